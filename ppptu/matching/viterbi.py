"""Choose the most likely road position for each fix of a trip: the matcher's inner loop.

A fix costs its distance from the road, in units of its noise. A step costs its detour: the cost of
the shortest path, less the headway made along the line between the two fixes. Both terms split
into a part for each end, so the best way into every candidate comes from one pass over the hub
labels of each side, with no table of pairs.
"""

from typing import Any, NamedTuple

import numpy as np

from ppptu._support.arrays import Floats, Ints
from ppptu._support.compiling import compiled, compiled_in_place
from ppptu.matching.costs import Costs, fix_cost, scale_m, step_prices
from ppptu.roads import (
    DX,
    DY,
    FINEST_CELL_M,
    LEVELS,
    OFFSET,
    UNIT_M,
    Grid,
    Labels,
    Links,
    X,
    Y,
    project,
    search,
)

# How a state was reached: by a path, along one link, by standing still, by ignoring the fix,
# or from nowhere (a trip's start, or a gap in the network).
DRIVEN, SAME_LINK, STILL, WILD, JUMP = range(5)
STATE = np.dtype(
    [(name, "i8") for name in ("fix", "link", "parent", "kind")]
    + [(name, "f8") for name in ("offset_m", "x", "y", "score")]
)
Record = Any  # One row of an array of STATE.
Prices = tuple[float, float, float, float]
# A hub's key packs, from the high bits down, a countdown of steps, a cost and a state. So one
# `min` finds the best state along with its cost, and old keys lose to new ones without a reset.
_STATE_BITS, _STEP, _ZERO_COST, _NO_KEY = 10, 1 << 42, 1 << 30, 1 << 62
_SPARE_STATES = 4


class Scratch(NamedTuple):
    """Work space, allocated once for many trips."""

    slot_of_link: Ints
    found: Ints
    distance_m2: Floats
    rank: Floats
    hub_key: Ints
    node_key: Ints
    countdown: Ints


@compiled
def new_scratch(links: int, nodes: int) -> Scratch:
    return Scratch(
        np.full(links, -1, np.int64),
        np.empty(links, np.int64),
        np.empty(links),
        np.empty(links),
        np.full(nodes, _NO_KEY, np.int64),
        np.full(nodes, _NO_KEY, np.int64),
        np.full(1, _NO_KEY, np.int64),
    )


@compiled_in_place
def most_states(costs: Costs) -> int:
    """Return the most states that one fix can have."""
    return min(2 * costs.candidates + _SPARE_STATES, 1 << _STATE_BITS)


@compiled_in_place
def decode(
    links: Links,
    labels: Labels,
    grid: Grid,
    costs: Costs,
    work: Scratch,
    fixes: Floats,
    shapes: Floats,
    states: np.ndarray,
) -> int:
    """Fill `states` for one trip, and return the best last one, or -1.

    A row of `fixes` is `x, y, time`, then the scale of its noise and its row of `shapes`.
    """
    begin = end = 0  # The states of the last fix that had any.
    best, skipped, freshest = -1, 0.0, np.inf
    for fix in range(len(fixes)):
        x, y, noise_m = fixes[fix, 0], fixes[fix, 1], fixes[fix, 3]
        shape = shapes[int(fixes[fix, 4])]
        count = 0 if np.isnan(x) else _candidates(links, grid, costs, work, x, y, noise_m)
        if count == 0:
            continue
        # Any state can be had by dropping the fixes so far as wild, or by a jump from the best.
        jump, jump_from, prices, lowest = skipped, -1, (1.0, 0.0, 0.0, 0.0), 0.0
        if best >= 0:
            last, lowest = states[best].fix, states[best].score
            dx_m, dy_m = x - fixes[last, 0], y - fixes[last, 1]
            elapsed_s, step_noise_m = fixes[fix, 2] - fixes[last, 2], (noise_m + fixes[last, 3]) / 2
            prices = step_prices(costs, dx_m, dy_m, elapsed_s, step_noise_m)
            if lowest + costs.jump_cost < skipped:
                jump, jump_from = lowest + costs.jump_cost, best
            jump += prices[3]
            beam = costs.beam + (costs.wild_cost if noise_m < costs.map_error_m else 0.0)
            # Never prune all of a fix's own candidates, or a trip could not cross a gap.
            limit = max(lowest + beam, freshest + 2)
            _set_out(links, labels, work, states, begin, end, lowest, limit, prices, x, y)

        freshest = np.inf
        for i in range(count):  # On its own, so that these reads of memory overlap.
            _place(links, work.found[i], x, y, states[end + i])
        for i in range(count):
            state = states[end + i]
            here = fix_cost(costs, np.sqrt(work.distance_m2[i]), noise_m, shape)
            state.fix, state.score, state.parent, state.kind = fix, jump + here, jump_from, JUMP
            if best >= 0:
                _drive_to(
                    links, labels, costs, work, states, begin, state, lowest + here, prices, x, y
                )
                _stay_on(links, costs, work, states, state, here, prices, x, y, noise_m, shape)
            state.score -= _main_road_bonus(links, costs, state.link)
            freshest = min(freshest, state.score)

        # Good states whose link is not near this fix carry on, so that one fix cannot end them.
        new = end + count
        for before in range(begin, end):
            was = states[before]
            unused = work.slot_of_link[was.link] == before and was.score <= lowest + 2
            work.slot_of_link[was.link] = -1
            if unused and (before == best or new - end < most_states(costs) - 1):
                here = fix_cost(costs, np.sqrt((x - was.x) ** 2 + (y - was.y) ** 2), noise_m, shape)
                states[new] = was
                state, new = states[new], new + 1
                state.fix, state.parent = fix, before
                state.kind = STILL if here < costs.wild_cost else WILD
                state.score += min(here, costs.wild_cost) - _main_road_bonus(links, costs, was.link)
        begin, end, best, skipped = end, new, end, skipped + costs.wild_cost
        for other in range(begin, end):
            if states[other].score < states[best].score:
                best = other
    return best


