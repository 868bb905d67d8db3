"""An adversary who uses the map, the clock and smooth motion, and how far off they end up.

`reconstruct` sees only released fixes and the public map. It blends several guesses at each fix,
with weights that it learns from the released fixes alone. docs/privacy.md gives the method.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from pyproj import Geod

from ppptu.arrays import starts_of, total_by
from ppptu.device import perturb
from ppptu.errors import InputError
from ppptu.evaluation.cpd import algorithm2, within_radius
from ppptu.evaluation.paths import path_scores
from ppptu.evaluation.smoothing import smooth
from ppptu.fixes import Fixes, Floats, Traces
from ppptu.server.matching import Matches, match, positions_m, snap

ADVERSARIES = ("released fix", "nearest road", "map and motion")

# The rehearsal adds this share of the noise's variance, to about this many fixes.
_EXTRA_VARIANCE = 0.25
_REHEARSAL_FIXES = 20_000
# A guess's weight is piecewise linear in how far it moves the fix, in units of 1/ε, and ends at 0.
_KNOTS = np.array([0, 2, 5, 10, 20])
# The weights are drawn towards the guess on the path, as if by this many fixes that bore it out.
_PRIOR_FIXES = 20


def reconstruct(matches: Matches) -> Fixes:
    """Guess the true position of every released fix, row for row."""
    released, plane = matches.released, matches.network.plane
    noisy = np.isfinite(released.epsilon)
    x, y = released.x, released.y
    if noisy.any():
        guess_m = np.array(positions_m(released, matches.network)).T
        guess_m += _moves_m(matches, 1 / released.epsilon) @ _rehearse(matches)
        x, y = np.where(noisy, plane.from_metres(*guess_m.T), (x, y))
    return _placed(released, x, y)


def guesses(matches: Matches) -> dict[str, Fixes]:
    """Return each adversary's guess at every fix."""
    released, network = matches.released, matches.network
    nearest = network.plane.from_metres(*snap(released, network).position_m())
    found = released, _placed(released, *nearest), reconstruct(matches)
    return dict(zip(ADVERSARIES, found, strict=True))


def adversary_errors(
    traces: Traces,
    matches: Matches,
    *,
    radius_m: float = 40.0,
    true_paths: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Score each adversary against `traces`, the thinned true fixes that were perturbed.

    `average_distance_m` is AD in a straight line, and `end_error_m` the mean error at a trip's
    first and last fix. A guess within `radius_m` is correct: `mean_correct` and `mean_run_length`
    are CPD's two means, and `all_correct` is the share of trips with no miss. `path_recovered` and
    `path_wrong` are those of `path_scores`, and NaN for an adversary who names no path. Unless
    given, the true paths are those matched to `traces`.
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


def _rehearse(matches: Matches) -> Floats:
    """Learn the weights of the moves, without the truth, by undoing noise of our own.

    Planar Laplace noise is a sum of many small like parts. Add a further share a of such parts, w.
    Whatever the total, w is then on average a times the device's noise. So w/a stands in for that
    noise without bias, and least squares can fit the moves to it.
    """
    released, network = matches.released, matches.network
    rng = np.random.default_rng(list(b"rehearsal"))
    noisy = np.flatnonzero(np.isfinite(released.epsilon[released.starts[:-1]]))
    noisy = noisy if len(noisy) else np.arange(released.n_trips)
    trips = int(np.ceil(_REHEARSAL_FIXES / released.counts[noisy].mean()))
    sample = released.take_trips(np.resize(rng.permutation(noisy), min(trips, 4 * len(noisy))))
    noise_m = 1 / sample.epsilon
    extra = np.sqrt(rng.gamma(1.5 * _EXTRA_VARIANCE, 2, (len(sample), 1)))
    extra = extra * rng.normal(size=(len(sample), 2))
    x, y = network.plane.from_metres(*(positions_m(sample, network) + extra.T * noise_m))
    wider = np.sqrt(1 + _EXTRA_VARIANCE)
    again = match(replace(sample, x=x, y=y, epsilon=sample.epsilon / wider), network)

    moves = _moves_m(again, wider * noise_m) / np.maximum(noise_m, 1e-9)[:, None, None]
    moves, wanted = moves.reshape(extra.size, -1), -(1 + 1 / _EXTRA_VARIANCE) * extra.ravel()
    prior = np.zeros(moves.shape[1])
    prior[: len(_KNOTS) - 2] = 1
    stiffness = _PRIOR_FIXES * np.resize(_KNOTS[1:] ** 2, len(prior))
    return np.linalg.solve(
        moves.T @ moves + np.diag(stiffness), moves.T @ wanted + stiffness * prior
    )


def _moves_m(matches: Matches, noise_m: Floats) -> Floats:
    """Return, by fix and axis, the move to each guess, shared out among the knots by its length."""
    released = matches.released
    fix_m = np.array(positions_m(released, matches.network)).T
    matched_m = np.array(matches.position_m()).T
    on_path_m = _smooth_on_path_m(matches, fix_m, matched_m, noise_m)
    in_plane_m = smooth(released.starts, released.time_s, fix_m, noise_m)
    columns = []
    for guess_m in (on_path_m, in_plane_m, matched_m):
        move_m = np.nan_to_num(guess_m - fix_m)
        length = np.hypot(*move_m.T) / np.maximum(noise_m, 1e-9)
        for knot in np.eye(len(_KNOTS))[:-1]:
            columns.append(move_m * np.interp(length, _KNOTS, knot)[:, None])
    return np.stack(columns, axis=-1)


def _smooth_on_path_m(
    matches: Matches, fix_m: Floats, matched_m: Floats, noise_m: Floats
) -> Floats:
    """Smooth each trip's progress along its matched path; NaN for a fix that is on none."""
    network, released, guess_m = matches.network, matches.released, np.full(fix_m.shape, np.nan)
    fix = np.flatnonzero(np.isfinite(matches.along_m))
    if not len(fix):
        return guess_m
    trip = released.trip_index[fix]
    # A fix beyond the end of a road was matched to that end; give it back its distance.
    ahead_m = network.ahead_m(matches.link[fix], matches.offset_m[fix], *fix_m[fix].T)
    aside_m = np.sqrt(np.maximum(((fix_m - matched_m)[fix] ** 2).sum(axis=1) - ahead_m**2, 0))
    starts = starts_of(np.unique(trip, return_counts=True)[1])
    seen_m = (matches.along_m[fix] + ahead_m)[:, None]
    along_m = smooth(starts, released.time_s[fix], seen_m, noise_m[fix], aside_m)[:, 0]

    owner, link, from_m, _, begin_m = (matches.paths[name].to_numpy() for name in matches.paths)
    spacing_m = begin_m.max() + 1  # Trips end to end on one axis, so that one search serves all.
    key_m = trip * spacing_m + np.clip(along_m, 1e-3, spacing_m - 0.5)
    row = np.searchsorted(owner * spacing_m + begin_m, key_m) - 1
    link, offset_m = link[row], from_m[row] + along_m - begin_m[row]
    # Past either end of the path, carry straight on only if the road does.
    ahead, behind = network.links.straight[:, link] >= 0
    offset_m = np.where(behind, offset_m, np.maximum(offset_m, 0))
    offset_m = np.where(ahead, offset_m, np.minimum(offset_m, network.links.length_m[link]))
    guess_m[fix] = np.array(network.position_m(link, offset_m)).T
    return guess_m
