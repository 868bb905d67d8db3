"""Experiment 3: the Créteil roundabout, from the published trace or a simulated stand-in."""

import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from shapely.ops import substring

from ppptu._support import locations
from ppptu.datasets.lanes import roads_from_lanes
from ppptu.datasets.scenario import Scenario
from ppptu.errors import InputError
from ppptu.fixes import Traces

ROUNDABOUT_XY_M = (1227.0, 601.0)
_ROUTE_LENGTH_M = 1500.0
_MARGIN_M = 30.0  # More than a second's drive, so that there are fixes before A and after B.
_COLUMNS = {
    "vehicle_id": "vehicle",
    "timestep_time": "time_s",
    "vehicle_lane": "lane",
    "vehicle_pos": "pos_m",
    "vehicle_x": "x",
    "vehicle_y": "y",
}


def creteil(
    data_dir: Path,
    *,
    trips: int = 1000,
    seed: int,
    within: Literal["clipped", "whole"] = "clipped",
    trace: Path | None = None,
) -> Scenario:
    """Draw `trips` trips, and a 1.5 km route from west to east through the roundabout.

    Reads `trace` (a zip or CSV in the published layout) if given, else the published trace in
    `data_dir`, else the stand-in. Positions are metres on a plane; times count from the start.
    A `trace` under any name but the published one is labelled a stand-in too.

    The paper draws trips "within the rectangle bounded by" A and B, which `within` reads as:

    - "clipped": any vehicle that enters the rectangle, from its first fix inside to its last;
    - "whole": the same vehicles, with all their fixes.

    The rectangle is 30 m wider on each side, so that every lane is seen passing A and B.
    """
    if within not in ("clipped", "whole"):
        raise InputError(f"within is {within!r}. Choose 'clipped' or 'whole'.")
    simulated = trace is None and not locations.is_available("creteil", data_dir)
    path = trace or locations.input_files("creteil", data_dir)[0]
    fixes, dropped = (_read_stand_in(path), {}) if simulated else read_trace(path)
    roads = roads_from_lanes(fixes)
    route = _route(roads, path)
    traces = _in_rectangle(_traces(fixes, dropped), route, within)
    if not 1 <= trips <= traces.n_trips:
        raise InputError(
            f"trips is {trips}, but {path} has {traces.n_trips:,} to draw from. "
            f"Ask for 1 to {traces.n_trips}."
        )
    drawn = np.sort(np.random.default_rng(seed).permutation(traces.n_trips)[:trips])
    published = path.stem == Path(locations.CRETEIL_TRACE).stem
    if simulated:
        source = "simulated stand-in for the Créteil trace"
    elif published:
        source = "Créteil trace (Lèbre and Le Mouël)"
    else:
        source = f"{path.name}, not the published Créteil trace"
    return Scenario(
        traces=traces.take_trips(drawn),
        roads=roads,
        route=gpd.GeoSeries([route]),
        source=source,
        stand_in=not published,
    )


def _read_stand_in(path: Path) -> pd.DataFrame:
    table = pd.read_parquet(path)
    metres = {f"vehicle_{name}": table[f"vehicle_{name}_dm"] / 10 for name in ("x", "y", "pos")}
    return table.assign(**metres)[list(_COLUMNS)].rename(columns=_COLUMNS)


def read_trace(path: Path) -> tuple[pd.DataFrame, dict[str, int]]:
    """Return the fixes, sorted by vehicle and time, and the count of rows left out."""
    types = dict.fromkeys(_COLUMNS, "float64") | {"vehicle_id": "str", "vehicle_lane": "str"}
    options = {"sep": ";", "usecols": list(_COLUMNS), "dtype": types}
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                largest = max(archive.infolist(), key=lambda member: member.file_size)
                table = pd.read_csv(archive.open(largest), **options)
        else:
            table = pd.read_csv(path, **options)
    except (OSError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"Cannot read {path} as a Créteil trace: {error}. It needs the columns "
            f"{';'.join(_COLUMNS)}. `ppptu fetch creteil` downloads a sound copy."
        ) from error
    table = table.rename(columns=_COLUMNS)
    complete = table.dropna()
    fixes = complete.drop_duplicates(["vehicle", "time_s"]).sort_values(["vehicle", "time_s"])
    if fixes.empty:
        raise InputError(f"{path} holds no vehicle. `ppptu fetch creteil` downloads a sound copy.")
    empty = int(table["vehicle"].isna().sum())
    dropped = {
        "time step with no vehicle": empty,
        "incomplete row": len(table) - len(complete) - empty,
        "repeated time": len(complete) - len(fixes),
    }
    return fixes, {reason: count for reason, count in dropped.items() if count}


