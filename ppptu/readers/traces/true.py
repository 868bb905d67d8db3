"""Read true traces."""

from __future__ import annotations

from typing import Any

import numpy as np

from ppptu._support.arrays import Floats, Ints
from ppptu._support.read_options import Option, TraceOptions
from ppptu.errors import InputError
from ppptu.fixes import FixSource, Released, Traces
from ppptu.readers.tables import sources
from ppptu.readers.traces import checks, trips
from ppptu.readers.traces.rows import Rows, read_fixes


def read_traces(source: FixSource, **options: Option) -> Traces:
    """Read GPS traces into trips, in WGS 84 or in metres on a plane.

    Every row is kept or counted, and a reading that no vehicle could have produced gives a warning.

    Parameters
    ----------
    source : file or table
        A file, folder or archive, a (Geo)DataFrame, a movingpandas collection, or fixes that are
        read already.
    **options
        How to read the fixes. See `ppptu.read_traces`.

    Returns
    -------
    Traces
        The trips, as flat arrays.
    """
    settings = TraceOptions.of(options)
    if isinstance(source, Traces):
        settings.check_unused("traces that are read already")
        return source
    if isinstance(source, Released):
        raise InputError("These fixes are already released. Pass the true traces.")
    label = sources.label_of(source)
    with sources.about(label):
        rows = read_fixes(source, settings)
    return traces_from(rows, settings, label)


def traces_from(rows: Rows, settings: TraceOptions, label: str) -> Traces:
    """Group rows into trips, and warn of whatever is unlikely."""
    with sources.about(label):
        trips.qualify_ids(rows)
        trips.sort_and_deduplicate(rows, public=False)
        trips.drop_stray_dates(rows, settings, label)
        starts, trip_ids = trips.split(rows, settings)
        has_people = len(rows["person"].categories) > 0
        budgets = rows.arrays.get("epsilon")
        traces = Traces(
            trip_ids=trip_ids,
            starts=starts,
            time_s=rows["time_s"],
            x=np.array(rows["x"]),
            y=np.array(rows["y"]),
            geographic=rows.geographic,
            dropped=dict(+rows.dropped),
            columns=rows.columns,
            person_ids=trips.labels_at(rows["person"], starts[:-1]) if has_people else None,
            trip_epsilon=None if budgets is None else _one_a_trip(budgets, starts, trip_ids),
        )
    checks.check_traces(traces, rows, settings, label)
    return traces


def _one_a_trip(epsilon: Floats, starts: Ints, trip_ids: Any) -> Floats:
    low, high = np.fmin.reduceat(epsilon, starts[:-1]), np.fmax.reduceat(epsilon, starts[:-1])
    if len(varying := np.flatnonzero(low < high)):
        trip = varying[0]
        raise InputError(
            f"trip {str(trip_ids[trip])!r} has more than one ε ({low[trip]:g} and {high[trip]:g}). "
            "Give each trip one budget, or name another --epsilon-column."
        )
    return low
