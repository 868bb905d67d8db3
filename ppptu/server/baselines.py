"""The simple estimators: Algorithm 1 with and without its weights, and interpolation."""

import numpy as np
import pandas as pd

from ppptu._support.arrays import total_by
from ppptu.matching import Matches, Route
from ppptu.matching.matcher import TOP_SPEED_MPS
from ppptu.matching.passes import SLACK_M, find_passes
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


def interpolated_times_s(matches: Matches, route: Route) -> pd.Series:
    """Return the time from A to B of each pass that drives the whole route, by trip position.

    Each end is passed when the path first gets there, at an even speed between two fixes. A time
    that no car could do comes from a faulty clock, and is left out.
    """
    passes = find_passes(matches, route)
    table, position_m = passes.table, passes.position_m
    owner, time_s = passes.owner, matches.released.time_s[passes.fix]
    ends_s = np.full((2, len(table)), np.nan)
    reach = pd.Series(position_m).groupby(owner)
    lowest, highest = reach.min().to_numpy(), reach.max().to_numpy()
    for end, end_m in enumerate((0, route.length_m)):
        # A record may begin at A or end at B, within GPS error.
        target_m = np.clip(end_m, lowest + 1e-6, highest)[owner[1:]]
        crosses = (
            (np.diff(owner) == 0) & (position_m[:-1] < target_m) & (position_m[1:] >= target_m)
        )
        before = np.flatnonzero(crosses)[::-1]  # Reversed, so that the first crossing stands.
        share = (target_m[before] - position_m[before]) / np.diff(position_m)[before]
        ends_s[end, owner[before]] = time_s[before] + share * np.diff(time_s)[before]
    whole = (table["from_m"] <= SLACK_M) & (table["to_m"] >= route.length_m - SLACK_M)
    times_s = pd.Series(ends_s[1] - ends_s[0], index=table["trip"], name="travel_time_s")
    return times_s[whole.to_numpy() & (times_s > route.length_m / TOP_SPEED_MPS)]
