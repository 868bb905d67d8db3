"""The simple estimators: Algorithm 1 with and without its weights, and interpolation."""

import numpy as np
import pandas as pd

from ppptu._support.arrays import total_by
from ppptu._support.types import Floats
from ppptu.matching import Matches, Route
from ppptu.matching.matcher import TOP_SPEED_MPS
from ppptu.matching.passes import ENTER, FROM, LEAVE, SLACK_M, TO, TRIP, find_passes
from ppptu.matching.tracks import ALONG, TIME, Tracks, tracks_of
from ppptu.server.algorithm1 import Step, algorithm1
from ppptu.server.answer import ENOUGH_PASSES, Estimate, trip_table
from ppptu.server.band import bootstrap
from ppptu.server.distribution import Distribution


def paper(release: Matches, route: Route, *, step: Step = "euclidean") -> Estimate:
    """Algorithm 1, with each trip weighted by the share of the route that it was seen to drive."""
    trips = algorithm1(release, route, step=step)
    usable = trips[trips["usable"]]
    return _sample(Distribution(usable["travel_time_s"], usable["weight"]), release, route, trips)


def unweighted(release: Matches, route: Route, *, step: Step = "euclidean") -> Estimate:
    """Algorithm 1, with each usable trip counted once."""
    trips = algorithm1(release, route, step=step)
    return _sample(Distribution(trips["travel_time_s"][trips["usable"]]), release, route, trips)


def interpolation(release: Matches, route: Route) -> Estimate:
    """Treat the matched fixes as true, and interpolate when each trip passed A and B."""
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


def interpolated_times_s(matches: Matches | Tracks, route: Route) -> pd.Series:
    """Return the time from A to B of each pass that drives the whole route, by trip position.

    Each end is passed when the path first gets there, at an even speed between two fixes. A time
    that no car could do comes from a faulty clock, and is left out.
    """
    tracks = matches if isinstance(matches, Tracks) else tracks_of(matches)
    passes = find_passes(tracks, route)
    whole = passes[(passes[:, FROM] <= SLACK_M) & (passes[:, TO] >= route.length_m - SLACK_M)]
    trips, times_s = whole[:, TRIP].astype(np.int64), np.empty(len(whole))
    a_m, b_m = whole[:, ENTER] - whole[:, FROM], whole[:, LEAVE] + route.length_m - whole[:, TO]
    for i, trip in enumerate(trips):
        fixes = tracks.fixes[tracks.starts[trip] : tracks.starts[trip + 1]]
        times_s[i] = _first_at_s(fixes, b_m[i]) - _first_at_s(fixes, a_m[i])
    times = pd.Series(times_s, pd.Index(trips, name="trip"), name="travel_time_s")
    return times[times_s > route.length_m / TOP_SPEED_MPS]


def _first_at_s(fixes: Floats, along_m: float) -> float:
    position_m, time_s = fixes[:, ALONG], fixes[:, TIME]
    # A record may begin at A or end at B, within GPS error.
    along_m = min(max(along_m, position_m.min() + 1e-6), position_m.max())
    for i in np.flatnonzero((position_m[:-1] < along_m) & (position_m[1:] >= along_m)):
        return np.interp(along_m, position_m[i : i + 2], time_s[i : i + 2])
    return np.nan
