"""Estimate a route's travel time from released fixes, by the recommended method or the paper's."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
import shapely

from ppptu.arrays import total_by
from ppptu.errors import InputError
from ppptu.fixes import Released
from ppptu.server.algorithm1 import Step, algorithm1
from ppptu.server.answer import Answer, Estimate
from ppptu.server.band import bootstrap
from ppptu.server.choice import ENOUGH_PASSES, choose_passes
from ppptu.server.deconvolution import deconvolve
from ppptu.server.distribution import Distribution
from ppptu.server.matching import Matches, match
from ppptu.server.progress import fit_rates
from ppptu.server.route import Route

Method = Literal["recommended", "paper"]

FEWEST_PASSES = 10
# Limits on the mean displacement of a fix, as a share of the route, among other roads. Past the
# first, errors of matching outgrow the intervals; past the second, they swamp the answer.
_ROUGH_NOISE, _HOPELESS_NOISE = 0.08, 0.23
# The most that the interval of the median or the 80th percentile may span, as high over low.
_WIDEST_INTERVAL = 1.5


def estimate(
    released: Released, route: Route, *, method: Method = "recommended", step: Step = "euclidean"
) -> Estimate:
    """Match `released` to the route's network and estimate its travel time."""
    matches = match(released, route.network)
    _check_on_map(matches)
    return estimate_matched(matches, route, method=method, step=step)


def estimate_matched(
    matches: Matches, route: Route, *, method: Method = "recommended", step: Step = "euclidean"
) -> Estimate:
    """Estimate from fixes that are already matched. `step` is for the paper's method only."""
    if method not in ("recommended", "paper"):
        raise InputError(f"method must be 'recommended' or 'paper', not {method!r}.")
    if matches.network is not route.network:
        raise InputError("The fixes were matched to another network than the route's.")
    answer: Callable[[pd.DataFrame], Answer]
    if method == "paper":
        trips, passes, answer = *_paper(matches, route, step), _weighted_times
    else:
        trips, passes, answer = _recommended(matches, route)
    whole = answer(passes)
    return Estimate(
        **vars(whole),
        method=method,
        route=route,
        matches=matches,
        trips=trips,
        passes=passes,
        _answer=answer,
    )


def _paper(matches: Matches, route: Route, step: Step) -> tuple[pd.DataFrame, pd.DataFrame]:
    trips, released = algorithm1(matches, route, step=step), matches.released
    on_route = np.isfinite(route.locate_m(matches.link, matches.offset_m))
    seen_s, seen = (
        total_by(released.trip_index, v, len(trips)) for v in (on_route * released.time_s, on_route)
    )
    passes = trips[["travel_time_s", "weight"]].assign(
        trip=trips.index, time_s=seen_s / np.maximum(seen, 1)
    )
    return trips, passes[trips["usable"]].reset_index(drop=True)


def _weighted_times(passes: pd.DataFrame) -> Answer:
    distribution = Distribution(passes["travel_time_s"], passes["weight"])
    cautions = ["The intervals allow for the number of trips, but not for the noise."]
    if len(distribution) < ENOUGH_PASSES:
        cautions.append(f"Only {len(distribution)} trips moved along the route.")
    refusal = None if len(distribution) else "Too few trips: none moved along the route."
    return Answer(
        distribution=distribution,
        band=bootstrap(distribution),
        refusal=refusal,
        cautions=tuple(cautions),
    )


def _recommended(
    matches: Matches, route: Route
) -> tuple[pd.DataFrame, pd.DataFrame, Callable[[pd.DataFrame], Answer]]:
    choice = choose_passes(matches, route)
    passes, scale_error, blur = choice.passes.rename(columns={"share": "weight"}), 0.0, 0.0
    if len(passes) >= FEWEST_PASSES:
        rates = fit_rates(choice.sightings)
        passes, scale_error = (
            passes.assign(rate_hz=rates.rate_hz, error_hz=rates.error_hz),
            rates.scale_error,
        )
        displacement_m = 2 * passes["noise_m"].median()
        blur = displacement_m / route.length_m if _among_other_roads(route, displacement_m) else 0.0
    trips = pd.DataFrame(
        {
            "trip_id": matches.released.trip_ids,
            "usable": choice.reasons == "",
            "reason": choice.reasons,
            "weight": total_by(
                passes["trip"].to_numpy(), passes["weight"].to_numpy(), len(choice.reasons)
            ),
        }
    )
    return trips, passes, partial(_deconvolved_times, scale_error=scale_error, blur=blur)


def _deconvolved_times(passes: pd.DataFrame, *, scale_error: float, blur: float) -> Answer:
    if len(passes) < FEWEST_PASSES:
        nothing = Distribution([])
        refusal = f"Too few trips: {len(passes)} drove the route, and at least {FEWEST_PASSES} are needed."
        return Answer(distribution=nothing, band=bootstrap(nothing), refusal=refusal)
    rate_hz, error_hz = passes["rate_hz"].to_numpy(), passes["error_hz"].to_numpy()
    distribution, band = deconvolve(
        rate_hz, error_hz, scale_error=scale_error, total=passes["weight"].sum()
    )
    noise = f"fixes move {blur:.0%} of the route's length on average, among other roads"
    cautions = {
        f"Only {len(passes)} trips drove the route.": len(passes) < ENOUGH_PASSES,
        f"Only {passes['whole'].sum()} of the {len(passes)} trips used were seen on the whole route; "
        "the rest are extended at their own pace.": passes["whole"].mean() < 0.5,
        f"Rough: {noise}. Trips on those may be counted, which the intervals do not allow for.": blur
        > _ROUGH_NOISE,
    }
    answer = Answer(
        distribution=distribution,
        band=band,
        cautions=tuple(text for text, applies in cautions.items() if applies),
    )
    low_s, high_s = band.quantile([0.5, 0.8])
    if blur > _HOPELESS_NOISE:
        return replace(
            answer,
            refusal=f"Too much noise: {noise}. Use a larger ε, fewer fixes or a longer route.",
        )
    if (high_s > _WIDEST_INTERVAL * low_s).any():
        return replace(
            answer,
            refusal=f"Too few trips for this much noise: the 80th percentile could be anywhere from "
            f"{low_s[1]:,.0f} to {high_s[1]:,.0f} s. Use more trips or a larger ε.",
        )
    return answer


def _among_other_roads(route: Route, within_m: float) -> bool:
    """Whether the roads near the route are much longer than it and its opposite direction."""
    lines = route.network.link_lines_m()
    corridor = route.line_m.buffer(within_m)
    near_m = shapely.length(
        shapely.intersection(lines[shapely.STRtree(lines).query(corridor)], corridor)
    )
    return bool(near_m.sum() > 3 * (route.length_m + 2 * within_m))


def _check_on_map(matches: Matches) -> None:
    """Refuse fixes of which none is near a road, saying whether swapped axes would explain it."""
    released = matches.released
    if not len(released) or (matches.link >= 0).any():
        return
    sample = released.take_trips(np.arange(min(released.n_trips, 200)))
    if (match(replace(sample, x=sample.y, y=sample.x), matches.network).link >= 0).any():
        raise InputError(
            "No fix is near a road, but they would be with their two coordinates swapped. "
            "Sanitize the traces again with --swap-xy."
        )
    x, y = matches.network.plane.from_metres(
        *np.median(matches.network.links.segments[:, :2], axis=0)
    )
    raise InputError(
        f"No fix is near a road: the fixes lie around {np.median(released.x):.3f}, "
        f"{np.median(released.y):.3f} and the roads around {x:.3f}, {y:.3f}. Check that both are "
        "for the same place, and their CRS."
    )
