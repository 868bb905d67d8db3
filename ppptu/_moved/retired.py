"""Functions that earlier notebooks imported and nothing here now calls. Import none of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ppptu import evaluation, server, study
from ppptu.fixes import Released, Traces
from ppptu.matching import Matches, Route, match
from ppptu.server import Distribution, Estimate
from ppptu.study import PreparedScenario

_SCORED = ("ESTIMATORS", "METHODS", "accuracy_by_epsilon", "case_of", "compare", "distributions")
INSTEAD = dict.fromkeys(_SCORED, "ppptu.score") | {
    "estimate": "ppptu.estimate",
    "true_times_s": "ppptu.evaluation.true_times_s, whose index is the trip's id",
}
ESTIMATORS = ("Algorithm 1", "Algorithm 1, weighted", "interpolation", "recommended")
METHODS = ("recommended", "paper")
_BY_LABEL = dict(zip(ESTIMATORS, ("unweighted", "paper", *ESTIMATORS[2:]), strict=True))
_ERRORS = ["error", "p50", "p80", "p95"]


def true_times_s(traces: Traces, route: Route) -> pd.Series:
    numbered = replace(traces, trip_ids=np.arange(traces.n_trips))
    return evaluation.true_times_s(numbered, route).rename_axis("trip")


def estimate(released: Released, route: Route, **options: Any) -> Estimate:
    return server.estimate_from(match(released, route.network), route, **options)


@dataclass(frozen=True, eq=False)
class _Case:
    name: str
    setting: PreparedScenario
    traces: Traces
    routes: dict[str, Route]
    truths: dict[str, Distribution]

    def matches(self, epsilon: float, *, max_records: int, seed: int, repeat: int = 0) -> Matches:
        rng, network = study.rng_for(seed, "score", repeat), self.setting.network
        return evaluation.rehearse(self.traces, network, epsilon, rng=rng, max_records=max_records)[
            1
        ]


def case_of(setting: PreparedScenario, routes: Mapping[str, Route]) -> _Case:
    traces, known_s = setting.scenario.traces, setting.scenario.true_times_s
    truths = {
        name: Distribution(
            known_s
            if route is setting.route and known_s is not None
            else true_times_s(traces, route)
        )
        for name, route in routes.items()
    }
    return _Case(setting.name, setting, traces, dict(routes), truths)


def distributions(matches: Matches, route: Route) -> tuple[dict[str, Distribution], bool]:
    found = {k: server.estimate_from(matches, route, method=v) for k, v in _BY_LABEL.items()}
    return {k: v.distribution for k, v in found.items()}, found["recommended"].refusal is not None


def compare(case: _Case, epsilons: Iterable[float], **options: Any) -> pd.DataFrame:
    return _means(case, epsilons, _BY_LABEL, ["route", "epsilon", "estimator"], **options).drop(
        columns="k_eff"
    )


def accuracy_by_epsilon(
    setting: PreparedScenario,
    truth: Distribution,
    epsilons: Iterable[float],
    *,
    repeats: int,
    **options: Any,
) -> tuple[pd.DataFrame, dict[str, dict[float, Distribution]]]:
    epsilons = list(epsilons)
    case = _Case(setting.name, setting, setting.scenario.traces, {"": setting.route}, {"": truth})
    table = _means(case, epsilons, METHODS, ["estimator", "epsilon"], repeats=repeats, **options)
    first: dict[str, dict[float, Distribution]] = {method: {} for method in METHODS}
    for epsilon in epsilons:
        matches = case.matches(epsilon, **options)
        for method in METHODS:
            if not (found := server.estimate_from(matches, setting.route, method=method)).refusal:
                first[method][epsilon] = found.distribution
    return table.loc[list(METHODS)].rename_axis(["method", "epsilon"]), first


def _means(
    case: _Case, epsilons: Iterable[float], estimators: Any, by: list[str], **options: Any
) -> pd.DataFrame:
    options |= {"estimators": estimators, "times_s": case.truths, "adversary_trips": 0}
    table = study.score(
        case.traces, case.setting.network, case.routes, epsilons=epsilons, **options
    )
    return table.groupby(by, sort=False)[[*_ERRORS, "k_eff", "refused"]].mean()
