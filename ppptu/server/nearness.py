"""Check that released fixes lie on the roads, as nearly as their noise allows."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ppptu._support.cache import once_for_each
from ppptu.errors import InputError
from ppptu.fixes import Released
from ppptu.matching import Matches, match, positions_m
from ppptu.roads import Network

# With a smaller share of the fixes near a road, something is probably in the wrong place.
ON_THE_MAP = 0.1
# A fix strays if it is further from its path than GPS error and two deviations of its noise. In
# real cities up to a tenth do. Moving them all by 90 m makes that a fifth or more.
GPS_ERROR_M, MANY_STRAYS = 25.0, 0.15
_REMEDY = (
    "Check that the fixes and the roads are for the same place, their CRS, and that the traces "
    "did not need --swap-xy."
)


def nearness_of(matches: Matches) -> Counter[str]:
    """Count the `fixes`, those `near` a road, and the `strays` among those. Partitions add up."""
    near, released = matches.link >= 0, matches.released
    away_m = np.hypot(*np.subtract(positions_m(released, matches.network), matches.position_m()))
    strays = near & (away_m > GPS_ERROR_M + 2 * np.sqrt(released.noise.variance_m2))
    return Counter(fixes=len(near), near=int(near.sum()), strays=int(strays.sum()))


@once_for_each
def cautions_on(matches: Matches) -> tuple[str, ...]:
    """Do `check_nearness` for matched trips, once for all routes."""
    return check_nearness(nearness_of(matches), matches.released, matches.network)


def check_nearness(counts: Counter[str], sample: Released, network: Network) -> tuple[str, ...]:
    """Refuse fixes that miss the map, and caution if they all but do, or lie beside its roads."""
    fixes, near, strays = counts["fixes"], counts["near"], counts["strays"]
    if not fixes:
        return (f"No trip came near the route. {_REMEDY}",)
    if near >= ON_THE_MAP * fixes:
        if strays <= MANY_STRAYS * near + np.sqrt(near):  # The last term allows for chance.
            return ()
        return (
            f"{strays / near:.0%} of the fixes lie further from the roads than their noise "
            "explains. Check that both have the same CRS and datum, and that no roads are missing.",
        )
    some = sample.take_trips(np.arange(0, sample.n_trips, sample.n_trips // 200 + 1))
    if (match(replace(some, x=some.y, y=some.x), network).link >= 0).mean() > 0.2:
        raise InputError(
            f"{'Hardly any' if near else 'No'} fix is near a road, but they would be with "
            "their two coordinates swapped. Sanitize again, adding or removing --swap-xy."
        )
    if near:  # A small map within a large data set is no fault.
        return (f"Only {near:,} of {fixes:,} fixes are near a road. {_REMEDY}",)
    x, y = network.plane.from_metres(*np.median(network.links.segments[:, :2], axis=0))
    raise InputError(
        f"No fix is near a road: the fixes lie around {np.median(sample.x):.3f}, "
        f"{np.median(sample.y):.3f} and the roads around {x:.3f}, {y:.3f}. Check that both are "
        "for the same place, and their CRS."
    )
