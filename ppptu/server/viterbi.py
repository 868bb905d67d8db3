"""Choose the most likely road position for each fix of a trip: the matcher's inner loop.

A fix costs its distance from the road, in units of its noise. A step costs its detour: the cost of
the shortest path, less the headway made along the line between the two fixes. Both terms split
into a part for each end, so the best way into every candidate comes from one pass over the hub
labels of each side, with no table of pairs.
"""

from typing import NamedTuple

import numpy as np

from ppptu.arrays import compiled
from ppptu.fixes import Floats, Ints
from ppptu.server.grid import DX, DY, FINEST_CELL_M, LEVELS, OFFSET, Grid, X, Y, project, search
from ppptu.server.labels import UNIT_M, Labels
from ppptu.server.network import Links

# How a state was reached: by a path, along one link, by standing still, by ignoring the fix,
# or from nowhere (a trip's start, or a gap in the network).
DRIVEN, SAME_LINK, STILL, WILD, JUMP = range(5)
# Columns of a state's whole and real numbers.
LINK, PARENT, KIND, FIX = range(4)
AT_M, AT_X, AT_Y, SCORE = range(4)


class Model(NamedTuple):
    """The matcher's constants. Costs are negative log-likelihoods; docs/matching.md gives reasons."""

    gps_error_m: float = 8.0
    map_error_m: float = 40.0
    map_error_cost: float = 3.0
    wild_cost: float = 13.0
    jump_cost: float = 16.0
    detour_m: float = 15.0
    detour_mps: float = 0.8
    detour_per_noise: float = 0.4
    headway: float = 0.8
    heading_doubt: float = 50.0
    jump_detour: float = 1.5
    main_road_traffic: float = 1.5
    u_turn_cost: float = 4.0
    rank_weight: float = 1.0
    traffic_weight: float = 0.4
    window: float = 3.5
    beam: float = 7.0
    candidates: int = 32


class Scratch(NamedTuple):
    """Work space, allocated once for many trips."""

    slot_of_link: Ints
    found: Ints
    distance_m2: Floats
    rank: Floats
    hub_cost: Floats
    hub_state: Ints
    hubs: Ints


@compiled
def new_scratch(links: int, nodes: int) -> Scratch:
    return Scratch(
        np.full(links, -1, np.int64),
        np.empty(links, np.int64),
        np.empty(links),
        np.empty(links),
        np.full(nodes, np.inf),
        np.empty(nodes, np.int64),
        np.empty(nodes + 1, np.int64),
    )


@compiled
def _fix_cost(model: Model, distance_m: float, near_m: float, far_m: float) -> float:
    """The planar Laplace density, widened by GPS error, with a longer tail for a poor map."""
    return min(distance_m / near_m, model.map_error_cost + distance_m / far_m)


@compiled
def _main_road_bonus(links: Links, model: Model, link: int) -> float:
    """Favour roads far busier than the average, and treat all others alike."""
    return model.traffic_weight * max(links.traffic[link] - model.main_road_traffic, 0.0)


@compiled
def _candidates(
    links: Links,
    grid: Grid,
    model: Model,
    work: Scratch,
    x: float,
    y: float,
    near_m: float,
    far_m: float,
) -> int:
    """Put the closest segments of the most promising links in `work.found`; return how many."""
    level = min(max(int(np.log2(near_m / FINEST_CELL_M) + 1), 0), LEVELS - 1)
    widest_m = min((model.wild_cost - model.map_error_cost) * far_m, FINEST_CELL_M * 2**level * 32)
    radius_m = min((model.window + 1) * near_m, widest_m)
    found, distance_m2, rank = work.found, work.distance_m2, work.rank
    while True:
        count = search(
            grid,
            links.segments,
            links.segment_link,
            x,
            y,
            radius_m,
            level,
            work.slot_of_link,
            found,
            distance_m2,
        )
        nearest_m2 = radius_m**2
        for i in range(count):
            nearest_m2 = min(nearest_m2, distance_m2[i])
        if radius_m >= min(1.5 * np.sqrt(nearest_m2) + (model.window - 1) * near_m, widest_m):
            break
        radius_m = min(2 * radius_m, widest_m)
    if count <= model.candidates:
        return count
    low, high = np.inf, -np.inf
    for i in range(count):
        rank[i] = np.sqrt(distance_m2[i]) / near_m
        rank[i] -= model.rank_weight * links.traffic[links.segment_link[found[i]]]
        low, high = min(low, rank[i]), max(high, rank[i])
    for _ in range(10):  # Bisection finds the cut-off faster than sorting does.
        middle, below = (low + high) / 2, 0
        for i in range(count):
            below += rank[i] <= middle
        low, high = (middle, high) if below < model.candidates else (low, middle)
    kept = 0
    for i in range(count):
        if rank[i] <= high and kept < 2 * model.candidates:
            found[kept], distance_m2[kept] = found[i], distance_m2[i]
            kept += 1
    return kept


