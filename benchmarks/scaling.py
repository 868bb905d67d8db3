"""ppptu alone: more cores, more trips, a larger city, and every taxi record."""

import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from benchmarks import ours
from benchmarks.processes import new_process
from benchmarks.report import label, table
from benchmarks.workload import EPSILONS, Workload, noisy
from ppptu import Estimate, PrivacyWarning, Route, estimate, predict, sanitize
from ppptu._support import locations
from ppptu._support.arrays import Floats, Ints
from ppptu._support.threads import cores
from ppptu.fixes import Released
from ppptu.inputs import as_routes
from ppptu.matching.matcher import match
from ppptu.matching.matches import Matches
from ppptu.readers import read_routes
from ppptu.roads.network import Network
from ppptu.server import model_of, predictions

_COLUMNS, _ROWS = 5, 2
_SEAM_M, _BRIDGE_EVERY_M = 100.0, 500.0
_MODEL_TRIPS = 25_000
_ANSWERS = 300


def _best(
    function: Callable[[], Any], repeats: int, clock: Callable[[], float] = time.process_time
) -> tuple[float, Any]:
    """Return the least of several timings, and the function's result."""
    times_s = []
    for _ in range(repeats):
        begin_s = clock()
        result = function()
        times_s.append(clock() - begin_s)
    return min(times_s), result


def _alone_s(released: Released, network: Network, repeats: int) -> float:
    match(released.take_trips(np.arange(1)), network)  # Load the compiled code.
    return _best(partial(match, released, network, workers=1), repeats)[0]


def _identical(a: Matches, b: Matches) -> bool:
    return a.paths.equals(b.paths) and all(
        np.array_equal(getattr(a, name), getattr(b, name), equal_nan=True)
        for name in ("link", "offset_m", "along_m")
    )


def two_cores(work: Workload, repeats: int) -> Iterator[str]:
    if cores() < 2:
        yield "Two cores: not measured, because this process has one."
        return
    rows = []
    for epsilon in EPSILONS:
        run = partial(match, noisy(work.timed, epsilon), work.network)
        (one_s, one), (two_s, two) = (
            _best(partial(run, workers=workers), repeats, time.perf_counter) for workers in (1, 2)
        )
        same, gain = _identical(one, two), one_s / two_s
        rows.append([label(epsilon), f"{one_s:.2f}", f"{two_s:.2f}", f"{gain:.2f}×"])
        rows[-1].append("yes" if same else "no")
    header = ["ε", "One core, s", "Two cores, s", "Gain", "Identical"]
    yield table("Two cores against one, by the wall clock", header, rows)


def more_trips(work: Workload, repeats: int) -> Iterator[str]:
    """Time ten copies of the trips, each with its own noise, against one."""
    many = work.timed.take_trips(np.tile(np.arange(work.timed.n_trips), 10))
    rows = []
    for epsilon in EPSILONS:
        # The mean, because the long run cannot pick its best moment either.
        released = noisy(work.timed, epsilon)
        one_s = np.mean([_alone_s(released, work.network, 1) for _ in range(repeats)])
        ten_s = _alone_s(noisy(many, epsilon), work.network, 1)
        rows.append([label(epsilon), f"{one_s:.2f}", f"{ten_s:.2f}", f"{ten_s / one_s:.1f}×"])
    header = ["ε", f"{work.timed.n_trips:,} trips, s", f"{many.n_trips:,} trips, s", "Cost"]
    yield table("Ten times the trips, on one core", header, rows)


