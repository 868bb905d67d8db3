"""Check a reading of fixes against the world, and warn of what a vehicle would not do.

Each check yields its complaint, with the likely cause and the flag that mends it. None changes a
fix. They are the same for every format, in Python and on the command line.
"""

import re
import time
import warnings
from collections.abc import Iterator, Mapping

import numpy as np

from ppptu._support.read_options import GAP_S, TraceOptions
from ppptu.errors import PrivacyWarning
from ppptu.fixes import Fixes, Traces
from ppptu.readers.tables import columns, motion, sources, unused
from ppptu.readers.traces.rows import Rows

_MUCH_LOST, _MANY_JUMPS = 0.25, 0.1
_CRAWL_MPS, _SOMEWHERE_M = 0.3, 100
_LONG_TRIP_S, _LONG_PAUSE_S = 12 * 3600, 6 * 3600
_MANY_TRIPS = 10  # Among this many, most being single fixes is no accident.
_GPS_BEGAN_S = 315_964_800
_NO_FIX = "The receiver may have had no fix."
# The reasons for leaving a row out that lose something, and what usually lies behind each.
_CAUSES = {
    "repeated time": "The times may be rounded, as by a spreadsheet, or vehicles may share an id.",
    "no readable time": "Times may be empty, or spelled in several ways: see --time-format.",
    "no readable position": "Positions may be empty, or spelled in several ways: see --decimal.",
    "no trip id": "The id may stand on a trip's first row only. Fill it down.",
    "no readable occupancy": "Write it as 1 and 0.",
    "no positive epsilon": "The column may have been rounded.",
    "more fields than the header": "Values that contain the separator need quotes.",
    "position off the globe": "Some rows may be in another CRS, or have latitude first.",
    "position at (0, 0)": _NO_FIX,
    "clock not set (time 0)": _NO_FIX,
    "time lost in a clock change": "Give times in UTC, or with their offsets.",
    "polyline flagged MISSING_DATA": "Those trips' times are unknown.",
    "fare of one fix": "The fixes may be further apart than --gap-s.",
}


def check_traces(traces: Traces, rows: Rows, options: TraceOptions, label: str) -> None:
    """Warn of whatever is unlikely in true traces."""
    uncut = not (options.split or options.gap_s or "occupied" in rows.arrays)
    for complaint in (
        *_losses(len(traces), traces.dropped, rows),
        *_speeds(traces, rows),
        *(_lengths(traces, rows) if uncut else ()),
        *_dates(traces, rows),
        *_qualifiers(traces, rows),
    ):
        warnings.warn(f"{label}: {complaint}", stacklevel=4)
    if (single := (traces.counts == 1).sum()) > traces.n_trips / 2 >= _MANY_TRIPS / 2:
        cure = "Name the right column with --trip-column." if uncut else "Check --gap-s."
        message = (
            f"{label}: {single:,} of {traces.n_trips:,} trips have one fix. If they are pieces of "
            f"journeys, each fix of a journey spends the whole ε. {cure}"
        )
        warnings.warn(message, PrivacyWarning, stacklevel=4)


def check_losses(kept: int, dropped: Mapping[str, int], source: object) -> None:
    """Warn if many released fixes were lost. The rest was checked where they were made."""
    for complaint in _losses(kept, dropped):
        warnings.warn(f"{sources.label_of(source)}: {complaint}", stacklevel=4)


def _losses(kept: int, dropped: Mapping[str, int], rows: Rows | None = None) -> Iterator[str]:
    lost = {reason: count for reason, count in dropped.items() if reason in _CAUSES}
    total = sum(lost.values())
    if total > max(1, _MUCH_LOST * (kept + sum(dropped.values()))):
        reason = max(lost, key=lambda reason: lost[reason])
        hints = (
            _time_hint(rows) + _id_hint(rows, any_name=True) if rows and "time" in reason else ""
        )
        yield (
            f"{total:,} of {kept + sum(dropped.values()):,} rows are left out, most as "
            f"{reason!r}. {_CAUSES[reason]}{hints}"
        )


