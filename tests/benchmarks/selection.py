"""Selection models beside a probit: ``python -m tests.benchmarks.selection``."""

import warnings

import numpy as np
import statsmodels.api as sm
from scipy import special, stats

import statsmodels_nonnormal as snn
from tests.benchmarks.timing import in_turn, peak_bytes, regression, skewed_errors


def selected_sample(nobs, skewed):
    """Return y, x, z and the selection: ten columns each, one excluded, rho 0.5."""
    rng = np.random.default_rng(3)
    errors = skewed_errors(nobs) if skewed else rng.normal(size=nobs)
    endog, exog = regression(errors, 10)
    score = special.ndtri((stats.rankdata(errors) - 0.5) / nobs)
    design = np.column_stack([exog[:, :-1], rng.normal(size=nobs)])
    index = 0.3 * design.sum(axis=1) + 0.7 * design[:, -1]
    selected = index + 0.5 * score + 0.75**0.5 * rng.normal(size=nobs) > 0
    return np.where(selected, endog, np.nan), exog, design, selected * 1.0


def compare(errors, nobs):
    arrays = selected_sample(nobs, errors != "normal")

    def ours():
        return snn.HeckmanModel(*arrays, errors=errors).fit().bse

    def probit():
        return sm.Probit(arrays[3], arrays[2]).fit(disp=0).bse

    seconds, base = in_turn([ours, probit], 3)
    print(
        f"{errors}, {nobs:,} rows: {seconds:.2f} s, {seconds / base:.1f} times "
        f"Probit's {base:.2f} s; peak memory {peak_bytes(ours) / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    warnings.simplefilter("error")
    for errors in ("normal", "skew_t"):
        for nobs in (100_000, 400_000):
            compare(errors, nobs)
