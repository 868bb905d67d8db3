"""The estimator seam: any function from a release and a route to a distribution."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ppptu.errors import InputError
from ppptu.fixes import Release
from ppptu.matching import Matches, Route
from ppptu.reports import Reports
from ppptu.server.algorithm1 import Step, interpolation, paper, unweighted
from ppptu.server.answer import Estimate
from ppptu.server.blur import blur_of
from ppptu.server.distribution import Distribution
from ppptu.server.map_answers import speed_map
from ppptu.server.nearness import cautions_on
from ppptu.server.recommended import recommended
from ppptu.server.route_times import route_time
from ppptu.server.trip_table import unweighed
from ppptu.speed_map import SpeedMap

# Given a `Release`. One that also has intervals, cautions or a refusal returns an `Estimate`.
Estimator = Callable[[Any, Route], Distribution | Estimate]
_BUILT_IN = (recommended, paper, unweighted, interpolation)


def as_estimator(method: str | Estimator) -> Estimator:
    """Return the estimator that is given as itself or by name."""
    named: dict[str, Estimator] = {each.__name__: each for each in _BUILT_IN}
    if callable(method):
        return method
    if not isinstance(method, str) or method not in named:
        raise InputError(
            f"method must be one of {', '.join(named)}, or a function of a release and a route, "
            f"not {method!r}."
        )
    return named[method]


def name_of(estimator: Any) -> str:
    """Return what an estimator is called in results."""
    return getattr(getattr(estimator, "func", estimator), "__name__", type(estimator).__name__)


def takes_depart(estimator: Estimator) -> inspect.Parameter | None:
    """Return the estimator's parameter for the time of departure, if it has one."""
    return inspect.signature(estimator).parameters.get("depart")


def estimate_from(
    release: Release,
    route: Route,
    *,
    method: str | Estimator = "recommended",
    step: Step = "euclidean",
    timezone: str = "UTC",
    depart: pd.Timestamp | None = None,
    cautions: tuple[str, ...] | None = None,
) -> Estimate:
    """Apply an estimator, and make an `Estimate` of what it returns.

    Parameters
    ----------
    release : Release
        Matched fixes, a speed map, reports, or a kind of your own.
    route : Route
        The route, on the same network.
    method : str or function
        As for `ppptu.estimate`.
    step : {"euclidean", "route"}
        How Algorithm 1 measures a step between fixes: in a straight line, as published, or along
        the route.
    timezone : str
        The zone whose clock the model's hours follow.
    depart : Timestamp, optional
        It goes to any estimator that has a parameter `depart`.
    cautions : tuple of str, optional
        Those on all the fixes, if the release holds only some.

    Returns
    -------
    Estimate
        The answer, or a refusal.
    """
    estimator = as_estimator(method)
    if isinstance(release, Reports) and estimator is recommended:
        estimator = route_time
    elif isinstance(release, SpeedMap) and estimator is recommended:
        estimator = speed_map
    elif estimator in (paper, unweighted):
        estimator = partial(estimator, step=step)  # type: ignore[call-arg]
    elif estimator is recommended:
        estimator = partial(recommended, timezone=timezone)
    if depart is not None and not _is_dated(release):
        raise InputError("This release has no dated times, so it cannot answer for a departure.")
    if (parameter := takes_depart(estimator)) and (depart or parameter.default is parameter.empty):
        estimator = partial(estimator, depart=depart)  # type: ignore[call-arg]
    if not isinstance(release, Matches) and getattr(estimator, "func", estimator) in _BUILT_IN:
        raise InputError(f"{name_of(estimator)} needs released fixes. Give another method.")
    if isinstance(release, Matches) and release.network is not route.network:
        raise InputError("The fixes were matched to another network than the route's.")
    if cautions is None:
        cautions = cautions_on(release) if isinstance(release, Matches) else ()
    found = estimator(release, route)
    if isinstance(found, Distribution):
        found = Estimate(
            distribution=found,
            refusal=None if len(found) else "The estimator gave no travel times.",
            route=route,
            release=release,
            trips=unweighed(release),
        )
    if not isinstance(found, Estimate):
        raise InputError(
            f"{name_of(estimator)} returned a {type(found).__name__}. An estimator returns "
            "Distribution(times_s, weights)."
        )
    if isinstance(release, Matches):
        blur = blur_of(release.released, timezone)
        found = found._under(blur, "any time" if depart is None else "departure")
    return found._with(
        method=name_of(estimator),
        cautions=(*filter(None, [route.caution]), *found.cautions, *cautions),
        _for_trips=found._for_trips or partial(_for_trips, release, route, estimator),
    )


def _is_dated(release: Release) -> bool:
    return release.released.dated if isinstance(release, Matches) else isinstance(release, SpeedMap)


def _for_trips(release: Any, route: Route, estimator: Estimator, trips: np.ndarray) -> Estimate:
    return estimate_from(release.take_trips(trips), route, method=estimator, cautions=())
