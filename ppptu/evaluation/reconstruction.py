"""Guess true positions from released fixes and the public map, and from nothing else.

Four guesses at each fix are blended, with weights learned from the released fixes themselves.
docs/privacy.md gives the method.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ppptu._support.arrays import Floats, expand, starts_of
from ppptu.evaluation.smoothing import smooth
from ppptu.matching import Matches, match, positions_m
from ppptu.roads import DX, DY, LENGTH, Network, X, Y

# The rehearsal adds this share of the noise's variance, to about this many fixes.
_EXTRA_VARIANCE = 0.25
_REHEARSAL_FIXES = 12_000
# A guess's weight is piecewise linear in how far it moves the fix, in noise scales, down to 0.
_KNOTS = np.array([0, 2, 5, 10, 20])
# The weights are drawn towards the guess on the path, as if by this many fixes that bore it out.
_PRIOR_FIXES = 20
_PIECE_M = 25.0


def reconstruct(matches: Matches) -> tuple[Floats, Floats]:
    """Guess the true `x, y` of every released fix. A fix released without noise stays put."""
    released, network = matches.released, matches.network
    noisy = np.isfinite(released.epsilon)
    if not noisy.any():
        return released.x, released.y
    roads = _RoadIndex(network)
    move_m = _moves_m(matches, released.noise.scale_m, roads) @ _rehearse(matches, roads)
    x, y = network.plane.from_metres(*(positions_m(released, network) + move_m.T))
    return np.where(noisy, x, released.x), np.where(noisy, y, released.y)


class _RoadIndex:
    """Finds very nearly the nearest point of road, many times faster than `snap`."""

    def __init__(self, network: Network) -> None:
        segments = network.links.segments
        pieces = np.ceil(segments[:, LENGTH] / _PIECE_M).astype(np.int64)
        segment, piece = expand(pieces)
        self._segments = own = segments[segment]
        along_m = own[:, [LENGTH]] * ((piece + 0.5) / pieces[segment])[:, None]
        self._tree = KDTree(own[:, [X, Y]] + own[:, [DX, DY]] * along_m, balanced_tree=False)

    def nearest_m(self, points_m: Floats) -> Floats:
        own = self._segments[self._tree.query(points_m)[1]]
        along_m = ((points_m - own[:, [X, Y]]) * own[:, [DX, DY]]).sum(axis=1, keepdims=True)
        return own[:, [X, Y]] + own[:, [DX, DY]] * np.clip(along_m, 0, own[:, [LENGTH]])


def _rehearse(matches: Matches, roads: _RoadIndex) -> Floats:
    """Learn the weights of the moves, without the truth, by undoing noise of our own.

    Normal noise whose variance is gamma distributed, as the planar Laplace is, is a sum of many
    small like parts. Add a further share a of such parts, w. Whatever the total, w is then on
    average a times the device's noise. So w/a stands in for that noise without bias, and least
    squares can fit the moves to it.
    """
    released, network = matches.released, matches.network
    rng = np.random.default_rng(list(b"rehearsal"))
    noisy = np.unique(released.trip_index[np.isfinite(released.epsilon)])
    trips = int(np.ceil(_REHEARSAL_FIXES / released.counts[noisy].mean()))
    sample = released.take_trips(np.resize(rng.permutation(noisy), min(trips, 4 * len(noisy))))
    noise, exact = sample.noise, np.isinf(sample.epsilon)
    # That gamma distribution's shape follows from the noise's tails: 1.5 for planar Laplace.
    tails = np.median(noise.moment(4)[~exact] / noise.moment(2)[~exact] ** 2) / 2 - 1
    noise_m, shape = noise.scale_m, round(1 / max(tails, 0.01), 1) or 0.1
    extra = np.sqrt(rng.gamma(shape * _EXTRA_VARIANCE, 3 / shape, (len(sample), 1)))
    extra = extra * rng.normal(size=(len(sample), 2))
    x, y = network.plane.from_metres(*(positions_m(sample, network) + extra.T * noise_m))
    wider = np.sqrt(1 + _EXTRA_VARIANCE)
    again = match(replace(sample, x=x, y=y, widened=wider), network)

    moves = _moves_m(again, wider * noise_m, roads) / np.maximum(noise_m, 1e-9)[:, None, None]
    moves, wanted = moves.reshape(extra.size, -1), -(1 + 1 / _EXTRA_VARIANCE) * extra.ravel()
    prior = np.zeros(moves.shape[1])
    prior[: len(_KNOTS) - 2] = 1
    stiffness = _PRIOR_FIXES * np.resize(_KNOTS[1:] ** 2, len(prior))
    blend = np.linalg.solve(
        moves.T @ moves + np.diag(stiffness), moves.T @ wanted + stiffness * prior
    )
    # Least squares hedges between roads, which costs mean distance. So if the nearest road alone
    # does nearly as well, and far better than no move at all, take that.
    nearest = np.arange(len(blend)) > len(blend) - len(_KNOTS)
    blend_left, nearest_left = (  # Mean squared error, as a share of the noise's.
        1 + np.mean(move * (move - 2 * wanted)) / (3 * wider**2)
        for move in (moves @ blend, moves @ nearest)
    )
    return nearest.astype(float) if nearest_left < min(1.15 * blend_left, 0.85) else blend


def _moves_m(matches: Matches, noise_m: Floats, roads: _RoadIndex) -> Floats:
    """Return, by fix and axis, the move to each guess, shared out among the knots by its length."""
    released = matches.released
    fix_m = np.array(positions_m(released, matches.network)).T
    matched_m = np.array(matches.position_m()).T
    on_path_m = _smooth_on_path_m(matches, fix_m, matched_m, noise_m)
    in_plane_m = smooth(released.starts, released.time_s, fix_m, noise_m)
    columns = []
    # `_rehearse` counts on the path coming first and the fix's nearest road last.
    for guess_m in (on_path_m, in_plane_m, roads.nearest_m(in_plane_m), roads.nearest_m(fix_m)):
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
