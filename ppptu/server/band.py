"""The uncertainty of a travel-time distribution, as plausible versions of its CDF."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ppptu._support.types import Floats
from ppptu.errors import InputError
from ppptu.server.distribution import Distribution

DRAWS = 400


@dataclass(frozen=True, eq=False)
class Band:
    """Draws of the CDF, one a row of `levels`, at the rising `times_s`.

    The draws are seeded, so the same fixes always give the same intervals.
    """

    times_s: Floats
    levels: Floats

    def cdf(self, within_s: ArrayLike, confidence: float = 0.9) -> Floats:
        """Return the low and high end of the probability of arriving within `within_s`."""
        at_s = np.asarray(within_s, float)
        return _ends(
            [np.interp(at_s, self.times_s, row, left=0) for row in self.levels], confidence
        )

    def quantile(self, probability: ArrayLike, confidence: float = 0.9) -> Floats:
        """Return the low and high end of the seconds needed to arrive with `probability`."""
        wanted = np.asarray(probability, float)
        return _ends([np.interp(wanted, row, self.times_s) for row in self.levels], confidence)


NO_BAND = Band(np.full(1, np.nan), np.full((1, 1), np.nan))


def _ends(draws: list[Floats], confidence: float) -> Floats:
    if not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, not {confidence}.")
    return np.quantile(draws, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)


def bootstrap(distribution: Distribution) -> Band:
    """Reweight the trips at random (Rubin 1981). This allows for sampling, but not for noise."""
    finite = np.isfinite(distribution.times_s)
    if not finite.any():
        return NO_BAND
    times_s, weights = distribution.times_s[finite], distribution.weights[finite]
    kept = np.unique(np.linspace(0, len(times_s) - 1, 2000).astype(int))
    rng = np.random.default_rng(0)
    levels = np.array(
        [np.cumsum(weights * rng.exponential(size=len(weights)))[kept] for _ in range(DRAWS)]
    )
    # Each time twice, at the foot and the top of its step, as in the distribution itself.
    steps = np.pad((levels / levels[:, -1:]).repeat(2, axis=1)[:, :-1], ((0, 0), (1, 0)))
    return Band(times_s[kept].repeat(2), steps)
