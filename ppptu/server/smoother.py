"""How far a trip moved from each noisy fix to the next, with no help from the matched path.

Under strong noise a matched path cuts off loops and adds zigzags, so its length is a poor measure
of the distance driven. The fixes themselves are unbiased. They are modelled as a correlated random
walk in the plane that is seen with error (Johnson et al. 2008):

    yⱼ = xⱼ + eⱼ,    xⱼ₊₁ = xⱼ + tⱼ·uⱼ,    uⱼ = ρ·uⱼ₋₁ + √(1 − ρ²)·s·ξⱼ,    E|ξⱼ|² = 1.

    y, x   the released and the true position, as complex numbers
    e      the noise, whose variance the mechanism declares
    t      the leg's seconds, counted for more where its roads are faster than the trip's others
    u      the velocity, with a speed s and a persistence ρ that are the trip's own

The trips' (s, ρ) have a discrete prior on a grid, fitted by marginal likelihood (Laird 1978). A
Kalman smoother (Durbin and Koopman 2012, section 4.4) then gives E(|xⱼ₊₁ − xⱼ|  | y), which takes
the place of the true step, as in regression calibration (Carroll et al. 2006, chapter 4).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ppptu._support.arrays import Floats, Ints, expand
from ppptu._support.compiling import compiled
from ppptu.matching import SCALE, TIME, Costs, Tracks, X, Y

# From walking pace to a motorway's, and from a winding trip to a straight one.
SPEED_MPS, PERSISTENCE = (
    axis.ravel() for axis in np.meshgrid(np.geomspace(1, 40, 8), [0.5, 0.85, 0.999])
)
_EM_ROUNDS = 20


class Walks(NamedTuple):
    """Trips smoothed under each (s, ρ) of the grid, which is the last axis of the three tables.

    `likelihood` has a row for each trip. The step from a fix of `trip` to the next has a posterior
    mean of squared length `square_m2`, and a posterior `variance_m2` on each axis.
    """

    likelihood: Floats
    square_m2: Floats
    variance_m2: Floats
    trip: Ints

    def steps_m(self, prior: Floats) -> Floats:
        """Return the expected length of the step from each fix: a Rice distribution's mean."""
        posterior = (self.likelihood * prior / (self.likelihood @ prior)[:, None])[self.trip]
        square_m2 = np.einsum("ik,ik->i", posterior, self.square_m2)
        variance_m2 = np.einsum("ik,ik->i", posterior, self.variance_m2) + 1e-9
        x = square_m2 / (4 * variance_m2)
        laguerre = (1 + 2 * x) * special.i0e(x) + 2 * x * special.i1e(x)
        return np.sqrt(np.pi / 2 * variance_m2) * laguerre


def smooth(tracks: Tracks, relative_speed: Floats) -> Walks:
    """Smooth every trip. `relative_speed` is that of the roads from each fix to the next."""
    fixes = tracks.fixes
    log_likelihood, square_m2, variance_m2 = _kalman(
        tracks.starts,
        fixes[:, X] + 1j * fixes[:, Y],
        3 * fixes[:, SCALE] ** 2 + Costs().gps_error_m ** 2,
        np.diff(fixes[:, TIME], append=0) * relative_speed,
        SPEED_MPS,
        PERSISTENCE,
    )
    likelihood = special.softmax(log_likelihood, axis=1)
    return Walks(likelihood, square_m2, variance_m2, expand(np.diff(tracks.starts))[0])


def fit_prior(likelihood: Floats, rounds: int = _EM_ROUNDS) -> Floats:
    """Return the share of trips under each model, by EM. One made-up trip keeps all above zero."""
    prior = np.full(likelihood.shape[1], 1 / likelihood.shape[1])
    for _ in range(rounds):
        trips = prior * (1 / (likelihood @ prior) @ likelihood) + 1 / len(prior)
        prior = trips / trips.sum()
    return prior


@compiled
def _kalman(
    starts: Ints, y: np.ndarray, noise_m2: Floats, t: Floats, speeds: Floats, persistences: Floats
) -> tuple[Floats, Floats, Floats]:
    """Filter (x, u) forwards, with variances P. Then carry the score r and information N back."""
    log_likelihood = np.zeros((len(starts) - 1, len(speeds)))
    square_m2, variance_m2 = np.zeros((2, len(y), len(speeds)))
    means, variances = np.empty((len(y), 2), np.complex128), np.empty((len(y), 4))
    for trip in np.flatnonzero(np.diff(starts) > 1):
        first, last = starts[trip], starts[trip + 1] - 1
        for k in range(len(speeds)):
            rho, stationary = persistences[k], speeds[k] ** 2 / 2
            x, u, Pxx, Pxu, Puu = y[first], 0j, noise_m2[first], 0.0, stationary
            for j in range(first, last):
                u, Pxu, Puu = rho * u, rho * Pxu, rho**2 * Puu + (1 - rho**2) * stationary
                x, Pxx, Pxu = x + t[j] * u, Pxx + t[j] * (2 * Pxu + t[j] * Puu), Pxu + t[j] * Puu
                innovation, F = y[j + 1] - x, Pxx + noise_m2[j + 1]
                log_likelihood[trip, k] -= np.log(F) + _squared(innovation) / (2 * F)
                means[j], variances[j] = (u, innovation), (Pxx, Pxu, Puu, F)
                x, u = x + Pxx / F * innovation, u + Pxu / F * innovation
                Pxx, Pxu, Puu = Pxx - Pxx**2 / F, Pxu - Pxx * Pxu / F, Puu - Pxu**2 / F
            rx, ru, Nxx, Nxu, Nuu = 0j, 0j, 0.0, 0.0, 0.0
            for j in range(last - 1, first - 1, -1):
                (u, innovation), (Pxx, Pxu, Puu, F) = means[j], variances[j]
                Lx, Lu = 1 - Pxx / F, -Pxu / F
                rx = innovation / F + Lx * rx + Lu * ru
                Nxx, Nxu = 1 / F + Lx**2 * Nxx + Lu * (2 * Lx * Nxu + Lu * Nuu), Lx * Nxu + Lu * Nuu
                explained = Pxu**2 * Nxx + Puu * (2 * Pxu * Nxu + Puu * Nuu)
                square_m2[j, k] = t[j] ** 2 * _squared(u + Pxu * rx + Puu * ru)
                variance_m2[j, k] = t[j] ** 2 * max(Puu - explained, 0.0)
                ru, Nuu = rho * (t[j] * rx + ru), rho**2 * (t[j] * (t[j] * Nxx + 2 * Nxu) + Nuu)
                Nxu = rho * (t[j] * Nxx + Nxu)
    return log_likelihood, square_m2, variance_m2


@compiled
def _squared(z: complex) -> float:
    return z.real**2 + z.imag**2
