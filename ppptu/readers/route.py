"""Read a route: one line, or waypoints in order."""

import re
from itertools import islice
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.read_options import RouteOptions
from ppptu.errors import InputError
from ppptu.readers import columns, layers, markup, positions, sources
from ppptu.readers.delimited import TOO_LONG

_JOIN_M = 50  # Pieces further apart than this are not one route.
_METRES_PER_DEGREE = 111_320
_MOST_GPX_WAYPOINTS = 25  # A longer GPX route is a planner's drawing of the line.
_PAIRS = "Give waypoints as 'lon,lat;lon,lat', with a point as the decimal mark."


def read_route(source: Any, **options: Any) -> gpd.GeoSeries:
    """Read a route as one LineString, or as two or more Points to pass in order.

    `source` is a file of lines or points, a GeoDataFrame or GeoSeries, a shapely geometry, a
    sequence of (lon, lat) pairs, or text such as "2.35,48.85;2.36,48.86". The keywords are
    listed in docs/reference.md. If neither the source nor `crs` gives a CRS, the
    route has none, and is taken as longitude and latitude if the roads have a place on Earth.
    """
    settings = RouteOptions.of(options)
    is_text = isinstance(source, str) and re.fullmatch(
        r"[-+−\d.eE\s()\[\];]*,[-+−\d.eE\s()\[\],;]*", source
    )
    label = f"The route {source[:200]!r}" if is_text else sources.label_of(source)
    with sources.about(label, "--route-"):
        table = _pairs_in(source) if is_text else _load(source, settings)
        if table.attrs.get("dropped", {}).get(TOO_LONG):
            raise InputError("a row has more fields than the header. Mend it.")
        geometry = positions.geometry_of(table)
        shapes = [] if geometry is None else shapely.get_parts(shapely.get_parts(geometry))
        pieces = [shape for shape in shapes if isinstance(shape, shapely.LineString)]
        if geometry is None or not len(shapes):
            found = _waypoints(table, settings)
        elif geometry.isna().any():
            raise InputError("a feature has no readable geometry. Mend or remove it.")
        elif pieces or all(isinstance(shape, shapely.Point) for shape in shapes):
            xy = shapely.get_coordinates(pieces or geometry.iloc[_order(table)])
            found = positions.of_geometry(xy[:, 0], xy[:, 1], geometry, table)
        else:
            raise InputError("it holds areas. Give a line, or two or more points.")

        found = found.swapped(settings.swap_xy)
        xy = np.column_stack([found.x, found.y])
        if len(bad := np.flatnonzero(~np.isfinite(xy).all(axis=1))):
            raise InputError(f"point {bad[0] + 1} has no readable position. Mend or remove it.")
        if len(np.unique(xy, axis=0)) < 2:
            raise InputError("it has fewer than two distinct points. Give a start and an end.")
        crs = found.crs(None if found.stated else settings.crs, trust_plane=True)
        if (
            crs
            and crs.is_geographic
            and len(bad := np.flatnonzero((np.abs(xy) > [360, 90]).any(axis=1)))
        ):
            raise InputError(f"point {bad[0] + 1} is off the globe. Mend or remove it.")
        if not pieces:
            return gpd.GeoSeries(shapely.points(xy), crs=crs)
        parts = np.split(xy, np.cumsum(shapely.get_num_coordinates(pieces))[:-1])
        degrees = crs.is_geographic if crs else np.ptp(xy, axis=0).max() < 5
        line = _join(
            [part for part in parts if len(part)], _JOIN_M / (_METRES_PER_DEGREE if degrees else 1)
        )
        return gpd.GeoSeries([line], crs=crs)


def _pairs_in(text: str) -> pd.DataFrame:
    text = re.sub(r"[)\]]\s*,?\s*[(\[]", ";", text)
    text = re.sub(r"\s*,\s*", ",", re.sub(r"[()\[\]]", "", text))
    pairs = [pair.split(",") for pair in text.replace(";", " ").split()]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"it is not a list of pairs. {_PAIRS}")
    return pd.DataFrame(pairs, columns=["x", "y"])


def _load(source: Any, options: RouteOptions) -> pd.DataFrame:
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
    if others:
        raise InputError("it holds several files. Name the one with the route.")
    kind, data = layers.identify(file, options.encoding)
    if kind == "gpx":
        return _gpx(data)
    return layers.read_layer(file, kind, data, shapes=("LineString", "Point"), layer=options.layer)


def _gpx(text: bytes) -> pd.DataFrame:
    """Take the tracks, or else the routes, or else the waypoints."""
    points = markup.read_gpx(text)
    kind = next((kind for kind in ("trkpt", "rtept") if (points["kind"] == kind).any()), "wpt")
    points = points[points["kind"] == kind]
    if kind == "wpt" or (kind == "rtept" and len(points) <= _MOST_GPX_WAYPOINTS):
        return points
    found = positions.find_positions(points)
    parts = pd.DataFrame({"x": found.x, "y": found.y}).groupby(pd.factorize(points["part"])[0])
    with np.errstate(invalid="ignore"):
        lines = [shapely.LineString(part.to_numpy()) for _, part in parts if len(part) > 1]
    return gpd.GeoDataFrame(geometry=lines, crs=positions.WGS84)


def _order(table: pd.DataFrame) -> Any:
    """Return the rows in the order that a column numbers them, or as they stand."""
    column = columns.find(table, "order")
    places = np.zeros(len(table)) if column is None else columns.numbers(column, small=True)
    return np.argsort(places, kind="stable")


def _waypoints(table: pd.DataFrame, options: RouteOptions) -> positions.Positions:
    if isinstance(table, gpd.GeoDataFrame):
        raise InputError("it has no readable line or points. Export it again.")
    if list(table.columns) == ["1", "2"]:
        table = table.set_axis(["x", "y"], axis="columns")
    return positions.find_positions(
        table.iloc[_order(table)], crs=options.crs, decimal=options.decimal
    )


def _join(parts: list[Any], tolerance: float) -> shapely.LineString:
    """Chain pieces end to end, turning those drawn backwards."""
    if len(parts) > 1:
        # The second piece shows which way the first one runs.
        tail, head = (np.hypot(*(parts[1][[0, -1]] - parts[0][end]).T).min() for end in (-1, 0))
        in_order = _chain([parts[0][::-1] if head < tail else parts[0], *parts[1:]], tolerance)
        merged = shapely.line_merge(shapely.MultiLineString(parts), directed=True)
        # Pieces that all run one way say where the route starts, in whatever order they come.
        if isinstance(merged, shapely.LineString) and not merged.is_closed:
            return merged
        if in_order is None:
            raise InputError(
                f"its {len(parts):,} lines do not join end to end within {_JOIN_M} m. "
                "Give one line, its pieces in order, or waypoints."
            )
        return in_order
    return shapely.LineString(parts[0])


def _chain(parts: list[Any], tolerance: float) -> shapely.LineString | None:
    chain = parts[:1]
    for part in parts[1:]:
        ahead, behind = np.hypot(*(part[[0, -1]] - chain[-1][-1]).T)
        if min(ahead, behind) > tolerance:
            return None
        chain.append(part[::-1] if behind < ahead else part)
    return shapely.remove_repeated_points(shapely.LineString(np.concatenate(chain)))
