"""All that the notebooks need of the taxi archive, from one reading of it.

Each loader in `ppptu.datasets` reads all 11 million records. The notebooks want many days and
three routes, all from 8 to 9 AM, so this module cuts that hour out once and caches it. Tests hold
its scenarios equal to the loaders'.
"""

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ppptu.datasets import locations, taxis
from ppptu.datasets.scenario import Scenario
from ppptu.fixes import Traces
from ppptu.readers import read_roads, read_route, read_traces
from ppptu.readers.taxi import read_taxi_records
from ppptu.study import cache

HOUR = 8
_PACIFIC = "America/Los_Angeles"
_LONGEST_GAP_S = 600.0


@dataclass(frozen=True, eq=False)
class Mornings:
    """`census` counts the `records` and `cabs` of every Pacific clock hour, and `cabs` all cabs.

    `days` holds each day's cab-hours from 8 AM, and `fares` the fares that start in that hour.
    """

    census: pd.DataFrame
    cabs: int
    days: dict[str, Traces]
    fares: Traces


def mornings(data_dir: Path) -> Mornings:
    """Read the taxi traces, or take the result from the cache."""
    locations.require_files(data_dir, locations.TAXI_ARCHIVE)
    path = locations.taxi_path(data_dir)
    files = sorted(path.rglob("new_*.txt")) if path.is_dir() else [path]
    return cache.cached("mornings", files, lambda: _cut(path), code=cache.LOADING)


def taxi_hour(
    data_dir: Path, *, day: str | dt.date = taxis.DEFAULT_DAY, hour: int = HOUR
) -> Scenario:
    """Return what `taxis.taxi_hour` does."""
    at_hand = hour == HOUR and locations.is_available("taxis", data_dir)
    if not at_hand or (traces := mornings(data_dir).days.get(str(day))) is None:
        return taxis.taxi_hour(data_dir, day=day, hour=hour)
    files = [data_dir / file for file in locations.BAY_AREA]
    roads = cache.cached("roads", files, lambda: read_roads(files[0].parent), code=cache.LOADING)
    route = read_route(locations.route_path("taxis"))
    source = f"San Francisco taxis, the hour from {hour:02d}:00 on {day}"
    return Scenario(traces=traces, roads=roads, route=route, source=source)


def freeway(data_dir: Path) -> Scenario:
    """Return what `real_routes.freeway` does."""
    return _fares(data_dir, data_dir / locations.US101_SOUTH, "US-101 south")


def city_street(data_dir: Path) -> Scenario:
    """Return what `real_routes.city_street` does."""
    return _fares(data_dir, locations.route_path("sf-dense"), "Bush Street")


def _fares(data_dir: Path, route: Path, street: str) -> Scenario:
    locations.require_files(data_dir, locations.TAXI_ARCHIVE, *locations.SF_DENSE)
    return Scenario(
        traces=mornings(data_dir).fares,
        roads=read_roads(data_dir / locations.SF_DENSE[0]),
        route=read_route(route),
        source=f"San Francisco taxi fares, 8–9 AM, on {street}",
    )


def _cut(path: Path) -> Mornings:
    records = read_taxi_records(path)
    unreadable, records.attrs = records.attrs["dropped"], {}
    table = records.rename(columns={"cab": "trip_id", "time_s": "time"})
    begins_s = table["time"] // 3600 * 3600
    census = table.groupby(begins_s)["trip_id"].agg(records="size", cabs="nunique")
    clock = pd.to_datetime(census.index, unit="s", utc=True).tz_convert(_PACIFIC)

    days = {}
    for begin_s, start in zip(census.index, clock, strict=True):
        if start.hour == HOUR:
            during = table.loc[begins_s == begin_s, ["trip_id", "time", "lon", "lat"]]
            traces = read_traces(during.astype({"trip_id": str}))
            dropped = unreadable | {"outside the hour": len(table) - len(during)} | traces.dropped
            days[f"{start:%Y-%m-%d}"] = replace(traces, person_ids=traces.trip_ids, dropped=dropped)

    every = read_traces(table, split="occupancy", gap_s=_LONGEST_GAP_S)
    hour_s = every.time_s[every.starts[:-1]] // 3600 * 3600
    fares = every.take_trips(np.isin(hour_s, census.index[clock.hour == HOUR]))
    dropped = unreadable | every.dropped | {"outside the hours": len(every) - len(fares)}
    return Mornings(
        census.set_axis(clock), table["trip_id"].nunique(), days, replace(fares, dropped=dropped)
    )
