"""From whatever a user holds, such as a file or a GeoDataFrame, to what the method works on."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu import readers
from ppptu._support.arrays import Floats
from ppptu._support.datums import offline
from ppptu._support.read_options import FixOptions
from ppptu.errors import InputError
from ppptu.fixes import DATED_S, Released, Traces
from ppptu.matching import OR_THE_ROADS, Matches, Route, match, place, projected
from ppptu.readers import METRES_PER_DEGREE, centre, departures, listing, paired, read_network
from ppptu.roads import Network

_SAMPLE, _ELSEWHERE_M = 10_000, 50_000


def as_network(roads: Any) -> Network:
    """Prepare `roads`, unless they are prepared already."""
    return roads if isinstance(roads, Network) else read_network(roads)[0]


def as_route(route: Any, roads: Any, *, fixes: Any = None, **options: Any) -> Route:
    """Place `route` on `roads`, naming its file in any complaint. A `Route` needs no roads.

    `fixes` may bear witness that it is the roads that are in the wrong place.
    """
    if isinstance(route, Route):
        if roads is not None and route.network is not roads:
            raise InputError("The route lies on other roads. Pass route.network as the roads.")
        return route
    if roads is None:
        raise InputError("The route is not a Route, so its roads are needed too. Give both.")
    shape = readers.read_route(route, **options)  # First, as preparing the roads takes longer.
    network = as_network(roads)
    vouched_for = check_roads(network, shape, fixes)
    with naming(getattr(route, "attrs", {}).get("label", route)):
        try:
            return Route(network, shape)
        except InputError as error:
            raise InputError(str(error).removesuffix(OR_THE_ROADS * vouched_for)) from None


def check_roads(network: Network, routes: gpd.GeoSeries, fixes: Any) -> bool:
    """Say whether the fixes lie by the roads. Blame the roads if the routes side with the fixes."""
    if not (isinstance(fixes, Released) and len(fixes)):
        return False
    if fixes.geographic and routes.crs is not None:
        with offline():
            routes = routes.to_crs(4326)
    wanted = shapely.get_coordinates(routes.to_numpy()).T
    seen = np.array([fixes.x, fixes.y])[:, :: len(fixes) // _SAMPLE + 1]
    corners = network.links.segments[:: len(network.links.segments) // _SAMPLE + 1, :2]
    mapped, geographic = np.array(network.plane.from_metres(*corners.T)), network.plane.geographic

    def near(a: Floats, b: Floats) -> bool:
        gap = np.maximum(a.min(axis=1) - b.max(axis=1), b.min(axis=1) - a.max(axis=1)).max()
        return bool(gap * (METRES_PER_DEGREE if fixes.geographic else 1) < _ELSEWHERE_M)

    alike = geographic == fixes.geographic
    agree = alike and near(mapped, seen)
    if agree or not (wanted.size and near(wanted, seen)):
        return agree
    if fixes.geographic and not geographic:
        remedy = "The roads state no CRS. Name it with --roads-crs."
    elif alike and near(mapped[::-1], seen):
        remedy = "The roads' two coordinates are swapped. Add or remove --roads-swap-xy."
    elif alike:
        remedy = "Give roads for that place, or check their CRS (--roads-crs)."
    else:
        remedy = "The fixes have no CRS. Sanitize them with --crs."
    raise InputError(
        f"The fixes and the route lie around {centre(*seen, geographic=fixes.geographic)}, but the "
        f"roads around {centre(*mapped, geographic=geographic)}. {remedy}"
    )


def as_routes(table: gpd.GeoDataFrame, network: Network) -> list[Route | str]:
    """Place each row of `read_routes` on the roads, or say why it cannot be."""
    routes: list[Route | str] = []
    courses = place(network, projected(network, table.geometry))
    for fault, course in zip(table["fault"], courses, strict=True):
        try:
            if fault or isinstance(course, InputError):
                raise InputError(fault or course)
            routes.append(Route.along(network, course))
        except InputError as error:
            routes.append(str(error))
    named = zip(table["route_id"], routes, strict=True)
    if odd := [(name, r.caution) for name, r in named if isinstance(r, Route) and r.caution]:
        names = listing(name for name, _ in odd)
        warnings.warn(f"Check the routes {names}. Of the first: {odd[0][1]}", stacklevel=3)
    return routes


def as_listed(routes: Any, roads: Any, **options: Any) -> list[Route]:
    """Place a whole list of routes, refusing it if one cannot be. `Route`s need no roads."""
    if isinstance(routes, list | tuple) and routes and all(isinstance(r, Route) for r in routes):
        return [as_route(route, routes[0].network if roads is None else roads) for route in routes]
    if routes is None or roads is None:
        raise InputError("Route times need the roads and the list of routes. Give both.")
    table, listed = readers.read_routes(routes, timezone="UTC", **options), []
    for name, route in zip(table["route_id"], as_routes(table, as_network(roads)), strict=True):
        if isinstance(route, str):
            raise InputError(f"Route {str(name)!r} cannot be listed. {route}")
        listed.append(route)
    return listed


def as_matches(fixes: Any, roads: Any, **options: Any) -> Matches:
    """Match released `fixes` to `roads`, unless that is done already. `Matches` need no roads."""
    if isinstance(fixes, Matches):
        FixOptions.of(options).check_unused("trips that are matched already")
        if roads is not None and fixes.network is not roads:
            raise InputError("The trips were matched to other roads. Pass their `network`.")
        return fixes
    if roads is None:
        raise InputError("The fixes are not matched yet, so their roads are needed too. Give both.")
    released = readers.read_released(fixes, **options)
    return match(released, as_network(roads))


def as_departure(depart: Any, timezone: str | None) -> pd.Timestamp | None:
    """Read one time of departure, as a list of routes does. It is local unless it has an offset."""
    if depart is None:
        return None
    # A time that knows its zone leaves nothing to guess, and reading one as text is slow.
    if isinstance(depart, datetime) and depart.tzinfo and depart.timestamp() > DATED_S:
        time_s = depart.timestamp()
    else:
        (time_s,), (fault,) = departures(pd.Series([str(depart)], name="depart"), timezone)
        if not np.isfinite(time_s):
            raise InputError(fault or "depart is empty. Give a time such as 2024-03-14T08:30.")
    return pd.Timestamp(round(time_s), unit="s", tz=timezone or "UTC")


def with_truth(traces: Any, fixes: Any, roads: Any) -> tuple[Traces, Matches]:
    """Return `as_matches`, after the true fix behind each of its rows. See `paired`."""
    matches = as_matches(fixes, roads)
    true, kept = paired(traces, matches)
    if kept.n_trips < matches.released.n_trips:
        matches = matches.take_trips(np.isin(matches.trip_ids, kept.trip_ids))
    return true, matches


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put the name of `source`, if it is a file or folder, before a complaint about its content."""
    try:
        yield
    except InputError as error:
        if isinstance(source, str | os.PathLike) and os.path.exists(source):  # noqa: PTH110
            raise InputError(f"{os.fspath(source)}: {error}") from error
        raise
