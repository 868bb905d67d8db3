"""Bring each format of routes to a table of lines or points."""

import re
from dataclasses import astuple
from itertools import islice
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.read_options import RouteOptions
from ppptu.errors import InputError
from ppptu.readers.tables import columns, formats, layers, markup, positions, sources

_MOST_GPX_WAYPOINTS = 25  # A longer GPX route is a planner's drawing of the line.
_PAIRS = "Give waypoints as 'lon,lat;lon,lat', with a point as the decimal mark."


def is_pairs(source: Any) -> bool:
    """Say whether a route is text such as "2.35,48.85;2.36,48.86"."""
    pattern = r"[-+−\d.eE\s()\[\];]*,[-+−\d.eE\s()\[\],;]*"
    return isinstance(source, str) and bool(re.fullmatch(pattern, source))


def table_in(source: Any, options: RouteOptions) -> pd.DataFrame:
    """Return the source's table. `attrs["layer"]` is `options.layer` if that named a layer."""
    if is_pairs(source):
        return _pairs_in(source)
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=source)
    if isinstance(source, shapely.Geometry):
        return gpd.GeoDataFrame(geometry=[source])
    if isinstance(source, list | tuple | np.ndarray):
        if len(source) and all(isinstance(item, shapely.Geometry) for item in source):
            return gpd.GeoDataFrame(geometry=list(source))
        try:
            x, y = np.asarray(source, float)[:, :3].T[:2]
        except (ValueError, TypeError, IndexError) as error:
            raise InputError(
                "it is not a sequence of (lon, lat) pairs. Give two or more."
            ) from error
        return pd.DataFrame({"x": x, "y": y})
    if isinstance(source, str) and re.match(r"(?i)\s*(multi)?(linestring|point)\s*z?\s*\(", source):
        return pd.DataFrame({"geometry": [source]})

    file, *others = islice(sources.files_in(source), 2)
    if others:  # A GTFS feed has its lines in one of its files.
        feed = (each for each in sources.files_in(source) if each.name.name == "shapes.txt")
        if not (shapes := list(islice(feed, 1))):
            raise InputError("it holds several files, and no shapes.txt. Name the route's file.")
        file = shapes[0]
    kind, data = formats.identify(file, options.encoding)
    if kind == "gpx":
        return _gpx(data)
    layer = options.layer if options.layer in layers.layers_in(file, kind, data) else None
    names = [value for value in astuple(options) if isinstance(value, str)]
    wanted = "LineString", "Point"
    table = layers.read_layer(file, kind, data, shapes=wanted, layer=layer, names=names)
    table.attrs["layer"] = layer
    return _gtfs(table) if "shape_pt_lat" in table else table


def _pairs_in(text: str) -> pd.DataFrame:
    text = re.sub(r"[)\]]\s*,?\s*[(\[]", ";", text)
    text = re.sub(r"\s*,\s*", ",", re.sub(r"[()\[\]]", "", text))
    pairs = [pair.split(",") for pair in text.replace(";", " ").split()]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"it is not a list of pairs. {_PAIRS}")
    return pd.DataFrame(pairs, columns=["x", "y"])


def _gtfs(points: pd.DataFrame) -> gpd.GeoDataFrame:
    """Return a line for each shape of a GTFS feed."""
    ids = columns.text(columns.find(points, "", "shape_id"))
    lon, lat, order = (
        columns.numbers(columns.find(points, "", f"shape_pt_{name}"), small=True)
        for name in ("lon", "lat", "sequence")
    )
    table = pd.DataFrame({"lon": lon, "lat": lat, "order": order})
    if table.isna().any(axis=None):
        raise InputError(f"row {table.isna().any(axis=1).idxmax() + 1} is unreadable. Mend it.")
    lines = {
        name: shapely.LineString(xy) if len(xy) > 1 else shapely.Point(xy[0])
        for name, shape in table.groupby(ids, sort=False)
        for xy in [shape.sort_values("order", kind="stable").to_numpy()[:, :2]]
    }
    shapes = gpd.GeoDataFrame(
        {"route_id": [*lines]}, geometry=[*lines.values()], crs=positions.WGS84
    )
    shapes.attrs = points.attrs
    return shapes


def _gpx(text: bytes) -> pd.DataFrame:
    """Take the tracks, or else the routes, or else the waypoints."""
    points = markup.read_gpx(text)
    kinds = set(points["kind"])
    if kinds <= {"wpt"} or (kinds == {"rtept"} and len(points) <= _MOST_GPX_WAYPOINTS):
        return points[["lon", "lat"]]
    found = positions.find_positions(points)
    parts = pd.DataFrame({"x": found.x, "y": found.y}).groupby(pd.factorize(points["part"])[0])
    with np.errstate(invalid="ignore"):
        lines = [shapely.LineString(part.to_numpy()) for _, part in parts if len(part) > 1]
    return gpd.GeoDataFrame(geometry=lines, crs=positions.WGS84)
