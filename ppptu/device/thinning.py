"""Keep a few fixes of each trip, so that each gets a useful share of the budget."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from ppptu._support.arrays import Floats
from ppptu._support.randomness import Randomness
from ppptu.errors import InputError, check_count
from ppptu.fixes import Traces
from ppptu.mechanisms import Mechanism, as_mechanism

Thinning = Literal["even", "random"]


def thin(
    traces: Traces,
    *,
    max_records: int = 10,
    thinning: Thinning = "even",
    rng: np.random.Generator | None = None,
    mechanism: Mechanism | str | None = None,
) -> Traces:
    """Keep at most `max_records` fixes of each trip, counting the rest in `dropped`.

    Neither way looks at positions, so the choice reveals nothing about them.

    Parameters
    ----------
    traces : Traces
        True trips.
    max_records : int
        The most fixes kept of a trip.
    thinning : {"even", "random"}
        Whether those are equally spaced, from the first fix to the last, or a random subset.
    rng : numpy.random.Generator, optional
        For repeatable draws. By default they come from the operating system.
    mechanism : Mechanism or str, optional
        Of fixes to which its clock would give one time, only the first stays.

    Returns
    -------
    Traces
        The fixes kept.
    """
    traces, mechanism = _fewer(traces, max_records, thinning, rng), as_mechanism(mechanism)
    if not mechanism.hides_clock:
        return traces
    later = np.diff(elapsed_s(traces, mechanism), prepend=0) > 0
    later[traces.starts[:-1]] = True
    return count_dropped(traces, traces.keep_fixes(later), "same time once rounded")


def elapsed_s(traces: Traces, mechanism: Mechanism) -> Floats:
    """Return each fix's time since its trip's first, as `mechanism` would release it."""
    first_s = np.repeat(traces.time_s[traces.starts[:-1]], traces.counts)
    return mechanism.elapsed_s(traces.time_s - first_s)


def _fewer(
    traces: Traces, max_records: int, thinning: Thinning, rng: np.random.Generator | None
) -> Traces:
    check_type(traces)
    check_count("max_records", max_records)
    if thinning not in ("even", "random"):
        raise InputError(f"thinning is {thinning!r}. Choose 'even' or 'random'.")
    counts = traces.counts
    if int(counts.max(initial=0)) <= max_records:
        return traces

    kept = np.minimum(counts, max_records)
    trip = np.repeat(np.arange(traces.n_trips), kept)
    rank = np.arange(len(trip)) - (np.cumsum(kept) - kept)[trip]
    if thinning == "even":
        stride = (counts - 1) / np.maximum(kept - 1, 1)
        rows = traces.starts[trip] + np.rint(rank * stride[trip]).astype(np.int64)
    else:
        shuffled = np.lexsort((Randomness(rng).uniform(size=len(traces)), traces.trip_index))
        rows = shuffled[traces.starts[trip] + rank]
    keep = np.zeros(len(traces), dtype=bool)
    keep[rows] = True
    return count_dropped(traces, traces.keep_fixes(keep), "thinned")


def check_type(traces: object) -> None:
    """Refuse anything but `Traces`, such as the GeoDataFrame of `ppptu.read_traces`."""
    if not isinstance(traces, Traces):
        raise InputError(
            f"traces is a {type(traces).__name__}. Give Traces, from ppptu.readers.read_traces."
        )


def count_dropped(before: Traces, after: Traces, reason: str) -> Traces:
    """Return `after`, with the rows it has lost since `before` counted under `reason`."""
    lost = len(before) - len(after)
    if not lost:
        return after
    return replace(after, dropped=before.dropped | {reason: before.dropped.get(reason, 0) + lost})
