"""Score any mechanisms and estimators on any data: the laboratory's one call."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ppptu._support import digests
from ppptu.device.budget import checked_epsilon
from ppptu.device.thinning import Thinning
from ppptu.errors import InputError
from ppptu.evaluation import errors, rehearse
from ppptu.evaluation.adversary import least_distance_m
from ppptu.evaluation.truth import as_distribution
from ppptu.fixes import Traces
from ppptu.inputs import as_network, as_route
from ppptu.matching import Route
from ppptu.matching.timing import interpolated_times_s
from ppptu.mechanisms import Mechanism, as_mechanism
from ppptu.readers import read_traces
from ppptu.server import Distribution, Estimator, estimate_from
from ppptu.server.estimators import as_estimator, name_of
from ppptu.study.scenarios import key_of
from ppptu.study.sweep import rng_for, sweep


@dataclass(frozen=True, eq=False)
class _Bench:
    """True trips, and named routes on one network, each with its true times."""

    traces: Traces
    routes: dict[str, Route]
    truths: dict[str, Distribution]

    @property
    def key(self) -> str:
        times = (part for each in self.truths.values() for part in (each.times_s, each.weights))
        return digests.of_content(key_of(self.traces, *self.routes.values()), *self.routes, *times)


def score(
    traces: Any,
    roads: Any,
    routes: Any,
    *,
    epsilons: Iterable[float],
    mechanisms: Any = None,
    estimators: Any = ("recommended", "paper"),
    repeats: int = 1,
    max_records: int = 10,
    thinning: Thinning = "even",
    times_s: Any = None,
    adversary_trips: int = 200,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Release the true `traces` under each mechanism and ε, estimate, and compare with the truth.

    `routes` is one route, or a dict of them by name. `mechanisms` and `estimators` are each one, a
    list, or a dict by name; the default mechanism is the paper's. `times_s` holds the true times (a
    dict, if `routes` is one) where they are known better than the traces show. `options` are for
    reading the traces.

    Return a row for each `mechanism`, `epsilon`, `repeat`, `route` and `estimator`, with:

    - `error`, `p50`, `p80`, `p95`: as from `evaluation.errors`, and NaN if `refused`;
    - `k_eff`: how many whole trips the estimate is worth;
    - `adversary_m`: the least average distance of the three adversaries, on `adversary_trips`
      random trips. With 0 it is not measured.

    Every estimator gets the same released fixes. Results are cached unless code of your own runs.
    """
    grid = [checked_epsilon(e) for e in (epsilons if np.iterable(epsilons) else [epsilons])]
    if not grid or len(set(grid)) < len(grid):
        raise InputError(f"epsilons is {grid}. Give one or more values, each of them once.")
    for name, value, least in (
        ("repeats", repeats, 1),
        ("adversary_trips", adversary_trips, 0),
        ("seed", seed, 0),
    ):
        if not (isinstance(value, Integral) and value >= least):
            raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    noises = _named("mechanisms", mechanisms, as_mechanism, str)
    methods = _named("estimators", estimators, as_estimator, name_of)
    bench = _bench(read_traces(traces, **options), roads, routes, times_s)
    procedure: dict[str, Any] = {"max_records": max_records, "thinning": thinning, "seed": seed}
    procedure |= {"estimators": list(methods.items()), "watched": adversary_trips}
    tables = {
        (name, *task): table
        for name, mechanism in noises.items()
        for task, table in sweep(
            _run, bench, grid, repeats, mechanism=mechanism, **procedure
        ).items()
    }
    table = pd.concat(tables, names=["mechanism", "epsilon", "repeat", "row"])
    return table.droplevel("row").reset_index()


def _named(
    what: str, given: Any, convert: Callable[[Any], Any], name: Callable[[Any], str]
) -> dict[str, Any]:
    if isinstance(given, Mapping):
        named = {str(label): convert(each) for label, each in given.items()}
    else:
        given = given if isinstance(given, list | tuple) else [given]
        named = {name(each): each for each in map(convert, given)}
    if not named or len(named) < len(given):
        raise InputError(f"{what} is empty, or has two of one name. Give a dict to name them.")
    return named


def _bench(traces: Traces, roads: Any, routes: Any, times_s: Any) -> _Bench:
    if not isinstance(routes, Mapping):
        routes, times_s = {"route": routes}, {"route": times_s}
    known = {} if times_s is None else times_s
    if not (routes and isinstance(known, Mapping) and known.keys() <= routes.keys()):
        raise InputError("routes is empty, or times_s is not a dict with the routes' names.")
    network = as_network(roads)
    placed = {name: as_route(route, network) for name, route in routes.items()}
    times = {name: known.get(name) for name in placed}
    if untimed := [name for name in placed if times[name] is None]:
        exact = rehearse(traces, network)[1]
        times |= {name: interpolated_times_s(exact, placed[name]) for name in untimed}
    truths = {name: as_distribution(each) for name, each in times.items()}
    for name in (name for name, truth in truths.items() if not len(truth)):
        message = f"No trace drives all of {name!r}, so it has no true times, and no errors."
        warnings.warn(message, stacklevel=3)
    return _Bench(traces, placed, truths)


def _run(
    bench: _Bench,
    epsilon: float,
    repeat: int,
    *,
    mechanism: Mechanism,
    estimators: list[tuple[str, Estimator]],
    watched: int,
    seed: int,
    **thinning: Any,
) -> pd.DataFrame:
    network, rng = next(iter(bench.routes.values())).network, rng_for(seed, "score", repeat)
    true, matches = rehearse(
        bench.traces, network, epsilon, rng=rng, mechanism=mechanism, **thinning
    )
    rows = []
    for route_name, route in bench.routes.items():
        for name, estimator in estimators:
            found = estimate_from(matches, route, method=estimator)
            scores = errors([] if found.refusal else found, bench.truths[route_name])
            about = {"k_eff": found.k_eff, "refused": found.refusal is not None}
            rows.append({"route": route_name, "estimator": name} | scores | about)
    some = np.sort(rng_for(seed, "watched").permutation(true.n_trips)[:watched])
    away_m = (
        least_distance_m(true.take_trips(some), matches.take_trips(some)) if watched else np.nan
    )
    return pd.DataFrame(rows).assign(adversary_m=away_m)
