"""Saving, copying and shrinking results, all through their plain state."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any, ClassVar

from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.base.wrapper import ResultsWrapper

from .._loader import restore
from ..data._plain import Plain
from ..saving._archive import needs_upgrade, pack, read_file, unpack, write_file
from ..saving._design_state import design_from_state, design_state
from ._design_model import DesignModel


class SavingMethods(GenericLikelihoodModelResults):
    """A result that is nothing but its model and a plain state.

    Files name models by ``_short_name``, and results and wrappers by class name.
    """

    # Cached properties that need the rows, and are kept when those are dropped.
    _survivors: ClassVar[tuple[str, ...]] = ()

    def _state(self, keep_rows: bool) -> Plain:
        """Return, as plain data, all that the result holds besides its model.

        Unless `keep_rows`, nothing in it may grow with the number of rows.
        """
        raise NotImplementedError

    @classmethod
    def _from_state(cls, model: Any, state: Plain) -> Any:
        """Undo `_state`, without touching the model's rows."""
        raise NotImplementedError

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save the result as plain data, which other versions can read.

        If saving fails, a file that exists stays as it was.

        Parameters
        ----------
        fname : str, path or file
            Where to write.
        remove_data : bool
            Leave the rows out of the file. The result in memory keeps them.
        """
        write_file(self._without_rows() if remove_data else self, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Read a saved result of any model of this package.

        Load only files that you trust: prediction runs the code in their formulas.

        Parameters
        ----------
        fname : str, path or file
            What ``save`` or ``pickle.dump`` wrote.

        Raises
        ------
        ValueError
            If the file is damaged, or in a newer format.
        """
        return read_file(fname)

    def remove_data(self) -> None:
        """Drop the rows, keeping the summary, tests and prediction on new data.

        Other results of the same model keep theirs.
        """
        self.__dict__ = self._without_rows().__dict__

    def _without_rows(self) -> Any:
        return self._copy_onto(self.model._without_rows())

    def _copy_onto(self, model: Any) -> Any:
        state = _result_state(self, keep_rows=model.endog is not None)
        return _result_from_state(type(self), model, copy.deepcopy(state))

    def _reduce(self, wrapper: type | None) -> tuple[Any, ...]:
        contents = fit_state(self, self.model.endog is not None) | {
            "data": design_state(self.model.design),
            "wrapper": wrapper and _saved_name(ResultsWrapper, wrapper),
        }
        return restore, (pack(contents),)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduce(None)

    def __copy__(self) -> Any:
        return self._copy_onto(self.model)

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        # Unlike a file, a copy can keep the local functions that its formula calls.
        return self._copy_onto(copy.deepcopy(self.model, memo))


def fit_state(results: Any, keep_rows: bool) -> Plain:
    """Write a result and the options of its model, but not the data."""
    model = results.model
    return {
        "model": _saved_name(DesignModel, type(model)),
        "options": model._options(),
        "results": _saved_name(SavingMethods, type(results)),
        **_result_state(results, keep_rows),
    }


def fit_from_state(owner: DesignModel, state: Plain) -> Any:
    """Undo `fit_state`, on the data of the model `owner`."""
    model = owner._share_data(_find(DesignModel, state["model"]), **state["options"])
    return _result_from_state(_find(SavingMethods, state["results"]), model, state)


def rebuild(archive: Plain) -> Any:
    """Return the result in an archive."""
    saved = unpack(archive)
    cls = _find(DesignModel, saved["model"])
    model = cls(design_from_state(saved["data"]), **saved["options"])
    results = _result_from_state(_find(SavingMethods, saved["results"]), model, saved)
    wrapper = saved["wrapper"]
    return results if wrapper is None else _find(ResultsWrapper, wrapper)(results)


def _result_state(results: Any, keep_rows: bool) -> Plain:
    known = {} if keep_rows else {n: getattr(results, n) for n in results._survivors}
    return {"state": results._state(keep_rows), "known": known, "use_t": results.use_t}


def _result_from_state(cls: Any, model: Any, saved: Plain) -> Any:
    results = cls._from_state(model, saved["state"])
    vars(results).update(saved["known"])
    results.use_t = saved["use_t"]  # users may set it after the fit
    return results


def _name(cls: type) -> str | None:
    return (
        vars(cls).get("_short_name") if issubclass(cls, DesignModel) else cls.__name__
    )


def _our_subclasses(base: type) -> Iterator[type]:
    cls: type
    for cls in base.__subclasses__():
        if cls.__module__.startswith(f"{__package__}."):
            yield cls
        yield from _our_subclasses(cls)


def _saved_name(base: type, cls: type) -> str:
    name = _name(cls)
    if name is None or cls not in _our_subclasses(base):
        raise TypeError(
            f"{cls.__name__} is not one of the package's own classes, so a saved "
            "result could not be rebuilt as one."
        )
    return name


def _find(base: type, name: str) -> Any:
    for cls in _our_subclasses(base):
        if _name(cls) == name:
            return cls
    raise needs_upgrade(name)
