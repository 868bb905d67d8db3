"""Match more released fixes than fit in memory, here or on a Dask cluster.

This process reads the fixes, sorts them by trip on disk and hands out partitions of whole trips,
so workers need no shared disk, and no result depends on how the input was cut up.
"""

import hashlib
import os
import stat
import tempfile
import time
from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ppptu.arrays import starts_of
from ppptu.errors import InputError, PpptuError
from ppptu.extras import require
from ppptu.files import atomic, protect_inputs
from ppptu.fixes import Released
from ppptu.read_options import FixOptions
from ppptu.readers import columns, sources, trips
from ppptu.readers.logs import Log, logs_in
from ppptu.readers.rows import Rows, _rows
from ppptu.server.matching import Matches, match
from ppptu.server.network import Network
from ppptu.server.route import Route
from ppptu.threads import map_in_threads

__all__ = ["match_partitions", "trips_on_route"]

_PARTITION_FIXES = 100_000
_PARTITIONS_PER_RUN = 20
_SAMPLES_PER_PARTITION = 256
_NUMBERS = ("time_s", "x", "y", "epsilon")
_CONNECT_S = 5
_NO_WORKERS_S = 120
_PLUGIN_PREFIX = "ppptu-"


def match_partitions(
    source: str | os.PathLike[str],
    network: Network,
    out: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Match a file or folder of released fixes into one Parquet file, sorted by trip and time.

    Work runs here, or on the Dask cluster whose `scheduler` address is given. `options` are those
    of `read_released`. Return the numbers of `rows` read, `trips`, `fixes` written, those
    `matched`, and the rows `dropped` by reason. docs/cluster.md lists the columns.
    """
    out, files = Path(out).expanduser(), _data_files(source)
    protect_inputs([out], files)
    if out.suffix.lower() != ".parquet":
        raise InputError(f"Cannot write {out}: end its name with .parquet.")
    if out.resolve().is_relative_to(Path(source).expanduser().resolve()):
        raise InputError(f"{out} would be read as part of {source} next time. Write it elsewhere.")
    dropped: Counter[str] = Counter()
    totals = {"trips": 0, "fixes": 0, "matched": 0}
    with atomic(out) as unfinished, ExitStack() as stack:
        run = stack.enter_context(connect(scheduler, network))
        parts = stack.enter_context(closing(_partitions(source, files, options, dropped)))
        writer = None
        for table, n_trips, repeats in run(_match_partition, parts):
            writer = writer or stack.enter_context(pq.ParquetWriter(unfinished, table.schema))
            writer.write_table(table)
            dropped.update(repeats)
            totals["trips"] += n_trips
            totals["fixes"] += len(table)
            totals["matched"] += len(table) - table["link"].null_count
    return {"rows": totals["fixes"] + dropped.total(), **totals, "dropped": dict(+dropped)}


def trips_on_route(
    source: str | os.PathLike[str], route: Route, *, scheduler: str | None = None, **options: Any
) -> tuple[Released, int]:
    """Return the trips whose matched path or fixes touch `route`, and the number of other trips.

    The trips are whole, and sorted by id as text. `dropped` counts every other row of `source`.
    The arguments are as for `match_partitions`.
    """
    files = _data_files(source)
    dropped: Counter[str] = Counter()
    kept, others = [], 0
    with (
        connect(scheduler, route) as run,
        closing(_partitions(source, files, options, dropped)) as parts,
    ):
        for released, n_others in run(_filter_partition, parts):
            kept.append(released)
            others += n_others
            dropped.update(released.dropped)
    names = ("trip_ids", *_NUMBERS)
    arrays: dict[str, Any] = {n: np.concatenate([getattr(r, n) for r in kept]) for n in names}
    starts = starts_of(np.concatenate([released.counts for released in kept]))
    return replace(kept[0], starts=starts, dropped=dict(+dropped), **arrays), others


# What is done with one partition, here or on a worker.


def _match_partition(network: Network, part: pa.Table) -> tuple[pa.Table, int, dict[str, int]]:
    released = _released(part)
    matches = match(released, network)
    x, y = network.plane.from_metres(*matches.position_m())
    x_name, y_name = ("lon", "lat") if released.geographic else ("x", "y")
    placed = {x_name: x, y_name: y, "link": matches.link}
    placed |= {"offset_m": matches.offset_m, "along_m": matches.along_m}
    time_us = np.round(released.time_s * 1e6).astype("int64")
    table = pa.table(
        {
            "trip_id": pa.array(released.trip_ids, pa.large_string()).take(released.trip_index),
            "time": pa.array(time_us, pa.timestamp("us", "UTC")),
            "epsilon": released.epsilon,
            **{name: pa.array(values, mask=matches.link < 0) for name, values in placed.items()},
            "path": _links_entered(matches),
        }
    )
    return table, released.n_trips, released.dropped


def _links_entered(matches: Matches) -> pa.Array:
    """List each link of a trip's path beside the first fix that had got as far as it."""
    released, paths = matches.released, matches.paths
    along_m = pd.Series(np.nan_to_num(matches.along_m, nan=-1e18))
    reached_m = along_m.groupby(released.trip_index).cummax().to_numpy()
    trip = paths["trip"].to_numpy()
    # Complex numbers sort by their real part, and then by their imaginary part.
    fix = np.searchsorted(released.trip_index + 1j * reached_m, trip + 1j * paths["along_m"].values)
    counts = np.bincount(np.minimum(fix, released.starts[trip + 1] - 1), minlength=len(released))
    return pa.LargeListArray.from_arrays(starts_of(counts), paths["link"].to_numpy())


def _filter_partition(route: Route, part: pa.Table) -> tuple[Released, int]:
    released = _released(part)
    matches = match(released, route.network)
    touches = np.zeros(released.n_trips, bool)
    touches[matches.paths["trip"][np.isin(matches.paths["link"], route.links)]] = True
    touches[released.trip_index[np.isin(matches.link, route.links)]] = True
    kept = released.take_trips(touches)
    dropped = released.dropped | {"in a trip that misses the route": len(released) - len(kept)}
    return replace(kept, dropped=dropped), released.n_trips - kept.n_trips


def _released(part: pa.Table) -> Released:
    """Sort a partition by trip and time, and remove its repeats, as `read_released` would."""
    trip = pd.Categorical(part["trip"].to_numpy())
    arrays = {"trip": trip, "file": None} | {name: part[name].to_numpy() for name in _NUMBERS}
    rows = Rows(arrays, geographic=part.schema.metadata[b"geographic"] == b"True")
    trips.sort_and_deduplicate(rows)
    starts = trips.starts_of(trips.changes(rows["trip"].codes))
    return Released(
        trip_ids=trip.categories.to_numpy(object),
        starts=starts,
        geographic=rows.geographic,
        dropped=dict(+rows.dropped),
        **{name: np.array(rows[name]) for name in _NUMBERS},
    )


# Sorting by trip, on disk.


def _data_files(source: str | os.PathLike[str]) -> list[Path]:
    with sources.about(sources.label_of(source)):
        if not isinstance(source, str | os.PathLike) or "://" in str(source):
            raise InputError("only a local file or folder is read in partitions. Give its path.")
        path = Path(source).expanduser()
        if not stat.S_ISDIR(path.stat().st_mode):
            return [path]

        def refuse(error: OSError) -> None:
            raise error

        found = (Path(at, name) for at, _, names in os.walk(path, onerror=refuse) for name in names)
        files = [f for f in found if sources._is_data(PurePosixPath(*f.relative_to(path).parts))]
        if not files:
            raise InputError("it holds no data files, such as .parquet. Check the path.")
        return sorted(files)


def _logs(file: Path, source: Path, options: FixOptions) -> Iterator[Log]:
    """Yield a Parquet file a batch at a time, and a file of any other format whole."""
    with file.open("rb") as raw:
        if raw.read(4) != b"PAR1":
            yield from logs_in(file, options)
            return
    folders = (name.partition("=") for name in file.relative_to(source).parent.parts)
    constants = {name: unquote(value) for name, is_column, value in folders if is_column}
    with pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False) as parquet:
        for batch in parquet.iter_batches(_PARTITION_FIXES):
            # As objects, or the id 7 would become 7.0 in a batch where one is missing.
            table = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
            for name in constants.keys() - set(table):
                table[name] = columns.one_id(constants[name], len(table))
            yield Log(str(file), file.stem, "parquet", table)


