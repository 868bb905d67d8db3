"""Sharpen a law of travel time with noisy measurements, taking their noise back out.

A law is a mass in each cell of a grid of log times. Each measurement is a rate, 1 / time, with a
known variance and a weight. From the law G₀ that was expected:

1. Shift and stretch G₀ to fit the measurements, under normal priors on both.
2. Repeat  G ← (α·G₀ + Σ weight·posterior under G) / (α + Σ weight).

With no measurements that is G₀. With many exact ones it is their own sample, humps and all.
"""

from typing import NamedTuple

import numpy as np

from ppptu._support.compiling import compiled
from ppptu._support.types import Floats

_STRETCH_DEVIATION = 0.3
# Where `spurious` is 1, no number of measurements says more of the shape than this many.
_DISTORTED_TRIPS = 150.0
_FITTING_ROUNDS, _SHAPING_ROUNDS = 4, 10
# Errors are logistic, whose tails are like the noise's. This is 1 / its scale, in deviations.
_LOGISTIC = np.pi / np.sqrt(3)
# With this floor, a measurement that fits no cell says nothing.
_FLOOR = 1e-4


class Law(NamedTuple):
    """The `mass` between each two rising `edges`."""

    edges: Floats
    mass: Floats

    def at(self, edges: Floats) -> Floats:
        """Return the mass between other edges."""
        mass = np.diff(np.interp(edges, self.edges, np.r_[0, np.cumsum(self.mass)])) + 1e-12
        return mass / mass.sum()


@compiled
def likelihoods(rate: Floats, variance: Floats, scale: Floats, edges: Floats) -> Floats:
    """Return each rate's density in each cell, where a cell's log time is `scale` times its own."""
    density, bounds = np.empty((len(rate), len(edges) - 1)), np.empty(len(edges))
    for i in range(len(rate)):
        if i == 0 or scale[i] != scale[i - 1]:
            bounds = np.exp(-scale[i] * edges)
        steepness, above = _LOGISTIC / np.sqrt(variance[i]), 0.0
        for k in range(len(edges)):
            off = steepness * (rate[i] - bounds[k])
            below = 0.0 if off > 20 else 1.0 if off < -20 else 1 / (1 + np.exp(off))
            if k:
                density[i, k - 1] = (above - below) / (bounds[k - 1] - bounds[k]) + _FLOOR
            above = below
    return density


def sharpen(
    expected: Law,
    likelihood: Floats,
    weight: Floats,
    *,
    shift: float,
    alpha: float,
    spurious: float,
) -> Law:
    """Return the law that the measurements show. `expected` counts as `alpha` of them.

    `shift` is the prior deviation of the shift. `spurious` is the part of their error that is only
    roughly known, over the true variance. The larger it is, the less they may change the shape.
    """
    if not len(weight):
        return expected
    caution = 1 + weight.sum() * spurious**2 / _DISTORTED_TRIPS
    edges, levels = expected.edges, np.r_[0, np.cumsum(expected.mass)]
    low, middle, high = np.interp([0.16, 0.5, 0.84], levels, edges)
    # Each fitting round tries the present values, and then a nudge up and down in each.
    nudge, values = np.array([(high - low) / 10, 0.15]), np.zeros(2)
    tried = nudge * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    prior = np.diag([shift**-2, caution * _STRETCH_DEVIATION**-2])

    def moved(changes: Floats) -> Floats:
        was = middle + (edges - middle - changes[:, :1]) * np.exp(-changes[:, 1:])
        mass = np.diff(np.interp(was, edges, levels)) + 1e-12
        return mass / mass.sum(axis=1, keepdims=True)

    for _ in range(_FITTING_ROUNDS):  # Scoring steps (Berndt et al. 1974).
        chance = likelihood @ moved(values + tried).T
        slopes = (chance[:, 1::2] - chance[:, 2::2]) / (2 * nudge * chance[:, :1])
        step = np.linalg.solve(slopes.T * weight @ slopes + prior, weight @ slopes - prior @ values)
        values += np.clip(step, -4 * nudge, 4 * nudge)
    mass = fitted = moved(values[None])[0]
    for _ in range(_SHAPING_ROUNDS):
        mass = caution * alpha * fitted + mass * (weight / (likelihood @ mass) @ likelihood)
        mass /= mass.sum()
    return Law(edges, mass)
