"""The San Francisco taxis: one hour of every cab for experiment 4, and their fares."""

import datetime as dt
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import geopandas as gpd
import pandas as pd

from ppptu._support import locations
from ppptu.datasets.peninsula import peninsula
from ppptu.datasets.scenario import Scenario
from ppptu.errors import InputError
from ppptu.fixes import Traces
from ppptu.readers import read_roads, read_route, read_taxi_records, read_traces

# The weekday with the most records from 8 to 9 AM, and so the nearest to the paper's 30,900.
DEFAULT_DAY = "2008-06-06"
TAXI_HELP = locations.TAXI_HELP

PACIFIC = ZoneInfo("America/Los_Angeles")
_LONGEST_GAP_S = 600.0


def taxi_hour(data_dir: Path, *, day: str | dt.date = DEFAULT_DAY, hour: int = 8) -> Scenario:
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
    start_s = start.timestamp()
    if not locations.is_available("taxis", data_dir):
        return peninsula(start_s=start_s)
    path = locations.taxi_path(data_dir)
    records = read_taxi_records(path)
    if not records["time_s"].between(start_s, start_s + 3600, inclusive="left").any():
        first, last = (
            dt.datetime.fromtimestamp(t, PACIFIC) for t in records["time_s"].agg(["min", "max"])
        )
        raise InputError(
            f"{path} has no record in the hour from {start:%Y-%m-%d %H:%M}. Choose a day and hour "
            f"from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}."
        )
    roads = read_roads((data_dir / locations.BAY_AREA[0]).parent)
    return hour_scenario(cut_hour(records, start_s), roads)


def cut_hour(records: pd.DataFrame, start_s: float) -> Traces:
    """Cut the hour from Unix time `start_s` out of `read_taxi_records`, as one trip a cab."""
    during = records[records["time_s"].between(start_s, start_s + 3600, inclusive="left")]
    table = during[["lon", "lat"]].assign(trip_id=during["cab"].astype(str), time=during["time_s"])
    table.attrs = {}
    traces = read_traces(table)
    outside = {"outside the hour": len(records) - len(during)}
    dropped = records.attrs["dropped"] | outside | traces.dropped
    return replace(traces, person_ids=traces.trip_ids, dropped=dropped)


def hour_scenario(traces: Traces, roads: gpd.GeoDataFrame) -> Scenario:
    """Put an hour from `cut_hour` on the Bay Area's roads, with experiment 4's route."""
    first = dt.datetime.fromtimestamp(traces.time_s.min(), PACIFIC)
    return Scenario(
        traces=traces,
        roads=roads,
        route=read_route(locations.route_path("taxis")),
        source=f"San Francisco taxis, the hour from {first:%H:00 on %Y-%m-%d}",
    )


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
