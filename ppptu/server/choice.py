"""Choose the passes that speak for the whole route, and the fixes of each that do."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ppptu._support.arrays import expand, starts_of, total_by
from ppptu._support.types import Bools, Ints
from ppptu.matching.costs import Costs
from ppptu.matching.matches import Matches
from ppptu.matching.passes import SLACK_M, Passes, find_passes
from ppptu.matching.route import Route
from ppptu.server.progress import Sightings

# With fewer passes of the whole route than this, those of ever smaller shares of it are let in.
ENOUGH_PASSES = 30
_SHARES = (0.5, 0.25, 0.1)
# Fixes this many noise scales (1/ε) beyond an end may truly lie on the route.
_BLUR = 3
# Fitting a pass takes the cube of this.
_MOST_FIXES = 40


@dataclass(frozen=True, eq=False)
class Choice:
    """The chosen passes, and why each trip that has none was left out.

    `passes` has the columns `trip`, `from_m`, `to_m`, `noise_m`, `share` (of the route followed),
    `whole`, `turns` (on to it or off it part way) and `time_s` (Unix seconds, when
    it was nearest the middle of the route).
    """

    passes: pd.DataFrame
    sightings: Sightings
    reasons: np.ndarray


def choose_passes(matches: Matches, route: Route) -> Choice:
    """Take the passes of the whole route, and partial ones only where those would mislead."""
    found, length_m = find_passes(matches, route), route.length_m
    table = found.table
    slack_m = np.minimum(SLACK_M + table["noise_m"] / 2, length_m / 4)
    late, early = table["from_m"] > slack_m, table["to_m"] < length_m - slack_m
    joins, leaves = (late & table["joins"]).to_numpy(), (early & table["leaves"]).to_numpy()
    share, whole = (
        ((table["to_m"] - table["from_m"]) / length_m).to_numpy(),
        (~late & ~early).to_numpy(),
    )

    owner, time_s = found.owner, matches.released.time_s[found.fix]
    noise_m = matches.released.noise.scale_m[found.fix]
    keep = _useful_fixes(found, joins, leaves, _BLUR * noise_m, length_m)
    timed = total_by(owner, keep, len(table)) >= 2
    # Where many records stop before B, the passes that get there in time are the fast ones.
    cut_short = ~whole & ~joins & ~leaves & (share >= _SHARES[0])
    duration_s = time_s[found.starts[1:] - 1] - time_s[found.starts[:-1]]
    by_the_clock = _equally_long(duration_s[whole | cut_short])
    first_choice = whole | (cut_short & (by_the_clock or cut_short.sum() > whole.sum() / 2))
    for wanted in (first_choice, *(share >= least for least in _SHARES)):
        chosen = wanted & timed
        if chosen.sum() >= ENOUGH_PASSES:
            break

    keep = _limit(keep & chosen[owner], owner, found.position_m / length_m)
    counts = np.bincount(owner[keep], minlength=len(table))[chosen]
    member = expand(counts)[0]
    position, kept_s = found.position_m[keep] / length_m, time_s[keep]
    sightings = Sightings(
        starts=starts_of(counts),
        time_s=kept_s - (total_by(member, kept_s, len(counts)) / counts)[member],
        position=position,
        variance=(3 * noise_m[keep] ** 2 + Costs().gps_error_m ** 2) / length_m**2,
        arrives=keep[found.starts[1:] - 1][chosen] & (not by_the_clock),
    )
    midway = np.lexsort((np.abs(position - 0.5), member))[sightings.starts[:-1]]
    passes = (
        table[["trip", "from_m", "to_m", "noise_m"]]
        .assign(share=share, whole=whole, turns=joins | leaves)[chosen]
        .assign(time_s=kept_s[midway])
    )
    return Choice(
        passes.reset_index(drop=True),
        sightings,
        _reasons(matches, table["trip"].to_numpy(), wanted, chosen),
    )


def _useful_fixes(
    found: Passes, joins: Bools, leaves: Bools, blur_m: np.ndarray, length_m: float
) -> Bools:
    """Mark the fixes near the route, and the next one out unless the trip has turned off.

    The limits lie `blur_m` further out, or they would sort the fixes by their noise.
    """
    owner, position_m = found.owner, found.position_m
    from_m = np.where(joins, found.table["from_m"], 0)[owner] - blur_m
    to_m = np.where(leaves, found.table["to_m"], length_m)[owner] + blur_m
    before, after = position_m < from_m, position_m > to_m
    # Cut by time: a later fix that noise threw back on to the route would make the trip seem slow.
    earlier = pd.Series(after).groupby(owner).cumsum().to_numpy() - after
    later = pd.Series(before[::-1]).groupby(owner[::-1]).cumsum().to_numpy()[::-1] - before
    return (earlier + (after & leaves[owner]) == 0) & (later + (before & joins[owner]) == 0)


def _limit(keep: Bools, owner: Ints, position: np.ndarray) -> Bools:
    """Thin any pass with too many fixes to those nearest A and B and an even spread."""
    rows = np.flatnonzero(keep)
    counts = np.bincount(owner[rows])
    step = expand(counts)[1]
    stride = -(-counts[owner[rows]] // (_MOST_FIXES // 2))
    order = np.lexsort((np.abs(np.abs(position[rows] - 0.5) - 0.5), owner[rows]))
    near_an_end = np.empty(len(rows), bool)
    near_an_end[order] = step < _MOST_FIXES // 2
    limited = np.zeros_like(keep)
    limited[rows] = (counts[owner[rows]] <= _MOST_FIXES) | near_an_end | (step % stride == 0)
    return limited


def _equally_long(duration_s: np.ndarray) -> bool:
    """Whether records stop after a set time, as in the paper's simulations, and not on arrival."""
    low, high = np.quantile(duration_s, [0.25, 0.75]) if len(duration_s) else (0, 0)
    return bool(high - low <= 0.02 * high)


def _reasons(matches: Matches, trip: Ints, wanted: Bools, chosen: Bools) -> np.ndarray:
    released = matches.released
    matched = total_by(released.trip_index, matches.link >= 0, released.n_trips)
    reasons = np.full(released.n_trips, "did not drive on the route", object)
    reasons[trip] = "drove too little of the route"
    reasons[trip[wanted]] = "fewer than two fixes on or near the route"
    reasons[matched == 0] = "not near any road"
    reasons[released.counts == 1] = "only one fix"
    reasons[trip[chosen]] = ""
    return reasons
