"""Find the true fix behind each released one, for the metrics and maps that need both."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ppptu._support.arrays import expand
from ppptu._support.types import Floats, Ints
from ppptu.errors import InputError
from ppptu.fixes import Fixes, Released
from ppptu.mechanisms import DeclaredNoise
from ppptu.readers.tables.motion import METRES_PER_DEGREE
from ppptu.readers.traces.released import read_released
from ppptu.readers.traces.true import read_traces

# With more rivals than this for each trip, times say nothing of which trip is which.
_MOST_RIVALS = 1000
_SAME_TIME_S = 1e-3


def paired(traces: Any, guesses: Any) -> tuple[Any, Any]:
    """Return the true fix behind each released or guessed one, and those, as flat fixes.

    The traces may be whole or thinned. `origins` finds each trip. Between its true fixes, a trip
    is taken to have moved in a straight line.
    """
    true, guess = both_read(traces, guesses)
    shifted = isinstance(guess, Released) and guess.mechanism.hides_clock
    timed = shifted or np.array_equal(true.time_s, guess.time_s)
    if (
        timed
        and np.array_equal(true.starts, guess.starts)
        and np.array_equal(true.trip_ids, guess.trip_ids)
    ):
        return true, guess
    trip, origin = origins(true, guess)
    true, guess = true.take_trips(origin), guess.take_trips(trip)
    own, start_s = guess.trip_index, (guess if shifted else true).time_s
    elapsed_s = guess.time_s - start_s[(guess if shifted else true).starts[own]]
    if shifted:  # Its first fix is known to be the true first only if it kept both ends.
        lost = abs(guess.durations_s - guess.mechanism.elapsed_s(true.durations_s)) > _SAME_TIME_S
        elapsed_s = np.where(lost[own], -np.inf, np.minimum(elapsed_s, true.durations_s[own]))
    if (outside := abs(elapsed_s - elapsed_s.clip(0, true.durations_s[own])) > _SAME_TIME_S).any():
        raise _unpaired(guess, own[outside.argmax()], "are in no true trip")
    # Lay the trips end to end in time, so that one interpolation serves them all.
    first_s, begin_s = true.time_s[true.starts[:-1]], np.r_[0, np.cumsum(true.durations_s + 1)]
    axis_s = true.time_s - first_s[true.trip_index] + begin_s[true.trip_index]
    x, y = (np.interp(elapsed_s + begin_s[own], axis_s, each) for each in (true.x, true.y))
    return replace(true, starts=guess.starts, time_s=first_s[own] + elapsed_s, x=x, y=y), guess


def both_read(traces: Any, guesses: Any) -> tuple[Any, Any]:
    """Read true fixes and others, and check that they can be compared."""
    true = traces if isinstance(traces, Fixes) else read_traces(traces)
    guess = getattr(guesses, "released", guesses)
    if not isinstance(guess, Fixes):
        noisy = {"epsilon", "noise_sd_m"} & {*getattr(guess, "columns", ["epsilon"])}
        guess = (read_released if noisy else read_traces)(guess)
    if not (len(true) and len(guess)):
        raise InputError("There are no fixes to compare. Give at least one trip.")
    if true.geographic != guess.geographic:
        raise InputError("The true fixes and the others do not have the same kind of coordinates.")
    return true, guess


def origins(true: Fixes, guess: Fixes) -> tuple[Ints, Ints]:
    """Return some trips of `guess`, and the true trip that each was made from.

    A trip is found by its id, or else by its times, since `sanitize` replaces the ids. Under a
    hidden clock it is found by its duration and its ends. One that fits several is left out, with a
    warning.
    """
    trip, origin = named = _by_id(true, guess)
    all_named = len(trip) == guess.n_trips
    if isinstance(guess, Released) and guess.mechanism.hides_clock:
        return named if all_named else (np.arange(guess.n_trips), _by_ends(true, guess))
    clock = _Clock(true, guess)
    trip, origin = clock.holding(*named)
    if len(trip) < guess.n_trips:
        trip, origin = clock.holding(*clock.sharing_a_start())
    found = np.bincount(trip, minlength=guess.n_trips)
    if (
        (found == 0).any()
        and all_named
        and isinstance(getattr(guess, "mechanism", 0), DeclaredNoise)
    ):
        return named  # A function may send a fix at any time of a trip.
    if (found == 0).any() or not (found == 1).any():
        cause = "are in no true trip" if (found == 0).any() else "fit several true trips"
        raise _unpaired(guess, found.argmin(), cause)
    if (found > 1).any():
        message = f"Left out {(found > 1).sum():,} trips whose times fit several true trips."
        warnings.warn(message, stacklevel=4)
    return trip[found[trip] == 1], origin[found[trip] == 1]


def _unpaired(guess: Fixes, trip: Any, cause: str) -> InputError:
    return InputError(
        f"The times of trip {str(guess.trip_ids[trip])!r} {cause}, so the two tables cannot be "
        "paired. Give the traces that were released, and keep their ids and their index, or use "
        "ppptu.device.perturb."
    )


def _by_id(true: Fixes, guess: Fixes) -> tuple[Ints, Ints]:
    ids, true_ids = (np.asarray(each.trip_ids).astype(str) for each in (guess, true))
    trip, order = np.flatnonzero(np.isin(ids, true_ids)), np.argsort(true_ids)
    return trip, order[np.searchsorted(true_ids, ids[trip], sorter=order)]


def _by_ends(true: Fixes, guess: Released) -> Ints:
    """Of the true trips with each one's duration, return that whose ends are nearest."""
    north_m = METRES_PER_DEGREE if true.geographic else 1
    east_m = north_m * np.cos(np.radians(true.y[0] * true.geographic))

    def features(fixes: Fixes, duration_s: Floats) -> Floats:
        ends = np.c_[fixes.starts[:-1], fixes.starts[1:] - 1]
        return np.c_[east_m * fixes.x[ends], north_m * fixes.y[ends], 1e9 * duration_s.round(3)]

    true_s = guess.mechanism.elapsed_s(true.durations_s)
    origin = KDTree(features(true, true_s)).query(features(guess, guess.durations_s))[1]
    if (lost := abs(true_s[origin] - guess.durations_s) > _SAME_TIME_S).any():
        raise _unpaired(guess, lost.argmax(), "are in no true trip")
    return origin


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
