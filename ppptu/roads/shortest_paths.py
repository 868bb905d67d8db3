"""Shortest paths by hub labels (Abraham et al. 2012).

Each node stores its cost to a few dozen hubs, and from a few dozen. Any shortest path passes a hub
that its two ends share, so a query reads two short lists however far apart the nodes are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppptu._support.arrays import Floats, Ints
from ppptu._support.compiling import compiled, compiled_in_place, grown
from ppptu.roads.contraction import COST, FAR, LINK, NEXT, NODE, contract

# Costs are whole numbers of this unit, so that ties are exact and paths always unpack.
UNIT_M = 0.1


class Labels(NamedTuple):
    """Node `n` owns entries `span[way, n, 0]:span[way, n, 1]`, sorted by hub.

    Way 0 leads from the node to its hubs, and way 1 from its hubs to the node. `link` is the link
    at the node's end of that path, or -1 at the hub. `ends[way, link]` is the next node along it.
    """

    span: Ints
    hub: NDArray[np.uint32]
    cost: NDArray[np.int32]
    link: NDArray[np.int32]
    ends: Ints


def build_labels(tail: Ints, head: Ints, cost_m: Floats) -> Labels:
    """Label a directed graph whose nodes are numbered from zero."""
    ends = np.stack([head, tail]).astype(np.int64)
    cost = np.maximum(np.round(cost_m / UNIT_M), 1).astype(np.int64)
    span, *columns = _label(*contract(ends[1], ends[0], cost, int(ends.max()) + 1))
    hub, hub_cost, link = (column[: span.max()].copy() for column in columns)
    return Labels(span, hub.view(np.uint32), hub_cost, link, ends)


@compiled
def _label(order: Ints, edges: Ints, first: Ints) -> tuple[np.ndarray, ...]:
    """Merge the labels of each node's higher neighbours, from the top down. Hub 0 is the top."""
    nodes = len(order)
    span = np.zeros((2, nodes, 2), np.int64)
    hub, cost, link = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.int32)
    best, via = np.full(nodes, FAR, np.int64), np.empty(nodes, np.int64)
    found, count = np.empty(nodes, np.int64), 0
    for rank in range(nodes):
        node = order[nodes - 1 - rank]
        for way in range(2):
            best[rank], via[rank], found[0], size = 0, -1, rank, 1
            edge = first[way, node]
            while edge >= 0:
                above = edges[edge, NODE + way]
                for entry in range(span[way, above, 0], span[way, above, 1]):
                    h, total = hub[entry], cost[entry] + edges[edge, COST]
                    if best[h] == FAR:
                        found[size] = h
                        size += 1
                    if total < best[h]:
                        best[h], via[h] = total, edges[edge, LINK + way]
                edge = edges[edge, NEXT + way]
            hub, cost = grown(hub, count + size), grown(cost, count + size)
            link = grown(link, count + size)
            span[way, node, 0] = count
            for h in np.sort(found[:size]):
                # A hub is needed only if no higher one gives as short a way to it.
                begin, end = span[1 - way, order[nodes - 1 - h]]
                needed = True
                for entry in range(begin, end - 1):
                    if best[hub[entry]] + cost[entry] <= best[h]:
                        needed = False
                        break
                if needed:
                    hub[count], cost[count], link[count] = h, best[h], via[h]
                    count += 1
            span[way, node, 1] = count
            for h in found[:size]:
                best[h] = FAR
    return span, hub, cost, link


@compiled_in_place
def _meet(labels: Labels, source: int, target: int) -> tuple[int, int]:
    """Return the cost from `source` to `target` and the hub on the way, or (FAR, -1)."""
    i, j = labels.span[0, source, 0], labels.span[1, target, 0]
    i_end, j_end = labels.span[0, source, 1], labels.span[1, target, 1]
    best, best_hub = FAR, -1
    while i < i_end and j < j_end:
        a, b = np.int64(labels.hub[i]), np.int64(labels.hub[j])
        if a == b and labels.cost[i] + labels.cost[j] < best:
            best, best_hub = labels.cost[i] + labels.cost[j], int(a)
        i += a <= b
        j += b <= a
    return best, best_hub


@compiled
def costs_m(labels: Labels, sources: Ints, targets: Ints) -> Floats:
    """Return the cost from each source node to its target node; inf if there is no way."""
    result = np.empty(len(sources))
    for i in range(len(sources)):
        cost, hub = _meet(labels, sources[i], targets[i])
        result[i] = cost * UNIT_M if hub >= 0 else np.inf
    return result


@compiled_in_place
def append_path(labels: Labels, source: int, target: int, path: Ints, count: int) -> int:
    """Write the links from `source` to `target`, if any, after the first `count` of `path`.

    Return the new count. `path` must have room for as many more links as there are nodes.
    """
    hub = _meet(labels, source, target)[1]
    if hub < 0:
        return count
    for way in range(2):
        node, begin = (source if way == 0 else target), count
        while True:
            entry = labels.span[way, node, 0]
            while labels.hub[entry] != hub:
                entry += 1
            if labels.link[entry] < 0:
                break
            path[count] = labels.link[entry]
            node = labels.ends[way, path[count]]
            count += 1
    for i in range((count - begin) // 2):  # The second half was walked from its far end.
        path[begin + i], path[count - 1 - i] = path[count - 1 - i], path[begin + i]
    return count


@compiled
def paths(labels: Labels, sources: Ints, targets: Ints) -> tuple[Ints, Ints]:
    """Return where each shortest path starts in a flat list of links, and that list."""
    starts, links = np.zeros(len(sources) + 1, np.int64), np.empty(0, np.int64)
    for i in range(len(sources)):
        links = grown(links, starts[i] + labels.span.shape[1])
        starts[i + 1] = append_path(labels, sources[i], targets[i], links, starts[i])
    return starts, links[: starts[-1]]
