"""Find where matched trips run along a route, and time them. A second lap is a second pass."""

import numpy as np
import pandas as pd
import shapely

from ppptu._support.arrays import Floats, Ints
from ppptu._support.compiling import compiled, grown
from ppptu.matching.matcher import TOP_SPEED_MPS
from ppptu.matching.matches import Matches
from ppptu.matching.route import Route
from ppptu.matching.tracks import ALONG, SCALE, TIME, Tracks, X, Y, tracks_of

# GPS and map error: a fix this close to the route may be on it, even without noise.
SLACK_M = 30.0
# So may one that is this many scales of its noise further away.
_NOISE_SCALES = 4.0
# A stray from the route may be this much longer or shorter than the part that it misses.
_DETOUR_SHARE = 0.2
# Columns of a pass: its trip; where on the route it begins and ends; the same places along the
# trip's own path; and how much of the route's own roads it drives between them.
TRIP, FROM, TO, ENTER, LEAVE, DRIVEN = range(6)


def find_passes(tracks: Tracks, route: Route, least_m: float = 0.0) -> Floats:
    """Return a row for each pass that runs at least `least_m` along the route.

    A stray is overlooked if GPS error and noise could explain it.
    """
    line_m = shapely.get_coordinates(route.line_m)
    passes = _passes(tracks, route.links, route.link_begin_m, route.length_m, line_m, least_m)
    return passes[passes[:, TO] - passes[:, FROM] >= least_m]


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


@compiled
def _passes(
    tracks: Tracks, links: Ints, begins_m: Floats, length_m: float, line_m: Floats, least_m: float
) -> Floats:
    begin_m, end_m = np.full(len(tracks.link_starts), np.nan), length_m
    furthest_m, near = np.zeros(len(tracks.starts)), np.zeros(len(tracks.starts), np.bool_)
    for i in range(len(links) - 1, -1, -1):  # Of a link that is driven twice, the first counts.
        begin_m[links[i]] = begins_m[i]
        for trip in tracks.drivers[tracks.link_starts[links[i]] : tracks.link_starts[links[i] + 1]]:
            furthest_m[trip] = np.maximum(furthest_m[trip], end_m)
            near[trip] = furthest_m[trip] - begins_m[i] >= least_m
        end_m = begins_m[i]
    passes, count = np.empty((0, 6)), 0
    for trip in np.flatnonzero(near):
        fixes = tracks.fixes[tracks.starts[trip] : tracks.starts[trip + 1]]
        for row in range(tracks.path_starts[trip], tracks.path_starts[trip + 1]):
            start_m = begin_m[tracks.link[row]]
            from_m = max(start_m + tracks.from_m[row], 0.0)
            to_m = min(start_m + tracks.to_m[row], length_m)
            if np.isnan(start_m) or to_m <= from_m:
                continue
            shift_m = tracks.along_m[row] - tracks.from_m[row] - start_m
            goes_on = count > 0 and passes[count - 1, TRIP] == trip
            if not (goes_on and _continues(passes[count - 1], from_m, shift_m, fixes, line_m)):
                passes, count = grown(passes, count + 1), count + 1
                new = passes[count - 1]
                new[TRIP], new[FROM], new[TO], new[DRIVEN] = trip, from_m, from_m, 0.0
                new[ENTER] = from_m + shift_m
            last = passes[count - 1]
            if to_m > last[TO]:
                last[DRIVEN] += to_m - max(from_m, last[TO])
                last[TO], last[LEAVE] = to_m, to_m + shift_m
    return passes[:count]


@compiled
def _continues(last: Floats, from_m: float, shift_m: float, fixes: Floats, line_m: Floats) -> bool:
    """Whether a trip that is back on the route at `from_m` is still making its `last` pass."""
    gap_m, detour_m = from_m - last[TO], abs(shift_m - (last[LEAVE] - last[TO]))
    if detour_m < 1 and abs(gap_m) < 1:
        return True
    slack_m = 2 * (SLACK_M + fixes[:, SCALE].max())
    allowed_m = _DETOUR_SHARE * gap_m + slack_m
    for fix in range(len(fixes)):
        if last[LEAVE] < fixes[fix, ALONG] < from_m + shift_m:
            away_m = _distance_m(line_m, fixes[fix, X], fixes[fix, Y])
            if away_m > SLACK_M + _NOISE_SCALES * fixes[fix, SCALE] and abs(gap_m) > 1:
                return False
            # A car that waits at a junction can be matched up a side road and back, at each fix.
            allowed_m += 2 * min(away_m, SLACK_M)
    return gap_m > -slack_m and detour_m <= allowed_m


@compiled
def _distance_m(line_m: Floats, x_m: float, y_m: float) -> float:
    least_m2 = np.inf
    for i in range(len(line_m) - 1):
        dx, dy = line_m[i + 1, 0] - line_m[i, 0], line_m[i + 1, 1] - line_m[i, 1]
        px, py = x_m - line_m[i, 0], y_m - line_m[i, 1]
        share = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-12), 0.0), 1.0)
        least_m2 = min(least_m2, (px - share * dx) ** 2 + (py - share * dy) ** 2)
    return np.sqrt(least_m2)
