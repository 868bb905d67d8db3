"""Find columns by their usual names, and read numbers and ids however they are spelled."""

import re
import unicodedata
from functools import lru_cache
from pathlib import PurePath
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ppptu._support.arrays import Floats
from ppptu.errors import InputError

# Each role's names, best first. They are compared by `key`.
_NAMES = {
    "trip": "trip_id trip trajectory_id traj_id trajectory traj track_id track_fid trace_id "
    "trace journey_id journey ride_id ride run_id tripleg_id trip_no trip_number",
    "person": "person_id person user_id user uid driver_id driver participant_id participant "
    "vehicle_id veh_id vehicle taxi_id taxi cab_id cab car_id bus_id device_id device",
    "time": "time timestamp datetime tracked_at recorded_at time_utc utc_time timestamp_utc "
    "datetime_utc gps_time unix_time unix_timestamp epoch time_s time_ms timestamp_ms "
    "timestep_time local_time t ts seconds utc date",
    "date": "date day depart_date departure_date",
    "lon": "lon longitude lng long lon_deg gps_lon gps_longitude location_long",
    "lat": "lat latitude lat_deg gps_lat gps_latitude location_lat",
    "x": "x easting x_m vehicle_x x_coord pos_x",
    "y": "y northing y_m vehicle_y y_coord pos_y",
    "geometry": "geometry geom wkt the_geom wkt_geom",
    "polyline": "polyline",
    "epsilon": "epsilon",
    "trip_epsilon": "trip_epsilon",
    "occupied": "occupied occupancy is_occupied hired with_passenger",
    "u": "u from_node from_node_id source from start_node from_id",
    "v": "v to_node to_node_id target to end_node to_id",
    "node": "osmid node_id node id",
    "oneway": "oneway is_oneway directed",
    "order": "order sequence seq stop_sequence point_order waypoint_order",
    "route": "route_id route route_name route_no shape_id corridor corridor_id od_id",
    "label": "id name trip_id label",
    "depart": "depart departure departure_time depart_time departure_datetime depart_at departs "
    "dep_time leave leave_at start_time when",
}
# What tools write for a value that is absent. In a column of ids these are ids.
BLANKS = ("", "na", "n/a", "nan", "nat", "null", "none", "-", "\\n", "#n/a", "<na>")
NULL_FOLDER = "__HIVE_DEFAULT_PARTITION__"
_NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)$"


def key(name: object) -> str:
    """Reduce a column's name to lower-case letters and digits, without a bracketed unit."""
    return _key(str(name))


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"(?<=.)[(\[].*[)\]]|[\W_]", "", text)


_KEYS = {role: [key(name) for name in names.split()] for role, names in _NAMES.items()}
KNOWN = frozenset(name for names in _KEYS.values() for name in names)


def names_of(role: str) -> list[str]:
    return _KEYS[role]


def role_of(name: str, roles: tuple[str, ...]) -> str | None:
    """Return the first of these roles that a column of this name has."""
    return next((role for role in roles if key(name) in _KEYS[role]), None)


def listing(values: Any) -> str:
    """Show the first few values in a message."""
    shown = [repr(str(value)[:40]) for value in list(values)[:21]]
    return ", ".join(shown[:20] + ["…"] * (len(shown) > 20)) or "none"


def named(table: pd.DataFrame, name: str) -> pd.Series | None:
    """Return the column with this name, in any letter case, if there is one."""
    places = [i for i, column in enumerate(table.columns) if key(column) == key(name)]
    exact = [i for i in places if str(table.columns[i]) == name]
    found = [table.iloc[:, i] for i in exact or places]
    if any(not other.equals(found[0]) for other in found[1:]):
        raise InputError(f"it has {len(found)} different columns named {name!r}. Rename the rest.")
    return found[0] if found else None


def find(table: pd.DataFrame, role: str, name: str | None = None) -> pd.Series | None:
    """Return the column that the user named, or else the best-named one for `role`, or None."""
    if name is not None:
        if (column := named(table, name)) is None:
            raise InputError(f"it has no column {name!r}. Name one of: {listing(table.columns)}.")
        return column
    present = {key(column) for column in table.columns}
    return next((named(table, name) for name in _KEYS[role] if name in present), None)


def find_several(table: pd.DataFrame, role: str, name: str | None) -> list[pd.Series]:
    """Do `find`, where a name such as A+B stands for several columns."""
    joined = name and "+" in name and named(table, name) is None
    found = (find(table, role, part) for part in (name.split("+") if name and joined else [name]))
    return [column for column in found if column is not None]


def is_called(name: object, words: str) -> bool:
    """Tell whether a whole word of a name, in snake or camel case, is one of `words`."""
    parts = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))
    return any(re.fullmatch(words, part.lower()) for part in parts)


def is_like(column: pd.Series, pattern: str) -> bool:
    """Tell whether most of a column's first values start like `pattern`."""
    given = column[:1000].dropna()[:50]
    first = (v.hex() if isinstance(v, bytes) else str(v)[:200].strip() for v in given)
    fits = [bool(re.match(pattern, value)) for value in first if value]
    return sum(fits) > len(fits) / 2


def only_one_like(table: pd.DataFrame, pattern: str) -> pd.Series | None:
    """Find a column by its values, where its name says nothing. Of several, none is chosen."""
    found = [column for _, column in table.items() if is_like(column, pattern)]
    return found[0] if len(found) == 1 else None


def missing(table: pd.DataFrame, what: str, remedy: str) -> InputError:
    """Word the refusal of a table that lacks a column."""
    return InputError(f"it has no column for {what}; it has {listing(table.columns)}. {remedy}")


