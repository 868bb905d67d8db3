"""The route from A to B whose travel time is wanted, as links of the network."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.arrays import Floats, Ints, total_by
from ppptu._support.read_options import FilePath
from ppptu.errors import InputError
from ppptu.matching.matches import Matches
from ppptu.matching.placing import place, projected
from ppptu.matching.waypoints import Course
from ppptu.roads import Network


class Route:
    """A drivable path that uses no link twice.

    Positions on it are metres from its start, A.

    Parameters
    ----------
    network : Network
        The roads.
    shape : GeoSeries
        From `read_route`. A line is matched to the roads, and waypoints are joined by shortest
        paths.

    Attributes
    ----------
    length_m : float
        Its length on the roads.
    links : ndarray
        Its links, in order.
    caution : str
        Tells of a detour, a U-turn or a one-way road, if there is one.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> ppptu.Route(ppptu.Network(town.roads), town.route).length_m
    4800.0
    """

    def __init__(self, network: Network, shape: gpd.GeoSeries) -> None:
        shapes = projected(network, shape)
        if len(shapes) > 1 and set(shape.geom_type) <= {"Point", "MultiPoint"}:
            shapes = np.array([shapely.multipoints(shapely.get_coordinates(shapes))])
        (course,) = place(network, shapes if len(shapes) == 1 else np.array([None]))
        if isinstance(course, InputError):
            raise course
        self._lay(network, course)
        self._check_no_loop(course.start_m, course.end_m)
        if self.caution:
            warnings.warn(self.caution, stacklevel=2)

    @classmethod
    def along(cls, network: Network, course: Course) -> Self:
        """Make the route that follows a known course, even if it loops."""
        route = cls.__new__(cls)
        route._lay(network, course)
        return route

    def _lay(self, network: Network, course: Course) -> None:
        links, start_m, end_m, self.caution = course
        length_m = network.links.length_m[links]
        # An end at a junction belongs to the link that the route drives, not one it only touches.
        if len(links) > 1 and length_m[0] - start_m < 0.5:
            links, length_m, start_m = links[1:], length_m[1:], 0.0
        if len(links) > 1 and end_m < 0.5:
            links, length_m, end_m = links[:-1], length_m[:-1], length_m[-2]

        self.network, self.links = network, links.astype(np.int64)
        # The position of each link's start, and the part of it that is driven.
        self.link_begin_m = begin_m = np.cumsum(length_m) - length_m - start_m
        self.length_m = float(begin_m[-1] + end_m)
        if self.length_m < 1:
            raise InputError("The route starts and ends at one place. Give waypoints between.")
        self.from_m = np.maximum(-begin_m, 0)
        self.to_m = np.minimum(self.length_m - begin_m, length_m)
        self.line_m = network.lines_m(links, self.from_m, self.to_m, np.zeros(len(links), int))[0]

    @cached_property
    def begin_m(self) -> Floats:
        """The position of the start of each link of the network; NaN for those off the route."""
        begin_m = np.full(len(self.network), np.nan)
        begin_m[self.links] = self.link_begin_m
        return begin_m

    def __repr__(self) -> str:
        return f"<Route: {self.length_m:,.0f} m on {len(self.links)} links>"

    def link_metres(self) -> Floats:
        """Return the metres driven on each link of the network: a row of `Matches.link_metres`."""
        return total_by(self.links, self.to_m - self.from_m, len(self.network))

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
        only_its_ends = len(links) == len(self.links) - 1 and self.links[0] == self.links[-1]
        if only_its_ends and end_m <= start_m:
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


# Whatever a route, or a list of them, is read from.
RouteSource = FilePath | pd.DataFrame | gpd.GeoSeries | shapely.Geometry | Sequence[object] | Route
