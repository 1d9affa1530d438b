"""Refuse a formula of too many columns before an engine takes time or memory."""

import math
from collections import ChainMap
from numbers import Integral

import numpy as np

from ..._limits import MAX_DESIGN_CELLS, MAX_DESIGN_COLUMNS, check_design_size
from ._engines import ENGINES
from ._formula import Formula
from ._namespace import value_of
from ._text import calls, roles_by_name

# Transforms whose second argument, or one of these keywords, sets their width.
_BASES = {"bs", "cr", "cc", "cs", "poly", "vander"}
_WIDTH_KEYWORDS = {"df", "degree", "knots", "N"}
_LIBRARIES = ("patsy", "formulaic", "numpy")


def check_size(formula: Formula) -> None:
    """Raise ValueError for too many categories, basis functions or their products."""
    n_rows = len(formula.frame)
    levels = {name: formula.frame[name].nunique() for name in formula.factor_names()}
    for name, count in levels.items():
        what = f"Column {name!r}, with its {count:,} distinct values as categories,"
        check_design_size(n_rows, count, what)
    most = math.prod(levels.values()) * max(1, len(formula.roles))
    most *= _basis_width(formula.text, formula)
    if most <= min(MAX_DESIGN_COLUMNS, MAX_DESIGN_CELLS / n_rows):
        return
    width = 0
    for factors in ENGINES[formula.engine].factors(formula.text):
        names = {n for f in factors for n in (f, *roles_by_name(f)) if n in levels}
        cells = math.prod(max(1, levels[name] - 1) for name in names)
        width += cells * math.prod(_basis_width(code, formula) for code in factors)
    check_design_size(n_rows, width, f"The formula {formula.text!r}")


def _basis_width(code: str, formula: Formula) -> int:
    """Multiply the widths of the splines and polynomials in some code, as te does."""
    width, scope = 1, ChainMap(formula.frame, formula.namespace)
    for name, call in calls(code, _BASES):
        home = getattr(formula.namespace.get(name), "__module__", None) or "patsy"
        if not home.startswith(_LIBRARIES):
            continue  # the user's own function, whose arguments mean something else
        keywords = [k.value for k in call.keywords if k.arg in _WIDTH_KEYWORDS]
        values = [value_of(each, scope) for each in (*call.args[1:2], *keywords)]
        counts = [int(value) for value in values if isinstance(value, Integral)]
        counts += [
            len(v)
            for v in values
            if isinstance(v, list | tuple | np.ndarray) and np.ndim(v) == 1
        ]
        width *= max([1, *counts])
    return width
