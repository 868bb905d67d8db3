"""Estimate a route's travel time from released fixes, by the recommended method or the paper's."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from ppptu.arrays import total_by
from ppptu.errors import InputError
from ppptu.fixes import Released
from ppptu.server.algorithm1 import Step, algorithm1
from ppptu.server.answer import Answer, Answerer, Estimate
from ppptu.server.band import bootstrap
from ppptu.server.choice import ENOUGH_PASSES
from ppptu.server.distribution import Distribution
from ppptu.server.matching import Matches, match
from ppptu.server.recommended import recommended
from ppptu.server.route import Route

Method = Literal["recommended", "paper"]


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
    answer: Answerer
    if method == "paper":
        trips, passes, answer = *_paper(matches, route, step), _weighted_times
    else:
        trips, passes, answer = recommended(matches, route)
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
    if not len(distribution):
        refusal = "Too few trips: none moved along the route."
        return Answer(distribution=distribution, band=bootstrap(distribution), refusal=refusal)
    cautions = ["The intervals allow for the number of trips, but not for the noise."]
    if len(distribution) < ENOUGH_PASSES:
        cautions.append(f"Only {len(distribution)} trips moved along the route.")
    return Answer(distribution=distribution, band=bootstrap(distribution), cautions=tuple(cautions))


def _check_on_map(matches: Matches) -> None:
    """Refuse fixes that miss the map, saying whether swapped axes would explain it."""
    released, near = matches.released, matches.link >= 0
    if not len(near) or near.mean() >= 0.1:
        return
    sample = released.take_trips(np.arange(0, released.n_trips, released.n_trips // 200 + 1))
    if (match(replace(sample, x=sample.y, y=sample.x), matches.network).link >= 0).mean() > 0.2:
        raise InputError(
            f"{'Hardly any' if near.any() else 'No'} fix is near a road, but they would be with "
            "their two coordinates swapped. Sanitize again, adding or removing --swap-xy."
        )
    if near.any():  # A small map within a large data set is no fault.
        return
    x, y = matches.network.plane.from_metres(
        *np.median(matches.network.links.segments[:, :2], axis=0)
    )
    raise InputError(
        f"No fix is near a road: the fixes lie around {np.median(released.x):.3f}, "
        f"{np.median(released.y):.3f} and the roads around {x:.3f}, {y:.3f}. Check that both are "
        "for the same place, and their CRS."
    )
