"""Bartolucci and Scaccia (2005): Tables 1 to 6, with the adaptive average added."""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from _common import full_mode, generator, mean_error, print_comparison, rate_error
from joblib import Parallel, delayed
from scipy import optimize, signal
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_nonnormal as snn

PAPER = pd.read_csv(Path(__file__).with_suffix(".csv"), index_col=[0, 1, 2, 3])
PAPER_SAMPLES = 1000
LEVELS = [0.5, 0.25, 0.1, 0.05, 0.01]

# Each distribution's sampler, log density up to a constant, mean and variance.
DISTRIBUTIONS = {
    "normal": (lambda rng, n: rng.normal(size=n), lambda e: -(e**2) / 2, 0, 1),
    "extreme value": (
        lambda rng, n: rng.gumbel(size=n),
        lambda e: -e - np.exp(-e),
        np.euler_gamma,
        np.pi**2 / 6,
    ),
    "gamma": (lambda rng, n: rng.gamma(2, size=n), lambda e: np.log(e) - e, 2, 2),
    "lognormal": (
        lambda rng, n: rng.lognormal(size=n),
        lambda e: -np.log(e) - np.log(e) ** 2 / 2,
        np.exp(0.5),
        np.e * (np.e - 1),
    ),
    "t": (
        lambda rng, n: rng.standard_t(5, n),
        lambda e: -3 * np.log1p(e**2 / 5),
        0,
        5 / 3,
    ),
    "mixture": (
        lambda rng, n: rng.normal(rng.choice([-1.75, 1.75], n)),
        lambda e: np.logaddexp(1.75 * e, -1.75 * e) - e**2 / 2,
        0,
        1 + 1.75**2,
    ),
}
TRUTH = {"R1": np.array([-1.0, 2.0, 3.0]), "R2": np.array([1.0, 0.95])}


def draw(design, dist, n, rng):
    sampler, _, mean, variance = DISTRIBUTIONS[dist]
    errors = (sampler(rng, n) - mean) / np.sqrt(variance)
    if design == "R1":
        exog = np.vander((2 * np.arange(n) + 1) / n - 1, 3, increasing=True)
        return exog @ TRUTH[design] + errors, exog
    y = signal.lfilter([1], [1, -0.95], 1 + errors)
    return y, sm.add_constant(np.r_[0, y[:-1]])


def oracle(y, exog, dist, start):
    """Maximize the true likelihood over coefficients and scale, without the package."""
    _, log_density, mean, variance = DISTRIBUTIONS[dist]

    def loss(params):
        z = mean + np.sqrt(variance) * (y - exog @ params[:-1]) / params[-1]
        value = log_density(z).sum() - len(y) * np.log(params[-1])
        return -value if np.isfinite(value) else 1e100

    with np.errstate(all="ignore"):
        return optimize.minimize(loss, [*start, 1], method="Nelder-Mead").x[:-1]


def estimates(y, exog, dist, truth):
    """Return one sample's figures, by (measure, method, coefficient)."""
    three = snn.AdaptiveModel(
        y, exog, strategy="pretest", candidates=[("normal_mixture", 3)]
    )
    fits = {
        "OLS": sm.OLS(y, exog).fit(use_t=False),
        "pretest 2": snn.AdaptiveModel(y, exog, strategy="pretest").fit(),
        "average": snn.AdaptiveModel(y, exog, strategy="average").fit(),
    }
    coefficients = {name: fit.params for name, fit in fits.items()} | {
        "oracle": oracle(y, exog, dist, truth),
        "pretest 3": three.fit(cov_type="opg").params,  # spares the bootstrap
    }
    figures = {}
    for method, coef in coefficients.items():
        figures["bias", method] = coef - truth
        figures["MSE", method] = (coef - truth) ** 2
    for method, fit in fits.items():
        low, high = fit.conf_int().T
        figures["width", method] = high - low
        figures["coverage", method] = (low < truth) & (truth < high)
    return {
        (*key, f"b{j}"): float(value)
        for key, values in figures.items()
        for j, value in enumerate(values)
    }


def rejections(y, exog):
    # Without `exog` the null is a plain sample's, as in the paper.
    residuals = y - exog @ np.linalg.lstsq(exog, y, rcond=None)[0]
    pvalue = snn.normality_test(residuals, "correlation").pvalue
    return {("power", "test", str(level)): float(pvalue < level) for level in LEVELS}


def cell(design, dist, n, ntests, nfits):
    """Return a cell's means, their errors, and the errors that the paper's have."""
    # A third component often ends on the variance ratio's bound.
    warnings.simplefilter("ignore", ConvergenceWarning)
    rng = generator(design, dist, n)
    samples = [draw(design, dist, n, rng) for _ in range(ntests)]
    parts = []
    for rows in (
        [rejections(*data) for data in samples],
        [estimates(*data, dist, TRUTH[design]) for data in samples[:nfits]],
    ):
        table = pd.DataFrame(rows)
        table.columns = pd.MultiIndex.from_tuples(table.columns)
        mean = table.mean()
        is_rate = mean.index.isin(["power", "coverage"], level=0)
        error = mean_error(table)
        error[is_rate] = rate_error(mean[is_rate], len(table))
        theirs = error * np.sqrt(len(table) / PAPER_SAMPLES)
        parts.append(pd.DataFrame({"mean": mean, "error": error, "theirs": theirs}))
    return pd.concat(parts)


def report(design, cells):
    ours, error, theirs = (
        pd.DataFrame({name: found[part] for name, found in cells.items()}).sort_index()
        for part in ("mean", "error", "theirs")
    )
    paper = PAPER.loc[design].reindex(index=ours.index, columns=ours.columns)

    def show(title, select, digits):
        tables = (
            select(each).T.rename_axis("errors, n") for each in (ours, paper, error)
        )
        print_comparison(f"{design}, {title}", *tables, digits=digits)

    show("power by level", lambda table: table.loc["power", "test"], 3)
    for measure, name in product(
        ["bias", "MSE", "width", "coverage"], ours.loc["bias", "OLS"].index
    ):
        show(
            f"{measure} of {name}",
            lambda table, key=(measure, name): table.xs(key, level=[0, 2]),
            4 if design == "R2" and measure in ("bias", "MSE") and name == "b1" else 3,
        )
    rounding = 5e-5
    gaps = ((ours - paper) / np.sqrt(error**2 + theirs**2 + rounding**2)).stack()
    gaps = gaps.dropna()
    print(f"\n{design}: {len(gaps)} figures; these differ by over 3 standard errors")
    print(gaps[gaps.abs() > 3].round(1).to_string())


if __name__ == "__main__":
    full = full_mode(__doc__)
    grid = list(product(DISTRIBUTIONS, [25, 50, 100] if full else [25]))
    counts = (4000, 200) if full else (20, 2)
    for design in TRUTH:
        jobs = (delayed(cell)(design, *each, *counts) for each in grid)
        found = zip(grid, Parallel(-1 if full else 1)(jobs), strict=True)
        report(design, {f"{dist} {n}": figures for (dist, n), figures in found})
