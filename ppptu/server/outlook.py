"""What the model expects of one route, sharpened by the route's own passes.

The model gives a law for log(T / Φ). Each pass measures its own T, with the error that its noise
and its gaps leave, and counts by how much of the route it drove:

    weight = (share not missed by turning or starting late)¹² × min(1, share recorded / usual)⁶.

A record that ends early is discounted only if it is unusually short. Where records last a set time,
those that end early are the slow trips, and leaving them out would make the route seem fast.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ppptu._support.types import Floats, Ints
from ppptu.matching import Route
from ppptu.matching.passes import DRIVEN, FROM, LEAVE, TO, TRIP, find_passes
from ppptu.matching.tracks import SCALE, Tracks
from ppptu.server import motion
from ppptu.server.band import DRAWS, Band
from ppptu.server.deconvolution import Law, likelihoods, sharpen
from ppptu.server.distribution import Distribution
from ppptu.server.model import TravelModel
from ppptu.server.motion import Variety

# docs/estimator.md says how these were set.
_WHOLE_POWER, _RECORDED_POWER, _LEAST_WEIGHT = 12, 6, 0.02
# A record is short if it is this many deviations below the mean, or this share of it.
_UNUSUAL, _LEAST_RECORD = 2.5, 0.4
# Noise alone hides this many of its scales, and weights that followed it would bias the times.
_NOISE_SLACK = 3.0
# The model's law counts as this many passes, and a route may be off it by this much in the log.
_MODEL_PASSES, _ROUTE_DEVIATION = 8.0, 0.05
# The route's law for all hours counts as this many passes of one hour.
_ROUTE_PASSES, _NEAR_HOURS, _OTHER_KIND_OF_DAY = 20.0, 1.0, 0.2
# The share of each error that all passes have in common, so that more of them do not reduce it.
_THINNING_SHARE, _SLOWING_SHARE, _SPURIOUS_SHARE = 0.3, 0.3, 0.2
# Where all variety is spurious, the density of the rate of a pass that was really elsewhere.
_MISMATCHED = 0.03
_CELLS, _LOG_RANGE = 140, (-2.0, 3.5)


class Forecast(NamedTuple):
    """A `law` of log(T / `typical_s`), and the number of exact `passes` that it is worth.

    `doubts` holds the variance of the whole law's position, by cause.
    """

    law: Law
    typical_s: float
    passes: float
    doubts: dict[str, float]

    def distribution(self, total: float = 1.0) -> Distribution:
        """Return the times, with weights that add up to `total`."""
        edges, mass = self.law
        mass = np.where(mass > 1e-7, mass, 0)
        times_s = self.typical_s * np.exp((edges[1:] + edges[:-1]) / 2)
        return Distribution(times_s, total * mass / mass.sum())

    def quantiles_s(self, probabilities: tuple[float, ...]) -> Floats:
        """Return quantiles that are interpolated within the cells."""
        levels = np.r_[0, np.cumsum(self.law.mass)]
        return self.typical_s * np.exp(np.interp(probabilities, levels, self.law.edges))

    def band(self) -> Band:
        """Draw the law as if from so many passes (Rubin 1981), and shift each by the doubts."""
        (edges, mass), rng = self.law, np.random.default_rng(0)
        # By inverting fixed draws, so that the band too changes smoothly with the data.
        shapes = np.maximum(self.passes * mass, 1e-9)
        masses = special.gammaincinv(shapes, rng.random((DRAWS, len(mass))))
        levels = np.cumsum(np.pad(masses, ((0, 0), (1, 0))), axis=1) / masses.sum(axis=1)[:, None]
        deviation = np.sqrt(sum(self.doubts.values()))
        shifts = deviation * special.ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
        moved = [np.interp(edges - s, edges, row) for s, row in zip(shifts, levels, strict=True)]
        return Band(self.typical_s * np.exp(edges), np.array(moved))


class Outlook:
    """The travel time of a route. `trip`, `share` (of the route) and `weight` list its passes."""

    def __init__(self, model: TravelModel, route: Route) -> None:
        self._model, (piece, metres) = model, model.paces.along(route)
        piece_s = metres * model.paces.field.pace_spm[piece]
        self._phase_s = phase_s = piece_s.sum()
        self._slowness = model.slowness(phase_s / route.length_m)
        self._true, added = model.varieties(self._slowness)
        self._variance, self._spurious = self._true.variance(phase_s), added.variance(phase_s)
        self._believed = self._variance / (self._variance + self._spurious)
        self._doubt = model.paces.doubt(piece, piece_s / phase_s, model.dispersion_s)
        self.typical_s = phase_s * np.exp(-model.slowing.log * self._slowness)
        self.has_neighbours = model.paces.has_neighbours(piece)

        passes, self.weight, self._cuts = _weighed(model, route)
        self.trip: Ints = passes[:, TRIP].astype(np.int64) + model.firsts[:-1].repeat(
            np.diff(self._cuts)
        )
        self.share, self._hour = passes[:, DRIVEN] / route.length_m, model.hour[self.trip]
        self._usual = model.usual[self.trip]
        knots = np.r_[0, np.cumsum(metres)], np.r_[0, np.cumsum(piece_s)]
        unseen_s = phase_s - np.diff(np.interp(passes[:, [FROM, TO]], *knots))[:, 0]
        seen = Variety(
            np.hypot(self._true.spread, added.spread), self._true.wander_s + added.wander_s
        )
        self._time(passes, unseen_s, seen, self._usual)
        # Trips on this route may be faster than the model all along, and should not be measured
        # against it. So time them again, from their own mean rate as far as that is believed.
        precision = self.weight / (self._error + self._variance)
        faster = (
            precision
            @ (self._rate / self._usual - 1).clip(-1, 1)
            / (precision.sum() + _ROUTE_DEVIATION**-2)
        )
        self._time(passes, unseen_s, seen, self._usual * np.exp(self._believed * faster))

    def _time(self, passes: Floats, unseen_s: Floats, seen: Variety, usual: Floats) -> None:
        """Measure each pass's rate, Φ / T, with its variance."""
        field, rows = self._model.paces.field, map(slice, self._cuts[:-1], self._cuts[1:])
        timed = [
            motion.time_passes(part.tracks, field, seen, usual[own], passes[own], unseen_s[own])
            for part, own in zip(self._model.parts, rows, strict=True)
        ]
        rate_hz, variance_hz2, self.step_s = np.vstack(timed).T
        self._rate = rate_hz * self._phase_s
        self._error = variance_hz2 * self._phase_s**2 + self._spurious

    def overall(self) -> Forecast:
        """Answer for a trip at any of the hours when the route is driven."""
        law = self._expected(self._variance + self._model.hourly_variance)
        law = self._sharpened(law, self._likelihood(law, 1.0), self.weight, _MODEL_PASSES)
        return self._forecast(law, 1.0, self._worth(self.weight) + _MODEL_PASSES)

    def at(self, hour: float) -> Forecast:
        """Answer for a trip that sets out at an hour of the week."""
        hour = (hour + self.typical_s / 7200) % (7 * 24)  # The clock is that of half way.
        apart = ((self._hour - hour + 12) % 24 - 12) / _NEAR_HOURS
        kind = np.where((self._hour >= 5 * 24) == (hour >= 5 * 24), 1, _OTHER_KIND_OF_DAY)
        return self._among(kind * np.exp(-(apart**2) / 2), self._model.clock.rate(np.array(hour)))

    def among(self, trips: Ints) -> Forecast:
        """Answer for a trip at the times of some that made passes, given by position."""
        theirs = np.isin(self.trip, trips)
        return self._among(theirs.astype(float), np.exp(np.log(self._usual[theirs]).mean()))

    def _among(self, nearness: Floats, usual: Floats) -> Forecast:
        """Sharpen with every pass, less its hour's effect, and then again with those `near`."""
        law = self._expected(self._variance)
        likelihood, near = self._likelihood(law, self._usual), nearness > _LEAST_WEIGHT
        law = self._sharpened(law, likelihood, self.weight, _MODEL_PASSES)
        weight = self.weight * np.maximum(nearness - _LEAST_WEIGHT, 0)
        # The law for all hours is worth no more than the passes that made it.
        alpha = min(_ROUTE_PASSES, _MODEL_PASSES + self.weight.sum() - weight.sum())
        law = self._sharpened(law, likelihood[near], weight[near], alpha)
        return self._forecast(law, float(usual), self._worth(weight) + alpha)

    def _expected(self, variance: float) -> Law:
        deviation = np.sqrt(variance + self._doubt)
        # Fine in the middle, and coarse far out.
        reach = np.arcsinh(np.divide(_LOG_RANGE, deviation / 2))
        edges = deviation / 2 * np.sinh(np.linspace(reach[0], reach[1], _CELLS + 1))
        return Law(edges, self._model.z.at(edges / deviation))

    def _likelihood(self, law: Law, usual: Floats | float) -> Floats:
        rate, variance = self._rate / usual, self._error / usual**2
        mismatched = _MISMATCHED * (1 - self._believed)
        return likelihoods(rate, variance, np.ones(len(rate)), law.edges) + mismatched

    def _sharpened(self, law: Law, likelihood: Floats, weight: Floats, alpha: float) -> Law:
        shift, spurious = (
            np.sqrt(self._doubt + _ROUTE_DEVIATION**2),
            self._spurious / self._variance,
        )
        return sharpen(law, likelihood, weight, shift=shift, alpha=alpha, spurious=spurious)

    def _worth(self, weight: Floats) -> float:
        """Return the number of exact times that passes with these weights are worth."""
        return weight @ (self._variance / (self._variance + self._error))

    def _forecast(self, law: Law, usual: float, passes: float) -> Forecast:
        model = self._model
        # The model's own doubt remains as far as passes are few, or are measured too roughly.
        prior = (self._doubt + _ROUTE_DEVIATION**2) * _MODEL_PASSES
        few, left = (
            prior / (_MODEL_PASSES + n) for n in (self.weight.sum(), self._worth(self.weight))
        )
        by_noise = (
            2 * model.noise_s**2 / (2 * model.noise_s**2 + self._true.wander_s * model.step_s)
        )
        # Between two fixes the paces decide where time was spent, and they err alike for all.
        gap_s = min(model.step_s + 2 * model.noise_s, self._phase_s)
        slowing = self._slowness * np.hypot(_SLOWING_SHARE * model.slowing.log, model.slowing.error)
        doubts = {
            "trips": few,
            "fixes": _THINNING_SHARE**2 * self._true.wander_s * gap_s / self._phase_s**2,
            "noise": slowing**2 + _SPURIOUS_SHARE**2 * self._spurious + by_noise * (left - few),
        }
        doubts["fixes"] += (1 - by_noise) * (left - few)
        return Forecast(law, self.typical_s / usual, passes, doubts)


