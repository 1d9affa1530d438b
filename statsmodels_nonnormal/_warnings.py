"""Warn at the user's line, and change the filters safely beside other threads."""

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

_LOCK = threading.RLock()
_LIBRARIES = (__name__.partition(".")[0], "statsmodels", "functools")


def warn_caller(message: str, category: type[Warning]) -> None:
    """Warn at the first frame outside this package and the wrappers around it."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def filtered(
    action: Literal["ignore", "error"],
    message: str = "",
    category: type[Warning] = Warning,
) -> Iterator[None]:
    """Apply one more filter within a block.

    The filters belong to the process. Two threads whose ``catch_warnings`` overlap
    restore each other's, and leave them on for good, so these blocks take turns.
    """
    with _LOCK, warnings.catch_warnings():
        warnings.filterwarnings(action, message, category)
        yield