def _usable_rows(
    source: Path, files: list[Path], options: FixOptions, dropped: Counter[str]
) -> Iterator[pa.Table]:
    """Yield tables of `trip` (as text) and numbers, counting the rows that cannot be used."""
    geographic = None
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
                rows = _rows(log, options)
                dropped.update(rows.dropped)
                if geographic not in (None, rows.geographic):
                    raise InputError(
                        "its positions and the other files' are not both on Earth. Read them apart."
                    )
                geographic = rows.geographic
                names = pa.array(map(str, rows["trip"].categories), pa.large_string())
                table = {"trip": names.take(rows["trip"].codes)}
                table |= {name: pa.array(rows[name], pa.float64()) for name in _NUMBERS}
                if len(rows):
                    yield pa.table(table, metadata={"geographic": str(geographic)})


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


def _partitions(
    source: str | os.PathLike[str],
    files: list[Path],
    options: dict[str, Any],
    dropped: Counter[str],
) -> Generator[pa.Table, None, None]:
    """Yield all the rows of one range of trip ids after another, by an external sample sort."""
    tables = _usable_rows(Path(source).expanduser(), files, FixOptions.of(options), dropped)
    stride = max(_PARTITION_FIXES // _SAMPLES_PER_PARTITION, 1)
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory(prefix="ppptu-sort-") as scratch:
        runs: list[str] = []
        samples: list[str] = []
        for run in _runs(tables):
            runs.append(f"{scratch}/{len(runs)}.arrow")
            try:
                with pa.ipc.new_file(runs[-1], run.schema) as writer:
                    writer.write_table(run.combine_chunks())
            except OSError as error:
                raise PpptuError(
                    f"Cannot sort {source} in {scratch}: {error}. Set TMPDIR to a disk with room."
                ) from error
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
                yield part


def _between(run: str, low: str, high: str | None) -> pa.Table:
    """Return a sorted run's rows with `low <= trip < high`, reading little else of it."""
    with pa.memory_map(run) as file:
        table = pa.ipc.open_file(file).read_all()
        find = partial(bisect_left, table["trip"].chunk(0), key=lambda value: value.as_py())
        return table.take(np.arange(find(low), len(table) if high is None else find(high)))


# The cluster. Sweeps use it too.

Run = Callable[[Callable[[Any, Any], Any], Iterable[Any]], Iterator[Any]]


@contextmanager
def connect(scheduler: str | None, shared: Any) -> Iterator[Run]:
    """Yield `run(function, items)`, which yields `function(shared, item)` for each item in order.

    With a `scheduler`, `shared` goes to each worker once, whenever it joins, and the tasks of a
    worker that dies go to the others. Without one, everything stays in this process.
    """
    if not scheduler:
        yield lambda function, items: (function(shared, item) for item in items)
        return
    distributed = require("distributed", extra="dask", purpose="Running on a cluster")

    # Unlike scattered data, a plugin outlives the workers that hold it and is never evicted.
    class Shared(distributed.WorkerPlugin):  # type: ignore[name-defined]
        def __init__(self, value: Any) -> None:
            self.value = value

    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. Check that `dask scheduler` "
            "is running, and give the address that it prints, such as tcp://HOST:8786."
        ) from error
    name = _PLUGIN_PREFIX + client.id
    lost = (CancelledError, distributed.comm.CommClosedError)
    with client:
        try:
            for orphan in client.run_on_scheduler(_orphans):
                _unregister(client, orphan)
            # If a worker dies just now, the scheduler still delivers the plugin to the others.
            with suppress(OSError):
                client.register_plugin(Shared(shared), name=name)
            yield partial(_run_on_cluster, client, name)
        except distributed.KilledWorker as error:
            raise PpptuError(
                f"One task took down several workers of {scheduler}. Give them more memory, and "
                "see their logs."
            ) from error
        except Exception as error:
            # Dask reports the loss in several ways, depending on what it was doing at the time.
            if client.status == "running" and not isinstance(error, lost):
                raise
            raise PpptuError(
                f"Lost the Dask scheduler at {scheduler}. Start it again, and repeat the command."
            ) from error
        finally:
            _unregister(client, name)


