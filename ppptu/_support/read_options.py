"""The options for reading files, declared once for the functions and the command line.

Each field is a keyword of the reader and a flag. Its metadata holds `flag` and, under `argparse`,
the keywords for `ArgumentParser.add_argument`. Only the standard library is imported here.
"""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Self
from zoneinfo import ZoneInfo

from ppptu.errors import InputError

GAP_S = 600.0
_TIME_FORMATS = ("dmy", "mdy", "s", "ms", "us", "ns", "excel")


def _option(flag: str, help: str, default: Any = None, **argparse: Any) -> Any:
    return field(default=default, metadata={"flag": flag, "argparse": {"help": help, **argparse}})


def _column(flag: str, holds: str) -> Any:
    return _option(flag, f"the column that holds {holds}", metavar="NAME")


@dataclass(frozen=True, kw_only=True)
class _Options:
    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """Check a reader's keywords. None stands for the default."""
        known = {option.name: option.metadata for option in fields(cls)}
        given = {name: value for name, value in keywords.items() if value is not None}
        for name, value in given.items():
            if name not in known:
                raise InputError(f"There is no option {name!r}. Use one of: {', '.join(known)}.")
            if need := _unmet(name, value, known[name]["argparse"]):
                raise InputError(f"{known[name]['flag']} cannot be {value!r}. Give {need}.")
        return cls(**given)

    def check_unused(self, what: str, *, only: tuple[str, ...] | None = None) -> None:
        """Refuse any option, or any of `only`, as having no effect. A zone also sets the clock."""
        for option in fields(self):
            named = option.name != "timezone" if only is None else option.name in only
            if named and getattr(self, option.name) != option.default:
                flag = option.metadata["flag"]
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
class FixOptions(_Options):
    """How to read a table of fixes: the keywords of `read_released`."""

    trip_column: str | None = _column("--trip-column", "the trip's id; join several as A+B")
    time_column: str | None = _column("--time-column", "the time; join several as DATE+TIME")
    x_column: str | None = _column("--x-column", "longitude, easting or x")
    y_column: str | None = _column("--y-column", "latitude, northing or y")
    geometry_column: str | None = _column("--geometry-column", "points as WKT or WKB")
    crs: str | None = _option(
        "--crs", "the fixes' CRS, such as EPSG:32610, or 'plane' for metres with no place on Earth"
    )
    swap_xy: bool = _option(
        "--swap-xy", "exchange the fixes' latitude and longitude", False, action="store_true"
    )
    time_format: str | None = _option(
        "--time-format",
        "a strptime pattern; 'dmy' or 'mdy' for the order of a date; "
        "or s, ms, us, ns or excel for numbers",
        metavar="FORMAT",
    )
    timezone: str | None = _option(
        "--timezone",
        "the zone of times with no offset, such as Europe/Paris (default: UTC)",
        metavar="ZONE",
    )
    encoding: str | None = _option("--encoding", "the text encoding, such as cp1251")
    decimal: str | None = _option("--decimal", "the decimal mark", choices=(".", ","))
    layer: str | None = _option("--layer", "the layer of fixes, among several", metavar="NAME")


@dataclass(frozen=True, kw_only=True)
class TraceOptions(FixOptions):
    """How to read true traces and cut them into trips: the keywords of `read_traces`."""

    person_column: str | None = _column("--person-column", "the person's or vehicle's id")
    epsilon_column: str | None = _column("--epsilon-column", "each trip's own ε, per metre")
    occupancy_column: str | None = _column("--occupancy-column", "whether a taxi is occupied")
    split: str | None = _option(
        "--split",
        "cut logs into trips (default: occupancy for the taxi format, else none)",
        choices=("none", "gap", "stop", "occupancy"),
    )
    gap_s: float | None = _option(
        "--gap-s", "cut at gaps longer than this (default with any --split: 600)", type=float
    )
    stop_s: float = _option(
        "--stop-s", "a stop lasts at least this long (default: 300)", 300.0, type=float
    )
    stop_diameter_m: float = _option(
        "--stop-diameter-m", "a stop stays within this diameter (default: 100)", 100.0, type=float
    )

    def __post_init__(self) -> None:
        if self.split != "stop":
            self.check_unused("a reading without --split stop", only=("stop_s", "stop_diameter_m"))


@dataclass(frozen=True, kw_only=True)
class RoadOptions(_Options):
    """How to read a road network: the keywords of `read_roads`."""

    crs: str | None = _option(
        "--roads-crs", "the roads' CRS if the file lacks one, or 'plane'", metavar="CRS"
    )
    layer: str | None = _option(
        "--roads-layer", "the layer of roads, among several", metavar="NAME"
    )
    oneway_column: str | None = _column("--oneway-column", "each road's direction of travel")
    geometry_column: str | None = _column("--roads-geometry-column", "lines as WKT or WKB")
    without: str | None = _option(
        "--roads-without", "leave out the lines that have these values", metavar="COLUMN=A,B"
    )
    swap_xy: bool = _option(
        "--roads-swap-xy", "exchange the roads' latitude and longitude", False, action="store_true"
    )
    encoding: str | None = _option("--roads-encoding", "the roads' text encoding", metavar="NAME")
    decimal: str | None = _option("--roads-decimal", "the roads' decimal mark", choices=(".", ","))


@dataclass(frozen=True, kw_only=True)
class RouteOptions(_Options):
    """How to read a route: the keywords of `read_route`."""

    crs: str | None = _option(
        "--route-crs", "the route's CRS if it states none, or 'plane'", metavar="CRS"
    )
    swap_xy: bool = _option(
        "--route-swap-xy", "exchange the route's latitude and longitude", False, action="store_true"
    )
    layer: str | None = _option(
        "--route-layer", "the route's id, or its layer, among several", metavar="NAME"
    )
    geometry_column: str | None = _column("--route-geometry-column", "the route as WKT or WKB")
    id_column: str | None = _column("--route-id-column", "the route's id")
    time_column: str | None = _column("--route-time-column", "the departure; or DATE+TIME")
    time_format: str | None = _option(
        "--route-time-format", "the departures' spelling, as for --time-format", metavar="FORMAT"
    )
    encoding: str | None = _option("--route-encoding", "the route's text encoding", metavar="NAME")
    decimal: str | None = _option("--route-decimal", "the route's decimal mark", choices=(".", ","))
