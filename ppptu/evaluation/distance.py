"""The average distance (AD): how far a trip's matched noisy fixes lie from its matched true ones.

The paper does not say how the distance between two points of a road network is measured, so there
are three readings. A two-way road can be driven either way from any point on it.

- `straight_m`: in a straight line
- `directed_m`: the shortest drive from the true point to the noisy one, obeying one-way roads
- `network_m`: the shorter of that drive and the drive back
"""

import threading
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ppptu._support.arrays import total_by
from ppptu._support.types import Floats, Ints
from ppptu.errors import InputError
from ppptu.evaluation.rehearsal import rehearse
from ppptu.inputs import with_truth
from ppptu.matching.matches import Matches
from ppptu.roads.network import Network
from ppptu.roads.shortest_paths import build_labels, costs_m

MEASURES = ("straight_m", "network_m", "directed_m")


class RoadDistances:
    """Lengths of shortest drives on a network, whose own labels also weigh speed."""

    def __init__(self, network: Network) -> None:
        self._links = links = network.links
        self._labels = build_labels(links.tail, links.head, links.length_m)
        every = np.arange(len(network))
        x_m, y_m = network.position_m(every, links.length_m / 2)
        ends = pd.DataFrame({"link": every, "a": links.tail, "b": links.head})
        pairs = ends.merge(ends, left_on=["a", "b"], right_on=["b", "a"])
        one, other = pairs["link_x"].to_numpy(), pairs["link_y"].to_numpy()
        same = (one != other) & (np.hypot(x_m[one] - x_m[other], y_m[one] - y_m[other]) < 0.5)
        # The other direction of a two-way road; a one-way link stands for itself.
        self._twin = every.copy()
        self._twin[one[same]] = other[same]

    def drive_m(self, link: Ints, offset_m: Floats, to_link: Ints, to_offset_m: Floats) -> Floats:
        """Return the shortest drive from each point to its partner; inf if there is none."""
        links, best_m = self._links, np.full(len(link), np.inf)
        for a, a_m in self._both_ways(link, offset_m):
            for b, b_m in self._both_ways(to_link, to_offset_m):
                between_m = costs_m(self._labels, links.head[a], links.tail[b])
                ahead = (a == b) & (b_m >= a_m - 1e-6)
                way_m = np.where(ahead, abs(b_m - a_m), links.length_m[a] - a_m + between_m + b_m)
                best_m = np.minimum(best_m, way_m)
        return best_m

    def _both_ways(self, link: Ints, offset_m: Floats) -> list[tuple[Ints, Floats]]:
        twin = self._twin[link]
        back_m = np.where(twin == link, offset_m, self._links.length_m[link] - offset_m)
        return [(link, offset_m), (twin, back_m)]


_road_distances = lru_cache(maxsize=4)(RoadDistances)
_one_at_a_time = threading.Lock()


def fix_distances_m(true: Matches, noisy: Matches, roads: RoadDistances) -> pd.DataFrame:
    """Return each fix's three distances: NaN if either is unmatched, and inf if there is no drive.

    `true` and `noisy` are the same thinned trips, matched without noise and with it.
    """
    a, b = true.released, noisy.released
    if not (np.array_equal(a.starts, b.starts) and np.array_equal(a.time_s, b.time_s)):
        raise InputError(
            "noisy does not hold the same trips and times as true. Thin first, then match what "
            "perturb makes of the thinned traces, with and without noise."
        )
    both = (true.link >= 0) & (noisy.link >= 0)
    here, there = (true.link[both], true.offset_m[both]), (noisy.link[both], noisy.offset_m[both])
    out_m, back_m = roads.drive_m(*here, *there), roads.drive_m(*there, *here)
    (x0_m, y0_m), (x1_m, y1_m) = true.network.position_m(*here), true.network.position_m(*there)
    values = np.full((len(both), len(MEASURES)), np.nan)
    values[both] = np.column_stack(
        [np.hypot(x1_m - x0_m, y1_m - y0_m), np.minimum(out_m, back_m), out_m]
    )
    return pd.DataFrame(values, columns=list(MEASURES))


def average_distance(traces: Any, released: Any, roads: Any = None) -> dict[str, float]:
    """Return the paper's AD by each measure: the mean over trips of the mean over a trip's fixes.

    `released` fixes need `roads` unless they come from `match_trips`. Fixes with no finite distance
    are left out. `unmatched` and `no_drive` are their shares.
    """
    true, noisy = with_truth(traces, released, roads)
    return mean_distances(rehearse(true, noisy.network)[1], noisy)


def mean_distances(true: Matches, noisy: Matches) -> dict[str, float]:
    """Do `average_distance` for the same thinned trips, matched without noise and with it."""
    with _one_at_a_time:
        roads = _road_distances(true.network)
    distances_m = fix_distances_m(true, noisy, roads)
    trip, trips = true.released.trip_index, true.released.n_trips
    result = {}
    for measure in MEASURES:
        finite = np.isfinite(values_m := distances_m[measure].to_numpy())
        count, sum_m = (
            total_by(trip, finite, trips),
            total_by(trip[finite], values_m[finite], trips),
        )
        means_m = sum_m[count > 0] / count[count > 0]
        result[measure] = float(means_m.mean()) if len(means_m) else np.nan
    result["unmatched"] = float(distances_m["straight_m"].isna().mean())
    result["no_drive"] = float(np.isinf(distances_m["directed_m"]).mean())
    return result


def projected_m(epsilon: float, *, n: int = 10) -> float:
    """Return the AD of projecting onto an endless straight road: 4n/(πε), with ε per trip."""
    return 4 * n / (np.pi * epsilon)


def snapping_bound_m(epsilon: float, *, n: int = 10) -> float:
    """Return 4n/ε, the most that the expected straight-line AD of nearest-link snapping can be.

    The nearest road is no further from a noisy fix than the true point is, so the fix ends up
    within twice its noise of that point.
    """
    return 4 * n / epsilon