def text(column: pd.Series) -> pd.Series:
    """Return a column as trimmed text in plain characters, with "" where it is missing."""
    values = column.astype("string[pyarrow]").fillna("")
    if not pc.all(pc.string_is_ascii(pa.array(values)), min_count=0).as_py():
        values = values.str.normalize("NFKC").astype("string[pyarrow]")
        values = values.str.replace("[−–]", "-", regex=True)
    return values.str.strip(" \t\r\n\0'\u200b\ufeff")


def cast(column: pd.Series, kind: pa.DataType) -> pa.ChunkedArray | None:
    """Convert plainly written text at full speed, or return None if any of it is not plain."""
    try:
        values = pa.chunked_array(pa.array(column, from_pandas=True))
        pc.cast(values[:100], kind)  # Failing on a whole column is slow.
        return pc.cast(values, kind)
    except (pa.ArrowException, OverflowError):
        return None


def numbers(column: pd.Series, decimal: str | None = None, *, small: bool = False) -> Floats:
    """Read numbers, with NaN for what is not one. In `small` ones a comma cannot mark thousands."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    if decimal != "," and (plain := cast(column, pa.float64())) is not None:
        return plain.to_numpy()
    values = text(column)
    odd = ~values.str.match(_NUMBER, case=False).to_numpy(bool)
    if decimal != "," and 0 < odd.sum() < len(odd) and not values[odd].str.contains(",").any():
        read = _plain(values).copy()  # A few odd values need not slow the rest.
        read[odd] = numbers(values[odd])
        return read
    for pattern, replacement in (
        (r"[ '’°]", ""),
        (r"^\(([\d.,]+)\)$", r"-\1"),
        (r"^([\d.,]+)[-SW]$", r"-\1"),
        (r"^[SW]([\d.,]+)$", r"-\1"),
        (r"^[NE]?([\d.,]+)[NE]?$", r"\1"),
    ):
        values = values.str.replace(pattern, replacement, regex=True)
    if (decimal or _decimal_mark(values, small)) == ",":
        grouped = values.str.fullmatch(r"-?[1-9]\d{0,2}(\.\d{3})+(,\d*)?") & (not small)
        values = values.mask(grouped, values.str.replace(".", "")).str.replace(",", ".")
    else:
        grouped = values.str.fullmatch(r"-?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?")
        values = values.mask(grouped, values.str.replace(",", ""))
    return _plain(values)


def _plain(values: pd.Series) -> Floats:
    values = values.where(values.str.match(_NUMBER, case=False))
    return pc.cast(pa.chunked_array(pa.array(values)), pa.float64()).to_numpy()


def _decimal_mark(values: pd.Series, small: bool) -> str:
    commas = values[values.str.fullmatch(r"[+-]?[\d.,]*,[\d.,]*([eE][+-]?\d+)?")]
    if commas.empty or commas.str.contains(r",.*[.,]").any():
        return "."
    if small or not commas.str.fullmatch(r"-?[1-9]\d{0,2},\d{3}").all():
        return ","
    if values.str.fullmatch(r"-?\d*\.\d+").any():
        return "."
    raise InputError(
        f"{commas.iloc[0]!r} in column {values.name!r} has a comma that may mark decimals or "
        "thousands. Say which mark is decimal with --decimal , or --decimal ."
    )


def check_legible(column: pd.Series, read: Floats, what: str, remedy: str) -> None:
    """Refuse a column most of whose values could not be read: it is not just a few bad rows."""
    failed = np.isnan(read)
    if failed.sum() > len(read) / 2:
        values = text(column[failed])
        illegible = values[~values.str.lower().isin(BLANKS)]
        if len(illegible) > (~failed).sum():
            raise InputError(
                f"column {column.name!r} has values such as {illegible.iloc[0][:60]!r}, "
                f"which cannot be read as {what}. {remedy}"
            )


def ids(column: pd.Series) -> pd.Categorical:
    """Read ids in order of first appearance. Text stays text, and only an empty one is missing."""
    try:
        codes, values = pd.factorize(column)
    except TypeError:
        codes, values = pd.factorize(column.astype(str))
    tidy = [
        (unicodedata.normalize("NFC", value).strip(" \t\r\n\0\xa0") or None)
        if isinstance(value, str)
        else value
        for value in np.asarray(values, dtype=object)
    ]
    merged, labels = pd.factorize(np.array([*tidy, None], dtype=object))
    return pd.Categorical.from_codes(merged.astype("int32")[codes], pd.Index(labels, dtype=object))


def joined_ids(first: pd.Categorical, second: pd.Categorical) -> pd.Categorical:
    """Return an id for each pair of ids, as first/second."""
    width = len(second.categories) + 1
    codes, pairs = pd.factorize(first.codes.astype("int64") * width + second.codes + 1)
    a, b = np.divmod(pairs, width)
    labels = [
        f"{first.categories[i]}/{second.categories[j - 1]}" if i >= 0 and j else None
        for i, j in zip(a, b, strict=True)
    ]
    return ids(pd.Series(labels, dtype=object))[codes]


def add_folders(table: pd.DataFrame, file: PurePath) -> None:
    """Add the columns that folders named column=value stand for, as Spark and Dask write them."""
    for name, is_column, value in (part.partition("=") for part in file.parent.parts):
        if is_column and name not in table:
            table[name] = one_id(None if value == NULL_FOLDER else unquote(value), len(table))


def one_id(label: str | None, rows: int) -> pd.Categorical:
    """Return the same id, or none, for every row."""
    labels = pd.Index([] if label is None else [label], dtype=object)
    return pd.Categorical.from_codes(np.full(rows, len(labels) - 1, "int8"), labels)
