"""The variance of the coefficients at powers where no information matrix holds."""

from functools import lru_cache

import numpy as np
from scipy import special

from ..._random import repeatable_generator
from ...families.densities._exponential_power import ExponentialPower
from ._problem import BRIEF
from ._solvers import minimize_power_loss


def simulated_variance(power: float, nobs: int, n_coef: int) -> float:
    """Return v such that the coefficients have covariance v sigma**2 / X'X.

    It comes from fits to errors of this family on random designs with as many rows
    per column, and makes normal 95% intervals cover in them. Those fits see at
    most 200 rows per column, so with more v is on the safe side.
    """
    columns = min(n_coef, 3)
    rows = round(min(nobs / n_coef, 200) * columns)
    # Interpolating between fixed powers lets fits share the simulations.
    below, share = divmod(np.log(power) / np.log(1.15), 1)
    ratios = [_simulated_ratio(1.15 ** (below + i), rows, columns) for i in (0, 1)]
    return float(
        (ratios[0] ** (1 - share) * ratios[1] ** share * _median_size(power)) ** 2
    )


def _median_size(power: float) -> float:
    return float(special.gammaincinv(1 / power, 0.5) ** (1 / power))


@lru_cache(maxsize=256)
def _simulated_ratio(power: float, rows: int, columns: int) -> float:
    """Return the standard error per unit of X'X, over the fitted median |error|."""
    rng, nrep = repeatable_generator(None), 900 // columns
    design = np.vstack([np.ones(rows), rng.normal(size=(columns - 1, rows))])
    design = np.ascontiguousarray(np.linalg.qr(design.T)[0].T) * np.sqrt(rows)
    errors = ExponentialPower().rvs([power], nrep * rows, rng).reshape(nrep, rows)
    # With many rows further starts hardly change the scatter, and cost seconds.
    effort = BRIEF if rows <= 200 else BRIEF._replace(n_vertices=1)
    fit = minimize_power_loss(
        design, errors / _median_size(power), power, effort=effort
    )
    sigma = np.exp((fit.log_loss + np.log(power / rows)) / power)
    ratios = np.abs(fit.coef) * np.sqrt(rows) / (sigma * _median_size(power))[:, None]
    return float(np.quantile(ratios, 0.95) / special.ndtri(0.975))
