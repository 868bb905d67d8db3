"""Read tables of fixes into one table of numbers, counting each row that cannot be used."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import union_categoricals

from ppptu._support.arrays import Bools, Floats, Ints
from ppptu._support.read_options import FixOptions, TraceOptions
from ppptu.errors import InputError
from ppptu.mechanisms import DECLARED, PAPERS
from ppptu.readers.tables import columns, dates, limits, positions, sources, unused
from ppptu.readers.tables.times import read_times
from ppptu.readers.traces.logs import Log, logs_in

NOT_FIXES = "it holds route-time reports, not fixes. Only `estimate` reads those, with no cluster."
_FIXED_LAYOUTS = ("taxi", "gpx", "geolife", "fcd-export")
_PORTO_STEP_S = 15
_OCCUPANCY = dict.fromkeys(("true", "t", "yes", "y", "occupied", "hired", "busy"), 1.0)
_OCCUPANCY |= dict.fromkeys(("false", "f", "no", "n", "vacant", "free", "empty"), 0.0)


@dataclass
class Rows:
    """Fixes on their way in: arrays of equal length, and the count of rows left out.

    The arrays are `trip` and `person` (categorical), `time_s`, `x`, `y`, and where they apply,
    `epsilon`, `occupied` and `file`. `mechanisms` names those that made released fixes.
    `columns` names the column behind each part, and `spare` is a sample of the others, of which
    `breaking` change only between what look like trips. `zoneless` times were taken as UTC.
    """

    arrays: dict[str, Any]
    geographic: bool
    dropped: Counter[str] = field(default_factory=Counter)
    kinds: set[str] = field(default_factory=set)
    has_trip_ids: bool = True
    mechanisms: set[str] = field(default_factory=set)
    columns: dict[str, str] = field(default_factory=dict)
    spare: pd.DataFrame = field(default_factory=pd.DataFrame)
    breaking: list[str] = field(default_factory=list)
    zoneless: bool = False

    def __len__(self) -> int:
        return len(self["time_s"])

    def __getitem__(self, name: str) -> Any:
        return self.arrays[name]

    def take(self, rows: Ints | Bools) -> None:
        for name in self.arrays:  # One at a time, so that only one is held twice.
            self.arrays[name] = self.arrays[name][rows]

    def drop(self, marked: Bools, reason: str) -> None:
        if count := int(marked.sum()):
            self.dropped[reason] += count
            self.take(~marked)

    def check_any_left(self) -> None:
        if not len(self):
            reasons = ", ".join(f"{reason}: {n:,}" for reason, n in (+self.dropped).items())
            raise InputError(
                f"it has no usable fixes ({reasons or 'no rows'}). "
                "Give a file of positions, each with its time."
            )


def read_fixes(source: Any, options: FixOptions) -> Rows:
    """Read true fixes if `options` are `TraceOptions`, and released ones otherwise."""
    parts, total = [], 0
    for part in rows_by_file(logs_in(source, options), options):
        parts.append(part)
        limits.check("rows", total := total + len(part))
    rows = parts[0] if len(parts) == 1 else concatenate(parts)
    rows.check_any_left()
    return rows


def rows_by_file(logs: Iterable[Log], options: FixOptions) -> Iterator[Rows]:
    """Yield the rows of one file after another."""
    first = None
    for log in logs:
        with sources.about(log.label):
            part = rows_of(log, options)
            first = part if first is None else first
            if part.geographic != first.geographic:
                raise InputError(
                    "its positions and the other files' are not both on Earth. Read them apart."
                )
        part.spare = first.spare  # One file's sample is enough to keep.
        part.arrays["file"] = columns.one_id(log.name, len(part))
        yield part
    if first is None:
        raise InputError("its files are empty. Export them again.")


def concatenate(parts: list[Rows]) -> Rows:
    sizes = [len(part) for part in parts]
    arrays = {}
    for name in dict.fromkeys(name for part in parts for name in part.arrays):
        pieces = [part.arrays.pop(name, None) for part in parts]
        if isinstance(pieces[0], pd.Categorical):
            arrays[name] = union_categoricals(pieces)
        else:
            arrays[name] = np.concatenate(
                [np.full(n, np.nan) if p is None else p for p, n in zip(pieces, sizes, strict=True)]
            )
    return Rows(
        arrays,
        parts[0].geographic,
        sum((part.dropped for part in parts), Counter()),
        set().union(*(part.kinds for part in parts)),
        all(part.has_trip_ids for part in parts),
        set().union(*(part.mechanisms for part in parts)),
        parts[0].columns,
        parts[0].spare,
        parts[0].breaking,
        parts[0].zoneless,
    )


def rows_of(log: Log, options: FixOptions) -> Rows:
    table = log.table
    released = not isinstance(options, TraceOptions)
    extras = _trace_columns(log, options) if isinstance(options, TraceOptions) else _epsilon(table)
    time = dates.time_column(table, options)
    trip, person, used = _ids(log, options, time)
    has_trip_ids = "trip" in used
    blank = None if has_trip_ids else columns.find(table, "trip", options.trip_column)
    # In one part of a larger table, the ids may all be missing.
    if blank is not None and (log.kind == "batch" or columns.NULL_FOLDER in log.label):
        trip, has_trip_ids = columns.ids(blank), True
    if released and not has_trip_ids and not len(person.categories) and len(table):
        if blank is not None:
            raise InputError(
                f"its column {blank.name!r} is empty. Fill it, or name another with --trip-column."
            )
        raise columns.missing(table, "the trip", "Name it with --trip-column.")
    groups = trip.codes.astype("int64") * (len(person.categories) + 1) + person.codes
    zoned = replace(options, timezone=None) if log.kind == "geolife" else options  # It is in GMT.
    time_s, clock_change, zoneless = read_times(time, groups, zoned)
    arrays = {"trip": trip, "person": person, "time_s": time_s, **extras}
    rows = Rows(arrays, True, Counter(table.attrs.get("dropped", {})), {log.kind}, has_trip_ids)
    rows.zoneless = zoneless

    polyline = columns.find(table, "polyline")
    if polyline is not None and columns.find(table, "lon", options.x_column) is None:
        found = _unroll_polylines(rows, polyline, columns.named(table, "missing_data"))
    else:
        found = positions.find_positions(
            table,
            x_column=options.x_column,
            y_column=options.y_column,
            geometry_column=options.geometry_column,
            crs=options.crs,
            decimal=options.decimal,
            remedy="Name them with --x-column and --y-column, or --geometry-column for WKT.",
        )
    found = found.swapped(options.swap_xy)
    # What ppptu itself wrote is taken at its word: noise can carry a fix anywhere.
    ours = released or (log.kind == "frame" and "dropped" in table.attrs and "trip_id" in table)
    crs = found.crs(options.crs, trust_plane=ours)
    rows.geographic = crs is not None
    rows.arrays |= {"x": found.x, "y": found.y}
    rows.columns = used | {"time": str(time.name), "position": ", ".join(found.columns)}
    if not ours and log.kind not in _FIXED_LAYOUTS and len(rows) == len(table):
        taken = {*found.columns, *"+".join(rows.columns.values()).split("+"), str(time.name)}
        _look_at_the_rest(rows, log, taken, groups, degrees=bool(crs and crs.is_geographic))

    rows.drop(np.isnan(rows["time_s"]), "no readable time")
    lost = min(clock_change + table.attrs.get("clock_change", 0), rows.dropped["no readable time"])
    rows.dropped.update({"no readable time": -lost, "time lost in a clock change": lost})
    rows.drop(~(np.isfinite(rows["x"]) & np.isfinite(rows["y"])), "no readable position")
    if not ours and (rows["time_s"] > 1e8).any():
        rows.drop(rows["time_s"] == 0, "clock not set (time 0)")
    if crs is not None:
        if not ours:
            rows.drop((rows["x"] == 0) & (rows["y"] == 0), "position at (0, 0)")
        rows.arrays["x"], rows.arrays["y"] = positions.to_lon_lat(rows["x"], rows["y"], crs)
        rows.drop(
            ~((np.abs(rows["x"]) <= 180) & (np.abs(rows["y"]) <= 90)), "position off the globe"
        )
    rows.drop(rows["trip"].codes < 0, "no trip id")
    if released:
        rows.mechanisms = _mechanisms(table, extras["epsilon"] > 0)
        declared = rows.mechanisms == {str(DECLARED)}
        rows.drop(~(rows["epsilon"] > 0), "no noise_sd_m" if declared else "no positive epsilon")
    return rows


def _ids(
    log: Log, options: FixOptions, time: pd.Series
) -> tuple[pd.Categorical, pd.Categorical, dict[str, str]]:
    """Return each row's trip and person, and the column of each of those that has one."""
    table, used = log.table, {}

    def read(role: str, found: list[pd.Series]) -> pd.Categorical | None:
        ids = reduce(columns.joined_ids, map(columns.ids, found)) if found else None
        if ids is None or not len(ids.categories):
            return None
        used[role] = "+".join(str(column.name) for column in found)
        return ids

    trip = read("trip", columns.find_several(table, "trip", options.trip_column))
    name = getattr(options, "person_column", None)
    person = read("person", columns.find_several(table, "person", name))
    if trip is None and (plain := columns.named(table, "id")) is not None:
        # A column called just "id" numbers either trips or rows. A trip has several times.
        owner = 0 if person is None else person.codes
        keys = pd.DataFrame({"id": columns.ids(plain).codes, "person": owner})
        timed = keys.assign(time=pd.factorize(time)[0])
        if (~keys.duplicated()).sum() <= 0.75 * (~timed.duplicated()).sum():
            trip = read("trip", [plain])
    if trip is None:
        trip = columns.one_id(log.name, len(table)) if person is None else person
    return trip, columns.one_id(None, len(table)) if person is None else person, used


