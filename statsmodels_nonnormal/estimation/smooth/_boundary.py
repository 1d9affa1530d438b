"""The higher likelihood that a small sample often has at an extreme skew."""

from dataclasses import replace

from ...families.densities._scale_mixture import SKEW
from .._estimate import FitOptions
from ._estimator import ErrorEstimator

_MAX_ROWS = 5_000  # with more, a few extreme rows no longer outweigh the rest
_HIGHER = 0.01


def higher_on_boundary(
    estimator: ErrorEstimator, llf: float, options: FitOptions
) -> tuple[float, float] | None:
    """Return a bound of the skew at which `llf` is beaten, and the likelihood there.

    The search keeps one component away from such fits, which rest on the extreme rows.
    The one reported is that of the same model with the skew fixed at the bound.
    """
    spec, best = estimator.spec, None
    sample = estimator.data.plain
    if (
        options.penalized
        or sample.nrows > _MAX_ROWS
        or sample.is_limited
        or spec.moving
    ):
        return None
    # The skews of a mixture are numbered, and its search does go to their bounds.
    skews = [p for p in spec.free if p.name == "skew" and p.shape is SKEW]
    for bound in [end for each in skews for end in each.bounds]:
        fixed = replace(spec, fixed={**spec.fixed, "skew": bound})
        found = type(estimator)(estimator.data, fixed).refit(None, options).llf[0]
        if found > llf + _HIGHER:
            best, llf = (bound, float(found)), found
    return best
