"""Warn of a column by which some of the lines that were kept may not be roads for cars."""

import re
import warnings
from collections.abc import Iterator
from itertools import chain

import pandas as pd

from ppptu._support.arrays import Bools
from ppptu.readers.roads import tags
from ppptu.readers.tables import columns

_CAR_WORDS, _NO = "auto|cars?|drive?able|private", r"no?|f(alse)?|0(\.0)?|forbidden"
_NO_ROAD = rf"[^\[{{]*\b(?:{tags.NOT_FOR_CARS}|foot|walk|bike|bicycle|private|closed)\b"
# These say what a road is called or what runs beside it, or have been read.
_NO_CLASS_NAME = "name|nom|label|tags|speed|cycle|bike|side|surf|lane|^access$"
_MOST_CLASSES = 40


def check_classes(roads: pd.DataFrame, label: str) -> None:
    """Name the first such column, and the flag that would use it."""
    has_uses = tags.tag(roads, "allowed_uses") != ""
    classed = (tags.car_classes(roads).notna() | has_uses).to_numpy(bool)
    unread = [] if classed.any() else tags.class_columns(roads)
    for column in chain(unread, _hinting_columns(roads, classed)):
        if len(values := column[column != ""].unique()) > 1:
            warnings.warn(
                f"{label}: {len(roads):,} lines are taken as roads for cars, though column "
                f"{column.name!r} sorts them into {columns.listing(values)}. Leave some out with "
                f"--roads-without '{column.name}=A,B', or none with '{column.name}='.",
                stacklevel=3,
            )
            return


def _hinting_columns(roads: pd.DataFrame, classed: Bools) -> Iterator[pd.Series]:
    """Yield the columns that say no to cars, or call a line of no known class something else."""
    for name, column in roads.items():
        on_cars = columns.is_called(name, _CAR_WORDS)
        words = not classed.all() and pd.api.types.infer_dtype(column) in ("string", "categorical")
        if (on_cars or words) and not re.search(_NO_CLASS_NAME, columns.key(name)):
            values = columns.text(column).str.lower()
            if values.nunique() > _MOST_CLASSES or values.isin(tags.STREET_ENDINGS).any():
                continue
            refuses = on_cars and values.str.fullmatch(_NO).any()
            if refuses or values[~classed].str.match(_NO_ROAD).any():
                yield values
