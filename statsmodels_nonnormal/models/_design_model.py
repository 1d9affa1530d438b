"""The base of every model: statsmodels' face on a design."""

import inspect
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tools.sm_exceptions import ModelWarning

from .._arguments import reject_unknown_keywords
from .._dask import is_dask, partitioned
from .._typing import Array, EvalEnv
from .._warnings import filtered
from ..data._build import build_design
from ..data._columns import UserData
from ..data._design import Design
from ..data._inputs import FORMULA_OPTIONS, OPTIONS
from ..data._model_data import ArrayData, model_data
from ..data._plain import Plain
from ..data.formulas._namespace import caller_namespace
from ..families._distribution import Distribution
from ..inference._targets import Target
from ..problems._fit import Fit
from ..problems._linear import LinearProblem
from ..problems._problem import Problem
from ..results._refusals import Withdrawn, refuse
from ..results._results import Results
from ..results._wrapper import NonNormalResultsWrapper
from ..saving._archive import needs_upgrade, unpack
from ..saving._design_state import design_from_state, design_state
from ._rebuilding import (
    FITTED,
    data_keywords,
    evaluate_again,
    fitted_rows_with,
    in_step,
)

Model = TypeVar("Model", bound="DesignModel")

# Each model class, by the name of its formula function.
MODELS: dict[str, type["DesignModel"]] = {}

_FORMULA_KEYWORDS = ("subset", "drop_cols", "eval_env", *FORMULA_OPTIONS)


@cache
def _constructor_keywords(cls: type) -> frozenset[str]:
    """Collect the options of a model's constructor and of those it passes up to."""
    ours = [base for base in cls.__mro__ if issubclass(base, DesignModel)]
    return frozenset(OPTIONS).union(
        parameter.name
        for base in ours
        for parameter in inspect.signature(base.__init__).parameters.values()
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD)
    ) - {"self", "endog", "exog"}


