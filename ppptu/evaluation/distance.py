"""The average distance (AD): how far a trip's matched noisy fixes lie from its matched true ones.

The paper does not say how the distance between two points of a road network is measured, so there
are three readings. A two-way road can be driven either way from any point on it.

- `straight_m`: in a straight line
- `directed_m`: the shortest drive from the true point to the noisy one, obeying one-way roads
- `network_m`: the shorter of that drive and the drive back
"""

import threading
from functools import lru_cache, partial
from itertools import product

import numpy as np
import pandas as pd

from ppptu._support import cache, digests
from ppptu._support.arrays import Floats, Ints, total_by
from ppptu.errors import InputError
from ppptu.evaluation.rehearsal import rehearse
from ppptu.fixes import FixSource
from ppptu.inputs import with_truth
from ppptu.matching import Matches
from ppptu.roads import Network, RoadSource, build_labels, costs_m

MEASURES = ("straight_m", "network_m", "directed_m")


class RoadDistances:
    """Lengths of shortest drives on a network, whose own labels also weigh speed."""

    def __init__(self, network: Network) -> None:
        self._links = links = network.links
        graph = links.tail, links.head, links.length_m
        labelling = partial(build_labels, *graph)
        self._labels = cache.cached("labels", digests.of_content(*graph), labelling)
        every = np.arange(len(network))
        x_m, y_m = network.position_m(every, links.length_m / 2)
        ends = pd.DataFrame({"link": every, "a": links.tail, "b": links.head})
        pairs = ends.merge(ends, left_on=["a", "b"], right_on=["b", "a"])
        one, other = pairs["link_x"].to_numpy(), pairs["link_y"].to_numpy()
        same = (one != other) & (np.hypot(x_m[one] - x_m[other], y_m[one] - y_m[other]) < 0.5)
        # The other direction of a two-way road; a one-way link stands for itself.
        self._twin = every.copy()
        self._twin[one[same]] = other[same]

    def drive_m(
        self,
        link: Ints,
        offset_m: Floats,
        to_link: Ints,
        to_offset_m: Floats,
        at_most_m: Floats | float = np.inf,
    ) -> Floats:
        """Return the shortest drive from each point to its partner, or `at_most_m` if less."""
        links, best_m = self._links, np.full(len(link), np.inf)
        ways = list(product(self._ways(link, offset_m), self._ways(to_link, to_offset_m)))
        for (a, a_m), (b, b_m) in ways:
            best_m = np.where((a == b) & (b_m >= a_m - 1e-6), abs(b_m - a_m), best_m)
        best_m = np.minimum(best_m, at_most_m)
        # Drives along one link came first, since they spare most of the searches.
        for (a, a_m), (b, b_m) in ways:
            rest_m = links.length_m[a] - a_m
            near = np.flatnonzero(rest_m + b_m < best_m)
            between_m = costs_m(self._labels, links.head[a[near]], links.tail[b[near]])
            best_m[near] = np.minimum(best_m[near], rest_m[near] + between_m + b_m[near])
        return best_m

    def _ways(self, link: Ints, offset_m: Floats) -> list[tuple[Ints, Floats]]:
        """Return each point on its own link, and on the other direction: NaN if there is none."""
        twin, back_m = self._twin[link], self._links.length_m[link] - offset_m
        return [(link, offset_m), (twin, np.where(twin == link, np.nan, back_m))]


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
    out_m = roads.drive_m(*here, *there)
    either_way_m = roads.drive_m(*there, *here, at_most_m=out_m)
    (x0_m, y0_m), (x1_m, y1_m) = true.network.position_m(*here), true.network.position_m(*there)
    values = np.full((len(MEASURES), len(both)), np.nan)
    found = np.hypot(x1_m - x0_m, y1_m - y0_m), either_way_m, out_m
    for row, found_m in zip(values, found, strict=True):
        row[both] = found_m
    return pd.DataFrame(values.T, columns=MEASURES, copy=False)


def average_distance(
    traces: FixSource, released: FixSource, roads: RoadSource | None = None
) -> dict[str, float]:
    """Return the paper's AD by each measure: the mean over trips of the mean over a trip's fixes.

    Fixes with no finite distance are left out.

    Parameters
    ----------
    traces : file, table or Traces
        The true trips.
    released : file, table or Matches
        Their released fixes.
    roads : file, GeoDataFrame or Network, optional
        Needed unless the fixes come from `ppptu.match_trips`.

    Returns
    -------
    dict
        Metres by each measure, and the shares of fixes that are `unmatched` or have `no_drive`.
    """
    true, noisy = with_truth(traces, released, roads)
    return mean_distances(rehearse(true, noisy.network)[1], noisy)


def mean_distances(true: Matches, noisy: Matches) -> dict[str, float]:
    """Do `average_distance` for the same thinned trips, matched without noise and with it."""
    with _one_at_a_time:
        roads = _road_distances(true.network)
    distances_m = fix_distances_m(true, noisy, roads).to_numpy().T
    trip, trips = true.released.trip_index, true.released.n_trips
    result = {}
    for measure, values_m in zip(MEASURES, distances_m, strict=True):
        finite = np.isfinite(values_m)
        count = total_by(trip, finite, trips)
        sum_m = total_by(trip[finite], values_m[finite], trips)
        means_m = sum_m[count > 0] / count[count > 0]
        result[measure] = float(means_m.mean()) if len(means_m) else np.nan
    result["unmatched"] = float(np.isnan(distances_m[0]).mean())
    result["no_drive"] = float(np.isinf(distances_m[2]).mean())
    return result


def projected_m(epsilon: float, *, n: int = 10) -> float:
    """Return the AD of projecting onto an endless straight road: 4n/(πε), with ε per trip.

    Parameters
    ----------
    epsilon : float
        A trip's budget, per metre.
    n : int
        The number of fixes in a trip.

    Returns
    -------
    float
        Metres.
    """
    return 4 * n / (np.pi * epsilon)


def snapping_bound_m(epsilon: float, *, n: int = 10) -> float:
    """Return 4n/ε, the most that the expected straight-line AD of nearest-link snapping can be.

    The nearest road is no further from a noisy fix than the true point is, so the fix ends up
    within twice its noise of that point.

    Parameters
    ----------
    epsilon : float
        A trip's budget, per metre.
    n : int
        The number of fixes in a trip.

    Returns
    -------
    float
        Metres.
    """
    return 4 * n / epsilon
