"""Attacks by someone who knows the mechanism, and a little about a person.

*Sighting.* An observer knows some places on a trip, and perhaps the minutes when it was there and
how long it took. Each thing known is a clue j, from which released trip k misses by rⱼₖ. They take

    the k with the greatest Σⱼ log fⱼ(rⱼₖ),

where fⱼ is the density of a trip's miss from its own clue. It is learned from the release and its
true trips, as an attacker could from trips of their own. So it needs no formula for the mechanism,
and adapts to one that trims, rounds or shifts. A distance is measured in the declared noise.

*Regular place.* Someone knows which trips are one person's. With f the density of a fix's noise and
yₖ the first fix of trip k, they take the x with the greatest

    Σₖ log(share·f(yₖ − x) + (1 − share) / area): some trips leave from x, the rest from anywhere.

*A report.* Under local ε, each other trip's report is, with the chance p = e^−ε, a draw from the
target's own distribution (Feldman, McMillan and Talwar 2021). Tell the attacker which K of them
are. The target is then one of K + 1 alike, and K is binomial, so among N it is picked with at most

    E[1 / (K + 1)] = (1 − (1 − p)^N) / (N·p).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyproj import Geod
from scipy import ndimage

from ppptu._support.arrays import Floats, Ints
from ppptu.device import checked_epsilon
from ppptu.errors import InputError
from ppptu.evaluation.rehearsal import AnyMechanism, release_of
from ppptu.fixes import Fixes, FixSource, Released, Traces
from ppptu.noise import Noise
from ppptu.readers import both_read, origins, read_traces

# What an observer might know, as keywords of `sighting_attack`.
OBSERVERS: dict[str, dict[str, Any]] = {
    "start and minute": {},
    "both ends, no time": {"places": (0, 1), "times": False},
    "two sightings on the way": {"places": (0.2, 0.8)},
    "start, minute and duration": {"duration": True},
    "both ends and minutes": {"places": (0, 1)},
}
# How well a witness knows a place, on each axis, and a time. A record's own fix is no better.
_WITNESS_M, _MINUTE_S, _DAY_S = 5.0, 60.0, 86_400.0
# A regular place has this many departures within this distance.
_REGULAR_TRIPS, _PLACE_M = 5, 50.0
_REGULAR_SHARE, _AREA_M2, _MOST_TRIPS = 0.2, 1e7, 300
_GRID = np.add.outer(np.linspace(-1, 1, 13), 1j * np.linspace(-1, 1, 13)).ravel()
# The edges of the cells in which a density is learned, on a scale that is logarithmic far out.
_EDGES = np.linspace(-25, 25, 2501)


def sighting_attack(
    traces: FixSource,
    released: FixSource | None = None,
    *,
    places: Sequence[float] = (0,),
    times: bool = True,
    duration: bool = False,
    epsilon: float | None = None,
    mechanism: AnyMechanism = None,
    max_records: int = 10,
    targets: int = 500,
    seed: int = 0,
) -> pd.DataFrame:
    """Look for random trips in a release, from what an observer knows of each.

    Parameters
    ----------
    traces : file, table or Traces
        The true trips.
    released : file, table or Matches, optional
        A finished release of them. Without one, they are released at `epsilon`.
    places : sequence of float
        Where the trip was seen, as shares of its duration: 0 is its start and 1 its end.
    times : bool
        Whether the observer knows the minute at each place.
    duration : bool
        Whether they know how long it took, to the minute.
    epsilon, mechanism, max_records
        As for `ppptu.sanitize`, if there is no finished release.
    targets : int
        How many of the released trips to look for.
    seed : int

    Returns
    -------
    DataFrame
        A row for each target's `trip_id`: whether it was `found`, and `destination_m`, the distance
        from the end of the trip that was picked to its own true end.
    """
    if not (len(places) and all(0 <= share <= 1 for share in places)):
        raise InputError(f"places is {places!r}. Give one or more shares of a trip, from 0 to 1.")
    rng = np.random.default_rng(seed)
    true, released, trip, origin = _pair(traces, released, epsilon, mechanism, max_records, rng)
    true_m, paths = _places_m(true, true), _Paths(released, _places_m(released, true))
    known = _observed(true, true_m, origin, sorted(places), rng)
    known = known._replace(minute_s=known.minute_s if times else None)
    known = known._replace(duration_s=known.duration_s if duration else None)
    distances_m, own_misses, _ = paths.misses(trip, known)
    log_densities = [_log_density(each) for each in own_misses]
    reach_m = np.quantile(distances_m, 0.999, axis=1, method="higher")

    wanted, picked = rng.permutation(len(trip))[:targets], []
    for target in wanted:
        clues = known.of([target])
        near = rng.permutation(paths.near(clues, reach_m))
        _, misses, log_area = paths.misses(near, clues)
        fit = sum(f(miss) for f, miss in zip(log_densities, misses, strict=True))
        picked.append(near[np.argmax(fit - log_area)])
    origin_of = np.full(released.n_trips, -1)
    origin_of[trip], sought = origin, origin[wanted]
    end_m = paths.fix_m[released.starts[1:][picked] - 1] - true_m[true.starts[1:][sought] - 1]
    found = {"found": origin_of[picked] == sought, "destination_m": abs(end_m)}
    return pd.DataFrame(found, pd.Index(true.trip_ids[sought], name="trip_id"))


class _Known(NamedTuple):
    """What an observer knows: a row for each of the `shares`, and a column for each trip."""

    shares: list[float]
    place_m: Any
    minute_s: Floats | None
    duration_s: Floats | None

    def of(self, trips: list[int]) -> _Known:
        return _Known(self.shares, *(None if v is None else v[..., trips] for v in self[1:]))  # type: ignore[index]


def _observed(
    true: Traces, true_m: Any, trips: Ints, shares: list[float], rng: np.random.Generator
) -> _Known:
    """Observe the true fix that is nearest in time to each share of each trip's duration."""
    own, first = true.trip_index, true.starts[:-1]
    done = (true.time_s - true.time_s[first][own]) / np.maximum(true.durations_s, 1e-9)[own]
    between = np.interp(np.add.outer(shares, 3 * trips), 3 * own + done, np.arange(len(true)))
    row = np.rint(between).astype(np.int64)
    place_m = true_m[row] + rng.normal(0, _WITNESS_M, (*row.shape, 2)) @ [1, 1j]
    minute_s = _MINUTE_S * (true.time_s[row] // _MINUTE_S + 0.5)
    return _Known(
        shares, place_m, minute_s, _MINUTE_S * np.rint(true.durations_s[trips] / _MINUTE_S)
    )


class _Paths:
    """Released trips, as straight lines from fix to fix."""

    def __init__(self, released: Released, fix_m: Any) -> None:
        self.released, self.fix_m = released, fix_m
        onward = np.diff(released.trip_index, append=-1) == 0
        self._step_m = onward * np.diff(fix_m, append=0)
        self._step_s = onward * np.diff(released.time_s, append=0)
        self._variance_m2, self._duration_s = _witnessed(released).variance_m2, released.durations_s
        first, axes_m = released.starts[:-1], np.array([fix_m.real, fix_m.imag])
        self._box_m = [each.reduceat(axes_m, first, axis=1) for each in (np.minimum, np.maximum)]

    def near(self, known: _Known, reach_m: Floats) -> Ints:
        """List the trips that may pass within reach of each place, or else the nearest."""
        low_m, high_m = self._box_m
        beyond_m = [
            np.maximum(low_m - [at.real, at.imag], [at.real, at.imag] - high_m).max(axis=0) - reach
            for at, reach in zip(known.place_m, reach_m, strict=True)
        ]
        worst_m = np.max(beyond_m, axis=0)
        return np.flatnonzero(worst_m <= max(worst_m.min(), 0))

    def misses(self, trips: Ints, known: _Known) -> tuple[Floats, list[Floats], Floats]:
        """Return the trips' distances from the places, their misses, and a Jacobian.

        Each miss is on a scale that is logarithmic far out. The last value is the log of the area
        and time that a unit of all those scales stands for.
        """
        passed = [self._passing(trips, *each) for each in zip(*known[:2], strict=True)]
        away_m, time_s, variance_m2 = np.array(passed).swapaxes(0, 1)
        late_s = [] if known.duration_s is None else [self._duration_s[trips] - known.duration_s]
        if known.minute_s is not None:
            # A clock may be moved by whole days and a remainder. It moves all of a trip alike.
            first_s, *later_s = time_s - known.minute_s
            days_s = _DAY_S * np.rint(first_s / _DAY_S)
            late_s += [
                days_s / _DAY_S * _MINUTE_S,
                first_s - days_s,
                *(s - first_s for s in later_s),
            ]
        log_area = np.log(variance_m2 + away_m**2).sum(axis=0)
        log_area += sum(np.log(np.hypot(_MINUTE_S, each)) for each in late_s)
        misses = [*np.log1p(away_m**2 / variance_m2), *(np.arcsinh(s / _MINUTE_S) for s in late_s)]
        return away_m, misses, log_area

    def _passing(self, trips: Ints, share: float, place_m: Any) -> tuple[Floats, Floats, Floats]:
        """Return the distance, time and noise where each trip starts, ends or comes nearest."""
        released, place_m = self.released, np.broadcast_to(place_m, len(trips))
        if share in (0, 1):
            fix = released.starts[trips + int(share)] - int(share)
            return abs(self.fix_m[fix] - place_m), released.time_s[fix], self._variance_m2[fix]
        fix, counts = released.rows_of(trips), released.counts[trips]
        first, to_m = np.cumsum(counts) - counts, place_m.repeat(counts) - self.fix_m[fix]
        step_m = self._step_m[fix]
        part = ((to_m * step_m.conj()).real / (abs(step_m) ** 2 + 1e-9)).clip(0, 1)
        away_m = abs(to_m - part * step_m)
        least = np.flatnonzero(away_m == np.minimum.reduceat(away_m, first).repeat(counts))
        best = least[np.searchsorted(least, first)]
        time_s = released.time_s[fix[best]] + part[best] * self._step_s[fix[best]]
        return away_m[best], time_s, self._variance_m2[fix[best]]


def _log_density(sample: Floats) -> Callable[[Floats], Floats]:
    """Smooth a sample's histogram by Silverman's rule, over a floor that fades with distance."""
    cell, middles = _EDGES[1] - _EDGES[0], (_EDGES[1:] + _EDGES[:-1]) / 2
    width = max(0.9 * sample.std() * len(sample) ** -0.2, cell)
    # A sample that cannot be negative is mirrored, or its density would sag at zero.
    counts = np.histogram(np.r_[sample, -sample] if sample.min() >= 0 else sample, _EDGES)[0]
    density = ndimage.gaussian_filter1d(counts / counts.sum(), width / cell)
    density += cell / len(sample) * np.exp(-abs(middles - np.median(sample)))
    rise = np.diff(density, append=density[-1])

    def at(values: Floats) -> Floats:
        # The cells are even, so there is no need for `np.interp`'s search.
        position = ((values - middles[0]) / cell).clip(0, len(middles) - 1)
        before = position.astype(np.int64)
        return np.log(density[before] + (position - before) * rise[before])

    return at


def place_attack(
    traces: FixSource,
    released: FixSource | None = None,
    *,
    epsilon: float | None = None,
    mechanism: AnyMechanism = None,
    max_records: int = 10,
    seed: int = 0,
) -> pd.DataFrame:
    """Look for a place that each person leaves from again and again.

    Parameters
    ----------
    traces, released, epsilon, mechanism, max_records, seed
        As for `sighting_attack`. The traces must name people.

    Returns
    -------
    DataFrame
        A row for each `person_id` who has such a place: the `departures` from their busiest, and
        `error_m`, the distance from the guess to the nearest of them.
    """
    rng = np.random.default_rng(seed)
    true, released, trip, origin = _pair(traces, released, epsilon, mechanism, max_records, rng)
    if true.person_ids is None:
        raise InputError("The trips name no people. Add a person_id column.")
    true_m, released_m = _places_m(true, true), _places_m(released, true)
    rows, noise = {}, _witnessed(released)
    for person, own in pd.Series(np.arange(len(trip))).groupby(true.person_ids[origin]):
        some = own.to_numpy()[:_MOST_TRIPS]
        starts_m, fix = true_m[true.starts[origin[some]]], released.starts[trip[some]]
        together = abs(starts_m - starts_m[:, None]) < _PLACE_M
        if (regular := (departures := together.sum(axis=1)) >= _REGULAR_TRIPS).any():
            places_m = together[regular] @ starts_m / departures[regular]
            rows[person] = departures.max(), abs(places_m - _place_m(released_m, fix, noise)).min()
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["departures", "error_m"])
    return table.rename_axis("person_id")


