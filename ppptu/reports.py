"""Route times under local differential privacy: what the device and the server agree on.

A trip's *symbol* is 0 for "none of the routes", or 1 + 16·r + b for "route r took bin b". It is
sent by randomised response over g answers: the true one with probability

    p = e^ε / (e^ε + g − 1),    and each other one with p / e^ε.

With few symbols they are the answers. With over 3e^ε + 2, a symbol is first hashed to one of
g = e^ε + 1 answers, under a random key that is sent too. Then the variance no longer grows with the
number of routes (Wang et al. 2017). Either way no report is over e^ε times likelier from one trip
than from any other.
"""

import zlib
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from ppptu._support.arrays import Bools, Floats, Ints
from ppptu._support.randomness import Randomness
from ppptu.errors import InputError
from ppptu.fixes import Release

NAME = "route-time"
BINS = 16
# A listed route is known by where it is at these shares of its length.
MARKS = np.linspace(0, 1, 5)
# The bins' edges, as mean speeds. The first and last bin also take whatever lies beyond them.
_SPEEDS_MPS = np.geomspace(40, 2, BINS + 1)
_KEYS = 2**31
# SplitMix64's finaliser. Stored reports depend on it, so it is spelled out.
_MIXING = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))
# Beyond this, a double cannot hold 1 − p finely enough.
_MOST_EPSILON = 20.0


def edges_s(length_m: float) -> Floats:
    """Return the edges of a route's bins, which depend on its length alone."""
    return length_m / _SPEEDS_MPS


def marks_m(line_m: shapely.LineString) -> Floats:
    """Return x and y of a route's line at each of the `MARKS`."""
    return shapely.get_coordinates(line_m.interpolate(MARKS, normalized=True))


@dataclass(frozen=True)
class Randomiser:
    """Randomised response for a list of so many `routes`. `local_epsilon` has no unit."""

    local_epsilon: float
    routes: int

    def __post_init__(self) -> None:
        value = self.local_epsilon
        if isinstance(value, bool) or not (isinstance(value, Real) and 0 < value <= _MOST_EPSILON):
            raise InputError(
                f"local_epsilon is {value!r}. Give a number above 0 and at most "
                f"{_MOST_EPSILON:g}, such as 4."
            )

    @property
    def symbols(self) -> int:
        return 1 + BINS * self.routes

    @property
    def hashed(self) -> bool:
        return bool(self.symbols > 3 * np.exp(self.local_epsilon) + 2)

    @property
    def answers(self) -> int:
        return round(np.exp(self.local_epsilon)) + 1 if self.hashed else self.symbols

    @property
    def truthful(self) -> float:
        """The probability of sending the true answer."""
        return float(1 / (1 + (self.answers - 1) * np.exp(-self.local_epsilon)))

    def draw(self, symbol: Ints, rng: Randomness) -> tuple[Ints, Ints]:
        """Return a key and an answer for each symbol."""
        key, lie, other = rng.uniform(size=(3, len(symbol)))
        keys = np.ceil(key * _KEYS).astype(np.int64) * self.hashed
        step = (lie > self.truthful) * np.ceil(other * (self.answers - 1)).astype(np.int64)
        return keys, (self.true_answer(keys, symbol) + step) % self.answers

    def true_answer(self, key: Ints, symbol: Ints) -> Ints:
        if not self.hashed:
            return symbol + 0 * key
        mixed = key.astype(np.uint64) << np.uint64(32) | symbol.astype(np.uint64)
        for shift, factor in _MIXING:
            mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
        return (mixed % np.uint64(self.answers)).astype(np.int64)

    def guarantee(self) -> str:
        return (
            f"Any report is at most exp({self.local_epsilon:g}) times likelier from one trip than "
            "from any other, wherever and whenever they drove."
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reports(Release):
    """One randomised answer for each trip, and the published list that it refers to.

    Row `r` of `listed` is route r's length in metres, and then x and y at its `MARKS`. It is NaN if
    no report carried it.
    """

    trip_ids: NDArray[Any]
    key: Ints
    answer: Ints
    randomiser: Randomiser
    listed: Floats
    dropped: dict[str, int] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Reports: {len(self.answer):,} trips on {self.randomiser.routes:,} routes>"

    def supports(self, symbols: Ints) -> Bools:
        """Mark, for each report and symbol, whether that symbol's true answer was sent."""
        return self.randomiser.true_answer(self.key[:, None], symbols) == self.answer[:, None]

    def to_table(self) -> pd.DataFrame:
        """Return a row for each trip. The rows take turns to carry an entry of the public list.

        The turns start where the first random id says, so that lone devices name every route too.
        """
        known = np.flatnonzero(np.isfinite(self.listed[:, 0]))
        known = np.roll(known, zlib.crc32(str(self.trip_ids[:1]).encode()) % len(known))
        entries = [" ".join(map(str, [r, *self.listed[r].tolist()])) for r in known]
        table = pd.DataFrame(
            {
                "trip_id": self.trip_ids,
                "mechanism": NAME,
                "local_epsilon": float(self.randomiser.local_epsilon),
                "routes": self.randomiser.routes,
                "key": self.key,
                "answer": self.answer,
                "listed_route": np.resize(np.array(entries, object), len(self.answer)),
            }
        )
        table.attrs["dropped"] = dict(self.dropped)
        return table