def the_model(work: Workload, repeats: int) -> Iterator[str]:
    """Time the fit, and further routes, against matching the same trips at ε = 0.05."""
    network, trips = work.network, np.arange(10 * _MODEL_TRIPS) % work.timed.n_trips
    many = work.timed.take_trips(trips)
    many = replace(many, trip_ids=np.arange(many.n_trips))
    released = noisy(many.take_trips(np.arange(_MODEL_TRIPS)), 0.05)
    paths = match(
        noisy(work.timed.take_trips(np.arange(1500) % work.timed.n_trips), np.inf), network
    )
    lines = paths.path_lines_m()
    routes = gpd.GeoDataFrame(
        geometry=network.plane.unproject(lines[lines.length > 100][:1000].values)
    )
    routes["depart"] = "2008-06-03T08:30"
    predict(released.take_trips(np.arange(100)), network, routes[:2])  # Load the compiled code.

    match_s, matches = _best(partial(match, released, network), 1)
    fit_s = _best(partial(model_of, matches), 1)[0]
    routes_s = _best(partial(predict, matches, network, routes, progress=False), 1)[0]
    ten_s = _best(partial(model_of, match(noisy(many, 0.05), network)), 1)[0]
    rows = [
        [f"Match {_MODEL_TRIPS:,} trips", f"{match_s:.1f}", ""],
        ["Fit the model to them", f"{fit_s:.1f}", f"{fit_s / match_s:.2f}× matching"],
        [
            f"Place and answer {len(routes):,} routes",
            f"{routes_s:.1f}",
            f"{routes_s / match_s:.2f}× matching",
        ],
        ["Fit ten times the trips", f"{ten_s:.1f}", f"{ten_s / fit_s:.1f}× the first fit"],
    ]
    yield table("The model of the network, at ε = 0.05", ["", "CPU seconds", "Cost"], rows)


def one_answer(work: Workload, repeats: int) -> Iterator[str]:
    """Time an estimate and its intervals against a row of `predict`, from one fitted model."""
    network = work.network
    matches = match(noisy(work.timed, 0.3), network)
    some_trips = work.timed.take_trips(np.arange(min(_ANSWERS, work.timed.n_trips)))
    lines = match(noisy(some_trips, np.inf), network).path_lines_m()
    listed = gpd.GeoSeries(network.plane.unproject(lines[lines.length > 100].values))
    placed = as_routes(read_routes(listed), network)
    routes = [route for route in placed if isinstance(route, Route)]
    model = model_of(matches)
    any_time = np.full(len(routes), np.nan)

    def estimates() -> list[Estimate]:
        return [estimate(matches, None, route) for route in routes]

    calls = {
        "A row of `predict`, with its route placed already": partial(
            predictions, model, routes, any_time, progress=False
        ),
        "`estimate`": estimates,
        "`estimate`, and its quantiles' intervals": lambda: [e.quantiles() for e in estimates()],
    }
    each_ms = {name: 1e3 * _best(call, repeats)[0] / len(routes) for name, call in calls.items()}
    row_ms = next(iter(each_ms.values()))
    rows = [[name, f"{ms:.1f}", f"{ms / row_ms:.1f}"] for name, ms in each_ms.items()]
    title = f"One answer from {matches.released.n_trips:,} trips at ε = 0.3"
    yield table(title, ["", "CPU milliseconds", "Rows of `predict`"], rows)


def speed_map(work: Workload, repeats: int) -> Iterator[str]:
    """Time publishing a map, with OpenDP's noise, against matching the same trips."""
    trips = work.timed.take_trips(np.arange(_MODEL_TRIPS) % work.timed.n_trips)
    trips = replace(trips, trip_ids=np.arange(_MODEL_TRIPS))
    publish = partial(sanitize, trips, mechanism="speed-map", roads=work.network, central_epsilon=1)
    with warnings.catch_warnings(action="ignore", category=PrivacyWarning):  # Trips are repeated.
        publish()  # Load the compiled code.
        publish_s = _best(publish, repeats)[0]
    rows = [[f"Publish {_MODEL_TRIPS:,} trips, matching included", f"{publish_s:.1f}", ""]]
    for epsilon in EPSILONS:
        match_s = _best(partial(match, noisy(trips, epsilon), work.network), repeats)[0]
        cost = f"{publish_s / match_s:.1f}×"
        rows.append([f"Match them at ε = {label(epsilon)}", f"{match_s:.1f}", cost])
    yield table("A speed map", ["", "CPU seconds", "Publishing costs"], rows)


