"""Random streams that never touch NumPy's global state."""

import numpy as np

from ._typing import Seed

_DEFAULT_SEED = 20_050_401


def repeatable_generator(rng: Seed) -> np.random.Generator:
    """Return a generator for `rng`; ``None`` gives the same stream every time."""
    return np.random.default_rng(_DEFAULT_SEED if rng is None else rng)


def draw_seed(rng: Seed) -> int:
    """Return one integer from which the random streams of a whole job derive."""
    return 0 if rng is None else int(np.random.default_rng(rng).integers(2**62))
