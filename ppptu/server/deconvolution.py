"""The distribution of a route's log travel time, from noisy measurements of it.

It is a mass G on each cell of a grid. Measurement i has a weight wᵢ and a known error, which is
normal in 1 / time, because noise moves places and leaves times exact. From a normal prior G₀, the
EM algorithm for a mixing distribution (Laird 1978) repeats

    G ← (α·G₀ + Σ wᵢ·(posterior of i under G)) / (α + Σ wᵢ).

With no measurements that is G₀. With many exact ones it is their own sample, humps and all.
"""

import numpy as np
from scipy import special

from ppptu._support.arrays import Floats

# α: the prior counts as this many passes.
PRIOR_PASSES = 3.0
# The grid reaches from a fifth of the median to 12 times it.
_CELLS, _LOG_RANGE = 140, (-1.6, 2.5)
# Keeps every cell and every measurement possible.
_FLOOR = 1e-6


def deconvolve(
    prior_sd: float, measured: Floats, error_variance: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """Return the edges of the cells and the mass in each. All logs count from the prior's mean."""
    low, high = np.arcsinh(np.divide(_LOG_RANGE, prior_sd / 2))
    edges = prior_sd / 2 * np.sinh(np.linspace(low, high, _CELLS + 1))  # Finest in the middle.
    mass = prior = np.diff(special.ndtr(edges / prior_sd)) + _FLOOR * np.diff(edges)
    rates = np.exp(-edges)
    # A cell's own width adds to the error.
    variance = error_variance[:, None] + np.diff(rates) ** 2 / 4
    misses = np.exp(-measured.clip(*_LOG_RANGE))[:, None] - np.sqrt(rates[1:] * rates[:-1])
    likelihood = np.exp(-(misses**2) / (2 * variance)) / np.sqrt(variance) + _FLOOR
    for _ in range(1 + int(np.sqrt(weight.sum()) / 2)):  # Stopping early smooths a small sample.
        mass = PRIOR_PASSES * prior + mass * (weight / (likelihood @ mass) @ likelihood)
        mass /= mass.sum()
    return edges, mass
