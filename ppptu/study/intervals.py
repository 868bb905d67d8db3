"""Check that the recommended estimator's intervals cover, in simulations whose truth is known."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.arrays import Floats
from ppptu.datasets import drive, parallel_roads, paths_through
from ppptu.evaluation import LEVELS
from ppptu.fixes import Traces
from ppptu.matching import Route
from ppptu.roads import Network
from ppptu.study.bench import Questions, Run, bench
from ppptu.study.sweep import rng_for

Traffic = Literal["experiment 1", "steady street", "stop-and-go street"]
_POPULATION = 50_000


@dataclass(frozen=True)
class _Simulation:
    """Each repeat has new trips, and the truth is the population's quantiles."""

    traffic: Traffic
    trips: int

    @property
    def key(self) -> str:
        return repr(self)

    def draw(self, seed: int, repeat: int) -> tuple[Questions, np.random.Generator]:
        rng = rng_for(seed, self.traffic, repeat)
        route, traces, _ = _simulate(self.traffic, self.trips, rng)
        return Questions("", None, traces, [route], [_population_quantiles_s(self.traffic)]), rng


def coverage(
    traffic: Traffic, epsilons: Iterable[float], *, trips: int, repeats: int, seed: int
) -> pd.DataFrame:
    """Return how often the 90% intervals hold the population's value, over fresh trips and noise.

    Rows are ε. Columns are each quantile, and the CDF at that quantile's true time.
    """
    simulation = _Simulation(traffic, trips)
    results = bench(simulation, _covered, epsilons, repeats, seed=seed, max_records=10)
    return pd.DataFrame(results).T.groupby(level=0, sort=False).mean().rename_axis("epsilon")


def _covered(run: Run) -> pd.Series:
    band, true_s = next(run.estimates("recommended")).band, run.questions.times_s[0]
    pairs = {"quantile": (band.quantile(LEVELS), true_s), "CDF": (band.cdf(true_s), LEVELS)}
    return pd.concat(
        {
            of: pd.Series((low <= true) & (true <= high), LEVELS, float)
            for of, ((low, high), true) in pairs.items()
        }
    )


@lru_cache
def _population_quantiles_s(traffic: Traffic) -> Floats:
    return np.quantile(_simulate(traffic, _POPULATION, rng_for(0, "population"))[2], LEVELS)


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
