"""The public road map, prepared for matching."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.arrays import Floats, Ints, expand, starts_of, total_by
from ppptu._support.read_options import FilePath
from ppptu.errors import InputError
from ppptu.roads.grid import DX, DY, LENGTH, OFFSET, X, Y, build_grid
from ppptu.roads.plane import Plane
from ppptu.roads.shortest_paths import build_labels, paths
from ppptu.roads.topology import directed_segments

# Drivers trade length against time: a metre costs (typical speed / link speed) to this power.
SPEED_PREFERENCE = 0.5
_TRAFFIC_TRIPS = 20_000
_STRAIGHT_ON_COSINE = 0.8


class Links(NamedTuple):
    """Directed links as flat arrays, for the compiled loops.

    Link `i` runs from node `tail[i]` to node `head[i]` over rows `starts[i]:starts[i + 1]` of
    `segments`. `rate` is the cost of one of its metres, `traffic` the log of how many times
    the average link's share of shortest paths it carries, and `straight[way, i]` the link
    straight ahead (0) or behind (1), or -1.
    """

    tail: Ints
    head: Ints
    length_m: Floats
    speed_mps: Floats
    rate: Floats
    traffic: Floats
    straight: Ints
    starts: Ints
    segments: Floats
    segment_link: Ints


class Network:
    """A directed road network. Build it once and reuse it: preparing takes longer than matching.

    Each *link* is one direction of a road between two junctions, and `len()` counts them.

    Parameters
    ----------
    roads : GeoDataFrame
        Lines from `read_roads`, in any CRS, or in metres if it has none. The columns `oneway`, `u`,
        `v`, `speed_mps` and `highway` are optional. Without the node ids `u` and `v`, lines join
        where they share a vertex or where one ends on another.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> len(ppptu.Network(town.roads))
    2
    """

    def __init__(self, roads: gpd.GeoDataFrame) -> None:
        lines = roads.geometry
        if roads.empty or (lines.geom_type != "LineString").any() or lines.is_empty.any():
            raise InputError("The roads must be one or more lines. Load them with read_roads.")
        self.plane = Plane(lines)
        lines_m = self.plane.project(lines).to_numpy()
        if not np.isfinite(shapely.get_coordinates(lines_m)).all():
            raise InputError("Some roads have coordinates that are not in their CRS. Check it.")
        if not (shapely.length(lines_m) > 1).any():
            raise InputError(
                "No road is longer than a metre. If they are in degrees, set their CRS."
            )
        pieces = directed_segments(roads, lines_m)
        self.segment_row: Ints = pieces["row"].to_numpy()
        link = pieces["link"].to_numpy(copy=True)
        starts = starts_of(np.bincount(link))
        segments = _measure(pieces[["x0", "y0", "x1", "y1"]].to_numpy(), link, starts)
        length_m = total_by(link, segments[:, LENGTH], len(starts) - 1)
        ends = np.r_[
            pieces["tail"].to_numpy()[starts[:-1]], pieces["head"].to_numpy()[starts[1:] - 1]
        ]
        tail, head = np.unique(ends, return_inverse=True)[1].reshape(2, -1)

        speed_mps = _speeds_mps(roads)[self.segment_row]
        speed_mps = length_m / total_by(link, segments[:, LENGTH] / speed_mps, len(length_m))
        rate = (np.median(speed_mps) / speed_mps) ** SPEED_PREFERENCE
        self.labels = build_labels(tail, head, length_m * rate)
        # Fixed pseudo-random trips say which roads are main roads, on a map that may not.
        ends = np.random.default_rng(0).integers(
            self.labels.span.shape[1], size=(2, _TRAFFIC_TRIPS)
        )
        uses = np.bincount(paths(self.labels, *ends)[1], minlength=len(length_m))
        traffic = np.log1p(uses / (uses.mean() + 1))
        straight = _straight_on(tail, head, segments[starts[:-1]], segments[starts[1:] - 1])
        self.links = Links(
            tail, head, length_m, speed_mps, rate, traffic, straight, starts, segments, link
        )
        self.grid = build_grid(segments, link, traffic)
        classes = roads.get("highway", pd.Series("", roads.index)).astype(str)
        self.road_class: Ints = pd.factorize(classes)[0][self.segment_row[starts[:-1]]]
        self._link_begin_m = np.r_[0, np.cumsum(length_m)]
        self._segment_begin_m = self._link_begin_m[link] + segments[:, OFFSET]

    def __len__(self) -> int:
        return len(self.links.tail)

    def __repr__(self) -> str:
        return f"<Network: {len(self):,} directed links, {self.links.length_m.sum() / 1e3:,.1f} km>"

    def _segment_at(self, link: Ints, offset_m: Floats) -> Ints:
        first, last = self.links.starts[link], self.links.starts[link + 1] - 1
        segment = np.searchsorted(self._segment_begin_m, self._link_begin_m[link] + offset_m) - 1
        return np.minimum(np.maximum(segment, first), last)

    def position_m(self, link: Ints, offset_m: Floats) -> tuple[Floats, Floats]:
        """Return the points `offset_m` along each `link`, on the network's plane."""
        segment = self.links.segments.take(self._segment_at(link, offset_m), axis=0)
        along_m = offset_m - segment[:, OFFSET]
        return segment[:, X] + segment[:, DX] * along_m, segment[:, Y] + segment[:, DY] * along_m

    def ahead_m(self, link: Ints, offset_m: Floats, x_m: Floats, y_m: Floats) -> Floats:
        """Return how far each `x_m, y_m` lies ahead of a point on a link, in its direction."""
        segment = self.links.segments.take(self._segment_at(link, offset_m), axis=0)
        along_m = (x_m - segment[:, X]) * segment[:, DX] + (y_m - segment[:, Y]) * segment[:, DY]
        return segment[:, OFFSET] + along_m - offset_m

    def lines_m(self, link: Ints, from_m: Floats, to_m: Floats, line: Ints) -> np.ndarray:
        """Join stretches of links into lines on the plane, numbered by the rising `line`."""
        first = self._segment_at(link, from_m)
        points = np.maximum(self._segment_at(link, to_m) - first, 0) + 2
        stretch, step = expand(points)
        last = step == points[stretch] - 1
        corner_m = self.links.segments[first[stretch] + step - last, OFFSET]
        offset_m = np.where(last, to_m[stretch], np.maximum(corner_m, from_m[stretch]))
        x_m, y_m = self.position_m(link[stretch], offset_m)
        return shapely.remove_repeated_points(
            shapely.linestrings(x_m, y_m, indices=line[stretch]), 1e-6
        )

    def link_lines_m(self) -> np.ndarray:
        """Return each link's line on the plane."""
        return self.tree.geometries

    @cached_property
    def tree(self) -> shapely.STRtree:
        """An index of the links' lines."""
        link = np.arange(len(self))
        return shapely.STRtree(self.lines_m(link, np.zeros(len(self)), self.links.length_m, link))

    def __getstate__(self) -> dict[str, Any]:
        # The index is quicker to build again than to send.
        return {name: value for name, value in vars(self).items() if name != "tree"}


