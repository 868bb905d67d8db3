"""How long trips really took, and how far an estimate is from that."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from ppptu.evaluation.rehearsal import rehearse
from ppptu.fixes import FixSource
from ppptu.inputs import as_route
from ppptu.matching import RouteSource, interpolated_times_s
from ppptu.readers import read_traces
from ppptu.roads import RoadSource
from ppptu.server import NO_BAND, Distribution, Estimate

Times = Estimate | Distribution | ArrayLike

PERCENTILES = (50, 80, 95)
# The probabilities at which intervals are tested.
LEVELS = (0.2, 0.5, 0.8, 0.95)


def true_times_s(
    traces: FixSource, route: RouteSource, roads: RoadSource | None = None
) -> pd.Series:
    """Return the time from A to B of each pass that drives the whole route, by trip id.

    It is interpolated from the full traces, so it is only as sharp as their fixes are frequent.

    Parameters
    ----------
    traces : file, table or Traces
        The true trips.
    route : file, geometry or Route
        The route.
    roads : file, GeoDataFrame or Network, optional
        Needed unless `route` is a `Route`.

    Returns
    -------
    Series
        Seconds, by trip id.
    """
    true, placed = read_traces(traces), as_route(route, roads)
    times_s = interpolated_times_s(rehearse(true, placed.network)[1], placed)
    return times_s.set_axis(pd.Index(true.trip_ids[times_s.index], name="trip_id"))


def as_distribution(times: Any) -> Distribution:
    """Return the distribution of an estimate, or of a list of seconds."""
    times = getattr(times, "distribution", times)
    return times if isinstance(times, Distribution) else Distribution(times)


def errors(estimate: Times, truth: Times) -> dict[str, float]:
    """Return the Wasserstein-1 `error` as a share of the true mean, and signed percentile errors.

    An infinite time has no finite distance, so `error` leaves those out. The percentiles keep them.

    Parameters
    ----------
    estimate : Estimate, Distribution or array of seconds
        What was estimated.
    truth : Distribution or array of seconds
        The true times.

    Returns
    -------
    dict
        `error`, and the relative errors `p50`, `p80` and `p95`.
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


def accuracy_of(estimate: Estimate, truth: Times) -> dict[str, float]:
    """Measure an estimate against true times in every usual way.

    Parameters
    ----------
    estimate : Estimate
    truth : Distribution, or list of seconds

    Returns
    -------
    dict
        Each is NaN after a refusal, and each error is a share.

        - `error`: the Wasserstein-1 distance to the true times, over their mean
        - `p50`, `p80`, `p95`: the signed errors of those percentiles
        - `median_error`: the size of the first, which suits a single true time
        - `crps`: see `crps`
        - `within`: the share of true times from p10 to p90; and `p90_over_p10`
        - `covered`: the share of the 90% intervals of p20, p50, p80 and p95 that hold the true
          ones. It needs intervals, and more than one true time.
    """
    found, truth = as_distribution([] if estimate.refusal else estimate), as_distribution(truth)
    scores, (low_s, high_s) = errors(found, truth), found.quantile([0.1, 0.9])
    scores |= {"median_error": abs(scores["p50"]), "crps": crps(found, truth)}
    scores |= {"within": np.nan, "p90_over_p10": high_s / low_s, "covered": np.nan}
    if len(found) and len(truth):
        inside = (low_s <= truth.times_s) & (truth.times_s <= high_s)
        scores["within"] = np.average(inside, weights=truth.weights)
    if len(found) and len(truth) > 1 and estimate.band is not NO_BAND:
        weighted, (least_s, most_s) = np.ptp(truth.weights) > 0, estimate.band.quantile(LEVELS)
        true_s = truth.quantile(LEVELS) if weighted else np.quantile(truth.times_s, LEVELS)
        scores["covered"] = np.mean((least_s <= true_s) & (true_s <= most_s))
    return scores


def crps(estimate: Times, truth: Times) -> float:
    """Return the mean continuous ranked probability score over the true times, over their mean.

    It is E|X − t| − E|X − X′| / 2 for a true time t, and is least for the true distribution.

    Parameters
    ----------
    estimate : Estimate, Distribution or array of seconds
        What was estimated.
    truth : Distribution or array of seconds
        The true times.

    Returns
    -------
    float
        A share of the true mean time.
    """
    found, true = as_distribution(estimate), as_distribution(truth)
    finite = np.isfinite(found.times_s)
    if not (finite.any() and len(true)):
        return np.nan
    times_s = found.times_s[finite]
    weights = found.weights[finite] / found.weights[finite].sum()
    apart_s = np.average(np.abs(times_s - true.times_s[:, None]) @ weights, weights=true.weights)
    half_spread_s = (weights * times_s) @ (2 * np.cumsum(weights) - weights - 1)
    return float((apart_s - half_spread_s) / true.mean_s)
