"""The San Francisco taxis: one hour of every cab for experiment 4, and their fares.

The archive has 11 million records. The notebooks want many days and three routes, all from 8 to 9
AM, so that hour is cut out once and cached.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import geopandas as gpd
import pandas as pd

from ppptu._support import cache, locations
from ppptu.datasets.peninsula import peninsula
from ppptu.datasets.scenario import Scenario
from ppptu.errors import InputError
from ppptu.fixes import Traces
from ppptu.readers import read_roads, read_route, read_taxi_records, read_traces

# The weekday with the most records from 8 to 9 AM, and so the nearest to the paper's 30,900.
DEFAULT_DAY = "2008-06-06"
TAXI_HELP = locations.TAXI_HELP

PACIFIC = ZoneInfo("America/Los_Angeles")
HOUR = 8
_LONGEST_GAP_S = 600.0


def taxi_hour(data_dir: Path, *, day: str | dt.date = DEFAULT_DAY, hour: int = HOUR) -> Scenario:
    """Load one Pacific clock hour, with the route from downtown to Palo Alto on US-101.

    A trip is one cab's hour, stops and wild fixes included. Without the taxi traces or the Bay
    Area roads the result is a simulated stand-in; `TAXI_HELP` says how to get them.
    """
    try:
        start = dt.datetime.combine(dt.date.fromisoformat(str(day)), dt.time(hour), PACIFIC)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Cannot use day {day!r} and hour {hour!r}: {error}. "
            f"Give a day such as '{DEFAULT_DAY}' and an hour from 0 to 23."
        ) from error
    if not locations.is_available("taxis", data_dir):
        return peninsula(start_s=start.timestamp())
    days = taxi_mornings(data_dir).days if hour == HOUR else {}
    if (traces := days.get(f"{start:%Y-%m-%d}")) is None:
        traces = _cut_hour(read_taxi_records(locations.taxi_path(data_dir)), start)
    return Scenario(
        traces=traces,
        roads=roads_in(*(data_dir / file for file in locations.BAY_AREA)),
        route=read_route(locations.route_path("taxis")),
        source=f"San Francisco taxis, the hour from {start:%H:00 on %Y-%m-%d}",
    )


def roads_in(*files: Path) -> gpd.GeoDataFrame:
    """Read a file of roads, or a folder's nodes and edges, unless that was done already."""
    source = files[0].parent if files[1:] else files[0]
    return _kept(read_roads, source, cache.fingerprint(files)).copy()


def _cut_hour(records: pd.DataFrame, start: dt.datetime) -> Traces:
    """Cut the hour from `start` out of `read_taxi_records`, as one trip a cab."""
    time_s, start_s = records["time_s"], start.timestamp()
    if (during := records[time_s.between(start_s, start_s + 3600, inclusive="left")]).empty:
        first, last = (dt.datetime.fromtimestamp(t, PACIFIC) for t in (time_s.min(), time_s.max()))
        raise InputError(
            f"The taxis have no record in the hour from {start:%Y-%m-%d %H:%M}. Choose a day and "
            f"hour from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}."
        )
    table = during[["lon", "lat"]].assign(trip_id=during["cab"].astype(str), time=during["time_s"])
    table.attrs = {}
    traces = read_traces(table)
    outside = {"outside the hour": len(records) - len(during)}
    dropped = records.attrs["dropped"] | outside | traces.dropped
    return replace(traces, person_ids=traces.trip_ids, dropped=dropped)


def fares(data_dir: Path, *, hours: tuple[int, int] | None = (8, 9)) -> Traces:
    """Load the fares that start within `hours` of the Pacific clock on any day; None is all.

    A fare is a cab's occupied run of two or more fixes, cut at gaps over 10 minutes. Its person
    is the cab.
    """
    if hours is not None and not (len(hours) == 2 and 0 <= hours[0] < hours[1] <= 24):
        raise InputError(f"hours is {hours!r}. Give a rising pair from 0 to 24, such as (8, 9).")
    locations.require_files(data_dir, locations.TAXI_ARCHIVE)
    return cut_fares(locations.taxi_path(data_dir), hours)


def cut_fares(source: Path | pd.DataFrame, hours: tuple[int, int] | None = None) -> Traces:
    """Cut `fares` out of the archive, or out of a table of its records for `read_traces`."""
    traces = read_traces(source, split="occupancy", gap_s=_LONGEST_GAP_S)
    if hours is None:
        return traces
    start = pd.to_datetime(traces.time_s[traces.starts[:-1]], unit="s", utc=True)
    hour = start.tz_convert(PACIFIC).hour
    kept = traces.take_trips((hours[0] <= hour) & (hour < hours[1]))
    return replace(kept, dropped=traces.dropped | {"outside the hours": len(traces) - len(kept)})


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
    return _once(cut_fares, data_dir)


def _once(cut: Callable[[Path], Any], data_dir: Path) -> Any:
    """Cut something out of the archive, unless that was done since it last changed."""
    locations.require_files(data_dir, locations.TAXI_ARCHIVE)
    path = locations.taxi_path(data_dir)
    files = sorted(path.rglob("new_*.txt")) if path.is_dir() else [path]
    return _kept(cut, path, cache.fingerprint(files))


@lru_cache(maxsize=4)
def _kept(cut: Callable[[Path], Any], path: Path, digest: str) -> Any:
    return cache.cached(cut.__name__, digest, lambda: cut(path), code=cache.LOADING)


def _cut(path: Path) -> Mornings:
    records = read_taxi_records(path)
    census = records.groupby(records["time_s"] // 3600 * 3600)["cab"].agg(
        records="size", cabs="nunique"
    )
    census.index = pd.to_datetime(census.index, unit="s", utc=True).tz_convert(PACIFIC.key)
    starts = census.index[census.index.hour == HOUR]
    days = {f"{start:%Y-%m-%d}": _cut_hour(records, start) for start in starts}
    table = records.copy(deep=False)
    table.attrs = {}
    fares = cut_fares(table, (HOUR, HOUR + 1))
    fares = replace(fares, dropped=records.attrs["dropped"] | fares.dropped)
    return Mornings(census.rename_axis("time"), records["cab"].nunique(), days, fares)
