"""Read routes: a list of them, or one. Each is a line, or waypoints in order."""

from __future__ import annotations

import re
import warnings
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.read_options import FixOptions, Option, RouteOptions
from ppptu.errors import InputError
from ppptu.matching import RouteSource
from ppptu.readers.routes.departures import departure_column, departures
from ppptu.readers.routes.loading import is_pairs, table_in
from ppptu.readers.tables import columns, motion, positions, sources, unused
from ppptu.readers.tables.delimited import TOO_LONG

_JOIN_M = 50  # Pieces further apart than this are not one route.
# The words that mark a column as that of a route's start, or of its end.
_ENDS = "origin|orig|start|from|pickup|source|src|o", "destination|dest|end|to|dropoff|target|dst|d"
_POINT = 0


def read_route(source: RouteSource, **options: Option) -> gpd.GeoSeries:
    """Read one route.

    Parameters
    ----------
    source : file, table, geometry, sequence of pairs or text
        Lines or points, or waypoints such as "2.35,48.85;2.36,48.86".
    layer : str, optional
        A layer among several, or the id of one route of a list.
    crs : str, optional
        The CRS if the source states none. Without any, coordinates are longitude and latitude if
        the roads have a place on Earth.
    id_column, time_column, time_format, geometry_column, swap_xy, encoding, decimal : optional
        For a file that is in doubt.

    Returns
    -------
    GeoSeries
        One line, or two or more points to pass in order.

    Examples
    --------
    >>> import ppptu
    >>> ppptu.read_route("2.35,48.85;2.36,48.86").x.tolist()
    [2.35, 2.36]
    """
    RouteOptions.of(options)
    route = one_of(read_routes(source, timezone="UTC", **options))
    return gpd.GeoSeries(shapely.get_parts(route.geometry.to_numpy()), crs=route.crs)


def read_routes(
    source: RouteSource, *, timezone: str | None = None, **options: Option
) -> gpd.GeoDataFrame:
    """Read a list of routes: a line or an origin and destination on each row, or rows of waypoints.

    Parameters
    ----------
    source : file or table
        Anything that `ppptu.read_route` takes.
    timezone : str, optional
        The zone of times with no offset, such as Europe/Paris.
    **options
        Those of `ppptu.read_route`.

    Returns
    -------
    GeoDataFrame
        `route_id` (by default the number, from 1), `depart_s` (Unix seconds, or NaN), and the
        `fault` of a route that cannot be used.
    """
    settings = RouteOptions.of(options)
    FixOptions.of({"timezone": timezone})
    if isinstance(source, gpd.GeoDataFrame) and source.attrs.get("read") == "routes":
        settings.check_unused("routes that are read already")
        return source
    label = f"The route {source[:200]!r}" if is_pairs(source) else sources.label_of(source)
    with sources.about(label, "--route-"):
        table = table_in(source, settings).reset_index(drop=True)
        if table.attrs.get("dropped", {}).get(TOO_LONG):
            raise InputError("a row has more fields than the header. Mend it.")
        if table.empty:
            raise InputError("it has no readable line or points. Export it again.")
        shapes, found = _shapes(table, settings)
        crs = found.crs(settings.crs, trust_plane=True)
        are_points = (shapely.get_type_id(shapes) <= _POINT).all()
        ids = _id_column(table, settings, are_points=are_points)
        listed = not are_points and (ids is not None or len(table) > 1)
        depart = departure_column(table, settings, listed=listed)
        roles = {"route": ids, "depart": depart, "order": columns.find(table, "order")}
        used = {role: str(column.name) for role, column in roles.items() if column is not None}
        used["position"] = ", ".join(found.columns)
        taken = re.split(r"\+|, ", ", ".join(used.values()))
        is_spare = ~table.columns.astype(str).isin([*taken, *used.values()])
        spare = pd.DataFrame(table).loc[:, is_spare]
        if depart is None and not are_points and (names := unused.departure_columns(spare)):
            warnings.warn(
                f"{label}: the answers are for any hour, though {columns.listing(names)} may hold "
                "departures. To use one, say --route-time-column NAME, or DATE+TIME for two.",
                stacklevel=2,
            )
        rows = pd.DataFrame({"route_id": ids, "depart": depart, "shape": shapes}, table.index)
        if are_points:
            rows = _waypoints(rows, roles["order"])
        if ids is None:
            rows["route_id"] = np.arange(1, len(rows) + 1)
        if settings.layer and not table.attrs.get("layer"):
            rows = _chosen(rows, settings.layer)
        depart_s, late = departures(rows["depart"], timezone, settings.time_format)
        shapes, faults = _mended(rows["shape"].to_numpy(), crs)
    routes = gpd.GeoDataFrame(
        {"route_id": rows["route_id"].to_numpy(), "depart_s": depart_s}, geometry=shapes, crs=crs
    ).assign(fault=np.where(faults == "", late, faults))
    # Pieces of one route may well have ids of their own, but not ids of routes.
    named = ids is not None and (
        settings.id_column or columns.key(ids.name) in columns.names_of("route")
    )
    routes.attrs = {"read": "routes", "label": label, "named": bool(named)}
    routes.attrs |= {"columns": used, "unused": [str(name) for name in spare]}
    return routes


