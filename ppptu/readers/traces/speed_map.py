"""Read and write a speed map, as GeoParquet."""

import os
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ppptu._support.files import atomic
from ppptu.errors import InputError
from ppptu.readers.tables import sources
from ppptu.speed_map import RESOLUTIONS, SpeedMap, Terms

_HOURLY, _HOURS = ("hour_factor", "hour_sd", "hour_share"), 48
_WHOLE = ("between_variance", "within_s", *(field.name for field in fields(Terms)))
_COLUMNS = ("link", "speed_mps", "speed_sd", "resolution", *_HOURLY, *_WHOLE)


def is_speed_map(source: Any) -> bool:
    """Say whether a file or table is what `sanitize` makes with the mechanism "speed-map"."""
    names = list(source) if isinstance(source, pd.DataFrame) else []
    if isinstance(source, str | os.PathLike):
        with suppress(OSError, ValueError, pa.ArrowException):
            if (path := Path(source).expanduser()).is_file():
                names = pq.read_schema(path).names
    return isinstance(source, SpeedMap) or "central_epsilon" in names


def read_speed_map(source: Any) -> SpeedMap:
    """Read a map from its file or GeoDataFrame, whose rows may be in any order."""
    if isinstance(source, SpeedMap):
        return source
    with sources.about(sources.label_of(source)):
        try:
            is_table = isinstance(source, pd.DataFrame)
            return _speed_map(source if is_table else gpd.read_parquet(Path(source).expanduser()))
        except (ValueError, TypeError, AttributeError, pa.ArrowException) as error:
            raise InputError(f"it is not a whole speed map: {error}") from error


def _speed_map(table: gpd.GeoDataFrame) -> SpeedMap:
    if missing := [name for name in _COLUMNS if name not in table]:
        raise InputError(f"it lacks {', '.join(missing)}.")
    table = table.sort_values("link", ignore_index=True)
    if table.empty or (table["link"] != table.index).any():
        raise InputError("some of its links are missing or repeated.")
    if len(whole := table[[*_WHOLE]].drop_duplicates()) > 1:
        raise InputError("its rows come from different maps.")
    between_variance, within_s, *terms = whole.iloc[0]
    numbers: dict[str, Any] = {name: np.array(table[name][0], float) for name in _HOURLY}
    if any(values.shape != (_HOURS,) for values in numbers.values()):
        raise InputError(f"it does not list {_HOURS} hours.")
    numbers |= {name: table[name].to_numpy(float) for name in ("speed_mps", "speed_sd")}
    numbers |= {"between_variance": float(between_variance), "within_s": float(within_s)}
    numbers["resolution"] = pd.Index(RESOLUTIONS).get_indexer(table["resolution"])
    for name, values in numbers.items():
        may_be_zero = name in ("speed_sd", "resolution", "hour_sd", "hour_share")
        if not np.all(np.isfinite(values) & (values >= 0 if may_be_zero else values > 0)):
            raise InputError(f"its column {name} has a value that is missing or impossible.")
    return SpeedMap(Terms(*terms), table.geometry, **numbers)


def check_map_name(path: Path) -> None:
    if path.suffix.lower() != ".parquet":
        raise InputError(f"Cannot write {path}: a speed map is GeoParquet. End it with .parquet.")


def write_speed_map(published: SpeedMap, path: str | os.PathLike[str]) -> None:
    """Write the map's own columns, and nothing else."""
    check_map_name(path := Path(path))
    with atomic(path) as unfinished:
        published.to_geodataframe().to_parquet(unfinished, index=False)
