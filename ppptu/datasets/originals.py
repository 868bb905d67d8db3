"""Convert the published files behind three cities to the layouts that are read."""

import gzip
import json
import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from ppptu._support import locations
from ppptu._support.arrays import expand
from ppptu._support.files import atomic

# EPSG's "NAD27 to WGS 84 (6)", spelled out so that no installed grid can take its place.
_NAD27_TO_WGS84 = (
    "+proj=pipeline +step +proj=cart +ellps=clrk66 +step +proj=helmert +x=-8 +y=159 +z=175 "
    "+step +inv +proj=cart +ellps=WGS84"
)
# That leaves the nodes 24 m from OpenStreetMap's, which they were made from. CALIBRATED to those.
_SHIFT_DEGREES = (0.0002663, -0.0000481)
_CHICAGO_CRS = "EPSG:32616"
_PORTO_INTERVAL_S = 15


def convert_sf_dense(data_dir: Path) -> None:
    """Write a row for each link of the MATSim network, less those that loop on one node."""
    with zipfile.ZipFile(data_dir / locations.SF_SCENARIO) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith("/network.xml.gz"))
        network = ElementTree.fromstring(gzip.decompress(archive.read(name)))
    nodes, links = (
        pd.DataFrame([each.attrib for each in network.iter(tag)]) for tag in ("node", "link")
    )
    feet = nodes[["x", "y"]].to_numpy(float).T
    nad27 = Transformer.from_crs(26743, 4267, always_xy=True).transform(*feet)
    degrees = np.transpose(Transformer.from_pipeline(_NAD27_TO_WGS84).transform(*nad27))
    places = pd.DataFrame((degrees + _SHIFT_DEGREES).round(7), nodes["id"].astype("int64"))
    links = links[links["from"] != links["to"]]
    roads = links[["from", "to"]].astype("int64").set_axis(["u", "v"], axis="columns")
    roads = roads.assign(oneway=True, speed_mps=links["freespeed"].astype(float).round(2))
    _write_roads(roads, places, "EPSG:4326", data_dir / locations.SF_DENSE[0])


def convert_chicago(data_dir: Path) -> None:
    """Write the trips in degrees, and the roads. An edge's last column is taken as `oneway`."""
    traces_path, roads_path = (data_dir / file for file in locations.CHICAGO)
    with zipfile.ZipFile(data_dir / locations.CHICAGO_MAPS) as archive:
        places, edges = (
            pd.read_csv(archive.open(f"chicago_{part}_osm.txt"), header=None, index_col=0)
            for part in ("vertices", "edges")
        )
    roads = edges.set_axis(["u", "v", "oneway"], axis="columns").astype({"oneway": bool})
    _write_roads(roads, places, _CHICAGO_CRS, roads_path)

    with zipfile.ZipFile(data_dir / locations.CHICAGO_TRACKS) as archive:
        named = (re.fullmatch(r"chicago/trips/trip_(\d+)\.txt", n) for n in archive.namelist())
        trips = {int(m[1]): np.loadtxt(archive.open(m[0]), ndmin=2) for m in named if m}
    ids = sorted(trips)
    x, y, time_s = np.vstack([trips[each] for each in ids]).T
    lon, lat = Transformer.from_crs(_CHICAGO_CRS, 4326, always_xy=True).transform(x, y)
    columns = {"trip_id": np.repeat(ids, [len(trips[each]) for each in ids])}
    columns |= {"time": time_s.astype("int64"), "lon": lon.round(6), "lat": lat.round(6)}
    text = pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")
    with atomic(traces_path) as partial:
        partial.write_bytes(gzip.compress(text.encode(), mtime=0))


def convert_porto(data_dir: Path) -> None:
    """Write the fares, numbered in order of time, and the roads. Each edge is one direction."""
    traces_path, roads_path = (data_dir / file for file in locations.PORTO)
    edges = pd.read_csv(data_dir / locations.PORTO_EDGES)
    roads = gpd.GeoDataFrame(
        {"u": edges["start_node"], "v": edges["end_node"], "oneway": True},
        geometry=shapely.from_wkt(edges["shape"]),
        crs="EPSG:4326",
    )
    with atomic(roads_path) as partial:
        roads.to_parquet(partial)

    fares = pd.concat(pd.read_csv(data_dir / file) for file in locations.PORTO_FARES)
    fares = fares.sort_values(["TIMESTAMP", "TRIP_ID"])
    lines = fares["POLYLINE"].map(json.loads)
    trip, step = expand(lines.map(len).to_numpy())
    lon, lat = np.vstack(lines.to_list()).T
    time_s = fares["TIMESTAMP"].to_numpy()[trip] + _PORTO_INTERVAL_S * step
    with atomic(traces_path) as partial:
        pd.DataFrame({"trip_id": trip, "time": time_s, "lon": lon, "lat": lat}).to_parquet(partial)


def _write_roads(roads: pd.DataFrame, places: pd.DataFrame, crs: str, path: Path) -> None:
    ends = np.stack([places.loc[roads[end]].to_numpy() for end in "uv"], axis=1)
    lines = gpd.GeoDataFrame(
        roads.reset_index(drop=True), geometry=shapely.linestrings(ends), crs=crs
    )
    with atomic(path) as partial:
        lines.to_parquet(partial)
