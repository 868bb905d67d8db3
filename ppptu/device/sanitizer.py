"""The whole path from true traces to fixes that can be published."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ppptu._support.arrays import Floats, Ints
from ppptu._support.randomness import Randomness
from ppptu.device.budget import trip_budgets, within_cap
from ppptu.device.noise import perturb
from ppptu.device.thinning import Thinning, check_type, count_dropped, thin
from ppptu.errors import InputError, PrivacyWarning, check_count
from ppptu.fixes import Released, Traces
from ppptu.mechanisms import HiddenClock, Mechanism, as_mechanism

# 96 bits: ids drawn on separate devices do not collide either.
_ID_BYTES = 12
# Further out, doubles are too coarse for the bound in docs/sanitizer.md.
_MAX_COORDINATE_M = 1e8
# A larger share of copied trips points to a fault in the export, and not to a stray duplicate.
_MANY_COPIES = 0.02
_MINUTE_S = 60


def release(
    traces: Traces,
    *,
    epsilon: float | None,
    max_records: int = 10,
    thinning: Thinning = "even",
    seed: int | None = None,
    person_cap: float | None = None,
    mechanism: Mechanism | str | None = None,
) -> Released:
    """Thin each trip, add noise, and return the trips under random ids in a random order.

    Parameters
    ----------
    traces : Traces
        True trips.
    epsilon : float or None
        Each trip's budget, per metre. A trip with its own gets the smaller. At inf there is no
        noise, and a `PrivacyWarning`.
    max_records : int
        The most fixes kept of a trip.
    thinning : {"even", "random"}
        Whether those are equally spaced, from the first fix to the last, or a random subset.
    seed : int, optional
        For experiments only. Its holder can undo the noise, so it gives a `PrivacyWarning`.
    person_cap : float, optional
        Withhold a person's trips once their total ε would pass this.
    mechanism : Mechanism or str, optional
        The noise. The default is the paper's.

    Returns
    -------
    Released
        The rows left out are counted in its `dropped`.
    """
    rng, traces = generator(seed), validated(traces)
    budgets = trip_budgets(traces, epsilon)
    mechanism = as_mechanism(mechanism)
    draws = Randomness(rng) if mechanism.hides_clock else None
    traces, budgets = capped(traces, budgets, person_cap, draws)
    traces = thin(traces, max_records=max_records, thinning=thinning, rng=rng, mechanism=mechanism)
    released = perturb(traces, epsilon=budgets, rng=rng, mechanism=mechanism)

    if exact := np.isinf(budgets).sum():
        message = (
            f"epsilon is inf for {exact:,} of {released.n_trips:,} trips: "
            "their true positions are released, with no noise."
        )
        warnings.warn(message, PrivacyWarning, stacklevel=2)
    clock = mechanism if isinstance(mechanism, HiddenClock) else HiddenClock()
    if clock.shift_days and max(clock.shift_s, clock.round_s) <= _MINUTE_S:
        message = (
            "shift_days alone hides almost nothing: a trip's minute of the day still names it. "
            "Give shift_s too."
        )
        warnings.warn(message, PrivacyWarning, stacklevel=2)
    return anonymous(released, rng)


def capped(
    traces: Traces, budgets: Floats, person_cap: float | None, draws: Randomness | None
) -> tuple[Traces, Floats]:
    """Return the trips that are `within_cap`, with the rest counted, and their budgets."""
    allowed = within_cap(traces, budgets, person_cap, draws)
    if not allowed.any():
        raise InputError(
            f"person_cap is {person_cap:g}, but the cheapest trip costs {budgets.min():g}, so "
            "nothing can be released. Raise the cap or lower epsilon."
        )
    kept = count_dropped(traces, traces.take_trips(allowed), "over the person's cap")
    return kept, budgets[allowed]


def anonymous(released: Released, rng: np.random.Generator | None) -> Released:
    """Give the trips random ids, and put them in the order of those."""
    ids = random_ids(released.n_trips, rng)
    return replace(released, trip_ids=ids).take_trips(np.argsort(ids))


def generator(seed: int | None) -> np.random.Generator | None:
    """Return the generator of a `seed`, with a warning; None stands for the operating system."""
    if seed is None:
        return None
    check_count("seed", seed, 0)
    message = "Anyone who knows or guesses the seed can undo the noise. Publish without one."
    warnings.warn(message, PrivacyWarning, stacklevel=3)
    return np.random.default_rng(seed)


def random_ids(count: int, rng: np.random.Generator | None) -> NDArray[np.str_]:
    digits = Randomness(rng).bytes(_ID_BYTES * count).hex().encode()
    # The leading letter stops a spreadsheet from reading an id such as 12e345 as a number.
    return np.strings.add("t", np.frombuffer(digits, dtype=f"S{2 * _ID_BYTES}").astype(str))


def validated(traces: Traces) -> Traces:
    """Check traces that may not have come through a reader, and remove repeated rows."""
    check_type(traces)
    if not len(traces):
        raise InputError("traces holds no fixes, so there is nothing to release.")
    trip = traces.trip_index
    with np.errstate(invalid="ignore"):
        step_s = np.diff(traces.time_s, prepend=-np.inf)
    step_s[traces.starts[:-1]] = np.inf
    x_limit, y_limit = (360, 90) if traces.geographic else (_MAX_COORDINATE_M,) * 2
    faults = {
        "a missing time": ~np.isfinite(traces.time_s),
        "times out of order": step_s < 0,
        "a missing or impossible position": ~(
            (np.abs(traces.x) <= x_limit) & (np.abs(traces.y) <= y_limit)
        ),
    }
    for fault, rows in faults.items():
        if rows.any():
            name = str(traces.trip_ids[trip[rows.argmax()]])
            raise InputError(f"Trip {name!r} has {fault}. Mend it, or load it with read_traces.")
    # Judged by time alone, which is public: dropping equal positions would reveal a parked car.
    traces = count_dropped(traces, traces.keep_fixes(step_s > 0), "repeated time")
    if len(copies := copied_trips(traces)) > _MANY_COPIES * traces.n_trips:
        message = (
            f"{len(copies):,} of the trips, such as {str(traces.trip_ids[copies[0]])!r}, repeat "
            "fixes of another. Each copy of a journey spends its ε again. Remove the copies."
        )
        warnings.warn(message, PrivacyWarning, stacklevel=3)
    return traces


def copied_trips(traces: Traces) -> Ints:
    """List the trips that repeat fixes of an earlier one. Each gets a whole budget again."""
    rows = pd.DataFrame({"time_s": traces.time_s, "x": traces.x, "y": traces.y})
    copied = pd.util.hash_pandas_object(rows, index=False).duplicated().to_numpy()
    return np.flatnonzero(np.bincount(traces.trip_index[copied]) > 1)
