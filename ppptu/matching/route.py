"""The route from A to B whose travel time is wanted, as links of the network."""

import warnings
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.types import Floats, Ints
from ppptu.errors import InputError
from ppptu.fixes import Released
from ppptu.matching.matcher import match
from ppptu.matching.matches import Matches
from ppptu.roads.network import Network
from ppptu.roads.shortest_paths import costs_m, paths

# How far a waypoint, or a drawn line, may lie from the roads it means.
_REACH_M = 150.0
# A waypoint may mean a link this much further away than the nearest, such as the other carriageway.
_AMBIGUITY_M = 25.0
# A link counts as this much nearer to a waypoint for each factor of e in its traffic.
_MAIN_ROAD_M = 8.0
# A line whose vertices are this far apart, and that follows no road, is read as waypoints.
_SKETCH_M = 300.0
_SAMPLE_M = 20.0


class Route:
    """A drivable path that uses no link twice.

    `shape` holds one line, which is matched to the roads, or two or more waypoints, which are
    joined by shortest paths. Positions on the route are metres from A.
    """

    def __init__(self, network: Network, shape: gpd.GeoSeries) -> None:
        if shape.crs is not None and not network.plane.geographic and shape.crs.is_geographic:
            # GeoJSON declares degrees even when it holds plane coordinates.
            shape = shape.set_crs(None, allow_override=True)
        shapes = network.plane.project(shape).to_numpy()
        points = shapely.get_coordinates(shapes)
        kinds = set(shape.geom_type)
        drawn = len(shapes) == 1 and kinds <= {"LineString", "LinearRing"}
        if len(points) < 2 or not (drawn or kinds <= {"Point", "MultiPoint"}):
            raise InputError("The route needs a line, or two or more waypoints.")
        lines = network.link_lines_m()
        _check_on_map(points, lines)
        if drawn:
            links, start_m, end_m = _follow(network, lines, shapes[0])
        else:
            links, start_m, end_m = _join(network, lines, points)
        length_m = network.links.length_m[links]
        # An end at a junction belongs to the link that the route drives, not one it only touches.
        if len(links) > 1 and length_m[0] - start_m < 0.5:
            links, length_m, start_m = links[1:], length_m[1:], 0.0
        if len(links) > 1 and end_m < 0.5:
            links, length_m, end_m = links[:-1], length_m[:-1], length_m[-2]

        self.network, self.links = network, links
        begin_m = np.cumsum(length_m) - length_m - start_m
        self.length_m = float(begin_m[-1] + end_m)
        if self.length_m < 1:
            raise InputError("The route starts and ends at one place. Give waypoints between.")
        self._check_no_loop(start_m, end_m)
        # The position of each link's start; NaN for links off the route.
        self.begin_m = np.full(len(network), np.nan)
        self.begin_m[links] = begin_m
        from_m, to_m = np.maximum(-begin_m, 0), np.minimum(self.length_m - begin_m, length_m)
        self.line_m = network.lines_m(links, from_m, to_m, np.zeros(len(links), int))[0]

    def __repr__(self) -> str:
        return f"<Route: {self.length_m:,.0f} m on {len(self.links)} links>"

    def locate_m(self, link: Ints, offset_m: Floats) -> Floats:
        """Return the position on the route of each point of the network; NaN if it is off it."""
        position_m = np.where(link >= 0, self.begin_m[link] + offset_m, np.nan)
        on_route = (position_m >= -1e-3) & (position_m <= self.length_m + 1e-3)
        return np.where(on_route, position_m, np.nan)

    def locate(self, matches: Matches) -> pd.DataFrame:
        """Return a row for each fix that was matched to the route, in order of trip and time.

        The columns are `trip_id`, `time_s` (Unix seconds), `position_m`, and `variance_m2`, that
        of the noise in the position.
        """
        released = matches.released
        columns = {
            "trip_id": np.repeat(released.trip_ids, released.counts),
            "time_s": released.time_s,
            "position_m": self.locate_m(matches.link, matches.offset_m),
            "variance_m2": released.noise.variance_m2,
        }
        return pd.DataFrame(columns).dropna(subset="position_m", ignore_index=True)

    def _check_no_loop(self, start_m: float, end_m: float) -> None:
        links, uses = np.unique(self.links, return_counts=True)
        if (
            len(links) == len(self.links) - 1
            and self.links[0] == self.links[-1]
            and end_m <= start_m
        ):
            raise InputError(
                "The route loops: it ends behind its start, on the same stretch between junctions. "
                "Split it in two, or swap its ends if it runs against a one-way road."
            )
        if (uses > 1).any():
            # The route is sure to pass the end of its first link, and the start of any other.
            link = links[uses > 1][:1]
            at_m = self.network.position_m(
                link, self.network.links.length_m[link] * (link == self.links[0])
            )
            x, y = self.network.plane.from_metres(*at_m)
            raise InputError(
                f"The route loops: it drives the road at {x[0]:.5f}, {y[0]:.5f} twice, so a fix "
                "there has two positions on it. Split it in two, or move a waypoint that lies "
                "on the wrong side of a one-way road."
            )


def _check_on_map(points: Floats, lines: np.ndarray) -> None:
    away_m = np.full(len(points), np.inf)
    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    tree = shapely.STRtree(lines)
    (near, _), distance_m = tree.query_nearest(shapely.points(points[finite]), return_distance=True)
    away_m[finite[near]] = distance_m
    if away_m.max() > _REACH_M:
        how_far = f"{away_m.max():,.0f} m" if np.isfinite(away_m.max()) else "far"
        raise InputError(
            f"Point {away_m.argmax() + 1} of the route is {how_far} from any road. "
            "Check that the roads cover it, that longitude comes first, and its CRS (--route-crs)."
        )


