"""The model class of a regression on a selected sample."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from .._arguments import reject_unknown_keywords
from .._dask import is_dask
from .._typing import Array, EvalEnv
from ..data._build import build_design
from ..data._columns import UserData
from ..data._design import Design
from ..data._inputs import FORMULA_OPTIONS, OPTIONS, SELECTION_INPUTS
from ..data._plain import Plain
from ..data.formulas._namespace import caller_namespace
from ..estimation._estimate import FitOptions
from ..estimation.likelihood._spec import read_restrictions
from ..inference.covariance._request import CovarianceRequest
from ..models._design_model import DesignModel
from ..models._family_model import FamilyModel
from ..results._wrapper import NonNormalResultsWrapper
from ._data import accept_selected
from ._errors import pose, read_errors
from ._fit import (
    TWO_STEP,
    HeckmanFit,
    check_covariance,
    fit_by_bic,
    fit_two_steps,
    maximum_likelihood,
)
from ._prediction import SelectionTarget, new_inputs
from ._problem import HeckmanProblem
from ._results import HeckmanResults, NotOffered

_PER_ROW = ("exog_scale", "freq_weights", "survey_weights", "offset")
_OWN = ("errors", "center", "fixed", "bounds", "hasconst")
_INSTEAD = {
    "weights": " Use survey_weights for sampling weights, or scale_formula for "
    "heteroscedasticity.",
    "absorb": " Write the effects as C(...) in the formulas.",
    "n_components": ' Write it in errors, as in errors=("normal_mixture", 2).',
    "family": " Give the distribution as errors.",
}


def _per_row(options: dict[str, Any], others: Iterable[str], where: str) -> Plain:
    """Take the per-row options out of `options`, and refuse those of other models."""
    for name in {*OPTIONS, *FORMULA_OPTIONS, *_INSTEAD} - {*_PER_ROW, "scale_formula"}:
        if options.pop(name, None) is not None:
            raise ValueError(
                f"{name} cannot be used with a selection model.{_INSTEAD.get(name, '')}"
            )
    reject_unknown_keywords(options, (*_PER_ROW, *_OWN, "missing", *others), where)
    return {name: options.pop(name) for name in _PER_ROW if name in options}


class HeckmanModel(FamilyModel):
    """Linear regression whose response is observed only in selected rows.

    A row is selected if z'g + u > 0, and then y = x'b + e is observed. If u and e are
    correlated, OLS on the selected rows is biased. So is this model if it assumes the
    wrong distribution of e, which is why it offers several.

    ``params`` has the coefficients b, ``sigma``, any shapes, ``rho``, and then g under
    names such as ``selection.Intercept``.

    Parameters
    ----------
    endog : array_like
        The response. In rows that are not selected it may be missing, or any number.
    exog : array_like, optional
        The regressors x, which may be missing in rows that are not selected. No
        intercept is added; the default is an intercept alone.
    exog_selection : array_like
        The regressors z of the selection equation, with their intercept.
    selected : array_like, optional
        1 or True in the selected rows. By default those whose response is not NaN.
    errors : str, tuple, SciPy distribution or Family
        "normal" is Heckman's model, and "bivariate_t" that of Marchenko and Genton.
        Any other distribution of e is joined to a normal u by a Gaussian copula: the
        name of a model with a smooth density, such as "skew_t" or "johnson_su", a pair
        such as ``("normal_mixture", 2)``, a SciPy distribution or a `Family`.
        "adaptive" picks by BIC among the normal, the bivariate t, Student's t, the
        skew-t, Johnson's SU and two normal components.
    center : {"mean", "location"}
        Whether the mean or the location parameter of e is zero.
    fixed, bounds : dict, optional
        Values and ranges ``(low, high)`` of ``rho`` and of the error parameters.
    **kwargs
        ``exog_scale``, ``freq_weights``, ``survey_weights``, ``offset``, ``missing``
        and ``hasconst``, as in the other models.

    References
    ----------
    Heckman, J. J. (1979). Sample selection bias as a specification error.
    Econometrica 47, 153-161.

    Lee, L.-F. (1983). Generalized econometric models with selectivity. Econometrica 51,
    507-512.

    Marchenko, Y. V. and Genton, M. G. (2012). A Heckman selection-t model. Journal of
    the American Statistical Association 107, 304-317.
    """

    _short_name = "heckman"
    _problem: HeckmanProblem
    get_distribution: Any = NotOffered("the result's get_distribution")

    def __init__(
        self,
        endog: UserData,
        exog: UserData = None,
        exog_selection: UserData = None,
        selected: UserData = None,
        *,
        errors: object = "normal",
        center: str = "mean",
        fixed: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        **kwargs: Any,
    ) -> None:
        given = {"exog": exog, "exog_selection": exog_selection, "selected": selected}
        given |= _per_row(kwargs, SELECTION_INPUTS, "HeckmanModel")
        read_errors(errors)
        self.errors, self.center = errors, center
        self.fixed, self.bounds = read_restrictions(fixed, bounds)
        if not isinstance(endog, Design):
            if exog_selection is None:
                raise TypeError(
                    "HeckmanModel needs exog_selection, the regressors of the "
                    "selection equation."
                )
            missing = kwargs.get("missing", "none")
            given["endog"] = endog
            endog, given = build_design(given, missing, is_selected=True), {}
        if any(each is not None for each in given.values()):
            raise TypeError("A model that shares its data cannot be given other data.")
        if endog.kinds:
            raise ValueError("interval cannot be used with a selection model.")
        DesignModel.__init__(self, endog, hasconst=kwargs.get("hasconst"))
        self.exog_selection, self.selected = endog.exog_selection, endog.selected
        options = self._options() | {"errors": errors}
        self._pose(pose(accept_selected(self.design), options))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: UserData,
        subset: UserData = None,
        drop_cols: str | Iterable[str] | None = None,
        *,
        selection: str | None = None,
        scale_formula: str | None = None,
        missing: str = "drop",
        eval_env: EvalEnv = None,
        **options: Any,
    ) -> HeckmanModel:
        """Create a sample selection model from two formulas and a table.

        Parameters
        ----------
        formula : str
            The regression, such as ``"np.log(wage) ~ educ + exper"``. In rows that are
            not selected the response may be missing or any number, and its regressors
            may be missing.
        data : DataFrame or dict
            All rows, the unselected ones too.
        subset, drop_cols, scale_formula, missing, eval_env
            As in the other models.
        selection : str
            The selection equation, such as ``"works ~ educ + exper + kids"``. Its left
            side is 0 or 1; without one, a row is selected if it has a response. It
            should have a variable that `formula` does not have.
        **options
            ``errors``, ``center``, ``fixed`` and ``bounds`` of `HeckmanModel`; and
            ``freq_weights``, ``survey_weights`` and ``offset``.

        Returns
        -------
        HeckmanModel
            Its ``fit()`` is maximum likelihood, and ``fit(method="two-step")`` gives
            Heckman's two steps.
        """
        others = "selection", "scale_formula", "subset", "drop_cols", "eval_env"
        given = _per_row(options, others, "HeckmanModel.from_formula")
        if selection is None:
            raise TypeError(
                "A selection model needs its selection equation, such as "
                'selection="works ~ educ + kids".'
            )
        if is_dask(data):
            raise TypeError(
                "A selection model cannot be fitted to a Dask DataFrame. Bring the "
                "columns that it needs into memory with compute()."
            )
        given |= {"formula": formula, "data": data, "selection": selection}
        given["scale_formula"], namespace = scale_formula, caller_namespace(eval_env)
        design = build_design(
            given, missing, subset, drop_cols, namespace, is_selected=True
        )
        return cls(design, **options)

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str = "newton",
        *args: Any,
        **kwargs: Any,
    ) -> NonNormalResultsWrapper:
        """Estimate both equations.

        The likelihood often has several maxima, so the search follows its profile over
        the whole range of rho. The highest maximum is the estimate.

        Parameters
        ----------
        start_params : array_like, optional
            Maximize from these values alone, such as a row of a result's ``maxima``.
        method : str
            "two-step" is a probit and then OLS with the inverse Mills ratio, with
            Heckman's corrected covariance, for normal errors only. Any of statsmodels'
            optimizers means maximum likelihood.
        *args, **kwargs
            As in the ``fit`` of the other models. ``cov_type`` may be "nonrobust",
            "observed", "opg", "HC0", "HC1", "cluster", "HAC" or "bootstrap".
            ``penalized=True`` also keeps rho away from -1 and 1.

        Returns
        -------
        HeckmanResults
            The fit. With ``errors="adaptive"`` its ``model`` has the chosen errors.

        Warns
        -----
        ConvergenceWarning
            If the fit is not at a verified maximum or sits on a bound, or if another
            maximum has estimates that differ by more than a standard error.
        """
        return super().fit(start_params, method, *args, **kwargs)

    @property
    def _own_methods(self) -> list[str]:
        return [TWO_STEP]

    @property
    def _is_adaptive(self) -> bool:
        return self._problem.options["errors"] == "adaptive"

    def _estimate(
        self, options: FitOptions, request: CovarianceRequest, path: list[Array]
    ) -> HeckmanResults:
        check_covariance(request, options.method)
        model = self
        if options.method == TWO_STEP:
            fit = fit_two_steps(self._problem, options)
        elif self._is_adaptive:
            if options.optimizer_options.get("callback"):
                self._need_named_errors("callback or retall")
            fit = fit_by_bic(self._problem, options)
            model = type(self)(self.design, **fit.problem.options)
        else:
            fit = maximum_likelihood(self._problem, options, path=path)
        return HeckmanResults(model, fit.with_exclusion_note().with_covariance(request))

    def _need_named_errors(self, what: str) -> None:
        if self._is_adaptive:
            raise ValueError(
                f'With errors="adaptive" the parameters are known only after the fit, '
                f"so {what} cannot be used. Use the result's model, which has the "
                "chosen errors."
            )

    def _start(self, given: UserData) -> Array:
        self._need_named_errors("start_params")
        if isinstance(given, pd.Series) and {*given.index} >= {*self.exog_names}:
            given = given[self.exog_names]  # a row of maxima has llf too
        return super()._start(given)

    def _derivatives(self, params: ArrayLike, order: int) -> Any:
        self._need_named_errors("the likelihood")
        return super()._derivatives(params, order)

    def loglikeobs(self, params: ArrayLike) -> Array:
        """Return each row's log-likelihood, times its frequency weight."""
        self._need_named_errors("the likelihood")
        return super().loglikeobs(params)

    def score_obs(self, params: ArrayLike) -> Array:
        """Return each row's gradient, times its frequency weight."""
        self._need_named_errors("the likelihood")
        return super().score_obs(params)

    def predict(
        self,
        params: ArrayLike,
        exog: UserData = None,
        which: str = "linear",
        q: ArrayLike | None = None,
        **options: UserData,
    ) -> Array:
        """Predict at `params` from rows of the designs, as a result's ``predict``."""
        self._need_named_errors("predict")
        target, problem = SelectionTarget.read(which, q), self._problem
        needs, given = target.needs(problem), new_inputs(options)
        rows = self.design.new_rows(exog, transform=False, needs=needs, **given)
        return target.at(problem, problem.checked(params), rows)

    def _restore(self, saved: Plain) -> HeckmanResults:
        return HeckmanResults(self, HeckmanFit.restored(self._problem, saved))

    def _get_init_kwds(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in (*SELECTION_INPUTS, *_PER_ROW)}
        return own | self._problem.options
