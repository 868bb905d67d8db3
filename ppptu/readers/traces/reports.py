"""Read and write the file of route-time reports."""

from __future__ import annotations

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats
from ppptu._support.csv_files import check_csv_name, write_csv
from ppptu._support.read_options import FixOptions, Option
from ppptu.errors import InputError
from ppptu.fixes import FixSource, Released
from ppptu.readers.tables import columns, sources
from ppptu.readers.traces.logs import logs_in
from ppptu.readers.traces.released import read_released
from ppptu.readers.traces.rows import NOT_FIXES
from ppptu.readers.traces.speed_map import is_speed_map, read_speed_map
from ppptu.reports import MARKS, Randomiser, Reports
from ppptu.speed_map import SpeedMap

_COLUMNS = ("trip_id", "local_epsilon", "routes", "key", "answer", "listed_route")
_MOST_ROUTES = 10**6


def read_release(source: FixSource, **options: Option) -> Released | Reports | SpeedMap:
    """Read whatever `sanitize` made: released fixes, route-time reports or a speed map.

    Parameters
    ----------
    source : file or table
        A file, folder or archive, a (Geo)DataFrame, a movingpandas collection, or fixes that are
        read already.
    **options
        How to read the fixes. See `ppptu.read_traces`.

    Returns
    -------
    Released, Reports or SpeedMap
        Whichever the source holds.
    """
    if isinstance(source, Reports) or is_speed_map(source):
        FixOptions.of(options).check_unused("reports or a speed map")
        return source if isinstance(source, Reports) else read_speed_map(source)
    try:
        return read_released(source, **options)
    except InputError as error:
        if not str(error).endswith(NOT_FIXES):
            raise
    with sources.about(sources.label_of(source)):
        columns_of_fixes = tuple(set(options) - {"timezone", "encoding"})
        FixOptions.of(options).check_unused("reports", only=columns_of_fixes)
        tables = [log.table for log in logs_in(source, FixOptions.of(options))]
        dropped = sum((Counter(table.attrs.get("dropped", {})) for table in tables), Counter[str]())
        picked = [{name: columns.find(each, "", name) for name in _COLUMNS} for each in tables]
        return _reports(pd.concat(map(pd.DataFrame, picked), ignore_index=True), dropped)


def _reports(table: pd.DataFrame, dropped: Counter[str]) -> Reports:
    numbers = pd.DataFrame(
        {name: columns.numbers(table[name], small=True) for name in _COLUMNS[1:5]}
    )
    settings = numbers[["local_epsilon", "routes"]].dropna().drop_duplicates()
    if len(settings) != 1 or not 1 <= settings.iat[0, 1] <= _MOST_ROUTES:
        raise InputError("its reports do not have one local_epsilon and one number of routes.")
    randomiser = Randomiser(float(settings.iat[0, 0]), int(settings.iat[0, 1]))
    ids = columns.text(table["trip_id"])
    legible = (numbers[["key", "answer"]] % 1 == 0).all(axis=1) & (ids != "")
    legible &= numbers["answer"].between(0, randomiser.answers - 1) & (numbers["key"] >= 0)
    kept = legible & ~ids.where(legible).duplicated()
    dropped.update({"no readable report": int((~legible).sum())})
    dropped.update({"repeated trip": int((legible & ~kept).sum())})
    if not kept.any():
        raise InputError("it has no readable report. Export it again.")
    return Reports(
        trip_ids=ids[kept].to_numpy(object),
        key=numbers["key"][kept].to_numpy(np.int64),
        answer=numbers["answer"][kept].to_numpy(np.int64),
        randomiser=randomiser,
        listed=_listed(columns.text(table["listed_route"][kept]).unique(), randomiser.routes),
        dropped=dict(+dropped),
    )


def _listed(entries: Any, routes: int) -> Floats:
    listed = np.full((routes, 1 + 2 * len(MARKS)), np.nan)
    for entry in entries:
        try:
            number, *values = entry.split()
            row, known = np.array(values, float).reshape(listed.shape[1]), listed[int(number)]
        except (ValueError, IndexError) as error:
            raise InputError(f"its listed_route {entry[:40]!r} is damaged.") from error
        if np.isfinite(known[0]) and not np.array_equal(known, row):
            raise InputError("it mixes reports on different lists of routes. Read each alone.")
        known[:] = row
    if np.isnan(listed[:, 0]).all():
        raise InputError("its column listed_route names no route.")
    return listed


def write_reports(reports: Reports, path: str | os.PathLike[str]) -> None:
    """Write a CSV with a row for each trip.

    Parameters
    ----------
    reports : Reports
        From `ppptu.device.report`.
    path : str or Path
        The file to write. It appears whole or not at all.
    """
    check_csv_name(Path(path))
    write_csv(reports.to_table(), Path(path))
