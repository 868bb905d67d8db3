"""Match released fixes a partition at a time, here or on a Dask cluster."""

import os
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ppptu._support.arrays import starts_of
from ppptu._support.files import atomic, protect_inputs
from ppptu.cluster.connection import connect
from ppptu.cluster.partitions import Partition, data_files, partitions
from ppptu.errors import InputError
from ppptu.fixes import Released
from ppptu.matching.matcher import match
from ppptu.matching.matches import Matches
from ppptu.matching.route import Route
from ppptu.readers.released import NUMBERS, to_arrow
from ppptu.roads.network import Network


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
    out, files = Path(out).expanduser(), data_files(source)
    protect_inputs([out], files)
    if out.suffix.lower() != ".parquet":
        raise InputError(f"Cannot write {out}: end its name with .parquet.")
    if out.resolve().is_relative_to(Path(source).expanduser().resolve()):
        raise InputError(f"{out} would be read as part of {source} next time. Write it elsewhere.")
    dropped: Counter[str] = Counter()
    totals = {"trips": 0, "fixes": 0, "matched": 0}
    with atomic(out) as unfinished, ExitStack() as stack:
        run = stack.enter_context(connect(scheduler, network))
        parts = stack.enter_context(closing(partitions(source, files, options, dropped)))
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
    files = data_files(source)
    dropped: Counter[str] = Counter()
    kept, others = [], 0
    with (
        connect(scheduler, route) as run,
        closing(partitions(source, files, options, dropped)) as parts,
    ):
        for released, n_others in run(_filter_partition, parts):
            kept.append(released)
            others += n_others
            dropped.update(released.dropped)
    names = ("trip_ids", *NUMBERS)
    arrays: dict[str, Any] = {n: np.concatenate([getattr(r, n) for r in kept]) for n in names}
    starts = starts_of(np.concatenate([released.counts for released in kept]))
    return replace(kept[0], starts=starts, dropped=dict(+dropped), **arrays), others


# What is done with one partition, here or on a worker.


def _match_partition(network: Network, part: Partition) -> tuple[pa.Table, int, dict[str, int]]:
    released = part.released()
    matches = match(released, network)
    x, y = network.plane.from_metres(*matches.position_m())
    x_name, y_name = ("lon", "lat") if released.geographic else ("x", "y")
    placed = {x_name: x, y_name: y, "link": matches.link}
    placed |= {"offset_m": matches.offset_m, "along_m": matches.along_m}
    sent = to_arrow(released).drop_columns([x_name, y_name])
    table = pa.table(
        dict(zip(sent.column_names, sent.columns, strict=True))
        | {name: pa.array(values, mask=matches.link < 0) for name, values in placed.items()}
        | {"path": _links_entered(matches)}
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


def _filter_partition(route: Route, part: Partition) -> tuple[Released, int]:
    released = part.released()
    matches = match(released, route.network)
    touches = np.zeros(released.n_trips, bool)
    touches[matches.paths["trip"][np.isin(matches.paths["link"], route.links)]] = True
    touches[released.trip_index[np.isin(matches.link, route.links)]] = True
    kept = released.take_trips(touches)
    dropped = released.dropped | {"in a trip that misses the route": len(released) - len(kept)}
    return replace(kept, dropped=dropped), released.n_trips - kept.n_trips
