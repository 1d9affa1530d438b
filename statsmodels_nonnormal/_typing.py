"""Type aliases shared by the whole package."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import IO, Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from patsy import EvalEnvironment
from statsmodels.base.model import LikelihoodModelResults


class Splitter(Protocol):
    """A cross-validation splitter of scikit-learn."""

    def split(self, rows: ArrayLike, /) -> Iterable[tuple[ArrayLike, ArrayLike]]: ...


Array: TypeAlias = NDArray[Any]
RowSelection: TypeAlias = slice | Array
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
# A result that has pandas labels if the input had them.
Labelled: TypeAlias = Array | pd.Series | pd.DataFrame
File: TypeAlias = str | PathLike[str] | IO[bytes]

EvalEnv: TypeAlias = int | Mapping[str, object] | EvalEnvironment | None
Folds: TypeAlias = int | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]
# The values at which variables are held, by their names or positions.
HeldValues: TypeAlias = Mapping[Any, Any]
# A hypothesis as text, a matrix, or a matrix with its right-hand side.
Restrictions: TypeAlias = ArrayLike | tuple[ArrayLike, ArrayLike]
SeveralResults: TypeAlias = (
    Sequence[LikelihoodModelResults] | Mapping[str, LikelihoodModelResults]
)
OtherResults: TypeAlias = LikelihoodModelResults | SeveralResults | None
