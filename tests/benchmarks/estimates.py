"""Record the estimates of every model, or compare them with a record.

    python tests/benchmarks/estimates.py record FILE
    python tests/benchmarks/estimates.py compare FILE

Only public names are used, so that a record can come from any release.
"""

import argparse
import json
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

import statsmodels_nonnormal.formula.api as smf

TOLERANCE = 1e-7  # relative; rounding, carried through a search, stays below it
PROFILE_TOLERANCE = 1e-3  # a root of maxima: one last bit in the data moves it by 1e-4

MODELS = {
    "gaussian": partial(smf.normal_mixture, n_components=1),
    "normal_mixture": smf.normal_mixture,
    "student_t": smf.student_t,
    "skew_normal": smf.skew_normal,
    "skew_t": smf.skew_t,
    "skew_slash": smf.skew_slash,
    "skew_contaminated_normal": smf.skew_contaminated_normal,
    "exponential_power": smf.exponential_power,
    "power_normal": smf.power_normal,
    "bimodal_power_normal": smf.bimodal_power_normal,
    "switching_regression": smf.switching_regression,
}
STRATEGIES = {
    name: partial(smf.adaptive, strategy=name)
    for name in ("average", "select", "pretest")
}
# One model for each kind of solver.
SOLVERS = ("normal_mixture", "skew_t", "exponential_power", "switching_regression")
COVARIANCES = {
    "expected": None,
    "opg": None,
    "HC1": None,
    "HAC": {"maxlags": 3},
    "cluster": {"groups": "g"},
}
FORMULA = "y ~ x + z"


def simulated(nobs):
    """Return rows with skewed, heavy-tailed errors that have a second mode."""
    rng = np.random.default_rng(nobs)
    data = pd.DataFrame(rng.normal(size=(nobs, 3)), columns=["x", "z", "o"])
    errors = rng.gamma(3, size=nobs) / np.sqrt(rng.chisquare(6, nobs) / 6)
    errors -= 6 * (rng.random(nobs) < 0.25)
    return data.assign(
        y=1 + 2 * data.x - data.z + errors * np.exp(0.1 * data.z),
        w=rng.integers(1, 4, nobs),
        g=np.arange(nobs) % 25,
    )


def estimates(build, data, formula=FORMULA, fit=None, **options):
    res = build(formula, data, **options).fit(**(fit or {}))
    likelihood = getattr(res, "best", res)
    return {"params": res.params, "bse": res.bse, "llf": likelihood.llf}


def derived(build, data):
    """Return what is computed from a fit: predictions, replicates and rows."""
    res = build(FORMULA, data, scale_formula="~ z").fit()
    found = {
        "prediction": res.get_prediction(data[:3]).summary_frame(),
        "quantiles": res.predict(data[:3], which="quantile", q=0.9),
        "resid_quantile": res.resid_quantile[:10],
        "pairs": res.bootstrap(8, rng=1).params,
        "parametric": res.bootstrap(8, kind="parametric", rng=1).params,
    }
    if not hasattr(res, "best"):
        model, near = res.model, 1.01 * res.params.to_numpy()
        found["hessian"] = model.hessian(near)
        found["score_obs"] = model.score_obs(near)[:5]
        found["membership"] = res.membership[:5]
    return found


def profile(build, data, **options):
    res = build("y ~ x", data, **options).fit()
    return {"interval": res.conf_int(method="profile")}


def cases():
    """Yield each case's name and the function that computes its figures."""
    small, medium, large = simulated(250), simulated(5_000), simulated(40_000)
    stackloss = sm.datasets.stackloss.load_pandas().data
    engel = sm.datasets.engel.load_pandas().data
    for name, build in (MODELS | STRATEGIES).items():
        run = partial(estimates, build)
        yield f"{name}: small", partial(run, small)
        if name in ("select", "pretest"):  # their candidates are among "average"'s
            continue
        yield f"{name}: scale", partial(run, small, scale_formula="~ z + x")
        yield f"{name}: rows", partial(run, small, freq_weights="w", offset="o")
        yield f"{name}: engel", partial(run, engel, "foodexp ~ income")
        yield f"{name}: medium", partial(run, medium)
        yield f"{name}: large", partial(run, large)
    for name, build in MODELS.items():
        run = partial(estimates, build)
        yield f"{name}: no constant", partial(run, small, "I(y - 3) ~ 0 + x + z")
        yield (
            f"{name}: penalized",
            partial(run, stackloss, "STACKLOSS ~ AIRFLOW", {"penalized": True}),
        )
    for name in (*SOLVERS, "average"):
        build = (MODELS | STRATEGIES)[name]
        run = partial(estimates, build)
        yield f"{name}: derived", partial(derived, build, small)
        yield f"{name}: medium scale", partial(run, medium, scale_formula="~ z")
        for kind, keywords in COVARIANCES.items():
            fit = {"cov_type": kind, "cov_kwds": keywords}
            yield f"{name}: {kind}", partial(run, small, fit=fit, scale_formula="~ z")
    for name in ("student_t", "switching_regression"):
        build = MODELS[name]
        yield f"{name}: profile", partial(profile, build, small, scale_formula="~ z")
        for method in ("em", "bfgs"):
            fit = {"method": method}
            yield f"{name}: {method}", partial(estimates, build, small, fit=fit)
    for name, options in [
        ("student_t", {"fixed": {"df": 4}}),
        ("student_t", {"fixed": {"sigma": 2}, "scale_formula": "~ z"}),
        ("skew_t", {"n_components": 2}),
        ("skew_t", {"center": "location", "bounds": {"df": (8, 30)}}),
        ("normal_mixture", {"n_components": 3, "common_scale": True}),
        ("exponential_power", {"fixed": {"power": 0.6}}),
        ("exponential_power", {"fixed": {"power": 1}}),
        ("switching_regression", {"n_components": 3}),
    ]:
        yield f"{name}: {options}", partial(estimates, MODELS[name], small, **options)


def compute():
    """Return every figure as a flat list, by its case and name."""
    figures = {}
    for case, run in cases():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = run()
        for name, values in found.items():
            figures[f"{case}: {name}"] = np.ravel(values).astype(float).tolist()
    return figures


def gap(found, recorded):
    """Return the largest relative difference; inf if shapes or gaps differ."""
    found, recorded = np.array(found), np.array(recorded)
    if not np.array_equal(np.isfinite(found), np.isfinite(recorded)):
        return np.inf
    found, recorded = found[np.isfinite(found)], recorded[np.isfinite(found)]
    size = np.maximum(np.abs(recorded), 0.01)
    return (np.abs(found - recorded) / size).max(initial=0.0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    arguments, start = parser.parse_args(), time.process_time()
    figures = compute()
    print(f"{len(figures)} figures in {time.process_time() - start:.1f} s of CPU time")
    if arguments.action == "record":
        arguments.file.write_text(json.dumps(figures))
        return 0
    recorded = json.loads(arguments.file.read_text())
    gaps = {name: gap(figures.get(name, []), recorded[name]) for name in recorded}
    changed = [
        name
        for name, size in gaps.items()
        if size > (PROFILE_TOLERANCE if "profile" in name else TOLERANCE)
    ]
    for name in changed:
        print(f"{name} differs by {gaps[name]:.1e}")
    print(f"{len(changed)} changed; the largest difference is {max(gaps.values()):.1e}")
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main())
