"""Algorithm 1 of the paper, from the line where the fixes have been matched.

It gives two estimators, with and without its weights. A third, interpolation, is their rival.
"""

from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ppptu._support.arrays import Bools, Floats, total_by
from ppptu.errors import InputError
from ppptu.matching import Matches, Route, interpolated_times_s
from ppptu.server.answer import ENOUGH_PASSES, Estimate
from ppptu.server.bands import bootstrap
from ppptu.server.distribution import Distribution
from ppptu.server.trip_table import TripTable, trip_table

Step = Literal["euclidean", "route"]


class Measures(NamedTuple):
    """The columns of `algorithm1` that an estimate needs."""

    usable: Bools
    distance_m: Floats
    elapsed_s: Floats
    speed_mps: Floats
    travel_time_s: Floats
    weight: Floats


def algorithm1(matches: Matches, route: Route, *, step: Step = "euclidean") -> pd.DataFrame:
    """Return a row for each trip: its signed distance on the route, and what follows from it.

    A trip whose distance is 0 is usable, with the weight 0 and an infinite time. Weights can exceed
    1.

    Parameters
    ----------
    matches : Matches
        Released trips, from `ppptu.match_trips`.
    route : Route
        The route, on the same network.
    step : {"euclidean", "route"}
        How Algorithm 1 measures a step between fixes: in a straight line, as published, or along
        the route.

    Returns
    -------
    DataFrame
        `trip_id`, `usable`, `reason` (empty if usable), `distance_m` (the paper's d*), `elapsed_s`,
        `speed_mps`, `travel_time_s` and `weight`. K_eff is the sum of the weights.
    """
    return _table(matches, route, measure_trips(matches, route, step))


def measure_trips(matches: Matches, route: Route, step: Step) -> Measures:
    """Do Algorithm 1, without making its table."""
    if step not in ("euclidean", "route"):
        raise InputError(f"step must be 'euclidean' or 'route', not {step!r}.")
    if not np.array_equal(matches.network.links.length_m, route.network.links.length_m):
        raise InputError("The matches and the route are on different roads. Use the same Network.")
    released = matches.released
    trip, trips = released.trip_index, released.n_trips
    position_m = route.locate_m(matches.link, matches.offset_m)
    step_m = np.diff(position_m)
    pair = np.flatnonzero(np.isfinite(step_m) & (np.diff(trip) == 0))
    step_m = step_m[pair]
    if step == "euclidean":
        x0, y0 = route.network.position_m(matches.link[pair], matches.offset_m[pair])
        x1, y1 = route.network.position_m(matches.link[pair + 1], matches.offset_m[pair + 1])
        step_m = np.sign(step_m) * np.hypot(x1 - x0, y1 - y0)

    # To the micrometre, so that steps which cancel give 0 and not a rounding error of either sign.
    distance_m = total_by(trip[pair], step_m, trips).round(6) + 0.0
    elapsed_s = total_by(trip[pair], released.time_s[pair + 1] - released.time_s[pair], trips)
    usable = (elapsed_s > 0) & (distance_m >= 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        speed_mps = np.where(usable, distance_m / elapsed_s, np.nan)
        travel_time_s = route.length_m / speed_mps
    weight = np.where(usable, distance_m / route.length_m, 0.0)
    return Measures(usable, distance_m, elapsed_s, speed_mps, travel_time_s, weight)


def reasons_of(matches: Matches, route: Route, measures: Measures) -> np.ndarray:
    """Say why each trip was left out, or "" if it was not."""
    released = matches.released
    trip, trips = released.trip_index, released.n_trips
    on_route = np.isfinite(route.locate_m(matches.link, matches.offset_m))
    reasons = {
        "only one fix": released.counts == 1,
        "not near any road": total_by(trip, matches.link >= 0, trips) == 0,
        "no fix on the route": total_by(trip, on_route, trips) == 0,
        "no two consecutive fixes on the route": measures.elapsed_s == 0,
        "moved backwards along the route": measures.distance_m < 0,
    }
    first_reason = np.select(list(reasons.values()), range(1, len(reasons) + 1))
    return np.array(["", *reasons], object)[first_reason]


def _table(matches: Matches, route: Route, measures: Measures) -> pd.DataFrame:
    reason = reasons_of(matches, route, measures)
    leading = {"trip_id": matches.trip_ids, "usable": measures.usable, "reason": reason}
    return pd.DataFrame(leading | measures._asdict())


def paper(release: Matches, route: Route, *, step: Step = "euclidean") -> Estimate:
    """Algorithm 1, with each trip weighted by the share of the route that it was seen to drive.

    Parameters
    ----------
    release : Matches
        Released trips, from `ppptu.match_trips`.
    route : Route
        The route, on the same network.
    step : {"euclidean", "route"}
        How Algorithm 1 measures a step between fixes: in a straight line, as published, or along
        the route.

    Returns
    -------
    Estimate
        The distribution, with intervals for sampling alone.
    """
    measures = measure_trips(release, route, step)
    times = Distribution(measures.travel_time_s[measures.usable], measures.weight[measures.usable])
    trips = TripTable(measures.weight, partial(_table, release, route, measures))
    return _sample(times, release, route, trips)


def unweighted(release: Matches, route: Route, *, step: Step = "euclidean") -> Estimate:
    """Algorithm 1, with each usable trip counted once.

    Parameters
    ----------
    release : Matches
        Released trips, from `ppptu.match_trips`.
    route : Route
        The route, on the same network.
    step : {"euclidean", "route"}
        How Algorithm 1 measures a step between fixes: in a straight line, as published, or along
        the route.

    Returns
    -------
    Estimate
        The distribution, with intervals for sampling alone.
    """
    measures = measure_trips(release, route, step)
    times = Distribution(measures.travel_time_s[measures.usable])
    trips = TripTable(measures.weight, partial(_table, release, route, measures))
    return _sample(times, release, route, trips)


def interpolation(release: Matches, route: Route) -> Estimate:
    """Treat the matched fixes as true, and interpolate when each trip passed A and B.

    Parameters
    ----------
    release : Matches
        Released trips, from `ppptu.match_trips`.
    route : Route
        The route, on the same network.

    Returns
    -------
    Estimate
        The distribution, with intervals for sampling alone.
    """
    times_s = interpolated_times_s(release, route)
    passes = total_by(times_s.index.to_numpy(), np.ones(len(times_s)), len(release.trip_ids))
    reasons = partial(np.where, passes, "", "did not drive the whole route")
    return _sample(Distribution(times_s), release, route, trip_table(release, passes, reasons))


def _sample(times: Distribution, release: Matches, route: Route, trips: TripTable) -> Estimate:
    cautions = ["The intervals allow for the number of trips, but not for the noise."]
    if len(times) < ENOUGH_PASSES:
        cautions.append(f"Only {len(times)} trips moved along the route.")
    return Estimate(
        distribution=times,
        band=bootstrap(times),
        refusal=None if len(times) else "Too few trips: none moved along the route.",
        cautions=tuple(cautions) if len(times) else (),
        route=route,
        release=release,
        trips=trips,
    )
