"""Simulated trips that should not count towards a route's travel time, on any network."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ppptu._support import cache
from ppptu._support.arrays import starts_of
from ppptu.datasets import drive
from ppptu.errors import InputError
from ppptu.study.scenarios import PreparedScenario
from ppptu.study.sweep import rng_for

Way = Literal["on the route", "on a parallel road", "in the other direction"]


def simulated(
    setting: PreparedScenario, way: Way, *, trips: int, length_m: float, seed: int
) -> PreparedScenario:
    """Replace the trips by ones between junctions of the route, at least `length_m` apart along it.

    A decoy takes the fastest way that uses no link of the route, forwards (a parallel road) or
    backwards. Trips "on the route" are the control. All have a fix every 10 s, before thinning.
    """
    network, route = setting.network, setting.route
    links, rng = network.links, rng_for(seed, f"{setting.name} {way}")
    nodes, at_m = links.tail[route.links], route.begin_m[route.links]
    ends = np.searchsorted(at_m, at_m + length_m)
    # The route's first link may begin before A.
    pairs = [(a, b) for a, b in enumerate(ends) if at_m[a] >= 0 and b < len(nodes)]
    if way == "on the route":
        paths = [route.links[first:last] for first, last in pairs]
    else:
        order = 1 if way == "on a parallel road" else -1
        paths = _avoiding(setting, [tuple(nodes[[*pair]][::order]) for pair in pairs])
    if not paths:
        raise InputError(f"No trip of {length_m:,.0f} m can be driven {way}. Try a shorter one.")
    drawn = [paths[index] for index in rng.integers(len(paths), size=trips)]
    starts = starts_of(np.array([len(path) for path in drawn]))
    journeys = drive(network, starts, np.concatenate(drawn), rng, stop_and_go=False)
    scenario = replace(
        setting.scenario,
        traces=journeys.traces(rng, interval_s=10),
        source=f"simulated trips {way}",
        stand_in=True,
        true_times_s=None,
    )
    key = cache.fingerprint([setting.key, way, trips, length_m, seed])
    return PreparedScenario(f"{setting.name} {way}", key, scenario, network, route)


def _avoiding(setting: PreparedScenario, pairs: list[tuple[int, ...]]) -> list[np.ndarray]:
    """Return the links of the fastest way off the route between each pair of nodes that has one."""
    links = setting.network.links
    drive_s = links.length_m / links.speed_mps
    slowest_first = np.argsort(-drive_s, kind="stable")
    free = slowest_first[np.isnan(setting.route.begin_m[slowest_first])]
    link_of = dict(zip(zip(links.tail[free], links.head[free], strict=True), free, strict=True))
    tail, head = np.array(list(link_of), np.int32).reshape(-1, 2).T
    size = setting.network.labels.span.shape[1]
    graph = csr_array((drive_s[list(link_of.values())], (tail, head)), shape=(size, size))
    paths = []
    for origin, node in pairs:
        previous, path = dijkstra(graph, indices=origin, return_predecessors=True)[1], []
        while previous[node] >= 0:
            path.append(link_of[previous[node], node])
            node = previous[node]
        if path:
            paths.append(np.array(path[::-1]))
    return paths
