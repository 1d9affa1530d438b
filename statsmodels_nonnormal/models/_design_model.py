"""The base of every model: statsmodels' face on a design."""

import copy
import inspect
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar, TypeVar

from statsmodels.base.model import GenericLikelihoodModel

from .._arguments import reject_unknown_keywords
from .._typing import Array
from ..data._build import build_design
from ..data._columns import UserData, repeated
from ..data._design import Design
from ..data._inputs import FORMULA_OPTIONS, OPTIONS
from ..data._model_data import ArrayData, model_data
from ..data._new_rows import NewRows
from ..data._plain import Plain
from ..data.formulas._namespace import caller_namespace
from ..saving._design_state import design_from_state, design_state
from ._predicted import check_target, predicted, warn_of_missing_moment
from ._refusals import Refusals, Withdrawn

Model = TypeVar("Model", bound="DesignModel")

_FORMULA_KEYWORDS = ("subset", "drop_cols", "eval_env", *FORMULA_OPTIONS)


@cache
def _constructor_keywords(cls: type["DesignModel"]) -> frozenset[str]:
    """Collect the options of a model's constructor and of those it passes up to."""
    ours = [base for base in cls.__mro__ if issubclass(base, DesignModel)]
    return frozenset(cls._row_options).union(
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
    """

    # The per-row options that the model's fit honours, of all that a design can hold.
    _row_options: ClassVar[tuple[str, ...]] = tuple(
        name for name in OPTIONS if name not in ("weights", "survey_weights", "absorb")
    )

    expandparams = reduceparams = hessian_factor = Withdrawn()

    def __init__(
        self,
        endog: UserData | Design,
        exog: UserData = None,
        *,
        missing: str = "none",
        hasconst: bool | None = None,
        **per_row: UserData,
    ):
        cls: type = type(self)
        if unknown := [
            keyword for keyword in per_row if keyword not in self._row_options
        ]:
            valid = _constructor_keywords(cls).difference(unknown)
            reject_unknown_keywords(unknown, valid, cls.__name__)
        if not isinstance(endog, Design):
            design = build_design({"endog": endog, "exog": exog, **per_row}, missing)
        elif all(value is None for value in (exog, *per_row.values())):
            design = endog
        else:
            raise TypeError("A model that shares its data cannot be given other data.")
        for name in design.blocks.keys() - {"endog", "exog", *self._row_options}:
            raise ValueError(f"{cls.__name__} cannot fit data that have {name}.")
        if hasconst is not None:
            design = replace(design, hasconst=bool(hasconst))
        self.design, self.nobs = design, design.nobs
        self._coef_names, self._scale_names = design.coef_names, design.scale_names
        for name in self._row_options:
            setattr(self, name, getattr(design, name))
        if design.formula is not None:
            self.formula = design.formula
        super().__init__(design.endog, design.exog)

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: UserData,
        subset: UserData = None,
        drop_cols: str | Iterable[str] | None = None,
        *,
        scale_formula: str | None = None,
        freq_weights: UserData = None,
        offset: UserData = None,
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
        given = {"formula": formula, "data": data, "scale_formula": scale_formula}
        given |= {"freq_weights": freq_weights, "offset": offset}
        for keyword in options.keys() & {*OPTIONS, *FORMULA_OPTIONS}:
            given[keyword] = options.pop(keyword)
        namespace = caller_namespace(eval_env)
        return cls(
            build_design(given, missing, subset, drop_cols, namespace), **options
        )

    def predict(
        self,
        params: Any,
        exog: UserData = None,
        which: str = "linear",
        q: Any = None,
        *,
        exog_scale: UserData = None,
        offset: UserData = None,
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
        given = {"exog_scale": exog_scale, "offset": offset}
        line_only = which == "linear"
        rows = self.design.new_rows(exog, transform=False, line_only=line_only, **given)
        warn_of_missing_moment(self, params, which)
        return predicted(self, params, rows, which, levels)

    def information(self, params: Any) -> Array:
        """Return minus the second derivatives of the log-likelihood at `params`."""
        return -self.hessian(params)

    def _handle_data(self, *args: Any, **kwargs: Any) -> ArrayData:
        return model_data(self.design)

    def initialize(self) -> None:
        """Do nothing: the counts of parameters are set with their names."""

    def _set_param_names(self, names: Sequence[str]) -> None:
        """Name all free parameters, and count them. Set `k_constant` first."""
        names = list(names)
        if twice := repeated(names):
            raise ValueError(
                f"Two parameters would be named {twice[0]!r}. Rename that column."
            )
        self.design = replace(self.design, k_constant=int(self.k_constant))
        self.data.xnames = names
        self.data.param_names = list(names)
        self.data.k_constant = self.k_constant
        self.nparams = len(names)
        self.k_extra = len(names) - len(self._coef_names)
        self.df_model = float(len(self._coef_names) - self.k_constant)
        self.df_resid = float(self.nobs - len(names))

    def _new_rows(self, exog: UserData = None, **options: Any) -> NewRows:
        return self.design.new_rows(exog, **options)

    def _options(self) -> Plain:
        """Return the subclass's constructor options, as plain data."""
        return {}

    def _get_init_kwds(self) -> dict[str, Any]:
        return {k: getattr(self, k) for k in self._row_options} | self._options()

    def _share_data(self, cls: type[Model], **options: Any) -> Model:
        return cls(self.design, **options)

    def _without_rows(self: Model) -> Model:
        """Return a small copy that holds no data, but still reads new rows."""
        return type(self)(self.design.without_rows(), **self._options())

    def __getstate__(self) -> Plain:
        return {"data": design_state(self.design), "options": self._options()}

    def __setstate__(self, state: Plain) -> None:
        type(self).__init__(self, design_from_state(state["data"]), **state["options"])

    def __copy__(self: Model) -> Model:
        return type(self)(self.design, **self._options())

    def __deepcopy__(self: Model, memo: dict[int, Any]) -> Model:
        return type(self)(self.design.copy(), **copy.deepcopy(self._options(), memo))
