"""The consecutive positioning degree (CPD): how many fixes in a row an adversary places correctly.

Here `epsilon` is the budget of a whole trip, per metre.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ppptu._support.arrays import Bools, Floats, Ints
from ppptu.errors import InputError, check_count
from ppptu.evaluation.usefulness import distances_m, location_delta, positive
from ppptu.fixes import Fixes, FixSource
from ppptu.readers import paired

# Given the true fixes and the adversary's guesses, row for row, mark the guesses that are correct.
Rule = Callable[[Fixes, Fixes], Bools]

_MAX_ENUMERATED = 20


@dataclass(frozen=True, eq=False)
class CPD:
    """Two distributions on 0..n, and the two means that the paper both calls n_c.

    `runs_per_trip[l]` is the mean number of unbroken runs of exactly l correct fixes in a trip,
    where a trip with no correct fix has one run of length 0. `count_probability[m]` is the chance
    that m of a trip's fixes are correct, in a row or not.
    """

    runs_per_trip: Floats
    count_probability: Floats

    @property
    def run_probability(self) -> Floats:
        """The paper's p(l): the share of all runs, not of trips, that have length l."""
        return self.runs_per_trip / self.runs_per_trip.sum()

    @property
    def mean_run_length(self) -> float:
        """Σ l·p(l), which is n_c in the paper's definition of CPD."""
        return float(np.arange(len(self.runs_per_trip)) @ self.run_probability)

    @property
    def mean_correct(self) -> float:
        """The mean number of correct fixes in a trip, which is n̄_c in Algorithm 2."""
        return float(np.arange(len(self.runs_per_trip)) @ self.runs_per_trip)


def within_radius(radius_m: float) -> Rule:
    """Make the paper's rule: a guess is correct within `radius_m` metres of the truth.

    Parameters
    ----------
    radius_m : float
        A guess is correct within this many metres of the truth.

    Returns
    -------
    function
        A rule for `algorithm2`.
    """
    positive(radius_m, "radius_m")

    return lambda true, guess: distances_m(true, guess) <= radius_m


def algorithm2(true: FixSource, guess: FixSource, *, rule: Rule) -> CPD:
    """Count the runs of guesses that `rule` marks correct. Trips may differ in length.

    Parameters
    ----------
    true : file, table or Traces
        The true trips.
    guess : file, table or fixes
        Released fixes, or an adversary's improvement on them.
    rule : function
        Marks the correct guesses, as `within_radius` does.

    Returns
    -------
    CPD
        The distributions of the number of correct guesses, and of the lengths of their runs.
    """
    true, guess = paired(true, guess)
    correct = np.asarray(rule(true, guess))
    if correct.dtype != bool or correct.shape != (len(true),):
        raise InputError(
            f"rule returned {correct.dtype} values of shape {correct.shape}. "
            f"It must return True or False for each of the {len(true):,} fixes."
        )
    return _count_runs(correct, true.starts, np.full(true.n_trips, 1 / true.n_trips))


def correct_probability(radius_m: float, *, epsilon: float, n: int = 10) -> float:
    """Return the chance p that one of a trip's `n` fixes is released within `radius_m` metres.

    Parameters
    ----------
    radius_m : float
        A guess is correct within this many metres of the truth.
    epsilon : float
        A trip's budget, per metre.
    n : int
        The number of fixes in a trip.

    Returns
    -------
    float
        A probability.
    """
    check_count("n", n)
    share = positive(epsilon, "epsilon") / n
    return float(1 - location_delta(positive(radius_m, "radius_m"), epsilon=share))


def closed_form(p: float, *, n: int = 10) -> CPD:
    """Give the CPD of `n` fixes, each correct independently with probability `p`.

    Parameters
    ----------
    p : float
        The chance that one guess is correct.
    n : int
        The number of fixes in a trip.

    Returns
    -------
    CPD
        The distributions of the number of correct guesses, and of the lengths of their runs.
    """
    check_count("n", n)
    _check_probability(p)
    q, length = 1 - p, np.arange(n + 1)
    # A run needs one miss beside it at either end of the trip, and two at the places between.
    runs = p**length * (2 * q + (n - length - 1) * q**2)
    runs[0], runs[n] = q**n, p**n
    return CPD(runs, stats.binom.pmf(length, n, p))


def enumerated(p: float, *, n: int = 10) -> CPD:
    """Give what `closed_form` does, by weighing all 2ⁿ patterns of hits and misses.

    Parameters
    ----------
    p : float
        The chance that one guess is correct.
    n : int
        The number of fixes in a trip.

    Returns
    -------
    CPD
        The distributions of the number of correct guesses, and of the lengths of their runs.
    """
    check_count("n", n)
    _check_probability(p)
    if n > _MAX_ENUMERATED:
        raise InputError(f"n is {n}; past {_MAX_ENUMERATED} is too many to list. Use closed_form.")
    patterns = (np.arange(2**n)[:, None] & (1 << np.arange(n))) > 0
    hits = patterns.sum(axis=1)
    return _count_runs(patterns.ravel(), np.arange(2**n + 1) * n, p**hits * (1 - p) ** (n - hits))


def _count_runs(correct: Bools, starts: Ints, trip_weights: Floats) -> CPD:
    size = np.diff(starts).max() + 1
    # A miss at each boundary, as in Algorithm 2, keeps a run from crossing into the next trip.
    edges = np.diff(np.insert(correct, starts, False).astype(np.int8))
    first, after = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)
    trip = np.searchsorted(starts + np.arange(len(starts)), first, side="right") - 1
    hits = np.add.reduceat(correct, starts[:-1], dtype=np.int64)
    count_probability = np.bincount(hits, trip_weights, size)
    runs = np.bincount(after - first, trip_weights[trip], size).astype(float)
    runs[0] = count_probability[0]
    return CPD(runs, count_probability.astype(float))


def _check_probability(p: float) -> None:
    if not 0 <= p <= 1:
        raise InputError(f"p is {p!r}. Give a probability from 0 to 1.")
