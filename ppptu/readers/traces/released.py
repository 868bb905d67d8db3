"""Read and write the file of released fixes."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from ppptu._support.files import atomic
from ppptu._support.read_options import FixOptions, Option
from ppptu.errors import InputError
from ppptu.fixes import FixSource, Released, Traces
from ppptu.mechanisms import Mechanism, as_mechanism
from ppptu.readers.tables import sources
from ppptu.readers.traces import checks, trips
from ppptu.readers.traces.rows import Rows, read_fixes

NUMBERS = ("time_s", "x", "y", "epsilon")
_CSV_PACKERS: dict[str, Callable[[Any], Any]] = {
    ".csv": lambda stream: stream,
    # By default gzip records when the file was written, and under what name.
    ".csv.gz": lambda stream: gzip.GzipFile("", "wb", 6, stream, mtime=0),
    ".csv.bz2": partial(bz2.open, mode="wb"),
    ".csv.xz": partial(lzma.open, mode="wb"),
}


def read_released(source: FixSource, **options: Option) -> Released:
    """Read what `ppptu sanitize` wrote: `trip_id, time, lon, lat` (or `x, y`) and `epsilon`.

    A column `mechanism` names the noise, which is otherwise planar Laplace. A column `noise_sd_m`
    replaces both.

    Parameters
    ----------
    source : file or table
        A file, folder or archive, a (Geo)DataFrame, a movingpandas collection, or fixes that are
        read already.
    **options
        How to read the fixes. See `ppptu.read_traces`.

    Returns
    -------
    Released
        The fixes, as flat arrays.
    """
    settings = FixOptions.of(options)
    if isinstance(source, Released):
        settings.check_unused("fixes that are read already")
        return source
    if isinstance(source, Traces):
        raise InputError("These are true traces. Release them first, with `ppptu sanitize`.")
    with sources.about(sources.label_of(source)):
        rows = read_fixes(source, settings)
        released = released_from(rows, one_mechanism(rows.mechanisms))
    checks.check_losses(len(released), released.dropped, source)
    return released


def one_mechanism(names: set[str]) -> Mechanism:
    """Return the mechanism that some rows name, refusing a mixture."""
    if len(names) > 1:
        raise InputError(
            f"it mixes the mechanisms {' and '.join(sorted(names))}. Estimate from each alone."
        )
    return as_mechanism(next(iter(names), None))


def released_from(rows: Rows, mechanism: Mechanism) -> Released:
    """Sort `rows` by trip and time, and remove their repeats."""
    trips.sort_and_deduplicate(rows, public=True)
    starts = trips.starts_at(trips.changes(rows["trip"].codes))
    numbers: dict[str, Any] = {name: np.array(rows[name]) for name in NUMBERS}
    return Released(
        trip_ids=trips.labels_at(rows["trip"], starts[:-1]),
        starts=starts,
        geographic=rows.geographic,
        dropped=dict(+rows.dropped),
        columns=rows.columns,
        mechanism=mechanism,
        **numbers,
    )


def to_arrow(released: Released) -> pa.Table:
    """Return the released columns, with ids as text and none of the counts of dropped rows."""
    ids = pa.array([str(trip_id) for trip_id in released.trip_ids], pa.large_string())
    table = replace(released, trip_ids=np.arange(released.n_trips)).to_table()
    columns = {name: pa.array(table[name]) for name in table}
    columns["time"] = columns["time"].cast(pa.timestamp("us", "UTC"))
    return pa.table(columns | {"trip_id": ids.take(columns["trip_id"])})


def suffix_of(path: Path) -> str:
    """Return the ending that says how to write `path`, refusing any other."""
    suffixes = [*_CSV_PACKERS, ".parquet"]
    suffix = next((suffix for suffix in suffixes if path.name.lower().endswith(suffix)), None)
    if suffix is None:
        raise InputError(f"Cannot write {path}: end its name with one of {', '.join(suffixes)}.")
    return suffix


def write_released(released: Released, path: str | os.PathLike[str]) -> None:
    """Write the released columns, and nothing else, as CSV, compressed CSV or Parquet.

    There are five, and `mechanism` unless it is the paper's. Coordinates and ε read back exactly,
    and times to the microsecond.

    Parameters
    ----------
    released : Released
        Released fixes, as flat arrays.
    path : str or Path
        The file to write. It appears whole or not at all.
    """
    path = Path(path)
    if not isinstance(released, Released):
        raise InputError(
            f"Cannot write {path}: only released fixes may leave. Sanitize them first."
        )
    suffix = suffix_of(path)
    as_mechanism(str(released.mechanism))  # Or the file could not be read back.
    table = to_arrow(released)
    with atomic(path) as unfinished, unfinished.open("wb") as raw:
        if suffix == ".parquet":
            pq.write_table(table, raw)
            return
        # A spreadsheet would run an id that starts like a formula.
        ids = pc.replace_substring_regex(table["trip_id"], r"^([=+@\t\r]|-.*\D)", r"'\1")
        table = table.set_column(0, "trip_id", ids)
        unit = "us" if np.any(table["time"].cast("int64").to_numpy() % 1_000_000) else "s"
        times = table["time"].cast(pa.timestamp(unit)).cast(pa.large_string())
        times = pc.binary_replace_slice(pc.binary_replace_slice(times, 10, 11, "T"), 99, 99, "Z")
        texts = [ids, *table.columns[5:]]
        odd = any(pc.any(pc.match_substring_regex(text, r'[",\r\n]')).as_py() for text in texts)
        quoting = "needed" if odd else "none"
        with _CSV_PACKERS[suffix](raw) as stream:
            stream.write(",".join(table.column_names).encode() + b"\n")
            options = csv.WriteOptions(include_header=False, quoting_style=quoting)
            csv.write_csv(table.set_column(1, "time", times), stream, options)
