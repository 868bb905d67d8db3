"""Score any mechanisms, estimators and attacks on any data: the laboratory's one call."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ppptu._support import digests
from ppptu._support.read_options import Departure, Option
from ppptu.device import Thinning, checked_epsilon
from ppptu.errors import InputError, check_count
from ppptu.evaluation import AnyMechanism, as_distribution, rehearse
from ppptu.fixes import FixSource, Traces
from ppptu.inputs import as_departure, as_network, as_route
from ppptu.matching import RouteSource, interpolated_times_s
from ppptu.mechanisms import Mechanism, as_mechanism, is_function
from ppptu.readers import read_traces
from ppptu.roads import RoadSource
from ppptu.server import Estimator, as_estimator, name_of
from ppptu.study.bench import Questions, bench, scores
from ppptu.study.scenarios import key_of

Part = TypeVar("Part")
# One part, a list of them, or a dict by name.
Several: TypeAlias = Iterable[Part] | Mapping[str, Part] | Part | None
_SETTING = ["mechanism", "epsilon", "estimator"]


def score(
    traces: FixSource | Questions,
    roads: RoadSource | None = None,
    routes: RouteSource | Mapping[str, RouteSource] | None = None,
    *,
    epsilons: Iterable[float],
    mechanisms: Several[AnyMechanism] = None,
    estimators: Several[str | Estimator] = ("recommended", "paper"),
    attacks: Several[Callable[..., object]] = None,
    metrics: Several[Callable[..., object]] = None,
    repeats: int = 1,
    max_records: int = 10,
    thinning: Thinning = "even",
    times_s: ArrayLike | Mapping[str, ArrayLike] | None = None,
    depart: Departure | Mapping[str, Departure] = None,
    adversary_trips: int = 200,
    seed: int = 0,
    **options: Option,
) -> pd.DataFrame:
    """Release true trips under each mechanism and ε, estimate, and compare with the truth.

    Every estimator and attack gets the same release.

    Parameters
    ----------
    traces : file, table, Traces or Questions
        The true trips. Questions, from `ppptu.study.yardstick`, bring their own roads and routes.
    roads : file, GeoDataFrame or Network
    routes : route, or dict of routes by name
    epsilons : list of float
        Each trip's budget, per metre.
    mechanisms : one, a list, or a dict by name
        Each is a `Mechanism`, its name, or a function `(traces, epsilon, rng)` that returns fixes
        with `trip_id`, `time` and `noise_sd_m`. The default is the paper's.
    estimators : one, a list, or a dict by name
        Each is a built-in one's name, or a function `(release, route)` that returns a
        `Distribution`. One with a parameter `depart` gets the local time of departure, or None.
    attacks : one, a list, or a dict by name
        Each is a function `(traces, release)`, such as `ppptu.evaluation.sighting_attack`. It
        returns a number, a dict of numbers, or a table whose columns are averaged.
    metrics : one, a list, or a dict by name
        Each is a function `(estimate, true_times_s)`, which returns the same.
    repeats : int
        Draws of the noise.
    max_records, thinning
        As for `sanitize`. A mechanism that is a function does its own thinning.
    times_s : array, or dict by the routes' names
        The true times, where they are known better than the traces show.
    depart : time, or dict by the routes' names
        When a route is driven, by the clock of `timezone` unless it has an offset.
    adversary_trips : int
        How many random trips `adversary_m` is measured on. With 0 it is not.
    seed : int
    **options
        Keywords for reading the traces, such as `timezone`.

    Returns
    -------
    DataFrame
        A row for each `mechanism`, `epsilon`, `repeat`, `route` and `estimator`. It has the columns
        of `ppptu.evaluation.accuracy_of`, which are NaN if `refused`; the estimate's `k_eff`; the
        best adversary's average distance, `adversary_m`; the route's `length_m` and true `passes`;
        and your metrics and attacks. `ppptu.study.compare` gives means and standard errors.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> how = {"epsilons": [0.05, 0.3], "times_s": town.true_times_s}
    >>> table = ppptu.score(town.traces, town.roads, town.route, **how)
    >>> table["estimator"].tolist()
    ['recommended', 'paper', 'recommended', 'paper']
    >>> bool((table["error"][2:] < 0.05).all())
    True
    """
    grid = [checked_epsilon(e) for e in (epsilons if np.iterable(epsilons) else [epsilons])]
    if not grid or len(set(grid)) < len(grid):
        raise InputError(f"epsilons is {grid}. Give one or more values, each of them once.")
    check_count("repeats", repeats)
    check_count("adversary_trips", adversary_trips, 0)
    check_count("seed", seed, 0)
    noises = _named("mechanisms", mechanisms, lambda m: m if is_function(m) else as_mechanism(m))
    judge = partial(
        scores,
        estimators=_named("estimators", estimators, as_estimator),
        attacks=_named("attacks", attacks, _function) if attacks else [],
        metrics=_named("metrics", metrics, _function) if metrics else [],
        watched=adversary_trips,
    )
    if not isinstance(questions := traces, Questions):
        true, timezone = read_traces(traces, **options), str(options.get("timezone") or "UTC")
        questions = _questions(true, roads, routes, times_s, depart, timezone)
    elif options or any(each is not None for each in (roads, routes, times_s, depart)):
        raise InputError(
            "Questions bring their own roads, routes, times and time zone, and need no reading. "
            f"Leave out {', '.join(options) or 'roads, routes, times_s and depart'}."
        )
    procedure: dict[str, Any] = {"max_records": max_records, "thinning": thinning, "seed": seed}
    tables = {
        (name, *task): table
        for name, mechanism in noises
        for task, table in bench(
            questions, judge, grid, repeats, mechanism=mechanism, **procedure
        ).items()
    }
    table = pd.concat(tables, names=["mechanism", "epsilon", "repeat", "row"])
    return table.droplevel("row").reset_index()


def compare(
    table: pd.DataFrame, column: str = "error", *, against: str | None = None
) -> pd.DataFrame:
    """Average one column of `score`'s table, with standard errors.

    Parameters
    ----------
    table : DataFrame
        From `ppptu.score`.
    column : str
        For single trips, `median_error` is the usual choice.
    against : str, optional
        The name of an estimator or a mechanism. Each of the others is compared with it on the cases
        that both answered, which takes out most of the luck.

    Returns
    -------
    DataFrame
        By `mechanism`, `epsilon` and `estimator`: the share `answered`, the `mean` and its standard
        error `se`. With `against`, also the paired `difference` and `difference_se`, and whether it
        `wins`: is lower than each of the others, by more than that pair's standard error. The
        errors are over routes, or over repeats if there is one route.
    """
    if column not in table:
        raise InputError(f"There is no column {column!r}. Give one of: {', '.join(table)}.")
    case = "route" if table["route"].nunique() > 1 else "repeat"
    settings = table.groupby(_SETTING, sort=False)
    cases = table.groupby([*_SETTING, case], sort=False)[column].mean().unstack(case)
    cases = cases.loc[settings.size().index]
    found = {"answered": 1 - settings["refused"].mean(), "mean": cases.mean(axis=1)}
    summary = pd.DataFrame(found | {"se": cases.sem(axis=1)})
    if against is None:
        return summary
    part = next((part for part in ("estimator", "mechanism") if against in {*table[part]}), None)
    if part is None:
        raise InputError(f"against is {against!r}, which is no estimator or mechanism here.")
    paired = {}
    for _, rivals in cases.groupby([key for key in _SETTING if key != part], sort=False):
        base = rivals.xs(against, level=part).iloc[0]
        for setting, own in rivals.iterrows():
            lead = rivals.drop(index=[setting]) - own
            wins = (lead.mean(axis=1) > lead.sem(axis=1)).all()
            paired[setting] = (own - base).mean(), (own - base).sem(), wins
    rows = [paired[setting] for setting in summary.index]
    return summary.join(pd.DataFrame(rows, summary.index, ["difference", "difference_se", "wins"]))


def _named(what: str, given: Any, convert: Callable[[Any], Any]) -> list[tuple[str, Any]]:
    if isinstance(given, Mapping):
        named = {str(label): convert(each) for label, each in given.items()}
    else:
        given = given if isinstance(given, list | tuple) else [given]
        parts = map(convert, given)
        named = {
            str(part) if isinstance(part, Mechanism) else name_of(part): part for part in parts
        }
    if not named or len(named) < len(given):
        raise InputError(f"{what} is empty, or has two of one name. Give a dict to name them.")
    return list(named.items())


def _function(given: Any) -> Any:
    if not callable(given):
        raise InputError(f"An attack or a metric is a function, and {given!r} is not.")
    return given


def _questions(
    traces: Traces, roads: Any, routes: Any, times_s: Any, depart: Any, timezone: str
) -> Questions:
    if roads is None or routes is None:
        raise InputError("Give the roads and the routes, or else the yardstick's questions alone.")
    if not isinstance(routes, Mapping):
        routes, times_s, depart = {"route": routes}, {"route": times_s}, {"route": depart}
    known: Any = {} if times_s is None else times_s
    leaving: Any = {} if depart is None else depart
    for name, given in (("times_s", known), ("depart", leaving)):
        if not (routes and isinstance(given, Mapping) and given.keys() <= routes.keys()):
            raise InputError(f"routes is empty, or {name} is not a dict with the routes' names.")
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
    departures = [as_departure(leaving.get(name), timezone) for name in placed]
    depart_s = np.array([np.nan if each is None else each.timestamp() for each in departures])
    arrays = (part for each in truths.values() for part in (each.times_s, each.weights))
    key = digests.of_content(key_of(traces, *placed.values()), *placed, *arrays, depart_s, timezone)
    asked = [*placed.values()], [*truths.values()]
    return Questions(key, None, traces, *asked, depart_s, names=[*placed], timezone=timezone)
