"""Read more fixes than fit in memory, in partitions that each hold whole trips or people.

It is an external sample sort. Runs of rows are sorted by id and kept on this machine's disk, and a
sample of their ids says where to cut them. So no result depends on how the input lay in files.
"""

from __future__ import annotations

import mmap
import os
import stat
import tempfile
from bisect import bisect_left
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ppptu._support.files import needing_scratch_space
from ppptu._support.read_options import FixOptions, TraceOptions
from ppptu.errors import InputError
from ppptu.fixes import FixSource, Released, Traces
from ppptu.mechanisms import Mechanism
from ppptu.readers.tables import columns, sources
from ppptu.readers.traces.logs import Log, logs_in
from ppptu.readers.traces.released import NUMBERS, one_mechanism, released_from
from ppptu.readers.traces.rows import Rows, concatenate, rows_by_file
from ppptu.readers.traces.true import read_traces, traces_from

# The fixes in a partition of released ones, in one of true ones, and in a run.
_PARTITION_FIXES, _TRUE_FIXES, _RUN_FIXES = 100_000, 500_000, 2_000_000
_SAMPLES_PER_PARTITION = 256
# Less Parquet than this, about a million true fixes, is read whole.
_WHOLE_BYTES = 2**24


class Partition(NamedTuple):
    """The rows of some whole trips, in any order, and what is known `about` all the rows."""

    table: pa.Table
    about: Rows
    mechanism: Mechanism

    def rows(self) -> Rows:
        arrays = {name: self.table[name].to_numpy() for name in self.table.column_names}
        ids = {name: pd.Categorical(each) for name, each in arrays.items() if each.dtype == object}
        return replace(self.about, arrays=arrays | ids, dropped=Counter())

    def released(self) -> Released:
        """Return the trips as `read_released` would."""
        return released_from(self.rows(), self.mechanism)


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


def released_in_parts(
    source: str | os.PathLike[str],
    files: list[Path],
    options: dict[str, Any],
    dropped: Counter[str],
) -> Generator[Partition, None, None]:
    """Yield the released fixes in a source's `data_files`. Count unusable rows in `dropped`."""
    settings, folder = FixOptions.of(options), Path(source).expanduser()
    logs = (log for file in files for log in _batches(file, folder, settings))
    with sources.about(source):
        usable = rows_by_file(logs, settings)
        yield from _sorted(usable, "trip", _PARTITION_FIXES, dropped, only=("trip", *NUMBERS))


def read_in_parts(source: Any, *, whole_people: bool, **options: Any) -> Iterator[Traces]:
    """Yield the trips of `read_traces`. Anything but a large folder of Parquet is one part."""
    is_path = isinstance(source, str | os.PathLike)
    files = Path(source).expanduser().rglob("*.parquet") if is_path else ()
    if sum(file.stat().st_size for file in files) < _WHOLE_BYTES:
        yield read_traces(source, **options)
        return
    settings, label, dropped = TraceOptions.of(options), sources.label_of(source), Counter[str]()
    with sources.about(label):
        usable = rows_by_file(logs_in(source, settings), settings)
        for part in _sorted(usable, "person" if whole_people else "trip", _TRUE_FIXES, dropped):
            yield traces_from(replace(part.rows(), dropped=dropped), settings, label)
            dropped = Counter()


def _batches(file: Path, source: Path, options: FixOptions) -> Iterator[Log]:
    """Yield a Parquet file a batch at a time, and a file of any other format whole."""
    with sources.about(file), file.open("rb") as raw:
        if raw.read(4) != b"PAR1":
            yield from logs_in(file, options)
            return
        options.check_unused("Parquet", only=("layer", "encoding"))
        parquet = pq.ParquetFile(raw, buffer_size=2**20, pre_buffer=False)
        for batch in parquet.iter_batches(_PARTITION_FIXES):
            # As objects, or the id 7 would become 7.0 in a batch where one is missing.
            table = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
            columns.add_folders(table, file.relative_to(source))
            yield Log(str(file), file.stem, "batch", table)


def _sorted(
    usable: Iterable[Rows], by: str, size: int, dropped: Counter[str], only: tuple[str, ...] = ()
) -> Iterator[Partition]:
    """Yield all the rows of one range of ids after another, about `size` at a time."""
    seen: list[Rows] = []

    def table_of(rows: Rows) -> pa.Table:
        if (rows[by].codes < 0).any():
            raise InputError("some rows name no person. Fill them in, to protect people.")
        seen.append(replace(rows, arrays={"time_s": np.empty(0)}))
        return pa.table({name: _column(rows[name]) for name in only or rows.arrays})

    stride, rng = max(size // _SAMPLES_PER_PARTITION, 1), np.random.default_rng(0)
    runs, samples = list[IO[bytes]](), list[str]()
    with ExitStack() as files:
        for run in _runs(map(table_of, usable), by):
            with needing_scratch_space():
                runs.append(files.enter_context(tempfile.TemporaryFile()))
                with pa.ipc.new_file(runs[-1], run.schema) as writer:
                    writer.write_table(run.combine_chunks())
                runs[-1].flush()
            # From a random row, or similar runs would all offer the same few cuts.
            samples += run[by].take(np.arange(rng.integers(stride), len(run), stride)).to_pylist()
        about, step = concatenate(seen), size // stride
        if not runs:
            about.check_any_left()
        dropped.update(about.dropped)
        mechanism = one_mechanism(about.mechanisms)
        cuts = sorted(set(sorted(samples)[step::step]))
        for low, high in zip(["", *cuts], [*cuts, None], strict=True):
            if len(table := _joined([_between(run, by, low, high) for run in runs])):
                yield Partition(table, about, mechanism)


def _column(values: Any) -> pa.Array:
    """Return ids as text, which is how they are sorted, and numbers as they are."""
    if not isinstance(values, pd.Categorical):
        return pa.array(values)
    names = pa.array(map(str, values.categories), pa.large_string())
    return names.take(pa.array(values.codes, mask=values.codes < 0))


_joined = partial(pa.concat_tables, promote_options="default")  # A file may lack a column.


def _runs(tables: Iterable[pa.Table], by: str) -> Iterator[pa.Table]:
    """Gather tables until they are as large as can be sorted in memory, and sort each lot."""
    held, rows = [], 0
    for table in filter(len, tables):
        held.append(table)
        if (rows := rows + len(table)) >= _RUN_FIXES:
            yield _joined(held).sort_by(by)
            held, rows = [], 0
    if held:
        yield _joined(held).sort_by(by)


def _between(run: IO[bytes], by: str, low: str, high: str | None) -> pa.Table:
    """Return a sorted run's rows with `low <= id < high`, reading little else of it."""
    table = pa.ipc.open_file(pa.py_buffer(mmap.mmap(run.fileno(), 0))).read_all()
    find = partial(bisect_left, table[by].chunk(0), key=lambda value: value.as_py())
    return table.take(np.arange(find(low), len(table) if high is None else find(high)))
