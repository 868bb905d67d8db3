"""Read times, however they are spelled, as Unix seconds."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ppptu._support.arrays import Floats
from ppptu._support.read_options import FixOptions
from ppptu.errors import InputError
from ppptu.readers.tables import columns

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_EXCEL_1970_DAYS = 25_569
_RANGE_S = (-2_208_988_800, 7_258_118_400)  # The years 1900 to 2200.
_CLOCK = r"(?P<h>\d+):(?P<m>[0-5]?\d)(?::(?P<s>[0-6]?\d(?:\.\d+)?))? ?(?P<half>[AP]M)?"
_DATE = r"(?P<a>\d{1,4})(?P<mark>[-/.]) ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{1,4})\.?"
_ZONED = (
    r"^(?P<local>.*?(?:\d:\d\d(?::\d\d)?|T\d{6})(?:\.\d+)?(?: ?[AP]M)?) ?(?P<zone>[A-Z]{1,5})??"
    r" ?(?:(?P<sign>[+-])(?P<h>\d\d?):?(?P<m>\d\d)?)?(?P<year> \d{4})?(?: ?[(\[].*)?$"
)
_REMEDY = "Name the right column with --time-column, or its spelling with --time-format."


def read_times(column: pd.Series, trips: Any, options: FixOptions) -> tuple[Floats, int, bool]:
    """Return Unix seconds or NaN, how many a clock change cost, and whether UTC had to be assumed.

    `trips` has each row's trip, whose order of rows tells apart the two passes of a repeated hour.
    """
    seconds, local = _parse(column, options)
    seconds = np.where((seconds > _RANGE_S[0]) & (seconds < _RANGE_S[1]), seconds, np.nan)
    columns.check_legible(column, seconds, "times", _REMEDY)
    unknown = np.isnan(seconds).sum()
    if options.timezone and np.any(local):
        local = np.broadcast_to(local, len(seconds))
        seconds[local] = _localize(seconds[local], trips[local], options.timezone)
    elif np.ndim(local) and len(np.unique(local[~np.isnan(seconds)])) > 1:
        raise InputError(
            f"some times in column {column.name!r} have an offset and others, such as "
            f"{column[local & ~np.isnan(seconds)].iloc[0]!r}, have none. Name their --timezone."
        )
    assumed = not options.timezone and bool(np.any(local & ~np.isnan(seconds)))
    return np.round(seconds * 1e6) / 1e6, int(np.isnan(seconds).sum() - unknown), assumed


def _seconds(times: Any) -> Floats:
    index = pd.DatetimeIndex(times)
    return np.where(index.isna(), np.nan, index.as_unit("us").asi8 / 1e6)


def _parse(column: pd.Series, options: FixOptions) -> tuple[Floats, Any]:
    """Return seconds, and whether each (or all) is on a local clock."""
    form = options.time_format
    if pd.api.types.is_datetime64_any_dtype(column):
        return _seconds(column), column.dt.tz is None
    if pd.api.types.is_timedelta64_dtype(column):
        return column.dt.total_seconds().to_numpy(), False
    if form and "%" in form:
        try:
            times = pd.to_datetime(columns.text(column), format=form, errors="coerce", utc=True)
        except (ValueError, re.error) as error:
            raise InputError(f"--time-format {form!r} is not usable: {error}.") from error
        return _seconds(times), "%z" not in form.lower()
    if pd.api.types.is_numeric_dtype(column):
        return _from_numbers(column, options)
    sample = columns.text(column.iloc[:: max(1, len(column) // 1000)])
    dated = sample.str.contains(r"\d:\d|\d[-/.]\d+[-/.]\d+(?:$| )|\dT\d").sum()
    if dated <= sample.str.fullmatch(r"[-+]?[\d.,' ]+(?:[eE][-+]?\d+)?").sum():
        return _from_numbers(column, options)
    if sample.str.contains(r"\d:\d").any() and not pd.api.types.is_object_dtype(column):
        iso = column.astype("string[pyarrow]")
        iso = iso.where(iso.str.contains(r"\d", na=False))
        for zone in ("UTC", None):
            if (times := columns.cast(iso, pa.timestamp("us", zone))) is not None:
                return times.cast(pa.int64()).to_numpy() / 1e6, zone is None
    codes, values = pd.factorize(columns.text(column))
    seconds, local = _from_text(pd.Series(values, name=column.name), options)
    return seconds[codes], local[codes]


def _from_numbers(column: pd.Series, options: FixOptions) -> tuple[Floats, bool]:
    values = columns.numbers(column, options.decimal)
    unit = options.time_format
    known = np.unique(values[np.isfinite(values)][:10_000])
    middle = np.median(known) if len(known) else 0
    if unit == "excel":
        return np.round((values - _EXCEL_1970_DAYS) * 86_400, 3), True
    if unit not in _PER_SECOND:
        name = re.search(r"(?i)(?:^|[^a-z])(ms|us|ns|s)\W*$", str(column.name))
        unit = name[1].lower() if name and middle < 1e8 else None
    if unit:
        return values / _PER_SECOND[unit], False
    if 30_000 < middle < 70_000 and len(known) > 1 and np.diff(known).min() < 0.009:
        raise InputError(
            f"times such as {known[0]} in column {column.name!r} may be a spreadsheet's days or "
            "seconds. Say which with --time-format excel or --time-format s."
        )
    for scale, pattern in ((1e13, "%Y%m%d%H%M%S"), (1e11, "%Y%m%d%H%M")):
        if 1.97 * scale < middle < 2.1 * scale:
            digits = pd.Series(values).map("{:.0f}".format)
            return _seconds(pd.to_datetime(digits, format=pattern, errors="coerce")), True
    # Since 1973, Unix times in different units have not overlapped.
    size = np.abs(values)
    return values / np.select([size >= 1e17, size >= 1e14, size >= 1e11], [1e9, 1e6, 1e3], 1), False


def _extract(values: pd.Series, pattern: str) -> pd.DataFrame:
    """Return the pattern's named groups as text, with "" for those that do not match."""
    groups = pa.chunked_array(pc.extract_regex(pa.array(values), pattern))
    found = pa.table(groups.flatten(), names=[field.name for field in groups.type])
    return found.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow")).fillna("")


