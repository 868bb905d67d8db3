"""How long trips really took, and how far an estimate is from that."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ppptu.evaluation.rehearsal import rehearse
from ppptu.inputs import as_route
from ppptu.matching.timing import interpolated_times_s
from ppptu.readers import read_traces
from ppptu.server import Distribution

PERCENTILES = (50, 80, 95)


def true_times_s(traces: Any, route: Any, roads: Any = None) -> pd.Series:
    """Return the time from A to B of each pass that drives the whole route, by trip id.

    It is interpolated from the full `traces`, so it is only as sharp as their fixes are frequent.
    `roads` are needed unless `route` is a `Route`.
    """
    true, placed = read_traces(traces), as_route(route, roads)
    times_s = interpolated_times_s(rehearse(true, placed.network)[1], placed)
    return times_s.set_axis(pd.Index(true.trip_ids[times_s.index], name="trip_id"))


def as_distribution(times: Any) -> Distribution:
    """Return the distribution of an estimate, or of a list of seconds."""
    times = getattr(times, "distribution", times)
    return times if isinstance(times, Distribution) else Distribution(times)


def errors(estimate: Any, truth: Any) -> dict[str, float]:
    """Return the Wasserstein-1 `error` as a share of the true mean, and signed percentile errors.

    An infinite time has no finite distance, so `error` leaves those out; the percentiles keep them.
    Each argument is an `Estimate`, a `Distribution` or a list of seconds.
    """
    estimate, truth = as_distribution(estimate), as_distribution(truth)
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


def crps(estimate: Any, truth: Any) -> float:
    """Return the mean continuous ranked probability score over the true times, over their mean.

    It is E|X − t| − E|X − X′| / 2 for a true time t, and is least for the true distribution.
    """
    law, true = as_distribution(estimate), as_distribution(truth)
    finite = np.isfinite(law.times_s)
    if not (finite.any() and len(true)):
        return np.nan
    times_s, weights = law.times_s[finite], law.weights[finite] / law.weights[finite].sum()
    apart_s = np.average(np.abs(times_s - true.times_s[:, None]) @ weights, weights=true.weights)
    half_spread_s = (weights * times_s) @ (2 * np.cumsum(weights) - weights - 1)
    return float((apart_s - half_spread_s) / true.mean_s)
