"""Fit each pass's rate, 1 / travel time, to all of its fixes.

A pass's phase (see `profile`) is a straight line in time, plus its own stopping and going: a
Brownian bridge between A and B, and outside them a Brownian motion with a drift. The line's slope
is the rate. The profile, its smoothness and the size of the wander are shared by all passes, and
are fitted to them by maximum likelihood. Expectation propagation (Minka 2001) deals with the
Laplace noise and the bends in the profile: it stands a normal *site* in for each fix.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from ppptu._support.arrays import expand, starts_of, total_by
from ppptu._support.threads import one_blas_thread
from ppptu._support.types import Bools, Floats, Ints
from ppptu.server.profile import CELLS, EDGES, Profile, end_places, weigh
from ppptu.server.wander import regress

# The shared parameters, all logarithms: the mean rate; the variances of wander inside and outside
# the route, of drift outside it and of relative rate; and each cell's pace.
_MEAN_RATE, _SPREAD, _PACE = 0, slice(1, 5), slice(5, None)
_RATE_SPREAD = 4
_USUAL_SPREAD = np.log([0.01, 0.02, 0.02, 0.04])
# The steps judge curvature by scatter, of which exact simulated fixes have none. So while the
# shared parameters are learned, fixes are blurred to at least this share of the route.
_LEAST_BLUR = 0.005
# The profile is held flat at first, until the spreads are of the right size.
_ROUNDS, _SETTLING_ROUNDS = 24, 6
_LEARNING_FIXES = 15_000
# Real motion is smoother than Brownian, so the last fit trusts a pass's own fixes more than the
# model says to. Calibrated once, for all routes: see docs/estimator.md.
_FINAL_WANDER = 0.3
# Stops are not Brownian either, so the mean is in doubt by this share of the wander's deviation.
_WANDER_BIAS = 0.05
_FREAK = 8.0


@dataclass(frozen=True, eq=False)
class Sightings:
    """Fixes of passes: seconds from each pass's middle, and position and errors in routes.

    A pass `arrives` if its last fix is its trip's destination.
    """

    starts: Ints
    time_s: Floats
    position: Floats
    variance: Floats
    arrives: Bools

    @property
    def owner(self) -> Ints:
        return expand(np.diff(self.starts))[0]

    def every(self, stride: int) -> "Sightings":
        keep = self.owner % stride == 0
        starts = starts_of(np.diff(self.starts)[::stride])
        return Sightings(
            starts,
            self.time_s[keep],
            self.position[keep],
            self.variance[keep],
            self.arrives[::stride],
        )


@dataclass(frozen=True, eq=False)
class Rates:
    """Each pass's rate as its own fixes give it, with its standard error.

    `scale_error` is the relative error that all share, because the profile is itself estimated.
    """

    rate_hz: Floats
    error_hz: Floats
    scale_error: float
    profile: Profile


@one_blas_thread()
def fit_rates(sightings: Sightings, *, even_pace: bool = False) -> Rates:
    """Learn the shared parameters from an even sample of the passes, then fit every pass.

    With `even_pace`, the profile is taken to be flat and trips not to wander.
    """
    sample = sightings.every(-(-len(sightings.time_s) // _LEARNING_FIXES))
    extra = np.maximum(_LEAST_BLUR**2 - sample.variance, 0)
    blurred = np.random.default_rng(0).normal(sample.position, np.sqrt(extra))
    sample = replace(sample, position=blurred, variance=sample.variance + extra)
    owner, size = sample.owner, len(sample.starts) - 1
    swing = total_by(owner, sample.time_s * sample.position, size)
    start_hz = max(float(np.median(swing / total_by(owner, sample.time_s**2, size))), 1e-5)
    fit = _Fit(sample, np.r_[np.log(start_hz), _USUAL_SPREAD, np.zeros(CELLS)])
    last, stride = np.zeros_like(fit.shared), 1.0
    for rounds_left in range(_ROUNDS, 0, -1):
        fit.sweep()
        scores = _tamed(fit.sweep())
        if even_pace or rounds_left > _ROUNDS - _SETTLING_ROUNDS:
            scores[:, _PACE] = 0
        step, scale_error = _step(scores, fit.shared)
        overshot = (scores @ step) @ (scores @ last) < 0
        stride = min(max(stride * (0.6 if overshot else 1.3), 0.25), 1, 3 * rounds_left / _ROUNDS)
        fit.move(stride * step)
        last = step
    scale_error = np.hypot(scale_error, _WANDER_BIAS * np.exp(fit.shared[_SPREAD][0] / 2))
    fit = _Fit(sightings, fit.shared)
    # Two or three fixes cannot tell wander from pace, and too much would narrow the distribution.
    fit.shared[_SPREAD] += np.log([1e-3, 1e-3, 1e-3, 1] if even_pace else [_FINAL_WANDER, 1, 1, 1])
    # Sites hold only near the rates that they were fitted at, so let each pass find its own.
    fit.shared[_RATE_SPREAD] = max(fit.shared[_RATE_SPREAD], np.log(0.1))
    for _ in range(6):
        fit.sweep()
    return Rates(fit.rate_hz, fit.error_hz, scale_error, fit.profile)


class _Fit:
    """The sites, and each pass's line, which says which fixes came before A and which after B."""

    def __init__(self, sightings: Sightings, shared: Floats) -> None:
        self.sightings, self.owner, self.shared = sightings, sightings.owner, shared
        self.profile, first = Profile(shared[_PACE]), sightings.starts[:-1]
        self.placed = np.zeros(len(self.owner), bool)
        self.seen = np.array([sightings.position, sightings.variance])
        for ends in (first, sightings.starts[1:][sightings.arrives] - 1):
            if len(ends):
                self.placed[ends], self.seen[:, ends] = True, end_places(*self.seen[:, ends])
        self.sites = self._plain_sites()
        middle = np.add.reduceat(self.sites[0], first) / np.diff(sightings.starts)
        self.line = middle[self.owner] + sightings.time_s * np.exp(shared[_MEAN_RATE])

    def _plain_sites(self) -> Floats:
        """Return each fix's phase and its variance as if the noise were normal."""
        pace = self.profile.pace_near(self.seen[0], 1.5 * np.sqrt(self.seen[1]))
        return np.array([self.profile.phase(self.seen[0]), self.seen[1] * pace**2])

    def sweep(self) -> Floats:
        """Update the lines and sites; return each pass's gradient in the shared parameters."""
        starts, spread = self.sightings.starts, np.exp(self.shared[_SPREAD])
        mean_hz = np.exp(self.shared[_MEAN_RATE])
        clock, plain = self.sightings.time_s * mean_hz, self._plain_sites()
        others, (middle, precision, pull), scores = regress(
            starts, self.line, clock, self.sites, plain, spread
        )
        precision = np.maximum(precision, 1e-6)
        self.rate_hz, self.error_hz = mean_hz * (1 + pull / precision), mean_hz / np.sqrt(precision)
        rate = np.maximum(1 + pull / (precision + 1 / spread[3]), 0.03)
        self.line = middle[self.owner] + rate[self.owner] * clock

        near = _product(others, self.sites)
        self.posterior, gradient = weigh(
            self.profile.pace, self.profile.phases, self.seen, self.placed, others, near
        )
        # A fix far out in the noise's tail moves the mean but adds no precision; keep a little.
        site = np.maximum(1 / self.posterior[1] - 1 / others[1], 0.05 / plain[1])
        mean = self.posterior[0] + (self.posterior[0] - others[0]) / (others[1] * site)
        # Seven parts new to three parts old, or the sites can oscillate.
        self.sites = _product(np.array([mean, 1 / (0.7 * site)]), self.sites / np.c_[[1, 0.3]])
        # A destination is given and the time of arrival is what is observed.
        scores[:, _MEAN_RATE] += self.sightings.arrives
        return np.hstack([scores, np.add.reduceat(gradient, starts[:-1])])

    def move(self, step: Floats) -> None:
        """Change the shared parameters, carrying the sites over to the new profile."""
        before, self.shared = self.profile, self.shared + step
        self.profile = Profile(self.shared[_PACE])
        position, within = before.position(self.posterior[0]), np.sqrt(self.seen[1])
        stretch = self.profile.pace_near(position, within) / before.pace_near(position, within)
        mean = self.profile.phase(position) + stretch * (self.sites[0] - self.posterior[0])
        self.sites = np.array([mean, self.sites[1] * stretch**2])


