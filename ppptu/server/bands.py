"""Intervals for a distribution's CDF and its quantiles, by the Bayesian bootstrap (Rubin 1981).

Where n trips of equal weight put the CDF at the level g, the population's CDF there is

    F ~ Beta(n·g, n·(1 − g)).

The population's p-quantile comes no later than that place exactly when F ≥ p. So it lies at a level
U of the estimated CDF G, whose distribution depends only on n and p:

    P(U ≤ g) = P(F ≥ p),    log quantile = log G⁻¹(U) + s,    s ~ N(0, v).

s is an error that all the trips share, so that more of them would not remove it. The intervals of
the CDF are those of the quantiles, read along the other axis. So a `SmoothBand` needs no draws.

Algorithm 1 weighs its trips unequally, and then F is not a beta. Its `bootstrap` is drawn.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ppptu._support.arrays import Floats
from ppptu.errors import InputError
from ppptu.server.distribution import Distribution

DRAWS = 400
# These bound the memory of the draws: the steps kept of each, and the weights drawn at once.
_MOST_STEPS = 2000
_MOST_WEIGHTS = 1_000_000
# U is integrated over a grid of so many of its deviations from p.
_DEVIATIONS = np.linspace(-5, 5, 41)
# A CDF's intervals are worked out at its own levels, and at these, which divide any steep step.
_EVEN_LEVELS = np.linspace(0, 1, 51)
# Keeps a probability off 0 and 1, where the beta and the probit are undefined.
_MARGIN = 1e-9


class Band:
    """The low and high ends of intervals, as two rows. This class has none, and answers NaN."""

    def cdf(self, within_s: ArrayLike, confidence: float = 0.9) -> Floats:
        """Return the low and high end of the probability of arriving within `within_s`."""
        ends = self._cdf(np.ravel(within_s).astype(float), _tails(confidence))
        return ends.reshape(2, *np.shape(within_s))

    def quantile(self, probability: ArrayLike, confidence: float = 0.9) -> Floats:
        """Return the low and high end of the seconds needed to arrive with `probability`."""
        ends_s = self._quantile(np.ravel(probability).astype(float), _tails(confidence))
        return ends_s.reshape(2, *np.shape(probability))

    def _cdf(self, within_s: Floats, tails: Floats) -> Floats:
        return np.full((2, len(within_s)), np.nan)

    def _quantile(self, probability: Floats, tails: Floats) -> Floats:
        return np.full((2, len(probability)), np.nan)


NO_BAND = Band()


@dataclass(frozen=True, eq=False)
class SmoothBand(Band):
    """For a CDF with these `levels` at rising `times_s`. n is `trips`, and v `shared_variance`."""

    times_s: Floats
    levels: Floats
    trips: float
    shared_variance: float

    def _quantile(self, probability: Floats, tails: Floats) -> Floats:
        level, at_most = _level_of_quantile(probability, self.trips)
        log_time = np.interp(level, self.levels, np.log(self.times_s))
        return np.exp(_shifted_ends(log_time, at_most, self.shared_variance, tails))

    def _cdf(self, within_s: Floats, tails: Floats) -> Floats:
        levels = np.union1d(self.levels.round(4), _EVEN_LEVELS)
        early_s, late_s = np.maximum.accumulate(self._quantile(levels, tails), axis=1)
        low = np.interp(within_s, late_s, levels)
        high = np.interp(within_s, early_s, levels)
        return np.array([low, high])


@dataclass(frozen=True, eq=False)
class DrawnBand(Band):
    """For a CDF with no closed form. `draw` returns rising times, and a row of levels a draw.

    It is called only if an interval is wanted, and is seeded, so the same fixes give the same ones.
    """

    draw: Callable[[], tuple[Floats, Floats]]

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        return self.draw()

    def _quantile(self, probability: Floats, tails: Floats) -> Floats:
        times_s, levels = self._drawn
        drawn_s = [np.interp(probability, row, times_s) for row in levels]
        return np.quantile(drawn_s, tails, axis=0)

    def _cdf(self, within_s: Floats, tails: Floats) -> Floats:
        times_s, levels = self._drawn
        drawn = [np.interp(within_s, times_s, row, left=0) for row in levels]
        return np.quantile(drawn, tails, axis=0)


def bootstrap(distribution: Distribution) -> Band:
    """Reweight a sample's trips at random. This allows for sampling, but not for noise."""
    finite = np.isfinite(distribution.times_s)
    if not finite.any():
        return NO_BAND
    times_s = distribution.times_s[finite]
    weights = distribution.weights[finite]
    return DrawnBand(partial(_reweighted, times_s, weights))


def _reweighted(times_s: Floats, weights: Floats) -> tuple[Floats, Floats]:
    kept = np.unique(np.linspace(0, len(times_s) - 1, _MOST_STEPS).astype(int))
    rng = np.random.default_rng(0)
    batches = []
    for draws in np.array_split(range(DRAWS), 1 + DRAWS * len(weights) // _MOST_WEIGHTS):
        drawn_weights = weights * rng.exponential(size=(len(draws), len(weights)))
        batches.append(np.cumsum(drawn_weights, axis=1)[:, kept])
    totals = np.vstack(batches)
    levels = totals / totals[:, -1:]
    # Each time twice, at the foot and the top of its step, as in the distribution itself.
    steps = np.pad(levels.repeat(2, axis=1)[:, :-1], ((0, 0), (1, 0)))
    return times_s[kept].repeat(2), steps


def _tails(confidence: float) -> Floats:
    if not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, not {confidence}.")
    return np.array([1 - confidence, 1 + confidence]) / 2


def _level_of_quantile(probability: Floats, trips: float) -> tuple[Floats, Floats]:
    """Return a row of rising levels g for each p, and P(U ≤ g) at each."""
    wanted = probability.clip(_MARGIN, 1 - _MARGIN)[:, None]
    # As an angle, a share has the deviation 1 / (2·√n) wherever it lies.
    middle = np.arcsin(np.sqrt(wanted))
    deviation = 1 / (2 * np.sqrt(trips))
    room = np.where(_DEVIATIONS < 0, middle, np.pi / 2 - middle)
    angle = middle + _DEVIATIONS * np.minimum(deviation, room / _DEVIATIONS[-1])
    arrived = np.maximum(trips * np.sin(angle) ** 2, _MARGIN**2)
    later = np.maximum(trips * np.cos(angle) ** 2, _MARGIN**2)
    return arrived / trips, special.betainc(later, arrived, 1 - wanted)


def _shifted_ends(values: Floats, at_most: Floats, shift_variance: float, tails: Floats) -> Floats:
    """Return two quantiles of X + s for each row, where P(X ≤ values) is `at_most`.

    Each cell between two values stands in as a normal with its mass, mean and variance.
    """
    mass = np.diff(at_most)
    mass /= mass.sum(axis=1, keepdims=True)
    mean = (values[:, 1:] + values[:, :-1]) / 2
    sd = np.sqrt(np.diff(values) ** 2 / 12 + shift_variance + _MARGIN**2)
    places = values + np.sqrt(shift_variance) * _DEVIATIONS
    by_cell = special.ndtr((places[:, :, None] - mean[:, None, :]) / sd[:, None, :])
    cdf = np.einsum("ijk,ik->ij", by_cell, mass)
    # On the probit scale the CDF is nearly straight, so few places are enough.
    probit = special.ndtri(cdf.clip(_MARGIN, 1 - _MARGIN))
    wanted = special.ndtri(tails)
    return np.transpose([np.interp(wanted, *row) for row in zip(probit, places, strict=True)])
