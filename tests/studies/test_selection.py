"""Adaptive selection models beside Heckman's, by simulation: ``pytest -s -m slow``."""

import os
import warnings
import zlib
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import statsmodels_nonnormal.formula.api as smf
from tests.selection.support import ERRORS, clayton_copula, draw, gaussian_copula

pytestmark = pytest.mark.slow

NSAMPLES = int(os.environ.get("NSAMPLES", 108))
# The design, the errors, rho and the rows. The slope of x is 1.
RIGHT = [*product(["right"], ERRORS, [0.0, 0.5], [500, 2000])]
WRONG = [*product(["clayton", "no exclusion"], ["normal", "gamma"], [0.5], [2000])]


def one_sample(cell, number):
    """Return the figures of both fits to one sample."""
    design, errors, rho, nobs = cell
    copula = clayton_copula if design == "clayton" else gaussian_copula
    excluded = int(design != "no exclusion")
    seed = [zlib.crc32(repr(cell).encode()), number]
    data, found = draw(errors, rho, nobs, seed, copula, excluded), []
    for name in ("normal", "adaptive"):
        selection = "works ~ x" + " + w" * excluded
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = smf.heckman("y ~ x", data, selection=selection, errors=name).fit()
        low, high = fit.conf_int().T.to_numpy()
        truth = pd.Series({"x": 1.0, "rho": rho}).reindex(fit.params.index)
        covers = (low <= truth) & (truth <= high)
        found.append(
            {
                "model": name,
                "error": fit.params["x"] - 1,
                "covers": bool(covers["x"]),
                "rho": fit.params["rho"],
                "covers_rho": bool(covers["rho"]),
                "on_bound": bool(fit.at_bounds),
                "converged": fit.converged,
                "warned": bool(caught),
            }
        )
    return found


@cache
def fits(cell):
    count = NSAMPLES if cell in RIGHT else min(NSAMPLES, 40)
    rows = [each for number in range(count) for each in one_sample(cell, number)]
    return pd.DataFrame(rows)


def figures(cells):
    table = pd.concat({cell: fits(cell) for cell in cells}).droplevel(-1)
    table = table.set_index("model", append=True).assign(square=lambda t: t.error**2)
    means = table.groupby(level=[*range(5)], sort=False).mean()
    means = means.assign(rmse=np.sqrt(means.pop("square")))
    print(means.rename(columns={"error": "bias"}).round(3).to_string())
    return (means.xs(name, level="model") for name in ("normal", "adaptive"))


def test_adaptive_errors_remove_the_bias_and_cover():
    normal, adaptive = figures(RIGHT)
    assert adaptive.converged.min() == 1
    assert adaptive.error.xs(2000, level=3).abs().max() <= 0.02
    assert adaptive.covers.min() >= 0.9
    assert ((adaptive.rmse / normal.rmse) ** 2).xs("normal", level=1).max() <= 1.15
    assert normal.error["right", "lognormal", 0.5, 2000] > 0.3


def test_fits_on_a_bound_cover():
    table = pd.concat(map(fits, RIGHT)).query("model == 'adaptive'")
    on_bound = table[table.on_bound]
    print(len(table), table.covers.mean(), table.covers_rho.mean())
    print(len(on_bound), on_bound.covers.mean(), on_bound.covers_rho.mean())
    assert len(on_bound) > 0.1 * len(table)
    assert on_bound.covers.mean() >= 0.94
    assert min(table.covers.mean(), table.covers_rho.mean()) >= 0.94


def test_a_wrong_copula_and_no_excluded_variable():
    normal, adaptive = (each.xs("gamma", level=1) for each in figures(WRONG))
    assert (adaptive.error.abs() < 0.04).all()
    assert (adaptive.rmse < normal.rmse / 2).all()
    assert normal.error["no exclusion"].item() > 0.5
