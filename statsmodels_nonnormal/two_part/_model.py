"""The model class of two parts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

from numpy.typing import ArrayLike
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._arguments import reject_unknown_keywords
from .._dask import is_dask
from .._typing import EvalEnv
from .._warnings import warn_caller
from ..adaptive._model import AdaptiveModel
from ..data._build import build_design
from ..data._columns import UserData
from ..data._inputs import FORMULA_OPTIONS, OPTIONS
from ..data._plain import Plain
from ..data._transformation import TRANSFORMATIONS, read_transformation
from ..data.formulas._namespace import caller_namespace
from ..data.formulas._text import split_formula
from ..diagnostics.independence._assumptions import AssumptionWarning
from ..inference.covariance._request import read_request
from ..models._design_model import DesignModel
from ..results._wrapper import NonNormalResultsWrapper
from ._estimation import check_cov_type, for_positive_rows, join_parts
from ._fit import TwoPartFit, positive_fit
from ._problem import SELECTION, TwoPartProblem
from ._results import TwoPartResults
from ._summary import trouble


class TwoPartModel(DesignModel):
    """A response with many zeros: a probit for y > 0, and a regression of the rest.

    The mean of y is the chance that it is positive, times its mean if it is. The parts
    have separate coefficients, so unlike Tobit a variable may raise one and lower the
    other. The zeros are true values, and not values that went unseen.

    Parameters
    ----------
    endog : array_like
        The response in its own units, zero or positive.
    exog : array_like, optional
        The regressors of the positive rows. No intercept is added.
    exog_selection : array_like, optional
        The regressors of the probit; by default `exog`. No intercept is added.
    errors : str, tuple, SciPy distribution or Family
        The model of the positive rows: "adaptive", "normal", another formula
        function's name such as ``"skew_t"``, or a pair of a name and a dict of options.
    transformation : {"log", "log1p", "log2", "log10", "sqrt"}, optional
        What the second part takes of the response. A formula writes it instead.
    **kwargs
        ``freq_weights`` and ``survey_weights``, for both parts; ``exog_scale``,
        ``exog_shapes``, ``weights`` and ``offset``, for the second; and ``missing``.

    References
    ----------
    Cragg, J. G. (1971). Some statistical models for limited dependent variables with
    application to the demand for durable goods. Econometrica 39, 829-844.

    Duan, N. (1983). Smearing estimate: a nonparametric retransformation method.
    Journal of the American Statistical Association 78, 605-610.
    """

    _short_name = "two_part"
    _problem: TwoPartProblem

    def __init__(
        self,
        endog: UserData,
        exog: UserData = None,
        exog_selection: UserData = None,
        *,
        errors: object = "adaptive",
        transformation: str | None = None,
        **kwargs: Any,
    ) -> None:
        if exog_selection is not None:
            given = {k: kwargs.pop(k) for k in OPTIONS if k in kwargs}
            given |= {"endog": endog, "exog": exog, SELECTION: exog_selection}
            endog, exog = build_design(given, kwargs.pop("missing", "none")), None
        super().__init__(endog, exog, **kwargs)
        self.errors, self.transformation = errors, transformation
        self.exog_selection = self.design.arrays.get(SELECTION)
        self._pose(TwoPartProblem(self.design, errors, transformation))

    @classmethod
    def from_formula(  # type: ignore[override]
        cls,
        formula: str,
        data: UserData,
        selection: str | None = None,
        errors: object = "adaptive",
        *,
        subset: UserData = None,
        drop_cols: str | Iterable[str] | None = None,
        missing: str = "drop",
        eval_env: EvalEnv = None,
        **options: Any,
    ) -> TwoPartModel:
        """Create a two-part model of a response with many zeros.

        A probit says whether the response is positive, and a regression how large it
        then is. Predictions and marginal effects are for the response itself.

        Parameters
        ----------
        formula : str
            The regression of the positive rows, such as ``"np.log(y) ~ x"``. The
            logarithm or square root is taken only where y is positive.
        data : DataFrame or dict
            A pandas or polars frame, or a dict of columns. It is copied.
        selection : str, optional
            The regressors of the probit, such as ``"~ x + z"``; by default the same.
        errors : str, tuple, SciPy distribution or Family
            The model of the positive rows: "adaptive", "normal", another formula
            function's name such as ``"skew_t"``, or a pair of a name and its options.
        subset, drop_cols, missing, eval_env
            As for any model. A row that either part lacks is dropped from both.
        **options
            ``freq_weights`` and ``survey_weights``, for both parts; ``scale_formula``,
            ``shape_formulas``, ``weights`` and ``offset``, for the second.

        Returns
        -------
        TwoPartModel
            The model, to be fitted.
        """
        own = "selection", "errors", "subset", "drop_cols", "missing", "eval_env"
        valid = *own, "hasconst", *OPTIONS, *FORMULA_OPTIONS
        reject_unknown_keywords(options, valid, "two_part")
        if is_dask(data):
            raise TypeError(
                "two_part cannot take a Dask DataFrame. Fit data.compute(), or a "
                "sample of it."
            )
        namespace, hasconst = caller_namespace(eval_env), options.pop("hasconst", None)
        in_levels, transformation = _in_levels(formula, namespace)
        given = {"formula": in_levels, "data": data, **options}
        if selection is not None:
            given["selection"] = selection
            left, right = split_formula(selection, "selection")
            if left or not right:
                raise ValueError(
                    f"selection must have the form '~ z', not {selection!r}: the "
                    "probit of two_part is for whether the response is positive."
                )
        design = build_design(given, missing, subset, drop_cols, namespace)
        return cls(
            replace(design, formula=formula),
            errors=errors,
            transformation=transformation,
            hasconst=hasconst,
        )

    def _restore(self, saved: Plain) -> TwoPartResults:
        return TwoPartResults(self, TwoPartFit.from_state(self._problem, saved))

    def _get_init_kwds(self) -> dict[str, Any]:
        return super()._get_init_kwds() | {SELECTION: self.exog_selection}

    def loglike(self, params: ArrayLike, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: the parts are fitted one by one."""
        raise NotImplementedError(
            "A two-part model has no likelihood or prediction at given params. Use the "
            "result's llf and predict, or its positive.model."
        )

    loglikeobs = nloglikeobs = score = score_obs = hessian = predict = loglike

    def fit(
        self,
        *,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
        **options: Any,
    ) -> NonNormalResultsWrapper:
        """Fit both parts, and check their means against the recorded response.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "bootstrap"}
            The joint covariance. By default each part has its own, and they are
            uncorrelated; that of an adaptive second part is HC3.
        cov_kwds : dict, optional
            ``groups`` for "cluster", and the arguments of ``bootstrap`` for that.
        use_t : bool, optional
            Take p-values and intervals from the t distribution. The default is that of
            the second part.
        **options
            Those of the second part's ``fit``, such as ``penalized`` or ``maxiter``.

        Returns
        -------
        TwoPartResults
            The fit.

        Warns
        -----
        AssumptionWarning
            If the predicted means contradict the least-squares line of the response.
            The second part warns as it would alone.
        """
        problem, second = self._problem, self._problem.positive_model
        use_t = isinstance(second, AdaptiveModel) if use_t is None else bool(use_t)
        request = read_request(problem, cov_type, cov_kwds, use_t)
        check_cov_type(request)
        _ = problem.probit_fit  # separation should raise before the slower part
        kind, keywords = for_positive_rows(problem, request)
        positive = second.fit(
            cov_type=kind, cov_kwds=keywords, use_t=request.use_t, **options
        )
        fit = join_parts(problem, positive_fit(positive), request)
        for notes, category in [
            (trouble(fit), ConvergenceWarning),
            (fit.caveats, AssumptionWarning),
        ]:
            if notes:
                warn_caller(" ".join(notes), category)
        return NonNormalResultsWrapper(TwoPartResults(self, fit))


def _in_levels(formula: str, namespace: Mapping[str, object]) -> tuple[str, str | None]:
    """Return the formula of the response itself, and the name of its transformation."""
    response, regressors = split_formula(formula, "formula")
    if (found := read_transformation(response, namespace)) is None:
        return formula, None
    names = [k for k, each in TRANSFORMATIONS.items() if each[1:] == found[1:]]
    if not names:
        raise ValueError(
            f"two_part cannot take the response {response!r}. It needs no constant, "
            f"because it transforms only positive values: write np.log({found.name})."
        )
    inner = found.name if found.name.isidentifier() else f"I({found.name})"
    return f"{inner} ~ {regressors}", names[0]
