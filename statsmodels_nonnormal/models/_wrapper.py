"""The wrapper that turns a result's arrays into pandas objects."""

from typing import ClassVar

from statsmodels.base.model import LikelihoodResultsWrapper

_RESIDUALS = ("pearson", "quantile", "martingale", "deviance")


class BaseWrapper(LikelihoodResultsWrapper):
    """Labels what statsmodels labels, and our further residuals."""

    _wrap_attrs: ClassVar[dict[str, str]] = LikelihoodResultsWrapper._wrap_attrs | {
        f"resid_{kind}": "rows" for kind in _RESIDUALS
    }
