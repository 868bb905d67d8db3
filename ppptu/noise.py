"""What a mechanism says of each released fix, as flat arrays that compiled loops can read.

A fix's *scale* is √(variance / 3), which for planar Laplace noise is 1/ε. Its *cost* at a distance
is minus its log-likelihood there, counted from the likeliest distance.
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats, Ints
from ppptu.errors import InputError
from ppptu.mechanisms import DeclaredNoise, Mechanism

STEPS_PER_SCALE = 8
_DISTANCES = np.arange(24 * STEPS_PER_SCALE + 1) / STEPS_PER_SCALE
# Stands in for an impossible distance, which GPS error could still produce.
_HIGHEST_COST = 64.0
_VARIANCE_TOLERANCE = 1.25
# The deviation of a planar Laplace move's square over its mean, and how far chance reaches.
_SQUARE_SPREAD, _STANDARD_ERRORS = 1.53, 4
_FEWEST_DRAWS = 5


class Noise(NamedTuple):
    """Fix `i` costs `costs[shape[i], k]` at the distance `k / STEPS_PER_SCALE * scale_m[i]`."""

    scale_m: Floats
    shape: Ints
    costs: Floats

    @property
    def variance_m2(self) -> Floats:
        """Each fix's variance along any one axis."""
        return 3 * self.scale_m**2

    def density(self, fix: Ints, distance_m: Floats) -> Floats:
        """Return the chance for each square metre that these fixes moved so far. Both broadcast."""
        scale_m, shape = self.scale_m[fix], self.shape[fix]
        step = np.minimum(STEPS_PER_SCALE * distance_m / scale_m, len(_DISTANCES) - 1.001)
        below, above = (self.costs[shape, step.astype(int) + k] for k in (0, 1))
        total = 2 * np.pi * (np.exp(-self.costs) @ _DISTANCES) / STEPS_PER_SCALE
        return np.exp(-below - step % 1 * (above - below)) / (total[shape] * scale_m**2)

    def moment(self, power: int) -> Floats:
        """Return the mean of each fix's distance moved, in metres, to this power."""
        return _moment(self.costs, power)[self.shape] * self.scale_m**power


def describe(mechanism: Mechanism, share: Floats, n: Ints) -> Noise:
    """Ask `mechanism` about fixes that each have this `share` of a budget split over `n`."""
    scale_m, shape = np.zeros(len(share)), np.zeros(len(share), np.int64)
    # With no noise, what is left is GPS error, whose long tail is like planar Laplace noise's.
    exact = _DISTANCES[None]
    if not (noisy := np.isfinite(share)).any():
        return Noise(scale_m, shape, exact)
    if isinstance(mechanism, DeclaredNoise):
        return Noise(1 / share, shape, exact)
    # A trip's fixes are alike, and so are most trips: ask once for each budget and count.
    pairs = (share * n + 1j * n)[noisy]
    new = np.r_[True, pairs[1:] != pairs[:-1]]
    kinds, kind = np.unique(pairs[new], return_inverse=True)
    kind = kind[np.cumsum(new) - 1]
    epsilon, counts = kinds.real[:, None], kinds.imag.astype(np.int64)[:, None]
    variance_m2 = np.broadcast_to(mechanism.variance_m2(epsilon, counts), epsilon.shape)
    if not (np.isfinite(variance_m2) & (variance_m2 > 0)).all():
        raise InputError(f"variance_m2 of {mechanism} must be finite and above 0.")
    scales_m = np.sqrt(variance_m2 / 3)
    with np.errstate(divide="ignore", invalid="ignore"):
        costs = -mechanism.log_likelihood(_DISTANCES * scales_m, epsilon, counts)
        costs = np.minimum(costs - costs.min(axis=-1, keepdims=True), _HIGHEST_COST)
    if np.shape(costs) != (len(kinds), len(_DISTANCES)) or np.isnan(costs).any():
        raise InputError(f"log_likelihood of {mechanism} must give a number for each distance.")
    costs = costs.round(9)
    row = pd.factorize(np.array([each.tobytes() for each in costs], object))[0]
    costs = costs[np.unique(row, return_index=True)[1]]
    ratio = _moment(costs, 2) / 6
    if abs(np.log(ratio)).max() > np.log(_VARIANCE_TOLERANCE):
        warnings.warn(
            f"log_likelihood of {mechanism} implies {ratio[abs(np.log(ratio)).argmax()]:.2g} times "
            "its variance_m2, which is for one axis. Estimates rely on both.",
            stacklevel=2,
        )
    scale_m[noisy], shape[noisy] = scales_m[kind, 0], 1 + row[kind]
    return Noise(scale_m, shape, np.vstack([exact, costs]))


def check_drawn(name: str, moved_m: Floats, noise: Noise, starts: Ints, x: Floats) -> None:
    """Warn if fixes moved further, or less far, than their `noise` declares.

    The ends of trips, and the noisier fixes, are also checked apart, as a mean could hide them.
    Fixes that were sent at one `x`, as on a grid, err alike, and so count as one draw.
    """
    trip, row = np.repeat(np.arange(len(starts) - 1), np.diff(starts)), np.arange(len(moved_m))
    # A square metre on each side allows for rounding, and for fixes that are declared exact.
    drawn_m2, declared_m2 = moved_m**2 / 2 + 1, noise.variance_m2 + 1
    first, last = row == starts[trip], row == starts[trip + 1] - 1
    noisier = declared_m2 > np.median(declared_m2)
    groups = {"all": row >= 0, "first": first, "last": last, "inner": ~(first | last)}
    for group, chosen in (groups | {"noisier": noisier, "less noisy": ~noisier}).items():
        if (draws := min(len(np.unique(each[chosen])) for each in (trip, x))) < _FEWEST_DRAWS:
            continue
        ratio = np.mean(drawn_m2[chosen] / declared_m2[chosen])
        by_chance = _STANDARD_ERRORS * _SQUARE_SPREAD / np.sqrt(draws)
        if abs(np.log(ratio)) > max(by_chance, 2 * np.log(_VARIANCE_TOLERANCE)):
            drawn_m, declared_m = (np.sqrt(m2[chosen].mean() - 1) for m2 in (drawn_m2, declared_m2))
            warnings.warn(
                f"{name} declares noise of {declared_m:,.0f} m on each axis for {group} fixes, but "
                f"drew {drawn_m:,.0f} m. Estimators and adversaries rely on what is declared. A "
                "function can declare each fix's own noise, as noise_sd_m.",
                stacklevel=3,
            )
            return


def _moment(costs: Floats, power: int) -> Floats:
    density = _DISTANCES * np.exp(-costs)
    # The trapezoid rule, with its correction for the slope at zero.
    total = density.sum(axis=1) + np.exp(-costs[:, 0]) / (12 * STEPS_PER_SCALE)
    return density @ _DISTANCES**power / total