def _measure(ends: Floats, link: Ints, starts: Ints) -> Floats:
    """Return the table of segments, from their `x0, y0, x1, y1`."""
    step = ends[:, 2:] - ends[:, :2]
    length_m = np.maximum(np.hypot(*step.T), 1e-6)
    before_m = np.cumsum(length_m) - length_m
    columns = [ends[:, :2], step / length_m[:, None], length_m, before_m - before_m[starts[link]]]
    return np.ascontiguousarray(np.column_stack(columns))


def _speeds_mps(roads: gpd.GeoDataFrame) -> Floats:
    """Return each road's speed, taking an unknown one to be the lower quartile of the rest."""
    speed_mps = roads["speed_mps"].to_numpy(float) if "speed_mps" in roads else np.zeros(len(roads))
    known = np.isfinite(speed_mps) & (speed_mps > 0)
    return np.where(known, speed_mps, np.quantile(speed_mps[known], 0.25) if known.any() else 14.0)


def _straight_on(tail: Ints, head: Ints, first: Floats, last: Floats) -> Ints:
    """Return the straightest link ahead of and behind each link."""
    leaving = np.bincount(tail, minlength=head.max() + 1)
    before, turn = expand(leaving[head])
    after = np.argsort(tail, kind="stable")[starts_of(leaving)[head[before]] + turn]
    cosine = (last[before][:, [DX, DY]] * first[after][:, [DX, DY]]).sum(axis=1)
    order = np.argsort(cosine, kind="stable")
    order = order[cosine[order] > _STRAIGHT_ON_COSINE]
    straight = np.full((2, len(tail)), -1)
    straight[0, before[order]] = after[order]  # The last, straightest, assignment stands.
    straight[1, after[order]] = before[order]
    return straight


# Whatever roads are read from. An OSMnx graph, or a pair of tables, will do too.
RoadSource = FilePath | gpd.GeoDataFrame | Network
