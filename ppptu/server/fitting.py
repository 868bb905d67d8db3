"""Fit the model of a network to released trips.

Two steps alternate. The `smoother` says how far each leg went, given the paces so far. The
`regression` of time on those distances then gives better paces.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from ppptu._support.arrays import Floats, Ints, starts_of
from ppptu._support.cache import once_for_each
from ppptu._support.threads import map_in_threads, one_blas_thread
from ppptu.matching import TIME, Matches, Tracks, gathered, tracks_of
from ppptu.roads import Network
from ppptu.server import regression
from ppptu.server.clock import hour_of_week, hour_shares
from ppptu.server.legs import Legs, is_moving, legs_of, spans_of
from ppptu.server.model import Part, TravelModel, Trips
from ppptu.server.pieces import pieces_of
from ppptu.server.smoother import fit_prior

# A road is quiet if it has under this share of the traffic on the roads where trips mostly are.
QUIET = 0.3
_SMOOTHINGS, _UPDATES = 2, 2
# These bound the memory: the most fixes that the paces are learned from, and that one task holds.
_MOST_FIXES, _BATCH_FIXES = 400_000, 30_000


def model_of(matches: Matches, timezone: str = "UTC") -> TravelModel:
    """Return the model of some matched trips. It is fitted once, for all routes.

    Parameters
    ----------
    matches : Matches
        Released trips, from `ppptu.match_trips`.
    timezone : str
        The zone whose clock the hours of the week follow.

    Returns
    -------
    TravelModel
        Its `speeds()` gives each link's learned speed.
    """
    return _fitted(matches, timezone)


@once_for_each
def _fitted(matches: Matches, timezone: str) -> TravelModel:
    return fit(matches.network, [Part(tracks_of(matches), matches.trip_ids)], timezone)


@one_blas_thread()
def fit(network: Network, parts: Sequence[Part], timezone: str) -> TravelModel:
    """Learn the paces from a sample of the trips, or all if they are few. Then measure them all."""
    pieces, sample, fitted = pieces_of(network), legs_of(_sample(parts), network), None
    circuity = (sample.matched_m.sum() + 1) / (sample.straight_m.sum() + 1)
    for _ in range(_SMOOTHINGS):
        smoothing_spm = _trusted(fitted.paces()[0] if fitted else pieces.free_pace_spm, sample)
        walks = sample.smoothed(smoothing_spm)
        prior = fit_prior(walks.likelihood)
        distance_m = sample.distances_m(walks.steps_m(prior), circuity)
        spans = spans_of(sample, distance_m, timezone)
        moving = spans.take(is_moving(spans))
        fitted = fitted or regression.start(pieces, moving)
        for _ in range(_UPDATES):
            fitted = regression.update(fitted, moving)
    assert fitted

    # Long stops are rare on one span and usual on a whole trip, so trips set the overall level.
    pace_spm, hour_effect = fitted.paces()
    span_hour = spans.hours @ hour_effect
    expected_s = np.bincount(spans.trip, spans.metres @ pace_spm * np.exp(span_hour))
    level = _median(np.log(np.bincount(spans.trip, spans.time_s) / (expected_s + 1e-9)))
    pace_spm *= np.exp(level + _median(span_hour))

    def measure(batch: tuple[Tracks, Ints]) -> tuple[Floats, np.ndarray]:
        legs = legs_of(gathered([batch]), network)
        distance_m = legs.distances_m(legs.smoothed(smoothing_spm).steps_m(prior), circuity)
        seconds = (legs.shares @ pace_spm) * [distance_m, legs.matched_m]
        return _trips(legs, distance_m, timezone), np.vstack([legs.along_m, seconds]).astype("f4")

    measured = [map_in_threads(measure, _batches(part.tracks)) for part in parts]
    trips = Trips(*_trips(sample, distance_m, timezone))
    durations = np.log(sample.trip_sums(sample.elapsed_s)) - hour_shares(trips.hour) @ hour_effect
    duration_sd = _median(np.abs(durations - _median(durations))) / special.ndtri(0.75)
    return TravelModel(
        network=network,
        timezone=timezone,
        regression=fitted,
        pace_spm=pace_spm,
        hour_effect=hour_effect - _median(span_hour),
        road_variance=_variance(np.log(moving.metres @ pace_spm / moving.metres.sum(axis=1))),
        hour_variance=_variance(span_hour),
        noise_m=_median(trips.noise_m),
        noise_ratio=_median(trips.noise_ratio),
        gap_s=_median(sample.elapsed_s[sample.elapsed_s > 0]),
        set_duration=duration_sd < np.sqrt(fitted.variances.between) / 2,
        followed=sum(int((np.diff(part.tracks.starts) > 1).sum()) for part in parts),
        parts=parts,
        trips=Trips(*np.hstack([each for batches in measured for each, _ in batches])),
        legs=[np.hstack([each for _, each in batches]) for batches in measured],
    )


def _trusted(pace_spm: Floats, sample: Legs) -> Floats:
    """Shrink the paces of quiet roads to the median, for the smoother.

    A leg that is matched to a side street was more likely on a main one. If the smoother expected
    it to be slow it would shorten it, and the street would then seem slower still.
    """
    driven, log_pace = sample.shares.indices, np.log(pace_spm)
    uses = np.bincount(driven, minlength=len(pace_spm))
    trust = np.minimum(uses / (QUIET * _median(uses[driven]) + 1), 1)
    return np.exp(trust * log_pace + (1 - trust) * _median(log_pace[driven]))


def _trips(legs: Legs, distance_m: Floats, timezone: str) -> Floats:
    """Return the rows of `Trips`."""
    fixes = np.maximum(np.diff(legs.tracks.starts), 1)
    hour = hour_of_week(legs.trip_sums(legs.tracks.fixes[:, TIME]) / fixes, timezone)
    noise_m = legs.trip_sums(legs.noise_m) / fixes
    return np.array([hour, noise_m, noise_m / (legs.trip_sums(distance_m) + 1)])


def _sample(parts: Sequence[Part]) -> Tracks:
    """Draw trips by their ids, so that neither their order nor the partitions matter."""
    ids = (np.asarray(part.trip_ids).astype(str).astype(object) for part in parts)
    order = np.argsort(np.concatenate([*map(pd.util.hash_array, ids)]), kind="stable")
    counts = np.concatenate([np.diff(part.tracks.starts) for part in parts])
    order = order[counts[order] > 1]
    order = order[np.cumsum(counts[order]) - counts[order] < _MOST_FIXES]
    chosen, firsts = np.sort(order), starts_of(np.array([len(part.trip_ids) for part in parts]))
    shares = np.split(chosen, np.searchsorted(chosen, firsts[1:-1]))
    each = zip(parts, shares, firsts, strict=False)
    in_place = gathered([(part.tracks, trips - first) for part, trips, first in each])
    return gathered([(in_place, np.searchsorted(chosen, order))])


def _batches(tracks: Tracks) -> list[tuple[Tracks, Ints]]:
    cuts = np.flatnonzero(np.diff(tracks.starts[:-1] // _BATCH_FIXES)) + 1
    return [(tracks, trips) for trips in np.split(np.arange(len(tracks.starts) - 1), cuts)]


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) else 0.0


def _variance(values: Floats) -> float:
    return float(values.var()) if len(values) else 0.0
