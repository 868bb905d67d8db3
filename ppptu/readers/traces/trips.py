"""Group rows into trips: sort them, remove repeats, and cut long logs."""

import warnings
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ppptu._support.arrays import Bools, Ints
from ppptu._support.read_options import GAP_S, TraceOptions
from ppptu.errors import InputError, PrivacyWarning
from ppptu.fixes import Fixes
from ppptu.readers.tables import motion
from ppptu.readers.traces.rows import Rows
from ppptu.readers.traces.trajectories import movingpandas, to_trajectories

_YEAR_S, _STRAY_S = 365 * 86_400, 3600


def changes(values: Any) -> Bools:
    """Mark the first row, and each row that differs from the one before."""
    marks = np.ones(len(values), bool)
    marks[1:] = values[1:] != values[:-1]
    return marks


def qualify_ids(rows: Rows) -> None:
    """Keep apart the trips of different people or files that were given the same id."""
    if not rows.has_trip_ids:
        return
    person = rows["person"]
    if len(person.categories) and (person.codes < 0).any():
        # Some exports name the person on a trip's first row only.
        named = pd.Series(person).groupby(rows["trip"].codes).ffill()
        rows.arrays["person"] = named.groupby(rows["trip"].codes).bfill().array
    _separate(rows, "person")
    if rows.kinds != {"parquet"}:  # The parts of a Parquet data set are one table.
        _separate(rows, "file")


def _separate(rows: Rows, by: str) -> None:
    trip, owner = rows["trip"], rows[by]
    if len(owner.categories) < 2:
        return
    width = len(owner.categories) + 1
    codes, pairs = pd.factorize(trip.codes.astype("int64") * width + owner.codes + 1)
    trips, owners = np.divmod(pairs, width)
    shared = np.bincount(trips)[trips] > 1
    if by == "file" and shared.any():
        # Exports that overlap hold one trip twice, and it must not be paid for twice.
        codes, kept = pd.factorize(_first_copies(rows, codes, shared)[codes])
        trips, owners = trips[kept], owners[kept]
        # A trip that one file takes up where another left it is still one trip.
        spans = pd.Series(rows["time_s"]).groupby(codes).agg(["min", "max"]).sort_values("min")
        pause_s = spans["min"] - spans["max"].groupby(trips[spans.index]).shift()
        shared = np.isin(trips, trips[pause_s.index[(pause_s < 0) | (pause_s > GAP_S)]])
    if shared.any():
        labels = trip.categories.to_numpy(object)[trips]
        prefixes = np.array(["", *owner.categories], object)[owners]
        labels[shared] = [f"{a}/{b}" for a, b in zip(prefixes[shared], labels[shared], strict=True)]
        merged, names = pd.factorize(labels)
        rows.arrays["trip"] = pd.Categorical.from_codes(
            merged[codes], pd.Index(names, dtype=object)
        )


def _first_copies(rows: Rows, piece: Ints, shared: Bools) -> Ints:
    """Return, for each file's piece of a trip, the first piece that has rows identical to its."""
    at = np.flatnonzero(shared[piece])
    keys = [rows["trip"].codes[at], *(rows[name][at] for name in ("time_s", "x", "y"))]
    first = pd.Series(piece[at]).groupby(keys).transform("first")
    links = sparse.coo_array((np.ones(len(at)), (piece[at], first)), (len(shared),) * 2)
    group = sparse.csgraph.connected_components(links, directed=False)[1]
    return np.unique(group, return_index=True)[1][group]


def sort_and_deduplicate(rows: Rows, *, public: bool) -> None:
    """Sort by trip and time, and keep one fix for each time.

    Of true fixes it is the first in the file, since a choice by position would reveal it. Of
    `public` ones it is the same whatever the order of the rows.
    """
    rows.arrays.pop("file", None)
    trip = rows["trip"].codes
    if (trip[1:] < trip[:-1]).any() or ((np.diff(rows["time_s"]) < 0) & ~changes(trip)[1:]).any():
        rows.take(np.lexsort((rows["time_s"], trip)))
    repeat = ~changes(rows["trip"].codes) & ~changes(rows["time_s"])
    if not repeat.any():
        return
    tied = np.flatnonzero(repeat | np.roll(repeat, -1))
    order = np.arange(len(rows))
    names = ("y", "x", "epsilon") if public else ("occupied", "epsilon")
    keys = [rows[name][tied] for name in names if name in rows.arrays]
    order[tied] = tied[np.lexsort((*keys, np.cumsum(~repeat[tied])))]
    rows.take(order)
    later = np.flatnonzero(repeat)
    kept = np.maximum.accumulate(np.where(repeat[tied], 0, tied))[repeat[tied]]
    ends = (rows[axis][at] for at in (kept, later) for axis in "xy")
    apart = motion.distance_m(*ends, geographic=rows.geographic)
    if not rows.has_trip_ids and (apart > motion.TWO_PLACES_M).sum() > 0.2 * len(rows):
        raise InputError(
            "many of its fixes share a time with a fix far away, so it holds several vehicles or "
            "its times are rounded. Name the column that tells trips apart with --trip-column."
        )
    rows.dropped["repeated row"] += int((apart == 0).sum())
    rows.dropped["repeated time"] += int((apart != 0).sum())
    rows.take(~repeat)


