"""How noise biases and spreads the distance between two fixes: the paper's Table 1.

Here `epsilon` is the budget of one fix, per metre. With d the true distance and d* the noisy one,
the statistics are ratios, not percentages:

- `mean_deviation`: E(d*/d − 1)
- `rmsd`: √E(d*/d − 1)²
- `squared_deviation`: E(d*²/d² − 1), which is 12/(dε)²
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product

import numpy as np
import pandas as pd
from scipy import integrate, special

from ppptu._support.arrays import Floats
from ppptu.device import perturb
from ppptu.evaluation.usefulness import positive
from ppptu.fixes import Traces

_STATISTICS = ["mean_deviation", "rmsd", "squared_deviation"]


def distance_deviation(distance_m: float, *, epsilon: float) -> pd.DataFrame:
    """Compute the three statistics by quadrature, one row each.

    Beside each `value` is `sd`: a simulation of N pairs has a standard error of sd/√N.
    """
    scale = 1 / float(positive(distance_m, "distance_m") * positive(epsilon, "epsilon"))
    nodes, weights = special.roots_legendre(96)
    cosines = np.cos(np.pi * (nodes + 1) / 2)

    def over_ring(r: float) -> Floats:
        # The two noises differ by a round vector whose length, times ε, has density r³·K₂(r)/8.
        squared = r * scale * (r * scale + 2 * cosines)
        return r**3 * special.kn(2, r) / 8 * (_powers(squared) / sizes[:, None]) @ weights / 2

    # Bring the five moments to like sizes, so that one tolerance suits them all.
    sizes = np.abs(_powers(np.array([scale * (scale + 2)]))[:, 0]) + np.finfo(float).tiny
    moments = sizes * integrate.quad_vec(over_ring, 0, 80, epsrel=1e-10)[0]
    return _summary(moments)


def deviation_table(distances_m: Iterable[float], epsilons: Iterable[float]) -> pd.DataFrame:
    """Work out how noise distorts the distance between two fixes, as in the paper's Table 1.

    Parameters
    ----------
    distances_m : list of float
        True distances, in metres.
    epsilons : list of float
        Budgets of one fix, per metre.

    Returns
    -------
    DataFrame
        The value and deviation of each `statistic`, by `epsilon` and `distance_m`.
    """
    cells = {(e, d): distance_deviation(d, epsilon=e) for e, d in product(epsilons, distances_m)}
    return pd.concat(cells, names=["epsilon", "distance_m"])


def simulate_distances(
    distance_m: float, *, epsilon: float, pairs: int, rng: np.random.Generator
) -> Floats:
    """Pass `pairs` pairs of fixes through the sanitizer, and return their distances in metres.

    Parameters
    ----------
    distance_m : float
        How far apart each pair truly is, in metres.
    epsilon : float
        One fix's budget, per metre.
    pairs : int
        How many.
    rng : numpy.random.Generator
        Draws the noise.

    Returns
    -------
    ndarray
        Metres, for each pair.
    """
    positive(distance_m, "distance_m")
    positive(pairs, "pairs")
    traces = Traces(
        trip_ids=np.arange(2 * pairs),
        starts=np.arange(2 * pairs + 1),
        time_s=np.zeros(2 * pairs),
        x=np.tile([0.0, distance_m], pairs),
        y=np.zeros(2 * pairs),
        geographic=False,
    )
    noisy = perturb(traces, epsilon=epsilon, rng=rng)
    return np.hypot(noisy.x[1::2] - noisy.x[::2], noisy.y[1::2] - noisy.y[::2])


def sample_deviation(noisy_m: Floats, distance_m: float) -> pd.DataFrame:
    """Estimate the statistics of `deviation_table` from a sample.

    Parameters
    ----------
    noisy_m : ndarray
        Distances between noisy fixes, in metres.
    distance_m : float
        The true one.

    Returns
    -------
    DataFrame
        A row for each statistic.
    """
    return _summary(_powers((noisy_m / positive(distance_m, "distance_m")) ** 2 - 1).mean(axis=1))


def _powers(squared: Floats) -> Floats:
    """From s = d*²/d² − 1 and e = d*/d − 1, stack e, e², s, e⁴ and s²."""
    error = squared / (np.sqrt(np.maximum(1 + squared, 0)) + 1)
    return np.stack([error, error**2, squared, error**4, squared**2])


def _summary(moments: Floats) -> pd.DataFrame:
    values = moments[:3].copy()
    sd = np.sqrt(np.maximum(moments[[1, 3, 4]] - values**2, 0))
    values[1] = np.sqrt(values[1])
    if values[1]:
        sd[1] /= 2 * values[1]  # The delta method, for the square root.
    return pd.DataFrame({"value": values, "sd": sd}, index=pd.Index(_STATISTICS, name="statistic"))
