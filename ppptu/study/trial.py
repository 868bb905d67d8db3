"""One run of the paper's procedure, from true traces to Algorithm 1 and the average distance."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ppptu._support.types import Floats
from ppptu.device.thinning import Thinning
from ppptu.evaluation.distance import mean_distances
from ppptu.evaluation.rehearsal import Matcher, rehearse
from ppptu.fixes import Traces
from ppptu.matching.matches import Matches
from ppptu.mechanisms import Mechanism
from ppptu.server.algorithm1 import Step, algorithm1
from ppptu.server.distribution import Distribution
from ppptu.study.scenarios import PreparedScenario
from ppptu.study.sweep import rng_for


@dataclass(frozen=True, eq=False)
class Outcome:
    """The times and weights of the usable trips, the rest counted by reason, and the AD."""

    times_s: Floats
    weights: Floats
    left_out: dict[str, int]
    average_distance: dict[str, float]

    @property
    def k_eff(self) -> float:
        return float(self.weights.sum())

    def distribution(self, *, weighted: bool) -> Distribution:
        return Distribution(self.times_s, self.weights if weighted else None)


def matched(
    setting: PreparedScenario,
    epsilon: float,
    repeat: int,
    *,
    seed: int,
    max_records: int,
    thinning: Thinning,
    matcher: Matcher,
    mechanism: Mechanism | None = None,
) -> tuple[Traces, Matches, Matches]:
    """Return one repeat's thinned trips, matched without noise and with it.

    As in the paper, each repeat of a simulation has new trips, and each repeat of a data set has
    the same fixes under new noise.
    """
    draw = repeat if setting.redraw else 0
    traces, exact = _noise_free(setting, draw, seed, max_records, thinning, matcher)
    if np.isinf(epsilon):
        return traces, exact, exact
    how: dict[str, Any] = {"mechanism": mechanism, "matcher": matcher}
    rng = rng_for(seed, setting.name, repeat)
    return traces, exact, rehearse(traces, setting.network, epsilon, rng=rng, **how)[1]


def trial(
    setting: PreparedScenario, epsilon: float, repeat: int, *, step: Step, **procedure: Any
) -> Outcome:
    """Run and measure one repeat of `matched`. This is the function that the experiments sweep."""
    _, exact, noisy = matched(setting, epsilon, repeat, **procedure)
    trips = algorithm1(noisy, setting.route, step=step)
    usable = trips["usable"].to_numpy()
    return Outcome(
        times_s=trips["travel_time_s"].to_numpy()[usable],
        weights=trips["weight"].to_numpy()[usable],
        left_out=dict(Counter(trips["reason"].to_numpy(object)[~usable]).most_common()),
        average_distance=mean_distances(exact, noisy),
    )


# Every ε of a repeat is compared with the same noise-free match. There is room for 100 repeats.
@lru_cache(maxsize=128)
def _noise_free(
    setting: PreparedScenario,
    draw: int,
    seed: int,
    max_records: int,
    thinning: Thinning,
    matcher: Matcher,
) -> tuple[Traces, Matches]:
    rng = rng_for(seed, f"{setting.name} trips", draw)
    scenario = setting.scenario
    if setting.redraw and draw:
        scenario = setting.redraw(seed=int(rng.integers(2**63)))
    how: dict[str, Any] = {"max_records": max_records, "thinning": thinning, "matcher": matcher}
    return rehearse(scenario.traces, setting.network, rng=rng, **how)
