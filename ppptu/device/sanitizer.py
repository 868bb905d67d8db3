"""The whole path from true traces to fixes that can be published."""

import warnings
from dataclasses import replace
from numbers import Integral

import numpy as np

from ppptu._support.randomness import Randomness
from ppptu.device.budget import trip_budgets, within_cap
from ppptu.device.noise import perturb
from ppptu.device.thinning import Thinning, check_type, count_dropped, thin
from ppptu.errors import InputError, PrivacyWarning
from ppptu.fixes import Released, Traces
from ppptu.mechanisms import Mechanism

# 96 bits: ids drawn on separate devices do not collide either.
_ID_BYTES = 12
# Further out, doubles are too coarse for the bound in docs/sanitizer.md.
_MAX_COORDINATE_M = 1e8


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

    `epsilon` is each trip's budget, per metre. A trip with its own `trip_epsilon` gets the smaller
    of the two; None uses the trips' own alone. `person_cap` withholds a person's later trips once
    their total would pass it (see `person_totals`). Rows left out are counted in `dropped`.
    The noise is that of `mechanism`, and by default the paper's.

    Randomness comes from the operating system. A `seed`, which lets its holder undo the noise, and
    an infinite ε, which adds none, each give a `PrivacyWarning`.
    """
    if seed is not None and (isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0):
        raise InputError(f"seed is {seed!r}. Give a whole number, 0 or more, or leave it out.")
    rng = None if seed is None else np.random.default_rng(seed)
    traces = _validated(traces)
    budgets = trip_budgets(traces, epsilon)
    allowed = within_cap(traces, budgets, person_cap)
    if not allowed.any():
        raise InputError(
            f"person_cap is {person_cap:g}, but the cheapest trip costs {budgets.min():g}, so "
            "nothing can be released. Raise the cap or lower epsilon."
        )
    traces = count_dropped(traces, traces.take_trips(allowed), "over the person's cap")
    traces = thin(traces, max_records=max_records, thinning=thinning, rng=rng)
    released = perturb(traces, epsilon=budgets[allowed], rng=rng, mechanism=mechanism)

    if seed is not None:
        message = "Anyone who knows or guesses the seed can undo the noise. Publish without one."
        warnings.warn(message, PrivacyWarning, stacklevel=2)
    if exact := np.isinf(budgets[allowed]).sum():
        message = (
            f"epsilon is inf for {exact:,} of {released.n_trips:,} trips: "
            "their true positions are released, with no noise."
        )
        warnings.warn(message, PrivacyWarning, stacklevel=2)

    digits = Randomness(rng).bytes(_ID_BYTES * released.n_trips).hex().encode()
    # The leading letter stops a spreadsheet from reading an id such as 12e345 as a number.
    ids = np.strings.add("t", np.frombuffer(digits, dtype=f"S{2 * _ID_BYTES}").astype(str))
    return replace(released, trip_ids=ids).take_trips(np.argsort(ids))


def _validated(traces: Traces) -> Traces:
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
    return count_dropped(traces, traces.keep_fixes(step_s > 0), "repeated time")
