"""A result as plain data: its model's name, options and design, and its fit."""

from __future__ import annotations

from statsmodels.base.model import LikelihoodModelResults

from .._loader import restore
from ..diagnostics.normality import shape_of
from ..inference._wald import slopes_f_test
from ..inference.retransformation._mean import keep_smearing
from ..problems._fit import Self, fit_of
from ._archive import pack
from ._design_state import design_state


def reduce_result(results: LikelihoodModelResults, wrapped: bool) -> tuple[object, ...]:
    """Return what pickle writes: the loader, and an archive for it."""
    fit, cls = fit_of(results), type(results.model)
    assert fit is not None
    if cls.__module__.partition(".")[0] != __name__.partition(".")[0]:
        raise TypeError(
            f"{cls.__name__} is not one of the package's own classes, so a saved "
            "result could not be rebuilt as one."
        )
    contents = {
        "model": fit.problem.name,
        "options": fit.problem.options,
        "data": design_state(fit.design),
        **fit.state(),
        "use_t": results.use_t,
        "wrapper": wrapped,
    }
    return restore, (pack(contents),)


def without_rows(fit: Self) -> Self:
    """Return a small copy, which knows all that its summary needs."""
    if fit.design.rows is not None:
        for each in fit.with_members():
            each.cache_before_remove_data()
            shape_of(each)
            if not each.design.is_limited:
                each.remember_all({"rsquared": each.rsquared})
            if each.problem.n_lines == 1:
                slopes_f_test(each, 1.0)
    small = fit.on(fit.design.without_rows())
    keep_smearing(fit, small)
    return small
