"""Bring the contents of files in earlier formats up to date."""

import numpy as np

from ..data._plain import Plain

_CANDIDATE_KEYS = ("fits", "status", "criteria", "allowances", "shares", "weights")


def migrate(contents: Plain, number: int) -> Plain:
    """Return contents of the format `number` in the current one."""
    if number < 2 and contents["model"] == "adaptive":
        _separate_candidates(contents)
    if number < 3 and contents["model"] == "adaptive":
        contents |= {"spread": None, "forecast": None}  # it predicts as it always did
    if number < 4 and contents["model"] == "adaptive":
        _restate_guard(contents)
    return contents


def _restate_guard(contents: Plain) -> None:
    """Keep the numbers and notes of formats 2 and 3, whose guard had another rule."""
    state = contents["state"]
    if guard := state.pop("guard", None):
        steps, likelihood = guard.pop("blend")
        weights = np.array([(1 - likelihood) * steps.sum(), likelihood])
        state |= guard | {"weights": weights, "independence": None}
        contents |= {"pruned": None, "efficient": None}


def _separate_candidates(contents: Plain) -> None:
    """Format 1 had no guard, so the candidates were the whole fit."""
    state = contents["state"]
    contents["candidates"] = {key: state.pop(key) for key in _CANDIDATE_KEYS}
    first = next(filter(None, contents["candidates"]["fits"]))["state"]
    state |= {key: first[key] for key in ("maxiter", "penalized", "n_starts", "seed")}
    state["likelihood_weight"] = np.ones(len(state["params"]))
    state["caveats"] = state.pop("heavily_tied") * [
        "Over a quarter of the responses share one value. A flexible distribution "
        "then fits the ties, which biases the slopes toward zero and makes the "
        "standard errors too small. Refit with the default strategy."
    ]