def _speeds(traces: Traces, rows: Rows) -> Iterator[str]:
    step_m, step_s = motion.steps(traces)
    jumps = motion.too_fast(step_m, step_s)
    if jumps.sum() > max(1, _MANY_JUMPS * len(jumps)):
        yield (
            f"{jumps.mean():.0%} of the steps between fixes are too fast for a vehicle, at about "
            f"{3.6 * np.median(step_m[jumps] / step_s[jumps]):,.0f} km/h. Several vehicles may "
            "pass for one (--trip-column), or the unit of the times (--time-format) or of the "
            f"positions (--crs) is another.{_id_hint(rows, any_name=True)}{_time_hint(rows)}"
        )
    elif len(step_m) > 1 and step_m.sum() > _SOMEWHERE_M:
        fastest_mps = np.quantile(step_m / step_s, 0.99)
        if fastest_mps < _CRAWL_MPS:
            yield (
                f"nothing moves faster than {3.6 * fastest_mps:.2g} km/h. The times may be in a "
                "smaller unit (--time-format ms), or the positions in a larger one (--crs)."
            )


def _lengths(traces: Traces, rows: Rows) -> Iterator[str]:
    pause_s = np.diff(traces.time_s, prepend=0)
    pause_s[traces.starts[:-1]] = 0
    longest, hint = traces.durations_s.argmax(), _id_hint(rows)
    hours = f"{traces.durations_s[longest] / 3600:,.1f} hours".replace(".0 ", " ")
    if not rows.has_trip_ids and pause_s.max() > GAP_S:
        yield (
            f"it names no trips, so each log is one trip, despite gaps of over {GAP_S:g} s. The "
            f"longest lasts {hours}. "
            f"Cut them with --split, or name a --trip-column.{hint}"
        )
    elif traces.durations_s[longest] > _LONG_TRIP_S or pause_s.max() > _LONG_PAUSE_S:
        yield (
            f"the longest trip, {str(traces.trip_ids[longest])!r}, lasts {hours}. If ids are used "
            f"again, or name vehicles, cut the logs with --split gap or --split stop.{hint}"
        )
    elif not rows.has_trip_ids and hint:
        yield f"it names no trips, so each log is one trip.{hint}"


def _dates(fixes: Fixes, rows: Rows) -> Iterator[str]:
    if not fixes.dated:
        # A simulation has no calendar to lose, and a lone trip no use for one.
        real = fixes.geographic and rows.kinds != {"fcd-export"}
        if _time_hint(rows) or (real and fixes.n_trips > 1):
            periods = "weekday" if fixes.by_the_clock else "hour or weekday"
            yield (
                "its times have no date, so they are counted from 1 January 1970, and there will "
                f"be no answer by {periods}.{_time_hint(rows)}"
            )
    elif not _GPS_BEGAN_S < (middle_s := np.median(fixes.time_s[fixes.starts[:-1]])) < time.time():
        yield (
            f"its trips are dated about {np.datetime64(int(middle_s), 's').astype('M8[D]')}, when "
            "no GPS fix can have been taken. The times may count from another day than 1 January "
            f"1970, or in another unit (--time-format).{_time_hint(rows)}"
        )


def _qualifiers(traces: Traces, rows: Rows) -> Iterator[str]:
    """Name the columns that would move every fix alike, which no motion can show."""
    in_utc = re.search("utc|gmt", rows.columns.get("time", "").lower())
    if rows.zoneless and not in_utc and (names := unused.zone_columns(rows.spare)):
        yield (
            f"its times are taken as UTC, though {columns.listing(names)} may hold their zone. "
            "Name it with --timezone, or say --timezone UTC."
        )
    names = unused.side_columns(rows.spare) if traces.geographic else []
    if names and max(traces.x.min(), traces.y.min()) > 0:
        yield (
            f"{columns.listing(names)} may hold a hemisphere, and is not used. If it does, write "
            "it as N, S, E or W, or give the degrees their sign."
        )


def _id_hint(rows: Rows, *, any_name: bool = False) -> str:
    """Name unused ids. Where something is wrong already, a column of `any_name` may be one."""
    others = rows.breaking
    if any_name:
        others = unused.grouping_columns(rows.spare.select_dtypes(exclude="floating"))
    times = unused.time_columns(rows.spare)
    names = unused.id_columns(rows.spare) or [name for name in others if name not in times]
    return _hint(names, "--trip-column NAME, or NAME+NAME for two")


def _time_hint(rows: Rows) -> str:
    return _hint(unused.time_columns(rows.spare), "--time-column NAME, or DATE+TIME for two")


def _hint(names: list[str], flag: str) -> str:
    return f" Not used: {columns.listing(names)}. To use one, say {flag}." if names else ""
