"""The saved form of plain data, and its way to and from a file.

docs/saving.rst describes the format. An archive holds only text, bytes and integers,
so its pickle depends on no version of NumPy, pandas or statsmodels.
"""

import json
import os
import pickle
import shutil
import uuid
import zlib
from typing import IO, Any, Literal, cast

import numpy as np
from statsmodels.base.model import LikelihoodModelResults

from .._loader import restore
from .._typing import File
from .._version import __version__
from ..data._plain import Plain
from ..families.adapters._numerical import NumericalFamily
from ..families.adapters._reading import family_state
from ._migrations import migrate

FORMAT = 4
_PROTOCOL = 4
_ARRAY_KEYS = {"array", "dtype", "shape", "order"}
_DAMAGED = "The saved result is damaged, or is not one of statsmodels_nonnormal's"


class UnreadableResult(ValueError):
    """A saved result that is damaged, or too new."""


def damaged(cause: object) -> UnreadableResult:
    """Return the error for a file that cannot be trusted."""
    return UnreadableResult(f"{_DAMAGED}: {cause}.")


def needs_upgrade(name: str) -> UnreadableResult:
    """Return the error for a file that uses something this version lacks."""
    return UnreadableResult(
        f"The saved result needs {name!r}, which only a newer statsmodels_nonnormal "
        "has. Upgrade the package."
    )


def pack(contents: Plain) -> Plain:
    """Write a nest of dicts, lists, scalars and arrays as an archive."""
    arrays: list[bytes] = []

    def write(value: object) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biuf":
            return value.item()
        if isinstance(value, NumericalFamily):
            return family_state(value)
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(f"A {type(value).__name__} cannot be saved as plain data.")
        order: Literal["F", "C"] = "F" if value.flags.f_contiguous else "C"
        arrays.append(value.tobytes(order))
        return {
            "array": len(arrays) - 1,
            "dtype": value.dtype.str,
            "shape": value.shape,
            "order": order,
        }

    text = json.dumps(contents, default=write, separators=(",", ":"))
    return {
        "format": FORMAT,
        "written_by": __version__,
        "contents": text,
        "arrays": arrays,
        "checksum": _checksum(text, arrays),
    }


def unpack(archive: Plain) -> Plain:
    """Undo `pack`, once the format and the checksum are confirmed."""
    number = archive.get("format") if isinstance(archive, dict) else None
    if not isinstance(number, int) or number < 1:
        raise damaged("it has no format number")
    if number > FORMAT:
        raise UnreadableResult(
            f"The result was saved in format {number} by a newer statsmodels_nonnormal "
            f"({archive.get('written_by')}); this one reads formats up to {FORMAT}. "
            "Upgrade the package."
        )
    try:
        text, arrays = archive["contents"], archive["arrays"]
        intact = _checksum(text, arrays) == archive["checksum"]
    except (KeyError, TypeError, AttributeError, UnicodeError) as error:
        raise damaged("a part is missing") from error
    if not intact:
        raise damaged("its checksum does not match")

    def read(item: Plain) -> Any:
        if item.keys() != _ARRAY_KEYS or not isinstance(item["array"], int):
            return item
        flat = np.frombuffer(arrays[item["array"]], item["dtype"]).copy()
        return flat.reshape(item["shape"], order=item["order"])

    return migrate(json.loads(text, object_hook=read), number)


def _checksum(text: str, arrays: list[bytes]) -> int:
    total = zlib.crc32(text.encode())
    for part in arrays:
        total = zlib.crc32(part, total)
    return total


def write_file(result: LikelihoodModelResults, target: File) -> None:
    """Pickle a result to a path or an open file; a failure leaves the path whole."""
    content = pickle.dumps(result, _PROTOCOL)
    if hasattr(target, "write"):
        target.write(content)
        return
    path = os.path.realpath(os.fsdecode(target))
    folder = os.path.dirname(path)
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"Cannot save: there is no folder {folder!r}.")
    if os.path.exists(path) and not (os.path.isfile(path) and os.access(path, os.W_OK)):
        raise OSError(f"Cannot save: {path!r} is not a file that can be written.")
    temporary = os.path.join(folder, f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            if os.path.exists(path):
                shutil.copymode(path, temporary)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        if os.path.exists(temporary):
            os.remove(temporary)


class _RestrictedUnpickler(pickle.Unpickler):
    """Reads a pickle that names the loader and nothing else."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) != (restore.__module__, restore.__name__):
            raise damaged(f"it holds a {module}.{name}")
        return restore


def read_file(source: File) -> LikelihoodModelResults:
    """Read what `write_file` wrote."""
    if not hasattr(source, "read"):
        with open(os.fspath(source), "rb") as file:
            return read_file(file)
    try:
        found = _RestrictedUnpickler(cast(IO[bytes], source)).load()
    except UnreadableResult:
        raise
    except Exception as error:  # a broken pickle raises nearly anything
        raise damaged(str(error) or type(error).__name__) from error
    if not hasattr(found, "params"):
        raise damaged(f"it holds a {type(found).__name__}")
    return found
