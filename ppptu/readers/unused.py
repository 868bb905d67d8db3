"""Look among the columns that a reading did not use for one that matters."""

import re

import numpy as np
import pandas as pd

from ppptu._support.types import Floats, Ints
from ppptu.readers import columns, dates, motion

_SAMPLE_ROWS = 20_000
_ID_WORDS = r"id|ref|no|nr|num|number|code|name|key|plate|imei|uuid"
_TIME_WORDS = r".*time.*|.*stamp|date|day(num)?|hour|min(ute)?s?|sec(ond)?s?|ms|milli.*|epoch"
# Vehicles are mixed up if this share of the steps leap or turn back, and a column explains most.
_MIXED, _UNEXPLAINED = 0.2, 0.15
_BRISK_MPS = 10  # Going to and fro more slowly may be one person's commute.


def sample(spare: pd.DataFrame) -> pd.DataFrame:
    """Return enough rows to tell what each column holds."""
    rows = slice(None, None, len(spare) // _SAMPLE_ROWS + 1)
    return pd.DataFrame(spare.iloc[rows, ~spare.columns.duplicated()]).copy()


def _called(name: object, words: str) -> bool:
    parts = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))
    return any(re.fullmatch(words, part.lower()) for part in parts)


def id_columns(spare: pd.DataFrame) -> list[str]:
    """Name the columns that are called like ids, and sort the rows into groups."""
    words = "|".join([_ID_WORDS, *columns.names_of("trip"), *columns.names_of("person")])
    named = (name for name in spare if _called(name, words))
    return [str(n) for n in named if 1 < len(columns.ids(spare[n]).categories) <= len(spare) / 2]


def time_columns(spare: pd.DataFrame) -> list[str]:
    """Name the columns that are called like times, or hold dates or Unix times."""
    spelling = rf"{dates.DATE}|{dates.CLOCK}|1\d{{9}}(\d{{3}})*(\.\d*)?$"
    return [str(n) for n in spare if _called(n, _TIME_WORDS) or columns.is_like(spare[n], spelling)]


def parting_column(
    spare: pd.DataFrame, trip: Ints, time_s: Floats, x: Floats, y: Floats, *, geographic: bool
) -> pd.Series | None:
    """If trips jump to and fro, return the column with the fewest values that stops it."""
    rows = np.flatnonzero(np.isfinite(time_s + x + y) & ((x != 0) | (y != 0)))
    if len(rows) > _SAMPLE_ROWS:  # Of one period, or the vehicles would not meet in it.
        away_s = np.abs(time_s[rows] - np.median(time_s[rows]))
        rows = np.sort(rows[np.argpartition(away_s, _SAMPLE_ROWS)[:_SAMPLE_ROWS]])

    def measure(group: Ints) -> tuple[int, int, float]:
        order = np.lexsort((time_s[rows], group))
        within = np.flatnonzero(np.diff(group[order]) == 0)
        a, b = rows[order[within]], rows[order[within + 1]]
        step_m = motion.distance_m(x[a], y[a], x[b], y[b], geographic=geographic)
        step_s = time_s[b] - time_s[a]
        jumps = motion.too_fast(step_m - motion.TWO_PLACES_M, step_s)
        a, c, brisk = a[:-1], b[1:], (b[:-1] == a[1:]) & (step_m > _BRISK_MPS * step_s)[1:]
        across_m = motion.distance_m(x[a], y[a], x[c], y[c], geographic=geographic)
        jumps[1:] |= brisk & motion.turns_back(step_m[:-1], step_m[1:], across_m)
        return len(b), int(jumps.sum()), float(step_m.sum())

    steps, jumps, length_m = measure(trip[rows])
    if jumps < 2 or jumps <= _MIXED * steps:
        return None
    found = []
    for place in range(spare.shape[1]):
        codes = columns.ids(spare.iloc[rows, place]).codes
        kept, left, shorter_m = measure(trip[rows] * (len(rows) + 1) + codes)
        # A column of seconds would stop the jumps of rounded times too, but lengthen the paths.
        cures = left <= _UNEXPLAINED * jumps and shorter_m < 0.75 * length_m
        if cures and kept >= steps / 2 and (codes >= 0).all():
            found.append((-kept, not _called(spare.columns[place], _ID_WORDS), place))
    return spare.iloc[:, min(found)[2]] if found else None
