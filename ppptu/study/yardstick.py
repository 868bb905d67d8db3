"""Routes drawn at random from real trips, with their true times, to judge estimators by.

Nobody chooses a route, and each city's halves share no day and no draw, so a method that was tuned
on one half can be tested on the other. There are two kinds of question:

- *Later trips.* The earlier days are released. A later trip's path, from its second fix to its
  last but one, is the route, and the exact time between those fixes is the truth.
- *Stretches.* All days are released. A piece of some trip's path is the route, and the times of
  all its passes are the truth. This needs frequent fixes, which the taxis lack.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ppptu._support import cache, locations
from ppptu._support.types import Floats
from ppptu.datasets.cities import DATASETS, City, CityName, Half, day_of, load_city
from ppptu.evaluation import rehearse
from ppptu.fixes import Traces
from ppptu.matching import Route
from ppptu.matching.matcher import TOP_SPEED_MPS
from ppptu.matching.placing import Course
from ppptu.matching.tracks import ALONG, TIME, Tracks, tracks_of
from ppptu.roads import Network
from ppptu.server.baselines import interpolated_times_s
from ppptu.study.scenarios import network_of
from ppptu.study.sweep import rng_for

_LATER_DAYS = 0.25
_SHORTEST_M = 300.0
_STRETCH_M = (500.0, 4000.0)
_FEWEST_PASSES = 5


@dataclass(frozen=True, eq=False)
class Questions:
    """Trips to release, and routes to answer for, with the true times of each.

    `depart_s` is when each route was driven, in Unix seconds, if that is part of the question.
    """

    key: str
    city: City
    traces: Traces
    routes: list[Route]
    times_s: list[Floats]
    depart_s: Floats | None = None

    @property
    def network(self) -> Network:
        return self.routes[0].network


def later_trips(name: CityName, half: Half, *, trips: int, routes: int, seed: int = 1) -> Questions:
    """Draw at most `trips` trips of the earlier days, and `routes` of the last quarter's."""
    city, rng = load_city(name, half), rng_for(seed, f"later {name} {half}")
    network, day = network_of(city.roads), day_of(city.traces, city.timezone)
    later = day > (1 - _LATER_DAYS) * day.max()
    earlier = city.traces.take_trips(np.sort(rng.permutation(np.flatnonzero(~later))[:trips]))
    asked = city.traces.take_trips(rng.permutation(np.flatnonzero(later))[: 2 * routes])
    tracks, found = tracks_of(rehearse(asked, network)[1]), []
    for trip in range(asked.n_trips):
        fixes = tracks.fixes[tracks.starts[trip] : tracks.starts[trip + 1]][1:-1]
        if len(fixes) > 1 and (route := _piece(tracks, network, trip, *fixes[[0, -1], ALONG])):
            start_s, end_s = fixes[[0, -1], TIME]
            speeds_mps = np.diff(fixes[:, ALONG]) / np.diff(fixes[:, TIME])
            if speeds_mps.max() < TOP_SPEED_MPS:  # Or its clock is wrong.
                found.append((route, np.array([end_s - start_s]), start_s))
    paths, times_s, depart_s = map(list, zip(*found[:routes], strict=True))
    key = _key("later", name, half, trips, routes, seed)
    return Questions(key, city, earlier, paths, times_s, np.array(depart_s))


def stretches(name: CityName, half: Half, *, routes: int, seed: int = 1) -> Questions:
    """Draw `routes` stretches of 0.5 to 4 km that at least five trips drive from end to end."""
    city, rng = load_city(name, half), rng_for(seed, f"stretches {name} {half}")
    network = network_of(city.roads)
    tracks, paths, times_s = tracks_of(rehearse(city.traces, network)[1]), list[Route](), []
    for trip in rng.integers(city.traces.n_trips, size=50 * routes):
        length_m = np.exp(rng.uniform(*np.log(_STRETCH_M)))
        fixes = tracks.fixes[tracks.starts[trip] : tracks.starts[trip + 1]]
        start_m = rng.random() * (fixes[:, ALONG].max(initial=0) - length_m)
        route = _piece(tracks, network, trip, start_m, start_m + length_m) if start_m > 0 else None
        if route and len(set(route.links)) == len(route.links):
            passes_s = interpolated_times_s(tracks, route).to_numpy()
            if len(passes_s) >= _FEWEST_PASSES:
                paths.append(route)
                times_s.append(passes_s)
        if len(paths) == routes:
            break
    return Questions(_key("stretches", name, half, routes, seed), city, city.traces, paths, times_s)


def _piece(
    tracks: Tracks, network: Network, trip: int, start_m: float, end_m: float
) -> Route | None:
    """Return a part of a trip's path, unless it is short or has a gap."""
    rows = np.arange(tracks.path_starts[trip], tracks.path_starts[trip + 1])
    begin_m, driven_m = tracks.along_m[rows], tracks.to_m[rows] - tracks.from_m[rows]
    rows = rows[(begin_m + driven_m > start_m) & (begin_m < end_m)]
    if end_m - start_m < _SHORTEST_M or not len(rows):
        return None
    offsets_m = tracks.from_m[rows[[0, -1]]] + (start_m, end_m) - tracks.along_m[rows[[0, -1]]]
    links = tracks.link[rows]
    joined = (network.links.head[links[:-1]] == network.links.tail[links[1:]]).all()
    offsets_m = offsets_m.clip(0, network.links.length_m[links[[0, -1]]])
    route = Route.along(network, Course(links, *offsets_m)) if joined else None
    return route if route and abs(route.length_m - (end_m - start_m)) < 50 else None


def _key(kind: str, name: str, *settings: object) -> str:
    files: list[Path] = sorted((locations.project_dir() / "data/sumo-cities").glob("*.parquet"))
    if name in DATASETS:
        files = locations.input_files(DATASETS[name], locations.data_dir())
    return cache.fingerprint([kind, name, settings, files])