def drop_stray_dates(rows: Rows, options: TraceOptions, label: str) -> None:
    """Leave out the few fixes that lie a year from the rest of their trip. Only times decide."""
    time_s = rows["time_s"]
    if np.ptp(time_s) < _YEAR_S:
        return
    trip = rows["trip"].codes
    starts = starts_at(changes(trip) | (np.diff(time_s, prepend=0) > _YEAR_S))
    sizes, first, last = np.diff(starts), starts[:-1], starts[1:] - 1
    stray = sizes < np.bincount(trip)[trip[first]] / 2
    # In a log of many trips, a short one may well come a year after the others.
    cut = options.split not in (None, "none") or options.gap_s
    stray &= sizes == 1 if cut else time_s[last] - time_s[first] < _STRAY_S
    if stray.any():
        day = pd.Timestamp(time_s[first[stray][0]], unit="s").date()
        warnings.warn(
            f"{label}: {sizes[stray].sum():,} of its fixes, such as one dated {day}, lie over a "
            "year from the rest of their trip, and are left out. The receiver's clock may have "
            "been unset, or have rolled over by 1,024 weeks.",
            stacklevel=4,
        )
        rows.drop(np.repeat(stray, sizes), "date far from the trip's")


def starts_at(first: Bools) -> Ints:
    return np.append(np.flatnonzero(first), len(first))


def labels_at(ids: pd.Categorical, rows: Ints) -> Any:
    """Return the ids on these rows, as integers if they all are, and "" where there is none."""
    labels = np.append(ids.categories.to_numpy(object), "")[ids.codes[rows]]
    return labels.astype("int64") if pd.Index(labels).infer_objects().dtype == "int64" else labels


def split(rows: Rows, options: TraceOptions) -> tuple[Ints, Any]:
    """Cut sorted logs into trips, dropping the fixes between them. Return their starts and ids."""
    rule = options.split or ("occupancy" if "occupied" in rows.arrays else options.gap_s and "gap")
    first = changes(rows["trip"].codes)
    if not rule or rule == "none":
        starts = starts_at(first)
        return starts, labels_at(rows["trip"], starts[:-1])

    gaps = np.diff(rows["time_s"], prepend=np.nan) > (options.gap_s or GAP_S)
    rows.arrays["first"] = first | gaps
    if rule == "occupancy":
        rows.arrays["first"] |= changes(rows["occupied"] > 0)
        rows.drop(np.isnan(rows["occupied"]), "no readable occupancy")
        rows.drop(rows["occupied"] <= 0, "vacant")
        rows.drop(rows["first"] & np.roll(rows["first"], -1), "fare of one fix")
    elif rule == "stop":
        warnings.warn(
            "Stops are found from true positions, so the trips' number and times reveal when "
            "someone stood still, and no ε covers that. --split gap uses times alone.",
            PrivacyWarning,
            stacklevel=3,
        )
        _drop_stops(rows, options)
    rows.check_any_left()
    starts = starts_at(rows["first"])
    logs = pd.Series(labels_at(rows["trip"], starts[:-1])).astype(str)
    numbers = logs.groupby(rows["trip"].codes[starts[:-1]]).cumcount() + 1
    return starts, (logs + "#" + numbers.astype(str)).to_numpy(object)


def _drop_stops(rows: Rows, options: TraceOptions) -> None:
    """End a trip at the first fix of each stop, and start the next at its last."""
    starts, time_s = starts_at(rows["first"]), rows["time_s"]
    pieces = Fixes(
        trip_ids=np.arange(len(starts) - 1),
        starts=starts,
        time_s=time_s,
        x=rows["x"],
        y=rows["y"],
        geographic=rows.geographic,
    )
    stopped = np.zeros(len(rows), bool)  # Whether the step that ends on a row is in a stop.
    for piece in np.flatnonzero(pieces.counts > 1):
        detector = movingpandas().TrajectoryStopDetector(
            to_trajectories(pieces.take_trips(np.array([piece])))
        )
        times = time_s[starts[piece] : starts[piece + 1]]
        for stop in detector.get_stop_time_ranges(
            options.stop_diameter_m, timedelta(seconds=options.stop_s)
        ):
            ends_s = [pd.Timestamp(end).timestamp() - 5e-7 for end in (stop.t_0, stop.t_n)]
            begin, end = starts[piece] + np.searchsorted(times, ends_s)
            stopped[begin + 1 : end + 1] = True
    rows.arrays["first"] |= stopped
    alone = rows["first"] & np.roll(rows["first"], -1)
    rows.drop(alone & (stopped | np.roll(stopped, -1)), "during a stop")
