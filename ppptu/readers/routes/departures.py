"""Read the times of departure in a list of routes, as the times of traces are read."""

import warnings

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats
from ppptu._support.read_options import FixOptions, RouteOptions
from ppptu.errors import InputError
from ppptu.fixes import DATED_S
from ppptu.readers.tables import columns, dates
from ppptu.readers.tables.times import read_times

_EXAMPLE = "Give a date and time such as 2024-03-14T08:30."


def departure_column(
    table: pd.DataFrame, options: RouteOptions, *, listed: bool
) -> pd.Series | None:
    """Find the departures. Unless the routes are `listed`, a plain `time` is when one was drawn."""
    roles = ("depart", "time") if listed else ("depart",)
    found = (columns.find(table, role) for role in roles)
    name = options.time_column or next((str(c.name) for c in found if c is not None), None)
    if name is None:
        return None
    return dates.time_column(table, FixOptions(time_column=name, time_format=options.time_format))


def departures(
    column: pd.Series, timezone: str | None, time_format: str | None = None
) -> tuple[Floats, np.ndarray]:
    """Return Unix seconds or NaN, and why each could not be read, which is "" if it is empty.

    People type these, so each spelling is read apart, and one that fails stops no other.
    """
    text, assumed = columns.text(column), False
    seconds, faults = np.full(len(text), np.nan), np.full(len(text), "", object)
    spelling = text.str.replace(r"\d+", "9", regex=True).str.replace("[a-zA-Z]+", "a", regex=True)
    given = np.flatnonzero(~text.str.lower().isin(columns.BLANKS))
    for _, group in pd.Series(given).groupby(spelling.to_numpy()[given]):
        rows, form = group.to_numpy(), time_format
        values = text.iloc[rows].reset_index(drop=True)
        faults[rows] = [f"depart is {value[:40]!r}. {_EXAMPLE}" for value in values]
        # A departure has a date, so a number this small can only be a spreadsheet's days.
        if not form and values.str.fullmatch(r"[3-6]\d{4}[.,]\d+").all():
            form = "excel"
        try:
            options = FixOptions.of({"timezone": timezone, "time_format": form})
            seconds[rows], _, zoneless = read_times(values, rows, options)
            assumed |= zoneless
        except InputError as error:
            if "cannot be read" not in str(error) and "no time of day" not in str(error):
                faults[rows] = f"depart: {error}".replace("--time-", "--route-time-")
    seconds[~(seconds > DATED_S)] = np.nan
    faults[np.isfinite(seconds)] = ""
    if assumed and np.isfinite(seconds).any():
        warnings.warn(
            f"Departures such as {text[np.isfinite(seconds)].iloc[0]!r} name no time zone, so they "
            "are taken as UTC. Name theirs with --timezone, or say --timezone UTC.",
            stacklevel=4,
        )
    return seconds, faults
