"""A travel-time distribution as weighted values."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ppptu._support.arrays import Floats
from ppptu.errors import InputError


class Distribution:
    """Travel times with weights.

    Values of weight 0 are left out. An infinite time is a trip that never arrives. An empty
    distribution answers NaN.

    Parameters
    ----------
    times_s : array
        Travel times, in seconds.
    weights : array, optional
        One for each time. By default they are equal.

    Examples
    --------
    >>> import ppptu
    >>> times = ppptu.Distribution([100, 200, 400], weights=[2, 1, 1])
    >>> times.mean_s, float(times.cdf(200))
    (200.0, 0.75)
    """

    def __init__(self, times_s: ArrayLike, weights: ArrayLike | None = None) -> None:
        values = np.asarray(times_s, float)
        if values.ndim != 1:
            raise InputError(f"times_s has shape {values.shape}. Give a flat list of seconds.")
        mass = np.ones(len(values)) if weights is None else np.asarray(weights, float)
        if mass.shape != values.shape or not (np.isfinite(mass) & (mass >= 0)).all():
            raise InputError("weights must be finite, not negative, and one for each time.")
        if np.isnan(values[mass > 0]).any():
            raise InputError("times_s holds NaN. Pass only the usable trips.")
        order = np.argsort(values, kind="stable")
        order = order[mass[order] > 0]
        self.times_s: Floats = values[order]
        self.weights: Floats = mass[order]
        running = np.cumsum(self.weights)
        self._levels = running / running[-1:]  # Not by the sum, so that the last is exactly 1.

    def __len__(self) -> int:
        return len(self.times_s)

    def __repr__(self) -> str:
        return f"<Distribution: {len(self):,} values, median {self.quantile(0.5):,.1f} s>"

    @property
    def mean_s(self) -> float:
        """The mean of the finite times."""
        finite = np.isfinite(self.times_s)
        if not finite.any():
            return np.nan
        return float(np.average(self.times_s[finite], weights=self.weights[finite]))

    def cdf(self, within_s: ArrayLike) -> Floats:
        """Return the probability of arriving within `within_s` seconds."""
        within_s = np.asarray(within_s, float)
        levels = np.r_[0.0 if len(self) else np.nan, self._levels, np.nan]
        arrived = np.searchsorted(self.times_s, within_s, side="right")
        return levels[np.where(np.isnan(within_s), -1, arrived)]

    def quantile(self, probability: ArrayLike) -> Floats:
        """Return the seconds to allow in order to arrive with `probability`."""
        wanted = np.asarray(probability, float)
        if not ((wanted >= 0) & (wanted <= 1)).all():
            raise InputError(f"probability must be between 0 and 1, not {wanted}.")
        index = np.minimum(np.searchsorted(self._levels, wanted - 1e-12), len(self) - 1)
        return np.r_[self.times_s, np.nan][index]

    def bulk_s(self) -> tuple[float, float]:
        """Return times to draw between: the finite ones, short of a long tail."""
        finite = np.isfinite(self.times_s)
        if not finite.any():
            return 0.0, 60.0
        kept = Distribution(self.times_s[finite], self.weights[finite])
        low_s, median_s, high_s = kept.quantile([0.005, 0.5, 0.99])
        high_s = min(high_s, 4 * median_s)
        margin_s = max(0.08 * (high_s - low_s), 1.0)
        return max(low_s - margin_s, 0.0), high_s + margin_s

    def resample(self, rng: np.random.Generator) -> Distribution:
        """Draw K_eff times in proportion to their weights, as the paper does."""
        if not len(self):
            return self
        k_eff = self.weights.sum()
        return Distribution(rng.choice(self.times_s, max(round(k_eff), 1), p=self.weights / k_eff))
