"""Released fixes with their places on the roads: what a server holds, and gives an estimator."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from ppptu._support.arrays import Bools, Floats, Ints, expand
from ppptu.fixes import Release, Released
from ppptu.roads import Network


@dataclass(frozen=True, eq=False, repr=False)
class Matches(Release):
    """Where each released fix lies on the network, and the path of each trip.

    `ppptu.match_trips` makes it.

    Attributes
    ----------
    released : Released
        The fixes as sent: `x`, `y`, `time_s`, `epsilon`, `starts` and `mechanism`.
    network : Network
        The roads.
    link, offset_m, along_m : ndarray
        Each fix's link, and its metres along that link and along its trip's path. One that did not
        match has -1 and NaN.
    paths : DataFrame
        Each stretch of a link that was driven, in order: `trip` (its position in `released`),
        `link`, `from_m`, `to_m`, and `along_m` at its start.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> fixes = ppptu.sanitize(town.traces, epsilon=0.3)
    >>> list(ppptu.match_trips(fixes, town.roads).paths)
    ['trip', 'link', 'from_m', 'to_m', 'along_m']
    """

    released: Released
    network: Network
    link: Ints
    offset_m: Floats
    along_m: Floats
    paths: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Matches: {(self.link >= 0).sum():,} of {len(self.link):,} fixes>"

    @property
    def trip_ids(self) -> Any:  # type: ignore[override]
        return self.released.trip_ids

    @property
    def dropped(self) -> dict[str, int]:  # type: ignore[override]
        return self.released.dropped

    def take_trips(self, trips: Ints | Bools) -> Self:
        """Keep the trips marked, or those listed by position, in the order listed."""
        trips, rows = np.arange(self.released.n_trips)[trips], self.released.rows_of(trips)
        first, stop = (np.searchsorted(self.paths["trip"], trips + i) for i in (0, 1))
        owner, step = expand(stop - first)
        return replace(
            self,
            released=self.released.take_trips(trips),
            link=self.link[rows],
            offset_m=self.offset_m[rows],
            along_m=self.along_m[rows],
            paths=self.paths.iloc[first[owner] + step].assign(trip=owner).reset_index(drop=True),
        )

    def link_metres(self) -> sparse.csr_array:
        """Return the metres that each trip drove on each link, as a trips-by-links matrix."""
        paths, shape = self.paths, (self.released.n_trips, len(self.network))
        metres = (paths["to_m"] - paths["from_m"]).to_numpy()
        return sparse.csr_array((metres, (paths["trip"], paths["link"])), shape)

    def driven_s(self) -> Floats:
        """Return the seconds that each trip's path took, from its first matched fix to its last."""
        time_s, first = np.where(self.link >= 0, self.released.time_s, np.nan), self.released.starts
        return np.nan_to_num(
            np.fmax.reduceat(time_s, first[:-1]) - np.fmin.reduceat(time_s, first[:-1])
        )

    def position_m(self) -> tuple[Floats, Floats]:
        """Return the matched positions on the network's plane; NaN where unmatched."""
        return self.network.position_m(np.maximum(self.link, 0), self.offset_m)

    def path_lines_m(self) -> gpd.GeoSeries:
        """Return each connected piece of path as a line on the plane, indexed by trip position."""
        trip, link, from_m, to_m, along_m = (self.paths[name].to_numpy() for name in self.paths)
        new = np.ones(len(trip), bool)
        new[1:] = (np.diff(trip) != 0) | (np.diff(along_m) - (to_m - from_m)[:-1] > 0.5)
        if not len(trip):
            return gpd.GeoSeries([])
        lines = self.network.lines_m(link, from_m, to_m, np.cumsum(new) - 1)
        return gpd.GeoSeries(lines, index=trip[new])

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return the matched fixes at their road positions, counting the rest as dropped."""
        table = self.released.to_table()
        frame = gpd.GeoDataFrame(
            table.drop(columns=table.columns[2:4]).assign(link=self.link, along_m=self.along_m),
            geometry=self.network.plane.unproject(shapely.points(*self.position_m())),
        )[self.link >= 0]
        frame.attrs["dropped"] = dict(self.released.dropped)
        if len(frame) < len(table):
            frame.attrs["dropped"]["not matched"] = len(table) - len(frame)
        return frame
