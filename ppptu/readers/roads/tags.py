"""Read what a road's attributes say of whether cars may use it, and how fast.

The vocabulary is OpenStreetMap's: the tags highway, access and maxspeed.
"""

import re

import numpy as np
import pandas as pd

from ppptu._support.arrays import Bools, Floats
from ppptu.errors import InputError
from ppptu.readers.tables import columns

MODES = ["vehicle", "motor_vehicle", "motorcar"]  # Each overrides those before it, and `access`.
_LIMITS = ["maxspeed", "maxspeed:forward", "maxspeed:backward"]
_OTHER_LINES = ["railway", "waterway", "aerialway", "barrier", "power", "boundary", "natural"]
OSM_TAGS = ["highway", "name", "oneway", "junction", "maxspeed", "area", "access", *MODES]
# Read too, but kept only where a file has them.
RARE_TAGS = ["service", *_LIMITS[1:], *(f"oneway:{mode}" for mode in MODES)]
RARE_TAGS += [f"{mode}:{way}" for mode in ("access", *MODES) for way in ("forward", "backward")]

# The classes for cars, with a usual limit for a road that states none. Links are slower.
_MAIN_KPH = {"motorway": 110, "trunk": 90, "primary": 60, "secondary": 50, "tertiary": 40}
_CLASS_KPH = _MAIN_KPH | {f"{name}_link": max(kph * 3 // 5, 30) for name, kph in _MAIN_KPH.items()}
_CLASS_KPH |= {
    "unclassified": 40,
    "road": 30,
    "residential": 30,
    "service": 20,
    "living_street": 10,
}
NOT_FOR_CARS = (
    "foot(?:way|path)|path|cycleway|bikeway|walkway|sidewalk|crosswalk|trail|steps|pedestrian"
    r"|bridleway|corridor|elevator|escalator|platform|via_ferrata|track(?:_grade\d)?|raceway|escape"
    "|busway|bus_guideway|aerialway|pier|construction|proposed|planned|abandoned|disused|razed"
    "|rail(?:way|road)?|light_rail|tram|subway|(?:standard|narrow)_gauge|water(?:way)?|ferry|river|canal"
)
# Values of access, and GMNS's uses, that leave an ordinary car out. Any other lets it in.
_NOT_CARS = (
    "no|private|permit|agricultural|forestry|delivery|military|emergency|psv|bus|taxi|minibus"
    "|hgv|goods|truck|rail|transit|walk|foot|ped(estrian)?|bike|bicycle"
)
_NAMED_KPH = {
    "^none": 130,
    "walk|living_street": 10,
    "urban": 50,
    "nsl_dual": 113,
    "nsl_single": 97,
    "rural": 90,
}
_MPS = {"mps": 1.0, "mph": 0.44704, "kph": 1 / 3.6, "kmh": 1 / 3.6, "knots": 0.51444}
_CLASS_NAME = (
    "(?!.*(bike|cycle|ped|foot|side|surf|geom))"
    ".*(cla[sz]|klass|typ|tipo|kind|nature|categ|func|frc|mtfcc)"
)
STREET_ENDINGS = ["ave", "avenue", "blvd", "dr"]  # Among these, Trail and Path are streets too.


def tag(roads: pd.DataFrame, name: str) -> pd.Series:
    """Return a tag in lower case, and "" where it is absent."""
    for spelling in [name] if ":" in name else [name, name[:10]]:  # Shapefiles cut names short.
        if (column := columns.named(roads, spelling)) is not None:
            return columns.text(column).str.lower()
    return pd.Series("", roads.index, "string[pyarrow]")


def last_given(roads: pd.DataFrame, names: list[str]) -> pd.Series:
    """Return each road's value for the last of these tags that it has."""
    values = tag(roads, names[0])
    for name in names[1:]:
        values = values.mask((later := tag(roads, name)) != "", later)
    return values


def unpacked(roads: pd.DataFrame) -> pd.DataFrame:
    """Give a column to each tag that an exporter has packed into one, as hstore or JSON."""
    for name in ("other_tags", "all_tags", "tags"):
        if (column := columns.named(roads, name)) is not None:
            packed = columns.text(column.astype(str))
            for key in (*OSM_TAGS, *RARE_TAGS, *_OTHER_LINES):
                if packed.str.contains(key, regex=False).any():
                    pair = rf"""["']{key}["']\s*(?:=>|:|,)\s*["']([^"']*)"""
                    found, given = packed.str.extract(pair, expand=False), tag(roads, key)
                    roads = roads.assign(**{key: given.mask(given == "", found)})
    return roads


def class_columns(roads: pd.DataFrame) -> list[pd.Series]:
    """Return the columns that may say what kind of line a row is."""
    names = [name for name in roads if columns.key(name) == "highway"]
    names = names or [
        name
        for name, column in roads.items()
        if re.match(_CLASS_NAME, columns.key(name))
        or (column.dtype.kind == "O" and columns.is_like(column, f"({'|'.join(_CLASS_KPH)})$"))
    ]
    found = (tag(roads, str(name)).rename(name) for name in names)
    return [column for column in found if not column.isin(STREET_ENDINGS).any()]


def car_classes(roads: pd.DataFrame) -> pd.Series:
    """Return each road's class for cars. OSMnx lists those of the ways that it has merged."""
    found = pd.Series(None, roads.index, "string[pyarrow]")
    for column in class_columns(roads):
        named = column.str.extract(rf"\b({'|'.join(_CLASS_KPH)})\b", expand=False)
        named = named.mask((named == "road").fillna(False) & column.str.contains(" road|road "))
        found = found.mask(found.fillna("road") == "road", named.fillna(found))  # It says least.
    return found


def bars_cars(access: pd.Series) -> Bools:
    return access.str.fullmatch(rf"\W*(({_NOT_CARS})\b\W*)+").to_numpy(bool)


def drivable(roads: pd.DataFrame, *, osm: bool, without: str | None) -> Bools:
    """Mark the roads open to cars. Outside an OSM file, an unfamiliar class is taken as open."""
    kinds, known = class_columns(roads), car_classes(roads).notna().to_numpy()
    barred = np.zeros(len(roads), bool)
    for column in kinds:
        barred |= column.str.contains(rf"(?:^|')(?:{NOT_FOR_CARS})(?:$|')").to_numpy(bool)
    # A layer of all of OpenStreetMap's lines has its fences and rivers too.
    whole_map = any(re.fullmatch("osm(way)?id|fullid|(other)?tags", columns.key(n)) for n in roads)
    unclassed = (tag(roads, "highway") == "").to_numpy(bool) & ~known
    other = (last_given(roads, _OTHER_LINES) != "").to_numpy(bool) | whole_map | ("@id" in roads)
    barred |= (unclassed & other & known.any()) | (osm & ~known)
    access = last_given(roads, ["allowed_uses", "access", *MODES])
    # Outside OpenStreetMap's vocabulary, "access: no" may mean that a road is not a freeway.
    barred |= bars_cars(access) & (known | (access != "no").to_numpy(bool))
    for name, value in (("area", "yes"), ("service", "emergency_access")):
        barred |= (tag(roads, name) == value).to_numpy(bool)
    return ~barred & ~_listed(roads, without) if without else ~barred


def _listed(roads: pd.DataFrame, without: str) -> Bools:
    name, _, values = without.partition("=")
    columns.find(roads, "", name.strip())
    held = tag(roads, name.strip()).str.replace(r"\.0$", "", regex=True)
    wanted = {value.strip().lower() for value in values.split(",")} - {""}
    parts = {value: {part.strip() for part in value.split(",")} for value in held.unique()}
    if absent := wanted.difference(*parts.values()):
        raise InputError(
            f"its column {name!r} has no {columns.listing(sorted(absent))}. Give --roads-without "
            f"some of {columns.listing(held.unique())}."
        )
    return held.isin([value for value in parts if parts[value] <= wanted]).to_numpy(bool)


def speeds_mps(roads: pd.DataFrame, way: str) -> Floats | None:
    """Return speeds "forward" or "backward": from a column with a unit, `maxspeed` or the class."""
    # Here a bracketed unit is part of the name.
    plain = {columns.key(str(c).replace("(", "").replace("[", "")): c for c in roads.columns}
    stated = [
        columns.numbers(roads[plain[name + unit]], small=True) * factor
        for unit, factor in _MPS.items()
        for name in ("speed", "maxspeed", "speedlimit", "freespeed")
        if name + unit in plain
    ]
    if plain.keys() & set(map(columns.key, _LIMITS)):
        codes, limits = pd.factorize(last_given(roads, ["maxspeed", f"maxspeed:{way}"]))
        stated.append(np.array([_limit_mps(limit) for limit in limits], float)[codes])
    if (classes := car_classes(roads)).notna().any():
        stated.append(classes.map(_CLASS_KPH).to_numpy(float, na_value=np.nan) * _MPS["kph"])
    speed_mps = np.full(len(roads), np.nan)
    for values in reversed(stated):
        speed_mps = np.where((values > 0) & np.isfinite(values), values, speed_mps)
    return speed_mps if stated else None


def _limit_mps(limit: str) -> float:
    """Read a limit such as 50, 30 mph, de:zone30, de:urban or none. Of several, take the first."""
    if number := re.search(r"(\d+(?:\.\d+)?(?:e\+?\d+)?) ?(mph|knots)?", limit):
        imperial = re.match(r"\W*(gb|uk|us)\b", limit)
        return float(number[1]) * _MPS[number[2] or ("mph" if imperial else "kph")]
    named = (kph for pattern, kph in _NAMED_KPH.items() if re.search(pattern, limit.strip("[' ")))
    return next(named, np.nan) * _MPS["kph"]
