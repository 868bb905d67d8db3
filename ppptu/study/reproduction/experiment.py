"""One of the paper's experiments: its runs, and how they move with each open setting."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ppptu.fixes import Traces
from ppptu.matching import Matches
from ppptu.mechanisms import as_mechanism
from ppptu.server import Step
from ppptu.study.bench import bench, run
from ppptu.study.reproduction.trial import Outcome, Trials, outcome
from ppptu.study.scenarios import (
    EXPERIMENTS,
    PROCEDURE,
    PreparedScenario,
    check_parameters,
    load_prepared,
)

AS_RUN = "as run"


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
        self._swept: dict[tuple[float, ...], dict[tuple[float, int], Outcome]] = {}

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
        if (asked := (*epsilons, repeats)) not in self._swept:
            trials, judge = Trials(self.setting, *self._thinned), partial(outcome, step=self.step)
            self._swept[asked] = bench(trials, judge, asked[:-1], repeats, **self._procedure)
        return self._swept[asked]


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