def _look_at_the_rest(rows: Rows, log: Log, used: set[str], groups: Ints, *, degrees: bool) -> None:
    """Keep a sample of the unused columns, and use one if only it makes the trips possible."""
    spare = log.table.loc[:, [str(name) not in used for name in log.table.columns]]
    if not spare.shape[1]:
        return
    moves = unused.Moves(spare, groups, rows["time_s"], rows["x"], rows["y"], degrees=degrees)
    if (column := moves.parting_column()) is not None:
        known = rows.columns.get("trip") or rows.columns.get("person")
        ids = columns.ids(column)
        rows.arrays["trip"] = columns.joined_ids(rows["trip"], ids) if known else ids
        rows.has_trip_ids = True
        rows.columns["trip"] = f"{known}+{column.name}" if known else str(column.name)
        warnings.warn(
            f"{log.label}: column {column.name!r} is taken to tell trips apart, as the fixes jump "
            f"to and fro without it. Say --trip-column {rows.columns['trip']!r} to settle that.",
            stacklevel=2,
        )
    elif not rows.has_trip_ids:
        rows.breaking = moves.breaking_columns()
    rows.spare = unused.sample(spare.drop(columns=[] if column is None else [column.name]))


def _epsilon(table: pd.DataFrame) -> dict[str, Floats]:
    if columns.named(table, "listed_route") is not None:
        raise InputError(NOT_FIXES)
    if "central_epsilon" in table:
        raise InputError(
            "it is a speed map, not fixes. Give its one file to `estimate` or `predict`, with no "
            "cluster."
        )
    if (column := columns.named(table, "noise_sd_m")) is not None:
        with np.errstate(divide="ignore"):
            return {"epsilon": np.sqrt(3) / (columns.numbers(column, small=True) + 0.0)}
    if (column := columns.find(table, "epsilon")) is None:
        raise columns.missing(
            table, "epsilon", "These are not released fixes: run `ppptu sanitize` on them first."
        )
    return {"epsilon": columns.numbers(column, small=True)}


