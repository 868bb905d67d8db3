"""Match released fixes a partition at a time, here or on a Dask cluster."""

from __future__ import annotations

import os
import tempfile
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ppptu._support.arrays import starts_of
from ppptu._support.files import atomic, needing_scratch_space, protect_inputs
from ppptu._support.read_options import Option
from ppptu.cluster.connection import connect
from ppptu.errors import InputError
from ppptu.fixes import Released
from ppptu.matching import Matches, Route, Tracks, match, tracks_of
from ppptu.readers import NUMBERS, Partition, check_losses, data_files, released_in_parts, to_arrow
from ppptu.roads import Network
from ppptu.server import Part, TravelModel, fit, nearness_of

_ALIGNMENT = 8


def match_partitions(
    source: str | os.PathLike[str],
    network: Network,
    out: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    **options: Option,
) -> dict[str, Any]:
    """Match a file or folder of released fixes into one Parquet file, sorted by trip and time.

    docs/cluster.md lists the columns.

    Parameters
    ----------
    source : str or Path
        A file or folder of released fixes.
    network : Network
        The roads.
    out : str or Path
        Ends in .parquet.
    scheduler : str, optional
        The address of a Dask cluster. By default the work runs here.
    **options
        How to read the fixes. See `ppptu.read_traces`.

    Returns
    -------
    dict
        The numbers of `rows` read, `trips`, `fixes` written and those `matched`, and the rows
        `dropped` by reason.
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
        parts = stack.enter_context(closing(released_in_parts(source, files, options, dropped)))
        writer = None
        for table, n_trips, repeats in run(_match_partition, parts):
            writer = writer or stack.enter_context(pq.ParquetWriter(unfinished, table.schema))
            writer.write_table(table)
            dropped.update(repeats)
            totals["trips"] += n_trips
            totals["fixes"] += len(table)
            totals["matched"] += len(table) - table["link"].null_count
    check_losses(totals["fixes"], dropped, source)
    return {"rows": totals["fixes"] + dropped.total(), **totals, "dropped": dict(+dropped)}


def trips_on_route(
    source: str | os.PathLike[str], route: Route, *, scheduler: str | None = None, **options: Option
) -> tuple[Released, int]:
    """Return the trips whose matched path or fixes touch `route`, and the number of other trips.

    Parameters
    ----------
    source : str or Path
        A file or folder of released fixes.
    route : Route
        The route, on the same network.
    scheduler : str, optional
        The address of a Dask cluster. By default the work runs here.
    **options
        How to read the fixes. See `ppptu.read_traces`.

    Returns
    -------
    tuple of Released and int
        Whole trips, sorted by id as text, whose `dropped` counts every other row; and the number of
        other trips.
    """
    survey = Survey(source, route.network, route, scheduler=scheduler, **options)
    deque(survey.parts(), maxlen=0)
    return survey.on_route()


class Survey:
    """One reading and matching of partitioned fixes, for the model and for a route's own trips.

    Call `model` or `parts` first. Only then are `trips`, `dropped`, `sample`, `nearness` and
    `on_route` known.

    Parameters
    ----------
    source : str or Path
        A file or folder of released fixes.
    network : Network
        The roads.
    route : Route, optional
        Keep the trips that touch it.
    scheduler : str, optional
        The address of a Dask cluster. By default the work runs here.
    **options
        How to read the fixes. See `ppptu.read_traces`.
    """

    def __init__(
        self,
        source: str | os.PathLike[str],
        network: Network,
        route: Route | None = None,
        *,
        scheduler: str | None = None,
        **options: Any,
    ) -> None:
        self._source, self._files, self._options = source, data_files(source), options
        self._network, self._route, self._scheduler = network, route, scheduler
        self._kept: list[Released] = []
        self.trips, self._fixes, self.dropped = 0, 0, Counter[str]()
        self.sample: Any = None
        self.nearness = Counter[str]()

    def _sampled(self, part: Partition) -> Partition:
        """Keep the first partition's trips, to say what was read."""
        if self.sample is None:
            self.sample = part.released()
        return part

    def parts(self) -> Iterator[Part]:
        """Yield each partition's trips, as matched."""
        with (
            connect(self._scheduler, self._route or self._network) as run,
            closing(
                released_in_parts(self._source, self._files, self._options, self.dropped)
            ) as parts,
        ):
            for part, kept, nearness in run(_survey_partition, map(self._sampled, parts)):
                self.nearness.update(nearness)
                self._kept.append(kept)
                self.trips += len(part.trip_ids)
                self.dropped.update(kept.dropped)
                self._fixes += len(kept) if self._route else nearness["fixes"]
                yield part
        check_losses(self._fixes, self.dropped, self._source)

    def model(self) -> TravelModel:
        """Fit the model of the whole network. The matched trips stay on disk."""
        parts, timezone = spilled(self.parts()), self._options.get("timezone") or "UTC"
        return fit(self._network, parts, timezone)

    def on_route(self) -> tuple[Released, int]:
        """Return what `trips_on_route` does."""
        kept, names = self._kept, ("trip_ids", *NUMBERS)
        arrays: dict[str, Any] = {n: np.concatenate([getattr(r, n) for r in kept]) for n in names}
        starts = starts_of(np.concatenate([released.counts for released in kept]))
        released = replace(kept[0], starts=starts, dropped=dict(+self.dropped), **arrays)
        return released, self.trips - released.n_trips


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


def _survey_partition(
    where: Route | Network, part: Partition
) -> tuple[Part, Released, Counter[str]]:
    """Return the partition as matched, those of its trips that touch the route, and its counts."""
    released = part.released()
    matches = match(released, where.network if isinstance(where, Route) else where)
    touches, dropped = np.zeros(released.n_trips, bool), dict(released.dropped)
    if isinstance(where, Route):
        touches[matches.paths["trip"][np.isin(matches.paths["link"], where.links)]] = True
        touches[released.trip_index[np.isin(matches.link, where.links)]] = True
        dropped["in a trip that misses the route"] = int(released.counts[~touches].sum())
    kept = replace(released.take_trips(touches), dropped=dropped)
    return Part(tracks_of(matches), released.trip_ids), kept, nearness_of(matches)


def spilled(parts: Iterable[Part]) -> list[Part]:
    """Write each part's tracks to a temporary file, which lasts as long as the result does."""
    places = []
    with tempfile.TemporaryFile(prefix="ppptu-tracks-") as file:
        for tracks, trip_ids in parts:
            with needing_scratch_space():
                layout = []
                for array in tracks:
                    layout.append((array.shape, array.dtype, file.tell()))
                    file.write(array.tobytes() + bytes(-array.nbytes % _ALIGNMENT))
                file.flush()
            places.append((layout, trip_ids))
        memory = np.memmap(file, mode="r+")
    return [
        Part(
            Tracks(*(np.ndarray(shape, kind, memory, offset) for shape, kind, offset in layout)),
            trip_ids,
        )
        for layout, trip_ids in places
    ]