@compiled_in_place
def _candidates(
    links: Links, grid: Grid, costs: Costs, work: Scratch, x: float, y: float, noise_m: float
) -> int:
    """Put the closest segments of the most promising links in `work.found`; return how many."""
    near_m, far_m = scale_m(costs, noise_m), np.sqrt(noise_m**2 + costs.map_error_m**2)
    level = min(max(int(np.log2(near_m / FINEST_CELL_M) + 1), 0), LEVELS - 1)
    widest_m = min((costs.wild_cost - costs.map_error_cost) * far_m, 32 * FINEST_CELL_M * 2**level)
    window_m = costs.window * near_m + costs.gps_error_m
    radius_m = min(window_m + near_m, widest_m)
    found, distance_m2, rank, link = work.found, work.distance_m2, work.rank, links.segment_link
    while True:
        count = search(
            grid, links.segments, link, x, y, radius_m, level, work.slot_of_link, found, distance_m2
        )
        nearest_m2 = radius_m**2
        for i in range(count):
            nearest_m2 = min(nearest_m2, distance_m2[i])
        if radius_m >= min(1.5 * np.sqrt(nearest_m2) + window_m - near_m, widest_m):
            break
        radius_m = min(2 * radius_m, widest_m)
    if count <= costs.candidates:
        return count
    low, high = np.inf, -np.inf
    for i in range(count):
        rank[i] = np.sqrt(distance_m2[i]) / near_m - links.traffic[link[found[i]]]
        low, high = min(low, rank[i]), max(high, rank[i])
    for _ in range(8):  # Bisection finds the cut-off faster than sorting does.
        middle, below = (low + high) / 2, 0
        for i in range(count):
            below += rank[i] <= middle
        low, high = (middle, high) if below < costs.candidates else (low, middle)
    kept = 0
    for i in range(count):
        if rank[i] <= high and kept < most_states(costs) - _SPARE_STATES:
            found[kept], distance_m2[kept] = found[i], distance_m2[i]
            kept += 1
    return kept


@compiled_in_place
def _place(links: Links, segment: int, x: float, y: float, state: Record) -> None:
    row, along_m = links.segments, project(links.segments, segment, x, y)[1]
    state.link, state.offset_m = links.segment_link[segment], row[segment, OFFSET] + along_m
    state.x = row[segment, X] + along_m * row[segment, DX]
    state.y = row[segment, Y] + along_m * row[segment, DY]


@compiled_in_place
def _main_road_bonus(links: Links, costs: Costs, link: int) -> float:
    return costs.traffic_weight * max(links.traffic[link] - costs.main_road_traffic, 0.0)


