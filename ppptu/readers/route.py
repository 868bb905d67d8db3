"""Read a route: one line, or waypoints in order."""

import re
from datetime import datetime
from itertools import islice
from typing import Any
from zoneinfo import ZoneInfo

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.read_options import FixOptions, RouteOptions
from ppptu._support.types import Floats
from ppptu.errors import InputError
from ppptu.readers import columns, formats, layers, markup, motion, positions, sources
from ppptu.readers.delimited import TOO_LONG

_JOIN_M = 50  # Pieces further apart than this are not one route.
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
        geometry = positions.geometry_of(table, settings.geometry_column)
        if table.attrs.get("gtfs") and len(table) > 1:
            raise InputError(
                f"it has the shapes {columns.listing(table['route_id'])}. Choose one with --layer."
            )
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
            [part for part in parts if len(part)],
            _JOIN_M / (motion.METRES_PER_DEGREE if degrees else 1),
        )
        return gpd.GeoSeries([line], crs=crs)


def read_routes(source: Any, *, timezone: str | None = None, **options: Any) -> gpd.GeoDataFrame:
    """Read a route from each row of a layer of lines, or of sets of waypoints.

    Return `route_id` (by default the row's number, from 1), `depart_s` (Unix seconds, or NaN), and
    the `fault` of a row that cannot be used. Times with no offset are those of `timezone`.
    """
    settings = RouteOptions.of(options)
    if isinstance(source, gpd.GeoDataFrame) and source.attrs.get("read") == "routes":
        return source
    with sources.about(sources.label_of(source), "--route-"):
        table = _load(source, settings)
        if table.attrs.get("dropped", {}).get(TOO_LONG):
            raise InputError("a row has more fields than the header. Mend it.")
        geometry = positions.geometry_of(table, settings.geometry_column)
        if geometry is None or not len(geometry) or (shapely.get_type_id(geometry) == 0).all():
            raise InputError("it holds no lines. Give a layer with one route on each row.")
        shapes = np.array(geometry)
        pieces = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
        shapes[pieces] = shapely.line_merge(shapes[pieces], directed=True)
        x, y = shapely.get_coordinates(shapes).T
        found = positions.of_geometry(x, y, geometry, table)
        found = found.swapped(settings.swap_xy)
        crs = found.crs(None if found.stated else settings.crs, trust_plane=True)
        shapes = shapely.set_coordinates(
            shapely.force_2d(shapes), np.column_stack([found.x, found.y])
        )
    names, depart = (columns.named(table, name) for name in ("route_id", "depart"))
    depart_s, faults = departures(
        pd.Series("", table.index) if depart is None else depart, timezone
    )
    ids = np.arange(1, len(table) + 1) if names is None else names.to_numpy()
    routes = gpd.GeoDataFrame(
        {"route_id": ids, "depart_s": depart_s, "fault": faults}, geometry=shapes, crs=crs
    )
    routes.attrs["read"] = "routes"
    return routes


def departures(column: pd.Series, timezone: str | None) -> tuple[Floats, list[str]]:
    zone = ZoneInfo(FixOptions.of({"timezone": timezone}).timezone or "UTC")
    seconds, faults = np.full(len(column), np.nan), [""] * len(column)
    for row, text in enumerate(columns.text(column)):
        if text.lower() in columns.BLANKS:
            continue
        try:
            if ":" not in text and "T" not in text:  # A bare date would pass for midnight.
                raise ValueError(text)
            time = datetime.fromisoformat(text.replace("/", "-"))
            seconds[row] = (time if time.tzinfo else time.replace(tzinfo=zone)).timestamp()
        except ValueError:
            faults[row] = f"depart is {text[:40]!r}. Give a time such as 2024-03-14T08:30."
    return seconds, faults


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
    if others:  # A GTFS feed has its lines in one of its files.
        feed = (each for each in sources.files_in(source) if each.name.name == "shapes.txt")
        if not (shapes := list(islice(feed, 1))):
            raise InputError("it holds several files, and no shapes.txt. Name the route's file.")
        file = shapes[0]
    kind, data = formats.identify(file, options.encoding)
    if kind == "gpx":
        return _gpx(data)
    table = layers.read_layer(file, kind, data, shapes=("LineString", "Point"), layer=options.layer)
    return _gtfs(table, options.layer) if "shape_pt_lat" in table else table


def _gtfs(points: pd.DataFrame, shape_id: str | None) -> gpd.GeoDataFrame:
    """Return a line for each shape of a GTFS feed, or for the one that is asked for."""
    ids = columns.text(columns.find(points, "", "shape_id"))
    if shape_id and not (ids == shape_id).any():
        raise InputError(
            f"it has no shape {shape_id!r}. Give --layer one of {columns.listing(ids.unique())}."
        )
    lon, lat, order = (
        columns.numbers(columns.find(points, "", f"shape_pt_{name}"), small=True)
        for name in ("lon", "lat", "sequence")
    )
    table = pd.DataFrame({"lon": lon, "lat": lat, "order": order})[ids == (shape_id or ids)]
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
    shapes.attrs = points.attrs | {"gtfs": True}
    return shapes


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
