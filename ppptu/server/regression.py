"""A mixed model of the time that a trip takes over a known path.

Trip i takes Tᵢⱼ seconds over its span j, which runs for xᵢⱼₚ metres on each piece of road p:

    log Tᵢⱼ = log μᵢⱼ + aᵢ + εᵢⱼ,    μᵢⱼ = Σₚ xᵢⱼₚ·exp(log free paceₚ + zₚ'b) · exp(z(hour)'b).

    b   crossed random effects, b ~ N(0, σ²ₖ) for each grouping factor k of roads or of hours
    z   marks the groups that a piece, or an hour, belongs to
    a   the trip's own effect, with the between-trip variance τ²
    ε   stops and starts, with the within-trip variance ω / (μ + ω), which fades on long spans

`update` takes one round of penalised, iteratively reweighted least squares for b (Breslow and
Clayton 1993), with Huber's weights and spans treated as independent. Each σ²ₖ moves towards its
marginal-likelihood estimate by Schall's (1991) rule, and τ² and ω maximise a multivariate t
likelihood (Pinheiro, Liu and Wu 2001). For other travel-time models of this kind, see Westgate et
al. (arXiv 1312.1873) and Elmasri et al. (arXiv 2004.11292).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse, special
from scipy.sparse.linalg import LinearOperator, gmres

from ppptu._support.arrays import Bools, Floats, Ints, indicators, total_by
from ppptu.server.clock import HOUR_GROUPS, HOURS
from ppptu.server.pieces import Pieces

# What is assumed of σ, τ² and ω before any data. Each counts as two observations.
PRIOR_SD, PRIOR_BETWEEN, PRIOR_WITHIN_S = 0.15, 0.01, 5.0
_PRIOR_COUNT = 2
# The t distribution's degrees of freedom. Its long tails allow for parked and mismatched trips.
T_DEGREES = 4
_STEPS = 25  # Of the linear solver.


class Spans(NamedTuple):
    """The observations: each span's `metres` on the pieces, shares of `hours`, time and trip."""

    metres: sparse.csr_array
    hours: sparse.csr_array
    time_s: Floats
    trip: Ints

    def take(self, kept: Bools) -> "Spans":
        """Keep the spans marked, and number their trips afresh."""
        trip = np.unique(self.trip[kept], return_inverse=True)[1]
        return Spans(self.metres[kept], self.hours[kept], self.time_s[kept], trip)


class Variances(NamedTuple):
    """τ² and ω, as those of a normal distribution with the fitted t's quartiles."""

    between: float
    within_s: float

    def of_log_time(self, expected_s: Any) -> Any:
        """Return the variance of the log of a time that is expected to be so long."""
        return self.between + self.within_s / (expected_s + self.within_s)


class Regression(NamedTuple):
    """A fit. `design` has the z of each piece and then of each hour; `factor` is each column's k.

    `information` is what the data say of each effect on its own, as a precision.
    """

    design: sparse.csr_array
    factor: Ints
    offset: Floats
    effects: Floats
    information: Floats
    factor_variance: Floats
    variances: Variances

    def paces(self) -> tuple[Floats, Floats]:
        """Return each piece's pace in seconds a metre, and the log effect of each hour."""
        predictor = self.offset + self.design @ self.effects
        return np.exp(predictor[: -len(HOURS)]), predictor[-len(HOURS) :]

    def variance_of(self, piece: Ints, share: Floats) -> float:
        """Return the posterior variance of the log of a time with these shares on these pieces.

        Effects are taken to be independent, which is right where it matters: on roads with no data.
        """
        rows = self.design[piece]
        effect, own = np.unique(rows.indices, return_inverse=True)
        loading = np.bincount(own, np.repeat(share, np.diff(rows.indptr)))
        precision = self.information[effect] + 1 / self.factor_variance[self.factor[effect]]
        return loading**2 @ (1 / precision)


