"""The recommended estimator: the network's model, updated by a route's own passes."""

from functools import partial

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats, Ints, total_by
from ppptu._support.threads import one_blas_thread
from ppptu.matching import Matches, Route
from ppptu.server.answer import ENOUGH_PASSES, Answer, Estimate
from ppptu.server.clock import WEEKEND_HOUR, hour_of_week
from ppptu.server.fitting import model_of
from ppptu.server.forecast import ROUGH, Forecast, RouteModel, Verdict
from ppptu.server.model import TravelModel
from ppptu.server.trip_table import trip_table

# The model, or a link of it, rests on data if it has this many trips.
_FEWEST_TRIPS = 3
# Where the noise is this share of a trip's length, its path is a guess.
_SWAMPED = 1 / 3
_CAUSES = {
    "trips": "few trips drove this route or roads like it. Release more.",
    "fixes": "the route is short beside the gaps between fixes. Release more.",
    "noise": "the noise hides where trips went. Use a larger ε.",
}


@one_blas_thread()
def recommended(
    release: Matches,
    route: Route,
    *,
    timezone: str = "UTC",
    model: TravelModel | None = None,
    depart: pd.Timestamp | None = None,
) -> Estimate:
    """Answer for any route from one model of all the trips, whose clock is that of `timezone`.

    Parameters
    ----------
    release : Matches
        The released trips, on the route's network.
    route : Route
    timezone : str
    model : TravelModel, optional
        One that was fitted elsewhere. `release` then holds only some of its trips.
    depart : Timestamp, optional
        When the trip sets out, with its time zone. By default, any hour when the route is driven.

    Returns
    -------
    Estimate
        The distribution and its intervals, or a `refusal`. docs/estimator.md gives the method.
    """
    fitted = model or model_of(release, timezone)
    weights, judged = np.zeros(len(release.trip_ids)), Judged(fitted, route)
    depart_s, for_trips = np.nan if depart is None else depart.timestamp(), None
    answer = judged.verdict(hour_of_week(np.array([depart_s]), fitted.timezone)[0]).answer()
    if asked := judged.route_model:
        trip = asked.passes.trip
        if model:
            ids = np.concatenate([part.trip_ids for part in model.parts])
            trip = pd.Index(release.trip_ids).get_indexer(ids[trip])
        weights = total_by(trip[trip >= 0], asked.passes.share[trip >= 0], len(weights))

        def for_trips(trips: Ints) -> Answer:
            return judged.judge(asked.among(np.isin(trip, trips)), weights[trips].sum()).answer()

    return Estimate(
        **vars(answer),
        route=route,
        release=release,
        trips=trip_table(release, weights, partial(_reasons, release, route, weights)),
        share_on_data=judged.share_on_data,
        _for_trips=for_trips,
    )


class Judged:
    """A route's model, and how far to trust it. With nothing to go on, it has a `refusal`."""

    def __init__(self, model: TravelModel, route: Route) -> None:
        self._model, driven = model, model.trips_on(route.links) >= _FEWEST_TRIPS
        self.share_on_data = min(float(driven @ (route.to_m - route.from_m)) / route.length_m, 1.0)
        self.route_model, self.refusal = None, None
        if model.followed < _FEWEST_TRIPS:
            self.refusal = (
                f"Too few trips: {model.followed} have two or more fixes on the roads, and "
                f"{_FEWEST_TRIPS} are needed."
            )
        elif model.has_met(route):
            self.route_model = RouteModel(model, route)
        else:
            self.refusal = "Too few trips: none drove this route, or a road of its kind near it."

    def verdict(self, hour: float) -> Verdict:
        """Answer for a trip that sets out at an hour of the week, or at any if that is NaN."""
        if not (asked := self.route_model):
            return Verdict(None, np.nan, self.refusal)
        forecast = asked.overall() if np.isnan(hour) else asked.at(hour)
        verdict = self.judge(forecast, asked.passes.share.sum())
        if np.isnan(hour) or (trips := self._model.trips_near(hour)) >= _FEWEST_TRIPS:
            return verdict
        day = "weekend" if hour >= WEEKEND_HOUR else "working day"
        caution = (
            f"{'Hardly any' if trips else 'No'} trip drove at this hour on a {day}, so the answer "
            "comes from other times."
        )
        return verdict._replace(cautions=(caution, *verdict.cautions))

    def judge(self, forecast: Forecast, passes: float) -> Verdict:
        """Refuse or caution a forecast that has so many whole passes."""
        assert self.route_model
        model, trip = self._model, self.route_model.passes.trip
        noise_ratio, gap_s = model.noise_ratio, model.gap_s
        if len(trip) >= ENOUGH_PASSES:  # A motorway's long trips can be followed when few can.
            noise_ratio = np.median(model.trips.noise_ratio[trip])
        if noise_ratio > _SWAMPED:
            return Verdict(forecast, passes, f"Too much noise: {_CAUSES['noise']}")
        cause = _CAUSES[max(forecast.shared, key=forecast.shared.__getitem__)]
        cautions = {
            f"Only {self.share_on_data:.0%} of the route was driven by {_FEWEST_TRIPS} or more "
            "trips. The rest is judged from similar roads nearby.": self.share_on_data < 0.9,
            f"The route's own passes add up to only {passes:.0f}, so the answer leans on the "
            "model of the network.": passes < ENOUGH_PASSES - 0.5,
            f"The fixes are too far apart to time this route: {gap_s:,.0f} s, which is longer "
            "than it takes. A trip may have gone another way between them.": gap_s
            > self.route_model.expected_s,
            f"Rough: {cause}": sum(forecast.shared.values()) > ROUGH**2,
        }
        said = tuple(text for text, applies in cautions.items() if applies)
        return Verdict(forecast, passes, None, said)


def _reasons(matches: Matches, route: Route, weights: Floats) -> np.ndarray:
    released, on_route = matches.released, np.isfinite(route.begin_m)
    paths = matches.paths[on_route[matches.paths["link"].to_numpy()]]
    reasons = np.full(released.n_trips, "did not drive on the route", object)
    begin_m = route.begin_m[paths["link"]]
    touches = (begin_m + paths["to_m"] > 0) & (begin_m + paths["from_m"] < route.length_m)
    reasons[paths["trip"][touches]] = "drove too little of the route"
    reasons[total_by(released.trip_index, matches.link >= 0, len(reasons)) == 0] = (
        "not near any road"
    )
    reasons[released.counts == 1] = "only one fix"
    reasons[weights > 0] = ""
    return reasons