def _orphans(dask_scheduler: Any) -> list[str]:
    """Return the plugins left behind by clients that were killed."""
    alive = {_PLUGIN_PREFIX + client for client in dask_scheduler.clients}
    return [n for n in dask_scheduler.worker_plugins.keys() - alive if n.startswith(_PLUGIN_PREFIX)]


def _unregister(client: Any, name: str) -> None:
    if client.status == "running":
        with suppress(OSError, ValueError, KeyError):  # A worker died, or it is gone already.
            client.unregister_worker_plugin(name)


def _run_on_cluster(
    client: Any, name: str, function: Callable[[Any, Any], Any], items: Iterable[Any]
) -> Iterator[Any]:
    """Keep a few tasks a thread under way: enough to stay busy, and few enough to fit in memory."""
    task = partial(_on_worker, name, _code_digest(), function)
    waiting: deque[Any] = deque()
    for item in items:
        waiting.append(client.submit(task, item, pure=False))
        while len(waiting) > 3 * max(sum(client.nthreads().values()), 1):
            yield _result(client, waiting.popleft())
    while waiting:
        yield _result(client, waiting.popleft())


def _result(client: Any, future: Any) -> Any:
    alone_s = 0
    while alone_s < _NO_WORKERS_S:
        try:
            return future.result(timeout=1)
        except TimeoutError:
            if future.status == "error":  # The task's own, which waiting will not mend.
                return future.result()
        alone_s = 0 if client.nthreads() else alone_s + 1
    raise PpptuError(
        f"The Dask scheduler has had no workers for {_NO_WORKERS_S} s. "
        f"Start some with `dask worker {client.scheduler.address}`."
    )


def _on_worker(name: str, digest: str, function: Callable[[Any, Any], Any], item: Any) -> Any:
    worker = require("distributed", extra="dask", purpose="Running on a cluster").get_worker()
    if digest != _code_digest():
        raise PpptuError(
            f"The worker at {worker.address} runs another version of ppptu, so its results could "
            "differ. Install the same one everywhere, and restart the workers."
        )
    deadline_s = time.monotonic() + _NO_WORKERS_S
    while name not in worker.plugins and time.monotonic() < deadline_s:
        time.sleep(0.1)  # Another worker's death cut short the wait for its delivery.
    # In a thread of ours, matching starts no others: Dask has already counted the cores.
    return map_in_threads(partial(function, worker.plugins[name].value), [item], workers=2)[0]


@cache
def _code_digest() -> str:
    files = sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256("".join(file.read_text("utf-8") for file in files).encode()).hexdigest()
