"""Whole cities of trips, each in two halves: one to tune methods on, and one to test them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import geopandas as gpd
import numpy as np
import pandas as pd

from ppptu._support import locations
from ppptu._support.arrays import Ints, starts_of
from ppptu.datasets import taxis
from ppptu.errors import InputError
from ppptu.fixes import Traces
from ppptu.readers import read_roads, read_traces

CityName = Literal["taxis", "chicago", "porto", "porto-tagged", "sumo"]
Half = Literal["tuning", "test"]
# The traces and roads, time zone and title of each city whose days take turns.
_TAKING_TURNS = {
    "chicago": (locations.CHICAGO, "America/Chicago", "Chicago campus shuttles"),
    "porto": (locations.PORTO, "Europe/Lisbon", "Porto taxi fares"),
    "porto-tagged": (
        (locations.PORTO[0], locations.PORTO_TAGGED),
        "Europe/Lisbon",
        "Porto taxi fares, on a map with road classes",
    ),
}
_MONDAY_7AM_S = 1_699_858_800.0
_WEEKDAYS, _GPS_ERROR_M = 5, 4.0


@dataclass(frozen=True, eq=False)
class City:
    """A city's full traces, and its roads.

    Attributes
    ----------
    traces, roads
        For the yardstick, yours may be whatever `read_traces` and `read_roads` take.
    timezone : str
        That of its clocks.
    source : str
        Where the trips come from, in a few words.
    stand_in : bool
        Whether they are simulated.
    """

    traces: Traces
    roads: gpd.GeoDataFrame
    timezone: str = "UTC"
    source: str = "your own trips"
    stand_in: bool = False


def load_city(name: CityName, half: Half = "test", *, data_dir: Path | str | None = None) -> City:
    """Load half of a real city's days, or one of two cities simulated in SUMO.

    Parameters
    ----------
    name : {"taxis", "chicago", "porto", "porto-tagged", "sumo"}
        "taxis" is San Francisco. "porto-tagged" is Porto on a map with road classes.
    half : {"test", "tuning"}
        San Francisco's earlier days are for tuning. In Chicago and Porto the days take turns.
    data_dir : path, optional
        The data folder, if not `$PPPTU_DATA`.

    Returns
    -------
    City
    """
    if name not in get_args(CityName) or half not in get_args(Half):
        raise InputError(
            f"There is no {half!r} half of {name!r}. Give {', '.join(get_args(CityName))}."
        )
    if name == "sumo":
        return _sumo_city(half)
    folder = locations.data_dir(data_dir)
    if name in _TAKING_TURNS:
        files, zone, source = _TAKING_TURNS[name]
        locations.require_files(folder, *files)
        traces, roads = read_traces(folder / files[0]), read_roads(folder / files[1])
        mine = day_of(traces, zone) % 2 == (half == "test")
        return City(traces.take_trips(mine), roads, zone, source)
    locations.require_files(folder, locations.TAXI_ARCHIVE, *locations.SF_DENSE)
    fares, zone = taxis.all_fares(folder), taxis.PACIFIC.key
    day, roads = day_of(fares, zone), taxis.roads_in(folder / locations.SF_DENSE[0])
    mine = (day > day.max() / 2) == (half == "test")
    return City(fares.take_trips(mine), roads, zone, "San Francisco taxi fares")


def day_of(traces: Traces, timezone: str) -> Ints:
    """Number the days on which the trips begin, from 0."""
    start = pd.to_datetime(traces.time_s[traces.starts[:-1]], unit="s", utc=True)
    return pd.factorize(start.tz_convert(timezone).normalize(), sort=True)[0]


def _sumo_city(half: Half) -> City:
    """Add GPS error to a simulated morning, and deal its cars out over five weekdays."""
    folder, rng = locations.project_dir() / "data/sumo-cities", np.random.default_rng(0)
    table = pd.read_parquet(folder / f"{half}-traces.parquet")
    cars, trip, counts = np.unique(table["car"], return_inverse=True, return_counts=True)
    day_s = 86_400 * rng.integers(_WEEKDAYS, size=len(cars))
    x, y = rng.normal(table[["x", "y"]].to_numpy().T, _GPS_ERROR_M)
    traces = Traces(
        trip_ids=cars,
        starts=starts_of(counts),
        time_s=_MONDAY_7AM_S + day_s[trip] + table["time_s"].to_numpy(),
        x=x,
        y=y,
        geographic=False,
    )
    roads = gpd.read_parquet(folder / f"{half}-roads.parquet")
    return City(traces, roads, "UTC", "a city simulated in SUMO", stand_in=True)