@compiled
def most_states(model: Model) -> int:
    """The most states that one fix can have."""
    return 2 * model.candidates + 4


@compiled
def decode(
    links: Links,
    labels: Labels,
    grid: Grid,
    model: Model,
    work: Scratch,
    fixes: Floats,
    whole: Ints,
    real: Floats,
) -> int:
    """Fill the state tables for one trip's `x, y, time, noise` rows; return the best last state."""
    hub_cost, hub_state, slot_of_link = work.hub_cost, work.hub_state, work.slot_of_link
    segments, span, hub, cost = links.segments, labels.span, labels.hub, labels.cost
    begin = end = 0  # The states of the last fix that had any.
    best, last, skipped, fresh = -1, -1, 0.0, np.inf
    for fix in range(len(fixes)):
        x, y, noise_m = fixes[fix, 0], fixes[fix, 1], fixes[fix, 3]
        if np.isnan(x):
            continue
        near_m = np.sqrt(noise_m**2 + model.gps_error_m**2)
        far_m = np.sqrt(noise_m**2 + model.map_error_m**2)
        count = _candidates(links, grid, model, work, x, y, near_m, far_m)
        if count == 0:
            continue

        weight = ux = uy = 0.0
        jump, hubs, limit = skipped, 0, np.inf  # A trip may begin after some wild fixes.
        jump_from = -1
        if last >= 0:
            dx, dy, elapsed_s = (
                x - fixes[last, 0],
                y - fixes[last, 1],
                fixes[fix, 2] - fixes[last, 2],
            )
            weight = 1 / (
                model.detour_m
                + model.detour_mps * elapsed_s * model.map_error_m / (model.map_error_m + noise_m)
                + model.detour_per_noise * noise_m
            )
            # A step no longer than the noise says little about the heading.
            scale = model.headway / np.sqrt(dx**2 + dy**2 + model.heading_doubt * near_m**2)
            ux, uy = dx * scale, dy * scale
            crossing = model.jump_detour * weight * np.sqrt(dx**2 + dy**2)
            crossing = model.jump_cost + min(crossing, model.wild_cost)
            jump += crossing - model.jump_cost
            if real[best, SCORE] + crossing < jump:
                jump, jump_from = real[best, SCORE] + crossing, best
            limit = (
                real[best, SCORE]
                + model.beam
                + (model.wild_cost if noise_m < model.map_error_m else 0.0)
            )
            # Never prune all of a fix's own candidates, or a trip could not cross a gap.
            limit = max(limit, fresh + 2)
            for state in range(begin, end):
                link = whole[state, LINK]
                if real[state, SCORE] > limit:
                    continue
                slot_of_link[link] = state
                ahead_m = (links.length_m[link] - real[state, AT_M]) * links.rate[link]
                base = (
                    real[state, SCORE] / weight
                    + ahead_m
                    + ux * real[state, AT_X]
                    + uy * real[state, AT_Y]
                )
                first, stop = span[0, links.head[link], 0], span[0, links.head[link], 1]
                # A node is its own last hub. If a better state reaches it, this one adds nothing.
                if hub_cost[hub[stop - 1]] <= base:
                    continue
                for entry in range(first, stop):
                    h, total = hub[entry], base + cost[entry] * UNIT_M
                    work.hubs[hubs] = h
                    hubs += hub_cost[h] == np.inf
                    if total < hub_cost[h]:
                        hub_cost[h], hub_state[h] = total, state

        new, fresh = end, np.inf
        for i in range(count):
            segment = work.found[i]
            link, along_m = links.segment_link[segment], project(segments, segment, x, y)[1]
            at_m = segments[segment, OFFSET] + along_m
            at_x = segments[segment, X] + along_m * segments[segment, DX]
            at_y = segments[segment, Y] + along_m * segments[segment, DY]
            here = _fix_cost(model, np.sqrt(work.distance_m2[i]), near_m, far_m)
            score, parent, kind = jump + here, jump_from, JUMP
            if last >= 0:
                least, via = np.inf, -1
                for entry in range(span[1, links.tail[link], 0], span[1, links.tail[link], 1]):
                    total = hub_cost[hub[entry]] + cost[entry] * UNIT_M
                    if total < least:
                        least, via = total, entry
                driven = here + weight * (least + at_m * links.rate[link] - ux * at_x - uy * at_y)
                if driven < score:
                    before = whole[hub_state[hub[via]], LINK]
                    if (
                        links.tail[before] == links.head[link]
                        and links.head[before] == links.tail[link]
                    ):
                        driven += model.u_turn_cost
                    if driven < score:
                        score, parent, kind = driven, hub_state[hub[via]], DRIVEN
                state = slot_of_link[link]
                if state >= 0:
                    slot_of_link[link] = -1
                    was_m, was_x, was_y = real[state, AT_M], real[state, AT_X], real[state, AT_Y]
                    if at_m >= was_m:
                        detour_m = (
                            (at_m - was_m) * links.rate[link]
                            - ux * (at_x - was_x)
                            - uy * (at_y - was_y)
                        )
                        stayed = real[state, SCORE] + here + weight * detour_m
                        if stayed <= score:
                            score, parent, kind = stayed, state, SAME_LINK
                    else:  # Noise put this fix behind the last: cheaper than a loop round the block.
                        off_m = np.sqrt((x - was_x) ** 2 + (y - was_y) ** 2)
                        stayed = real[state, SCORE] + _fix_cost(model, off_m, near_m, far_m)
                        if stayed <= score:
                            score, parent, kind = stayed, state, STILL
                            at_m, at_x, at_y = was_m, was_x, was_y
            whole[new, LINK], whole[new, PARENT], whole[new, KIND], whole[new, FIX] = (
                link,
                parent,
                kind,
                fix,
            )
            real[new, AT_M], real[new, AT_X], real[new, AT_Y] = at_m, at_x, at_y
            real[new, SCORE] = score - _main_road_bonus(links, model, link)
            fresh = min(fresh, real[new, SCORE])
            new += 1

        # Good states whose link is not near this fix carry on, so that one fix cannot end them.
        for state in range(begin, end):
            link = whole[state, LINK]
            carried = slot_of_link[link] == state and real[state, SCORE] <= real[best, SCORE] + 2
            slot_of_link[link] = -1
            if carried and (state == best or new - end < most_states(model) - 1):
                off_m = np.sqrt((x - real[state, AT_X]) ** 2 + (y - real[state, AT_Y]) ** 2)
                here = _fix_cost(model, off_m, near_m, far_m)
                whole[new, LINK], whole[new, PARENT], whole[new, FIX] = link, state, fix
                whole[new, KIND] = STILL if here < model.wild_cost else WILD
                for column in (AT_M, AT_X, AT_Y):
                    real[new, column] = real[state, column]
                real[new, SCORE] = (
                    real[state, SCORE]
                    + min(here, model.wild_cost)
                    - _main_road_bonus(links, model, link)
                )
                new += 1
        for i in range(hubs):
            hub_cost[work.hubs[i]] = np.inf
        begin, end, last, best = end, new, fix, end
        skipped += model.wild_cost
        for state in range(begin, end):
            if real[state, SCORE] < real[best, SCORE]:
                best = state
    return best
