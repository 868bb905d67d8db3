"""The adversaries' errors on a scenario, as a cached sweep over ε."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from ppptu.evaluation import rehearse
from ppptu.evaluation.adversary import adversary_errors
from ppptu.fixes import Traces
from ppptu.matching.matches import Matches
from ppptu.study.scenarios import PreparedScenario
from ppptu.study.sweep import rng_for, sweep


def example(
    setting: PreparedScenario, epsilon: float, *, trips: int, max_records: int, seed: int
) -> tuple[Traces, Matches]:
    """Return the thinned true trips that `errors_by_epsilon` uses, and their matched release."""
    traces, rng = _sample(setting, trips, seed), rng_for(seed, setting.name)
    return rehearse(traces, setting.network, epsilon, rng=rng, max_records=max_records)


def errors_by_epsilon(
    setting: PreparedScenario,
    epsilons: Iterable[float],
    *,
    trips: int,
    max_records: int,
    radius_m: float,
    seed: int,
) -> pd.DataFrame:
    """Return `adversary_errors` by `epsilon` and `adversary`, on at most `trips` random trips.

    A trip's true path is the one matched to its full trace, before thinning.
    """
    options = {"trips": trips, "max_records": max_records, "seed": seed}
    results = sweep(_errors, setting, epsilons, 1, radius_m=radius_m, **options)
    return pd.concat({epsilon: table for (epsilon, _), table in results.items()}, names=["epsilon"])


def _errors(
    setting: PreparedScenario, epsilon: float, _repeat: int, *, radius_m: float, **options: int
) -> pd.DataFrame:
    true_paths = _true_paths(setting, options["trips"], options["seed"])
    traces, matches = example(setting, epsilon, **options)
    return adversary_errors(traces, matches, radius_m=radius_m, true_paths=true_paths)


def _sample(setting: PreparedScenario, trips: int, seed: int) -> Traces:
    traces = setting.scenario.traces
    chosen = rng_for(seed, f"{setting.name} sample").permutation(traces.n_trips)[:trips]
    return traces.take_trips(np.sort(chosen))


@lru_cache(maxsize=1)
def _true_paths(setting: PreparedScenario, trips: int, seed: int) -> pd.DataFrame:
    return rehearse(_sample(setting, trips, seed), setting.network)[1].paths
