"""Type aliases shared by the whole package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
RowSelection: TypeAlias = slice | Array
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
