"""The public normality tests: one test, or a table of them."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from statsmodels.base.model import LikelihoodModelResults

from ..._typing import Array, Seed
from ...problems._fit import Fit, fit_of
from ._asymptotics import LARGE_NOBS, design_is_negligible
from ._input import LeastSquaresResiduals, least_squares_residuals
from ._registry import DEFAULT_METHOD, REGISTRY, NormalityTest, find_test
from ._simulation import default_nrep, monte_carlo_pvalue, simulate_null
from ._statistics import Samples

_NREP_RANGE = (19, 1_000_000)


@dataclass(frozen=True)
class NormalityTestResult:
    """The outcome of a normality test.

    Attributes
    ----------
    statistic : float
        The test statistic.
    pvalue : float
        The p-value. From B simulated samples it is at least 1 / (B + 1).
    method : str
        The name of the test.
    pvalue_method : str
        ``"simulated"`` or ``"asymptotic"``. For the quantile residuals of a fitted
        distribution, ``"parametric bootstrap"`` or ``"conservative"``.
    nobs : int
        The number of residuals.
    null_law : str
        What the statistic was compared with, such as ``"chi-square(2)"`` or
        ``"19999 samples"``.
    """

    statistic: float
    pvalue: float
    method: str
    pvalue_method: str
    nobs: int
    null_law: str


def normality_test(
    x: ArrayLike | LikelihoodModelResults,
    method: str = DEFAULT_METHOD,
    exog: ArrayLike | None = None,
    pvalue: str = "auto",
    rng: Seed = None,
    *,
    nrep: int | None = None,
) -> NormalityTestResult:
    """Test whether the errors of a linear regression are normal.

    Parameters
    ----------
    x : results or array_like
        A fitted linear regression (statsmodels' or this package's), residuals with
        their `exog`, or a plain sample. The least squares residuals are tested,
        whitened for WLS and GLS.
    method : str
        ``"rrm"`` (robust rescaled moments), ``"rm"``, ``"rjb"``, ``"jarquebera"``,
        ``"omnibus"``, ``"lilliefors"``, ``"anderson"``, ``"shapiro"``,
        ``"correlation"``, ``"power_lr"``, ``"tertile_ratio"``, or a registered name.
        For a censored or truncated fit only ``"conditional_moment"`` is valid, and it
        is the default there.
    exog : array_like, optional
        The design behind the residuals `x`, with its constant if it has one.
    pvalue : {"auto", "simulated", "asymptotic"}
        ``"simulated"`` draws the null distribution for this very design, so the test
        has the stated size. ``"asymptotic"`` is the published approximation, which can
        be far off in small samples. ``"auto"`` simulates, except from 5,000 rows on
        when the design has too few columns and too little leverage to matter.
    rng : int or numpy.random.Generator, optional
        The seed of the simulation. The default is a fixed one.
    nrep : int, optional
        The number of simulated samples, from 19 to 1,000,000. By default 19,999 up
        to 500 rows, falling to 1,999 at 5,000; a quarter of that for ``"power_lr"``.
        Under censoring each is a refit, and they fall from 999 to 199.

    Returns
    -------
    NormalityTestResult
        With `statistic`, `pvalue`, `method`, `pvalue_method`, `nobs` and `null_law`.

    See Also
    --------
    normality_table, register_normality_test

    References
    ----------
    Rana, M. S., Midi, H. and Imon, A. H. M. R. (2009). A robust rescaled moment test
    for normality in regression. Journal of Mathematics and Statistics 5, 54-62.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import statsmodels_nonnormal as snn
    >>> accidents = [18031, 18273, 16660, 15688, 23805, 15241, 13295]
    >>> ols = sm.OLS(accidents, sm.add_constant(range(1975, 1982))).fit()
    >>> result = snn.normality_test(ols)
    >>> round(result.statistic, 2), result.pvalue < 0.01, result.pvalue_method
    (177.73, True, 'simulated')
    """
    test = find_test(method)
    if fit := _limited_fit(x, exog):
        test = REGISTRY["conditional_moment"] if method is DEFAULT_METHOD else test
        return _run_under_limits(test, fit, pvalue, rng, nrep)
    return run_tests([test], least_squares_residuals(x, exog), pvalue, rng, nrep)[0]


def normality_table(
    x: ArrayLike | LikelihoodModelResults,
    methods: str | Iterable[str] | None = None,
    exog: ArrayLike | None = None,
    pvalue: str = "auto",
    rng: Seed = None,
    *,
    nrep: int | None = None,
) -> pd.DataFrame:
    """Run several normality tests on the errors of a linear regression.

    Parameters
    ----------
    x : results or array_like
        A fitted linear regression, residuals with their `exog`, or a plain sample.
    methods : list of str, optional
        The tests to run. By default all that are defined for this many rows and this
        kind of `pvalue`, registered ones too, except the slow ``"power_lr"``.
    exog, pvalue, rng, nrep
        As in `normality_test`. The tests share their simulated samples.

    Returns
    -------
    DataFrame
        A row per method, with columns ``statistic``, ``pvalue``, ``pvalue_method``
        and ``null_law``.

    See Also
    --------
    normality_test, register_normality_test
    """
    tests = None
    if methods is not None:
        names = [methods] if isinstance(methods, str) else methods
        if not (tests := [find_test(name) for name in names]):
            raise ValueError("methods is empty; name at least one test.")
    if fit := _limited_fit(x, exog):
        tests = tests or [test for test in REGISTRY.values() if test.under_limits]
        results = [_run_under_limits(test, fit, pvalue, rng, nrep) for test in tests]
    else:
        data = least_squares_residuals(x, exog)
        tests = tests or [
            test
            for test in REGISTRY.values()
            if not (test.on_request or _obstacle(test, data.resid.size, pvalue))
        ]
        results = run_tests(tests, data, pvalue, rng, nrep)
    rows = [asdict(result) for result in results]
    columns = ("statistic", "pvalue", "pvalue_method", "null_law")
    return pd.DataFrame(
        {column: [row[column] for row in rows] for column in columns},
        index=pd.Index([test.name for test in tests], name="method"),
    )


def run_tests(
    tests: Sequence[NormalityTest],
    data: LeastSquaresResiduals,
    pvalue: str = "auto",
    rng: Seed = None,
    nrep: int | None = None,
) -> list[NormalityTestResult]:
    """Run tests on checked residuals, simulating together those that need it."""
    _check_options(pvalue, nrep)
    sample = Samples(data.resid[None], data.basis)
    for test in tests:
        check_applies(test, sample.nobs, pvalue)

    results = {}
    by_nrep: dict[int, list[NormalityTest]] = {}
    may_skip_simulation = pvalue == "auto" and design_is_negligible(data.basis)
    for test in tests:
        large = test.large_nobs is not None and sample.nobs >= test.large_nobs
        if pvalue == "asymptotic" or (large and may_skip_simulation):
            results[test] = _asymptotic_result(test, sample, best=pvalue == "auto")
        else:
            count = nrep or default_nrep(sample.nobs) // (4 if test.costly else 1)
            by_nrep.setdefault(count, []).append(test)

    for count, group in by_nrep.items():
        statistics = [test.statistic for test in group]
        nulls = simulate_null(statistics, data.exog, data.basis, count, rng)
        for test, null in zip(group, nulls, strict=True):
            results[test] = simulated_result(test, sample, null, "simulated")
    return [results[test] for test in tests]


def _limited_fit(
    x: ArrayLike | LikelihoodModelResults, exog: ArrayLike | None
) -> Fit | None:
    fit = fit_of(x) if exog is None else None
    return fit if fit and fit.design.is_limited else None


def _run_under_limits(
    test: NormalityTest, fit: Fit, pvalue: str, rng: Seed, nrep: int | None
) -> NormalityTestResult:
    _check_options(pvalue, nrep)
    if test.under_limits is None:
        fit.problem.refuse_limits(
            f"The {test.name!r} test", 'method="conditional_moment"'
        )
    assert test.under_limits is not None
    own = test.under_limits(fit)
    statistic, nobs = own.statistic, own.nobs
    if pvalue == "asymptotic" or (
        pvalue == "auto" and nrep is None and nobs >= LARGE_NOBS
    ):
        chance = float(special.chdtrc(2, statistic))
        return NormalityTestResult(
            statistic, chance, test.name, "asymptotic", nobs, "chi-square(2)"
        )
    null = own.simulate(nrep or 200 * int(np.clip(2500 // nobs, 1, 5)) - 1, rng)
    chance = monte_carlo_pvalue(statistic, null, test.reject)
    return NormalityTestResult(
        statistic, chance, test.name, "simulated", nobs, f"{null.size} samples"
    )


def _check_options(pvalue: str, nrep: int | None) -> None:
    if pvalue not in ("auto", "simulated", "asymptotic"):
        raise ValueError(
            f"pvalue must be 'auto', 'simulated' or 'asymptotic', not {pvalue!r}."
        )
    low, high = _NREP_RANGE
    if nrep is not None and not (
        isinstance(nrep, int | np.integer) and low <= nrep <= high
    ):
        raise ValueError(
            f"nrep must be a whole number from {low} to the limit of {high:,}, "
            f"not {nrep!r}."
        )


def _obstacle(test: NormalityTest, nobs: int, pvalue: str) -> str | None:
    if nobs < test.min_nobs:
        return f"needs at least {test.min_nobs} observations, and there are {nobs}"
    if pvalue == "asymptotic" and not (test.published or test.library):
        return "was registered without an asymptotic p-value"
    return None


def check_applies(test: NormalityTest, nobs: int, pvalue: str = "auto") -> None:
    """Raise an error if the test is not defined for this sample."""
    if obstacle := _obstacle(test, nobs, pvalue):
        raise ValueError(f"The {test.name!r} test {obstacle}.")


def _asymptotic_result(
    test: NormalityTest, sample: Samples, best: bool
) -> NormalityTestResult:
    """Use the published null, or the test's own limit if `best` or it has run out."""
    distribution = test.published
    if test.limit and (best or (distribution is None and sample.nobs > LARGE_NOBS)):
        distribution = test.limit
    if test.library:
        statistic, pvalue = test.library(sample)
    else:
        statistic = test.statistic(sample)[0]
    if distribution:
        pvalue = distribution.pvalue(statistic, sample)
    if not 0 <= pvalue <= 1:
        raise ValueError(f"The asymptotic p-value of {test.name!r} is {pvalue}.")
    name = distribution.name if distribution else "library approximation"
    return NormalityTestResult(
        float(statistic), float(pvalue), test.name, "asymptotic", sample.nobs, name
    )


def simulated_result(
    test: NormalityTest, sample: Samples, null: Array, pvalue_method: str
) -> NormalityTestResult:
    """Compare one sample with sorted null draws of the test's statistic."""
    # The rank uses the arithmetic of the draws, so that ties are seen as ties.
    value = test.statistic(sample)[0]
    return NormalityTestResult(
        float(test.library(sample)[0] if test.library else value),
        monte_carlo_pvalue(value, null, test.reject),
        test.name,
        pvalue_method,
        sample.nobs,
        f"{null.size} samples",
    )