def _product(a: Floats, b: Floats) -> Floats:
    """Multiply normal densities, each given as a row of means and a row of variances."""
    return np.array([a[0] * b[1] + b[0] * a[1], a[1] * b[1]]) / (a[1] + b[1])


def _tamed(scores: Floats) -> Floats:
    """Shrink the gradients of freak passes, any one of which could steer the whole fit."""
    size = np.abs(scores[:, :5] - np.median(scores[:, :5], axis=0))
    size = (size / (np.quantile(size, 0.9, axis=0) + 1e-9)).max(axis=1)
    return scores / np.maximum(size / _FREAK, 1)[:, None]


def _step(scores: Floats, shared: Floats) -> tuple[Floats, float]:
    """Return a scoring step (Berndt et al. 1974) for the shared parameters, and the scale error."""
    information = len(scores) * np.cov(scores.T)
    # Far from the peak all passes agree, and their scatter understates the curvature.
    information += np.diag(np.abs(scores.sum(axis=0)))
    centre = np.r_[shared[_MEAN_RATE], _USUAL_SPREAD, np.zeros(CELLS)]
    pull = scores.sum(axis=0) + information @ (shared - centre)
    # Log pace is taken to be a random walk, of the variances that the evidence prefers: one along
    # the route, and one beyond it, where trips are on all sorts of roads.
    jumps = np.diff(np.eye(len(shared))[_PACE], axis=0)
    inside = (EDGES[1:-1] > 0) & (EDGES[1:-1] < 1)
    along, beyond = (part.T @ part for part in (jumps[inside], jumps[~inside]))
    vague = np.diag(np.r_[1, np.full(4, 1 / 16), np.full(CELLS, 1e-2)])
    choices = combinations_with_replacement(np.logspace(-4.5, -0.5, 7), 2)
    priors = np.array([vague + along / smaller + beyond / larger for smaller, larger in choices])
    covariances = np.linalg.inv(information + priors)
    best = np.argmax(covariances @ pull @ pull + np.linalg.slogdet(priors @ covariances)[1])
    step = centre + covariances[best] @ pull - shared
    step[_SPREAD] = np.clip(step[_SPREAD], -1, 1)
    step /= max(np.abs(step[_PACE]).max(), 4 * abs(step[_MEAN_RATE]), 1)
    with_known_profile = np.linalg.inv((information + priors[best])[:5, :5])
    excess = (covariances[best, :5, :5] - with_known_profile)[_MEAN_RATE, _MEAN_RATE]
    return step, float(np.sqrt(max(excess, 0)))
