"""A route's travel time from randomised reports, by their likelihood.

A trip drove this route, another on the list, or none. On this route, with u = (log T − μ) / σ,

    P(T ≤ t) = Φ(sinh(tails·asinh(u) − skew)),

and each bin's mass is then multiplied by e^δ, so that many reports can show any shape. All of these
have normal priors. A report is e^ε times likelier under a symbol whose true answer it is. We give
the posterior's mode, and the intervals come from its curvature there.
"""

import numpy as np
from scipy import optimize, special

from ppptu._support.arrays import Floats
from ppptu._support.threads import one_blas_thread
from ppptu.errors import InputError
from ppptu.matching import Route
from ppptu.reports import BINS, MARKS, Reports, edges_s, marks_m
from ppptu.server.answer import CONFIDENCE, Estimate
from ppptu.server.bands import DRAWS, DrawnBand
from ppptu.server.distribution import Distribution
from ppptu.server.trip_table import unweighed

# Times are measured in bins, which are 0.19 wide in the log. Each prior is a mean and a deviation.
_PRIORS = {
    "log odds of this route": (-3, 3),
    "log odds of another": (-3, 3),
    "μ": (BINS / 2, BINS),
    "log σ": (-0.2, 0.5),
    "log tails": (-0.15, 0.2),
    "skew": (0.2, 0.25),
    **{f"δ{k}": (0, 0.25) for k in range(BINS)},
}
_MEAN, _DEVIATION = np.array(list(_PRIORS.values()), float).T
_CELLS_PER_BIN, _NUDGE = 12, 1e-5
_CELLS = np.linspace(0, BINS, BINS * _CELLS_PER_BIN + 1)
# The log-likelihood that this route's trips must add. Where there are none, it is seldom over 5.
_EVIDENCE = 10.0
_FEWEST_TRIPS, _ROUGH = 10, 1.15
# The shape within a bin is a guess, which may move all times by this much in the log.
_WITHIN_BIN = 0.008
# A route is the listed one if it stays this near, or within this share of its length.
_SAME_M, _SAME_SHARE = 40.0, 0.02


@one_blas_thread()
def route_time(release: Reports, route: Route) -> Estimate:
    """Estimate the time of one route of the list, and the number of trips that reported it."""
    number, trips = _number(release, route), len(release.answer)
    likelihood, counts = _likelihoods(release, number)
    values, covariance = _fit(likelihood, counts)
    # Unlike the default's axes, Cholesky's factor is unique, so every processor draws the same.
    rng = np.random.default_rng(0)
    drawn = rng.multivariate_normal(values, covariance, DRAWS, method="cholesky")
    (shares,), (mass,) = _masses(values[None])
    drawn_shares, drawn_mass = _masses(drawn)
    count = trips * shares[2:].sum()
    ends = np.quantile(trips * drawn_shares[:, 2:].sum(axis=1), 0.5 + np.r_[-1, 1] * CONFIDENCE / 2)

    times_s = np.exp(np.interp(_CELLS, range(BINS + 1), np.log(edges_s(release.listed[number, 0]))))
    shifts = _WITHIN_BIN * special.ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
    levels = np.cumsum(np.pad(drawn_mass, ((0, 0), (1, 0))), axis=1)
    moved = [
        np.interp(times_s * np.exp(s), times_s, row) for s, row in zip(shifts, levels, strict=True)
    ]
    band = DrawnBand(lambda: (times_s, np.array(moved)))

    without = optimize.minimize_scalar(
        lambda other: -counts @ np.log(likelihood[:, :2] @ [1 - other, other]), bounds=(0, 1)
    )
    refusal = None
    if counts @ np.log(likelihood @ shares) + without.fun < _EVIDENCE or count < _FEWEST_TRIPS:
        refusal = (
            f"Too few trips: among {trips:,} reports, those of this route cannot be told from the "
            "random answers. Collect more, or use a larger local ε."
        )
    low_s, high_s = band.quantile(0.5)
    cautions = {
        "Rough: few trips drove this route, beside the random answers.": high_s > _ROUGH * low_s,
        "Some trips fall in the fastest or slowest bin, whose times are cut off.": (
            shares[[2, -1]].sum() > 0.05 * shares[2:].sum()
        ),
    }
    return Estimate(
        distribution=Distribution(
            np.sqrt(times_s[1:] * times_s[:-1]), count * mass * (mass > 1e-7)
        ),
        band=band,
        refusal=refusal,
        cautions=tuple(text for text, applies in cautions.items() if applies and not refusal),
        route=route,
        release=release,
        trips=unweighed(release),
        drove=None if refusal else (float(count), float(ends[0]), float(ends[1])),
    )


