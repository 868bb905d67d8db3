"""The one way from a release to its answers: in the commands and Python, whole or in parts."""

import warnings
from collections import deque
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ppptu import cluster, inputs, readers
from ppptu._support.read_options import FixOptions
from ppptu.errors import InputError
from ppptu.fixes import Release, Released
from ppptu.matching import Matches, Route
from ppptu.readers import NOT_FIXES, is_speed_map, overview
from ppptu.roads import Network
from ppptu.server import (
    SHARP,
    Estimate,
    Estimator,
    Step,
    as_estimator,
    blur_of,
    cautions_on,
    check_nearness,
    estimate_from,
    model_of,
    name_of,
    paper,
    predictions,
    recommended,
    takes_depart,
    unweighted,
)
from ppptu.speed_map import SpeedMap


class Evidence:
    """A release that is read, checked and matched, to answer one route or a list of them.

    A folder of Parquet files is read in partitions if `in_parts`, and so is anything that goes to a
    `scheduler`. `options` are those of `read_released`.
    """

    def __init__(
        self,
        source: Any,
        options: dict[str, Any],
        *,
        scheduler: str | None = None,
        in_parts: bool = True,
    ) -> None:
        settings, self._source = FixOptions.of(options), source
        self._survey: Any = partial(cluster.Survey, source, scheduler=scheduler, **options)
        self._release: Any = None
        if isinstance(source, Release):
            settings.check_unused("a release that is read already")
            self._release = source
        elif is_speed_map(source) or not (in_parts and cluster.is_partitioned(source, scheduler)):
            # Now, as a mistake here should not have to wait for the roads to be prepared.
            self._release = readers.read_release(source, **options)
        if scheduler and self._release is not None:
            raise InputError(
                "Only a file or folder of fixes is matched on a cluster. Leave it out."
            )
        # The zone of a departure with no offset, if any was named.
        self.zone: str | None = settings.timezone or getattr(self._release, "timezone", None)
        self.timezone = self.zone or "UTC"
        # Some or all of the fixes, the number of trips, and how many of those an answer omits.
        self._sample: Any = getattr(self._release, "released", self._release)
        self.trips, self.other_trips = 0, 0

    def lines(self) -> list[str]:
        """Say what was read, once it has answered."""
        if isinstance(self._sample, SpeedMap):
            return overview.of_map(self._sample)
        is_fixes = isinstance(self._sample, Released)
        return overview.of_fixes(self._sample, of=self.trips) if is_fixes else []

    def estimate(
        self,
        route: Route | gpd.GeoDataFrame,
        roads: Any,
        *,
        method: str | Estimator = "recommended",
        step: Step = "euclidean",
        depart: Any = None,
    ) -> Estimate:
        """Answer for a `Route`, or for the one row of a list. See `ppptu.estimate`."""
        estimator, leaving = as_estimator(method), inputs.as_departure(depart, self.zone)
        if step != "euclidean" and estimator not in (paper, unweighted):
            raise InputError("step is a setting of Algorithm 1. Use the method 'paper' with it.")
        if leaving and not takes_depart(estimator):
            raise InputError(f"{name_of(estimator)} has no parameter `depart`. Leave depart out.")
        listed_s = np.nan if isinstance(route, Route) or leaving else route["depart_s"].iloc[0]
        route = inputs.as_route(route, roads, fixes=self._sample)
        if self._release is None:
            survey = self._survey(route.network, route)
            if estimator is recommended:
                estimator = partial(recommended, model=survey.model())
            else:
                deque(survey.parts(), maxlen=0)
            cautions = self._surveyed(survey, route.network)
            released, self.other_trips = survey.on_route()
            release: Any = inputs.as_matches(released, route.network)
        else:
            release, cautions = self._matched(route.network)
        if np.isfinite(listed_s) and self._can_depart(bool(takes_depart(estimator))):
            leaving = pd.Timestamp(round(listed_s), unit="s", tz=self.timezone)
        how: dict[str, Any] = {"step": step, "timezone": self.timezone, "depart": leaving}
        with inputs.naming(self._source):
            return estimate_from(release, route, method=estimator, cautions=cautions, **how)

    def predict(
        self, routes: gpd.GeoDataFrame, roads: Any, *, progress: bool = True
    ) -> pd.DataFrame:
        """Answer for each row of `read_routes`. See `ppptu.predict`."""
        network, depart_s = inputs.as_network(roads), routes["depart_s"].to_numpy()
        inputs.check_roads(network, routes.geometry, self._sample)
        model: Any = self._release
        if self._release is None:
            survey = self._survey(network)
            model = survey.model()
            inputs.check_roads(network, routes.geometry, survey.sample)
            cautions, dropped = self._surveyed(survey, network), dict(+survey.dropped)
        else:
            release, cautions = self._matched(network)
            if not isinstance(release, Matches | SpeedMap):
                with inputs.naming(self._source):
                    raise InputError(NOT_FIXES)
            dropped = release.dropped
            model = model_of(release, self.timezone) if isinstance(release, Matches) else release
        if np.isfinite(depart_s).any() and not self._can_depart(True):
            depart_s = np.full(len(routes), np.nan)
        is_map = isinstance(model, SpeedMap)
        blur = SHARP if is_map else blur_of(self._sample, self.timezone)
        placed = inputs.as_routes(routes, network)
        found = predictions(model, placed, depart_s, blur=blur, progress=progress)
        answered = found["refusal"] == ""
        found.loc[answered, "cautions"] = [
            " ".join(filter(None, [own, *cautions])) for own in found["cautions"][answered]
        ]
        found.insert(0, "route_id", routes["route_id"].to_numpy())
        found.attrs = {"dropped": dropped, "read": self.lines()}
        found.attrs |= {} if is_map else {"trips": self.trips, "followed": model.followed}
        return found

    def _matched(self, network: Network) -> tuple[Release, tuple[str, ...]]:
        """Return the whole release, matched if it is of fixes, and the cautions on it."""
        self.trips = len(self._release.trip_ids)
        if not isinstance(self._release, Released | Matches):
            return self._release, ()
        with inputs.naming(self._source):
            matches = inputs.as_matches(self._release, network)
            return matches, _warned(cautions_on(matches))

    def _surveyed(self, survey: cluster.Survey, network: Network) -> tuple[str, ...]:
        self._sample, self.trips = survey.sample, survey.trips
        with inputs.naming(self._source):
            return _warned(check_nearness(survey.nearness, survey.sample, network))

    def _can_depart(self, method_can: bool) -> bool:
        """Say whether a list's departures can be answered, and warn if not."""
        dated = isinstance(self._sample, SpeedMap) or getattr(self._sample, "dated", False)
        if not (dated and method_can):
            why = "This method has no hours" if dated else "The fixes' times have no date"
            warnings.warn(f"{why}, so depart is not used: answers are for any hour.", stacklevel=4)
        return dated and method_can


def _warned(cautions: tuple[str, ...]) -> tuple[str, ...]:
    for caution in cautions:
        warnings.warn(caution, stacklevel=5)
    return cautions
