"""The uncertainty of a travel-time distribution, as plausible versions of its CDF."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ppptu._support.types import Floats
from ppptu.errors import InputError
from ppptu.server.distribution import Distribution

DRAWS = 400


@dataclass(frozen=True, eq=False)
class Band:
    """Draws of the CDF. `draw` returns some rising times, and a row of levels for each draw.

    It is called only if an interval is wanted, and is seeded, so the same fixes give the same ones.
    """

    draw: Callable[[], tuple[Floats, Floats]]

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        return self.draw()

    def cdf(self, within_s: ArrayLike, confidence: float = 0.9) -> Floats:
        """Return the low and high end of the probability of arriving within `within_s`."""
        at_s, (times_s, levels) = np.asarray(within_s, float), self._drawn
        return _ends([np.interp(at_s, times_s, row, left=0) for row in levels], confidence)

    def quantile(self, probability: ArrayLike, confidence: float = 0.9) -> Floats:
        """Return the low and high end of the seconds needed to arrive with `probability`."""
        wanted, (times_s, levels) = np.asarray(probability, float), self._drawn
        return _ends([np.interp(wanted, row, times_s) for row in levels], confidence)


def _no_draws() -> tuple[Floats, Floats]:
    return np.full(1, np.nan), np.full((1, 1), np.nan)


NO_BAND = Band(_no_draws)


def _ends(draws: list[Floats], confidence: float) -> Floats:
    if not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, not {confidence}.")
    return np.quantile(draws, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)


def bootstrap(distribution: Distribution) -> Band:
    """Reweight the trips at random (Rubin 1981). This allows for sampling, but not for noise."""
    finite = np.isfinite(distribution.times_s)
    if not finite.any():
        return NO_BAND
    return Band(partial(_reweighted, distribution.times_s[finite], distribution.weights[finite]))


def _reweighted(times_s: Floats, weights: Floats) -> tuple[Floats, Floats]:
    kept = np.unique(np.linspace(0, len(times_s) - 1, 2000).astype(int))
    rng = np.random.default_rng(0)
    levels = np.array(
        [np.cumsum(weights * rng.exponential(size=len(weights)))[kept] for _ in range(DRAWS)]
    )
    # Each time twice, at the foot and the top of its step, as in the distribution itself.
    steps = np.pad((levels / levels[:, -1:]).repeat(2, axis=1)[:, :-1], ((0, 0), (1, 0)))
    return times_s[kept].repeat(2), steps