def _follow(
    network: Network, lines: np.ndarray, line: shapely.LineString
) -> tuple[Ints, float, float]:
    """Return the links under a drawn line, and the offsets of its two ends."""
    forwards, backwards = _trace(network, line), _trace(network, line.reverse())
    if forwards:
        away_m = forwards[-1]
        if backwards and away_m > 2 * backwards[-1] + 5:
            warnings.warn(
                f"The route is drawn against a one-way road, so the road {away_m:.0f} m beside it, "
                "which runs its way, is used. Reverse the line if you meant the other direction.",
                stacklevel=3,
            )
        return forwards[:3]
    if backwards:
        raise InputError("The route runs against a one-way road. Reverse the line, or redraw it.")
    points = shapely.get_coordinates(line)
    if line.length / (len(points) - 1) > _SKETCH_M:
        return _join(network, lines, points)
    raise InputError(
        "The route cannot be driven as drawn: it leaves the roads, crosses a gap in them or goes "
        "against a one-way road for part of the way. Give waypoints to have it routed."
    )


def _trace(network: Network, line: shapely.LineString) -> tuple[Ints, float, float, float] | None:
    """Match a line as if it were a trip: as `_follow`, then the typical distance from the line.

    Return None unless one unbroken path follows all of it.
    """
    along_m = np.linspace(0, line.length, int(line.length / _SAMPLE_M) + 2)
    points = shapely.get_coordinates(shapely.line_interpolate_point(line, along_m))
    x, y = network.plane.from_metres(*points.T)
    trip = Released(
        trip_ids=np.zeros(1),
        starts=np.array([0, len(x)]),
        time_s=along_m / 10,
        x=x,
        y=y,
        epsilon=np.full(len(x), np.inf),
        geographic=network.plane.geographic,
    )
    matches = match(trip, network)
    if (matches.link < 0).any() or len(matches.path_lines_m()) != 1:
        return None
    away_m = np.hypot(*(np.array(matches.position_m()) - points.T))
    driven_m = matches.along_m[-1] - matches.along_m[0]
    if away_m.max() > _REACH_M or abs(driven_m - line.length) > 0.1 * line.length + 10:
        return None
    if np.abs(np.diff(matches.along_m) - np.diff(along_m)).max() > _REACH_M:
        return None  # It went round a block to get past a one-way stretch.
    path = matches.paths
    return path["link"].to_numpy(), path["from_m"].iloc[0], path["to_m"].iloc[-1], np.median(away_m)


def _join(network: Network, lines: np.ndarray, points: Floats) -> tuple[Ints, float, float]:
    """Return the links of the shortest drive through the waypoints, and the offsets of its ends.

    A waypoint beside a main road means that road, not a slip road, if most of the route is as busy.
    """
    links = network.links
    draft = _drive(network, lines, points, np.zeros(len(network)))[0]
    usual = np.quantile(
        links.traffic[draft], 0.5, weights=links.length_m[draft], method="inverted_cdf"
    )
    return _drive(network, lines, points, _MAIN_ROAD_M * np.minimum(links.traffic, usual))


def _drive(
    network: Network, lines: np.ndarray, points: Floats, bonus_m: Floats
) -> tuple[Ints, float, float]:
    """Do `_join`'s search, with each link counted `bonus_m` nearer to a waypoint than it is."""
    links, tree = network.links, shapely.STRtree(lines)
    choices: list[tuple[Ints, Floats, Ints]] = []
    total_m = np.zeros(0)
    for number, point in enumerate(shapely.points(points), start=1):
        nearest_m = shapely.distance(lines[tree.nearest(point)], point)
        link = tree.query(point, "dwithin", nearest_m + _AMBIGUITY_M)
        offset_m = shapely.line_locate_point(lines[link], point)
        # Without this price, the ends would slide towards each other.
        aside_m = 4 * (shapely.distance(lines[link], point) - bonus_m[link])
        if not choices:
            choices, total_m = [(link, offset_m, link)], aside_m
            continue
        was, was_m, _ = choices[-1]
        a, b = np.indices((len(was), len(link))).reshape(2, -1)
        between_m = costs_m(network.labels, links.head[was[a]], links.tail[link[b]])
        between_m += (links.length_m[was[a]] - was_m[a]) * links.rate[was[a]]
        between_m += offset_m[b] * links.rate[link[b]]
        ahead = (was[a] == link[b]) & (offset_m[b] >= was_m[a])
        between_m[ahead] = ((offset_m[b] - was_m[a]) * links.rate[link[b]])[ahead]
        options_m = total_m[:, None] + between_m.reshape(len(was), -1) + aside_m
        total_m = options_m.min(axis=0)
        if np.isinf(total_m).all():
            raise InputError(
                f"The route cannot be driven from waypoint {number - 1} to waypoint {number}: "
                "the roads are not joined there, or are one-way against it. Move a waypoint."
            )
        choices.append((link, offset_m, options_m.argmin(axis=0)))

    choice = total_m.argmin()
    stops = []
    for link, offset_m, parent in reversed(choices):
        stops.append((link[choice], offset_m[choice]))
        choice = parent[choice]
    stops.reverse()
    route = [stops[0][0]]
    for (before, before_m), (after, after_m) in pairwise(stops):
        if before != after or after_m < before_m:
            route += [*paths(network.labels, links.head[[before]], links.tail[[after]])[1], after]
    return np.array(route), stops[0][1], stops[-1][1]
