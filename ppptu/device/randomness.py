"""Random draws, from the operating system unless a generator is given."""

import os

import numpy as np

from ppptu.fixes import Floats

_TAIL = 2.0**-10


def random_bytes(size: int, rng: np.random.Generator | None) -> bytes:
    """Draw `size` bytes. NumPy's generators can be predicted from their output; the OS's cannot."""
    return os.urandom(size) if rng is None else rng.bytes(size)


def uniform(size: int, rng: np.random.Generator | None) -> Floats:
    """Draw multiples of 2⁻⁵³ from (0, 1]."""
    words = np.frombuffer(random_bytes(8 * size, rng), dtype="<u8")
    return ((words >> 11) + 1) * 2.0**-53


def exponential(size: int, rng: np.random.Generator | None) -> Floats:
    """Draw from the exponential law of mean 1, with no largest value and no gaps in the tail."""
    draws = uniform(size, rng)
    values = -np.log(draws)
    # Alone, -log(u) grows coarse and then stops at 36.7, which would rule true positions out.
    # The law has no memory, so its tail is a fresh draw moved along.
    tail = np.flatnonzero(draws <= _TAIL)
    if len(tail):
        values[tail] = exponential(len(tail), rng) - np.log(_TAIL)
    return values
