"""The simple estimators: Algorithm 1 with and without its weights, and interpolation."""

import numpy as np
import pandas as pd

from ppptu._support.arrays import total_by
from ppptu.matching import Matches, Route, interpolated_times_s
from ppptu.server.algorithm1 import Step, algorithm1
from ppptu.server.answer import ENOUGH_PASSES, Estimate, trip_table
from ppptu.server.band import bootstrap
from ppptu.server.distribution import Distribution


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
    trips = algorithm1(release, route, step=step)
    usable = trips[trips["usable"]]
    return _sample(Distribution(usable["travel_time_s"], usable["weight"]), release, route, trips)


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
    trips = algorithm1(release, route, step=step)
    return _sample(Distribution(trips["travel_time_s"][trips["usable"]]), release, route, trips)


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
    trips = trip_table(release, np.where(passes, "", "did not drive the whole route"), passes)
    return _sample(Distribution(times_s), release, route, trips)


def _sample(times: Distribution, release: Matches, route: Route, trips: pd.DataFrame) -> Estimate:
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
