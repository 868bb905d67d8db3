"""The adversaries' errors on a scenario, at each ε."""

from collections.abc import Iterable
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from ppptu.evaluation import adversary_errors, rehearse
from ppptu.fixes import Traces
from ppptu.matching import Matches
from ppptu.roads import Network
from ppptu.study.bench import Questions, Run, bench, run
from ppptu.study.scenarios import PreparedScenario
from ppptu.study.sweep import rng_for


def example(
    setting: PreparedScenario, epsilon: float, *, trips: int, max_records: int, seed: int
) -> tuple[Traces, Matches]:
    """Return the thinned true trips that `errors_by_epsilon` uses, and their matched release."""
    one = run(_sample(setting, trips, seed), epsilon, seed=seed, max_records=max_records)
    return one.true, one.matches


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
    sample, judge = _sample(setting, trips, seed), partial(_errors, radius_m=radius_m)
    results = bench(sample, judge, epsilons, seed=seed, max_records=max_records)
    return pd.concat({epsilon: table for (epsilon, _), table in results.items()}, names=["epsilon"])


def _errors(run: Run, *, radius_m: float) -> pd.DataFrame:
    true_paths = _true_paths(run.questions.traces, run.questions.network)
    return adversary_errors(run.true, run.matches, radius_m=radius_m, true_paths=true_paths)


def _sample(setting: PreparedScenario, trips: int, seed: int) -> Questions:
    traces = setting.scenario.traces
    chosen = rng_for(seed, f"{setting.name} sample").permutation(traces.n_trips)[:trips]
    key, traces = f"{setting.key} {trips}", traces.take_trips(np.sort(chosen))
    return Questions(key, None, traces, [setting.route], [], stream=setting.name)


@lru_cache(maxsize=1)
def _true_paths(traces: Traces, network: Network) -> pd.DataFrame:
    return rehearse(traces, network)[1].paths
