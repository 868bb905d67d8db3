"""Read traces, released fixes, roads and routes from the files that people have."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu.files import atomic
from ppptu.fixes import Released, Traces


def _arrays(source: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
    table = (
        source if isinstance(source, pd.DataFrame) else pd.read_csv(source, dtype={"trip_id": str})
    )
    time = table["time"]
    if not pd.api.types.is_numeric_dtype(time):
        time = pd.to_datetime(time, utc=True, format="ISO8601") - pd.Timestamp(0, tz="UTC")
        time = time.dt.total_seconds()
    codes, ids = pd.factorize(table["trip_id"])
    table = table.assign(time=time, trip_id=codes).sort_values(["trip_id", "time"])
    kept = table.drop_duplicates(["trip_id", "time"])
    x, y = ("lon", "lat") if "lon" in table else ("x", "y")
    return kept, {
        "trip_ids": np.asarray(ids),
        "starts": np.concatenate([[0], np.cumsum(np.bincount(kept["trip_id"]))]),
        "time_s": kept["time"].to_numpy(float),
        "x": kept[x].to_numpy(float),
        "y": kept[y].to_numpy(float),
        "geographic": x == "lon",
        "dropped": {"repeated time": len(table) - len(kept)},
    }


def read_traces(source: Any, **options: Any) -> Traces:
    return source if isinstance(source, Traces) else Traces(**_arrays(source)[1])


def read_released(source: Any, **options: Any) -> Released:
    if isinstance(source, Released):
        return source
    table, arrays = _arrays(source)
    return Released(**arrays, epsilon=table["epsilon"].to_numpy(float))


def write_released(released: Released, path: str | Path) -> None:
    with atomic(Path(path)) as partial:
        released.to_table().to_csv(partial, index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ")


def read_roads(source: Any, **options: Any) -> gpd.GeoDataFrame:
    if isinstance(source, gpd.GeoDataFrame):
        roads = source
    elif Path(source).is_dir():
        nodes = pd.read_csv(Path(source) / "nodes.csv", index_col="osmid")[["x", "y"]]
        edges = pd.read_csv(Path(source) / "edges.csv")
        lines = shapely.linestrings(np.stack([nodes.loc[edges.u], nodes.loc[edges.v]], axis=1))
        edges = edges[["u", "v"]].assign(oneway=True, speed_mps=edges.speed_mph * 0.44704)
        roads = gpd.GeoDataFrame(edges, geometry=lines, crs=4326)
    else:
        roads = (gpd.read_parquet if Path(source).suffix == ".parquet" else gpd.read_file)(source)
    roads = roads if "oneway" in roads else roads.assign(oneway=False)
    roads.attrs["dropped"] = {}
    return roads


def read_route(source: Any, **options: Any) -> gpd.GeoSeries:
    return source if isinstance(source, gpd.GeoSeries) else gpd.read_file(source).geometry
