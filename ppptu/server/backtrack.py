"""Turn each trip's best states into a drivable path, and place its fixes on that path.

The path never runs backwards, but each fix goes to its own closest point on it. That is how a fix
that noise put behind the one before it keeps its negative step.
"""

import numpy as np

from ppptu.arrays import compiled, grown
from ppptu.fixes import Floats, Ints
from ppptu.server.grid import OFFSET, Grid, project
from ppptu.server.labels import Labels, append_path
from ppptu.server.network import Links
from ppptu.server.viterbi import (
    AT_M,
    AT_X,
    AT_Y,
    DRIVEN,
    FIX,
    JUMP,
    KIND,
    LINK,
    PARENT,
    WILD,
    Model,
    decode,
    most_states,
    new_scratch,
)

# The most links by which a path is continued straight on at each end, for its end fixes to fall on.
_SPARE_LINKS = 32


@compiled
def match_trips(
    links: Links, labels: Labels, grid: Grid, model: Model, fixes: Floats, starts: Ints
) -> tuple[Floats, Floats]:
    """Match the trips at `starts` among the `x, y, time, noise` rows of `fixes`.

    Return a row `link, offset_m, along_m` for each of their fixes (NaN if unmatched), and a row
    `trip, link, from_m, to_m, along_m` for each stretch of their paths.
    """
    nodes = labels.span.shape[1]
    work = new_scratch(len(links.tail), nodes)
    placed = np.full((starts[-1] - starts[0], 3), np.nan)
    stretches, count = np.empty((0, 5)), 0
    whole, real = np.empty((0, 4), np.int64), np.empty((0, 4))
    path, begin_m = np.empty(0, np.int64), np.empty(0)
    for trip in range(len(starts) - 1):
        own = fixes[starts[trip] : starts[trip + 1]]
        own_placed = placed[starts[trip] - starts[0] : starts[trip + 1] - starts[0]]
        whole = grown(whole, len(own) * most_states(model))
        real = grown(real, len(own) * most_states(model))
        state = decode(links, labels, grid, model, work, own, whole, real)
        chain, first = np.empty(len(own), np.int64), len(own)
        while state >= 0:
            if whole[state, KIND] != WILD:
                first -= 1
                chain[first] = state
            state = whole[state, PARENT]

        on_path, travelled_m = np.empty(len(own), np.int64), 0.0
        while first < len(own):  # One connected piece at a time.
            path = grown(path, 2 * _SPARE_LINKS + 1)
            path[_SPARE_LINKS] = whole[chain[first], LINK]
            on_path[first], size, stop = _SPARE_LINKS, _SPARE_LINKS + 1, first + 1
            while stop < len(own) and whole[chain[stop], KIND] != JUMP:
                if whole[chain[stop], KIND] == DRIVEN:
                    link = whole[chain[stop], LINK]
                    path = grown(path, size + nodes + _SPARE_LINKS + 1)
                    size = append_path(
                        labels, links.head[path[size - 1]], links.tail[link], path, size
                    )
                    path[size] = link
                    size += 1
                on_path[stop] = size - 1
                stop += 1
            spare_m = 6 * (own[whole[chain[first], FIX], 3] + model.gps_error_m)
            low = _continue_straight(links, path, _SPARE_LINKS, -1, spare_m)
            high = _continue_straight(links, path, size - 1, 1, spare_m)
            begin_m = grown(begin_m, high + 2)
            begin_m[low] = 0.0
            for i in range(low, high + 1):
                begin_m[i + 1] = begin_m[i] + links.length_m[path[i]]

            from_m, to_m, lowest, highest = np.inf, -np.inf, high, low
            for step in range(first, stop):
                state, fix = chain[step], whole[chain[step], FIX]
                i, offset_m = _closest(
                    links, path, begin_m, low, high, on_path[step], real[state], own[fix]
                )
                # At a junction, a trip's end fixes belong to the link that it drives.
                if (
                    step == first
                    and i < on_path[stop - 1]
                    and offset_m > links.length_m[path[i]] - 1e-6
                ):
                    i, offset_m = i + 1, 0.0
                elif step == stop - 1 and i > on_path[first] and offset_m < 1e-6:
                    i, offset_m = i - 1, links.length_m[path[i - 1]]
                along_m = begin_m[i] + offset_m
                own_placed[fix, 0], own_placed[fix, 1], own_placed[fix, 2] = (
                    path[i],
                    offset_m,
                    along_m,
                )
                from_m, to_m = min(from_m, along_m), max(to_m, along_m)
                lowest, highest = min(lowest, i), max(highest, i)
            for step in range(first, stop):
                own_placed[whole[chain[step], FIX], 2] += travelled_m - from_m
            stretches = grown(stretches, count + highest - lowest + 1)
            for i in range(lowest, highest + 1):
                enter_m, leave_m = max(from_m, begin_m[i]), min(to_m, begin_m[i + 1])
                stretches[count, 0], stretches[count, 1] = trip, path[i]
                stretches[count, 2], stretches[count, 3] = (
                    enter_m - begin_m[i],
                    leave_m - begin_m[i],
                )
                stretches[count, 4] = travelled_m + enter_m - from_m
                count += 1
            travelled_m += to_m - from_m
            if stop < len(own):  # A gap counts as the straight line across it.
                a, b = chain[stop - 1], chain[stop]
                travelled_m += 1 + np.hypot(
                    real[a, AT_X] - real[b, AT_X], real[a, AT_Y] - real[b, AT_Y]
                )
            first = stop
    return placed, stretches[:count]


@compiled
def _continue_straight(links: Links, path: Ints, end: int, step: int, spare_m: float) -> int:
    """Extend `path` from position `end`, forwards (`step` 1) or backwards; return the new end."""
    for _ in range(_SPARE_LINKS):
        link = links.straight[(1 - step) // 2, path[end]]
        if link < 0 or spare_m <= 0:
            break
        end += step
        path[end] = link
        spare_m -= links.length_m[link]
    return end


@compiled
def _closest(
    links: Links,
    path: Ints,
    begin_m: Floats,
    low: int,
    high: int,
    here: int,
    state: Floats,
    fix: Floats,
) -> tuple[int, float]:
    """Return the position in `path`, and the offset, closest to `fix` near its decoded `state`."""
    best_m2 = (fix[0] - state[AT_X]) ** 2 + (fix[1] - state[AT_Y]) ** 2
    best, best_offset_m = here, state[AT_M]
    # Looking no further keeps a fix from jumping to where the path passes a second time.
    centre_m, reach_m = begin_m[here] + state[AT_M], 1.5 * np.sqrt(best_m2)
    while here > low and begin_m[here] > centre_m - reach_m:
        here -= 1
    while here <= high and begin_m[here] < centre_m + reach_m:
        for segment in range(links.starts[path[here]], links.starts[path[here] + 1]):
            squared, along_m = project(links.segments, segment, fix[0], fix[1])
            offset_m = links.segments[segment, OFFSET] + along_m
            if squared < best_m2 - 1e-6 and abs(begin_m[here] + offset_m - centre_m) <= reach_m:
                best_m2, best, best_offset_m = squared, here, offset_m
        here += 1
    return best, best_offset_m
