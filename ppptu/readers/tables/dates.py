"""Find the column of times, and join to it the date that another column holds."""

import datetime as dt
import warnings
from functools import reduce

import numpy as np
import pandas as pd

from ppptu._support.read_options import FixOptions
from ppptu.errors import InputError
from ppptu.readers.tables import columns

DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
CLOCK = r"\d\d?:\d\d"
_HHMMSS = r"^([01]?\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)$"
_TWELVE_HOURS = r"|(.*[ T])?(0?[1-9]|1[0-2]):[\d:.]+"
# So many different seconds, all under 60, are no accident.
_MANY_SECONDS = 6


def time_column(table: pd.DataFrame, options: FixOptions) -> pd.Series:
    """Return each row's time as it is written, after its date if that has a column of its own."""
    name = options.time_column
    parts = columns.find_several(table, "time", name)
    if len(parts) > 2:
        return _joined(*parts)
    time = parts[-1] if parts else columns.only_one_like(table, rf"{DATE}[ T]{CLOCK}")
    if time is None:
        raise columns.missing(
            table, "the time", "Name it, or its parts as A+B, with --time-column."
        )
    date = parts[0] if len(parts) > 1 else columns.find(table, "date")
    date = None if date is None or date.name == time.name else date
    free = options.time_format in (None, "dmy", "mdy")  # Otherwise the user knows the spelling.
    if free and _is_hhmmss(time, dated=date is not None):
        time = columns.text(time).str.replace(_HHMMSS, r"\1:\2:\3", regex=True)
    if free and (half := _half_of_day(table, time)) is not None:
        time = _joined(time, half)
    if date is None or not (len(parts) > 1 or columns.text(time[:100]).str.match(CLOCK).any()):
        return time
    days = columns.text(date).str.replace(r"[ T]00:00:00$", "", regex=True)
    if days.str.fullmatch(r"[3-6]\d{4}|").all():  # A spreadsheet's count of days.
        dates = pd.to_datetime(columns.numbers(days), unit="D", origin="1899-12-30")
        days = columns.text(pd.Series(dates.date, days.index))
    elif free and days.str.fullmatch(r"\d{5,8}|").all():
        days = _from_digits(days, options.time_format)
    return _joined(days.rename(date.name), time)


def _joined(*parts: pd.Series) -> pd.Series:
    """Put spaces between the parts of a time. One that lacks a part is empty."""
    written = [columns.text(part) for part in parts]
    whole = np.all([part != "" for part in written], axis=0)
    name = "+".join(str(part.name) for part in parts)
    return reduce(lambda a, b: a + " " + b, written).where(whole, "").rename(name)


def _half_of_day(table: pd.DataFrame, time: pd.Series) -> pd.Series | None:
    """Return the column of AM and PM, if the times are text from a clock of 12 hours."""
    if time.dtype.kind != "O" or (half := columns.only_one_like(table, "(?i)[AP]M$")) is None:
        return None
    return half if columns.text(time).str.fullmatch(_TWELVE_HOURS).all() else None


def _is_hhmmss(time: pd.Series, *, dated: bool) -> bool:
    """Tell a clock with no colons from a count of seconds, which would soon reach 60."""
    if not columns.is_like(time, _HHMMSS):
        return False
    values = columns.text(time.dropna().drop_duplicates()).str.replace(r"\.0+$", "", regex=True)
    values = values[values.str.contains(r"\d")]
    if not values.str.match(_HHMMSS).all():
        return False
    minutes, seconds = (values.str.replace(_HHMMSS, part, regex=True) for part in (r"\1\2", r"\3"))
    telling = minutes.nunique() > 1 and seconds.nunique() >= _MANY_SECONDS
    return dated or telling or bool(values.str.startswith("0").any())


def _from_digits(days: pd.Series, order: str | None) -> pd.Series:
    """Respell dates such as 240314. Of the orders that give past dates, year first is preferred."""
    width, year = (8, "%Y") if days.str.len().max() > 6 else (6, "%y")
    patterns = {"ymd": f"{year}%m%d", "dmy": f"%d%m{year}", "mdy": f"%m%d{year}"}
    written = days[days != ""].drop_duplicates()
    readings = {}
    for name in [order] if order else patterns:
        dates = pd.to_datetime(written.str.zfill(width), format=patterns[name], errors="coerce")
        if dates.between("1980", pd.Timestamp.max if order else dt.datetime.now()).mean() > 0.9:
            readings[name] = dates.dt.strftime("%Y-%m-%d")
    if not readings:
        if written.empty:
            return days
        raise InputError(
            f"{written.iloc[0]!r} in column {days.name!r} is not a past date. Give its spelling "
            "and the time's with --time-format, such as '%y%m%d %H%M%S'."
        )
    first, *others = readings.values()
    if any(not other.equals(first) for other in others):
        warnings.warn(
            f"The date {written.iloc[0]} in column {days.name!r} was read as {first.iloc[0]}. If "
            "its order is another, say --time-format dmy or --time-format mdy.",
            stacklevel=2,
        )
    return columns.text(days.map(dict(zip(written, first, strict=True))))