def _place_m(released_m: Any, fix: Ints, noise: Noise) -> complex:
    """Try each start, and then ever finer grids around the best."""
    tried_m = released_m[fix]
    for reach in (3.0, 0.5, 0.0):
        density = noise.density(fix, abs(tried_m[:, None] - released_m[fix]))
        fit = np.log(_REGULAR_SHARE * density + (1 - _REGULAR_SHARE) / _AREA_M2).sum(axis=1)
        tried_m = tried_m[fit.argmax()] + reach * noise.scale_m[fix].mean() * _GRID
    return complex(tried_m[0])


def report_bound(local_epsilon: float, trips: int) -> float:
    """Return the most often that any attacker can pick a trip's route-time report.

    Parameters
    ----------
    local_epsilon : float
        Each trip's budget, which has no unit.
    trips : int
        The number of reports, in a random order.

    Returns
    -------
    float
        A probability. It holds whatever the attacker knows of all the trips.
    """
    if not (local_epsilon > 0 and trips >= 1):
        raise InputError("Give a local_epsilon above 0, and 1 or more trips.")
    p = np.exp(-min(local_epsilon, 700))
    return float(-np.expm1(trips * np.log1p(-p)) / (trips * p))


def _pair(
    traces: Any,
    released: Any,
    epsilon: float | None,
    mechanism: AnyMechanism,
    max_records: int,
    rng: np.random.Generator,
) -> tuple[Traces, Released, Ints, Ints]:
    """Return the true trips, a release, and some of its trips with the true trip behind each."""
    if (released is None) == (epsilon is None) or not (released is None or mechanism is None):
        raise InputError("Give a finished release, or else the epsilon and mechanism to make one.")
    if released is None:
        traces = read_traces(traces)
        released = release_of(traces, checked_epsilon(epsilon), mechanism, rng, max_records)[1]
    true, released = both_read(traces, released)
    if not isinstance(released, Released):
        raise InputError("These are not released fixes: they have no epsilon or noise_sd_m.")
    return true, released, *origins(true, released)


def _witnessed(released: Released) -> Noise:
    return released.noise._replace(scale_m=np.hypot(released.noise.scale_m, _WITNESS_M))


def _places_m(fixes: Fixes, around: Fixes) -> Any:
    """Return positions as complex numbers of metres, on a plane centred among `around`."""
    if not fixes.geographic:
        return fixes.x + 1j * fixes.y
    middle = np.argsort(around.y)[len(around) // 2]
    lon, lat = (np.full(len(fixes), axis[middle]) for axis in (around.x, around.y))
    bearing, _, distance_m = Geod(ellps="WGS84").inv(lon, lat, fixes.x, fixes.y)
    return distance_m * 1j * np.exp(-1j * np.radians(bearing))