def _floats(values: pd.Series, default: str = "nan") -> Floats:
    return columns.numbers(values.mask(values == "", default))


def _from_text(values: pd.Series, options: FixOptions) -> tuple[Floats, Any]:
    values = values.str.upper()
    for pattern, replacement in (
        (r"(\d) ?[年月년월] ?", r"\1-"),
        (r"[日일]|\s+|\bAT\b", " "),
        (r"([AP])\. ?M\.?", r"\1M"),
        (r"(:\d\d),(\d)", r"\1.\2"),
        (r" (\d\d?)\.(\d\d)\.(\d\d)$", r" \1:\2:\3"),
    ):
        values = values.str.replace(pattern, replacement, regex=True).str.strip()
    zoned = _extract(values, _ZONED)
    local = ((zoned["sign"] == "") & ~zoned["zone"].isin(["Z", "UTC", "GMT", "UT"])).to_numpy(bool)
    if not options.timezone and len(names := zoned["zone"][local & (zoned["zone"] != "")]):
        raise InputError(
            f"the zone {names.iloc[0]!r} in column {values.name!r} has no single meaning. "
            "Name the zone with --timezone, such as America/Chicago."
        )
    offset_s = _floats(zoned["h"], "0") * 3600 + _floats(zoned["m"], "0") * 60
    offset_s = np.where(zoned["sign"] == "-", -offset_s, offset_s)
    if not (zoned["local"] != "").any() and values.str.contains(r"\d").any():
        raise InputError(
            f"{values.max()!r} in column {values.name!r} has no time of day. {_REMEDY}"
        )
    values = values.mask(zoned["local"] != "", zoned["local"] + zoned["year"])

    parts = _extract(values, f"^(?:{_DATE})?[ ,T_]*(?:{_CLOCK})?$")
    hours = _floats(parts["h"], "0")
    hours = np.where(
        parts["half"] == "", hours, hours % 12 + np.where(parts["half"] == "PM", 12, 0)
    )
    clock_s = hours * 3600 + _floats(parts["m"], "0") * 60 + _floats(parts["s"], "0")
    seconds = _days(parts, values, options.time_format) + np.where(hours <= 24, clock_s, np.nan)

    if not local.all():  # Among times with offsets, a bare date is one that was cut short.
        seconds[(parts["h"] == "").to_numpy(bool)] = np.nan

    # Month names and compact ISO 8601. A year is required, or today's would be filled in.
    worded = values.str.contains(r"[A-Z]{3}.*\d:\d|^\d{8}[T ]\d").to_numpy(bool)
    worded = worded & values.str.contains(r"\d{4}|\d-[A-Z]{3}-\d\d ").to_numpy(bool)
    with warnings.catch_warnings(action="ignore"):
        times = pd.to_datetime(values[worded], format="mixed", errors="coerce", utc=True)
    seconds[worded] = _seconds(times)
    if np.isnan(seconds).all():
        clock_s = np.where(parts["h"] == "", np.nan, clock_s)
        return _clock_only(clock_s - offset_s, values), local & False
    return seconds - offset_s, local


