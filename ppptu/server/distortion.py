"""Measure what the noise does through the matcher, which no formula gives.

Under strong noise a matched path cuts corners or zigzags, so trips seem slower or faster than they
were, and seem to vary more. Two measurements say by how much.

- *Slowing.* For four fixes in a row, (y₂ − y₀)·(y₃ − y₁) has the same mean with noise as without,
  and grows as the square of the speed. Compare the released fixes with their fitted places.
- *Spurious variety.* Drive the matched paths again at exactly the paces, add the mechanism's
  noise, and match. Whatever variety shows is the matcher's doing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ppptu._support.arrays import expand, total_by
from ppptu._support.randomness import Randomness
from ppptu._support.types import Floats
from ppptu.matching import match
from ppptu.matching.tracks import SCALE, Tracks, X, Y, released_of, tracks_of
from ppptu.mechanisms import Mechanism
from ppptu.roads import Network
from ppptu.server import motion
from ppptu.server.motion import SMOOTHED, WHEN, Variety
from ppptu.server.paces import Field
from ppptu.server.variety import TYPICAL, Sample

_REPLAYED_TRIPS, _MOST_REPLAYS_OF_ONE = 2000, 8
_SHORTEST_S = 10.0
# A slowing within this many standard errors of none is taken for none.
_SURE_ERRORS = 2.5
# How much the map alone may slow trips, with no noise.
_MAP_ERROR = 0.02


class Slowing(NamedTuple):
    """The `log` of how much too long matched trips seem to take, at their median pace."""

    log: float = 0.0
    error: float = 0.0
    pace_spm: float = np.inf


def spurious(sample: Sample, field: Field, network: Network, mechanism: Mechanism) -> Variety:
    """Return the variety that the matcher gives to trips that have none."""
    tracks, trip = sample.tracks, expand(np.diff(sample.tracks.starts))[0]
    (first_s, last_s), (begin, end) = sample.ends(WHEN), sample.ends(SMOOTHED)
    done = (sample.seen[:, WHEN] - first_s[trip]) / (last_s - first_s)[trip]
    time_s = done * np.maximum(end - begin, _SHORTEST_S)[trip]
    exact_m = _positions_m(tracks, field, network, begin[trip] + time_s).T
    count = min(_REPLAYED_TRIPS, _MOST_REPLAYS_OF_ONE * len(begin))
    replayed = np.arange(count) % len(begin)
    exact = replace(released_of(tracks, network, mechanism), time_s=time_s)
    exact, exact_m = exact.take_trips(replayed), exact_m[:, exact.rows_of(replayed)]
    budgets = np.nan_to_num(exact.epsilon[exact.starts[:-1]] * exact.counts, posinf=1)
    moves_m = mechanism.draw_m(budgets, exact.counts, Randomness(np.random.default_rng(0)))
    x, y = network.plane.from_metres(*(exact_m + np.isfinite(exact.epsilon) * moves_m))
    again = Sample.of(tracks_of(match(replace(exact, x=x, y=y), network)), field, np.ones(count))
    return again.fit(TYPICAL)[0]


def slowing(sample: Sample, field: Field, network: Network) -> Slowing:
    """Return how much slower the fitted trips are than their fixes show, as far as that is sure."""
    tracks, trips = sample.tracks, len(sample.usual)
    trip = expand(np.diff(tracks.starts))[0]
    j = np.flatnonzero(trip[3:] == trip[:-3])
    fitted_m = _positions_m(tracks, field, network, sample.seen[:, SMOOTHED].copy())
    real, fitted = (
        total_by(trip[j], ((xy[j + 2] - xy[j]) * (xy[j + 3] - xy[j + 1])).sum(axis=1), trips)
        for xy in (tracks.fixes[:, [X, Y]], fitted_m)
    )
    # Each trip's sum scatters with its own size and with its noise.
    noise_m2 = total_by(trip[j], 6 * tracks.fixes[j, SCALE] ** 2, trips)
    weight = 1 / np.maximum(np.abs(fitted), noise_m2 + 1)
    driven_m = (
        total_by(expand(np.diff(tracks.path_starts))[0], tracks.to_m - tracks.from_m, trips) + 1
    )
    pace_spm = float(np.median(np.abs(np.diff(sample.ends(SMOOTHED), axis=0)) / driven_m) + 1e-9)
    # It may be as large as the noise in a trip, and however wild some fixes are, not much larger.
    most = np.sqrt(3) * tracks.fixes[:, SCALE].mean() / driven_m.mean()
    if not (
        weight @ real > 0 and weight @ fitted > 0
    ):  # With under four fixes there is no telling.
        return Slowing(0.0, most, pace_spm)
    ratio = weight @ real / (weight @ fitted)
    seen = float(np.log(ratio)) / 2
    error = float(np.linalg.norm(weight * (real - ratio * fitted)) / (2 * weight @ real))
    believed = max(1 - (_SURE_ERRORS * error / (abs(seen) + 1e-12)) ** 2, 0)
    return Slowing(believed * seen, min(error, most + _MAP_ERROR), pace_spm)


def span_m(tracks: Tracks) -> float:
    """Return the root mean square distance of true fixes from their trip's middle.

    It is what the released fixes show, less what the noise alone would.
    """
    trip, counts = expand(np.diff(tracks.starts))[0], np.diff(tracks.starts)
    xy_m = tracks.fixes[:, [X, Y]]
    off_m = xy_m - (np.add.reduceat(xy_m, tracks.starts[:-1]) / counts[:, None])[trip]
    noise_m2 = 6 * tracks.fixes[:, SCALE] ** 2 * (1 - 1 / counts[trip])
    return float(np.sqrt(max(np.mean((off_m**2).sum(axis=1) - noise_m2), 0)))


def _positions_m(tracks: Tracks, field: Field, network: Network, phase_s: Floats) -> Floats:
    """Return the point on its trip's path that has each fix's `phase_s`."""
    along_m = motion.places_m(tracks, field, phase_s)
    trip, owner = (expand(np.diff(starts))[0] for starts in (tracks.starts, tracks.path_starts))
    # Complex numbers sort by their real part, and then by their imaginary part.
    row = np.searchsorted(owner + 1j * tracks.along_m, trip + 1j * np.maximum(along_m, 1e-3)) - 1
    offset_m = tracks.from_m[row] + along_m - tracks.along_m[row]
    return np.column_stack(network.position_m(tracks.link[row], offset_m))
