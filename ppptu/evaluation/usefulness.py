"""How close a noisy location, or the distance between two, stays to the truth.

The formulas are for planar Laplace noise, and in them `epsilon` is the budget of one fix, per
metre: a trip's ε divided by its number of fixes. Arguments may be arrays, which broadcast.
A smaller δ is the more useful.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod
from scipy import integrate, optimize, special

from ppptu._support.arrays import Floats
from ppptu.errors import InputError
from ppptu.fixes import FixSource
from ppptu.readers import paired


def distances_m(true: FixSource, guess: FixSource) -> Floats:
    """Return how far each released or guessed fix lies from the true one, on the ground.

    Parameters
    ----------
    true : file, table or Traces
        The true trips.
    guess : file, table or fixes
        Released fixes, or an adversary's improvement on them.

    Returns
    -------
    ndarray
        Metres, for each fix.
    """
    true, guess = paired(true, guess)
    if true.geographic:
        return Geod(ellps="WGS84").inv(true.x, true.y, guess.x, guess.y)[2]
    return np.hypot(guess.x - true.x, guess.y - true.y)


def observed_delta(traces: FixSource, released: FixSource, alpha_m: ArrayLike) -> Floats:
    """Return the share of fixes that moved more than `alpha_m` metres, under any mechanism.

    Parameters
    ----------
    traces : file, table or Traces
        The true trips.
    released : file, table or Matches
        Their released fixes.
    alpha_m : float or array
        A distance, in metres.

    Returns
    -------
    float or ndarray
        A share of the fixes.
    """
    moved_m = np.sort(distances_m(traces, released))
    return 1 - np.searchsorted(moved_m, positive(alpha_m, "alpha_m"), side="right") / len(moved_m)


def location_delta(alpha_m: ArrayLike, *, epsilon: ArrayLike) -> Floats:
    """Return δ of (α, δ)-usefulness: the chance that a fix moves more than `alpha_m` metres.

    Parameters
    ----------
    alpha_m : float or array
        A distance, in metres.
    epsilon : float or array
        One fix's budget, per metre.

    Returns
    -------
    float or ndarray
        A probability.
    """
    return special.gammaincc(2, positive(alpha_m, "alpha_m") * positive(epsilon, "epsilon"))


def location_epsilon(alpha_m: ArrayLike, *, delta: ArrayLike) -> Floats:
    """Return the smallest ε that keeps a fix within `alpha_m` metres with probability 1 − δ.

    Parameters
    ----------
    alpha_m : float or array
        A distance, in metres.
    delta : float or array
        The chance of failing.

    Returns
    -------
    float or ndarray
        One fix's budget, per metre.
    """
    return special.gammainccinv(2, _probability(delta)) / positive(alpha_m, "alpha_m")


def distance_delta(distance_m: ArrayLike, alpha: ArrayLike, *, epsilon: ArrayLike) -> Floats:
    """Return δ of (d, α, δ)-usefulness: the chance that |d*/d − 1| ≥ α, for fixes d metres apart.

    δ falls as d grows, so it also holds for every pair further apart, as the definition asks.

    Parameters
    ----------
    distance_m : float or array
        The true distance between two fixes, in metres.
    alpha : float or array
        A relative error.
    epsilon : float or array
        One fix's budget, per metre.

    Returns
    -------
    float or ndarray
        A probability.
    """
    distance = positive(distance_m, "distance_m") * positive(epsilon, "epsilon")
    error = positive(alpha, "alpha")
    exact = np.isinf(distance * error)
    distance, error = np.where(exact, 1.0, distance), np.where(exact, 1.0, error)
    longest, shortest = distance * (1 + error), distance * np.maximum(1 - error, 0)
    useful = _distance_cdf(longest, distance) - _distance_cdf(shortest, distance)
    return np.where(exact, 0.0, np.clip(1 - useful, 0, 1))[()]


def distance_epsilon(distance_m: ArrayLike, alpha: ArrayLike, *, delta: ArrayLike) -> Floats:
    """Return the smallest ε that is (d, α, δ)-useful.

    Parameters
    ----------
    distance_m : float or array
        The true distance between two fixes, in metres.
    alpha : float or array
        A relative error.
    delta : float or array
        The chance of failing.

    Returns
    -------
    float or ndarray
        One fix's budget, per metre.
    """

    def solve(alpha: float, delta: float) -> float:
        def excess(log_epsilon: float) -> float:
            return float(distance_delta(1.0, alpha, epsilon=np.exp(log_epsilon))) - delta

        # Neither fix moving more than α·d/2 is enough, which bounds the answer.
        enough = np.log(location_epsilon(alpha / 2, delta=delta / 2))
        return 0.0 if np.isinf(alpha) else np.exp(optimize.brentq(excess, enough - 30, enough))

    with np.errstate(divide="ignore"):
        at_one_metre = np.vectorize(solve, otypes=[float])(
            positive(alpha, "alpha"), _probability(delta)
        )
    return at_one_metre / positive(distance_m, "distance_m")


def _distance_cdf(limit: Floats, distance: Floats) -> Floats:
    """Return P(d* ≤ limit), with lengths in units of 1/ε.

    The two noises differ by a round vector whose length exceeds r with probability r³·K₃(r)/8.
    Green's theorem turns its chance of landing in a disc into one integral along the rim.
    """

    def along_rim(angle: float) -> Floats:
        bend = 2 * limit * distance * np.sin(angle / 2) ** 2
        # Below 0.001 the ratio loses its digits to rounding, and is flat to one part in 10⁷.
        r = np.maximum(np.sqrt((limit - distance) ** 2 + 2 * bend), 1e-3)
        far = np.minimum(r, 100)
        within = 1 - far**3 * special.kn(3, far) / 8
        return within / r**2 * (limit * (limit - distance) + bend) / np.pi

    # For distant fixes everything happens near angle 0, where the integrator must be told to look.
    breaks = np.logspace(-8, 0, 9)
    return integrate.quad_vec(along_rim, 0, np.pi, epsabs=1e-10, norm="max", points=breaks)[0]


def positive(values: ArrayLike, name: str) -> Floats:
    """Return `values` as floats, refusing any that is not above zero."""
    array = np.asarray(values, dtype=float)
    if not (array > 0).all():
        raise InputError(f"{name} is {array[~(array > 0)][0]:g}. Give a number above 0.")
    return array


def _probability(delta: ArrayLike) -> Floats:
    array = positive(delta, "delta")
    if (array >= 1).any():
        raise InputError(f"delta is {array.max():g}. Give a probability below 1, such as 0.2.")
    return array