def _number(reports: Reports, route: Route) -> int:
    """Find a route in the published list."""
    listed, plane = reports.listed, route.network.plane
    known = np.flatnonzero(np.isfinite(listed[:, 0]))
    x_m, y_m = plane.to_metres(listed[known, 1::2].ravel(), listed[known, 2::2].ravel())
    own_m = marks_m(route.line_m)
    away_m = np.linalg.norm(np.c_[x_m, y_m].reshape(-1, len(MARKS), 2) - own_m, axis=2)
    off_m = np.maximum(away_m.max(axis=1), abs(listed[known, 0] - route.length_m))
    if not off_m.min() <= max(_SAME_M, _SAME_SHARE * route.length_m):
        unnamed = len(listed) - len(known)
        raise InputError(
            f"The route is not on the list that these reports answer: the nearest of its "
            f"{len(listed):,} is {off_m.min():,.0f} m off. Give one of those, on the same roads."
            + f" No report names {unnamed:,} of them, so join more reports."
            * bool(unnamed)
        )
    return int(known[off_m.argmin()])


def _likelihoods(reports: Reports, number: int) -> tuple[Floats, Floats]:
    """Return each kind of report's likelihood (under none, another route, each bin) and count."""
    randomiser = reports.randomiser
    supports = reports.supports(np.r_[0, 1 + BINS * number + np.arange(BINS)])
    _, first, counts = np.unique(
        supports @ 2 ** np.arange(BINS + 1), return_index=True, return_counts=True
    )
    kinds, others = supports[first], max(randomiser.symbols - BINS - 1, 1)
    other = 1 / randomiser.answers if randomiser.hashed else ~kinds.any(axis=1) / others
    chance = np.insert(kinds.astype(float), 1, other, axis=1)
    likelihood = 1 + np.expm1(randomiser.local_epsilon) * chance
    if randomiser.routes == 1:
        likelihood[:, 1] = likelihood[:, 0]
    return likelihood, counts.astype(float)


def _masses(values: Floats) -> tuple[Floats, Floats]:
    """Return, for each row of values, the shares of none, another and each bin, and the cells'."""
    middle, log_scale, log_tails, skew = values[:, 2:6].T[:, :, None]
    bent = np.exp(log_tails) * np.arcsinh((_CELLS[1:-1] - middle) / np.exp(log_scale)) - skew
    mass = np.diff(special.ndtr(np.sinh(bent.clip(-9, 9))), prepend=0, append=1) + 1e-12
    mass *= np.exp(values[:, 6:]).repeat(_CELLS_PER_BIN, axis=1)
    mass /= mass.sum(axis=1, keepdims=True)
    drove, another = special.expit(values[:, :2]).T[:, :, None]
    bins = mass.reshape(len(values), BINS, -1).sum(axis=2)
    return np.hstack([(1 - drove) * (1 - another), (1 - drove) * another, drove * bins]), mass


def _fit(likelihood: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Return the posterior's mode and covariance."""
    nudges = _NUDGE * np.eye(len(_MEAN) + 1, len(_MEAN), -1)

    def scores(values: Floats) -> tuple[Floats, Floats]:
        shares = _masses(values + nudges)[0]
        chance = likelihood @ shares[0]
        return chance, likelihood @ (shares[1:] - shares[0]).T / (_NUDGE * chance[:, None])

    def cost(values: Floats) -> tuple[float, Floats]:
        (chance, slopes), off = scores(values), (values - _MEAN) / _DEVIATION
        return off @ off / 2 - counts @ np.log(chance), off / _DEVIATION - counts @ slopes

    # Start from the bin that stands out most, with the shares that a few EM steps give.
    shares = np.full(BINS + 2, 1 / (BINS + 2))
    for _ in range(50):
        shares *= counts / (likelihood @ shares) @ likelihood / counts.sum()
    start, shares = _MEAN.copy(), shares + 1e-6
    start[:2] = np.log([shares[2:].sum() / shares[:2].sum(), shares[1] / shares[0]])
    start[2] = np.convolve(shares[2:], [1, 2, 1], "same").argmax() + 0.5
    bounds = np.c_[_MEAN - 6 * _DEVIATION, _MEAN + 6 * _DEVIATION]
    values = optimize.minimize(cost, start, jac=True, bounds=bounds, options={"ftol": 1e-12}).x
    slopes = scores(values)[1]
    return values, np.linalg.inv(slopes.T * counts @ slopes + np.diag(_DEVIATION**-2))
