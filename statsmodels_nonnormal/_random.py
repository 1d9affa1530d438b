"""Random streams that never touch NumPy's global state."""

import numpy as np

from ._typing import Seed

_DEFAULT_SEED = 20_050_401


def generator(rng: Seed | np.random.RandomState) -> np.random.Generator:
    """Return a generator for `rng`; ``None`` gives another stream every time."""
    # NumPy does this itself from 2.2 on, and has no public name for the stream.
    if isinstance(rng, np.random.RandomState):
        return np.random.Generator(rng._bit_generator)
    return np.random.default_rng(rng)


def repeatable_generator(rng: Seed) -> np.random.Generator:
    """Return a generator for `rng`; ``None`` gives the same stream every time."""
    return generator(_DEFAULT_SEED if rng is None else rng)


def draw_seed(rng: Seed) -> int:
    """Return one integer from which the random streams of a whole job derive."""
    return 0 if rng is None else int(generator(rng).integers(2**62))
