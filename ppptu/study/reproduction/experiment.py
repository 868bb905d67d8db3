"""One of the paper's experiments: its runs, and how they move with each open setting.

A run goes from true traces to Algorithm 1 and the average distance.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats
from ppptu.device import Thinning
from ppptu.evaluation import Matcher, mean_distances, rehearse
from ppptu.fixes import Traces
from ppptu.matching import Matches
from ppptu.mechanisms import as_mechanism
from ppptu.server import Distribution, Step, measure_trips, reasons_of
from ppptu.study.bench import Questions, Run, bench, run
from ppptu.study.scenarios import (
    EXPERIMENTS,
    PROCEDURE,
    PreparedScenario,
    check_parameters,
    load_prepared,
)
from ppptu.study.sweep import rng_for

AS_RUN = "as run"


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
    route = run.questions.routes[0]
    trips = measure_trips(run.matches, route, step)
    reasons = reasons_of(run.matches, route, trips)
    return Outcome(
        times_s=trips.travel_time_s[trips.usable],
        weights=trips.weight[trips.usable],
        left_out=dict(Counter(reasons[~trips.usable]).most_common()),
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


class Experiment:
    """A scenario of `ppptu.datasets.load` under the paper's procedure.

    Parameters
    ----------
    name : str
        Its notebook's name, such as "01_one_road".
    **parameters
        Those of its notebook: the scenario's own, and `seed`, `max_records`, `thinning`, `matcher`,
        `step` and `mechanism`. One called `other_<name>` lists values to try for `<name>`, and
        `together` lists changes to try in combination. Any other is an error.
    """

    def __init__(self, name: str, /, **parameters: Any) -> None:
        check_parameters(name, parameters, shown=True)
        self.name, self.parameters = name, parameters
        how: dict[str, Any] = {k: parameters.get(k, v) for k, v in PROCEDURE.items()}
        self.step: Step = how.pop("step")
        self._thinned = how.pop("max_records"), how.pop("thinning"), how["matcher"]
        self._procedure: dict[str, Any] = how | {"mechanism": as_mechanism(how["mechanism"])}
        self._swept: dict[tuple[float, int], Outcome] = {}

    @cached_property
    def setting(self) -> PreparedScenario:
        return load_prepared(self.name, self.parameters, data_dir=self.parameters.get("data_dir"))

    @property
    def stand_in(self) -> str:
        """The words that label results from a stand-in; empty for the paper's own data."""
        return self.setting.scenario.source if self.setting.scenario.stand_in else ""

    def changed(self, **changes: Any) -> "Experiment":
        """Return the experiment with some parameters replaced."""
        check_parameters(self.name, changes)
        other = Experiment(self.name, **self.parameters | changes)
        if set(changes) <= PROCEDURE.keys() - {"seed"}:
            other.setting = self.setting
        return other

    def on(self, setting: PreparedScenario) -> "Experiment":
        """Return the same procedure on other trips."""
        other = self.changed()
        other.setting = setting
        return other

    def example(self, epsilon: float) -> tuple[Traces, Matches]:
        """Return the first repeat's thinned true trips, and their released fixes as matched."""
        first = run(Trials(self.setting, *self._thinned), epsilon, **self._procedure)
        return first.true, first.matches

    def outcomes(self, epsilons: Iterable[float]) -> dict[float, Outcome]:
        """Return the first repeat at each ε."""
        return self.repeated(epsilons, 1)[0]

    def repeated(self, epsilons: Iterable[float], repeats: int) -> list[dict[float, Outcome]]:
        """Return each repeat at each ε."""
        runs: list[dict[float, Outcome]] = [{} for _ in range(repeats)]
        for (epsilon, repeat), found in self._sweep(epsilons, repeats).items():
            runs[repeat][epsilon] = found
        return runs

    def measures(self, epsilons: Iterable[float], repeats: int = 1) -> pd.DataFrame:
        """Return `k_eff`, `trips`, `usable`, `max_weight` and the AD, by `epsilon` and `repeat`."""
        trips = self.setting.scenario.traces.n_trips
        rows = {
            task: {"k_eff": o.k_eff, "trips": trips, "usable": len(o.weights)}
            | {"max_weight": o.weights.max(initial=0)}
            | o.average_distance
            for task, o in self._sweep(epsilons, repeats).items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["epsilon", "repeat"])

    def variants(self) -> dict[str, "Experiment"]:
        """Return the experiment as run, and with each change in its `other_` and `together`."""
        changes = [
            {name.removeprefix("other_"): value}
            for name, values in self.parameters.items()
            if name.startswith("other_")
            for value in values
        ]
        variants = {AS_RUN: self}
        for change in (*changes, *self.parameters.get("together", [])):
            label = ", ".join(f"{name} = {_spelled(value)}" for name, value in change.items())
            variants[label] = self.changed(**change)
        return variants

    def variations(self, epsilons: Sequence[float], **parameters: Any) -> pd.DataFrame:
        """Return the first repeat's `measures` for each variant, by `change` and `epsilon`.

        `parameters` add to the experiment's own, as in `other_spacing_m=[20, 50]`.
        """
        variants = self.changed(**parameters).variants()
        tables = {label: each.measures(epsilons) for label, each in variants.items()}
        return pd.concat(tables, names=["change"]).droplevel("repeat")

    def _sweep(self, epsilons: Iterable[float], repeats: int) -> dict[tuple[float, int], Outcome]:
        """Make each run once for this experiment, as the scorecard asks for it many times."""
        asked = {task: self._same_as(*task) for task in product(epsilons, range(repeats))}
        missing = [task for task in asked.values() if task not in self._swept]
        # The repeats that each ε needs. Those that need as many are swept together.
        needed = {epsilon: repeat + 1 for epsilon, repeat in missing}
        for count in sorted(set(needed.values())):
            grid = [epsilon for epsilon in needed if needed[epsilon] == count]
            trials = Trials(self.setting, *self._thinned)
            judge = partial(outcome, step=self.step)
            self._swept |= bench(trials, judge, grid, count, **self._procedure)
        return {task: self._swept[made] for task, made in asked.items()}

    def _same_as(self, epsilon: float, repeat: int) -> tuple[float, int]:
        """Return the first run that gives this one's outcome. With nothing random, all are one."""
        if epsilon < np.inf or self._procedure["mechanism"].hides_clock or self.setting.redraw:
            return epsilon, repeat
        return epsilon, 0


def paper_experiments(parameters_of: Callable[[str], dict[str, Any]]) -> dict[int, Experiment]:
    """Return the four experiments by number, with the parameters of their own notebooks.

    Parameters
    ----------
    parameters_of : function
        `Notebook.parameters_of`.

    Returns
    -------
    dict
        An `Experiment` for each of 1 to 4.
    """
    return {k: Experiment(name, **parameters_of(name)) for k, name in EXPERIMENTS.items()}


def cdf_gap(a: Outcome, b: Outcome, *, weighted: tuple[bool, bool]) -> float:
    """Return the largest difference in probability between two runs' CDFs; NaN if one is empty."""
    first, second = a.distribution(weighted=weighted[0]), b.distribution(weighted=weighted[1])
    at_s = np.r_[0, first.times_s, second.times_s]
    return float(np.abs(first.cdf(at_s) - second.cdf(at_s)).max())


def _spelled(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower()