def _weighed(model: TravelModel, route: Route) -> tuple[Floats, Floats, Ints]:
    """Return the passes that count, their weights, and where those of each part begin."""
    found = [_passes(part.tracks, route) for part in model.parts]
    passes, whole, recorded = map(np.concatenate, zip(*found, strict=True))
    mean, square = (whole @ recorded ** (k + 1) / (whole @ recorded + 1e-9) for k in (1, 2))
    usual = max(mean - _UNUSUAL * np.sqrt(max(square - mean**2, 0)), _LEAST_RECORD * mean, 1e-9)
    weight = whole * np.minimum(recorded / usual, 1) ** _RECORDED_POWER - _LEAST_WEIGHT
    rows = np.flatnonzero(weight > 0)
    cuts = np.searchsorted(rows, np.cumsum([0, *(len(each[0]) for each in found)]))
    return passes[rows], weight[rows] / (1 - _LEAST_WEIGHT), cuts


def _passes(tracks: Tracks, route: Route) -> tuple[Floats, Floats, Floats]:
    """Return the passes, how whole each is while its record lasts, and the share that it lasts."""
    passes = find_passes(tracks, route)
    trip = passes[:, TRIP].astype(np.int64)
    last = tracks.path_starts[trip + 1] - 1
    onward_m = tracks.along_m[last] + tracks.to_m[last] - tracks.from_m[last] - passes[:, LEAVE]
    reach_m = np.minimum(passes[:, TO] + np.maximum(onward_m, 0), route.length_m)
    slack_m = np.minimum(
        _NOISE_SLACK * tracks.fixes[tracks.starts[trip], SCALE], passes[:, DRIVEN] / 2
    )
    kept = np.minimum((passes[:, DRIVEN] + slack_m) / reach_m, 1)
    timed = tracks.starts[trip + 1] > tracks.starts[trip] + 1
    return passes, timed * kept**_WHOLE_POWER, reach_m / route.length_m
