"""Change the warning filters for a moment, safely beside other threads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

_LOCK = threading.RLock()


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
