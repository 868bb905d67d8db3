"""Compare matched paths with true ones, by length."""

import numpy as np
import pandas as pd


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
