"""Sections of numpydoc that several model classes share."""

from functools import update_wrapper
from inspect import cleandoc
from textwrap import indent
from types import FunctionType
from typing import TypeVar

from ._design_model import DesignModel

Documented = TypeVar("Documented", bound=type[DesignModel])

_SECTIONS = {
    "data": """\
endog : array_like
    The response, or an `interval` that holds it.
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
exog_shapes : dict, optional
    Covariates, without a constant, of shapes or of the mixing weights, such as
    ``{"skew": w}``. With a formula, pass ``shape_formulas``.
freq_weights : array_like, optional
    How many observations each row stands for.
weights : array_like, optional
    Inverse variances, up to a factor, as in WLS. A row of weight zero is left out.
survey_weights : array_like, optional
    Inverse sampling probabilities, whatever their sum. Standard errors are then
    a sandwich, criteria are adjusted, and likelihood ratios are refused.
absorb : array_like or str, optional
    Columns of categories, such as ``"firm + year"`` with a formula. Their effects
    take the intercept's place, and are in the result's ``effects``.
left, right : float or array_like, optional
    Limits of censoring, for all rows or for each. A response at or beyond one is
    known only to lie there. For brackets, make the response an `interval`.
censored : array_like, optional
    -1 where a row is left-censored at its response, 1 or True where it is
    right-censored, and 0 where it is exact.
truncated : tuple, optional
    The range ``(low, high)`` outside which rows were never sampled. An end is a
    number, one for each row, or None.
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
    cls.from_formula = classmethod(_own_from_formula(cls))  # type: ignore[assignment]
    return cls


def _own_from_formula(cls: type[DesignModel]) -> FunctionType:
    """Copy ``from_formula``, so that its help describes this very model."""
    shared = cls.from_formula.__func__  # type: ignore[attr-defined]
    own = FunctionType(shared.__code__, shared.__globals__, None, shared.__defaults__)
    own.__kwdefaults__ = shared.__kwdefaults__
    update_wrapper(own, shared)
    about, rest = cleandoc(cls.__doc__ or "").split("Parameters\n----------\n")
    options = (
        rest.split(_SECTIONS["data"])[1]
        .split("\nmissing :")[0]
        .split("\nexog_scale :")[0]
    )
    rows = _SECTIONS["rows"].split("\nweights :")[1].split("\noffset :")[0]
    arguments = cleandoc(shared.__doc__).split("\n\n", 1)[1]
    generic = "\n**options\n    Options of the model's constructor."
    own.__doc__ = about + arguments.replace(generic, f"{options}\nweights :{rows}")
    return own
