"""One run of the paper's procedure, from true traces to Algorithm 1 and the average distance."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ppptu._support.types import Floats
from ppptu.device import Thinning
from ppptu.evaluation import Matcher, mean_distances, rehearse
from ppptu.fixes import Traces
from ppptu.matching import Matches
from ppptu.server import Distribution, Step, algorithm1
from ppptu.study.bench import Questions, Run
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


@dataclass(frozen=True, eq=False)
class Trials:
    """The paper's repeats: a simulation has new trips each time, and a data set only new noise."""

    setting: PreparedScenario
    max_records: int
    thinning: Thinning
    matcher: Matcher

    @property
    def key(self) -> str:
        return f"{self.setting.key} {self.max_records} {self.thinning} {self.matcher}"

    def draw(self, seed: int, repeat: int) -> tuple["_Thinned", np.random.Generator]:
        setting, how = self.setting, (self.max_records, self.thinning, self.matcher)
        traces, exact = _noise_free(setting, repeat if setting.redraw else 0, seed, *how)
        questions = _Thinned("", None, traces, [setting.route], [], exact=exact)
        return questions, rng_for(seed, setting.name, repeat)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Thinned(Questions):
    """Trips that are thinned already, and the same fixes matched without noise."""

    exact: Matches


def outcome(run: Run, *, step: Step) -> Outcome:
    """Judge one of the `Trials` as the paper does."""
    assert isinstance(run.questions, _Thinned)
    trips = algorithm1(run.matches, run.questions.routes[0], step=step)
    usable = trips["usable"].to_numpy()
    return Outcome(
        times_s=trips["travel_time_s"].to_numpy()[usable],
        weights=trips["weight"].to_numpy()[usable],
        left_out=dict(Counter(trips["reason"].to_numpy(object)[~usable]).most_common()),
        average_distance=mean_distances(run.questions.exact, run.matches),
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
