"""Rank the nodes of a graph by contracting them (Geisberger et al. 2008).

Removing a node adds a shortcut for each shortest path that needed it. Every shortest path is then
one that climbs in rank and comes down again, which is what `labels` builds on.
"""

import heapq
from typing import Any

import numpy as np

from ppptu._support.arrays import Ints
from ppptu._support.compiling import compiled, grown

# Columns of an edge. Those that come in pairs are indexed by direction: 0 forward, 1 backward.
# NODE is the node it leads to, LINK the road link it sets out on, NEXT the next edge in its list.
NODE, LINK, NEXT, COST = 0, 2, 4, 6
FAR = 1 << 60
# A search cut short only adds a shortcut that was not needed. Ranking needs only a glance.
_WITNESS_NODES, _GLANCE_NODES = 200, 8


@compiled
def contract(tail: Ints, head: Ints, cost: Ints, nodes: int) -> tuple[Ints, Ints, Ints]:
    """Return the nodes from lowest to highest, the edges, and each node's lists of upward edges."""
    edges = np.empty((3 * len(tail) + 1, 7), np.int64)
    first = np.full((2, nodes), -1, np.int64)
    count: Any = np.int64(0)  # Not a literal, for which numba would compile `_add` again.
    for link in range(len(tail)):
        if tail[link] != head[link]:
            count = _add(edges, count, first, tail[link], head[link], cost[link], link, link)

    reached, depth = np.full(nodes, FAR, np.int64), np.zeros(nodes, np.int64)
    order, done = np.empty(nodes, np.int64), 0
    queue = [(-1.0, node) for node in range(nodes)]
    while queue:
        _, node = heapq.heappop(queue)
        shortcuts, degree = _shortcuts(edges, first, node, reached, _GLANCE_NODES)
        priority = 4.0 * len(shortcuts) / max(degree, 1) + depth[node]
        if queue and priority > queue[0][0]:
            heapq.heappush(queue, (priority, node))
            continue
        if shortcuts:
            shortcuts = _shortcuts(edges, first, node, reached, _WITNESS_NODES)[0]
        order[done] = node
        done += 1
        for way in range(2):
            edge = first[way, node]
            while edge >= 0:
                other = edges[edge, NODE + way]
                _unlink(edges, first, 1 - way, other, edge)
                depth[other] = max(depth[other], depth[node] + 1)
                edge = edges[edge, NEXT + way]
        edges = grown(edges, count + len(shortcuts))
        for into, out in shortcuts:
            source, target = edges[into, NODE + 1], edges[out, NODE]
            total = edges[into, COST] + edges[out, COST]
            setting_out, arriving = edges[into, LINK], edges[out, LINK + 1]
            count = _add(edges, count, first, source, target, total, setting_out, arriving)
    return order, edges, first


@compiled
def _add(
    edges: Ints, count: int, first: Ints, tail: int, head: int, cost: int, start: int, end: int
) -> int:
    """Add an edge, or improve the one between the same nodes. Return the number of edges."""
    edge = first[0, tail]
    while edge >= 0 and edges[edge, NODE] != head:
        edge = edges[edge, NEXT]
    if edge < 0:
        edge, count = count, count + 1
        edges[edge, NODE], edges[edge, NODE + 1], edges[edge, COST] = head, tail, FAR
        edges[edge, NEXT], edges[edge, NEXT + 1] = first[0, tail], first[1, head]
        first[0, tail] = first[1, head] = edge
    if cost < edges[edge, COST]:
        edges[edge, COST], edges[edge, LINK], edges[edge, LINK + 1] = cost, start, end
    return count


@compiled
def _unlink(edges: Ints, first: Ints, way: int, node: int, edge: int) -> None:
    if first[way, node] == edge:
        first[way, node] = edges[edge, NEXT + way]
        return
    before = first[way, node]
    while edges[before, NEXT + way] != edge:
        before = edges[before, NEXT + way]
    edges[before, NEXT + way] = edges[edge, NEXT + way]


@compiled
def _shortcuts(
    edges: Ints, first: Ints, node: int, reached: Ints, effort: int
) -> tuple[list[tuple[int, int]], int]:
    """Return the pairs of edges through `node` that have no way round it, and its degree."""
    shortcuts = [(node, node) for _ in range(0)]
    degree, longest = 0, 0
    out = first[0, node]
    while out >= 0:
        degree, longest = degree + 1, max(longest, edges[out, COST])
        out = edges[out, NEXT]
    into = first[1, node]
    while into >= 0:
        degree += 1
        source = edges[into, NODE + 1]
        reached[source] = 0
        touched, queue, settled = [source], [(np.int64(0), source)], 0
        while queue and settled < effort:
            cost, here = heapq.heappop(queue)
            if cost > reached[here]:
                continue
            settled += 1
            edge = first[0, here]
            while edge >= 0:
                there, total = edges[edge, NODE], cost + edges[edge, COST]
                if there != node and total < min(reached[there], edges[into, COST] + longest + 1):
                    reached[there] = total
                    touched.append(there)
                    heapq.heappush(queue, (total, there))
                edge = edges[edge, NEXT]
        out = first[0, node]
        while out >= 0:
            if reached[edges[out, NODE]] > edges[into, COST] + edges[out, COST]:
                shortcuts.append((into, out))
            out = edges[out, NEXT]
        for there in touched:
            reached[there] = FAR
        into = edges[into, NEXT + 1]
    return shortcuts, degree
