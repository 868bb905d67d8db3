"""Read which way traffic runs on each road."""

import re
import warnings

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats
from ppptu.errors import InputError
from ppptu.readers.roads import tags
from ppptu.readers.tables import columns

_MEANINGS = {
    **dict.fromkeys(["yes", "y", "true", "t", "1", "ft", "forward", "oneway", "one-way"], 1.0),
    **dict.fromkeys(["-1", "tf", "reverse", "reversed", "backward"], -1.0),
    **dict.fromkeys(["no", "n", "false", "f", "0", "b", "both", "twoway", "two-way"], 0.0),
    # Ordnance Survey's and INSPIRE's.
    **{"in direction": 1.0, "in opposite direction": -1.0, "both directions": 0.0},
    **{"indirection": 1.0, "inoppositedirection": -1.0, "bothdirections": 0.0},
    **dict.fromkeys(["reversible", "alternating"], 0.0),
}
_UNSAID = (*columns.BLANKS, "unknown")
_NAME = "dir(?!ty?$|troad)|oneway|twoway|biway|flow$|sens|richt|einbahn"
_OPPOSITE_NAME = "twoway|biway|bidir|undir|bothdir"
_MOST_VALUES = 8  # A column with more counts something.
_PROHIBITIVE_COST = 1e6
_COMPASS = r"[nsew]{1,2}b?|(north|south|east|west)\w*"


def directions(
    roads: pd.DataFrame, name: str | None, *, osm: bool, directed: bool, label: str
) -> Floats:
    """Return 1 for one-way along a road, -1 for against it, 0 for both ways and NaN for closed.

    `name` is the user's choice of column. With no column, a `directed` table is all one-way.
    """
    column = columns.find(roads, "oneway", name)
    if column is None:
        column = _by_another_name(roads, label)
    if column is None:
        column = _by_costs(roads)
    implied = tags.tag(roads, "junction").isin(["roundabout", "circular"])
    implied |= tags.tag(roads, "highway") == "motorway"
    found = implied.to_numpy(float) if column is not None or not directed else np.ones(len(roads))
    if column is not None:
        said, odd = _read(column, geofabrik="fclass" in roads)
        if odd.any():
            complaint = f"column {column.name!r} has {columns.listing(column[odd].unique())}"
            remedy = "Write yes, no, or -1 for against the line, or name another --oneway-column."
            if not osm and odd.mean() > 0.5:
                raise InputError(f"{complaint}, which says no one direction. {remedy}")
            message = f"{label}: {complaint} on {odd.sum():,} of its lines, taken as empty."
            warnings.warn(f"{message} {remedy}", stacklevel=4)
        found = np.where(np.isinf(said), found, said)
        if pd.api.types.is_bool_dtype(column):  # Settled already, and the line may be turned round.
            return found
    for_cars = tags.last_given(roads, [f"oneway:{mode}" for mode in tags.MODES])
    found = np.where(for_cars.isin(_MEANINGS), for_cars.map(_MEANINGS).astype(float), found)
    for way, other in (("forward", -1), ("backward", 1)):
        access = tags.last_given(roads, [f"{mode}:{way}" for mode in ("access", *tags.MODES)])
        found = np.where(tags.bars_cars(access), np.where(found * other >= 0, other, np.nan), found)
    return found


def _read(column: pd.Series, *, geofabrik: bool) -> tuple[Floats, np.ndarray]:
    """Return each value's meaning, or infinity if it has none, and mark the unreadable ones."""
    spelled = columns.text(column).str.replace(r"\.0$", "", regex=True)
    words = spelled.str.lower()
    present, meanings = set(words.unique()), dict(_MEANINGS)
    plain = bool(present & {"yes", "y", "no"})
    if present & {"ft", "tf"} and not plain:  # Esri's convention.
        meanings["n"] = np.nan
    elif ("b" in present and not plain) or (present <= {"f", "t"} and geofabrik):
        meanings |= {"f": 1.0, "t": -1.0}
    else:  # These may mean false and true, or forward and backward.
        words = words.mask(spelled.isin(["F", "T"]), "?")
    if re.search(_OPPOSITE_NAME, columns.key(column.name)):
        yes_or_no = ("yes", "y", "true", "t", "1", "no", "n", "false", "f", "0")
        meanings |= {word: 1 - _MEANINGS[word] for word in yes_or_no if "b" not in present}
    known = words.isin(meanings).to_numpy(bool)
    said = np.where(known, words.map(meanings).astype(float), np.inf)
    return said, ~known & ~words.isin(_UNSAID).to_numpy(bool)


def _by_costs(roads: pd.DataFrame) -> pd.Series | None:
    """Read pgRouting's two costs, of which a negative or prohibitive one closes its direction."""
    costs = [columns.numbers(tags.tag(roads, name)) for name in ("cost", "reverse_cost")]
    if np.isnan(costs).all(axis=1).any():
        return None
    along, against = ((cost < 0) | (cost >= _PROHIBITIVE_COST) for cost in costs)
    words = np.select([along & against, along, against], ["n", "tf", "ft"], "b")
    return pd.Series(words, roads.index, name="reverse_cost")


def _by_another_name(roads: pd.DataFrame, label: str) -> pd.Series | None:
    """Use a column that is called like a direction and reads as one. Name one that does not."""
    unread = []
    for name, column in roads.items():
        called = re.search(f"{_NAME}|{_OPPOSITE_NAME}", columns.key(name))
        if re.search("cycle|bike|bus|psv|foot|:", str(name).lower()):
            continue
        if called or (column.dtype.kind == "O" and columns.is_like(column, "(FT|TF|B)$")):
            words = columns.text(column).str.lower()
            words = words[~words.isin(_UNSAID)]
            if words.nunique() > _MOST_VALUES:
                continue
            if words.str.fullmatch(_COMPASS).all() or not (
                called or words.isin(["ft", "tf"]).any()
            ):
                continue  # The N in N Main Street.
            if not _read(column, geofabrik=False)[1].any():
                warnings.warn(
                    f"{label}: column {name!r} is taken for the direction of travel. Say "
                    f"--oneway-column {name} to settle that, or add a column 'oneway'.",
                    stacklevel=5,
                )
                return column
            unread.append(f"{name!r} ({columns.listing(words.unique()[:5])})")
    if unread:
        warnings.warn(
            f"{label}: no direction of travel is read, though column {' or '.join(unread)} may "
            "hold one. Write it as yes, no, or -1 for against the line, and say --oneway-column.",
            stacklevel=5,
        )
    return None
