"""One model of the whole network, fitted once to every released trip.

The time of a trip along a path whose `paces` add up to Φ seconds is

    log T = log Φ − log(the usual rate at that hour) + s(Φ)·Z,    s(Φ)² = spread² + wander / Φ.

The fit alternates, as in EM. Each trip is smoothed along its path (`motion`), and its time is
shared among the pieces of road. Then the `paces`, the `clock` and the `variety` are updated.
Afterwards `distortion` measures what matching did to the trips, and that is taken out of Φ and of
s. The law of Z comes from the trips themselves, by `deconvolution`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special

from ppptu._support.arrays import starts_of
from ppptu._support.threads import map_in_threads, one_blas_thread
from ppptu._support.types import Floats, Ints
from ppptu.matching.passes import ENTER, LEAVE, TRIP
from ppptu.matching.tracks import SCALE, TIME, Tracks, gathered
from ppptu.mechanisms import Mechanism
from ppptu.roads import Network
from ppptu.server import distortion, motion
from ppptu.server.clock import Clock, hour_of_week
from ppptu.server.deconvolution import Law, likelihoods, sharpen
from ppptu.server.motion import CURVATURE, PULL, SMOOTHED, WHEN, Variety
from ppptu.server.paces import Paces
from ppptu.server.phase import VARIANCE
from ppptu.server.variety import TYPICAL, Sample, trust

_ROUNDS = 8
_SAMPLE_FIXES = 40_000
_TRIPS_PER_TASK, _TASKS_AT_ONCE = 6000, 8
# docs/estimator.md says how the rest were set.
# The paces' dispersion is the wander, and this many seconds for each second of noise in a fix.
_LEAST_DISPERSION_S, _NOISE_DISPERSION = 2.0, 4.0
# Z is first taken to have long tails and lean to the slow side, which counts as this many trips.
_Z_EDGES = np.sinh(np.linspace(-2.7, 3.6, 121))
_FIRST_Z = Law(_Z_EDGES, np.diff(special.nctdtr(6, 0.3, (_Z_EDGES + 0.3) / 0.85)))
_FIRST_Z_TRIPS, _Z_SHIFT = 20.0, 0.3
# This much of the replay's variety is taken out, but never so much as to leave less than this
# share of what is typical. A replay follows zigzags that no driver took, so it overstates.
_SPURIOUS_SHARE, _LEAST_TRUE_SHARE = 0.9, 0.5
_MOST_SLOWNESS = 1.5
_FIXES_TO_SPARE_ENDS = 6


class Part(NamedTuple):
    """Some of the released trips. A model's parts may lie on a disk."""

    tracks: Tracks
    trip_ids: Any


