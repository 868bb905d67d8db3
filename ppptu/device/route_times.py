"""Time a trip on a published list of routes, on the device, and send one randomised answer."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats
from ppptu._support.randomness import Randomness
from ppptu.device.noise import perturb
from ppptu.device.sanitizer import capped, generator, random_ids, validated
from ppptu.errors import PrivacyWarning
from ppptu.fixes import Traces
from ppptu.matching import Route, interpolated_times_s, match, tracks_of
from ppptu.reports import BINS, Randomiser, Reports, edges_s, marks_m

_PASS = ("trip", "route", "travel_time_s")


def report(
    traces: Traces,
    routes: Sequence[Route],
    *,
    local_epsilon: float,
    seed: int | None = None,
    person_cap: float | None = None,
) -> Reports:
    """Return one report for every trip, under a random id, whether it drove a route or not.

    A trip that made several whole passes answers for one, at random.

    Parameters
    ----------
    traces : Traces
        True trips.
    routes : list of Route
        The published list, on one network.
    local_epsilon : float
        Each trip's budget, which has no unit.
    seed : int, optional
        For experiments only. Its holder can undo the noise, so it gives a `PrivacyWarning`.
    person_cap : float, optional
        The most that one person spends. Their trips are chosen at random.

    Returns
    -------
    Reports
        One randomised answer for each trip.
    """
    Randomiser(local_epsilon, len(routes))  # A bad budget should not have to wait for the matching.
    rng, traces = generator(seed), validated(traces)
    if traces.trip_epsilon is not None:
        message = "The trips' own budgets are per metre, so route times do not apply them."
        warnings.warn(message, PrivacyWarning, stacklevel=2)
    budgets = np.full(traces.n_trips, float(local_epsilon))
    traces = capped(traces, budgets, person_cap, Randomness(rng))[0]
    timed = time_routes(traces, routes)
    if timed.passes.empty and traces.n_trips > 1:  # One device's trip seldom does.
        message = "No trip drove a whole route of the list. Check the roads, and the directions."
        warnings.warn(message, stacklevel=2)
    return replace(timed.send(local_epsilon, rng), dropped=dict(traces.dropped))


@dataclass(frozen=True, eq=False)
class Timed:
    """The true `passes` of so many `trips`: each one's `trip`, `route` and `travel_time_s`."""

    passes: pd.DataFrame
    trips: int
    listed: Floats

    def send(self, local_epsilon: float, rng: np.random.Generator | None = None) -> Reports:
        """Randomise one answer for each trip. Each call spends the budget again."""
        randomiser, draws = Randomiser(local_epsilon, len(self.listed)), Randomness(rng)
        shuffled = self.passes.iloc[np.argsort(draws.uniform(size=len(self.passes)))]
        chosen = shuffled.drop_duplicates("trip")
        trip, route, time_s = (chosen[name].to_numpy() for name in _PASS)
        symbol = np.zeros(self.trips, np.int64)
        bins = np.searchsorted(edges_s(1.0)[1:-1], time_s / self.listed[route, 0])
        symbol[trip] = 1 + BINS * route + bins
        key, answer = randomiser.draw(symbol, draws)
        order = np.argsort(ids := random_ids(self.trips, rng))
        sent: dict[str, Any] = {"trip_ids": ids[order], "key": key[order], "answer": answer[order]}
        return Reports(randomiser=randomiser, listed=self.listed, **sent)


def time_routes(traces: Traces, routes: Sequence[Route]) -> Timed:
    """Match the true traces, and time their whole passes. Nothing here may leave a device.

    Parameters
    ----------
    traces : Traces
        True trips.
    routes : list of Route
        On one network.

    Returns
    -------
    Timed
        The true `passes`, and `send(local_epsilon, rng)`, which randomises them.
    """
    tracks = tracks_of(match(perturb(traces, epsilon=np.inf), routes[0].network))
    times_s = {number: interpolated_times_s(tracks, route) for number, route in enumerate(routes)}
    passes = pd.concat(times_s, names=["route", "trip"]).reset_index()
    return Timed(passes, traces.n_trips, np.array([_entry(route) for route in routes]))


def _entry(route: Route) -> Floats:
    marks = np.column_stack(route.network.plane.from_metres(*marks_m(route.line_m).T))
    return np.r_[round(route.length_m, 1), marks.ravel().round(5)]
