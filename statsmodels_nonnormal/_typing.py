"""Type aliases shared by the whole package."""

from os import PathLike
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
RowSelection: TypeAlias = slice | Array
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
# A result that has pandas labels if the input had them.
Labelled: TypeAlias = Array | pd.Series | pd.DataFrame
File: TypeAlias = str | PathLike[str] | IO[bytes]
