"""Choose the trips that drove a route, and measure how slow each was beside the model.

    measure = log(Σ f·time of the leg / Σ f·its expected time),    f = its share on the route.

The choice must not depend on a trip's pace. A fast trip has few fixes on the route, so its path is
guessed, often along a parallel street: such strays are overlooked. A trip that begins or ends on
the route is slow there, so a pass must be whole. But where records last a set time, those that end
early are simply the slow trips, and then a pass need only follow the route while its record lasts.
"""

from typing import NamedTuple

import numpy as np

from ppptu._support.arrays import Floats, Ints, expand, total_by
from ppptu.matching import (
    DRIVEN,
    ENTER,
    FROM,
    LEAVE,
    TIME,
    TO,
    TOP_SPEED_MPS,
    TRIP,
    Route,
    find_passes,
)
from ppptu.server.model import TravelModel

# A pass is whole if it covers this share of the route.
WHOLE = 0.95
# The smoother has already shrunk a large error, as if under a prior of this variance in the log.
SMOOTHED_VARIANCE = 0.05
# A car that halts at a place has reached it, whichever way the last digit was rounded.
_HAIR_M = 0.1


class Passes(NamedTuple):
    """Each pass's trip, `share` of the route's own roads, measure, and the variance of that."""

    trip: Ints
    share: Floats
    measure: Floats
    error_variance: Floats


def passes_of(model: TravelModel, route: Route, knots_m: Floats, knots_s: Floats) -> Passes:
    """Find the passes of a route that is expected to reach `knots_m` after `knots_s`."""
    found, first = [], 0
    for (tracks, trip_ids), legs in zip(model.parts, model.legs, strict=True):
        rows = find_passes(tracks, route, (0.5 if model.set_duration else WHOLE) * route.length_m)
        last = tracks.path_starts[rows[:, TRIP].astype(np.int64) + 1] - 1
        onward_m = tracks.along_m[last] + tracks.to_m[last] - tracks.from_m[last] - rows[:, LEAVE]
        recorded_m = np.minimum(rows[:, TO] + onward_m, route.length_m)
        recorded_m -= np.maximum(rows[:, FROM] - rows[:, ENTER], 0)
        rows = rows[rows[:, TO] - rows[:, FROM] >= WHOLE * recorded_m]

        trip = rows[:, TRIP].astype(np.int64)
        own, step = expand(np.diff(tracks.starts)[trip] - 1)
        leg, (_, from_m, to_m, enter_m, leave_m, _) = tracks.starts[trip][own] + step, rows[own].T
        ends_m, expected_s, matched_s = legs[0, [leg, leg + 1]], legs[1, leg], legs[2, leg]
        done = ((ends_m - enter_m) / (leave_m - enter_m)).clip(0, 1)
        inside_s = np.diff(np.interp(from_m + done * (to_m - from_m), knots_m, knots_s), axis=0)[0]
        within = (ends_m[0] > enter_m - _HAIR_M) & (ends_m[1] < leave_m - _HAIR_M)
        f = np.where(within, 1, np.minimum(inside_s / (matched_s + 1e-9), 1))
        elapsed_s = tracks.fixes[leg + 1, TIME] - tracks.fixes[leg, TIME]
        # A stray is taken for the matcher's error, so the route's own roads stand in for it.
        expected_s = f * (expected_s - matched_s) + inside_s
        taken_s, expected_s, fixes = (
            total_by(own, each, len(rows)) for each in (f * elapsed_s, expected_s, f)
        )
        ratio = taken_s / np.maximum(expected_s, 1e-9)
        sane = (expected_s > 0) & (ratio * knots_s[-1] > route.length_m / TOP_SPEED_MPS)
        # The relative variance of a speed that is fitted to evenly spaced fixes.
        fixes, noise_m = np.maximum(fixes + 1, 2), model.trips.noise_m[first + trip]
        variance = 12 * (fixes - 1) / (fixes * (fixes + 1))
        variance *= (noise_m / (rows[:, TO] - rows[:, FROM])) ** 2
        variance *= (SMOOTHED_VARIANCE / (SMOOTHED_VARIANCE + variance)) ** 2
        share = rows[sane, DRIVEN] / route.length_m
        found.append((first + trip[sane], share, np.log(ratio[sane]), variance[sane]))
        first += len(trip_ids)
    return Passes(*map(np.concatenate, zip(*found, strict=True)))
