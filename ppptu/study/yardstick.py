"""Routes drawn at random from real trips, with their true times, to judge estimators by.

Nobody chooses a route, and each city's halves share no day and no draw, so a method that was tuned
on one half can be tested on the other. There are two kinds of question:

- *Later trips.* The earlier days are released. A later trip's path, from its second fix to its
  last but one, is the route, and the exact time between those fixes is the truth.
- *Stretches.* All days are released. A piece of some trip's path is the route, and the times of
  all its passes are the truth. This needs frequent fixes, which the taxis lack.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ppptu._support import digests
from ppptu.datasets import City, CityName, Half, day_of, load_city
from ppptu.errors import InputError, check_count
from ppptu.evaluation import AnyMechanism, rehearse
from ppptu.fixes import Traces
from ppptu.inputs import as_network
from ppptu.matching import (
    ALONG,
    TIME,
    TOP_SPEED_MPS,
    Course,
    Matches,
    Route,
    Tracks,
    interpolated_times_s,
    tracks_of,
)
from ppptu.readers import read_traces
from ppptu.roads import Network
from ppptu.server import local_time
from ppptu.study.bench import Questions, run
from ppptu.study.scenarios import key_of, network_of
from ppptu.study.scoring import score
from ppptu.study.sweep import rng_for

_LATER_DAYS = 0.25
_SHORTEST_M = 300.0
_STRETCH_M = (500.0, 4000.0)
_FEWEST_PASSES = 5
_RIVALS = {"Algorithm 1, weighted": "paper", "interpolation": "interpolation"}


def later_trips(
    name: CityName | City, half: Half = "test", *, trips: int, routes: int, seed: int = 1
) -> Questions:
    """Draw trips of the earlier days to release, and routes from the last quarter of the days.

    Parameters
    ----------
    name : str or City
        A name that `ppptu.datasets.load_city` takes, or `City(traces, roads, timezone)` for yours.
    half : {"test", "tuning"}
        Of a named city. Your own is used whole.
    trips, routes : int
        The most that are released, and asked about.
    seed : int

    Returns
    -------
    Questions
        For `ppptu.score`. Each route has one true time, so judge it by `median_error`.
    """
    city, network, rng = _prepared(name, half, "later", seed, trips=trips, routes=routes)
    day = day_of(city.traces, city.timezone)
    later = day > (1 - _LATER_DAYS) * day.max()
    if not later.any():
        raise InputError("Later trips need two days or more. For one day, draw stretches.")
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
    return _questions(city, earlier, found[:routes])


def stretches(
    name: CityName | City, half: Half = "test", *, routes: int, seed: int = 1
) -> Questions:
    """Draw stretches of 0.5 to 4 km that at least five trips drive from end to end.

    Parameters
    ----------
    name, half, routes, seed
        As for `later_trips`.

    Returns
    -------
    Questions
        For `ppptu.score`. All the trips are released.
    """
    city, network, rng = _prepared(name, half, "stretches", seed, routes=routes)
    tracks, found = tracks_of(rehearse(city.traces, network)[1]), []
    for trip in rng.integers(city.traces.n_trips, size=50 * routes):
        length_m = np.exp(rng.uniform(*np.log(_STRETCH_M)))
        fixes = tracks.fixes[tracks.starts[trip] : tracks.starts[trip + 1]]
        start_m = rng.random() * (fixes[:, ALONG].max(initial=0) - length_m)
        route = _piece(tracks, network, trip, start_m, start_m + length_m) if start_m > 0 else None
        if route and len(set(route.links)) == len(route.links):
            passes_s = interpolated_times_s(tracks, route).to_numpy()
            if len(passes_s) >= _FEWEST_PASSES:
                found.append((route, passes_s, np.nan))
        if len(found) == routes:
            break
    return replace(_questions(city, city.traces, found), depart_s=None)


def answers(
    questions: Questions,
    epsilons: Iterable[float],
    *,
    max_records: int = 10,
    mechanism: AnyMechanism = None,
    rivals: bool = True,
    seed: int = 1,
) -> pd.DataFrame:
    """Do `ppptu.score` for the recommended estimator and its two `rivals`, with fewer columns.

    Here `answered` is the opposite of `refused`, and `ratio` is `p90_over_p10`. For a single true
    time, `error` is the `median_error`.
    """
    estimators = (_RIVALS if rivals else {}) | {"recommended": "recommended"}
    how: dict[str, Any] = {"max_records": max_records, "adversary_trips": 0, "seed": seed}
    table = score(questions, epsilons=epsilons, mechanisms=mechanism, estimators=estimators, **how)
    table["error"] = table["error"].where(table["passes"] > 1, table["median_error"])
    table = table.assign(answered=~table["refused"], ratio=table["p90_over_p10"])
    about = ["epsilon", "route", "length_m", "passes", "estimator", "answered"]
    return table[[*about, "error", "crps", "within", "ratio", "covered"]]


def released(questions: Questions, epsilon: float, *, seed: int = 1, **options: Any) -> Matches:
    """Return the matched trips that `answers` uses, given its `max_records` and `mechanism`."""
    return run(questions, epsilon, seed=seed, **{"max_records": 10} | options).matches


def _prepared(
    name: CityName | City, half: Half, kind: str, seed: int, **counts: int
) -> tuple[City, Network, np.random.Generator]:
    for what, count in counts.items():
        check_count(what, count)
    if not isinstance(name, City):
        city = load_city(name, half)
        return city, network_of(city.roads), rng_for(seed, f"{kind} {name} {half}")
    local_time(np.zeros(1), name.timezone)  # Refuses a zone that is unknown.
    city = replace(name, traces=read_traces(name.traces, timezone=name.timezone))
    return city, as_network(city.roads), rng_for(seed, kind)


def _questions(city: City, traces: Traces, found: list[Any]) -> Questions:
    if not found:
        raise InputError(
            f"No route could be drawn. A later trip needs {_SHORTEST_M:.0f} m on the roads, and a "
            f"stretch needs {_FEWEST_PASSES} trips. Check that the traces lie on these roads."
        )
    routes, times_s, depart_s = map(list, zip(*found, strict=True))
    key = digests.of_content(
        key_of(traces, *routes), *times_s, depart_s, city.timezone, "yardstick"
    )
    asked = routes, times_s, np.array(depart_s)
    return Questions(key, city, traces, *asked, timezone=city.timezone, stream="yardstick")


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
