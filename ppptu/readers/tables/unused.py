"""Look among the columns that a reading did not use for one that matters."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats, Ints
from ppptu.readers.tables import columns, dates, motion

_SAMPLE_ROWS = 20_000
_ID_WORDS = r"id|ref|no|nr|num|number|code|name|key|plate|imei|uuid"
_TIME_WORDS = (
    r".*time.*|.*stamp|date|year|week|day(num)?|hour|min(ute)?s?|sec(ond)?s?|ms|milli.*|epoch"
)
# Vehicles are mixed up if this share of the steps leap or turn back, and a column explains most.
_MIXED, _UNEXPLAINED = 0.2, 0.15
_BRISK_MPS = 10  # Going to and fro more slowly may be one person's commute.
_BREAK = 5  # A step this many times as long as most, in time or in space, may end a trip.
_ZONE = r"(?i)(UTC|GMT)?[-+]\d\d?:\d\d$|(Africa|America|Asia|Australia|Europe|Pacific|US)/\w"
_AXIS = "(lat|lon|lng|long)(itude)?"
_SIDE = rf".*hemi.*|(gps)?{_AXIS}(sign|dir|ref|ind).*|sign{_AXIS}|(is)?(south|west)|ns|ew"


def sample(spare: pd.DataFrame) -> pd.DataFrame:
    """Return enough rows to tell what each column holds."""
    rows = slice(None, None, len(spare) // _SAMPLE_ROWS + 1)
    return pd.DataFrame(spare.iloc[rows, ~spare.columns.duplicated()]).copy()


def grouping_columns(spare: pd.DataFrame) -> list[str]:
    """Name the columns that sort the rows into groups."""
    return [str(n) for n in spare if 1 < len(columns.ids(spare[n]).categories) <= len(spare) / 2]


def id_columns(spare: pd.DataFrame) -> list[str]:
    """Name those of the `grouping_columns` that are called like ids."""
    words = "|".join([_ID_WORDS, *columns.names_of("trip"), *columns.names_of("person")])
    return grouping_columns(spare[[name for name in spare if columns.is_called(name, words)]])


def zone_columns(spare: pd.DataFrame) -> list[str]:
    """Name the columns that are called like time zones, or hold them."""
    called = [n for n in spare if re.search("^tz|timezone|(utc|gmt)offset", columns.key(n))]
    held = [n for n in spare if n in called or columns.is_like(spare[n], _ZONE)]
    return [str(n) for n in held if not columns.is_like(spare[n], r"(?i)UTC$|GMT$|Z$|[-+0:.]+$")]


def side_columns(spare: pd.DataFrame) -> list[str]:
    """Name the columns that are called like hemispheres, but are not in words that are read."""
    called = (n for n in spare if re.fullmatch(_SIDE, columns.key(n)) and spare[n].nunique() < 3)
    settled = r"(?i)[NE+0F]|(S|W|south|west)$"
    return [str(n) for n in called if spare[n].count() and not columns.is_like(spare[n], settled)]


def time_columns(spare: pd.DataFrame) -> list[str]:
    """Name the columns that are called like times, or hold dates or Unix times."""
    spelling = rf"{dates.DATE}|{dates.CLOCK}|1\d{{9}}(\d{{3}})*(\.\d*)?$"
    return [
        str(n)
        for n in spare
        if columns.is_called(n, _TIME_WORDS) or columns.is_like(spare[n], spelling)
    ]


def departure_columns(spare: pd.DataFrame) -> list[str]:
    """Name the columns that are called like departures, or hold times of day."""
    clock = rf"(.*[ T])?{dates.CLOCK}"
    spare = spare.loc[:, ~spare.columns.duplicated()]
    return [str(n) for n in spare if "depart" in columns.key(n) or columns.is_like(spare[n], clock)]


class Moves:
    """The steps in a sample of a table's rows, by which to judge its `spare` columns."""

    def __init__(
        self,
        spare: pd.DataFrame,
        trip: Ints,
        time_s: Floats,
        x: Floats,
        y: Floats,
        *,
        degrees: bool,
    ) -> None:
        rows = np.flatnonzero(np.isfinite(time_s + x + y) & ((x != 0) | (y != 0)))
        if len(rows) > _SAMPLE_ROWS:  # Of one period, or the vehicles would not meet in it.
            away_s = np.abs(time_s[rows] - np.median(time_s[rows]))
            rows = np.sort(rows[np.argpartition(away_s, _SAMPLE_ROWS)[:_SAMPLE_ROWS]])
        self._spare, self._rows, self._degrees = spare, rows, degrees
        self._trip, self._time_s, self._x, self._y = trip[rows], time_s[rows], x[rows], y[rows]

    def parting_column(self) -> pd.Series | None:
        """If trips jump to and fro, return the column with the fewest values that stops it."""
        steps, jumps, length_m = self._measure(self._trip)
        if jumps < 2 or jumps <= _MIXED * steps:
            return None
        found = []
        for place, (name, codes) in enumerate(self._codes()):
            kept, left, shorter_m = self._measure(self._trip * (len(codes) + 1) + codes)
            # A column of seconds would stop the jumps of rounded times too, but lengthen the paths.
            cures = left <= _UNEXPLAINED * jumps and shorter_m < 0.75 * length_m
            if cures and kept >= steps / 2 and (codes >= 0).all():
                found.append((-kept, not columns.is_called(name, _ID_WORDS), place))
        return self._spare.iloc[:, min(found)[2]] if found else None

    def breaking_columns(self) -> list[str]:
        """Name the columns that change only where a trip pauses or leaps."""
        a, b, step_m, step_s = self._steps(self._trip)
        if not len(a):
            return []
        breaks = step_s > _BREAK * np.quantile(step_s, 0.75)
        breaks |= step_m > max(_BREAK * np.quantile(step_m, 0.75), motion.TWO_PLACES_M)
        changes = ((name, codes[a] != codes[b]) for name, codes in self._codes())
        return [name for name, changed in changes if changed.any() and breaks[changed].all()]

    def _codes(self) -> Iterator[tuple[str, Ints]]:
        for name, column in self._spare.iloc[self._rows].items():
            yield str(name), columns.ids(column).codes

    def _apart_m(self, a: Ints, b: Ints) -> Floats:
        x, y = self._x, self._y
        return motion.distance_m(x[a], y[a], x[b], y[b], geographic=self._degrees)

    def _steps(self, group: Ints) -> tuple[Ints, Ints, Floats, Floats]:
        order = np.lexsort((self._time_s, group))
        within = np.flatnonzero(np.diff(group[order]) == 0)
        a, b = order[within], order[within + 1]
        return a, b, self._apart_m(a, b), self._time_s[b] - self._time_s[a]

    def _measure(self, group: Ints) -> tuple[int, int, float]:
        """Count the steps within groups, and those that leap or turn back; add up their metres."""
        a, b, step_m, step_s = self._steps(group)
        jumps = motion.too_fast(step_m - motion.TWO_PLACES_M, step_s)
        brisk = (b[:-1] == a[1:]) & (step_m > _BRISK_MPS * step_s)[1:]
        across_m = self._apart_m(a[:-1], b[1:])
        jumps[1:] |= brisk & motion.turns_back(step_m[:-1], step_m[1:], across_m)
        return len(b), int(jumps.sum()), float(step_m.sum())
