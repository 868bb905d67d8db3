"""How far three adversaries end up from the truth, by each measure of privacy."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats, total_by
from ppptu.evaluation.cpd import algorithm2, within_radius
from ppptu.evaluation.reconstruction import reconstruct
from ppptu.evaluation.rehearsal import rehearse
from ppptu.evaluation.usefulness import distances_m
from ppptu.fixes import Fixes, FixSource, Traces
from ppptu.inputs import with_truth
from ppptu.matching import Matches, snap
from ppptu.roads import RoadSource

ADVERSARIES = ("released fix", "nearest road", "map and motion")


def guesses(matches: Matches) -> dict[str, Fixes]:
    """Return each adversary's guess at every fix. None of them sees a true position.

    Parameters
    ----------
    matches : Matches
        Released trips, from `ppptu.match_trips`.

    Returns
    -------
    dict
        Fixes, by the adversary's name.
    """
    released, network = matches.released, matches.network
    nearest = network.plane.from_metres(*snap(released, network).position_m())
    found = released, _placed(released, *nearest), _placed(released, *reconstruct(matches))
    return dict(zip(ADVERSARIES, found, strict=True))


def adversary_errors(
    traces: FixSource,
    matches: FixSource,
    roads: RoadSource | None = None,
    *,
    radius_m: float = 40.0,
    true_paths: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Score each adversary against the true `traces`.

    Parameters
    ----------
    traces : file, table or Traces
        The true trips.
    matches : file, table or Matches
        Their released fixes.
    roads : file, GeoDataFrame or Network, optional
        Needed unless the fixes come from `ppptu.match_trips`.
    radius_m : float
        A guess is correct within this many metres of the truth.
    true_paths : DataFrame, optional
        By default, those matched to the true fixes that were kept.

    Returns
    -------
    DataFrame
        For each adversary: `average_distance_m` (the paper's AD, in a straight line), `end_error_m`
        at a trip's two ends, CPD's `mean_correct` and `mean_run_length`, the share of trips
        `all_correct`, and the shares `path_recovered` and `path_wrong`, which are NaN if it names
        no path.
    """
    traces, matches = with_truth(traces, matches, roads)
    network, rule = matches.network, within_radius(radius_m)
    rows = {}
    for name, guess in guesses(matches).items():
        error_m = distances_m(traces, guess)
        cpd = algorithm2(traces, guess, rule=rule)
        trip_error_m = total_by(traces.trip_index, error_m, traces.n_trips) / traces.counts
        rows[name] = {
            "average_distance_m": trip_error_m.mean(),
            "end_error_m": error_m[np.r_[traces.starts[:-1], traces.starts[1:] - 1]].mean(),
            "mean_correct": cpd.mean_correct,
            "mean_run_length": cpd.mean_run_length,
            "all_correct": np.mean(np.maximum.reduceat(error_m, traces.starts[:-1]) <= radius_m),
        }
    if true_paths is None:
        true_paths = rehearse(traces, network)[1].paths
    scores = path_scores(true_paths, matches.paths)
    rows[ADVERSARIES[-1]] |= {f"path_{name}": share for name, share in scores.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("adversary")


def least_distance_m(traces: Traces, matches: Matches) -> float:
    """Return the least AD of the three adversaries: with few fixes, a simple one can win."""
    weights = 1 / traces.counts[traces.trip_index]
    guessed = guesses(matches).values()
    return min(float(np.average(distances_m(traces, each), weights=weights)) for each in guessed)


def _placed(fixes: Fixes, x: Floats, y: Floats) -> Fixes:
    return Fixes(
        trip_ids=fixes.trip_ids,
        starts=fixes.starts,
        time_s=fixes.time_s,
        x=x,
        y=y,
        geographic=fixes.geographic,
    )


def path_scores(true_paths: pd.DataFrame, matched_paths: pd.DataFrame) -> dict[str, float]:
    """Return the share of true length `recovered`, and the share of matched length that is `wrong`.

    Both tables have rows `trip, link, from_m, to_m`. The opposite direction of a road is wrong, and
    road driven twice in a trip counts once. With no true length, `recovered` is NaN.
    """
    true_m, matched_m = covered_m(true_paths), covered_m(matched_paths)
    shared_m = max(true_m + matched_m - covered_m(pd.concat([true_paths, matched_paths])), 0)
    return {
        "recovered": min(shared_m / true_m, 1.0) if true_m else np.nan,
        "wrong": max(1 - shared_m / matched_m, 0.0) if matched_m else 0.0,
    }


def covered_m(paths: pd.DataFrame) -> float:
    """Return the length of road that each trip covers at least once, summed over the trips."""
    trip, link, from_m, to_m = (paths[c].to_numpy() for c in ("trip", "link", "from_m", "to_m"))
    order = np.lexsort((np.r_[from_m, to_m], np.tile(link, 2), np.tile(trip, 2)))
    open_stretches = np.cumsum(np.repeat([1, -1], len(paths))[order])
    return float(np.diff(np.r_[from_m, to_m][order])[open_stretches[:-1] > 0].sum())
