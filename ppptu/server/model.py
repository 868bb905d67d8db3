"""The fitted model of a whole network, from which any route is answered."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np

from ppptu._support.arrays import Floats, Ints
from ppptu.matching import Route, Tracks
from ppptu.roads import Network
from ppptu.server.clock import WEEKEND_HOUR
from ppptu.server.pieces import pieces_of
from ppptu.server.regression import Regression


class Part(NamedTuple):
    """Some of the released trips. A model's parts may lie on a disk."""

    tracks: Tracks
    trip_ids: Any


class Trips(NamedTuple):
    """Each trip's `hour` of the week, its noise on one axis, and that over its distance."""

    hour: Floats
    noise_m: Floats
    noise_ratio: Floats


@dataclass(frozen=True, eq=False, repr=False)
class TravelModel:
    """The paces of a network's roads and hours, and the trips that they were learned from.

    Attributes
    ----------
    regression : Regression
        The random effects and variance components.
    pace_spm : ndarray
        Each piece of road's pace at the median hour, in seconds a metre.
    hour_effect : ndarray
        The log of how much longer trips take at each hour of the week.
    road_variance, hour_variance : float
        How much the log of the expected pace varies among the trips' roads, and their hours.
    noise_m, noise_ratio, gap_s : float
        The medians of those two measures of `trips`, and of the time between fixes.
    set_duration : bool
        Whether a clock ends the records: their durations vary under half as much as their paces.
    followed : int
        The number of trips with two fixes on the roads.
    legs : list of ndarray
        For each fix of each part: its place along its path in metres, and the seconds expected of
        the leg from it, by its estimated distance and by its matched length.
    """

    network: Network
    timezone: str
    regression: Regression
    pace_spm: Floats
    hour_effect: Floats
    road_variance: float
    hour_variance: float
    noise_m: float
    noise_ratio: float
    gap_s: float
    set_duration: bool
    followed: int
    parts: Sequence[Part]
    trips: Trips
    legs: list[np.ndarray]

    def __repr__(self) -> str:
        return f"<TravelModel: {self.followed:,} trips on {len(self.network):,} links>"

    def speeds(self) -> gpd.GeoDataFrame:
        """Return the learned speed of every link.

        Returns
        -------
        GeoDataFrame
            Each link's line, its `speed_mps` at the median hour, and the number of `trips` on it.
        """
        network, pieces = self.network, pieces_of(self.network)
        time_s = np.add.reduceat(self.pace_spm * (pieces.to_m - pieces.from_m), pieces.starts[:-1])
        columns = {
            "speed_mps": network.links.length_m / time_s,
            "trips": self.trips_on(np.arange(len(network))),
        }
        return gpd.GeoDataFrame(columns, geometry=network.plane.unproject(network.link_lines_m()))

    def has_met(self, route: Route) -> bool:
        """Say whether any trip drove a part of the route, or a road of its kind in its district."""
        pieces, fit = pieces_of(self.network), self.regression
        first = np.searchsorted(fit.factor, list(pieces.groups).index("district"))
        piece = pieces.cut(route.links, route.from_m, route.to_m)[1]
        nearby = fit.information[first + pieces.groups["district"][piece]].any()
        return bool(nearby or (fit.information.any() and self.trips_on(route.links).any()))

    def trips_near(self, hour: float) -> int:
        """Count the trips within half an hour of an hour of the week, on that kind of day."""
        hours = self._hours_by_kind[int(hour >= WEEKEND_HOUR)]
        ends = hour % 24 + np.add.outer([-24, 0, 24], [-0.5, 0.5])
        return int(np.diff(np.searchsorted(hours, ends)).sum())

    @cached_property
    def _hours_by_kind(self) -> list[Floats]:
        followed = np.concatenate([np.diff(part.tracks.starts) > 1 for part in self.parts])
        hour = self.trips.hour[followed]
        return [np.sort(hour[(hour >= WEEKEND_HOUR) == weekend] % 24) for weekend in (False, True)]

    def trips_on(self, links: Ints) -> Ints:
        """Return how many times each link was driven."""
        starts = [part.tracks.link_starts for part in self.parts]
        return np.sum([each[links + 1] - each[links] for each in starts], axis=0)
