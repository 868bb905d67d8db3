"""Match released fixes to the road network."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ppptu._support.arrays import Floats, Ints, expand, starts_of
from ppptu._support.threads import map_in_threads
from ppptu.errors import InputError
from ppptu.fixes import Released
from ppptu.matching.backtrack import match_trips
from ppptu.matching.costs import Costs
from ppptu.matching.matches import Matches
from ppptu.roads import Network

TOP_SPEED_MPS = 70.0
_FIXES_PER_TASK = 2048
# Each number of 12 bits, with a 0 put between its bits.
_SPREAD = np.sum([(np.arange(4096) >> bit & 1) << 2 * bit for bit in range(12)], axis=0)


def match(
    released: Released, network: Network, *, workers: int | None = None, model: Costs | None = None
) -> Matches:
    """Find the most likely path of each trip, given the noise that its fixes declare.

    Parameters
    ----------
    released : Released
        Released fixes, as flat arrays.
    network : Network
        The roads.
    workers : int, optional
        Threads to use; by default one for each core. The result does not depend on it.
    model : Costs, optional
        Other prices for detours and turns.

    Returns
    -------
    Matches
        Each fix's place on the roads, and each trip's path.
    """
    x_m, y_m = positions_m(released, network)
    noise = released.noise
    fixes = np.column_stack([x_m, y_m, released.time_s, noise.scale_m, noise.shape])
    fixes[~np.isfinite(x_m + y_m) | _unreachable(fixes, released.trip_index), 0] = np.nan
    placed = np.full((len(released), 3), np.nan)
    # Trips from one neighbourhood use the same part of the network, which then stays in cache.
    middles = (released.starts[:-1] + released.starts[1:]) // 2
    order = np.argsort(_z_order(x_m[middles], y_m[middles]), kind="stable")
    task = np.cumsum(released.counts[order]) // _FIXES_PER_TASK
    tasks = np.split(order, np.flatnonzero(np.diff(task)) + 1)
    arguments = network.links, network.labels, network.grid, model or Costs(), fixes, noise.costs
    starts = released.starts.astype(np.int64)
    parts = map_in_threads(
        lambda trips: match_trips(*arguments, starts, trips, placed), tasks, workers
    )

    counts = np.empty(released.n_trips, np.int64)
    counts[order] = np.concatenate([part[0] for part in parts])
    paths, path_starts = _empty_paths(counts), starts_of(counts)
    for trips in reversed(tasks):  # Each part is freed as it is copied, to halve the peak.
        stretches, (owner, step) = parts.pop()[1], expand(counts[trips])
        rows = path_starts[trips][owner] + step
        for column, name in enumerate(("link", "from_m", "to_m", "along_m")):
            paths[name][rows] = stretches[:, column]
    link = np.nan_to_num(placed[:, 0], nan=-1).astype(np.int64)
    return Matches(
        released, network, link, placed[:, 1], placed[:, 2], pd.DataFrame(paths, copy=False)
    )


def snap(released: Released, network: Network) -> Matches:
    """Put each fix on its nearest link, with no path: the baseline that `match` improves on.

    Of the two directions of a road, it takes the one that the trip's neighbouring fixes point in.

    Parameters
    ----------
    released : Released
        Released fixes, as flat arrays.
    network : Network
        The roads.

    Returns
    -------
    Matches
        Each fix's place on the roads.
    """
    xy_m = np.column_stack(positions_m(released, network))
    points, lines = shapely.points(xy_m), network.link_lines_m()
    tree, row, trip = network.tree, np.arange(len(released)), released.trip_index
    nearest_m = shapely.distance(lines[tree.nearest(points)], points)
    fix, link = tree.query(points, "dwithin", nearest_m + 1e-3)
    offset_m = shapely.line_locate_point(lines[link], points[fix])
    before = np.maximum(row - 1, released.starts[trip])
    after = np.minimum(row + 1, released.starts[trip + 1] - 1)
    heading_m = network.ahead_m(link, offset_m, *(xy_m + xy_m[after] - xy_m[before])[fix].T)
    best = np.lexsort((-heading_m, fix))[np.searchsorted(np.sort(fix), row)]
    paths = pd.DataFrame(_empty_paths(np.zeros(0, np.int64)))
    return Matches(released, network, link[best], offset_m[best], np.full(len(row), np.nan), paths)


def positions_m(released: Released, network: Network) -> tuple[Floats, Floats]:
    """Return the released positions on the network's plane."""
    if not isinstance(released, Released):
        raise InputError("The server takes only released fixes. Pass the traces through sanitize.")
    if released.geographic and not network.plane.geographic:
        raise InputError("The fixes are in lon, lat but the roads have no CRS. Give --roads-crs.")
    if network.plane.geographic and not released.geographic:
        raise InputError(
            "The roads have a CRS but the fixes are x, y with none. Sanitize them with --crs."
        )
    return network.plane.to_metres(released.x, released.y)


def _empty_paths(counts: Ints) -> dict[str, np.ndarray]:
    trip = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    distances = {name: np.empty(len(trip)) for name in ("from_m", "to_m", "along_m")}
    return {"trip": trip, "link": np.empty_like(trip), **distances}


def _z_order(x_m: Floats, y_m: Floats) -> Ints:
    """Number points along a curve that keeps neighbours together."""
    cells = (np.nan_to_num([x_m, y_m], posinf=0, neginf=0).clip(-1e9, 1e9) // 250).astype(np.int64)
    return _SPREAD[cells[0] % len(_SPREAD)] | _SPREAD[cells[1] % len(_SPREAD)] << 1


def _unreachable(fixes: Floats, trip: Ints) -> np.ndarray:
    """Mark fixes that no car could have got to and from, though it could have passed them by."""

    def too_far(lag: int) -> tuple[np.ndarray, np.ndarray]:
        """For each fix, padded by two: whether the one `lag` later is, and is not, out of reach."""
        a, b = fixes[:-lag], fixes[lag:]
        reach_m = TOP_SPEED_MPS * (b[:, 2] - a[:, 2]) + 10 * (a[:, 3] + b[:, 3]) + 100
        with np.errstate(invalid="ignore"):
            far = (b[:, 0] - a[:, 0]) ** 2 + (b[:, 1] - a[:, 1]) ** 2 > reach_m**2
        same = trip[:-lag] == trip[lag:]
        return np.pad(same & far, (2, lag + 2)), np.pad(same & ~far, (2, lag + 2))

    if len(fixes) < 3:
        return np.zeros(len(fixes), bool)
    (far, near), (_, bridged) = too_far(1), too_far(2)
    before, after = slice(1, -3), slice(2, -2)
    inner = far[before] & far[after] & bridged[before]
    first = ~(far | near)[before] & far[after] & near[3:-1]
    last = ~(far | near)[after] & far[before] & near[:-4]
    return inner | first | last