class DesignModel(GenericLikelihoodModel):
    """A regression's data, read and checked once; it knows nothing of likelihoods.

    A subclass passes `endog`, `exog` and the keywords that it does not know to this
    constructor untouched, because formulas, sharing and loading all arrive as a ready
    design in the place of `endog`. It ends with `_pose`.
    """

    # The name of the formula function, under which results are saved.
    _short_name: ClassVar[str]
    # Where a response without any other limit is censored.
    default_left: ClassVar[float | None] = None
    __getattr__ = refuse
    expandparams = reduceparams = hessian_factor = Withdrawn()

    def __init_subclass__(cls) -> None:
        if "_short_name" in vars(cls):
            MODELS.setdefault(cls._short_name, cls)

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
        if (fitted := per_row.pop(FITTED, None)) is not None:
            per_row.pop("formula", None)
            per_row = in_step(fitted, endog, exog, per_row)
        if unknown := [keyword for keyword in per_row if keyword not in OPTIONS]:
            valid = _constructor_keywords(cls).difference(unknown)
            reject_unknown_keywords(unknown, valid, cls.__name__)
        if not isinstance(endog, Design):
            given = {"endog": endog, "exog": exog, **per_row}
            design = build_design(given, missing, default_left=self.default_left)
        elif all(value is None for value in (exog, *per_row.values())):
            design = endog
        else:
            raise TypeError("A model that shares its data cannot be given other data.")
        if hasconst is not None:
            design = replace(design, hasconst=bool(hasconst))
        self._show(design)

    def _show(self, design: Design) -> None:
        """Give a design the attributes that statsmodels' tools read."""
        self.design, self.nobs = design, design.nobs
        for name in OPTIONS:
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
        eval_env: EvalEnv = None,
        **options: Any,
    ) -> Model:
        """Create a model from a formula and a table.

        Parameters
        ----------
        formula : str
            The regression, such as ``"y ~ np.log(x) + C(g)"``.
        data : DataFrame or dict
            A pandas or polars frame, or a dict of columns. It is copied. A Dask
            DataFrame stays in its partitions, and per-row options name its columns.
        subset : array_like, optional
            A mask of the rows to use, or their labels.
        drop_cols : list of str, optional
            Columns of the design to leave out.
        scale_formula : str, optional
            Covariates of the log of the error scale, such as ``"~ z"``. Its intercept
            is dropped.
        shape_formulas : dict, optional
            A formula for a shape or for the mixing weights, such as ``{"skew": "~
            z"}``. Each moves it on the scale of its link: identity, log or logit.
        freq_weights, offset : str or array_like, optional
            A column name, a Series (aligned by index) or an array. So are `weights`
            and `survey_weights`; `absorb` names columns, as in ``"firm + year"``.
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
        fitted = options.pop(FITTED, None)
        is_plain = all(each is None for each in (subset, drop_cols, scale_formula))
        if fitted is not None and is_plain and formula == fitted.formula:
            options |= {"freq_weights": freq_weights, "offset": offset}
            return cls(*evaluate_again(fitted, data), missing=missing, **options)
        valid = (*_constructor_keywords(cls), *_FORMULA_KEYWORDS)  # type: ignore[arg-type]
        reject_unknown_keywords(options, valid, f"{cls.__name__}.from_formula")
        given = {"formula": formula, "data": data, "scale_formula": scale_formula}
        given |= {"freq_weights": freq_weights, "offset": offset}
        for keyword in [k for k in (*OPTIONS, *FORMULA_OPTIONS) if k in options]:
            given[keyword] = options.pop(keyword)
        namespace = caller_namespace(eval_env)
        if is_dask(data):
            arguments = given, missing, subset, drop_cols, namespace, options
            return partitioned().build_model(cls, *arguments)
        return cls(
            build_design(
                given, missing, subset, drop_cols, namespace, cls.default_left
            ),
            **options,
        )

    def predict(
        self,
        params: ArrayLike,
        exog: UserData = None,
        which: str = "linear",
        q: ArrayLike | None = None,
        *,
        exog_scale: UserData = None,
        offset: UserData = None,
        **options: UserData,
    ) -> Array:
        """Predict at given parameters, from rows of the design.

        Parameters
        ----------
        params : array_like
            All parameters, in the order of a result's ``params``.
        exog : array_like, optional
            Rows of the design matrix; no formula is applied.
        which, q, exog_scale, offset, **options
            As in a result's ``predict``.

        Returns
        -------
        ndarray
            A value per row.
        """
        target, params = Target.read(which, q), self._problem.checked(params)
        self._refuse_effects("predict")
        given = {"exog_scale": exog_scale, "offset": offset, **options}
        needs = target.needs(self._problem)
        rows = self.design.new_rows(exog, transform=False, needs=needs, **given)
        values = target.at(self._problem, params, rows)
        target.warn_unless_finite(rows, values)
        return values

    def get_distribution(
        self, params: ArrayLike, scale: float | None = None, exog: UserData = None
    ) -> Distribution:
        """Return the distribution of the response, as statsmodels' Mediation needs it.

        Parameters
        ----------
        params : array_like
            All parameters, in the order of a result's ``params``.
        scale : float, optional
            A result's ``scale``. If it is given, or if the model is adaptive, `params`
            give only the line, and the errors are those of ``fit()``. That is how
            statsmodels' tools draw from OLS.
        exog : array_like, optional
            Rows of the design matrix. If there are as many as in the model, they keep
            the model's per-row options.

        Returns
        -------
        Distribution
            It has the methods of a frozen SciPy distribution, with a value per row.
        """
        problem, params = self._problem, self._problem.checked(params)
        self._refuse_effects("get_distribution")
        if scale not in (None, 1):
            raise ValueError(
                f"scale must be a result's scale, which is 1, not {scale!r}. The "
                "scale of the errors is sigma, in params."
            )
        if scale is not None or not isinstance(problem, Problem):
            fit = self._default_fit.predictive
            problem = fit.problem
            params = np.r_[params[: problem.n_coef], fit.params[problem.n_coef :]]
        return problem.recorded(params, fitted_rows_with(self.design, exog))

    @cached_property
    def _default_fit(self) -> Fit:
        with filtered("ignore", category=ModelWarning):  # the tool's own fit has warned
            return self.fit()._fit

    def _refuse_effects(self, method: str) -> None:
        if self._problem.n_effects:
            raise ValueError(
                "The absorbed effects belong to a fit, not to params. Use the result's "
                f"{method}, or write the effects as C(...) in the formula."
            )

    def information(self, params: ArrayLike) -> Array:
        """Return minus the second derivatives of the log-likelihood at `params`."""
        return -self.hessian(params)

    def _handle_data(self, *args: Any, **kwargs: Any) -> ArrayData:
        return model_data(self.design)

    def initialize(self) -> None:
        """Do nothing: the counts of parameters are set with their names."""

    def _pose(self, problem: LinearProblem) -> None:
        """Take the names and counts of the parameters from the model's problem."""
        if problem.design.rows is not self.design.rows:
            self._show(problem.design)  # singletons were dropped
        self._problem, self.design = problem, problem.design
        self.k_constant = self.data.k_constant = problem.design.k_constant or 0
        self.data.xnames, self.data.param_names = (
            list(problem.shown_names),
            list(problem.shown_names),
        )
        self.nparams, count = len(problem.shown_names), len(self.design.coef_names)
        self.k_extra = self.nparams - count
        self.df_model, self.df_resid = (
            float(len(problem.column_names) - self.k_constant),
            problem.df_resid,
        )

    def _restore(self, saved: Plain) -> Results:
        """Return the result whose fit was saved so."""
        raise NotImplementedError

    def _get_init_kwds(self) -> dict[str, Any]:
        return data_keywords(self.design) | self._problem.options

    def __getstate__(self) -> Plain:
        return {"data": design_state(self.design), "options": self._problem.options}

    def __setstate__(self, state: Plain) -> None:
        type(self).__init__(self, design_from_state(state["data"]), **state["options"])

    def __copy__(self: Model) -> Model:
        return type(self)(self.design, **self._problem.options)

    def __deepcopy__(self: Model, memo: dict[int, object]) -> Model:
        return type(self)(self.design.copy(), **self._problem.options)


def problem_of(model: DesignModel) -> LinearProblem:
    return model._problem


def rebuild(archive: Plain) -> Results | NonNormalResultsWrapper:
    """Return the result in an archive."""
    saved = unpack(archive)
    if saved["model"] not in MODELS:
        raise needs_upgrade(saved["model"])
    model = MODELS[saved["model"]](design_from_state(saved["data"]), **saved["options"])
    results = model._restore(saved)
    results.use_t = saved["use_t"]
    return NonNormalResultsWrapper(results) if saved["wrapper"] else results
