"""The pace of each piece of road, in seconds a metre, pooled with similar roads nearby.

Links are cut into pieces. A piece belongs to one group at each of several levels, from all roads of
its class down to itself, and its pace is

    pace = (1 / speed limit) × Π over levels of the group's factor.

A factor has a gamma prior of mean 1. Given the time that trips spent in a group and the time that
the other factors expect there, its posterior mean is

    (spent + k) / (expected + k),    k = dispersion / the level's variance,

so a road that few trips drove keeps the pace of those around it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ppptu._support.arrays import expand, starts_of, total_by
from ppptu._support.types import Floats, Ints
from ppptu.matching import Route
from ppptu.roads import Network

_PIECE_M = 40.0
_DISTRICT_M, _BLOCK_M = 1600.0, 400.0
# Speed limits within this ratio are one class.
_CLASS_RATIO = 1.2
# For each level: the prior deviation of the log of its factor, and the size of its groups. Noise
# hides whatever is much smaller than itself, so the deviation shrinks by √(1 + (noise / size)²).
_LEVELS = {
    "class": (0.25, np.inf),
    "junction": (0.3, _PIECE_M),
    "district": (0.15, _DISTRICT_M),
    "block": (0.15, _BLOCK_M),
    "link": (0.15, 150.0),
    "piece": (0.4, _PIECE_M),
}


class Field(NamedTuple):
    """Link `i` is the equal pieces `starts[i]:starts[i + 1]`, each `length_m` long."""

    starts: Ints
    length_m: Floats
    pace_spm: Floats


class Paces:
    """The paces of a network, which start at the speed limits and learn from `update`."""

    def __init__(self, network: Network, noise_m: float) -> None:
        starts, length_m, limit_spm, self._groups = _pieces(network)
        self.field = Field(starts, length_m, limit_spm.copy())
        self._factors = [np.ones(group.max() + 1) for group in self._groups]
        self._deviations = [
            each / np.hypot(1, noise_m / size_m) for each, size_m in _LEVELS.values()
        ]
        self._expected_s = [np.zeros(len(factor)) for factor in self._factors]

    def update(self, spent_s: Floats, expected_s: Floats, dispersion_s: float) -> None:
        """Refit each level in turn, to the time spent on each piece and the time now expected."""
        seen = np.flatnonzero(expected_s)
        spent_s, expected_s, pace_spm = spent_s[seen], expected_s[seen], self.field.pace_spm
        for level, deviation in enumerate(self._deviations):
            group, before = self._groups[level], self._factors[level]
            own, prior_s = group[seen], dispersion_s / deviation**2
            self._expected_s[level] = total_by(own, expected_s, len(before))
            after = (total_by(own, spent_s, len(before)) + prior_s) / (
                self._expected_s[level] / before + prior_s
            )
            expected_s *= (after / before)[own]
            pace_spm *= (after / before)[group]
            self._factors[level] = after

    def slow_by(self, log_factor: float) -> None:
        """Change every pace alike."""
        self.field.pace_spm[:] *= np.exp(log_factor)

    def of_links_spm(self) -> Floats:
        """Return each link's mean pace."""
        return np.add.reduceat(self.field.pace_spm, self.field.starts[:-1]) / np.diff(
            self.field.starts
        )

    def along(self, route: Route) -> tuple[Ints, Floats]:
        """Return the pieces of a route in order, and the metres of each that it drives."""
        starts, length_m, _ = self.field
        link, step = expand(starts[route.links + 1] - starts[route.links])
        piece = starts[route.links][link] + step
        ends_m = np.clip([step, step + 1] * length_m[piece], route.from_m[link], route.to_m[link])
        return piece, ends_m[1] - ends_m[0]

    def doubt(self, piece: Ints, share: Floats, dispersion_s: float) -> float:
        """Return the variance of the log of a time that has these shares on these pieces."""
        variance = 0.0
        for level, (deviation, _) in enumerate(_LEVELS.values()):
            groups, own = np.unique(self._groups[level][piece], return_inverse=True)
            precision = 1 / deviation**2 + self._expected_s[level][groups] / dispersion_s
            variance += (total_by(own, share, len(groups)) ** 2 / precision).sum()
        return variance

    def has_neighbours(self, piece: Ints) -> bool:
        """Say whether any trip drove one of these pieces, or a similar road in its district."""
        level = list(_LEVELS).index("district")
        return bool(self._expected_s[level][self._groups[level][piece]].any())


@lru_cache(maxsize=2)
def _pieces(network: Network) -> tuple[Ints, Floats, Floats, list[Ints]]:
    """Return the links' first pieces, and each piece's length, pace at the limit and groups."""
    links = network.links
    counts = np.ceil(links.length_m / _PIECE_M).astype(np.int64)
    link, step = expand(counts)
    length_m = (links.length_m / counts)[link]
    x_m, y_m = network.position_m(link, (step + 0.5) * length_m)
    road_class = np.round(np.log(links.speed_mps) / np.log(_CLASS_RATIO))[link]
    # Queues form before a junction, the more so the busier its roads are.
    crossing = total_by(links.head, links.traffic, links.head.max() + 1)[links.head] - links.traffic
    to_go = np.minimum(counts[link] - 1 - step, 2)
    keys = {
        "class": [road_class],
        "junction": [road_class, to_go, np.round(crossing)[link] * (to_go < 2), step == 0],
        "district": [road_class, x_m // _DISTRICT_M, y_m // _DISTRICT_M],
        "block": [road_class, x_m // _BLOCK_M, y_m // _BLOCK_M],
        "link": [link],
        "piece": [np.arange(len(link))],
    }
    groups = [_numbered(keys[level]) for level in _LEVELS]
    return starts_of(counts), length_m, 1 / links.speed_mps[link], groups


def _numbered(columns: list[np.ndarray]) -> Ints:
    number = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes, values = pd.factorize(column)
        number = pd.factorize(number * len(values) + codes)[0]
    return number
