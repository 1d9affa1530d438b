"""The base of every model: its data, names, new rows and saved form."""

import copy
import inspect
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from .._arguments import reject_unknown_keywords
from .._typing import Array
from ._array_input import design_from_arrays
from ._columns import repeated
from ._design import Design
from ._formula_input import design_from_formula, named_columns
from ._model_data import model_data
from ._namespace import caller_namespace
from ._new_rows import NewRows, new_rows
from ._predicted import check_target, predicted, warn_of_missing_moment
from ._refusals import Refusals, Withdrawn

Model = TypeVar("Model", bound="DesignModel")

_FORMULA_KEYWORDS = ("subset", "drop_cols", "scale_formula", "eval_env")


@cache
def _constructor_keywords(cls: type) -> frozenset[str]:
    """Collect the options of a model's constructor and of those it passes up to."""
    ours = [base for base in cls.__mro__ if issubclass(base, DesignModel)]
    return frozenset(
        parameter.name
        for base in ours
        for parameter in inspect.signature(base.__init__).parameters.values()
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD)
    ) - {"self", "endog", "exog"}


class DesignModel(Refusals, GenericLikelihoodModel):
    """A regression's data, read and checked once; it knows nothing of likelihoods.

    A subclass passes `endog`, `exog` and the keywords that it does not know to this
    constructor untouched, because formulas, sharing and loading all arrive as a ready
    design in the place of `endog`. It ends with `_set_param_names`.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like, optional
        The regressors, with no intercept added. The default is an intercept alone.
    exog_scale : array_like, optional
        Covariates of the log of the error scale, without a constant.
    freq_weights : array_like, optional
        How many observations each row stands for.
    offset : array_like, optional
        A term of the regression line whose coefficient is 1.
    missing : {"none", "drop", "raise"}
        "drop" leaves out the rows that any input lacks. The others raise on them.
    hasconst : bool, optional
        Whether the regressors span a constant.
    """

    expandparams = reduceparams = hessian_factor = Withdrawn()

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        exog_scale: Any = None,
        freq_weights: Any = None,
        offset: Any = None,
        missing: str = "none",
        hasconst: bool | None = None,
        **kwargs: Any,
    ):
        if kwargs:
            cls: type = type(self)
            valid = _constructor_keywords(cls) - kwargs.keys()
            reject_unknown_keywords(kwargs, valid, cls.__name__)
        extras = {
            "exog_scale": exog_scale,
            "freq_weights": freq_weights,
            "offset": offset,
        }
        if not isinstance(endog, Design):
            design = design_from_arrays(endog, exog, extras, missing)
        elif all(value is None for value in (exog, *extras.values())):
            design = endog
        else:
            raise TypeError("A model that shares its data cannot be given other data.")
        if hasconst is not None:
            design = replace(design, hasconst=bool(hasconst))
        self._design = design
        # True for shared or loaded data, which another model has already accepted.
        self._data_checked = design.k_constant is not None
        self.exog_scale = design.exog_scale
        self.freq_weights = design.freq_weights
        self.offset = design.offset
        self.nobs = design.nobs
        self._hasconst = design.hasconst
        self._coef_names = list(design.coef_names)
        self._scale_names = list(design.scale_names)
        if design.formula is not None:
            self.formula = design.formula
        super().__init__(design.endog, design.exog)
        self._set_param_names(self._coef_names)

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Any = None,
        *,
        scale_formula: str | None = None,
        freq_weights: Any = None,
        offset: Any = None,
        missing: str = "drop",
        eval_env: Any = None,
        **options: Any,
    ) -> Model:
        """Create a model from a formula and a table.

        Parameters
        ----------
        formula : str
            The regression, such as ``"y ~ np.log(x) + C(g)"``.
        data : DataFrame or dict
            A pandas or polars frame, or a dict of columns. It is copied.
        subset : array_like, optional
            A mask of the rows to use, or their labels.
        drop_cols : list of str, optional
            Columns of the design to leave out.
        scale_formula : str, optional
            Covariates of the log of the error scale, such as ``"~ z"``. Its intercept
            is dropped.
        freq_weights, offset : str or array_like, optional
            A column name, a Series (aligned by index) or an array.
        missing : {"drop", "raise", "none"}
            "drop" leaves out the rows that any input lacks. The others raise on them.
        eval_env : int or dict, optional
            Where to find names that are not columns: a dict, the number of frames
            above the caller (0 by default), or -1 for nowhere.
        **options
            Options of the model's constructor.

        Returns
        -------
        Model
            An instance of this class.
        """
        valid = (*_constructor_keywords(cls), *_FORMULA_KEYWORDS)  # type: ignore[arg-type]
        reject_unknown_keywords(options, valid, f"{cls.__name__}.from_formula")
        design = design_from_formula(
            formula,
            data,
            scale_formula=scale_formula,
            extras={
                "exog_scale": options.pop("exog_scale", None),
                "freq_weights": freq_weights,
                "offset": offset,
            },
            subset=subset,
            drop_cols=drop_cols,
            missing=missing,
            namespace=caller_namespace(eval_env),
        )
        return cls(design, **options)

    def predict(
        self,
        params: Any,
        exog: Any = None,
        which: str = "linear",
        q: Any = None,
        *,
        exog_scale: Any = None,
        offset: Any = None,
    ) -> Array:
        """Predict at given parameters, from rows of the design.

        Parameters
        ----------
        params : array_like
            All parameters, in the order of a result's ``params``.
        exog : array_like, optional
            Rows of the design matrix; no formula is applied.
        which, q, exog_scale, offset
            As in a result's ``predict``.

        Returns
        -------
        ndarray
            A value per row.
        """
        levels, params = check_target(which, q), self._checked_params(params)
        rows = new_rows(
            self._design, exog, exog_scale, offset, False, which != "linear"
        )
        warn_of_missing_moment(self, params, which)
        return predicted(self, params, rows, which, levels)

    def information(self, params: Any) -> Array:
        """Return minus the second derivatives of the log-likelihood at `params`."""
        return -self.hessian(params)

    def _handle_data(self, *args: Any, **kwargs: Any) -> Any:
        return model_data(self._design)

    def initialize(self) -> None:
        """Do nothing: the counts of parameters are set with their names."""

    def _set_param_names(self, names: Sequence[str]) -> None:
        """Name all free parameters, and count them. Set `k_constant` first."""
        names = list(names)
        if twice := repeated(names):
            raise ValueError(
                f"Two parameters would be named {twice[0]!r}. Rename that column."
            )
        self.data.xnames = names
        self.data.param_names = list(names)
        self.data.k_constant = self.k_constant
        self.nparams = len(names)
        self.k_extra = len(names) - len(self._coef_names)
        self.df_model = float(len(self._coef_names) - self.k_constant)
        self.df_resid = float(self.nobs - len(names))

    def _term_columns(self) -> dict[str, list[int]]:
        """Map each term to its columns of `exog`; this evaluates no formula."""
        return _columns_by_term(self._design.mean_formula, self._coef_names)

    def _scale_term_columns(self) -> dict[str, list[int]]:
        """Map each term of the scale model to its columns of `exog_scale`."""
        return _columns_by_term(self._design.scale_formula, self._scale_names)

    def _align(self, values: Any, name: str) -> Array:
        """Bring a per-row input to the fitted rows, as shape (n,) or (n, 2).

        Values keep their type, and missing ones are refused.
        """
        rows, source = self._design.kept_rows(), self._design.source
        if source is not None:
            values = named_columns(source, values, name)
        elif isinstance(values, str):
            raise ValueError(
                f"{name} can be a column name only in a model that was built from a "
                "formula, and not loaded from a file. Pass the column itself."
            )
        if _is_pair_of_columns(values):
            parts = [self._align(part, name).astype(object) for part in values]
            aligned = np.column_stack(parts)
        else:
            aligned = np.array(rows.match(values, name))
        if aligned.ndim == 2 and aligned.shape[1] == 1:
            aligned = aligned[:, 0]
        if aligned.shape[1:] not in ((), (2,)):
            raise ValueError(
                f"{name} must have one or two columns, not shape {aligned.shape}."
            )
        if (gaps := np.nonzero(pd.isna(aligned))[0]).size:
            raise ValueError(
                f"{name} has missing values in fitted rows, first in row "
                f"{rows.label(gaps[0])!r}."
            )
        return aligned

    def _new_rows(
        self,
        exog: Any = None,
        *,
        exog_scale: Any = None,
        offset: Any = None,
        transform: bool = True,
        need_scale: bool = True,
    ) -> NewRows:
        """Build the design of new rows, or return that of the fitted ones.

        With ``transform=False`` `exog` holds design rows even in a formula model. With
        ``need_scale=False`` no scale covariates are asked for, and none are returned.
        """
        return new_rows(self._design, exog, exog_scale, offset, transform, need_scale)

    def _options(self) -> dict[str, Any]:
        """Return the subclass's constructor options, as plain data."""
        return {}

    def _get_init_kwds(self) -> dict[str, Any]:
        keys = ("exog_scale", "freq_weights", "offset")
        return {key: getattr(self, key) for key in keys} | self._options()

    def _accepted_design(self) -> Design:
        return replace(self._design, k_constant=int(self.k_constant))

    def _share_data(self, cls: type[Model], **options: Any) -> Model:
        """Build a model of class `cls` on these very arrays, names and formulas."""
        return cls(self._accepted_design(), **options)

    def _without_rows(self: Model) -> Model:
        """Return a small copy that holds no data, but still builds new rows."""
        return type(self)(self._accepted_design().without_rows(), **self._options())

    def _data_state(self, keep_rows: bool = True) -> dict[str, Any]:
        """Write the data, names and formulas as plain data."""
        design = self._accepted_design()
        return (design if keep_rows else design.without_rows()).state()

    @classmethod
    def _from_data_state(
        cls: type[Model], state: dict[str, Any], **options: Any
    ) -> Model:
        """Build a model from `_data_state`. Formulas are rebuilt on first use."""
        return cls(Design.from_state(state), **options)

    def __getstate__(self) -> dict[str, Any]:
        return {"data": self._data_state(), "options": self._options()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, Design.from_state(state["data"]), **state["options"])

    def __copy__(self: Model) -> Model:
        return self._share_data(type(self), **self._options())

    def __deepcopy__(self: Model, memo: dict[int, Any]) -> Model:
        options = copy.deepcopy(self._options(), memo)
        return type(self)(self._accepted_design().copy(), **options)


def _columns_by_term(formula: Any, names: list[str]) -> dict[str, list[int]]:
    if formula is None:
        return {name: [j] for j, name in enumerate(names)}
    return dict(formula.term_columns)


def _is_pair_of_columns(values: Any) -> bool:
    """Tell if `values` is two whole columns, as statsmodels takes two-way clusters."""
    return (
        isinstance(values, list | tuple)
        and len(values) == 2
        and all(np.ndim(part) == 1 and len(part) > 2 for part in values)
    )
