"""Random streams that never touch NumPy's global state."""

import numpy as np

from ._typing import Seed

_DEFAULT_SEED = 20_050_401


def repeatable_generator(rng: Seed) -> np.random.Generator:
    """Return a generator for `rng`; ``None`` gives the same stream every time."""
    return np.random.default_rng(_DEFAULT_SEED if rng is None else rng)
