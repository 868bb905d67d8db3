"""Read and write the file of released fixes."""

import bz2
import gzip
import lzma
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from ppptu.errors import InputError
from ppptu.files import atomic
from ppptu.fixes import Released, Traces
from ppptu.read_options import FixOptions
from ppptu.readers import sources, trips
from ppptu.readers.rows import read_fixes

_CSV_PACKERS: dict[str, Callable[[Any], Any]] = {
    ".csv": lambda stream: stream,
    # By default gzip records when the file was written, and under what name.
    ".csv.gz": lambda stream: gzip.GzipFile("", "wb", 6, stream, mtime=0),
    ".csv.bz2": partial(bz2.open, mode="wb"),
    ".csv.xz": partial(lzma.open, mode="wb"),
}


def read_released(source: Any, **options: Any) -> Released:
    """Read what `ppptu sanitize` wrote: `trip_id, time, lon, lat` (or `x, y`) and `epsilon`.

    `source` is a file, a folder of parts, a (Geo)DataFrame, a movingpandas collection, or
    `Released`. The keywords are the fields of `ppptu.read_options.FixOptions`.
    """
    settings = FixOptions.of(options)
    if isinstance(source, Released):
        return source
    if isinstance(source, Traces):
        raise InputError("These are true traces. Release them first, with `ppptu sanitize`.")
    with sources.about(sources.label_of(source)):
        rows = read_fixes(source, settings)
        trips.sort_and_deduplicate(rows)
    starts = trips.starts_of(trips.changes(rows["trip"].codes))
    return Released(
        trip_ids=trips.labels_at(rows["trip"], starts[:-1]),
        starts=starts,
        time_s=rows["time_s"],
        x=np.array(rows["x"]),
        y=np.array(rows["y"]),
        epsilon=np.array(rows["epsilon"]),
        geographic=rows.geographic,
        dropped=dict(+rows.dropped),
    )


def suffix_of(path: Path) -> str:
    """Return the ending that says how to write `path`, refusing any other."""
    suffixes = [*_CSV_PACKERS, ".parquet"]
    suffix = next((suffix for suffix in suffixes if path.name.lower().endswith(suffix)), None)
    if suffix is None:
        raise InputError(f"Cannot write {path}: end its name with one of {', '.join(suffixes)}.")
    return suffix


def write_released(released: Released, path: str | os.PathLike[str]) -> None:
    """Write the five released columns, and nothing else, as CSV, compressed CSV or Parquet.

    Coordinates and ε read back exactly, and times to the microsecond.
    """
    path = Path(path)
    if not isinstance(released, Released):
        raise InputError(
            f"Cannot write {path}: only released fixes may leave. Sanitize them first."
        )
    suffix = suffix_of(path)
    ids = pa.array([str(trip_id) for trip_id in released.trip_ids], pa.large_string())
    if suffix != ".parquet":  # A spreadsheet would run an id that starts like a formula.
        ids = pc.replace_substring_regex(ids, r"^([=+@\t\r]|-.*\D)", r"'\1")
    # Not through pandas, which would store the counts of dropped rows: they describe true traces.
    x_name, y_name = ("lon", "lat") if released.geographic else ("x", "y")
    time_us = np.round(released.time_s * 1e6).astype("int64")
    table = pa.table(
        {
            "trip_id": ids.take(released.trip_index),
            "time": pa.array(time_us, pa.timestamp("us", "UTC")),
            x_name: released.x,
            y_name: released.y,
            "epsilon": released.epsilon,
        }
    )
    with atomic(path) as unfinished, unfinished.open("wb") as raw:
        if suffix == ".parquet":
            pq.write_table(table, raw)
            return
        unit = "us" if np.any(time_us % 1_000_000) else "s"
        times = table["time"].cast(pa.timestamp(unit)).cast(pa.large_string())
        times = pc.binary_replace_slice(pc.binary_replace_slice(times, 10, 11, "T"), 99, 99, "Z")
        quoting = "needed" if pc.any(pc.match_substring_regex(ids, r'[",\r\n]')).as_py() else "none"
        with _CSV_PACKERS[suffix](raw) as stream:
            stream.write(",".join(table.column_names).encode() + b"\n")
            options = csv.WriteOptions(include_header=False, quoting_style=quoting)
            csv.write_csv(table.set_column(1, "time", times), stream, options)
