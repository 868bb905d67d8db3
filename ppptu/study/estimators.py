"""Compare the estimators with true travel times, and check that their intervals cover."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu.datasets.simulate import drive, paths_through
from ppptu.datasets.synthetic import parallel_roads
from ppptu.device import perturb, thin
from ppptu.evaluation.accuracy import errors, interpolated_times_s, true_times_s
from ppptu.fixes import Floats, Traces
from ppptu.server.distribution import Distribution
from ppptu.server.estimate import estimate_matched
from ppptu.server.matching import Matches, match
from ppptu.server.network import Network
from ppptu.server.route import Route
from ppptu.study import cache
from ppptu.study.settings import Setting
from ppptu.study.sweep import Task, rng_for, sweep

ESTIMATORS = ("Algorithm 1", "Algorithm 1, weighted", "interpolation", "recommended")
Traffic = Literal["experiment 1", "steady street", "stop-and-go street"]
_LEVELS = (0.2, 0.5, 0.8, 0.95)
_POPULATION = 50_000


@dataclass(frozen=True, eq=False)
class Case:
    """One set of trips, and named routes on one network, each with its true times."""

    name: str
    key: str
    traces: Traces
    routes: dict[str, Route]
    truths: dict[str, Distribution]

    def matches(self, epsilon: float, *, max_records: int, seed: int, repeat: int = 0) -> Matches:
        """Release the trips and match them."""
        thinned = thin(self.traces, max_records=max_records)
        released = perturb(thinned, epsilon=epsilon, rng=rng_for(seed, self.name, repeat))
        return match(released, next(iter(self.routes.values())).network)


def case_of(setting: Setting, routes: Mapping[str, Route]) -> Case:
    """Pair a scenario's trips with routes on its network, so that they are matched only once."""
    scenario, truths = setting.scenario, {}
    lines = {name: route.line_m.wkb_hex for name, route in routes.items()}
    for name, route in routes.items():
        times_s = scenario.true_times_s if route is setting.route else None
        if times_s is None:
            compute = partial(true_times_s, scenario.traces, route)
            times_s = cache.cached("truth", [setting.key, lines[name]], compute).to_numpy()
        truths[name] = Distribution(times_s)
    key = cache.fingerprint([setting.key, lines])
    return Case(setting.name, key, scenario.traces, dict(routes), truths)


def distributions(matches: Matches, route: Route) -> tuple[dict[str, Distribution], bool]:
    """Return each estimator's distribution, and whether the recommended one refuses to answer."""
    paper = estimate_matched(matches, route, method="paper")
    ours = estimate_matched(matches, route)
    unweighted = Distribution(paper.passes["travel_time_s"])
    interpolated = Distribution(interpolated_times_s(matches, route))
    found = unweighted, paper.distribution, interpolated, ours.distribution
    return dict(zip(ESTIMATORS, found, strict=True)), ours.refusal is not None


def compare(
    case: Case, epsilons: Iterable[float], *, repeats: int, max_records: int, seed: int
) -> pd.DataFrame:
    """Return `errors`, and the share `refused`, by `route`, `epsilon` and `estimator`.

    Each is a mean over repeats of the noise. A refused estimate is scored all the same.
    """
    results: dict[Task, pd.DataFrame] = {}
    for epsilon in epsilons:
        count = 1 if np.isinf(epsilon) else repeats
        results |= sweep(_errors, case, [epsilon], count, max_records=max_records, seed=seed)
    table = pd.concat(results, names=["epsilon", "repeat"])
    return table.groupby(["route", "epsilon", "estimator"], sort=False).mean()


def _errors(
    case: Case, epsilon: float, repeat: int, *, max_records: int, seed: int
) -> pd.DataFrame:
    matches, rows = case.matches(epsilon, max_records=max_records, seed=seed, repeat=repeat), {}
    for name, route in case.routes.items():
        found, refused = distributions(matches, route)
        for estimator, distribution in found.items():
            row = errors(distribution, case.truths[name])
            rows[name, estimator] = row | {"refused": float(refused and estimator == "recommended")}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["route", "estimator"])


@dataclass(frozen=True)
class _Simulation:
    key: Traffic


def coverage(
    traffic: Traffic, epsilons: Iterable[float], *, trips: int, repeats: int, seed: int
) -> pd.DataFrame:
    """Return how often the 90% intervals hold the population's value, over fresh trips and noise.

    Rows are ε. Columns are each quantile, and the CDF at that quantile's true time.
    """
    results = sweep(_covered, _Simulation(traffic), epsilons, repeats, trips=trips, seed=seed)
    return pd.DataFrame(results).T.groupby(level=0, sort=False).mean().rename_axis("epsilon")


def _covered(
    simulation: _Simulation, epsilon: float, repeat: int, *, trips: int, seed: int
) -> pd.Series:
    rng, true_s = rng_for(seed, simulation.key, repeat), _population_quantiles_s(simulation.key)
    route, traces, _ = _simulate(simulation.key, trips, rng)
    matches = match(perturb(thin(traces), epsilon=epsilon, rng=rng), route.network)
    band = estimate_matched(matches, route).band
    pairs = {"quantile": (band.quantile(_LEVELS), true_s), "CDF": (band.cdf(true_s), _LEVELS)}
    return pd.concat(
        {
            of: pd.Series((low <= true) & (true <= high), _LEVELS, float)
            for of, ((low, high), true) in pairs.items()
        }
    )


@lru_cache
def _population_quantiles_s(traffic: Traffic) -> Floats:
    return np.quantile(_simulate(traffic, _POPULATION, rng_for(0, "population"))[2], _LEVELS)


def _simulate(
    traffic: Traffic, trips: int, rng: np.random.Generator
) -> tuple[Route, Traces, Floats]:
    """Return the route, the trips' traces and their exact times."""
    route = _route(on_street=traffic != "experiment 1")
    if traffic == "experiment 1":
        scenario = parallel_roads(trips=trips, seed=int(rng.integers(2**32)))
        assert scenario.true_times_s is not None
        return route, scenario.traces, scenario.true_times_s
    stop_and_go = traffic == "stop-and-go street"
    journeys = drive(route.network, *paths_through(route, trips, rng), rng, stop_and_go=stop_and_go)
    return route, journeys.traces(rng, interval_s=10), journeys.times_s(route)


@lru_cache
def _route(*, on_street: bool) -> Route:
    """Return experiment 1's route, or 3.8 km of a straight street with a junction every 200 m."""
    if not on_street:
        scenario = parallel_roads(trips=1, seed=0)
        return Route(Network(scenario.roads), scenario.route)
    stubs = [[(x_m, 0), (x_m, 20)] for x_m in range(-2000, 6001, 200)]
    roads = gpd.GeoDataFrame(geometry=shapely.linestrings([[(-2000, 0), (6000, 0)], *stubs]))
    return Route(Network(roads), gpd.GeoSeries(shapely.points([(100, 0), (3900, 0)])))