def _mechanisms(table: pd.DataFrame, usable: Bools) -> set[str]:
    """Return the names in the column `mechanism`. Where there is none, it is the paper's."""
    if columns.named(table, "noise_sd_m") is not None:
        return {str(DECLARED)}
    if (column := columns.named(table, "mechanism")) is None:
        return {str(PAPERS)}
    return {name or str(PAPERS) for name in columns.text(column[usable].drop_duplicates())}


def _trace_columns(log: Log, options: TraceOptions) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if (column := columns.find(log.table, "trip_epsilon", options.epsilon_column)) is not None:
        found["epsilon"] = columns.numbers(column, options.decimal, small=True)
        # A budget that cannot be read must not fall back to a looser one.
        wrong = columns.text(column[~(found["epsilon"] > 0)])
        wrong = wrong[~wrong.str.lower().isin([*columns.BLANKS, str(column.name).lower()])]
        if len(wrong):
            raise InputError(
                f"{wrong.iloc[0]!r} in column {column.name!r} is not an ε. "
                "Give a positive number per metre, or leave it empty."
            )
    elif columns.find(log.table, "epsilon") is not None:
        warnings.warn(
            f"{log.label}: its column 'epsilon' is not used. If it holds each trip's budget, say "
            "--epsilon-column epsilon. If these fixes are already released, do not sanitize them.",
            stacklevel=2,
        )
    if options.split == "occupancy" or (options.split is None and log.kind == "taxi"):
        if (column := columns.find(log.table, "occupied", options.occupancy_column)) is None:
            raise columns.missing(log.table, "occupancy", "Name it with --occupancy-column.")
        occupied = columns.numbers(column, small=True)
        if np.isnan(occupied).any():
            words = (
                columns.text(column).str.lower().map(_OCCUPANCY).to_numpy(float, na_value=np.nan)
            )
            occupied = np.where(np.isnan(occupied), words, occupied)
        columns.check_legible(column, occupied, "occupied or vacant", "Write them as 1 and 0.")
        found["occupied"] = occupied.astype("float32")
    return found


