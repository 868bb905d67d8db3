"""Bring each format of fixes to a table with recognisable columns."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from pathlib import PurePosixPath
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.read_options import FixOptions
from ppptu.errors import InputError
from ppptu.readers.tables import columns, formats, layers, markup, sources
from ppptu.readers.tables.delimited import read_rows
from ppptu.readers.tables.sources import File
from ppptu.readers.traces import taxi
from ppptu.readers.traces.trajectories import from_trajectories

_GEOLIFE_COLUMNS = ["lat", "lon", "zero", "altitude", "days", "date", "time"]


@dataclass(frozen=True)
class Log:
    """A table of fixes. `name` is the trip's id if the table has none; `kind` is its format."""

    label: str
    name: str
    kind: str
    table: pd.DataFrame


def logs_in(source: Any, options: FixOptions) -> Iterator[Log]:
    """Yield a table for the object, or for each file in the source."""
    if not isinstance(source, str | os.PathLike):
        options.check_unused("a table", only=("layer", "encoding"))
    if type(source).__module__.startswith("movingpandas"):
        yield Log(sources.label_of(source), "1", "movingpandas", from_trajectories(source))
    elif isinstance(source, pd.DataFrame):
        yield Log(sources.label_of(source), "1", "frame", _with_index(source))
    else:
        skipped: list[str] = []
        for file in sources.files_in(source, skipped):
            if file.label != str(source) and not file.data.strip():
                warnings.warn(f"{file.label} is empty and was passed over.", stacklevel=2)
                continue
            with sources.about(file.label):
                log = Log(file.label, file.stem, *_read(file, options))
            yield log
        sources.warn_of(skipped, source)


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    """Move an index that holds times or ids into the columns."""
    if table.index.name is None and isinstance(table.index, pd.DatetimeIndex):
        table = table if columns.find(table, "time") is not None else table.rename_axis("time")
    levels = [name for name in table.index.names if name is not None and name not in table]
    return (table.reset_index(levels) if levels else table).reset_index(drop=True)


def _read(file: File, options: FixOptions) -> tuple[str, pd.DataFrame]:
    kind, data = formats.identify(file, options.encoding, options.layer)
    if kind == "gpx":
        return kind, _gpx_tracks(data, file)
    if kind == "fcd-export":
        return kind, markup.read_fcd(data)
    if kind == "geolife":
        return kind, _geolife(data, file)
    if kind == "table" and taxi.is_taxi(data):
        table = taxi.read_cab(data)
        table["cab"] = columns.one_id(taxi.cab_name(file), len(table))
        return "taxi", table
    names = [value for value in astuple(options) if isinstance(value, str)]
    table = layers.read_layer(file, kind, data, shapes=("Point",), layer=options.layer, names=names)
    return kind, _timed_lines(table) if "coordTimes" in table else _with_index(table)


def _gpx_tracks(text: bytes, file: File) -> pd.DataFrame:
    table = markup.read_gpx(text)
    table["trip_id"] = file.stem if table["part"].nunique() < 2 else file.stem + "/" + table["part"]
    return table


def _geolife(text: bytes, file: File) -> pd.DataFrame:
    header = text[:4096].splitlines(keepends=True)[:12]
    first = next((i for i, line in enumerate(header) if line.count(b",") == 6), len(header))
    table = read_rows(text, _GEOLIFE_COLUMNS, ",", start=sum(map(len, header[:first])))
    table["trip_id"] = columns.one_id(PurePosixPath(file.stem).name, len(table))
    folders = PurePosixPath((file.path or file.label).replace("\\", "/")).parent
    if folders.name.lower() == "trajectory":  # The layout is <person>/Trajectory/<trip>.plt.
        table["person_id"] = columns.one_id(folders.parent.name, len(table))
    return table


def _timed_lines(lines: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Turn GeoJSON lines with a `coordTimes` property, as GPX converters write, into points."""
    times = [pd.Series([times]).explode().explode().dropna() for times in lines["coordTimes"]]
    xy, line = shapely.get_coordinates(lines.geometry, return_index=True)
    if np.any(np.bincount(line, minlength=len(lines)) != [len(each) for each in times]):
        raise InputError("its coordTimes do not give a time for each point. Export it again.")
    if columns.find(lines, "trip") is None:
        lines["trip_id"] = np.arange(len(lines)) + 1
    points = lines.drop(columns="coordTimes").iloc[line].reset_index(drop=True)
    points["time"] = pd.concat(times, ignore_index=True)
    return points.set_geometry(gpd.points_from_xy(*xy.T, crs=lines.crs))
