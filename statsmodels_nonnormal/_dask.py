"""Recognize Dask's objects without importing it, and reach the code that takes them."""

from types import ModuleType


def is_dask(value: object) -> bool:
    """Tell whether this is a lazy collection of Dask."""
    return hasattr(type(value), "__dask_graph__")


def partitioned() -> ModuleType:
    """Return the entry to ``partitioned/``, which imports Dask and the rest."""
    from .partitioned import _entry

    return _entry