def _unroll_polylines(
    rows: Rows, polyline: pd.Series, gaps: pd.Series | None
) -> positions.Positions:
    """Give each point of a Porto polyline its own row. One with no points stays a row, with NaN."""
    if pd.api.types.is_object_dtype(polyline):
        polyline = polyline.map(
            lambda v: str([list(map(float, p)) for p in v]) if np.ndim(v) else v
        )
    text = columns.text(polyline).str.replace(r"\s", "", regex=True)
    pair = r"\[-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?,-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?\]"
    valid = text.str.fullmatch(rf"\[{pair}(?:,{pair})*\]")
    read = np.where(valid | (text == "[]"), 0, np.nan)
    columns.check_legible(polyline, read, "[[lon,lat],…]", "Give a row to each fix.")
    bare = text.where(valid, "nan,nan").str.replace("[", "").str.replace("]", "")
    lists = pc.split_pattern(pa.chunked_array(pa.array(bare)), ",")
    counts = pc.list_value_length(lists).to_numpy() // 2
    limits.check("rows", counts.sum())
    xy = pc.cast(pc.list_flatten(lists), pa.float64()).to_numpy().reshape(-1, 2)
    rows.take(np.repeat(np.arange(len(counts)), counts))
    place = np.arange(len(xy)) - np.repeat(np.cumsum(counts) - counts, counts)
    rows.arrays["time_s"] = rows["time_s"] + _PORTO_STEP_S * place
    if gaps is not None:
        # With a point missing, every later one would be given the wrong time.
        broken = np.repeat(columns.text(gaps).str.lower().isin(["true", "1"]).to_numpy(), counts)
        rows.drop(broken, "polyline flagged MISSING_DATA")
        xy = xy[~broken]
    return positions.Positions(
        xy[:, 0], xy[:, 1], implied=positions.WGS84, columns=(str(polyline.name),)
    )
