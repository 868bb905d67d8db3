"""Take the known noise back out of a set of noisy rates.

The log of the travel-time density is a lognormal's plus a penalised spline (after Efron 2016),
averaged over penalties by their evidence. The answer is the mean of the trips' posteriors under
it: the plain empirical distribution when there is no noise, and the smooth fit when there is much.
"""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate, special

from ppptu._support.threads import one_blas_thread
from ppptu._support.types import Floats
from ppptu.server.band import DRAWS, Band
from ppptu.server.distribution import Distribution

_CELLS = 300
_SPLINES = 24
# Errors as shares and widths of normals. Laplace noise and faulty matches give them long tails,
# which would otherwise be read as a few extremely slow trips.
_ERROR_MIX = ((0.9, 0.9), (0.095, 1.5), (0.005, 4.0))
# Calibrated on simulated trips so that intervals cover; docs/estimator.md says how.
_SCALE_DOUBT, _SPREAD_DOUBT = 1.4, 0.12


@one_blas_thread()
def deconvolve(
    rate_hz: Floats, error_hz: Floats, *, scale_error: float = 0.0, total: float = 1.0
) -> tuple[Distribution, Band]:
    """Return the distribution of travel time, with weights that sum to `total`, and its band.

    `rate_hz` are 1 / travel time, measured with errors of deviation `error_hz`, and all
    with a common relative error `scale_error`. The band is a weighted-likelihood bootstrap with
    the penalty perturbed too, so it allows for sampling, noise and smoothing.
    """
    z, edges_s = _cells(rate_hz, error_hz)
    off = (1 / edges_s - rate_hz[:, None]) / error_hz[:, None]
    likelihood = -np.diff(sum(share * special.ndtr(off / width) for share, width in _ERROR_MIX))
    likelihood /= np.diff(-1 / edges_s) * edges_s[_CELLS // 2]
    basis, roughness, base = _basis(z)
    # With the floor, a rate that fits no cell says nothing.
    problem = _Problem(likelihood + 1e-15, basis, base)

    fits, evidence, theta = [], [], np.zeros(basis.shape[1])
    for variance in np.logspace(-3, 0.5, 8):
        penalty = roughness / variance + np.diag(np.r_[0.3, 0.3, np.zeros(_SPLINES)])
        theta, height, curvature = problem.fit(penalty, theta)
        fits.append((theta, penalty, curvature))
        evidence.append(
            height + (np.linalg.slogdet(penalty)[1] - np.linalg.slogdet(curvature)[1]) / 2
        )
    shares, rng = special.softmax(evidence), np.random.default_rng(0)
    thetas = np.array([fit[0] for fit in fits])
    mass = shares @ problem.posterior_mass(thetas, np.ones(len(rate_hz)))
    counts = rng.multinomial(DRAWS, shares)
    draws = np.vstack(
        [problem.refit(*fit, count, rng) for fit, count in zip(fits, counts, strict=True) if count]
    )

    levels = np.cumsum(np.pad(draws, ((0, 0), (1, 0))), axis=1) / draws.sum(axis=1, keepdims=True)
    # The rates' errors are themselves estimates, which matters as far as they outweigh the spread.
    times_s, middle_s = np.sqrt(edges_s[1:] * edges_s[:-1]), np.interp(0, z, edges_s)
    low_s, high_s = np.interp([0.16, 0.84], np.cumsum(mass) / mass.sum(), times_s)
    noise_to_spread = min(np.median(error_hz) / ((1 / low_s - 1 / high_s) / 2), 1.2) ** 2
    doubts = rng.lognormal(
        0, [_SCALE_DOUBT * scale_error, _SPREAD_DOUBT * noise_to_spread], (DRAWS, 2)
    )
    for row, (scale, spread) in zip(levels, doubts, strict=True):
        row[1:-1] = np.interp(edges_s[1:-1], scale * middle_s * (edges_s / middle_s) ** spread, row)
    mass[mass < 1e-9 * mass.sum()] = 0
    return Distribution(times_s, total * mass / mass.sum()), Band(edges_s, levels)


def _cells(rate_hz: Floats, error_hz: Floats) -> tuple[Floats, Floats]:
    """Return edges as standardised log times, and in seconds: fine in the middle, wide far out."""
    weight = 1 / (error_hz**2 + np.median(error_hz) ** 2 + (0.2 * np.median(rate_hz)) ** 2)
    low, middle, high = np.quantile(
        rate_hz, [0.16, 0.5, 0.84], weights=weight, method="inverted_cdf"
    )
    middle, seen = max(middle, 1e-5), (high - low) / 2
    deviation = np.sqrt(max(seen**2 - np.median(error_hz) ** 2, seen**2 / 4)) / middle
    deviation = np.clip(deviation, 0.01, 0.5)
    # Far enough for the fastest and the slowest trip that is measured well enough to be believed.
    believed = rate_hz > 3 * error_hz
    slowest = max((rate_hz + 2 * error_hz).min(where=believed, initial=middle) / middle, 1 / 50)
    fastest = np.clip((rate_hz - 4 * error_hz).max() / middle, 1, 10)
    left, right = np.arcsinh(np.maximum(np.abs(np.log([fastest, slowest])) / deviation + 1, 4.5))
    z = np.sinh(np.linspace(-left, right, _CELLS + 1))
    return z, np.exp(z * deviation) / middle


def _basis(z: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the columns of the log-density, their penalty, and the log-mass it starts from."""
    centre = (z[1:] + z[:-1]) / 2
    u = np.arcsinh(centre)
    step = (u[-1] - u[0] + 1e-9) / (_SPLINES - 3)
    splines = interpolate.BSpline.design_matrix(u, u[0] + step * np.arange(-3, _SPLINES + 1), 3)
    bends = np.diff(np.eye(_SPLINES), 2, axis=0)
    roughness = np.pad(bends.T @ bends / step**3 / 30 + 1e-3 * np.eye(_SPLINES), (2, 0))
    # A parabola that levels off far out: a few very slow trips should not widen the middle.
    bowl = 20 * np.tanh(0.8 * (np.sqrt(1 + centre**2 / 16) - 1))
    columns = [4 * np.tanh(centre / 4), bowl, splines.toarray()]
    return np.column_stack(columns), roughness, np.log(np.diff(z)) - bowl


@dataclass(frozen=True, eq=False)
class _Problem:
    """Each trip's likelihood of each cell, and the densities to choose from by coefficients θ."""

    likelihood: Floats
    basis: Floats
    base: Floats

    def prior(self, theta: Floats) -> Floats:
        return special.softmax(self.base + theta @ self.basis.T, axis=-1)

    def height(
        self, theta: Floats, weights: Floats | float, penalty: Floats, shift: Floats | float
    ) -> Floats:
        fit = (weights * np.log(self.prior(theta) @ self.likelihood.T)).sum(axis=-1)
        return fit + (theta * (shift - theta @ penalty / 2)).sum(axis=-1)

    def posterior_mass(self, theta: Floats, weights: Floats) -> Floats:
        prior = self.prior(theta)
        return prior * ((weights / (prior @ self.likelihood.T)) @ self.likelihood)

    def fit(self, penalty: Floats, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Maximise the penalised likelihood and return the peak, its height and curvature."""
        height = self.height(theta, 1, penalty, 0)
        for _ in range(50):
            prior = self.prior(theta)
            scores = (
                self.likelihood @ (prior[:, None] * self.basis) / (self.likelihood @ prior)[:, None]
            )
            scores -= prior @ self.basis
            curvature = scores.T @ scores + penalty
            step = np.linalg.solve(curvature, scores.sum(axis=0) - penalty @ theta)
            for _ in range(20):
                if (higher := self.height(theta + step, 1, penalty, 0)) >= height:
                    break
                step /= 2
            theta, gain, height = theta + step, higher - height, higher
            if gain < 1e-3:
                break
        return theta, height, curvature

    def refit(
        self, peak: Floats, penalty: Floats, curvature: Floats, draws: int, rng: np.random.Generator
    ) -> Floats:
        """Climb from `peak` under randomly weighted trips; return each draw's posterior mass."""
        weights = rng.exponential(size=(draws, len(self.likelihood)))
        shift = rng.normal(size=(draws, len(peak))) @ np.linalg.cholesky(penalty).T
        theta, damping = np.tile(peak, (draws, 1)), np.full(draws, 0.01)
        height = self.height(theta, weights, penalty, shift)
        # Damping holds back the far tails, where the data leave the density almost free to explode.
        stiffness = self.basis.T @ self.basis * (10 / _CELLS)
        for _ in range(6):
            surplus = self.posterior_mass(theta, weights) - weights.sum(axis=1)[
                :, None
            ] * self.prior(theta)
            slope = surplus @ self.basis - theta @ penalty + shift
            trial = (
                theta
                + np.linalg.solve(curvature + damping[:, None, None] * stiffness, slope[..., None])[
                    ..., 0
                ]
            )
            higher = self.height(trial, weights, penalty, shift)
            better = higher > height
            theta[better], height[better] = trial[better], higher[better]
            damping *= np.where(better, 0.5, 8)
        return self.posterior_mass(theta, weights)
