"""Warnings that point at the user's line, however deep they arise."""

import inspect
import warnings

_LIBRARIES = (__name__.partition(".")[0], "statsmodels", "functools")


def warn_caller(message: str, category: type[Warning]) -> None:
    """Warn at the first frame outside this package and the wrappers around it."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
