"""The options for reading files, declared once for the functions and the command line.

Each field is a keyword of the reader, and gives a flag. Its metadata holds the keywords for
`ArgumentParser.add_argument`. Only the standard library is imported here.
"""

import codecs
import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, ClassVar, Self
from zoneinfo import ZoneInfo

from ppptu.errors import InputError

FilePath = str | os.PathLike[str]
# The value of a keyword for reading a file. None is its default.
Option = str | float | bool | None
Departure = str | dt.datetime | None

GAP_S = 600.0
_TIME_FORMATS = ("dmy", "mdy", "s", "ms", "us", "ns", "excel")


def _option(help: str, default: Any = None, **argparse: Any) -> Any:
    return field(default=default, metadata={"help": help, **argparse})


def _column(holds: str) -> Any:
    return _option(f"the column that holds {holds}", metavar="NAME")


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to read any table. Each reader's flags start with its own `PREFIX`."""

    PREFIX: ClassVar[str] = "--"

    crs: str | None = _option(
        "the CRS if none is stated, such as EPSG:32610; 'plane' for metres with no place on Earth"
    )
    swap_xy: bool = _option("exchange latitude and longitude", False, action="store_true")
    geometry_column: str | None = _column("the geometry, as WKT or WKB")
    layer: str | None = _option("the layer, among several", metavar="NAME")
    encoding: str | None = _option("the text encoding, such as cp1251")
    decimal: str | None = _option("the decimal mark", choices=(".", ","))

    @classmethod
    def flag(cls, name: str) -> str:
        """Return a keyword's flag."""
        return ("--" if name == "oneway_column" else cls.PREFIX) + name.replace("_", "-")

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """Check a reader's keywords. None stands for the default."""
        known = {option.name: option.metadata for option in fields(cls)}
        given = {name: value for name, value in keywords.items() if value is not None}
        for name, value in given.items():
            if name not in known:
                raise InputError(f"There is no option {name!r}. Use one of: {', '.join(known)}.")
            if need := _unmet(name, value, known[name]):
                raise InputError(f"{cls.flag(name)} cannot be {value!r}. Give {need}.")
        return cls(**given)

    def check_unused(self, what: str, *, only: tuple[str, ...] | None = None) -> None:
        """Refuse any option, or any of `only`, as having no effect. A zone also sets the clock."""
        for option in fields(self):
            named = option.name != "timezone" if only is None else option.name in only
            if named and getattr(self, option.name) != option.default:
                flag = self.flag(option.name)
                raise InputError(f"{option.name} ({flag}) has no effect on {what}. Leave it out.")


def _unmet(name: str, value: Any, argparse: Mapping[str, Any]) -> str | None:
    """Say what an option needs, if `value` is not that."""
    if "choices" in argparse:
        return None if value in argparse["choices"] else f"one of {argparse['choices']}"
    if argparse.get("type") is float:
        return None if isinstance(value, Real) and 0 < float(value) < 1e9 else "a positive number"
    if "action" in argparse:
        return None if value in (True, False) else "True or False"
    if name != "crs" and not isinstance(value, str):
        return "text"
    if name == "time_format" and "%" not in value and value not in _TIME_FORMATS:
        return f"a pattern such as '%d/%m/%Y %H:%M:%S', or one of {_TIME_FORMATS}"
    if name == "without" and "=" not in value:
        return "a column and its values, such as 'kind=footpath,railway'"
    try:
        if name == "timezone":
            ZoneInfo(value)
        elif name == "encoding":
            codecs.lookup(value)
    except (LookupError, ValueError, OSError):
        return "a name such as " + ("Europe/Paris" if name == "timezone" else "cp1252")
    return None


@dataclass(frozen=True, kw_only=True)
class FixOptions(Options):
    """How to read a table of fixes: the keywords of `read_released`."""

    trip_column: str | None = _column("the trip's id; join several as A+B")
    time_column: str | None = _column("the time; join several as DATE+TIME")
    x_column: str | None = _column("longitude, easting or x")
    y_column: str | None = _column("latitude, northing or y")
    time_format: str | None = _option(
        "a strptime pattern; dmy or mdy for a date's order; or s, ms, us, ns or excel for numbers"
    )
    timezone: str | None = _option(
        "the zone of times with no offset, such as Europe/Paris (default: UTC)", metavar="ZONE"
    )


@dataclass(frozen=True, kw_only=True)
class TraceOptions(FixOptions):
    """How to read true traces and cut them into trips: the keywords of `read_traces`."""

    person_column: str | None = _column("the person's or vehicle's id")
    epsilon_column: str | None = _column("each trip's own ε, per metre")
    occupancy_column: str | None = _column("whether a taxi is occupied")
    split: str | None = _option(
        "cut logs into trips (default: occupancy for the taxi format, else none)",
        choices=("none", "gap", "stop", "occupancy"),
    )
    gap_s: float | None = _option("cut at longer gaps (default with any --split: 600)", type=float)
    stop_s: float = _option("a stop lasts at least this long (default: 300)", 300.0, type=float)
    stop_diameter_m: float = _option("a stop stays within this (default: 100)", 100.0, type=float)

    def __post_init__(self) -> None:
        if self.split != "stop":
            self.check_unused("a reading without --split stop", only=("stop_s", "stop_diameter_m"))


@dataclass(frozen=True, kw_only=True)
class RoadOptions(Options):
    """How to read a road network: the keywords of `read_roads`."""

    PREFIX = "--roads-"

    oneway_column: str | None = _column("each road's direction of travel")
    without: str | None = _option("leave out the lines with these values", metavar="COLUMN=A,B")


@dataclass(frozen=True, kw_only=True)
class RouteOptions(Options):
    """How to read a route: the keywords of `read_route`."""

    PREFIX = "--route-"

    layer: str | None = _option("the route's id, or its layer, among several", metavar="NAME")
    id_column: str | None = _column("the route's id")
    time_column: str | None = _column("the departure; or DATE+TIME")
    time_format: str | None = _option("the departures' spelling, as for --time-format")
