"""The one table of normality tests, built in and registered."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array
from . import _asymptotics, _library, _statistics
from ._conditional_moments import ConditionalMoments
from ._simulation import Reject, Statistic
from ._statistics import Samples


class NullDistribution(NamedTuple):
    """A null distribution that ignores the design: its name and its p-values."""

    name: str
    pvalue: Callable[[float, Samples], float]


@dataclass(frozen=True)
class NormalityTest:
    """An entry of the registry.

    Attributes
    ----------
    statistic
        The statistic of each of a batch of samples.
    reject
        Which values of it speak against normality.
    library
        statsmodels' or SciPy's own test. It gives the reported statistic, and the
        asymptotic p-value unless there is a `published` distribution.
    published
        The distribution behind ``pvalue="asymptotic"``.
    limit
        A better distribution for large samples, where the published one is not the
        limit. Beyond 5,000 rows it also replaces the `library`'s p-value.
    large_nobs
        From this many rows ``pvalue="auto"`` may stop simulating. None is never.
    costly
        Simulate a quarter as many samples.
    on_request
        Leave it out of the default table.
    under_limits
        Its form for a censored or truncated fit. Without one it is not valid there.
    """

    name: str
    statistic: Statistic
    reject: Reject = "large"
    library: Callable[[Samples], tuple[float, float]] | None = None
    published: NullDistribution | None = None
    limit: NullDistribution | None = None
    large_nobs: int | None = _asymptotics.LARGE_NOBS
    min_nobs: int = 3
    costly: bool = False
    on_request: bool = False
    under_limits: type[ConditionalMoments] | None = None


def _chi_square(df: int) -> NullDistribution:
    return NullDistribution(
        f"chi-square({df})", partial(_asymptotics.chi_square, df=df)
    )


def _moment_test(name: str, *, robust: bool, rescaled: bool) -> NormalityTest:
    form: dict[str, Any] = {"robust": robust, "rescaled": rescaled}
    return NormalityTest(
        name,
        partial(_statistics.moment_statistic, **form),
        published=_chi_square(2),
        limit=NullDistribution(
            "weighted chi-square", partial(_asymptotics.moment_limit, **form)
        ),
    )


_BUILT_IN = (
    NormalityTest(
        "jarquebera",
        partial(_statistics.moment_statistic, robust=False, rescaled=False),
        library=_library.jarque_bera,
        published=_chi_square(2),
    ),
    NormalityTest(
        "omnibus",
        _library.omnibus_statistics,
        library=_library.omnibus,
        published=_chi_square(2),
        min_nobs=8,
    ),
    NormalityTest(
        "lilliefors",
        _statistics.lilliefors,
        library=_library.lilliefors,
        limit=NullDistribution("Lilliefors table", _asymptotics.lilliefors_limit),
        min_nobs=4,
    ),
    NormalityTest(
        "anderson",
        _statistics.anderson,
        library=_library.anderson,
        published=NullDistribution(
            "D'Agostino-Stephens", _asymptotics.anderson_approximation
        ),
    ),
    NormalityTest(
        "shapiro",
        _statistics.shapiro,
        reject="small",
        library=_library.shapiro,
        limit=NullDistribution("order statistics", _asymptotics.shapiro_limit),
    ),
    _moment_test("rm", robust=False, rescaled=True),
    _moment_test("rjb", robust=True, rescaled=False),
    _moment_test("rrm", robust=True, rescaled=True),
    NormalityTest(
        "correlation",
        _statistics.correlation,
        reject="small",
        published=NullDistribution("order statistics", _asymptotics.correlation_limit),
    ),
    NormalityTest(
        "power_lr",
        _statistics.power_lr,
        published=_chi_square(1),
        limit=NullDistribution("scaled chi-square", _asymptotics.power_limit),
        costly=True,
        on_request=True,
    ),
    NormalityTest(
        "tertile_ratio",
        _statistics.tertile_ratio,
        reject="both",
        published=NullDistribution("log-normal", _asymptotics.tertile_limit),
    ),
    NormalityTest(
        "conditional_moment",
        partial(_statistics.moment_statistic, robust=False, rescaled=False),
        published=_chi_square(2),
        on_request=True,
        under_limits=ConditionalMoments,
    ),
)

REGISTRY = {test.name: test for test in _BUILT_IN}


class _DefaultName(str):
    """A default name, which gives way where its test is not valid."""


DEFAULT_METHOD: str = _DefaultName("rrm")


def find_test(name: str) -> NormalityTest:
    """Return the test of this name, or raise an error that suggests one."""
    if isinstance(name, str) and name in REGISTRY:
        return REGISTRY[name]
    nearest = difflib.get_close_matches(str(name).lower(), REGISTRY, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(
        f"Unknown normality test {name!r}.{hint} The methods are {', '.join(REGISTRY)}."
    )


def register_normality_test(
    name: str,
    statistic: Callable[[Array], ArrayLike],
    *,
    reject: Reject = "large",
    vectorized: bool = False,
    min_nobs: int = 3,
    asymptotic_pvalue: Callable[[float, int], float] | None = None,
    asymptotic_from: int | None = None,
    overwrite: bool = False,
) -> None:
    """Add a test to `normality_test`, `normality_table` and ``test_normality``.

    Only the statistic is needed: its null distribution is simulated for each design.

    Parameters
    ----------
    name : str
        The new value of ``method``.
    statistic : callable
        ``statistic(resid)`` returns a number. The residuals arrive sorted and
        rescaled to a mean square of one, so any function of them gives a valid test.
    reject : {"large", "small", "both"}
        Which values of the statistic speak against normality.
    vectorized : bool
        Whether `statistic` takes a 2-d array with a sample in each row, and returns
        a value per row. That is much faster.
    min_nobs : int
        The fewest observations for which the statistic is defined.
    asymptotic_pvalue : callable, optional
        ``asymptotic_pvalue(statistic, nobs)``, for ``pvalue="asymptotic"``.
    asymptotic_from : int, optional
        The number of rows from which that p-value is accurate enough for
        ``pvalue="auto"``. By default the null is simulated at any size.
    overwrite : bool
        Replace a test registered earlier. Built-in tests cannot be replaced.

    See Also
    --------
    normality_test, normality_table
    """
    if not isinstance(name, str) or not name:
        raise TypeError(f"name must be a non-empty string, not {name!r}.")
    if any(name == test.name for test in _BUILT_IN):
        raise ValueError(f"{name!r} is a built-in test; choose another name.")
    if name in REGISTRY and not overwrite:
        raise ValueError(f"{name!r} is already registered; pass overwrite=True.")
    if not callable(statistic):
        raise TypeError("statistic must be a function of the residuals.")
    if reject not in ("large", "small", "both"):
        raise ValueError(f"reject must be 'large', 'small' or 'both', not {reject!r}.")

    published = None
    if callable(asymptotic_pvalue):
        published = NullDistribution(
            "registered distribution",
            lambda value, sample: asymptotic_pvalue(value, sample.nobs),
        )
    elif asymptotic_pvalue is not None or asymptotic_from is not None:
        raise TypeError("asymptotic_pvalue must be a function of (statistic, nobs).")
    REGISTRY[name] = NormalityTest(
        name,
        partial(_user_statistic, name, statistic, vectorized),
        reject=reject,
        published=published,
        large_nobs=asymptotic_from,
        min_nobs=min_nobs,
        costly=not vectorized,
    )


def _user_statistic(
    name: str,
    function: Callable[[Array], ArrayLike],
    vectorized: bool,
    samples: Samples,
) -> Array:
    resid = samples.ordered.copy()  # the function may write to its argument
    values = function(resid) if vectorized else [function(row) for row in resid]
    values = np.array(values, dtype=float)
    if values.shape != (len(resid),):
        raise ValueError(f"The statistic {name!r} must return one number per sample.")
    if np.isnan(values).any():
        raise ValueError(f"The statistic {name!r} returned NaN.")
    return values
