"""A trip's legs, from each fix to the next: on which roads each ran, and how far.

The matched path says which roads. How far is a blend of two measures:

    distance = (1 − k)·matched length + k·circuity·smoothed step,    k = σ⁴ / (σ⁴ + (c·ℓ)⁴),

where σ is the noise on one axis, and ℓ the mean step of the trip. So exact fixes keep their matched
lengths, and noisy ones take the `smoother`'s. Circuity is matched length over straight line: the
leg's own, shrunk towards that of all legs as far as the noise hides it.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from ppptu._support.arrays import Bools, Floats, Ints, expand, starts_of, total_by
from ppptu.matching import ALONG, SCALE, SLACK_M, TIME, TOP_SPEED_MPS, Tracks
from ppptu.roads import Network
from ppptu.server.clock import hour_of_week, hour_shares
from ppptu.server.pieces import Pieces, pieces_of
from ppptu.server.regression import Spans
from ppptu.server.smoother import Walks, smooth

# c: the two measures count alike where the noise is this share of a step.
EVEN_NOISE = 1 / 3
# A leg may have run this share of the noise beyond its matched ends. So one that the matcher has
# shrunk to nothing still lies on a road.
MARGIN = 0.3
# Frequent fixes are joined into spans of about this long, as a shorter leg is mostly GPS error.
SPAN_S = 30.0
_END_SPANS = 2  # A trip's first and last.


class Legs(NamedTuple):
    """A row for each fix of `tracks`, and so for the leg from it. A trip's last row is empty.

    `along_m` is the fix's place on its path, made never to go backwards. `shares` divides a leg's
    length among the pieces of road, and `straight_m` is the line between its matched ends.
    """

    tracks: Tracks
    trip: Ints
    elapsed_s: Floats
    noise_m: Floats
    along_m: Floats
    matched_m: Floats
    straight_m: Floats
    shares: sparse.csr_array

    def trip_sums(self, values: Floats) -> Floats:
        """Add up a value of each leg, by trip."""
        return total_by(self.trip, values, len(self.tracks.starts) - 1)

    def smoothed(self, pace_spm: Floats) -> Walks:
        """Smooth the trips, expecting a leg to be longer where these paces are faster."""
        leg_spm = self.shares @ pace_spm
        speed_mps = 1 / np.where(leg_spm > 0, leg_spm, pace_spm.mean())
        trip_s, trip_m = (self.trip_sums(self.elapsed_s * each) + 1e-9 for each in (1, speed_mps))
        return smooth(self.tracks, speed_mps * (trip_s / trip_m)[self.trip])

    def distances_m(self, step_m: Floats, circuity: float) -> Floats:
        """Return each leg's distance, from its smoothed step and the circuity of all legs."""
        noise_m2 = self.noise_m**2 + 1e-9
        circuities = (self.matched_m * self.straight_m + noise_m2 * circuity) / (
            self.straight_m**2 + noise_m2
        )
        mean_step_m = self.trip_sums(step_m) / np.maximum(np.diff(self.tracks.starts) - 1, 1)
        k = 1 / (1 + (EVEN_NOISE * mean_step_m[self.trip] / (self.noise_m + 1e-9)) ** 4)
        return ((1 - k) * self.matched_m + k * circuities * step_m) * (self.elapsed_s > 0)


def legs_of(tracks: Tracks, network: Network, pieces: Pieces | None = None) -> Legs:
    """Measure the legs of some trips along their matched paths, by default on the usual pieces."""
    fixes, pieces = tracks.fixes, pieces or pieces_of(network)
    trip, owner = (expand(np.diff(starts))[0] for starts in (tracks.starts, tracks.path_starts))
    has_leg, noise_m = np.diff(trip, append=-1) == 0, np.sqrt(3) * fixes[:, SCALE]
    # Lay the trips along one axis, far enough apart that one regression serves them all.
    along_m = fixes[:, ALONG]
    apart_m = (2 * np.abs(along_m).max(initial=0) + 1e4) * trip
    goes_back = np.bincount(trip, has_leg & (np.diff(along_m, append=0) < 0))[trip] > 0
    place_m = np.where(
        goes_back, optimize.isotonic_regression(apart_m + along_m).x - apart_m, along_m
    )
    # Complex numbers sort by their real part and then their imaginary part: by trip, then by place.
    row = np.searchsorted(owner + 1j * tracks.along_m, trip + 1j * place_m, "right")
    row = np.maximum(row - 1, tracks.path_starts[trip])
    on_link_m = tracks.from_m[row] + place_m - tracks.along_m[row]
    x_m, y_m = network.position_m(tracks.link[row], on_link_m)

    stretch, piece, offset_m, length_m = pieces.cut(tracks.link, tracks.from_m, tracks.to_m)
    begin_m, margin_m = tracks.along_m[stretch] + offset_m, MARGIN * noise_m + 1
    low_m, high_m = place_m - margin_m, np.roll(place_m + margin_m, -1)
    first = np.searchsorted(owner[stretch] + 1j * (begin_m + length_m), trip + 1j * low_m)
    stop = np.searchsorted(owner[stretch] + 1j * begin_m, trip + 1j * high_m)
    counts = np.maximum(stop - first, 0) * has_leg
    leg, step = expand(counts)
    part = first[leg] + step
    metres = np.minimum(high_m[leg] - begin_m[part], length_m[part])
    metres -= np.maximum(low_m[leg] - begin_m[part], 0)
    share = metres / (total_by(leg, metres, len(trip))[leg] + 1e-9)
    return Legs(
        tracks=tracks,
        trip=trip,
        elapsed_s=np.diff(fixes[:, TIME], append=0) * has_leg,
        noise_m=noise_m,
        along_m=place_m,
        matched_m=np.diff(place_m, append=0) * has_leg,
        straight_m=np.abs(np.diff(x_m + 1j * y_m, append=0)) * has_leg,
        shares=sparse.csr_array(
            (share, piece[part], starts_of(counts)), (len(trip), len(pieces.to_m))
        ),
    )


def spans_of(legs: Legs, distance_m: Floats, timezone: str) -> Spans:
    """Join legs into spans. A trip's first and last are left out, if that leaves any.

    Setting off and pulling up are slow, and the ends of a path are matched worst.
    """
    time_s, leg = legs.tracks.fixes[:, TIME], np.flatnonzero(legs.elapsed_s)
    trip = legs.trip[leg]
    period = (time_s[leg] - time_s[legs.tracks.starts[trip]]) // SPAN_S
    first = np.flatnonzero((np.diff(trip, prepend=-1) != 0) | (np.diff(period, prepend=-1) != 0))
    members = sparse.csr_array(
        (np.ones(len(leg)), leg, np.r_[first, len(leg)]), (len(first), len(time_s))
    )
    metres = members @ sparse.diags_array(distance_m) @ legs.shares
    trip, hours = trip[first], hour_shares(hour_of_week(time_s[leg[first]], timezone))
    inner = (np.diff(trip, prepend=-1) == 0) & (np.diff(trip, append=-1) == 0)
    spans = Spans(metres, hours, members @ legs.elapsed_s, trip)
    return spans.take(inner | (np.bincount(trip)[trip] <= _END_SPANS))


def is_moving(spans: Spans) -> Bools:
    """Mark the spans that went somewhere, at a speed that a car can reach."""
    length_m = spans.metres.sum(axis=1)
    return (length_m > SLACK_M) & (length_m < TOP_SPEED_MPS * spans.time_s)
