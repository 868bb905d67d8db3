"""Smooth noisy positions in time, learning from the trips themselves how smoothly they move.

A motion model has a random walk in speed (a cubic spline), and one in position (stop and go).
Each trip follows one of a grid of such models. Their shares are fitted by maximum likelihood, and
a trip's result is the average over the models, weighted by how well each explains that trip.
"""

import numpy as np

from ppptu._support.arrays import Floats, Ints
from ppptu._support.compiling import compiled
from ppptu.server import fit_prior

# Rows of (m²/s³ gained by the speed, m²/s by the position), from a straight line to no smoothing.
_MODELS = np.array(
    [(a, b) for a in (0, 1e-3, 1e-2, 0.1, 1, 10) for b in (0, 10, 100, 1e3, 1e4)] + [(0, 1e8)]
)
_SPEED_SD_MPS = 15.0
_FIT_TRIPS, _FIT_ROUNDS = 2000, 30
_NEGLIGIBLE = 0.02
_REWEIGHTINGS = 2


def smooth(
    starts: Ints, time_s: Floats, position_m: Floats, noise_m: Floats, aside_m: Floats | None = None
) -> Floats:
    """Estimate true positions, one column an axis, under planar Laplace noise of scale `noise_m`.

    With one axis, `aside_m` is each fix's distance from it, which hints at the size of its noise.
    """
    position_m = np.ascontiguousarray(position_m, float)
    noise_m = np.maximum(noise_m, 1e-3)
    aside_m2 = np.zeros(len(time_s)) if aside_m is None else aside_m**2
    likelihood = _likelihoods(starts, time_s, position_m, 3 * noise_m**2, _MODELS)
    shares = fit_prior(likelihood[:: 1 + len(likelihood) // _FIT_TRIPS], _FIT_ROUNDS)
    posterior = likelihood * shares
    posterior[posterior < _NEGLIGIBLE * posterior.max(axis=1, keepdims=True)] = 0
    posterior /= posterior.sum(axis=1, keepdims=True)
    return _average(starts, time_s, position_m, noise_m, aside_m2, _MODELS, posterior)


@compiled
def _filter(
    time_s: Floats, position_m: Floats, variance_m2: Floats, model: Floats, steps: Floats
) -> float:
    """Run a Kalman filter over one trip; return its log-likelihood given the first fix.

    Row `i` of `steps` gets the innovation's precision, the gains of position and speed, and the
    innovation on each axis.
    """
    axes = position_m.shape[1]
    x, y, vx, vy = position_m[0, 0], position_m[0, axes - 1], 0.0, 0.0
    pp, pv, vv, total = variance_m2[0], 0.0, _SPEED_SD_MPS**2, 0.0
    steps[0, 0], steps[0, 1], steps[0, 2], steps[0, 3], steps[0, 4] = 0.0, 1.0, 0.0, 0.0, 0.0
    for i in range(1, len(time_s)):
        dt = time_s[i] - time_s[i - 1]
        pp += dt * (2 * pv + dt * vv + model[0] * dt * dt / 3 + model[1])
        pv += dt * (vv + model[0] * dt / 2)
        vv += dt * model[0]
        ex, ey = position_m[i, 0] - x - vx * dt, position_m[i, axes - 1] - y - vy * dt
        precision = 1 / (pp + variance_m2[i])
        kp, kv = pp * precision, pv * precision
        x, y, vx, vy = x + vx * dt + kp * ex, y + vy * dt + kp * ey, vx + kv * ex, vy + kv * ey
        pp, pv, vv = kp * variance_m2[i], kv * variance_m2[i], max(vv - kv * pv, 0.0)
        steps[i, 0], steps[i, 1], steps[i, 2], steps[i, 3], steps[i, 4] = precision, kp, kv, ex, ey
        total += axes / 2 * (np.log(precision) - (ex * ex + ey * ey) / 2 * precision)
    return total


@compiled
def _likelihoods(
    starts: Ints, time_s: Floats, position_m: Floats, variance_m2: Floats, models: Floats
) -> Floats:
    """Return each trip's likelihood under each model, as a share of the best one's."""
    result, steps = np.empty((len(starts) - 1, len(models))), np.empty((len(time_s), 5))
    for trip in range(len(starts) - 1):
        own = slice(starts[trip], starts[trip + 1])
        times, positions, variances = time_s[own], position_m[own], variance_m2[own]
        for m in range(len(models)):
            result[trip, m] = _filter(times, positions, variances, models[m], steps)
        result[trip] = np.exp(result[trip] - result[trip].max())
    return result


@compiled
def _average(
    starts: Ints,
    time_s: Floats,
    position_m: Floats,
    noise_m: Floats,
    aside_m2: Floats,
    models: Floats,
    posterior: Floats,
) -> Floats:
    """Smooth each trip under each model that it may follow (de Jong 1989), and average.

    Planar Laplace noise is Gaussian noise of a random variance, so each round gives less weight to
    the fixes that the last one found far out.
    """
    axes, result, steps = position_m.shape[1], position_m.copy(), np.empty((len(time_s), 5))
    variance_m2 = np.empty(len(time_s))
    for trip in range(len(starts) - 1):
        first, stop = starts[trip], starts[trip + 1]
        own = slice(first, stop)
        for m in range(len(models)):
            if posterior[trip, m] == 0:
                continue
            for i in range(first, stop):
                variance_m2[i] = 3 * noise_m[i] ** 2
            for rounds_left in range(_REWEIGHTINGS, -1, -1):
                _filter(time_s[own], position_m[own], variance_m2[own], models[m], steps)
                # The later fixes' score for position and speed, on both axes, and its variance.
                rp, rv, npp, npv, nvv = 0j, 0j, 0.0, 0.0, 0.0
                for i in range(stop - 1, first - 1, -1):
                    precision, kp, kv, ex, ey = steps[i - first]
                    score = precision * complex(ex, ey) - kp * rp - kv * rv
                    information = precision + kp * kp * npp + 2 * kp * kv * npv + kv * kv * nvv
                    shift_m = variance_m2[i] * score
                    if rounds_left:
                        posterior_m2 = max(variance_m2[i] * (1 - variance_m2[i] * information), 0.0)
                        off_m2 = axes * ((shift_m.real**2 + shift_m.imag**2) / 2 + posterior_m2)
                        variance_m2[i] = noise_m[i] * np.sqrt(off_m2 + aside_m2[i]) + 1e-9
                    else:
                        result[i, 0] -= posterior[trip, m] * shift_m.real
                        result[i, axes - 1] -= posterior[trip, m] * shift_m.imag * (axes - 1)
                    dt = time_s[i] - time_s[max(i - 1, first)]
                    npp = npp - 2 * (kp * npp + kv * npv) + information
                    npv = npv - kp * npv - kv * nvv
                    rp += score
                    rv += dt * rp
                    npv, nvv = npv + dt * npp, nvv + dt * (2 * npv + dt * npp)
    return result
