"""Draw roads, a route, and trips as they were driven, released and matched. Axes are in km."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ppptu._support.arrays import Floats, Ints
from ppptu.fixes import Fixes, FixSource
from ppptu.inputs import as_matches
from ppptu.matching import Matches, Route
from ppptu.plots.style import PALETTE
from ppptu.readers import paired
from ppptu.roads import DX, DY, LENGTH, RoadSource, X, Y

_TRUE, _RELEASED, _MATCHED, _ROUTE = PALETTE[0], PALETTE[3], PALETTE[2], PALETTE[8]
# Past this many segments, a PDF holds the roads as one image.
_VECTOR_SEGMENTS = 5000


def draw_map(
    ax: Axes, route: Route, *, around_m: Floats | None = None, shape: float | None = None
) -> None:
    """Draw the roads, and the route AB.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    route : Route
        The route, on the same network.
    around_m : ndarray, optional
        Rows of x and y to frame, in place of the route.
    shape : float, optional
        The frame's height over its width. By default it follows the points.
    """
    line_m = shapely.get_coordinates(route.line_m)
    points_m = line_m if around_m is None else around_m
    low_m, high_m = np.nanmin(points_m, axis=0), np.nanmax(points_m, axis=0)
    width_m, height_m = (high_m - low_m) + 0.14 * (high_m - low_m).max() + 60
    shape = shape or float(np.clip(height_m / width_m, 0.25, 1.5))
    half_m = max(width_m, height_m / shape) * np.array([0.5, shape / 2])
    low_m, high_m = (low_m + high_m) / 2 - half_m, (low_m + high_m) / 2 + half_m

    table = route.network.links.segments
    start_m = table[:, [X, Y]]
    ends_m = np.stack([start_m, start_m + table[:, [DX, DY]] * table[:, [LENGTH]]], axis=1)
    seen = ends_m[((ends_m.max(axis=1) >= low_m) & (ends_m.min(axis=1) <= high_m)).all(axis=1)]
    # One line with gaps draws far faster than a line for each segment.
    gapped = np.concatenate([seen, np.full((len(seen), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    many = len(seen) > _VECTOR_SEGMENTS
    with pyplot.rc_context({"path.simplify": False}):
        ax.plot(*gapped.T / 1e3, color="0.72", lw=0.4 if many else 0.8, rasterized=many, zorder=1)
    ax.plot(*line_m.T / 1e3, color=_ROUTE, linewidth=5, label="route", zorder=2)
    for letter, end_m in zip("AB", line_m[[0, -1]], strict=True):
        ax.plot(*end_m / 1e3, "|", color="black", zorder=6)
        label = ax.annotate(letter, end_m / 1e3, (-4, 7), textcoords="offset points", zorder=7)
        label.set(weight="bold", bbox={"fc": "white", "ec": "none", "alpha": 0.8, "pad": 0.5})
    (west, south), (east, north) = low_m / 1e3, high_m / 1e3
    ax.set(xlim=(west, east), ylim=(south, north), xlabel="east (km)", ylabel="north (km)")
    ax.set_aspect("equal")
    ax.grid(False)


def draw_trips(
    ax: Axes,
    matches: FixSource,
    trips: Sequence[int] | Ints,
    *,
    true: FixSource | None = None,
    roads: RoadSource | None = None,
) -> None:
    """Draw some trips' released fixes and matched paths.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    matches : file, table or Matches
        Released fixes.
    trips : list of int
        Their positions in the release.
    true : file, table or Traces, optional
        Their true traces, which only a study has.
    roads : file, GeoDataFrame or Network, optional
        Needed unless the fixes come from `ppptu.match_trips`.
    """
    matches = as_matches(matches, roads)
    rows = np.isin(matches.released.trip_index, trips)
    released_m = _points_m(matches.released, matches)[rows]
    matched_m = np.column_stack(matches.position_m())[rows]
    size = 4.5 if len(trips) <= 5 else 2
    paths = matches.paths[matches.paths["trip"].isin(trips)]
    if len(paths):
        link, from_m, to_m = (paths[name].to_numpy() for name in ("link", "from_m", "to_m"))
        lines = matches.network.lines_m(link, from_m, to_m, np.arange(len(paths)))
        _lines(ax, map(shapely.get_coordinates, lines), color=_MATCHED, linewidth=1.6, zorder=3)
    _lines(ax, np.stack([released_m, matched_m], axis=1), color=_RELEASED, lw=0.5, zorder=3)
    ax.plot([], [], "D-", color=_MATCHED, markersize=3, label="matched")
    ax.plot(*matched_m.T / 1e3, "D", color=_MATCHED, markersize=0.7 * size, zorder=4)
    ax.plot(*released_m.T / 1e3, "s", color=_RELEASED, markersize=size, label="released", zorder=4)
    if true is not None:
        behind = paired(true, matches.released.take_trips(np.array(trips, int)))[0]
        true_km = _points_m(behind, matches).T / 1e3
        ax.plot(*true_km, "o", color=_TRUE, mfc="none", ms=1.4 * size, label="true", zorder=5)


def trip_maps(
    matches: FixSource,
    route: Route,
    trips: Sequence[int] | Ints,
    *,
    true: FixSource | None = None,
    titles: Sequence[str] | None = None,
) -> Figure:
    """Draw each of `trips` in a panel of its own: stacked if the route is wide, else in a row.

    Parameters
    ----------
    matches : file, table or Matches
        Released fixes.
    route : Route
        The route, on the same network.
    trips : list of int
        Their positions in the release.
    true : file, table or Traces, optional
        Their true traces, which only a study has.
    titles : list of str, optional
        One for each panel.

    Returns
    -------
    matplotlib.figure.Figure
        Not yet shown.
    """
    matches = as_matches(matches, route.network)
    line_m = shapely.get_coordinates(route.line_m)
    width_m, height_m = np.ptp(line_m, axis=0)
    count, wide = max(len(trips), 1), width_m > 4 * height_m
    shape = 0.2 if wide else 1.35 if height_m > width_m else 0.85
    size = (8, 1.9 * count + 0.7) if wide else (9, 1.3 + 2.5 * shape)
    grid = (count, 1) if wide else (1, count)
    figure, axes = pyplot.subplots(*grid, figsize=size, squeeze=False)
    released_m = _points_m(matches.released, matches)
    for number, (ax, trip) in enumerate(zip(axes.flat, trips, strict=False)):
        around_m = released_m[matches.released.trip_index == trip]
        around_m = np.vstack([around_m, line_m]) if wide else around_m
        draw_map(ax, route, around_m=around_m, shape=shape)
        draw_trips(ax, matches, [trip], true=true)
        ax.set_title(titles[number] if titles else "", fontsize="medium")
        if wide and number < count - 1:
            ax.set_xlabel("")
        if not wide and number:
            ax.set_ylabel("")
    if not len(trips):
        draw_map(axes[0, 0], route)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _points_m(fixes: Fixes, matches: Matches) -> Floats:
    return np.column_stack(matches.network.plane.to_metres(fixes.x, fixes.y))


def _lines(ax: Axes, lines_m: Any, **style: Any) -> None:
    ax.add_collection(LineCollection([line / 1e3 for line in lines_m], **style), autolim=False)
