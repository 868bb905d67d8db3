"""Time the passes of a route, taking the matched fixes to be true."""

import numpy as np
import pandas as pd

from ppptu._support.types import Floats
from ppptu.matching.matcher import TOP_SPEED_MPS
from ppptu.matching.matches import Matches
from ppptu.matching.passes import ENTER, FROM, LEAVE, SLACK_M, TO, TRIP, find_passes
from ppptu.matching.route import Route
from ppptu.matching.tracks import ALONG, TIME, Tracks, tracks_of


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
