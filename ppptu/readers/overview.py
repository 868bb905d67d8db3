"""Say in a few lines what was read, so that a misreading shows at a glance."""

import numpy as np
import pandas as pd

from ppptu.fixes import Fixes
from ppptu.readers.tables import columns, motion
from ppptu.roads import DX, DY, LENGTH, Network, X, Y
from ppptu.speed_map import SpeedMap


def of_fixes(fixes: Fixes, *, of: int = 0) -> list[str]:
    """Give the columns, time span, place and typical trip. `fixes` may be a sample `of` more."""
    if not len(fixes):
        return []
    first_s, last_s = fixes.time_s.min(), fixes.time_s.max()
    span = f"{first_s:,.0f} s to {last_s:,.0f} s, with no date"
    if fixes.dated:
        first, last = pd.to_datetime([first_s, last_s], unit="s").strftime("%Y-%m-%d %H:%M")
        span = f"{first} to {last} UTC"
    a, b, geographic = fixes.starts[:-1], fixes.starts[1:] - 1, fixes.geographic
    apart_m = motion.distance_m(
        fixes.x[a], fixes.y[a], fixes.x[b], fixes.y[b], geographic=geographic
    )
    parts = {
        "Sample": f"{fixes.n_trips:,} of {of:,} trips" if of > fixes.n_trips else "",
        "Columns": "; ".join(f"{role}: {name}" for role, name in fixes.columns.items()),
        "Time": span,
        "Place": f"around {motion.centre(fixes.x, fixes.y, geographic=geographic)}",
        "Trip": f"typically {np.median(fixes.counts):,.0f} fixes in "
        f"{np.median(fixes.durations_s):,.0f} s, ending "
        f"{np.median(apart_m):,.0f} m from its start",
    }
    return [f"  {title:8} {text}" for title, text in parts.items() if text]


def of_routes(routes: pd.DataFrame, timezone: str) -> list[str]:
    """Give the columns of `read_routes` that were used, those that were not, and the departures."""
    used = "; ".join(f"{role}: {name}" for role, name in routes.attrs["columns"].items())
    spare = f". Not used: {columns.listing(routes.attrs['unused'])}" * bool(routes.attrs["unused"])
    lines = [f"  {'Routes':8} {len(routes):,}, from {used}{spare}"]
    if len(depart_s := routes["depart_s"].dropna()):
        ends = pd.to_datetime([depart_s.min(), depart_s.max()], unit="s", utc=True)
        span = " to ".join(ends.tz_convert(timezone).strftime("%a %Y-%m-%d %H:%M").unique())
        lines.append(f"  {'Depart':8} {span} {timezone}")
    return lines


def of_map(published: SpeedMap) -> list[str]:
    """Give a speed map's guarantee and its clock."""
    return [f"  {'Map':8} {published.terms.guarantee()} Its clock is {published.timezone}."]


def of_roads(network: Network) -> list[str]:
    """Give the length of the roads, the share of it that is one-way, and the place."""
    segments, plane = network.links.segments, network.plane
    length_m = segments[:, LENGTH]
    # The two directions of a road have segments with the same middle, however the file drew them.
    middle_m = segments[:, [X, Y]] + segments[:, [DX, DY]] * length_m[:, None] / 2
    two_way = pd.Index(np.round(middle_m + 1e-4, 1) @ [1, 1j]).duplicated(keep=False)
    one_way_m = length_m[~two_way].sum()
    total_m = one_way_m + length_m[two_way].sum() / 2
    place = motion.centre(
        *plane.from_metres(*np.median(middle_m, axis=0)), geographic=plane.geographic
    )
    return [
        f"  {'Roads':8} {total_m / 1000:,.1f} km, {one_way_m / total_m:.0%} one-way, around {place}"
    ]
