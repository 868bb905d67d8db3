"""Find the links that drawn lines, or lists of waypoints, mean."""

from contextlib import suppress

import geopandas as gpd
import numpy as np
import shapely

from ppptu._support.arrays import Floats, Ints, expand, starts_of
from ppptu.errors import InputError
from ppptu.fixes import Released
from ppptu.matching.matcher import match
from ppptu.matching.waypoints import REACH_M, Course, join
from ppptu.roads import Network

OR_THE_ROADS = " If it is right, check --roads-swap-xy and --roads-crs."
# A line whose vertices are this far apart, and that follows no road, is read as waypoints.
_SKETCH_M = 300.0
_SAMPLE_M = 20.0
# A longer line has a point in the wrong place, and would be sampled without end.
_LONGEST_M = 5e6
# A line this close to its roads needs no second look from the other end.
_ON_THE_ROAD_M = 5.0
# A drive follows a line if it is under this many times as long.
_SAME_WAY = 1.05


# A course under a drawn line, and its typical distance from that line; None if there is none.
_Tracing = tuple[Course, float] | None


def projected(network: Network, shapes: gpd.GeoSeries) -> np.ndarray:
    """Return `shapes` on the network's plane."""
    if shapes.crs is not None and not network.plane.geographic and shapes.crs.is_geographic:
        # GeoJSON declares degrees even when it holds plane coordinates.
        shapes = shapes.set_crs(None, allow_override=True)
    return network.plane.project(shapes).to_numpy()


def place(network: Network, shapes_m: np.ndarray) -> list[Course | InputError]:
    """Return the course of each line or set of waypoints, or the reason why it has none."""
    # All lines are matched in one call, which is what makes a thousand of them quick.
    drawn = np.isin(shapely.get_type_id(shapes_m), (1, 2))
    drawn[drawn] = shapely.length(shapes_m[drawn]) < _LONGEST_M
    tracings = iter(_trace(network, shapes_m[drawn]))
    courses: list[Course | InputError] = []
    for shape, is_drawn in zip(shapes_m, drawn, strict=True):
        try:
            courses.append(_course(network, shape, next(tracings) if is_drawn else None))
        except InputError as error:
            courses.append(error)
    return courses


def _course(network: Network, shape: shapely.Geometry, forwards: _Tracing) -> Course:
    if forwards and forwards[1] <= _ON_THE_ROAD_M:
        return forwards[0]
    points = shapely.get_coordinates(shape)
    if len(points) < 2 or shape.geom_type not in ("LineString", "LinearRing", "MultiPoint"):
        raise InputError("The route needs a line, or two or more waypoints.")
    _check_on_map(network, points)
    if shape.geom_type == "MultiPoint":
        return join(network, points)
    (backwards,) = _trace(network, np.array([shape.reverse()]))
    if forwards:
        if backwards and forwards[1] > 2 * backwards[1] + _ON_THE_ROAD_M:
            return forwards[0]._replace(
                caution=f"The route is drawn against a one-way road, so the road "
                f"{forwards[1]:.0f} m beside it, which runs its way, is used. Reverse the line if "
                "you meant the other direction."
            )
        return forwards[0]
    if backwards:
        # A coarse line may chance to be followed one way only. It is not to blame if it can be
        # driven its own way too.
        with suppress(InputError):
            course = join(network, points)
            if not course.caution and course.length_m(network) < _SAME_WAY * shape.length:
                return course
        raise InputError("The route runs against a one-way road. Reverse the line, or redraw it.")
    if shape.length / (len(points) - 1) > _SKETCH_M:
        return join(network, points)
    raise InputError(
        "The route cannot be driven as drawn: it leaves the roads, crosses a gap in them or goes "
        "against a one-way road for part of the way. Give waypoints to have it routed."
    )


def _check_on_map(network: Network, points: Floats) -> None:
    away_m = np.full(len(points), np.inf)
    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    tree = network.tree
    (near, _), distance_m = tree.query_nearest(shapely.points(points[finite]), return_distance=True)
    away_m[finite[near]] = distance_m
    if away_m.max() > REACH_M:
        how_far = f"{away_m.max():,.0f} m" if np.isfinite(away_m.max()) else "far"
        raise InputError(
            f"Point {away_m.argmax() + 1} of the route is {how_far} from any road. "
            "Check that the roads cover it, that longitude comes first (--route-swap-xy), and its "
            f"CRS (--route-crs).{OR_THE_ROADS}"
        )


def _trace(network: Network, lines: np.ndarray) -> list[_Tracing]:
    """Match each line as if it were a trip. It has a course if one unbroken path follows it all."""
    if not len(lines):
        return []
    lengths_m = shapely.length(lines)
    counts = (lengths_m / _SAMPLE_M).astype(np.int64) + 2
    (line, step), starts = expand(counts), starts_of(counts)
    along_m = step * (lengths_m / (counts - 1))[line]
    points = _interpolated(lines, line, along_m)
    x, y = network.plane.from_metres(*points.T)
    trips = Released(
        trip_ids=np.arange(len(lines)),
        starts=starts,
        time_s=along_m / 10,
        x=x,
        y=y,
        epsilon=np.full(len(x), np.inf),
        geographic=network.plane.geographic,
    )
    matches = match(trips, network)
    away_m = np.hypot(*(np.array(matches.position_m()) - points.T))
    owner, link, from_m, to_m, begin_m = (matches.paths[name].to_numpy() for name in matches.paths)
    rows, tracings = np.searchsorted(owner, np.arange(len(lines) + 1)), list[_Tracing]()
    for i, length_m in enumerate(lengths_m):
        own, path = slice(*starts[i : i + 2]), slice(*rows[i : i + 2])
        ahead_m = matches.along_m[own] - along_m[own]
        follows = (
            away_m[own].max() <= REACH_M
            and (np.diff(begin_m[path]) - (to_m[path] - from_m[path])[:-1] <= 0.5).all()
            and abs(ahead_m[-1] - ahead_m[0]) <= 0.1 * length_m + 10
            # Or it went round a block to get past a one-way stretch.
            and np.abs(np.diff(ahead_m)).max() <= REACH_M
        )
        course = Course(link[path], from_m[path][0], to_m[path][-1]) if follows else None
        tracings.append(course and (course, float(np.median(away_m[own]))))
    return tracings


def _interpolated(lines: np.ndarray, line: Ints, along_m: Floats) -> Floats:
    """Return the point `along_m` each `line`. Shapely would walk from the start for each."""
    corners, owner = shapely.get_coordinates(lines, return_index=True)
    reached_m = np.r_[0, np.cumsum(np.where(np.diff(owner), 1, np.hypot(*np.diff(corners.T))))]
    wanted_m = reached_m[np.searchsorted(owner, line)] + along_m
    return np.column_stack([np.interp(wanted_m, reached_m, axis) for axis in corners.T])