class TiledCity:
    """Copies of a network on a plane, each the mirror image of its neighbours.

    Facing edges are joined every 500 m, so that the result is one city and not ten islands.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.lines = network, network.link_lines_m()
        bounds = shapely.total_bounds(self.lines)
        self.corner_m, self.size_m = bounds[:2] - _SEAM_M, bounds[2:] - bounds[:2] + 2 * _SEAM_M

    def place(self, xy_m: Floats, tile: int | Ints) -> Floats:
        """Move points of the network to a tile."""
        cell = np.column_stack(np.divmod(tile, _ROWS))
        share = (xy_m - self.corner_m) / self.size_m
        return (cell + np.where(cell % 2, 1 - share, share)) * self.size_m

    def roads(self, tiles: int) -> gpd.GeoDataFrame:
        links = self.network.links
        nodes = max(links.tail.max(), links.head.max()) + 1
        starts_m = shapely.get_coordinates(shapely.get_point(self.lines, 0))
        parts = []
        for tile in range(tiles):
            lines = shapely.transform(self.lines, partial(self.place, tile=tile))
            ends = {"u": links.tail + tile * nodes, "v": links.head + tile * nodes}
            parts.append(ends | {"oneway": True, "speed_mps": links.speed_mps, "geometry": lines})
            cell = divmod(tile, _ROWS)
            for axis, neighbour in enumerate((tile - _ROWS, tile - 1)):
                if cell[axis]:
                    here_m = self.place(starts_m, tile)
                    strips = pd.Series(here_m[:, axis]).groupby(
                        here_m[:, 1 - axis] // _BRIDGE_EVERY_M
                    )
                    edge = strips.idxmin().to_numpy()
                    pairs_m = np.stack([here_m[edge], self.place(starts_m[edge], neighbour)], 1)
                    node = links.tail[edge]
                    ends = {"u": node + tile * nodes, "v": node + neighbour * nodes}
                    parts.append(ends | {"oneway": False, "speed_mps": links.speed_mps[edge]})
                    parts[-1]["geometry"] = shapely.linestrings(pairs_m)
        return pd.concat(map(gpd.GeoDataFrame, parts), ignore_index=True)

    def scatter(self, released: Released, tiles: int) -> Released:
        """Move each trip to one of the tiles in turn."""
        xy_m = np.column_stack(self.network.plane.to_metres(released.x, released.y))
        x, y = self.place(xy_m, released.trip_index % tiles).T.copy()
        return replace(released, x=x, y=y, geographic=False)


def larger_city(work: Workload, repeats: int) -> Iterator[str]:
    city, figures, sizes = TiledCity(work.network), [], []
    for tiles in (1, _COLUMNS * _ROWS):
        prepare_s, network = _best(partial(Network, city.roads(tiles)), 1)
        trips = (city.scatter(noisy(work.timed, epsilon), tiles) for epsilon in EPSILONS)
        each_us = [1e6 * _alone_s(released, network, repeats) / len(released) for released in trips]
        figures.append([prepare_s, len(pickle.dumps(network)) / 1e6, *each_us])
        sizes.append(f"{len(network):,} links")
    names = ["Preparation, s", "Prepared network, MB"]
    names += [f"µs a fix, ε = {label(epsilon)}" for epsilon in EPSILONS]
    rows = []
    for name, small, large in zip(names, *figures, strict=True):
        rows.append([name, f"{small:.1f}", f"{large:.1f}", f"{large / small:.2f}×"])
    yield table("A city ten times the size, on one core", ["", *sizes, "Cost"], rows)


def all_taxis(work: Workload, repeats: int) -> Iterator[str]:
    route = locations.route_path("us101-south")
    if not work.has_fares:
        yield "Every taxi record: not measured. It needs the taxis and their roads."
        return
    archive = work.data_dir / locations.TAXI_ARCHIVE
    source = archive if archive.exists() else locations.taxi_path(work.data_dir)
    with new_process() as call:
        stages = call(ours.archive_to_distribution, source, work.roads_path, route, 0.3)
    rows = [[stage, result, f"{s:.1f}", f"{gb:.2f}"] for stage, result, s, gb in stages]
    total_s, peak_gb = sum(stage[2] for stage in stages), stages[-1][3]
    rows.append(["All", "", f"{total_s:.1f}", f"{peak_gb:.2f}"])
    header = ["Stage", "Result", "Wall clock, s", "Peak so far, GB"]
    yield table(f"From the taxi archive to a distribution, on {cores()} cores", header, rows)
