"""How long trips really took, and how far an estimate is from that."""

import numpy as np
import pandas as pd
from scipy import stats

from ppptu.device import perturb
from ppptu.fixes import Traces
from ppptu.server.distribution import Distribution
from ppptu.server.matching import TOP_SPEED_MPS, Matches, match
from ppptu.server.passes import SLACK_M, find_passes
from ppptu.server.route import Route

PERCENTILES = (50, 80, 95)


def interpolated_times_s(matches: Matches, route: Route) -> pd.Series:
    """Return the time from A to B of each pass that drives the whole route, by trip position.

    Each end is passed when the path first gets there, at an even speed between two fixes. A time
    that no car could do comes from a faulty clock, and is left out.
    """
    passes = find_passes(matches, route)
    table, position_m = passes.table, passes.position_m
    owner, time_s = passes.owner, matches.released.time_s[passes.fix]
    ends_s = np.full((2, len(table)), np.nan)
    reach = pd.Series(position_m).groupby(owner)
    lowest, highest = reach.min().to_numpy(), reach.max().to_numpy()
    for end, end_m in enumerate((0, route.length_m)):
        # A record may begin at A or end at B, within GPS error.
        target_m = np.clip(end_m, lowest + 1e-6, highest)[owner[1:]]
        crosses = (
            (np.diff(owner) == 0) & (position_m[:-1] < target_m) & (position_m[1:] >= target_m)
        )
        before = np.flatnonzero(crosses)[::-1]  # Reversed, so that the first crossing stands.
        share = (target_m[before] - position_m[before]) / np.diff(position_m)[before]
        ends_s[end, owner[before]] = time_s[before] + share * np.diff(time_s)[before]
    whole = (table["from_m"] <= SLACK_M) & (table["to_m"] >= route.length_m - SLACK_M)
    times_s = pd.Series(ends_s[1] - ends_s[0], index=table["trip"], name="travel_time_s")
    return times_s[whole.to_numpy() & (times_s > route.length_m / TOP_SPEED_MPS)]


def true_times_s(traces: Traces, route: Route) -> pd.Series:
    """Return `interpolated_times_s` of the full traces, without noise."""
    return interpolated_times_s(match(perturb(traces, epsilon=np.inf), route.network), route)


def errors(estimate: Distribution, truth: Distribution) -> dict[str, float]:
    """Return the Wasserstein-1 `error` as a share of the true mean, and signed percentile errors.

    An infinite time has no finite distance, so `error` leaves those out; the percentiles keep them.
    """
    finite = np.isfinite(estimate.times_s)
    error = np.nan
    if finite.any() and len(truth):
        distance_s = stats.wasserstein_distance(
            estimate.times_s[finite], truth.times_s, estimate.weights[finite], truth.weights
        )
        error = distance_s / np.average(truth.times_s, weights=truth.weights)
    levels = np.array(PERCENTILES) / 100
    relative = estimate.quantile(levels) / truth.quantile(levels) - 1
    return {"error": error} | {
        f"p{p}": value for p, value in zip(PERCENTILES, relative, strict=True)
    }
