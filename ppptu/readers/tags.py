"""Read what a road's attributes say: whether cars may use it, in which direction, and how fast."""

import numpy as np
import pandas as pd

from ppptu._support.types import Bools, Floats
from ppptu.errors import InputError
from ppptu.readers import columns

_ACCESS_TAGS = ["access", "vehicle", "motor_vehicle", "motorcar"]  # The last one given decides.
OSM_TAGS = ["highway", "name", "oneway", "junction", "maxspeed", "area", *_ACCESS_TAGS]
_FOR_CARS = (
    "(motorway|trunk|primary|secondary|tertiary)(_link)?"
    "|unclassified|residential|living_street|service|road"
)
_NOT_FOR_CARS = (
    "footway|path|cycleway|steps|pedestrian|bridleway|corridor|elevator|escalator|platform"
    r"|track(_grade\d)?|raceway|busway|bus_guideway|construction|proposed|planned|abandoned"
)
_DIRECTIONS = {
    **dict.fromkeys(["yes", "y", "true", "t", "1", "ft", "forward", "oneway", "one-way"], 1.0),
    **dict.fromkeys(["-1", "tf", "reverse", "reversed", "backward"], -1.0),
    **dict.fromkeys(["no", "n", "false", "f", "0", "b", "both", "twoway", "two-way"], 0.0),
    **dict.fromkeys(["reversible", "alternating"], 0.0),
}
_MPS = {"mps": 1.0, "mph": 0.44704, "kph": 1 / 3.6, "kmh": 1 / 3.6}


def _tag(roads: pd.DataFrame, name: str) -> pd.Series:
    column = columns.named(roads, name)
    return columns.text(pd.Series("", roads.index) if column is None else column).str.lower()


def drivable(roads: pd.DataFrame, *, osm: bool) -> Bools:
    """Mark the roads open to cars. Outside an OSM file, an unfamiliar class is taken as open."""
    highway = _tag(roads, "highway")
    highway = highway.mask(highway == "", _tag(roads, "fclass"))
    if osm:
        is_road = highway.str.fullmatch(_FOR_CARS)
    else:  # OSMnx lists the classes of the ways that it has merged.
        is_road = ~highway.str.contains(rf"\b(?:{_NOT_FOR_CARS.replace('(', '(?:')})\b")
    access = _tag(roads, "access")
    for name in _ACCESS_TAGS[1:]:
        access = access.mask((tag := _tag(roads, name)) != "", tag)
    closed = (access.isin(["no", "private"]) & (highway != "")) | (_tag(roads, "area") == "yes")
    return (is_road & ~closed).to_numpy(bool)


def directions(roads: pd.DataFrame, column: pd.Series | None, *, osm: bool) -> Floats:
    """Return 1 for one-way along a road, -1 for against it, 0 for both ways and NaN for closed."""
    implied = _tag(roads, "junction").isin(["roundabout", "circular"])
    implied |= _tag(roads, "highway") == "motorway"
    if column is None:
        return implied.to_numpy(float)
    spelled = columns.text(column).str.replace(r"\.0$", "", regex=True)
    words = spelled.str.lower()
    present = set(words.unique())
    meanings = dict(_DIRECTIONS)
    if present & {"ft", "tf"}:  # Esri's convention.
        meanings["n"] = np.nan
    elif "b" in present or (present <= {"f", "t"} and "fclass" in roads):  # Geofabrik's.
        meanings |= {"f": 1.0, "t": -1.0}
    elif spelled.isin(["F", "T"]).any():
        raise InputError(
            f"F and T in column {column.name!r} may mean false and true, or forward and backward. "
            "Write them as yes, no, or -1 for against the line."
        )
    if not osm and (unknown := present - {*meanings, *columns.BLANKS}):
        raise InputError(
            f"column {column.name!r} has {columns.listing(sorted(unknown))}, which is not a "
            "direction. Write yes, no or -1, or name another --oneway-column."
        )
    return np.where(words.isin(meanings), words.map(meanings).astype(float), implied.astype(float))


def speeds_mps(roads: pd.DataFrame) -> Floats | None:
    """Return speeds from a column that names its unit, or from OSM's `maxspeed`."""
    # Here a bracketed unit is part of the name.
    plain = {columns.key(str(c).replace("(", "").replace("[", "")): c for c in roads.columns}
    for unit, factor in _MPS.items():
        for name in (f"speed{unit}", f"maxspeed{unit}", f"speedlimit{unit}"):
            if name in plain:
                return _positive(columns.numbers(roads[plain[name]], small=True) * factor)
    if "maxspeed" not in plain:
        return None
    limit = _tag(roads, "maxspeed")
    number = limit.str.extract(r"^[\[' ]*(\d+(?:\.\d+)?)", expand=False)
    factors = np.where(limit.str.contains("mph"), _MPS["mph"], _MPS["kph"])
    return _positive(columns.numbers(number) * factors)


def _positive(values: Floats) -> Floats:
    return np.where((values > 0) & np.isfinite(values), values, np.nan)
