"""Where along the route time is spent, and so what a noisy position says of a trip's phase.

*Phase* is position re-measured in typical travel time: 0 at A and 1 at B. The *pace* of a cell of
the route is the phase that it takes per unit of length. Positions are in route lengths.
"""

import numpy as np
from scipy import special

from ppptu._support.arrays import compiled
from ppptu._support.types import Bools, Floats

_OUTSIDE = np.array([1 / 12, 1 / 6, 0.3, 0.5, 0.8, 1.3, 1e4])
EDGES = np.r_[-_OUTSIDE[::-1], np.linspace(0, 1, 13), 1 + _OUTSIDE]
CELLS = len(EDGES) - 1
_INSIDE = np.diff(np.clip(EDGES, 0, 1))
_NODES = np.linspace(-5, 5, 21)
# Minus the log-density of planar Laplace noise along one axis, by hundredths of its deviation.
_RADII = np.sqrt(3) * np.maximum(np.arange(4000) / 100, 1e-6)
_NOISE_COST = _RADII - np.log(_RADII * special.k1e(_RADII))


class Profile:
    """The map between position and phase that the cells' log paces give."""

    def __init__(self, log_pace: Floats) -> None:
        self.pace = np.exp(log_pace) / (np.exp(log_pace) @ _INSIDE)
        phases = np.r_[0, np.cumsum(self.pace * np.diff(EDGES))]
        self.phases = phases - phases[EDGES == 0]

    def phase(self, position: Floats) -> Floats:
        return np.interp(position, EDGES, self.phases)

    def position(self, phase: Floats) -> Floats:
        return np.interp(phase, self.phases, EDGES)

    def pace_near(self, position: Floats, within: Floats) -> Floats:
        return (self.phase(position + within) - self.phase(position - within)) / (2 * within)


@compiled
def weigh(
    pace: Floats, phases: Floats, seen: Floats, placed: Bools, prior: Floats, near: Floats
) -> tuple[Floats, Floats]:
    """Combine each fix with a normal `prior` for its phase, by quadrature around `near`.

    `seen` is in positions and `prior` and `near` in phases; each has a row of means and one of
    variances. A `placed` fix is one from `end_places`: its error is normal, and it was not taken
    by the clock. Return the posterior in the same form, and the
    gradient of each fix's log-probability in the log paces.
    """
    posterior, gradient = np.empty_like(prior), np.zeros((len(placed), CELLS))
    weights, cells = np.empty(len(_NODES)), np.empty(len(_NODES), np.int64)
    nodes, pulls = np.empty(len(_NODES)), np.empty(CELLS)
    for j in range(len(placed)):
        cell = 0
        for n in range(len(_NODES)):
            nodes[n] = near[0, j] + _NODES[n] * np.sqrt(near[1, j])
            while cell < CELLS - 1 and nodes[n] > phases[cell + 1]:
                cell += 1
            position = EDGES[cell] + (nodes[n] - phases[cell]) / pace[cell]
            off = abs(position - seen[0, j]) / np.sqrt(seen[1, j])
            if placed[j]:
                cost = off**2 / 2 + np.log(pace[cell])
            else:
                row = min(int(100 * off), len(_NOISE_COST) - 2)
                cost = _NOISE_COST[row] + (100 * off - row) * (
                    _NOISE_COST[row + 1] - _NOISE_COST[row]
                )
            weights[n], cells[n] = cost + (nodes[n] - prior[0, j]) ** 2 / prior[1, j] / 2, cell
        least, total, mean = weights.min(), 0.0, 0.0
        for n in range(len(_NODES)):
            weights[n] = np.exp(least - weights[n])
            total, mean = total + weights[n], mean + weights[n] * nodes[n]
        mean, variance, rescale = mean / total, 0.0, 0.0
        pulls[:] = 0
        for n in range(len(_NODES)):
            weight, cell = weights[n] / total, cells[n]
            variance += weight * (nodes[n] - mean) ** 2
            pull, jacobian = (
                weight * (prior[0, j] - nodes[n]) / prior[1, j],
                weight * (not placed[j]),
            )
            # A cell's pace stretches the phase of everything further from A than it is.
            nearer_a = phases[cell + 1] if EDGES[cell] < 0 else phases[cell]
            gradient[j, cell] += pull * (nodes[n] - nearer_a) + jacobian
            pulls[cell] += pull
            rescale += pull * nodes[n] + jacobian
        before, after = 0.0, pulls.sum()
        for cell in range(CELLS):
            after -= pulls[cell]
            further = -before if EDGES[cell] < 0 else after
            gradient[j, cell] += (
                further * (phases[cell + 1] - phases[cell]) * (0 < cell < CELLS - 1)
            )
            gradient[j, cell] -= rescale * pace[cell] * _INSIDE[cell]
            before += pulls[cell]
        posterior[0, j], posterior[1, j] = mean, max(variance, near[1, j] / 16)
    return posterior, gradient


def end_places(position: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of where each pass began (or ended), given the others.

    Trips often begin or end at the same few places, which would otherwise look like slow road.
    This fits a mixture of normals through the noise (Bovy, Hogg and Roweis 2011).
    """
    # Planar Laplace noise is normal noise whose variance is itself gamma distributed.
    scales, odds = special.roots_genlaguerre(3, 0.5)
    noise = np.multiply.outer(scales / 1.5, variance)
    centre = np.quantile(position, [0.1, 0.5, 0.9])[:, None, None]
    width, share = np.full_like(centre, position.var() + variance.mean()), np.ones_like(centre)
    # One imaginary pass, as far out as the noise, keeps a few from seeming to coincide.
    imagined = np.median(variance)
    for _ in range(150):
        total, off = width + noise, position - centre
        chance = share * odds[:, None] * np.exp(-(off**2) / total / 2) / np.sqrt(total) + 1e-200
        chance /= chance.sum(axis=(0, 1))
        mean, doubt = centre + width / total * off, width * noise / total
        share = chance.sum(axis=(1, 2), keepdims=True)
        centre = (chance * mean).sum(axis=(1, 2), keepdims=True) / share
        spread = (chance * ((mean - centre) ** 2 + doubt)).sum(axis=(1, 2), keepdims=True)
        width = (spread + imagined) / (share + 1)
    overall = (chance * mean).sum(axis=(0, 1))
    return overall, (chance * (doubt + (mean - overall) ** 2)).sum(axis=(0, 1))