class TravelModel:
    """The paces, clock and variety of a network, and the trips that they were learned from.

    Part `i` holds trips `firsts[i]:firsts[i + 1]`. `followed` counts those with two fixes on a
    path, and if there are none, nothing is fitted.
    """

    @one_blas_thread()
    def __init__(
        self, network: Network, parts: Sequence[Part], mechanism: Mechanism, timezone: str = "UTC"
    ) -> None:
        self.network, self.parts, self.timezone = network, parts, timezone
        self.firsts = starts_of(np.array([len(part.trip_ids) for part in parts]))
        self.hour = np.concatenate([_hours(part.tracks, timezone) for part in parts])
        counts = np.concatenate([np.diff(part.tracks.starts) for part in parts])
        scale_m = sum(part.tracks.fixes[:, SCALE].sum() for part in parts) / max(counts.sum(), 1)
        self.noise_m, self.followed = np.sqrt(3) * scale_m, int((counts > 1).sum())
        self.paces, self.clock, self.variety = Paces(network, self.noise_m), Clock(), TYPICAL
        self.slowing, self.spurious = distortion.Slowing(), Variety(0.0, 0.0)
        if not self.followed:
            return

        drawn = self._drawn(counts)
        drawn_hour = _hours(drawn, timezone)
        for rounds_left in range(_ROUNDS, -1, -1):
            sample = Sample.of(drawn, self.paces.field, self.clock.rate(drawn_hour))
            self.variety, log_rate = sample.fit(self.variety)
            self.paces.slow_by(-log_rate)
            self.noise_s = float(np.sqrt(np.median(sample.seen[:, VARIANCE])))
            if rounds_left:
                self._learn(np.maximum(counts - 1, 0))
        self.usual = self.clock.rate(self.hour)
        self.hourly_variance = float(np.log(self.usual[counts > 1]).var())

        sample = Sample.of(drawn, self.paces.field, self.clock.rate(drawn_hour))
        motion.smooth(drawn.starts, sample.seen, self.variety, sample.usual)
        self.step_s = float(
            np.median(np.diff(sample.ends(WHEN), axis=0) / (np.diff(drawn.starts) - 1))
        )
        self.span_m = distortion.span_m(drawn)
        self.slowing = distortion.slowing(sample, self.paces.field, network)
        if self.noise_m:
            self.spurious = distortion.spurious(sample, self.paces.field, network, mechanism)
        self.z = self._law_of_z(sample)

    def __repr__(self) -> str:
        return f"<TravelModel: {self.followed:,} trips on {len(self.network):,} links>"

    def speeds(self) -> gpd.GeoDataFrame:
        """Return each link's line, its learned `speed_mps`, and the number of `trips` on it."""
        network, links = self.network, np.arange(len(self.network))
        pace_spm = self.paces.of_links_spm()
        pace_spm *= np.exp(-self.slowing.log * self.slowness(pace_spm))
        columns = {"speed_mps": 1 / pace_spm, "trips": self.trips_on(links)}
        return gpd.GeoDataFrame(columns, geometry=network.plane.unproject(network.link_lines_m()))

    def trips_on(self, links: Ints) -> Ints:
        """Return how many times each link was driven."""
        starts = [part.tracks.link_starts for part in self.parts]
        return np.sum([each[links + 1] - each[links] for each in starts], axis=0)

    @property
    def dispersion_s(self) -> float:
        """The variance of the time spent on a piece of road, over its mean."""
        return max(self.variety.wander_s, _LEAST_DISPERSION_S) + _NOISE_DISPERSION * self.noise_s

    def slowness(self, pace_spm: Any) -> Any:
        """Return a path's pace over the usual. A slow path has more stops, and looks noisier."""
        return np.minimum(pace_spm / self.slowing.pace_spm, _MOST_SLOWNESS)

    def varieties(self, slowness: Any) -> tuple[Variety, Variety]:
        """Return the true variety on a path, and the spurious variety that matching adds."""
        seen, replayed, typical = (
            np.array([each.spread**2, each.wander_s])
            for each in (self.variety, self.spurious, TYPICAL)
        )
        true = np.maximum(
            seen - _SPURIOUS_SHARE * replayed, np.minimum(seen, _LEAST_TRUE_SHARE * typical)
        )
        added = seen - true
        return (
            Variety(np.sqrt(true[0]), true[1] * slowness),
            Variety(np.sqrt(added[0]) * slowness, added[1] * slowness**2),
        )

    def _learn(self, steps: Ints) -> None:
        """Follow every trip once, and update the paces and the clock."""
        usual, field = self.clock.rate(self.hour), self.paces.field
        tasks = [
            (part.tracks, field, self.variety, own, first, min(first + _TRIPS_PER_TASK, len(own)))
            for part, own in zip(self.parts, np.split(usual, self.firsts[1:-1]), strict=True)
            for first in range(0, len(own), _TRIPS_PER_TASK)
        ]
        times_s, scored = np.zeros((2, len(field.pace_spm))), []
        for first in range(0, len(tasks), _TASKS_AT_ONCE):  # Each result has the network's size.
            batch = tasks[first : first + _TASKS_AT_ONCE]
            for *each_s, scores in map_in_threads(lambda task: motion.follow(*task), batch):
                times_s += each_s
                scored.append(scores)
        scores = np.concatenate(scored)
        weight = trust(scores, steps) * usual
        self.clock.update(
            self.hour, weight * scores[:, PULL], weight * scores[:, CURVATURE] * usual
        )
        spent_s, expected_s = times_s
        # The overall level is the variety's to set, which gives freak trips less weight.
        spent_s *= expected_s.sum() / (spent_s.sum() + 1e-9)
        self.paces.update(spent_s, expected_s, self.dispersion_s)

    def _law_of_z(self, sample: Sample) -> Law:
        """Treat each trip of the sample as one pass of its own path."""
        tracks, field, phase = sample.tracks, self.paces.field, sample.seen[:, SMOOTHED].copy()
        # Setting off and pulling up are slower than driving through, so leave those steps out.
        inward = np.diff(tracks.starts) >= _FIXES_TO_SPARE_ENDS
        ends = np.array([tracks.starts[:-1] + inward, tracks.starts[1:] - 1 - inward])
        moved = np.flatnonzero(phase[ends[1]] > phase[ends[0]] + 1)
        whole, usual, ends = np.zeros((len(moved), 6)), sample.usual[moved], ends[:, moved]
        whole[:, TRIP], phase_s = moved, phase[ends[1]] - phase[ends[0]]
        whole[:, [ENTER, LEAVE]] = motion.places_m(tracks, field, phase)[ends].T
        rate_hz, variance_hz2, _ = motion.time_passes(
            tracks, field, self.variety, usual, whole, 0 * usual
        ).T
        slowness = self.slowness(phase_s / (whole[:, LEAVE] - whole[:, ENTER]))
        true, added = (each.variance(phase_s) for each in self.varieties(slowness))
        rate, variance = rate_hz * phase_s / usual, variance_hz2 * (phase_s / usual) ** 2 + added
        return sharpen(
            Law(_Z_EDGES, _FIRST_Z.at(_Z_EDGES)),
            likelihoods(rate, variance, np.sqrt(true), _Z_EDGES),
            np.ones(len(rate)),
            shift=_Z_SHIFT,
            alpha=_FIRST_Z_TRIPS,
            spurious=added.sum() / (true.sum() + 1e-9),
        )

    def _drawn(self, counts: Ints) -> Tracks:
        """Draw a sample of the trips by their ids, so that their order does not matter."""
        ids = (np.asarray(part.trip_ids).astype(str).astype(object) for part in self.parts)
        order = np.argsort(np.concatenate([*map(pd.util.hash_array, ids)]), kind="stable")
        order = order[counts[order] > 1]
        order = order[np.cumsum(counts[order]) - counts[order] < _SAMPLE_FIXES]
        chosen = np.sort(order)
        shares = np.split(chosen, np.searchsorted(chosen, self.firsts[1:-1]))
        each = zip(self.parts, shares, self.firsts, strict=False)
        in_place = gathered([(part.tracks, trips - first) for part, trips, first in each])
        return gathered([(in_place, np.searchsorted(chosen, order))])


def _hours(tracks: Tracks, timezone: str) -> Floats:
    """Return the hour of the week half way through each trip; any, for one with no fix."""
    time_s, starts = np.r_[tracks.fixes[:, TIME], 0], tracks.starts
    return hour_of_week((time_s[starts[:-1]] + time_s[np.maximum(starts[1:] - 1, 0)]) / 2, timezone)
