"""How far three adversaries end up from the truth, by each measure of privacy."""

import numpy as np
import pandas as pd
from pyproj import Geod

from ppptu.arrays import total_by
from ppptu.device import perturb
from ppptu.errors import InputError
from ppptu.evaluation.cpd import algorithm2, within_radius
from ppptu.evaluation.paths import path_scores
from ppptu.evaluation.reconstruction import reconstruct
from ppptu.fixes import Fixes, Floats, Traces
from ppptu.server.matching import Matches, match, snap

ADVERSARIES = ("released fix", "nearest road", "map and motion")


def guesses(matches: Matches) -> dict[str, Fixes]:
    """Return each adversary's guess at every fix. None of them sees a true position."""
    released, network = matches.released, matches.network
    nearest = network.plane.from_metres(*snap(released, network).position_m())
    found = released, _placed(released, *nearest), _placed(released, *reconstruct(matches))
    return dict(zip(ADVERSARIES, found, strict=True))


def adversary_errors(
    traces: Traces,
    matches: Matches,
    *,
    radius_m: float = 40.0,
    true_paths: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Score each adversary against `traces`, the thinned true fixes that were perturbed.

    `average_distance_m` is AD, in a straight line to the true fixes, and `end_error_m` the mean
    error at a trip's first and last fix. A guess within `radius_m` is correct: `mean_correct` and
    `mean_run_length` are CPD's two means, and `all_correct` is the share of trips with no miss.
    `path_recovered` and `path_wrong` are those of `path_scores`, and NaN for an adversary who names
    no path. Unless given, the true paths are those matched to `traces`.
    """
    released, network, rule = matches.released, matches.network, within_radius(radius_m)
    aligned = np.array_equal(traces.starts, released.starts)
    if not (len(traces) and aligned and np.array_equal(traces.time_s, released.time_s)):
        raise InputError(
            "traces is empty, or does not hold the same trips and times as the matched fixes. "
            "Thin first, then pass the thinned traces and the match of what perturb makes of them."
        )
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
        true_paths = match(perturb(traces, epsilon=np.inf), network).paths
    scores = path_scores(true_paths, matches.paths)
    rows[ADVERSARIES[-1]] |= {f"path_{name}": share for name, share in scores.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("adversary")


def distances_m(true: Fixes, guess: Fixes) -> Floats:
    """Return the distance on the ground between each pair of rows."""
    if true.geographic:
        return Geod(ellps="WGS84").inv(true.x, true.y, guess.x, guess.y)[2]
    return np.hypot(guess.x - true.x, guess.y - true.y)


def _placed(fixes: Fixes, x: Floats, y: Floats) -> Fixes:
    return Fixes(
        trip_ids=fixes.trip_ids,
        starts=fixes.starts,
        time_s=fixes.time_s,
        x=x,
        y=y,
        geographic=fixes.geographic,
    )