def start(pieces: Pieces, spans: Spans) -> Regression:
    """Begin with the free-flow paces, scaled to the spans' total time."""
    roads, hours = (
        [indicators(group) for group in groups.values()] for groups in (pieces.groups, HOUR_GROUPS)
    )
    sizes = [block.shape[1] for block in roads + hours]
    scale = (spans.time_s.sum() + 1) / ((spans.metres @ pieces.free_pace_spm).sum() + 1)
    return Regression(
        design=sparse.block_diag([sparse.hstack(roads), sparse.hstack(hours)], format="csr"),
        factor=np.repeat(np.arange(len(sizes)), sizes),
        offset=np.r_[np.log(scale * pieces.free_pace_spm), np.zeros(len(HOURS))],
        effects=np.zeros(sum(sizes)),
        information=np.zeros(sum(sizes)),
        factor_variance=np.full(len(sizes), PRIOR_SD**2),
        variances=Variances(PRIOR_BETWEEN, PRIOR_WITHIN_S),
    )


def update(fit: Regression, spans: Spans) -> Regression:
    """Improve the effects, and then their variances."""
    if not len(spans.time_s):
        return fit
    pace_spm, hour_effect = fit.paces()
    expected_s = spans.metres @ pace_spm
    residual = np.log(spans.time_s / expected_s) - spans.hours @ hour_effect
    variances = fit_variances(residual, expected_s, spans.trip)
    variance = variances.of_log_time(expected_s)
    weight = 1 / np.maximum(variance, np.sqrt(variance) * np.abs(residual))
    time_shares = spans.metres.multiply(pace_spm).multiply(1 / expected_s[:, None])
    jacobian = sparse.hstack([time_shares, spans.hours], format="csr")
    # Only the effects that some span has met can change.
    information = fit.design.T @ (jacobian.T @ weight)
    met = np.flatnonzero(information)
    design, factor = fit.design[:, met], fit.factor[met]
    prior = fit.factor_variance[factor]

    def score(values: Floats) -> Floats:
        return design.T @ (jacobian.T @ (weight * values))

    scale = 1 / np.sqrt(information[met] + 1 / prior)  # A diagonal preconditioner.

    def hessian(b: Floats) -> Floats:
        return scale * (score(jacobian @ (design @ (scale * b))) + scale * b / prior)

    def solve(vector: Floats) -> Floats:
        # Conjugate gradients would magnify rounding, and so differ from processor to processor.
        operator = LinearOperator((len(met), len(met)), hessian, dtype=float)
        return scale * gmres(operator, scale * vector, rtol=1e-10, restart=_STEPS, maxiter=1)[0]

    effects = fit.effects.copy()
    effects[met] += solve(score(residual) - effects[met] / prior)
    # Each factor's effective degrees of freedom are a trace, taken by Hutchinson's (1989) probe.
    probe = np.sqrt(prior) * np.random.default_rng(0).choice([-1, 1], len(effects))[met]
    leverage = probe * solve(score(jacobian @ (design @ probe))) / prior
    squares, degrees = (
        total_by(factor, each, len(fit.factor_variance)) for each in (effects[met] ** 2, leverage)
    )
    factor_variance = (squares + _PRIOR_COUNT * PRIOR_SD**2) / (degrees.clip(0) + _PRIOR_COUNT)
    return fit._replace(
        effects=effects,
        information=information,
        factor_variance=factor_variance,
        variances=variances,
    )


def fit_variances(residual: Floats, expected_s: Floats, trip: Ints) -> Variances:
    """Return the τ² and ω that best explain the residuals of each trip's spans together."""
    counts, prior = np.bincount(trip), np.log([PRIOR_BETWEEN, PRIOR_WITHIN_S])

    def deviance(logs: Floats) -> float:
        between, within_s = np.exp(logs)
        precision = 1 + expected_s / within_s
        # The inverse and determinant of a diagonal matrix plus a constant.
        total, first, second = (np.bincount(trip, precision * residual**k) for k in range(3))
        distance = second - between * first**2 / (1 + between * total)
        log_determinant = np.log1p(between * total).sum() - np.log(precision).sum()
        misfit = (T_DEGREES + counts) @ np.log1p(distance / T_DEGREES)
        penalty = _PRIOR_COUNT / 2 * ((logs - prior) ** 2).sum()
        return (log_determinant + misfit + penalty) / len(counts)

    found = optimize.minimize(deviance, prior, jac="3-point", bounds=[(-10, 0), (-7, 7)]).x
    return Variances(*np.exp(found) * (special.stdtrit(T_DEGREES, 0.75) / special.ndtri(0.75)) ** 2)
