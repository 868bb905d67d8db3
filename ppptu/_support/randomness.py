"""Random draws, from the operating system unless a generator is given."""

import os

import numpy as np
from numpy.typing import ArrayLike

from ppptu._support.arrays import Floats

Size = int | tuple[int, ...] | None
_TAIL = 2.0**-10


class Randomness:
    """A few of NumPy's distributions, with its arguments. For another, invert `uniform`.

    NumPy's own generators can be predicted from their output, and the operating system's cannot.
    """

    def __init__(self, seeded: np.random.Generator | None = None) -> None:
        self._seeded = seeded

    def bytes(self, length: int) -> bytes:
        return os.urandom(length) if self._seeded is None else self._seeded.bytes(length)

    def uniform(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, size: Size = None) -> Floats:
        """Draw from (low, high], in 2⁵³ steps."""
        shape = _shape(size, low, high)
        words = np.frombuffer(self.bytes(8 * int(np.prod(shape))), dtype="<u8").reshape(shape)
        return np.add(low, np.subtract(high, low) * (((words >> 11) + 1) * 2.0**-53))

    def exponential(self, scale: ArrayLike = 1.0, size: Size = None) -> Floats:
        """Draw with no largest value, and no gaps in the tail."""
        draws = self.uniform(size=_shape(size, scale))
        values = np.array(-np.log(draws))
        # Alone, -log(u) grows coarse and then stops at 36.7, which would rule true positions out.
        # The distribution has no memory, so its tail is a fresh draw moved along.
        if (tail := draws <= _TAIL).any():
            values[tail] = self.exponential(size=int(tail.sum())) - np.log(_TAIL)
        return np.multiply(scale, values)

    def normal(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: Size = None) -> Floats:
        """Draw by Box and Muller's method, which inherits the exponential's endless tail."""
        shape = _shape(size, loc, scale)
        radius = np.sqrt(2 * self.exponential(size=shape))
        return np.add(loc, np.multiply(scale, radius * np.cos(self.uniform(0, 2 * np.pi, shape))))


def _shape(size: Size, *parameters: ArrayLike) -> tuple[int, ...]:
    return np.broadcast_shapes(*map(np.shape, parameters) if size is None else [size])
