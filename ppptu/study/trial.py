"""One run of the paper's procedure, from true traces to Algorithm 1 and the average distance."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from ppptu.device import perturb, thin
from ppptu.device.thinning import Thinning
from ppptu.errors import InputError
from ppptu.evaluation.distance import RoadDistances, average_distance
from ppptu.fixes import Floats, Traces
from ppptu.server.algorithm1 import Step, algorithm1
from ppptu.server.distribution import Distribution
from ppptu.server.matching import Matches, match, snap
from ppptu.study.settings import Setting
from ppptu.study.sweep import rng_for

Matcher = Literal["path", "nearest"]

_road_distances = lru_cache(maxsize=4)(RoadDistances)
_one_at_a_time = threading.Lock()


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
    setting: Setting,
    epsilon: float,
    repeat: int,
    *,
    seed: int,
    max_records: int,
    thinning: Thinning,
    matcher: Matcher,
) -> tuple[Traces, Matches, Matches]:
    """Return one repeat's thinned trips, matched without noise and with it.

    As in the paper, each repeat of a simulation has new trips, and each repeat of a data set has
    the same fixes under new noise.
    """
    if matcher not in ("path", "nearest"):
        raise InputError(f"matcher is {matcher!r}. Choose 'path' or 'nearest'.")
    draw = repeat if setting.redraw else 0
    traces, exact = _noise_free(setting, draw, seed, max_records, thinning, matcher)
    if np.isinf(epsilon):
        return traces, exact, exact
    released = perturb(traces, epsilon=epsilon, rng=rng_for(seed, setting.name, repeat))
    return traces, exact, (match if matcher == "path" else snap)(released, setting.network)


def trial(
    setting: Setting,
    epsilon: float,
    repeat: int,
    *,
    seed: int,
    max_records: int,
    thinning: Thinning,
    matcher: Matcher,
    step: Step,
) -> Outcome:
    """Run and measure one repeat. This is the function that the experiments sweep."""
    _, exact, noisy = matched(
        setting,
        epsilon,
        repeat,
        seed=seed,
        max_records=max_records,
        thinning=thinning,
        matcher=matcher,
    )
    trips = algorithm1(noisy, setting.route, step=step)
    usable = trips["usable"].to_numpy()
    with _one_at_a_time:
        roads = _road_distances(setting.network)
    return Outcome(
        times_s=trips["travel_time_s"].to_numpy()[usable],
        weights=trips["weight"].to_numpy()[usable],
        left_out=trips["reason"][~usable].value_counts().to_dict(),
        average_distance=average_distance(exact, noisy, roads),
    )


# Every ε of a repeat is compared with the same noise-free match. There is room for 100 repeats.
@lru_cache(maxsize=128)
def _noise_free(
    setting: Setting, draw: int, seed: int, max_records: int, thinning: Thinning, matcher: Matcher
) -> tuple[Traces, Matches]:
    rng = rng_for(seed, f"{setting.name} trips", draw)
    scenario = setting.scenario
    if setting.redraw and draw:
        scenario = setting.redraw(seed=int(rng.integers(2**63)))
    traces = thin(scenario.traces, max_records=max_records, thinning=thinning, rng=rng)
    released = perturb(traces, epsilon=np.inf, rng=rng)
    return traces, (match if matcher == "path" else snap)(released, setting.network)
