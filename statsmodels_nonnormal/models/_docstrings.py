"""Sections of numpydoc that several model classes share."""

from textwrap import indent
from typing import TypeVar

Documented = TypeVar("Documented", bound=type)

_SECTIONS = {
    "data": """\
endog : array_like
    The response.
exog : array_like, optional
    The regressors. No intercept is added; the default is an intercept alone.""",
    "mixture": """\
n_components : int, optional
    The number of components, which share their tail parameters and are numbered
    in order of their centre.
max_variance_ratio : float, default 100
    The largest ratio of two components' ``sigma**2``. Without a bound the
    likelihood has no maximum.
common_scale : bool, default False
    Give all components one ``sigma``.""",
    "errors": """\
center : {"mean", "location"}
    "mean" gives the errors mean zero, so that the coefficients compare with those
    of OLS. "location" sets their location parameter to zero instead.
fixed : dict, optional
    Error parameters to hold, such as ``{"sigma": 1}``. A name without its number
    stands for every component's.
bounds : dict, optional
    Ranges ``(low, high)`` that replace the default ones; None keeps that end.""",
    "rows": """\
exog_scale : array_like, optional
    Covariates w, without a constant: a row's error is multiplied by exp(w'g).
    With a formula, pass ``scale_formula``.
freq_weights : array_like, optional
    How many observations each row stands for.
offset : array_like, optional
    A term of the regression line whose coefficient is 1.
missing : {"none", "drop", "raise"}
    "drop" leaves out rows with a missing value. The others raise on them.""",
}


def with_shared_sections(cls: Documented) -> Documented:
    """Replace lines such as ``%(data)s`` in a class's docstring."""
    text = cls.__doc__ or ""
    # Python 3.13 strips the indentation of docstrings; earlier versions keep it.
    margin = "    " if "\n    Parameters" in text else ""
    cls.__doc__ = text % {k: indent(v, margin).lstrip() for k, v in _SECTIONS.items()}
    return cls
