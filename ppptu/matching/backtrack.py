"""Turn each trip's best states into a drivable path, and place its fixes on that path.

The path never runs backwards, but each fix goes to its own closest point on it. That is how a fix
that noise put behind the one before it keeps its negative step.
"""

import numpy as np

from ppptu._support.arrays import Floats, Ints
from ppptu._support.compiling import compiled, compiled_in_place, grown
from ppptu.matching.costs import Costs
from ppptu.matching.viterbi import (
    DRIVEN,
    JUMP,
    STATE,
    WILD,
    Record,
    decode,
    most_states,
    new_scratch,
)
from ppptu.roads import OFFSET, Grid, Labels, Links, append_path, project

# A path is continued straight on at each end, by at most this many links, for fixes to fall on.
_SPARE_LINKS = 32


@compiled
def match_trips(
    links: Links,
    labels: Labels,
    grid: Grid,
    costs: Costs,
    fixes: Floats,
    shapes: Floats,
    starts: Ints,
    trips: Ints,
    placed: Floats,
) -> tuple[Ints, Floats]:
    """Match the listed `trips`, which own the rows of `fixes` (see `decode`) from `starts`.

    Write a row `link, offset_m, along_m` of `placed` for each fix matched. Return how many
    stretches each path has, and a row `link, from_m, to_m, along_m` for each stretch.
    """
    nodes = labels.span.shape[1]
    work, states = new_scratch(len(links.tail), nodes), np.empty(0, STATE)
    counts, stretches, total = np.zeros(len(trips), np.int64), np.empty((0, 4)), 0
    path, begin_m = np.empty(2 * _SPARE_LINKS + 1, np.int64), np.empty(0)
    for number, trip in enumerate(trips):
        own = fixes[starts[trip] : starts[trip + 1]]
        own_placed = placed[starts[trip] : starts[trip + 1]]
        if len(states) < len(own) * most_states(costs):
            states = np.empty(len(own) * most_states(costs), STATE)
        index = decode(links, labels, grid, costs, work, own, shapes, states)
        chain, first = np.empty(len(own), STATE), len(own)
        while index >= 0:
            if states[index].kind != WILD:
                first -= 1
                chain[first] = states[index]
            index = states[index].parent

        on_path, travelled_m = np.empty(len(own), np.int64), 0.0
        while first < len(own):  # One connected piece at a time.
            path[_SPARE_LINKS], on_path[first] = chain[first].link, _SPARE_LINKS
            size, stop = _SPARE_LINKS + 1, first + 1
            while stop < len(own) and chain[stop].kind != JUMP:
                if chain[stop].kind == DRIVEN:
                    path = grown(path, size + nodes + _SPARE_LINKS + 1)
                    source, target = links.head[path[size - 1]], links.tail[chain[stop].link]
                    size = append_path(labels, source, target, path, size) + 1
                    path[size - 1] = chain[stop].link
                on_path[stop], stop = size - 1, stop + 1
            spare_m = 6 * (own[:, 3].max() + costs.gps_error_m)
            low = _continue_straight(links, path, _SPARE_LINKS, -1, spare_m)
            high = _continue_straight(links, path, size - 1, 1, spare_m)
            begin_m = grown(begin_m, high + 2)
            begin_m[low] = 0.0
            for i in range(low, high + 1):
                begin_m[i + 1] = begin_m[i] + links.length_m[path[i]]

            from_m, to_m, lowest, highest = np.inf, -np.inf, high, low
            for step in range(first, stop):
                fix = chain[step].fix
                i, offset_m = _closest(
                    links, path, begin_m, low, high, on_path[step], chain[step], own[fix]
                )
                # At a junction, a trip's end fixes belong to the link that it drives.
                at_end = offset_m > links.length_m[path[i]] - 1e-6
                if step == first and i < on_path[stop - 1] and at_end:
                    i, offset_m = i + 1, 0.0
                elif step == stop - 1 and i > on_path[first] and offset_m < 1e-6:
                    i, offset_m = i - 1, links.length_m[path[i - 1]]
                along_m = begin_m[i] + offset_m
                own_placed[fix, 0], own_placed[fix, 1] = path[i], offset_m
                own_placed[fix, 2] = along_m
                from_m, to_m = min(from_m, along_m), max(to_m, along_m)
                lowest, highest = min(lowest, i), max(highest, i)
            for step in range(first, stop):
                own_placed[chain[step].fix, 2] += travelled_m - from_m

            stretches = grown(stretches, total + highest - lowest + 1)
            for i in range(lowest, highest + 1):
                enter_m, leave_m = max(from_m, begin_m[i]), min(to_m, begin_m[i + 1])
                stretches[total, 0], stretches[total, 1] = path[i], enter_m - begin_m[i]
                stretches[total, 2] = leave_m - begin_m[i]
                stretches[total, 3] = travelled_m + enter_m - from_m
                total, counts[number] = total + 1, counts[number] + 1
            travelled_m += to_m - from_m
            if stop < len(own):  # A gap counts as the straight line across it.
                a, b = chain[stop - 1], chain[stop]
                travelled_m += 1 + np.hypot(a.x - b.x, a.y - b.y)
            first = stop
    return counts, stretches[:total].copy()


@compiled_in_place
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


@compiled_in_place
def _closest(
    links: Links,
    path: Ints,
    begin_m: Floats,
    low: int,
    high: int,
    here: int,
    state: Record,
    fix: Floats,
) -> tuple[int, float]:
    """Return the position in `path`, and the offset, closest to `fix` near its decoded `state`."""
    best_m2 = (fix[0] - state.x) ** 2 + (fix[1] - state.y) ** 2
    best, best_offset_m = here, state.offset_m
    # Looking no further keeps a fix from jumping to where the path passes a second time.
    centre_m, reach_m = begin_m[here] + state.offset_m, 1.5 * np.sqrt(best_m2)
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
