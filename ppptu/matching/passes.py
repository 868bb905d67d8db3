"""Find where matched trips run along the route, and measure their fixes along it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ppptu._support.arrays import expand, starts_of, total_by
from ppptu._support.types import Floats, Ints
from ppptu.matching.matches import Matches
from ppptu.matching.route import Route

# GPS and map error: a fix this close to the route may be on it, even without noise.
SLACK_M = 30.0


@dataclass(frozen=True, eq=False)
class Passes:
    """Runs of trips along the route. A trip that comes round again makes several.

    `table` has a row for each pass: its `trip`, the positions `from_m` and `to_m` between which it
    follows the route, `noise_m` (its noise's scale), and whether it `joins` or `leaves` there by
    another road, as opposed to its record beginning or ending. Pass `i` owns rows
    `starts[i]:starts[i + 1]` of `fix` (every matched fix of its trip) and `position_m`. Beyond the
    pass, positions continue along the trip's own path: negative before A.
    """

    table: pd.DataFrame
    starts: Ints
    fix: Ints
    position_m: Floats

    @property
    def owner(self) -> Ints:
        """Each row's pass."""
        return expand(np.diff(self.starts))[0]


def find_passes(matches: Matches, route: Route) -> Passes:
    """Find every pass. A stray from the route is overlooked if the noise could account for it."""
    paths = matches.paths[np.isfinite(route.begin_m[matches.paths["link"]])]
    trip, link, from_m, to_m, along_m = (paths[name].to_numpy() for name in paths)
    enter_m, leave_m = route.begin_m[link] + from_m, route.begin_m[link] + to_m
    shift_m = along_m - enter_m
    enter_m, leave_m = np.clip([enter_m, leave_m], 0, route.length_m)
    on = leave_m > enter_m
    trip, enter_m, leave_m, shift_m = trip[on], enter_m[on], leave_m[on], shift_m[on]

    released = matches.released
    fix = np.flatnonzero((matches.link >= 0) & np.isin(released.trip_index, trip))
    fix_trip, fix_along_m = released.trip_index[fix], matches.along_m[fix]
    counts = np.bincount(fix_trip, minlength=released.n_trips)
    noise_m = total_by(fix_trip, released.noise.scale_m[fix], len(counts)) / np.maximum(counts, 1)

    # Trips laid end to end on one axis, so that one search serves them all.
    spacing_m = 4 * (fix_along_m.max(initial=0) + route.length_m)
    x_m, y_m = route.network.plane.to_metres(released.x[fix], released.y[fix])
    astray = (
        shapely.distance(route.line_m, shapely.points(x_m, y_m))
        > SLACK_M + 4 * released.noise.scale_m[fix]
    )
    astray_m = np.sort((fix_trip * spacing_m + fix_along_m)[astray])
    origin_m = trip * spacing_m + shift_m
    seen_away = np.searchsorted(astray_m, (origin_m + enter_m)[1:]) > np.searchsorted(
        astray_m, (origin_m + leave_m)[:-1]
    )
    gap_m = enter_m[1:] - leave_m[:-1]
    new = np.ones(len(trip), bool)
    new[1:] = (np.diff(trip) != 0) | (gap_m < -1) | (seen_away & (gap_m > 1))
    # Twice the slack: a car that waits at a junction can be matched up a side road and back.
    new[1:] |= np.abs(np.diff(shift_m)) > 0.2 * gap_m + 2 * (SLACK_M + noise_m[trip[1:]])
    first = np.flatnonzero(new)
    last = np.r_[first[1:], len(trip)][: len(first)] - 1

    owner, member = expand(counts[trip[first]])
    row = starts_of(counts)[trip[first]][owner] + member
    knots_m = (np.cumsum(new) - 1)[:, None] * spacing_m + np.c_[enter_m, leave_m] + shift_m[:, None]
    begin_m, end_m = (enter_m + shift_m)[first], (leave_m + shift_m)[last]
    inside_m = owner * spacing_m + np.clip(fix_along_m[row], begin_m[owner], end_m[owner])
    position_m = fix_along_m[row]
    if len(trip):
        position_m = position_m - np.interp(inside_m, knots_m.ravel(), shift_m.repeat(2))
    table = pd.DataFrame(
        {
            "trip": trip[first],
            "from_m": enter_m[first],
            "to_m": leave_m[last],
            "noise_m": noise_m[trip[first]],
        }
    )
    reach = pd.Series(position_m).groupby(owner)
    table["joins"] = (table["from_m"] > 0) & (reach.min() < table["from_m"] - 1)
    table["leaves"] = (table["to_m"] < route.length_m) & (reach.max() > table["to_m"] + 1)
    # A fix beyond the end of a road was matched to that end; give it back its distance.
    beyond_m = route.network.ahead_m(matches.link[fix], matches.offset_m[fix], x_m, y_m)
    return Passes(table, starts_of(counts[trip[first]]), fix[row], position_m + beyond_m[row])
