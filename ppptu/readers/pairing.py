"""Find the true fix behind each released one, for the metrics and maps that need both."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ppptu._support.arrays import expand
from ppptu._support.types import Ints
from ppptu.errors import InputError
from ppptu.fixes import Fixes, Released
from ppptu.readers.released import read_released
from ppptu.readers.traces import read_traces

# With more rivals than this for each trip, times say nothing of which trip is which.
_MOST_RIVALS = 1000


def paired(traces: Any, guesses: Any) -> tuple[Any, Any]:
    """Return the true fix behind each released or guessed one, and those, as flat fixes.

    The traces may be whole or thinned. A trip is found by its id, or else by its times, since
    `sanitize` replaces the ids. One whose times fit several is left out, with a warning.
    """
    true = traces if isinstance(traces, Fixes) else read_traces(traces)
    guess = getattr(guesses, "released", guesses)
    if not isinstance(guess, Fixes):
        noisy = "epsilon" in getattr(guess, "columns", ["epsilon"])
        guess = (read_released if noisy else read_traces)(guess)
    if not (len(true) and len(guess)):
        raise InputError("There are no fixes to compare. Give at least one trip.")
    if true.geographic != guess.geographic:
        raise InputError("The true fixes and the others do not have the same kind of coordinates.")
    shifted = isinstance(guess, Released) and guess.mechanism.hides_clock
    timed = shifted or np.array_equal(true.time_s, guess.time_s)
    if (
        timed
        and np.array_equal(true.starts, guess.starts)
        and np.array_equal(true.trip_ids, guess.trip_ids)
    ):
        return true, guess

    clock = _Clock(true, guess)
    trip, origin = clock.holding(*_by_id(true, guess))
    if len(trip) < guess.n_trips:
        trip, origin = clock.holding(*clock.sharing_a_start())
    found = np.bincount(trip, minlength=guess.n_trips)
    if (found == 0).any() or not (found == 1).any():
        cause = "are in no true trip" if (found == 0).any() else "fit several true trips"
        raise InputError(
            f"The times of trip {str(guess.trip_ids[found.argmin()])!r} {cause}, so the two tables "
            "cannot be paired. Give the traces that were released, or keep the ids by using "
            "ppptu.device.perturb."
        )
    if (found > 1).any():
        message = f"Left out {(found > 1).sum():,} trips whose times fit several true trips."
        warnings.warn(message, stacklevel=3)
    trip, origin = trip[found[trip] == 1], origin[found[trip] == 1]
    rows, guess = clock.rows(trip, origin)[0], guess.take_trips(trip)
    moved: dict[str, Any] = {"time_s": true.time_s[rows], "x": true.x[rows], "y": true.y[rows]}
    return replace(true.take_trips(origin), starts=guess.starts, **moved), guess


def _by_id(true: Fixes, guess: Fixes) -> tuple[Ints, Ints]:
    ids, true_ids = (np.asarray(each.trip_ids).astype(str) for each in (guess, true))
    _, trip, origin = np.intersect1d(ids, true_ids, return_indices=True)
    return np.sort(trip), origin[np.argsort(trip)]


class _Clock:
    """Looks up the times of guessed trips among those of true ones."""

    def __init__(self, true: Fixes, guess: Fixes) -> None:
        self._true, self._guess = true, guess
        # To the microsecond, as in a file.
        ticks, tick = np.unique(
            np.round(np.r_[true.time_s, guess.time_s] * 1e6), return_inverse=True
        )
        self._true_tick, self._guess_tick = tick[: len(true)], tick[len(true) :]
        self._ticks = len(ticks)
        self._keys = true.trip_index * len(ticks) + self._true_tick

    def sharing_a_start(self) -> tuple[Ints, Ints]:
        """Pair each guessed trip with every true one that has a fix at its first time."""
        order = np.argsort(self._true_tick, kind="stable")
        first = self._guess_tick[self._guess.starts[:-1]]
        low, high = (np.searchsorted(self._true_tick[order], first + i) for i in (0, 1))
        trip, step = expand(np.minimum(high - low, _MOST_RIVALS))
        return trip, self._true.trip_index[order[low[trip] + step]]

    def rows(self, trip: Ints, origin: Ints) -> tuple[Ints, Ints]:
        """Return the true row at each time of each pair, or -1, and the pair that it belongs to."""
        pair = expand(self._guess.counts[trip])[0]
        keys = origin[pair] * self._ticks + self._guess_tick[self._guess.rows_of(trip)]
        rows = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[rows] == keys, rows, -1), pair

    def holding(self, trip: Ints, origin: Ints) -> tuple[Ints, Ints]:
        """Keep the pairs in which the true trip has a fix at every time of the guessed one."""
        rows, pair = self.rows(trip, origin)
        whole = np.bincount(pair[rows < 0], minlength=len(trip)) == 0
        return trip[whole], origin[whole]
