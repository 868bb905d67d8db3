"""All that the notebooks need of the taxi archive, from one reading of it.

Each loader in `ppptu.datasets` reads all 11 million records. The notebooks want many days and
three routes, all from 8 to 9 AM, so this module cuts that hour out once and caches it. The loaders'
own functions do the cutting.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from ppptu._support import cache, locations
from ppptu.datasets import taxis
from ppptu.datasets.scenario import Scenario
from ppptu.fixes import Traces
from ppptu.readers import read_roads, read_taxi_records

HOUR = 8


@dataclass(frozen=True, eq=False)
class Mornings:
    """`census` counts the `records` and `cabs` of every Pacific clock hour, and `cabs` all cabs.

    `days` holds each day's cab-hours from 8 AM, and `fares` the fares that start in that hour.
    """

    census: pd.DataFrame
    cabs: int
    days: dict[str, Traces]
    fares: Traces


def taxi_mornings(data_dir: Path) -> Mornings:
    """Read the San Francisco taxis' morning hours, which experiment 4 uses.

    Parameters
    ----------
    data_dir : Path
        The data folder.

    Returns
    -------
    Mornings
        Each day's hour from 8 AM, the fares that start in it, and a count of every hour's records.
    """
    return _once(_cut, data_dir)


def all_fares(data_dir: Path) -> Traces:
    """Return the fares of every hour."""
    return _once(taxis.cut_fares, data_dir)


def _once(cut: Callable[[Path], Any], data_dir: Path) -> Any:
    """Cut something out of the archive, unless that was done since it last changed."""
    locations.require_files(data_dir, locations.TAXI_ARCHIVE)
    path = locations.taxi_path(data_dir)
    files = sorted(path.rglob("new_*.txt")) if path.is_dir() else [path]
    return _kept(cut, path, cache.fingerprint(files))


@lru_cache(maxsize=2)
def _kept(cut: Callable[[Path], Any], path: Path, digest: str) -> Any:
    return cache.cached(cut.__name__, digest, lambda: cut(path), code=cache.LOADING)


def taxi_hour(
    data_dir: Path, *, day: str | dt.date = taxis.DEFAULT_DAY, hour: int = HOUR
) -> Scenario:
    """Return what `taxis.taxi_hour` does."""
    at_hand = hour == HOUR and locations.is_available("taxis", data_dir)
    if not at_hand or (traces := taxi_mornings(data_dir).days.get(str(day))) is None:
        return taxis.taxi_hour(data_dir, day=day, hour=hour)
    files = [data_dir / file for file in locations.BAY_AREA]
    roads = cache.cached("roads", files, lambda: read_roads(files[0].parent), code=cache.LOADING)
    return taxis.hour_scenario(traces, roads)


def _cut(path: Path) -> Mornings:
    records = read_taxi_records(path)
    census = records.groupby(records["time_s"] // 3600 * 3600)["cab"].agg(
        records="size", cabs="nunique"
    )
    census.index = pd.to_datetime(census.index, unit="s", utc=True).tz_convert(taxis.PACIFIC.key)
    days = {
        f"{start:%Y-%m-%d}": taxis.cut_hour(records, start.timestamp())
        for start in census.index[census.index.hour == HOUR]
    }
    table = records.copy(deep=False)
    table.attrs = {}
    fares = taxis.cut_fares(table, (HOUR, HOUR + 1))
    fares = replace(fares, dropped=records.attrs["dropped"] | fares.dropped)
    return Mornings(census.rename_axis("time"), records["cab"].nunique(), days, fares)