def _traces(fixes: pd.DataFrame, dropped: dict[str, int]) -> Traces:
    index, vehicles = pd.factorize(fixes["vehicle"])
    return Traces(
        trip_ids=vehicles.to_numpy(object),
        starts=np.searchsorted(index, np.arange(len(vehicles) + 1)),
        time_s=fixes["time_s"].to_numpy(float),
        x=fixes["x"].to_numpy(float),
        y=fixes["y"].to_numpy(float),
        geographic=False,
        dropped=dropped,
    )


def _route(roads: gpd.GeoDataFrame, path: Path) -> shapely.LineString:
    """Follow the busiest way from west to east, and cut it to length around the roundabout."""
    u, v = roads["u"].to_numpy(np.int32), roads["v"].to_numpy(np.int32)
    east_m = roads.centroid.x - ROUNDABOUT_XY_M[0]
    # Weighing by traffic keeps the route off the busway, which cuts through the ring.
    entries = roads["vehicles"][~np.isin(u, v) & (east_m < 0)]
    exits = roads["vehicles"][~np.isin(v, u) & (east_m > 0)]
    rows: list[int] = []
    if len(entries) and len(exits):
        size = max(u.max(), v.max()) + 1
        graph = csr_array((roads.length / roads["vehicles"] + 1e-9, (u, v)), shape=(size, size))
        _, previous = dijkstra(graph, indices=u[entries.idxmax()], return_predecessors=True)
        node = v[exits.idxmax()]
        while previous[node] >= 0:
            rows.insert(0, int(np.flatnonzero((u == previous[node]) & (v == node))[0]))
            node = previous[node]
    if not rows:
        raise InputError(
            f"No vehicle in {path} crosses the roundabout at x, y = {ROUNDABOUT_XY_M} from west to "
            "east. Give a trace of the Créteil scenario, in its own coordinates."
        )
    line = shapely.LineString(shapely.get_coordinates(roads.geometry[rows]))
    line = shapely.remove_repeated_points(line)
    centred_m = line.project(shapely.Point(ROUNDABOUT_XY_M)) - _ROUTE_LENGTH_M / 2
    last_m = line.length - _MARGIN_M
    start_m = max(min(centred_m, last_m - _ROUTE_LENGTH_M), _MARGIN_M)
    return substring(line, start_m, min(start_m + _ROUTE_LENGTH_M, last_m))


def _in_rectangle(traces: Traces, route: shapely.LineString, within: str) -> Traces:
    """Apply a reading of "within the rectangle bounded by A and B"."""
    xy, ends = np.column_stack([traces.x, traces.y]), shapely.get_coordinates(route.boundary)
    low_m, high_m = ends.min(axis=0) - _MARGIN_M, ends.max(axis=0) + _MARGIN_M
    inside = ((low_m <= xy) & (xy <= high_m)).all(axis=1)
    row, trip = np.arange(len(traces)), traces.trip_index
    enters = np.minimum.reduceat(np.where(inside, row, len(traces)), traces.starts[:-1])[trip]
    leaves = np.maximum.reduceat(np.where(inside, row, -1), traces.starts[:-1])[trip]
    keep = (enters <= row) & (row <= leaves) if within == "clipped" else enters <= leaves
    dropped = traces.dropped | {"not within the rectangle": int((~keep).sum())}
    return replace(traces.keep_fixes(keep), dropped=dropped)
