"""Check that the recommended estimator's intervals cover, in simulations whose truth is known."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.types import Floats
from ppptu.datasets.simulate import drive, paths_through
from ppptu.datasets.synthetic import parallel_roads
from ppptu.evaluation import rehearse
from ppptu.fixes import Traces
from ppptu.matching.route import Route
from ppptu.roads.network import Network
from ppptu.server.estimators import estimate_from
from ppptu.study.sweep import rng_for, sweep

Traffic = Literal["experiment 1", "steady street", "stop-and-go street"]
_LEVELS = (0.2, 0.5, 0.8, 0.95)
_POPULATION = 50_000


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
    matches = rehearse(traces, route.network, epsilon, rng=rng, max_records=10)[1]
    band = estimate_from(matches, route).band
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
