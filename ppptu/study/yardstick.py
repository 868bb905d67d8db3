"""Routes drawn at random from real trips, with their true times, to judge estimators by.

Nobody chooses a route, and each city's halves share no day and no draw, so a method that was tuned
on one half can be tested on the other. There are two kinds of question:

- *Later trips.* The earlier days are released. A later trip's path, from its second fix to its
  last but one, is the route, and the exact time between those fixes is the truth.
- *Stretches.* All days are released. A piece of some trip's path is the route, and the times of
  all its passes are the truth. This needs frequent fixes, which the taxis lack.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppptu._support import cache, locations
from ppptu._support.types import Floats
from ppptu.datasets.cities import DATASETS, City, CityName, Half, day_of, load_city
from ppptu.evaluation import crps, errors, rehearse
from ppptu.fixes import Traces
from ppptu.matching import Matches, Route
from ppptu.matching.matcher import TOP_SPEED_MPS
from ppptu.matching.timing import interpolated_times_s
from ppptu.matching.tracks import ALONG, TIME, Tracks, tracks_of
from ppptu.matching.waypoints import Course
from ppptu.mechanisms import Mechanism
from ppptu.roads import Network
from ppptu.server import Distribution, algorithm1, model_of
from ppptu.server.band import Band, bootstrap
from ppptu.server.clock import hour_of_week
from ppptu.server.recommended import Judged
from ppptu.study.scenarios import network_of
from ppptu.study.sweep import rng_for, sweep

_LATER_DAYS = 0.25
_SHORTEST_M = 300.0
_STRETCH_M = (500.0, 4000.0)
_FEWEST_PASSES = 5
_LEVELS = (0.2, 0.5, 0.8, 0.95)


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


def answers(
    questions: Questions,
    epsilons: Iterable[float],
    *,
    max_records: int = 10,
    mechanism: Mechanism | None = None,
    rivals: bool = True,
    seed: int = 1,
) -> pd.DataFrame:
    """Release the trips at each ε, and ask the recommended estimator and its two `rivals`.

    Return a row for each `epsilon`, `route` and `estimator`, with the route's `length_m` and true
    `passes`. The rest are NaN if it was not `answered`:

    - `error`: the Wasserstein-1 error, or for a single true time that of the median; and `crps`
    - `within`: the share of true times from p10 to p90; and `ratio`, which is p90 / p10
    - `covered`: the share of the 90% intervals of p20, p50, p80 and p95 that hold the true ones
    """
    how = {"max_records": max_records, "mechanism": mechanism, "rivals": rivals, "seed": seed}
    runs = sweep(_answers, questions, epsilons, 1, **how)
    tables = {epsilon: table for (epsilon, _), table in runs.items()}
    return pd.concat(tables, names=["epsilon", "row"]).droplevel("row").reset_index()


def released(questions: Questions, epsilon: float, *, seed: int = 1, **options: Any) -> Matches:
    """Return the matched trips that `answers` uses, given its `max_records` and `mechanism`."""
    how: dict[str, Any] = {"rng": rng_for(seed, "yardstick"), "max_records": 10} | options
    return rehearse(questions.traces, questions.network, epsilon, **how)[1]


def _answers(
    questions: Questions, epsilon: float, _repeat: int, *, rivals: bool, **options: Any
) -> pd.DataFrame:
    matches, zone, rows = released(questions, epsilon, **options), questions.city.timezone, []
    model, tracks = model_of(matches, zone), tracks_of(matches)
    hours = None if questions.depart_s is None else hour_of_week(questions.depart_s, zone)
    for number, (route, true_s) in enumerate(zip(questions.routes, questions.times_s, strict=True)):
        laws = _rivals(matches, tracks, route) if rivals else {}
        found = {name: (law, partial(bootstrap, law)) for name, law in laws.items()}
        found["recommended"] = Distribution([]), partial(bootstrap, Distribution([]))
        if asked := (judged := Judged(model, route)).route_model:
            forecast = asked.overall() if hours is None else asked.at(hours[number])
            if not judged.verdict(forecast, asked.passes.share.sum())[0]:
                found["recommended"] = forecast.distribution(), partial(forecast.band)
        about = {"route": number, "length_m": route.length_m, "passes": len(true_s)}
        rows += [
            about | {"estimator": name} | _scored(*each, true_s) for name, each in found.items()
        ]
    return pd.DataFrame(rows)


def _rivals(matches: Matches, tracks: Tracks, route: Route) -> dict[str, Distribution]:
    # Only the trips with a fix on the route matter to Algorithm 1.
    seen = matches.released.trip_index[np.isin(matches.link, route.links)]
    trips = algorithm1(matches.take_trips(np.unique(seen)), route).query("usable")
    return {
        "Algorithm 1, weighted": Distribution(trips["travel_time_s"], trips["weight"]),
        "interpolation": Distribution(interpolated_times_s(tracks, route)),
    }


def _scored(law: Distribution, band: Callable[[], Band], true_s: Floats) -> dict[str, Any]:
    if not len(law):
        return {"answered": False, "error": np.nan}
    low_s, median_s, high_s = law.quantile([0.1, 0.5, 0.9])
    scores = {"answered": True, "error": abs(median_s / true_s[0] - 1), "crps": crps(law, true_s)}
    scores |= {"within": np.mean((low_s <= true_s) & (true_s <= high_s)), "ratio": high_s / low_s}
    if len(true_s) > 1:
        (least_s, most_s), wanted_s = band().quantile(_LEVELS), np.quantile(true_s, _LEVELS)
        scores["covered"] = np.mean((least_s <= wanted_s) & (wanted_s <= most_s))
        scores["error"] = errors(law, true_s)["error"]
    return scores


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
