"""Compare matched paths with true ones, by length."""

import numpy as np
import pandas as pd


def _spans(paths: pd.DataFrame) -> pd.DataFrame:
    return paths.groupby(["trip", "link"]).agg(from_m=("from_m", "min"), to_m=("to_m", "max"))


def path_scores(true_paths: pd.DataFrame, matched_paths: pd.DataFrame) -> dict[str, float]:
    """Return the share of true length `recovered`, and the share of matched length that is `wrong`.

    Both tables have rows `trip, link, from_m, to_m`. The opposite direction of a road is wrong, and
    a link driven twice in a trip counts once.
    """
    true, matched = _spans(true_paths), _spans(matched_paths)
    a, b = true.align(matched, join="inner", axis=0)
    shared_m = (
        (np.minimum(a["to_m"], b["to_m"]) - np.maximum(a["from_m"], b["from_m"])).clip(0).sum()
    )
    true_m, matched_m = ((spans["to_m"] - spans["from_m"]).sum() for spans in (true, matched))
    return {"recovered": shared_m / true_m, "wrong": 1 - shared_m / matched_m if matched_m else 0.0}
