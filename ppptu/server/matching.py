"""Match released fixes to the road network."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu.errors import InputError
from ppptu.fixes import Floats, Ints, Released
from ppptu.server.backtrack import match_trips
from ppptu.server.network import Network
from ppptu.server.viterbi import Model
from ppptu.threads import map_in_threads

TOP_SPEED_MPS = 70.0
_FIXES_PER_TASK = 4096


@dataclass(frozen=True, eq=False, repr=False)
class Matches:
    """Where each released fix lies on the network, and the path of each trip.

    `link`, `offset_m` and `along_m` (distance along the trip's own path) have a value for each fix;
    an unmatched one has -1 and NaN. `paths` has a row for each stretch of a link driven, in order:
    `trip` (its position in `released`), `link`, `from_m`, `to_m` and `along_m` at its start.
    """

    released: Released
    network: Network
    link: Ints
    offset_m: Floats
    along_m: Floats
    paths: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Matches: {(self.link >= 0).sum():,} of {len(self.link):,} fixes>"

    def position_m(self) -> tuple[Floats, Floats]:
        """Return the matched positions on the network's plane; NaN where unmatched."""
        return self.network.position_m(np.maximum(self.link, 0), self.offset_m)

    def path_lines_m(self) -> gpd.GeoSeries:
        """Return each connected piece of path as a line on the plane, indexed by trip position."""
        trip, link, from_m, to_m, along_m = (self.paths[name].to_numpy() for name in self.paths)
        new = np.ones(len(trip), bool)
        new[1:] = (np.diff(trip) != 0) | (np.diff(along_m) - (to_m - from_m)[:-1] > 0.5)
        lines = self.network.lines_m(link, from_m, to_m, np.cumsum(new) - 1) if len(trip) else []
        return gpd.GeoSeries(lines, index=trip[new])

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return the matched fixes at their road positions, counting the rest as dropped."""
        table = self.released.to_table()
        frame = gpd.GeoDataFrame(
            table[["trip_id", "time", "epsilon"]].assign(link=self.link, along_m=self.along_m),
            geometry=self.network.plane.unproject(shapely.points(*self.position_m())),
        )[self.link >= 0]
        frame.attrs["dropped"] = self.released.dropped | {"not matched": len(table) - len(frame)}
        return frame


def match(
    released: Released, network: Network, *, workers: int | None = None, model: Model | None = None
) -> Matches:
    """Find the most likely path of each trip, given the noise that its fixes declare.

    Trips are independent, so the result does not depend on `workers` (default: every core).
    """
    x_m, y_m = positions_m(released, network)
    noise_m = 1 / released.epsilon
    fixes = np.column_stack([x_m, y_m, released.time_s, noise_m])
    fixes[~np.isfinite(x_m + y_m) | _unreachable(fixes, released.trip_index), 0] = np.nan
    cuts = np.searchsorted(released.starts, np.arange(0, len(released), _FIXES_PER_TASK))
    cuts = np.unique(np.r_[cuts, released.n_trips])

    def task(index: int) -> tuple[Floats, Floats]:
        starts = released.starts[cuts[index] : cuts[index + 1] + 1].astype(np.int64)
        placed, stretches = match_trips(
            network.links, network.labels, network.grid, model or Model(), fixes, starts
        )
        stretches[:, 0] += cuts[index]
        return placed, stretches.T.copy()

    parts = map_in_threads(task, range(len(cuts) - 1), workers)
    placed = np.concatenate([np.empty((0, 3)), *(part[0] for part in parts)])
    paths = _paths(np.concatenate([np.empty((5, 0)), *(part[1] for part in parts)], axis=1))
    link = np.nan_to_num(placed[:, 0], nan=-1).astype(np.int64)
    return Matches(released, network, link, placed[:, 1], placed[:, 2], paths)


def snap(released: Released, network: Network) -> Matches:
    """Put each fix on its nearest link, with no path: the baseline that `match` improves on."""
    points = shapely.points(*positions_m(released, network))
    lines = network.link_lines_m()
    link = shapely.STRtree(lines).nearest(points).astype(np.int64)
    offset_m = shapely.line_locate_point(lines[link], points)
    return Matches(released, network, link, offset_m, offset_m * np.nan, _paths(np.empty((5, 0))))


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


def _paths(columns: Floats) -> pd.DataFrame:
    trip, link, from_m, to_m, along_m = columns
    return pd.DataFrame(
        {
            "trip": trip.astype(int),
            "link": link.astype(int),
            "from_m": from_m,
            "to_m": to_m,
            "along_m": along_m,
        },
        copy=False,
    )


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
