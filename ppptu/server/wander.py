"""Regress each pass's phases on time, allowing for its own stopping and going.

About its straight line, a pass wanders as a Brownian bridge between A and B, and outside them as a
Brownian motion with a drift. `spread` holds the variances of those three, and of relative rate.
"""

import numpy as np

from ppptu._support.arrays import compiled
from ppptu._support.types import Floats, Ints

_VAGUE_PHASE = 100.0
# Trips wander unequally: multiples of the usual variance, and how common each is taken to be.
_SCALES = np.array([0.5, 3.0, 30.0, 500.0])
_SHARES = np.array([0.7, 0.25, 0.04, 0.01])


@compiled
def regress(
    starts: Ints, line: Floats, clock: Floats, sites: Floats, plain: Floats, spread: Floats
) -> tuple[Floats, Floats, Floats]:
    """Fit each pass to its `sites`, a row of phases and a row of their variances.

    `line` is each fix's phase on the last fitted line, and `clock` its time in mean travel times.
    `plain` stands in for `sites` in judging how much a pass wanders, as it does not depend on that.
    Return the mean and variance of each fix's phase given the other fixes; each pass's middle
    phase, and the precision of and pull on its relative rate; and its gradient in the logs of the
    mean rate and the spreads.
    """
    passes, most = len(starts) - 1, np.diff(starts).max()
    others, lines, scores = np.empty_like(sites), np.zeros((3, passes)), np.zeros((passes, 5))
    parts, inverse, solved = np.empty((4, most, most)), np.empty((most, most)), np.empty(most)
    evidence = np.empty(len(_SCALES))
    for i in range(passes):
        first, n = starts[i], starts[i + 1] - starts[i]
        own_clock, variance = clock[first : first + n], sites[1, first : first + n]
        excess = sites[0, first : first + n] - own_clock
        for a in range(n):
            for b in range(n):
                p, q = min(line[first + a], line[first + b]), max(line[first + a], line[first + b])
                parts[0, a, b] = spread[0] * max(p, 0) * max(1 - q, 0)
                parts[1, a, b] = spread[1] * (max(-q, 0) + max(p - 1, 0))
                parts[2, a, b] = spread[2] * (p * q * (q < 0) + (p - 1) * (q - 1) * (p > 1))
                parts[3, a, b] = spread[3] * own_clock[a] * own_clock[b]
        plain_excess = plain[0, first : first + n] - own_clock
        for s in range(len(_SCALES)):
            evidence[s] = _solve(
                parts, _SCALES[s], plain[1, first : first + n], plain_excess, inverse, solved
            )
        chances = _SHARES * np.exp(evidence - evidence.max())
        scale = chances.sum() / (chances / _SCALES).sum()
        _solve(parts, scale, variance, excess, inverse, solved)

        pull = precision = 0.0
        for a in range(n):
            doubt = 1 / inverse[a, a]
            others[0, first + a] = sites[0, first + a] - solved[a] * doubt
            others[1, first + a] = max(doubt - variance[a], 1e-6 * doubt)
            lines[0, i] += _VAGUE_PHASE * solved[a]
            pull += own_clock[a] * solved[a]
            for b in range(n):
                precision += own_clock[a] * inverse[a, b] * own_clock[b]
                slope = (solved[a] * solved[b] - inverse[a, b]) / 2
                for k in range(4):
                    scores[i, 1 + k] += slope * parts[k, a, b] * (scale if k < 3 else 1)
        # Take the prior on the rate back out, to leave what the fixes alone say.
        left = max(1 - spread[3] * precision, 1e-9)
        lines[1, i], lines[2, i] = precision / left, pull / left
        scores[i, 0] = pull + 2 * scores[i, 4]  # The spread of rates is relative to their mean.
    return others, lines, scores


@compiled
def _solve(
    parts: Floats, scale: float, variance: Floats, excess: Floats, inverse: Floats, solved: Floats
) -> float:
    """Write the inverse covariance, and its product with `excess`; return the log-probability."""
    n, evidence = len(excess), 0.0
    for a in range(n):
        for b in range(n):
            wander = parts[0, a, b] + parts[1, a, b] + parts[2, a, b]
            inverse[a, b] = _VAGUE_PHASE + parts[3, a, b] + scale * wander
        inverse[a, a] += variance[a]
    for k in range(n):  # Gauss-Jordan in place: a library call costs more than these few rows.
        pivot, inverse[k, k] = max(inverse[k, k], 1e-12), 1.0
        evidence -= np.log(pivot) / 2
        for b in range(n):
            inverse[k, b] /= pivot
        for a in range(n):
            if a != k:
                factor, inverse[a, k] = inverse[a, k], 0.0
                for b in range(n):
                    inverse[a, b] -= factor * inverse[k, b]
    for a in range(n):
        solved[a] = 0.0
        for b in range(n):
            solved[a] += inverse[a, b] * excess[b]
        evidence -= solved[a] * excess[a] / 2
    return evidence
