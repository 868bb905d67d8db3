"""Join waypoints by the shortest drive, and warn of one that goes far round or turns back."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from ppptu._support.arrays import Floats, Ints
from ppptu.errors import InputError
from ppptu.roads import Network, costs_m, paths

# How far a waypoint, or a drawn line, may lie from the roads it means.
REACH_M = 150.0
# A waypoint may mean a link this much further away than the nearest, such as the other carriageway.
_AMBIGUITY_M = 50.0
# Each metre from a waypoint costs this many of driving, or the ends would slide together.
_ASIDE_PRICE = 4.0
# A link counts as this much nearer to a waypoint for each factor of e in its traffic.
_MAIN_ROAD_M = 8.0
# A drive is a detour if it is this many times the straight line, and this much more.
_DETOUR_RATIO, _DETOUR_M = 2.0, 500.0
# It turns back if it passes within this distance of itself, the other way, for as far again.
_TURN_M, _STEP_M, _OPPOSITE_COSINE = 45.0, 10.0, -0.9


class Course(NamedTuple):
    """Links in driving order, with the offsets at which the first is joined and the last left."""

    links: Ints
    start_m: float
    end_m: float
    caution: str = ""

    def length_m(self, network: Network) -> float:
        return float(network.links.length_m[self.links[:-1]].sum() + self.end_m - self.start_m)


def join(network: Network, points: Floats) -> Course:
    """Return the shortest drive through the waypoints.

    A waypoint beside a main road means that road, not a slip road, if most of the route is as busy.
    One beside a scrap of road that leads nowhere means the next road within reach.
    """
    links, ambiguity_m = network.links, _AMBIGUITY_M
    try:
        draft = _drive(network, points, np.zeros(len(network)), ambiguity_m)[0].links
    except InputError:
        draft = _drive(network, points, np.zeros(len(network)), ambiguity_m := REACH_M)[0].links
    usual = np.quantile(
        links.traffic[draft], 0.5, weights=links.length_m[draft], method="inverted_cdf"
    )
    bonus_m = _MAIN_ROAD_M * np.minimum(links.traffic, usual)
    course, stops_m, moved_m = _drive(network, points, bonus_m, ambiguity_m)
    return course._replace(caution=_caution(network, course, points, stops_m, moved_m))


def _drive(
    network: Network, points: Floats, bonus_m: Floats, ambiguity_m: float
) -> tuple[Course, Floats, Floats]:
    """Do `join`'s search, with each link counted `bonus_m` nearer to a waypoint than it is.

    Also return how far along the course each waypoint is passed, and how far it was moved.
    """
    links, tree, lines = network.links, network.tree, network.link_lines_m()
    choices: list[tuple[Ints, Floats, Ints]] = []
    total_m = np.zeros(0)
    for number, point in enumerate(shapely.points(points), start=1):
        nearest_m = shapely.distance(lines[tree.nearest(point)], point)
        link = tree.query(point, "dwithin", nearest_m + ambiguity_m)
        offset_m = shapely.line_locate_point(lines[link], point)
        aside_m = _ASIDE_PRICE * (shapely.distance(lines[link], point) - bonus_m[link])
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
    route, places = [stops[0][0]], [0]
    for (before, before_m), (after, after_m) in pairwise(stops):
        if before != after or after_m < before_m:
            route += [*paths(network.labels, links.head[[before]], links.tail[[after]])[1], after]
        places.append(len(route) - 1)
    link, offset_m = (np.array(each) for each in zip(*stops, strict=True))
    stops_m = np.cumsum(np.r_[0, links.length_m[route]])[places] + offset_m
    moved_m = np.hypot(*(np.array(network.position_m(link, offset_m)) - points.T))
    return Course(np.array(route), offset_m[0], offset_m[-1]), stops_m, moved_m


def _caution(
    network: Network, course: Course, points: Floats, stops_m: Floats, moved_m: Floats
) -> str:
    """Say what is odd about a drive, if anything is."""
    remedy = "If that is not meant, move a waypoint onto its road and carriageway, or add one."
    legs_m, straight_m = np.diff(stops_m), np.hypot(*np.diff(points, axis=0).T)
    excess_m = legs_m - _DETOUR_RATIO * straight_m
    if excess_m[leg := excess_m.argmax()] > _DETOUR_M:
        return (
            f"The route makes a detour: waypoints {leg + 1} and {leg + 2} are "
            f"{straight_m[leg]:,.0f} m apart, but {legs_m[leg]:,.0f} m by road. {remedy}"
        )
    begin_m = np.cumsum(np.r_[0, network.links.length_m[course.links[:-1]]])
    along_m = np.arange(stops_m[0], stops_m[-1], _STEP_M)
    on = np.searchsorted(begin_m, along_m, "right") - 1
    xy = np.column_stack(network.position_m(course.links[on], along_m - begin_m[on]))
    heading = np.diff(xy, axis=0) / _STEP_M
    a, b = KDTree(xy[:-1]).query_pairs(_TURN_M, output_type="ndarray").T
    against = np.unique(a[(heading[a] * heading[b]).sum(axis=1) < _OPPOSITE_COSINE])
    if len(against) * _STEP_M > _TURN_M:
        near = np.abs(stops_m - along_m[against[-1]]).argmin() + 1
        return f"The route makes a U-turn, nearest to waypoint {near}. {remedy}"
    if moved_m.max() > 2 * _AMBIGUITY_M:
        far = moved_m.argmax()
        return f"The route passes {moved_m[far]:,.0f} m from waypoint {far + 1}. {remedy}"
    return ""
