"""The San Francisco taxi format: a file a cab, with lines of `lat lon occupied unix_time`."""

import re
import tarfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from ppptu.errors import InputError

_TYPES = {"lat": pa.float64(), "lon": pa.float64(), "occupied": pa.bool_(), "time_s": pa.float64()}
_NAME = re.compile(r"new_(.+)\.txt")


def _members(path: Path) -> Iterator[tuple[str, bytes]]:
    if path.is_dir():
        for file in sorted(path.rglob("new_*.txt")):
            yield file.name, file.read_bytes()
    elif tarfile.is_tarfile(path):
        with tarfile.open(path, "r|*") as archive:
            for member in archive:
                name = Path(member.name).name
                if _NAME.fullmatch(name) and (stream := archive.extractfile(member)):
                    yield name, stream.read()
    else:
        yield path.name, path.read_bytes()


def read_taxi_records(path: str | Path) -> pd.DataFrame:
    """Read the archive, its unpacked folder or one file, sorted by cab and then by time."""
    tables = {
        Path(name).stem.removeprefix("new_"): csv.read_csv(
            pa.py_buffer(data),
            csv.ReadOptions(column_names=list(_TYPES)),
            csv.ParseOptions(delimiter=" "),
            csv.ConvertOptions(column_types=_TYPES),
        ).sort_by("time_s")
        for name, data in _members(Path(path))
    }
    if not tables:
        raise InputError(f"{path} holds no new_<cab>.txt files. Name the taxi archive.")
    cabs = sorted(tables)
    codes = np.repeat(np.arange(len(cabs), dtype="int32"), [len(tables[cab]) for cab in cabs])
    records = pa.concat_tables([tables[cab] for cab in cabs]).to_pandas()
    records["cab"] = pd.Categorical.from_codes(codes, cabs)
    return records[["cab", "time_s", "lon", "lat", "occupied"]]
