"""Cut more released fixes than fit in memory into partitions of whole trips.

The rows are sorted by trip on this machine's disk, so workers need no shared one, and no result
depends on how the input was cut into files.
"""

from __future__ import annotations

import os
import stat
import tempfile
from bisect import bisect_left
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ppptu._support.files import needing_scratch_space
from ppptu._support.read_options import FixOptions
from ppptu.errors import InputError
from ppptu.fixes import FixSource, Released
from ppptu.mechanisms import Mechanism, as_mechanism
from ppptu.readers import (
    NUMBERS,
    Log,
    Rows,
    columns,
    logs_in,
    one_mechanism,
    released_from,
    rows_of,
    sources,
)

_PARTITION_FIXES = 100_000
_PARTITIONS_PER_RUN = 20
_SAMPLES_PER_PARTITION = 256


class Partition(NamedTuple):
    """The rows of some whole trips, in any order, and what they all have in common."""

    table: pa.Table
    geographic: bool
    mechanism: Mechanism

    def released(self) -> Released:
        """Return the trips as `read_released` would."""
        arrays = {name: self.table[name].to_numpy() for name in NUMBERS}
        arrays |= {"trip": pd.Categorical(self.table["trip"].to_numpy()), "file": None}
        return released_from(Rows(arrays, self.geographic), self.mechanism)


def is_partitioned(source: FixSource, scheduler: str | None) -> bool:
    """Say whether fixes are to be read in partitions: on a cluster, or from a Parquet folder.

    Parameters
    ----------
    source : file, folder or table
        Released fixes.
    scheduler : str, optional
        The address of a Dask cluster. By default the work runs here.

    Returns
    -------
    bool
        True with a scheduler, or for such a folder.
    """
    is_path = isinstance(source, str | os.PathLike)
    return bool(scheduler) or (is_path and any(Path(source).expanduser().rglob("*.parquet")))


def data_files(source: str | os.PathLike[str]) -> list[Path]:
    """List the files of fixes at `source`, a file or a folder."""
    with sources.about(sources.label_of(source)):
        if not isinstance(source, str | os.PathLike) or "://" in str(source):
            raise InputError("only a local file or folder is read in partitions. Give its path.")
        path = Path(source).expanduser()
        if not stat.S_ISDIR(path.stat().st_mode):
            return [path]
        skipped: list[str] = []
        if not (files := sorted(sources.data_paths(path, skipped))):
            raise sources.no_data_files(skipped)
        sources.warn_of(skipped, source)
        return files


def _logs(file: Path, source: Path, options: FixOptions) -> Iterator[Log]:
    """Yield a Parquet file a batch at a time, and a file of any other format whole."""
    with file.open("rb") as raw:
        if raw.read(4) != b"PAR1":
            yield from logs_in(file, options)
            return
    options.check_unused("Parquet", only=("layer", "encoding"))
    folders = (name.partition("=") for name in file.relative_to(source).parent.parts)
    constants = {name: value for name, is_column, value in folders if is_column}
    with pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False) as parquet:
        for batch in parquet.iter_batches(_PARTITION_FIXES):
            # As objects, or the id 7 would become 7.0 in a batch where one is missing.
            table = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
            for name in constants.keys() - set(table):
                table[name] = columns.of_folder(constants[name], len(table))
            yield Log(str(file), file.stem, "parquet", table)


def _usable_rows(
    source: Path, files: list[Path], options: FixOptions, dropped: Counter[str]
) -> Iterator[pa.Table]:
    """Yield tables of `trip` (as text) and numbers, counting the rows that cannot be used."""
    geographic, mechanisms = None, set[str]()
    for file in files:
        with sources.about(file):
            for log in _logs(file, source, options):
                # First, because a batch with no id at all would be taken to lack the column.
                if (ids := columns.find(log.table, "trip", options.trip_column)) is not None:
                    named = columns.ids(ids).codes >= 0
                    dropped["no trip id"] += int((~named).sum())
                    if not named.any():
                        continue
                    log = replace(log, table=log.table[named].reset_index(drop=True))
                rows = rows_of(log, options)
                dropped.update(rows.dropped)
                if geographic not in (None, rows.geographic):
                    raise InputError(
                        "its positions and the other files' are not both on Earth. Read them apart."
                    )
                geographic, mechanisms = rows.geographic, mechanisms | rows.mechanisms
                about = {"geographic": str(geographic), "mechanism": str(one_mechanism(mechanisms))}
                names = pa.array(map(str, rows["trip"].categories), pa.large_string())
                table = {"trip": names.take(rows["trip"].codes)}
                table |= {name: pa.array(rows[name], pa.float64()) for name in NUMBERS}
                if len(rows):
                    yield pa.table(table, metadata=about)


def _runs(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Gather tables until they are as large as can be sorted in memory, and sort each lot."""
    held, rows = [], 0
    for table in tables:
        held.append(table)
        if (rows := rows + len(table)) >= _PARTITIONS_PER_RUN * _PARTITION_FIXES:
            yield pa.concat_tables(held).sort_by("trip")
            held, rows = [], 0
    if held:
        yield pa.concat_tables(held).sort_by("trip")


def partitions(
    source: str | os.PathLike[str],
    files: list[Path],
    options: dict[str, Any],
    dropped: Counter[str],
) -> Generator[Partition, None, None]:
    """Yield all the rows of one range of trip ids after another, by an external sample sort."""
    tables = _usable_rows(Path(source).expanduser(), files, FixOptions.of(options), dropped)
    stride = max(_PARTITION_FIXES // _SAMPLES_PER_PARTITION, 1)
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory(prefix="ppptu-sort-") as scratch:
        runs: list[str] = []
        samples: list[str] = []
        for run in _runs(tables):
            runs.append(f"{scratch}/{len(runs)}.arrow")
            with needing_scratch_space(), pa.ipc.new_file(runs[-1], run.schema) as writer:
                writer.write_table(run.combine_chunks())
            # From a random row, or similar runs would all offer the same few cuts.
            rows = np.arange(rng.integers(stride), len(run), stride)
            samples += run["trip"].take(rows).to_pylist()
        if not runs:
            with sources.about(source):
                Rows({"time_s": []}, True, dropped).check_any_left()
        step = _PARTITION_FIXES // stride
        cuts = sorted(set(sorted(samples)[step::step]))
        for low, high in zip(["", *cuts], [*cuts, None], strict=True):
            if len(part := pa.concat_tables([_between(run, low, high) for run in runs])):
                about = part.schema.metadata
                yield Partition(
                    part,
                    about[b"geographic"] == b"True",
                    as_mechanism(about[b"mechanism"].decode()),
                )


def _between(run: str, low: str, high: str | None) -> pa.Table:
    """Return a sorted run's rows with `low <= trip < high`, reading little else of it."""
    with pa.memory_map(run) as file:
        table = pa.ipc.open_file(file).read_all()
        find = partial(bisect_left, table["trip"].chunk(0), key=lambda value: value.as_py())
        return table.take(np.arange(find(low), len(table) if high is None else find(high)))
