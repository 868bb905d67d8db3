"""Time a trip on a published list of routes, on the device, and send one randomised answer."""

import warnings
from collections.abc import Sequence

import numpy as np
import shapely

from ppptu._support.randomness import Randomness
from ppptu._support.types import Floats, Ints
from ppptu.device.noise import perturb
from ppptu.device.sanitizer import generator, random_ids, validated
from ppptu.errors import PrivacyWarning
from ppptu.fixes import Traces
from ppptu.matching import Route, match
from ppptu.matching.timing import interpolated_times_s
from ppptu.matching.tracks import tracks_of
from ppptu.reports import BINS, MARKS, Randomiser, Reports, edges_s


def report(
    traces: Traces, routes: Sequence[Route], *, local_epsilon: float, seed: int | None = None
) -> Reports:
    """Return one report for every trip, under a random id, whether it drove a route or not.

    `routes` lie on one network. A trip that made several whole passes answers for one, at random.
    Randomness comes from the operating system, unless there is a `seed`.
    """
    randomiser = Randomiser(local_epsilon, len(routes))
    rng, traces = generator(seed), validated(traces)
    if traces.trip_epsilon is not None:
        message = "The trips' own budgets are per metre, so route times do not apply them."
        warnings.warn(message, PrivacyWarning, stacklevel=2)
    symbol = _symbols(traces, routes, Randomness(rng))
    if not symbol.any():
        message = "No trip drove a whole route of the list. Check the roads, and the directions."
        warnings.warn(message, stacklevel=2)
    key, answer = randomiser.draw(symbol, Randomness(rng))
    order = np.argsort(ids := random_ids(traces.n_trips, rng))
    return Reports(
        trip_ids=ids[order],
        key=key[order],
        answer=answer[order],
        randomiser=randomiser,
        listed=np.array([_entry(route) for route in routes]),
        dropped=dict(traces.dropped),
    )


def _symbols(traces: Traces, routes: Sequence[Route], rng: Randomness) -> Ints:
    tracks = tracks_of(match(perturb(traces, epsilon=np.inf), routes[0].network))
    passes = []
    for number, route in enumerate(routes):
        times_s = interpolated_times_s(tracks, route)
        bins = np.searchsorted(edges_s(_entry(route)[0])[1:-1], times_s)
        passes.append([times_s.index, 1 + BINS * number + bins])
    trip, symbol = np.hstack(passes).astype(np.int64)
    order, chosen = np.argsort(rng.uniform(size=len(trip))), np.zeros(traces.n_trips, np.int64)
    trips, first = np.unique(trip[order], return_index=True)
    chosen[trips] = symbol[order][first]
    return chosen


def _entry(route: Route) -> Floats:
    marks_m = shapely.get_coordinates(route.line_m.interpolate(MARKS, normalized=True))
    marks = np.column_stack(route.network.plane.from_metres(*marks_m.T))
    return np.r_[round(route.length_m, 1), marks.ravel().round(5)]