def one_of(routes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the one route of a list as a row. Several lines are its pieces, unless named apart."""
    with sources.about(routes.attrs["label"], "--route-"):
        names = routes["route_id"].unique()
        choose = f"Choose one of {columns.listing(names)} with --layer."
        are_lines = routes.geom_type.fillna("LineString").eq("LineString").all()
        if len(routes) > 1 and routes["depart_s"].nunique() > 1 and len(names) == 1:
            raise InputError("it lists several departures. Keep one, or use `predict`.")
        apart = routes.attrs["named"] or not are_lines or routes["depart_s"].nunique() > 1
        if len(names) > 1 and apart:
            raise InputError(f"it lists {len(names):,} routes. {choose}")
        if fault := next(filter(None, routes["fault"]), None):
            raise InputError(fault)
        if len(routes) == 1:
            return routes
        (line,), (fault,) = _mended([shapely.GeometryCollection([*routes.geometry])], routes.crs)
        if fault:
            raise InputError(f"{fault} {choose}" if len(names) > 1 else fault)
        return routes.iloc[:1].set_geometry([line], crs=routes.crs)


def _shapes(table: pd.DataFrame, options: RouteOptions) -> tuple[Any, positions.Positions]:
    """Return each row's line, point or pair of ends, and all their coordinates."""
    how: dict[str, Any] = {"crs": options.crs, "decimal": options.decimal}
    geometry = positions.geometry_of(table, options.geometry_column)
    ends = [_end_columns(table, words) for words in _ENDS]
    drawn = geometry is not None and geometry.notna().any()
    if not (drawn and (geometry.geom_type != "Point").all()) and all(len(e.columns) for e in ends):  # type: ignore[union-attr]
        a, b = (positions.find_positions(end, **how) for end in ends)
        names = tuple(name for end in ends for name in end.attrs["names"])
        found = replace(a, x=np.c_[a.x, b.x].ravel(), y=np.c_[a.y, b.y].ravel(), columns=names)
        shapes = np.array([shapely.MultiPoint([(0, 0), (0, 0)])] * len(table), object)
    elif drawn and geometry is not None:
        shapes = shapely.force_2d(geometry.to_numpy())
        found = positions.of_geometry(*shapely.get_coordinates(shapes).T, geometry, table)  # type: ignore[call-arg]
    elif isinstance(table, gpd.GeoDataFrame):
        raise InputError("it has no readable line or points. Export it again.")
    else:
        table = table.set_axis(["x", "y"], axis="columns") if [*table] == ["1", "2"] else table
        remedy = "Give a column of WKT, waypoints as lon and lat, or ends as origin_lon and so on."
        found = positions.find_positions(table, remedy=remedy, **how)
        shapes = shapely.points(np.zeros((len(table), 2)))
    found = found.swapped(options.swap_xy)
    return shapely.set_coordinates(shapes, np.c_[found.x, found.y]), found


def _end_columns(table: pd.DataFrame, words: str) -> pd.DataFrame:
    """Return the columns that place one end of each route, without the word for that end."""
    found, names = {}, list[str]()
    for name, column in table.items():
        rest = re.sub(f"^({words})|({words})$", "", columns.key(name), count=1)
        is_wkt = columns.is_like(column, r"(?i)POINT\W")
        role = "geometry" if is_wkt else columns.role_of(rest, ("lon", "lat", "x", "y"))
        if role and rest != columns.key(name):
            found[role], names = column, [*names, str(name)]
    end = pd.DataFrame(found)
    end.attrs["names"] = names
    return end


def _id_column(table: pd.DataFrame, options: RouteOptions, *, are_points: bool) -> pd.Series | None:
    """Find the routes' ids. A plain `id` that no two waypoints share is that of the waypoint."""
    if (column := columns.find(table, "route", options.id_column)) is not None:
        return column
    column = columns.find(table, "label")
    if column is not None and are_points:
        return column if (columns.text(column).value_counts() > 1).all() else None
    return column


def _waypoints(rows: pd.DataFrame, order: pd.Series | None) -> pd.DataFrame:
    """Gather points into a row for each route and departure, which may stand on its first only."""
    keys = rows[["route_id", "depart"]].apply(columns.text).replace("", None)
    keys["route_id"] = keys["route_id"].ffill().fillna("")
    keys["depart"] = keys.groupby("route_id")["depart"].ffill().fillna("")
    route = keys.groupby([*keys], sort=False).ngroup().to_numpy()
    if (np.bincount(route) == 1).all():  # Each point has a time of its own, as on a timetable.
        route = pd.factorize(keys["route_id"])[0]
    place = np.lexsort((0 * route if order is None else columns.numbers(order, small=True), route))
    points = rows["shape"].to_numpy()[place].copy()
    points[shapely.is_missing(points) | shapely.is_empty(points)] = shapely.Point(np.inf, np.inf)
    first = place[np.unique(route[place], return_index=True)[1]]
    named = rows["route_id"].mask(columns.text(rows["route_id"]) == "", keys["route_id"])
    gathered = keys.assign(route_id=named).iloc[first]
    return gathered.assign(shape=shapely.multipoints(points, indices=route[place]))


def _chosen(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    ids = columns.text(rows["route_id"]).str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    if not (ids == name).any():
        known = columns.listing(ids.unique())
        raise InputError(f"it has no layer or route {name!r}. Give --layer one of {known}.")
    return rows[(ids == name).to_numpy(bool)]


def _mended(shapes: Any, crs: Any) -> tuple[np.ndarray, np.ndarray]:
    """Make each shape one line or one set of waypoints, or say why it cannot be."""
    mended, faults = np.full(len(shapes), None), np.full(len(shapes), "", object)
    for row, shape in enumerate(shapes):
        try:
            mended[row] = _one_shape(shape, crs)
        except InputError as error:
            faults[row] = str(error)
    return mended, faults


def _one_shape(shape: shapely.Geometry | None, crs: Any) -> shapely.Geometry:
    parts = shapely.get_parts(shapely.get_parts(shape))
    lines = [part for part in parts if isinstance(part, shapely.LineString) and not part.is_empty]
    if shape is None or shape.is_empty:
        raise InputError("it has no readable geometry. Give a line, or two or more waypoints.")
    if not lines and (shapely.get_type_id(parts) != _POINT).any():
        raise InputError("it holds areas. Give a line, or two or more points.")
    xy = shapely.get_coordinates(lines or shape)
    if len(bad := np.flatnonzero(~np.isfinite(xy).all(axis=1))):
        raise InputError(f"point {bad[0] + 1} has no readable position. Mend or remove it.")
    if (xy == xy[0]).all():
        raise InputError("it has fewer than two distinct points. Give a start and an end.")
    degrees = crs.is_geographic if crs else np.ptp(xy, axis=0).max() < 5
    if crs and degrees and len(bad := np.flatnonzero((np.abs(xy) > [360, 90]).any(axis=1))):
        raise InputError(f"point {bad[0] + 1} is off the globe. Mend or remove it.")
    if not lines:
        return shapely.multipoints(xy)
    tolerance = _JOIN_M / (motion.METRES_PER_DEGREE if degrees else 1)
    return _join([shapely.get_coordinates(line) for line in lines], tolerance)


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
