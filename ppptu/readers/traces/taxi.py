"""The San Francisco taxi format: a file a cab, with lines of `lat lon occupied unix_time`."""

import os
import re
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from ppptu.errors import InputError
from ppptu.readers.tables import columns, limits, sources
from ppptu.readers.tables.delimited import read_rows
from ppptu.readers.tables.sources import File

_NAMES = ["lat", "lon", "occupied", "time_s"]
_LINE = re.compile(rb"\s*(-?\d+(\.\d+)?[ \t]+){2}[01][ \t]+\d{9,10}[ \t]*([\r\n]|$)")


def is_taxi(text: bytes) -> bool:
    """Tell whether text starts with a line in the taxi format."""
    return bool(_LINE.match(text))


def cab_name(file: File) -> str:
    return PurePosixPath(file.stem).name.removeprefix("new_")


def read_cab(text: bytes) -> pd.DataFrame:
    """Read one cab's lines as numbers, oldest first, with NaN for what is not a number."""
    try:
        table = csv.read_csv(
            pa.py_buffer(text),
            csv.ReadOptions(column_names=_NAMES, use_threads=False),
            csv.ParseOptions(delimiter=" ", quote_char=False),
            csv.ConvertOptions(column_types=dict.fromkeys(_NAMES, pa.float64())),
        ).to_pandas()
    except pa.ArrowInvalid:
        rows = read_rows(text, _NAMES, " ")
        table = pd.DataFrame({name: columns.numbers(rows[name], small=True) for name in _NAMES})
        table.attrs = rows.attrs
    return table.sort_values("time_s", kind="stable", ignore_index=True)


def read_taxi_records(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the taxi archive, its unpacked folder or one cab's file, with no cleaning.

    Returns `cab` (categorical), `time_s`, `lon`, `lat` and `occupied`, sorted by cab and then by
    time. Files that are not traces are passed over. `attrs["dropped"]` counts unreadable lines.
    """
    tables: dict[str, pd.DataFrame] = {}
    unreadable = 0
    with sources.about(path):
        for file in sources.files_in(path):
            with sources.about(file.label):
                text = sources.utf8(file) if file.data.strip() else b""
                if not text or not (is_taxi(text) or file.name.match("new_*.txt")):
                    continue
                if cab_name(file) in tables:
                    raise InputError("this cab has another file too. Keep one copy of the data.")
                table = read_cab(text)
            whole = table.dropna()
            unreadable += len(table) - len(whole) + sum(table.attrs.get("dropped", {}).values())
            tables[cab_name(file)] = whole.astype({"occupied": bool})
            limits.check("rows", sum(map(len, tables.values())))
        if not sum(map(len, tables.values())):
            raise InputError(
                "it holds no lines of 'lat lon occupied unix_time'. Name cabspottingdata.tar.gz, "
                "its unpacked folder, or one new_<cab>.txt."
            )
    cabs = sorted(tables)
    codes = np.repeat(np.arange(len(cabs), dtype="int32"), [len(tables[cab]) for cab in cabs])
    records = pd.concat([tables.pop(cab) for cab in cabs], ignore_index=True)
    records["cab"] = pd.Categorical.from_codes(codes, cabs)
    records = records[["cab", "time_s", "lon", "lat", "occupied"]]
    records.attrs = {"dropped": {"unreadable line": unreadable} if unreadable else {}}
    return records
