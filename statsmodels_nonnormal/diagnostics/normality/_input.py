"""From whatever the user passes to least squares residuals and their design."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModel, LikelihoodModelResults
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import RegressionModel
from statsmodels.robust.robust_linear_model import RLM

from ..._typing import Array
from ...data._columns import UserData
from ...problems._fit import fit_of

_EPS = np.finfo(float).eps


class LeastSquaresResiduals(NamedTuple):
    """Residuals in arbitrary units, their design, and an orthonormal basis of it."""

    resid: Array
    exog: Array
    basis: Array


def least_squares_residuals(
    x: ArrayLike | LikelihoodModelResults, exog: ArrayLike | None = None
) -> LeastSquaresResiduals:
    """Check a result, residuals with `exog`, or a plain sample, and project it.

    Least squares residuals are unchanged by the projection. Anything else (a
    response, the residuals of a robust fit) becomes the vector whose null distribution
    is known.
    """
    if _is_result(x):
        if exog is not None:
            raise ValueError(
                "Pass exog only with an array of residuals; a result already has its "
                "regressors."
            )
        x, exog = _regression_data(x)
    elif hasattr(x, "fit") and hasattr(x, "endog"):
        raise TypeError("x is a model; pass the result of its fit().")
    else:
        _check_same_index(x, exog)

    values = _finite_floats(x, "x")
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(f"x must be one-dimensional; its shape is {values.shape}.")
    if values.size < 3:
        raise ValueError(
            f"A normality test needs at least 3 observations; x has {values.size}."
        )
    design = np.ones(values.size) if exog is None else _finite_floats(exog, "exog")
    if design.ndim == 1:
        design = design[:, None]
    if design.ndim != 2 or len(design) != values.size:
        raise ValueError(
            f"exog must have a row for each of the {values.size} values of x; "
            f"its shape is {design.shape}."
        )
    return _project(values, design)


def _is_result(x: object) -> bool:
    # A Series or DataFrame shows its labels as attributes.
    return not hasattr(x, "__array__") and hasattr(x, "model")


def _check_same_index(x: UserData, exog: UserData) -> None:
    if hasattr(x, "iloc") and hasattr(exog, "iloc") and not x.index.equals(exog.index):
        raise ValueError("x and exog have different indexes; align their rows first.")


def _finite_floats(values: UserData, name: str) -> Array:
    if np.iscomplexobj(values):
        raise TypeError(f"{name} must hold real numbers, not complex ones.")
    try:
        if hasattr(values, "iloc"):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        elif np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold numbers: {error}") from None
    count = array.size - np.count_nonzero(np.isfinite(array))
    if count:
        raise ValueError(
            f"{name} has {count} missing (NaN) or infinite values; drop those rows."
        )
    return array


def _regression_data(result: LikelihoodModelResults) -> tuple[Array, Array]:
    """Return a response and a design whose errors are identically distributed."""
    if fit := fit_of(result):
        return fit.least_squares_residuals()
    model = result.model
    if not (isinstance(model, RegressionModel | RLM) or _is_gaussian_glm(model)):
        raise TypeError(
            "Normality tests need a linear regression (OLS, WLS, GLS, GLSAR, RLM, "
            "QuantReg, or a Gaussian GLM with the identity link), and this "
            f"{type(model).__name__} result is not one. To test its residuals as a "
            "plain sample, pass them as an array."
        )
    if model.endog is None:
        raise ValueError("The result's data were removed, and the test needs them.")
    if isinstance(model, RLM):
        return model.endog, model.exog
    if isinstance(model, GLM):
        return _whitened_glm_data(model)
    weights = getattr(model, "weights", None)
    if weights is not None and not np.all(weights):
        return model.wendog[weights > 0], model.wexog[weights > 0]
    return model.wendog, model.wexog


def _is_gaussian_glm(model: LikelihoodModel) -> bool:
    if type(model) is not GLM:  # its subclasses are penalized or have dependent rows
        return False
    link = model.family.link
    return (
        isinstance(model.family, families.Gaussian)
        and isinstance(link, families.links.Power)
        and link.power == 1
    )


def _whitened_glm_data(model: LikelihoodModel) -> tuple[Array, Array]:
    counts = model.freq_weights * (model.var_weights > 0)
    if np.any(counts % 1):
        raise ValueError("Normality tests need whole numbers as freq_weights.")
    rows = np.repeat(np.arange(len(counts)), counts.astype(int))
    offset = getattr(model, "offset", None)
    endog = model.endog if offset is None else model.endog - offset
    root = np.sqrt(model.var_weights[rows])
    return endog[rows] * root, model.exog[rows] * root[:, None]


def _project(values: Array, exog: Array) -> LeastSquaresResiduals:
    nobs = values.size
    # Columns of equal size make the rank independent of their units.
    columns = np.array(exog, order="F")
    sizes = np.abs(columns).max(axis=0)
    columns /= np.where(sizes > 0, sizes, 1)
    left, singular, right = np.linalg.svd(columns, full_matrices=False)
    noise = 10 * _EPS * np.sqrt(exog.size) * singular.max(initial=0)
    rank = np.count_nonzero(singular > noise)
    if nobs - rank < 2:
        raise ValueError(
            "A normality test needs at least 2 residual degrees of freedom; "
            f"{nobs} observations and {rank} independent columns leave {nobs - rank}."
        )
    basis = left[:, :rank]

    values = values / (np.abs(values).max() or 1)
    coefficients = (values @ basis / singular[:rank]) @ right[:rank]
    resid = values - columns @ coefficients
    resid -= basis @ (resid @ basis)  # removes the coefficients' rounding error
    if resid.std() <= 8 * _EPS * max(1.0, float(np.linalg.norm(coefficients))):
        raise ValueError(
            "The residuals are constant up to rounding (constant data or an exact "
            "fit), so their normality cannot be tested."
        )
    return LeastSquaresResiduals(resid, exog, basis)