@compiled_in_place
def _set_out(
    links: Links,
    labels: Labels,
    work: Scratch,
    states: np.ndarray,
    begin: int,
    end: int,
    lowest: float,
    limit: float,
    prices: Prices,
    x: float,
    y: float,
) -> None:
    """Offer each state that scores within `limit` to the hubs ahead of it."""
    per_m, ux, uy, _ = prices
    hub_key, hub, cost = work.hub_key, labels.hub, labels.cost
    if work.countdown[0] <= -_NO_KEY:
        work.countdown[0] = _NO_KEY
        for node in range(len(hub_key)):
            hub_key[node] = work.node_key[node] = _NO_KEY
    work.countdown[0] -= _STEP
    for index in range(begin, end):
        state = states[index]
        if state.score > limit:
            continue
        link = state.link
        work.slot_of_link[link] = index
        cost_m = (state.score - lowest) / per_m + ux * (state.x - x) + uy * (state.y - y)
        cost_m += (links.length_m[link] - state.offset_m) * links.rate[link]
        key = work.countdown[0] + (_ZERO_COST + int(cost_m / UNIT_M) << _STATE_BITS) + index - begin
        first, stop = labels.span[0, links.head[link], 0], labels.span[0, links.head[link], 1]
        # A node is its own last hub. If a better state reaches it, this one adds nothing.
        if hub_key[hub[stop - 1]] > key:
            for entry in range(np.uint64(first), np.uint64(stop)):
                offer = key + (np.int64(cost[entry]) << _STATE_BITS)
                hub_key[hub[entry]] = min(hub_key[hub[entry]], offer)


@compiled_in_place
def _drive_to(
    links: Links,
    labels: Labels,
    costs: Costs,
    work: Scratch,
    states: np.ndarray,
    begin: int,
    state: Record,
    score: float,
    prices: Prices,
    x: float,
    y: float,
) -> None:
    """Reach `state` by the best path from any state of the last fix, if that is an improvement."""
    per_m, ux, uy, _ = prices
    link, hub_key, hub, cost = state.link, work.hub_key, labels.hub, labels.cost
    node, stale = links.tail[link], work.countdown[0] + _STEP
    key = work.node_key[node]
    if key >= stale:  # The links out of one node share this.
        for entry in range(np.uint64(labels.span[1, node, 0]), np.uint64(labels.span[1, node, 1])):
            key = min(key, hub_key[hub[entry]] + (np.int64(cost[entry]) << _STATE_BITS))
        work.node_key[node] = key
    if key >= stale:
        return
    key -= work.countdown[0]
    parent = begin + (key & (1 << _STATE_BITS) - 1)
    cost_m = ((key >> _STATE_BITS) - _ZERO_COST) * UNIT_M + state.offset_m * links.rate[link]
    score += per_m * (cost_m - ux * (state.x - x) - uy * (state.y - y))
    before = states[parent].link
    if links.tail[before] == links.head[link] and links.head[before] == node:
        score += costs.u_turn_cost
    if score < state.score:
        state.score, state.parent, state.kind = score, parent, DRIVEN


@compiled_in_place
def _stay_on(
    links: Links,
    costs: Costs,
    work: Scratch,
    states: np.ndarray,
    state: Record,
    here: float,
    prices: Prices,
    x: float,
    y: float,
    noise_m: float,
    shape: Floats,
) -> None:
    """Reach `state` from the last fix's state on the same link, if that is an improvement."""
    before = work.slot_of_link[state.link]
    if before < 0:
        return
    work.slot_of_link[state.link] = -1
    was, (per_m, ux, uy, _) = states[before], prices
    if state.offset_m >= was.offset_m:
        cost_m = (state.offset_m - was.offset_m) * links.rate[state.link]
        score = (
            was.score + here + per_m * (cost_m - ux * (state.x - was.x) - uy * (state.y - was.y))
        )
        if score <= state.score:
            state.score, state.parent, state.kind = score, before, SAME_LINK
        return
    # Noise put this fix behind the last. Standing still is cheaper than a loop round the block.
    score = was.score + fix_cost(
        costs, np.sqrt((x - was.x) ** 2 + (y - was.y) ** 2), noise_m, shape
    )
    if score <= state.score:
        state.score, state.parent, state.kind = score, before, STILL
        state.offset_m, state.x, state.y = was.offset_m, was.x, was.y
