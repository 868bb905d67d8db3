"""Find the true fix behind each released one, for the metrics and maps that need both."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ppptu._support.arrays import Floats, Ints, expand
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
    same_trips = np.array_equal(true.trip_ids, guess.trip_ids)
    if timed and same_trips and np.array_equal(true.starts, guess.starts):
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
    trip, origin = _holding(true, guess, *named)
    if len(trip) < guess.n_trips:
        trip, origin = _holding(true, guess, *_sharing_a_start(true, guess))
    found = np.bincount(trip, minlength=guess.n_trips)
    by_function = isinstance(guess, Released) and isinstance(guess.mechanism, DeclaredNoise)
    if by_function and all_named and (found == 0).any():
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


def _holding(true: Fixes, guess: Fixes, trip: Ints, origin: Ints) -> tuple[Ints, Ints]:
    """Keep the pairs in which the true trip has a fix at every time of the guessed one."""
    pair = expand(guess.counts[trip])[0]
    wanted = origin[pair] + 1j * _ticks(guess)[guess.rows_of(trip)]
    known = true.trip_index + 1j * _ticks(true)  # Complex numbers sort by trip, and then by time.
    lacking = known[np.searchsorted(known, wanted).clip(max=len(known) - 1)] != wanted
    whole = np.bincount(pair[lacking], minlength=len(trip)) == 0
    return trip[whole], origin[whole]


def _sharing_a_start(true: Fixes, guess: Fixes) -> tuple[Ints, Ints]:
    """Pair each guessed trip with every true one that has a fix at its first time."""
    fixes = pd.DataFrame({"origin": true.trip_index, "tick": _ticks(true)})
    starts = pd.DataFrame({"tick": _ticks(guess)[guess.starts[:-1]]}).reset_index(names="trip")
    pairs = starts.merge(fixes.groupby("tick").head(_MOST_RIVALS))
    return pairs["trip"].to_numpy(), pairs["origin"].to_numpy()


def _ticks(fixes: Fixes) -> Floats:
    return np.round(fixes.time_s * 1e6)  # To the microsecond, as in a file.