def _days(parts: pd.DataFrame, values: pd.Series, order: str | None) -> Floats:
    """Return the start of each numeric date, refusing to guess between day and month."""
    a, b, c = (_floats(parts[name]) for name in "abc")
    year_last = parts["a"].str.len().isin([1, 2]).to_numpy(bool)
    if order not in ("dmy", "mdy") and year_last.any():
        day_first = (a[year_last] > 12).any() or (parts["mark"][year_last] == ".").all()
        month_first = (b[year_last] > 12).any()
        unsure = day_first == month_first and (a != b)[year_last].any()
        if unsure or ((parts["mark"] == "-") & (c < 100) & year_last).any():
            raise InputError(
                f"the order of day and month in {values[year_last].iloc[0]!r} (column "
                f"{values.name!r}) is ambiguous. Say --time-format dmy or --time-format mdy, "
                "or give a pattern such as '%y-%m-%d %H:%M:%S'."
            )
        order = "dmy" if day_first else "mdy"
    day, month = (a, b) if order == "dmy" else (b, a)
    year = np.where(c < 100, c + np.where(c < 70, 2000, 1900), c)
    dates = np.where(year_last, year * 1e4 + month * 100 + day, a * 1e4 + b * 100 + c)
    codes, digits = pd.factorize(
        np.where(year_last | (c < 100), dates, np.nan), use_na_sentinel=False
    )
    days = pd.to_datetime([f"{date:08.0f}" for date in digits], format="%Y%m%d", errors="coerce")
    return _seconds(days)[codes]


def _clock_only(seconds: Floats, values: pd.Series) -> Floats:
    if (seconds < 3600).any() and 23 * 3600 < np.nanmax(seconds) < 24 * 3600:
        raise InputError(
            f"times in column {values.name!r} have no date and may pass midnight. "
            "Join a column of dates with --time-column DATE+TIME."
        )
    return seconds


def _localize(clock_s: Floats, trips: Any, zone: str) -> Floats:
    """Turn local times into UTC, with NaN for those that a clock change skips or leaves unclear."""
    index = pd.to_datetime(np.round(clock_s * 1e6), unit="us")
    early, late = (
        _seconds(index.tz_localize(zone, ambiguous=np.full(len(index), dst), nonexistent="NaT"))
        for dst in (True, False)
    )
    early, late = np.minimum(early, late), np.maximum(early, late)
    seconds = early.copy()
    affected = np.flatnonzero(np.isin(trips, trips[early < late]) & ~np.isnan(early))
    for _, group in pd.Series(affected).groupby(trips[affected]):
        rows = group.to_numpy()
        seconds[rows] = _settle(early[rows], late[rows])
    return seconds


def _settle(early: Floats, late: Floats) -> Floats:
    """Choose the pass of the repeated hour that keeps a trip in order and shortest."""
    place = np.arange(len(early))
    steps = np.diff(early, prepend=early[0])
    readings = [
        early,
        late,
        np.where(place < steps.argmin(), early, late),
        np.where(place < np.diff(late, prepend=late[0]).argmax(), late, early),  # Newest first.
    ]
    ordered = [t for t in readings if (np.diff(t) >= 0).all() or (np.diff(t) <= 0).all()]
    unsettled = np.where(early < late, np.nan, early)
    return min(ordered, key=lambda t: round(np.ptp(t), 3), default=unsettled)
