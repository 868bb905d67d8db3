"""Choose ε and the number of fixes for a route, by rehearsing the whole study at each setting."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import spatial, stats

from ppptu._support import digests
from ppptu._support.arrays import Bools, Floats, Ints
from ppptu.datasets import drive, paths_through
from ppptu.device import perturb
from ppptu.errors import InputError, check_count
from ppptu.evaluation import accuracy_of, errors, rehearse
from ppptu.fixes import FixSource, Traces
from ppptu.matching import Route, interpolated_times_s, positions_m
from ppptu.readers import read_traces
from ppptu.server import ENOUGH_PASSES, Distribution, Estimator
from ppptu.study.bench import Questions, Run, adversary_m, bench
from ppptu.study.scenarios import key_of
from ppptu.study.sweep import rng_for

_CONFIDENCE = 0.9
_SIMULATED_TRIPS, _SIMULATED_INTERVAL_S = 4000, 10.0
_ADVERSARY_TRIPS = 200
_NEAR_M = 500.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Recommendation:
    """The smallest `epsilon` that meets the goal and its best `max_records`, or None for both.

    `table` has a row for each `epsilon` and `max_records`:

    - `error`: the mean over the repeats that gave an answer, and NaN if none did;
    - `error_bound`: a 90% upper confidence bound on that mean, and NaN if any was refused;
    - `refused`: the share of repeats that gave no answer;
    - `adversary_m`: the average distance of the best of the three adversaries, on route trips;
    - `meets_goal`: whether `error_bound` is within the goal, here and at every larger ε.

    `sampling_error` is what exact travel times would leave, from the number of trips alone.
    """

    epsilon: float | None
    max_records: int | None
    table: pd.DataFrame
    goal: float
    trips: int
    sampling_error: float
    simulated: bool
    cautions: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Recommendation: {self.describe()}>"

    def describe(self) -> str:
        """Return the advice in words, or the reason why there is none."""
        trips = f"{self.trips:,} {'simulated ' * self.simulated}trips"
        goal = f"the goal of {100 * self.goal:g}%"
        if self.epsilon is not None:
            row = self.table.loc[self.epsilon, self.max_records]
            return (
                f"With {trips}, ε = {self.epsilon:g} and {self.max_records} fixes a trip meet "
                f"{goal}: the error is {row['error']:.1%}, and the best adversary is off by "
                f"{row['adversary_m']:,.0f} m."
            )
        bound = self.table["error_bound"]
        if self.sampling_error > self.goal:
            why = (
                f"Even their exact times would be off by {self.sampling_error:.1%}. Use more trips."
            )
        elif bound.isna().all():
            why = "Every setting had an estimate refused. Use more trips or a larger ε."
        elif bound.min() <= self.goal:
            why = "Some seem to, but fail at a larger ε, so that may be luck. Use more repeats."
        else:
            why = (
                f"The best can be trusted to {bound.min():.1%}. "
                "Try a larger ε, or more fixes, trips or repeats."
            )
        return f"With {trips}, no setting meets {goal}. {why}"


class _Traffic(NamedTuple):
    """The trips to draw from. Each time in `times_s` is that of the trip listed in `timed`.

    Trips that are not `near` the route say little about it, and are left out to save time.
    """

    route: Route
    traces: Traces
    timed: Ints
    times_s: Floats
    near: Bools


@dataclass(frozen=True, eq=False)
class _Resampled:
    """Each repeat draws `trips` trips that drive the route, and others in proportion."""

    traffic: _Traffic
    trips: int

    @property
    def key(self) -> str:
        route, traces, timed, times_s, _ = self.traffic
        return digests.of_content(key_of(traces, route), timed, times_s, self.trips)

    def draw(self, seed: int, repeat: int) -> tuple[Questions, np.random.Generator]:
        route, traces, _, times_s, _ = self.traffic
        traces = traces.take_trips(np.concatenate(self._drawn(seed, repeat)))
        questions = Questions("", None, traces, [route], [times_s], stream="choosing noise")
        return questions.draw(seed, repeat)

    def sampling_error(self, seed: int, repeat: int) -> float:
        """Return the error of the drawn trips' exact times."""
        _, traces, timed, times_s, _ = self.traffic
        draws = np.bincount(self._drawn(seed, repeat)[0], minlength=traces.n_trips)[timed]
        return errors(Distribution(times_s, draws), times_s)["error"]

    def _drawn(self, seed: int, repeat: int) -> tuple[Ints, Ints]:
        rng, drivers = rng_for(seed, "choosing trips", repeat), np.unique(self.traffic.timed)
        others = np.setdiff1d(np.arange(self.traffic.traces.n_trips), drivers)
        drawn = rng.choice(drivers, self.trips)
        bystanders = rng.choice(others, round(self.trips * len(others) / len(drivers)))
        return drawn, bystanders[self.traffic.near[bystanders]]


def choose_epsilon(
    route: Route,
    *,
    trips: int,
    goal: float,
    traces: FixSource | None = None,
    times_s: pd.Series | None = None,
    epsilons: Iterable[float] = (0.005, 0.01, 0.02, 0.05, 0.1, 0.3, 0.8),
    max_records: Iterable[int] = (2, 3, 5, 10, 20),
    repeats: int = 5,
    method: str | Estimator = "recommended",
    seed: int = 0,
) -> Recommendation:
    """Find the smallest ε, and the best number of fixes, that meet an accuracy goal.

    Each repeat draws trips with replacement, releases them, and estimates the route. The advice
    comes from true traces, so it is not itself private.

    Parameters
    ----------
    route : Route
        The route whose time is wanted.
    trips : int
        How many trips will drive all of it. Other trips are drawn in proportion.
    goal : float
        The expected Wasserstein-1 error as a share of the mean time, such as 0.05. It is measured
        against all the traffic, so fewer trips mean more error.
    traces : file, table or Traces, optional
        True trips to rehearse on. By default, stop-and-go trips are simulated on the route's
        network.
    times_s : Series, optional
        Each trip's true time on the route, by its id, if that is known better than the traces show.
    epsilons : list of float
        The budgets to try, per metre.
    max_records : list of int
        The numbers of fixes to try.
    repeats : int
        Draws for each setting.
    method : str or function
        As for `estimate`.
    seed : int
        Of the draws.

    Returns
    -------
    Recommendation
        With `epsilon` and `max_records`, which are None if no setting meets the goal; `describe()`;
        `cautions`; and a `table` of every setting.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> route = ppptu.Route(ppptu.Network(town.roads), town.route)
    >>> how = {"epsilons": [0.001, 0.3], "max_records": [10]}
    >>> ppptu.choose_epsilon(route, trips=100, goal=0.05, **how).epsilon
    0.3
    """
    epsilons, max_records = _listed(epsilons), _listed(max_records)
    _check(route, goal, epsilons, trips=[trips], repeats=[repeats], max_records=max_records)
    epsilons, max_records = sorted(set(epsilons)), sorted(set(max_records))
    check_count("seed", seed, 0)
    if traces is None and times_s is not None:
        raise InputError("times_s needs the traces that it belongs to. Give both, or neither.")
    traffic = _simulate(route, seed) if traces is None else _observe(route, traces, times_s)
    source, judge = _Resampled(traffic, trips), partial(_errors, method=method, trips=trips)
    runs = pd.DataFrame(
        {"epsilon": epsilon, "max_records": most} | row
        for most in max_records
        for (epsilon, _), row in bench(
            source, judge, epsilons, repeats, seed=seed, max_records=most
        ).items()
    )
    table = _judge(runs, goal)
    epsilon = fixes = None
    if len(passing := table[table["meets_goal"]]):
        epsilon = float(passing.index[0][0])
        fixes = int(passing.loc[epsilon, "error"].idxmin())

    known = len(traffic.times_s)
    seeming = table.index[table["error_bound"] <= goal].get_level_values("epsilon").min()
    cautions = {
        "Simulated trips: they begin and end near the route, and there is no other traffic. "
        "Real trips may need more fixes or a larger ε.": traces is None,
        f"Only {known:,} of the traces drive the route, so they were reused to make {trips:,}.": (
            traces is not None and known < trips
        ),
        f"ε = {seeming:g} is within the goal with a number of fixes that fails at a larger ε. "
        "More repeats would tell whether that is luck.": epsilon is not None and seeming < epsilon,
        "The smallest ε tried meets the goal, so a smaller one may too.": epsilon == epsilons[0],
    }
    return Recommendation(
        epsilon=epsilon,
        max_records=fixes,
        table=table,
        goal=goal,
        trips=trips,
        sampling_error=float(np.mean([source.sampling_error(seed, r) for r in range(repeats)])),
        simulated=traces is None,
        cautions=tuple(text for text, applies in cautions.items() if applies),
    )


def _listed(values: Any) -> list[Any]:
    return [values] if np.isscalar(values) or values is None else list(values)


def _check(route: Route, goal: float, epsilons: list[float], **counts: list[int]) -> None:
    if not isinstance(route, Route):
        raise InputError(f"route is a {type(route).__name__}. Give Route(Network(roads), line).")
    if not (isinstance(goal, Real) and 0 < goal < 1):
        raise InputError(f"goal is {goal!r}. Give a share between 0 and 1, such as 0.05 for 5%.")
    if not (epsilons and all(isinstance(e, Real) and e > 0 for e in epsilons)):
        raise InputError(f"epsilons is {epsilons}. Give one or more numbers above 0, per metre.")
    for name, values in counts.items():
        if not values:
            raise InputError(f"{name} is empty. Give whole numbers, 2 or more.")
        for value in values:  # One fix has no travel time, and one repeat has no spread.
            check_count(name, value, 2)


def _simulate(route: Route, seed: int) -> _Traffic:
    rng = rng_for(seed, "choosing traffic")
    paths = paths_through(route, _SIMULATED_TRIPS, rng)
    journeys = drive(route.network, *paths, rng, stop_and_go=True)
    traces = journeys.traces(rng, interval_s=_SIMULATED_INTERVAL_S)
    return _Traffic(
        route, traces, np.arange(traces.n_trips), journeys.times_s(route), _near(traces, route)
    )


def _observe(route: Route, source: Any, times_s: pd.Series | None) -> _Traffic:
    # The budget is what is being chosen, so the trips' own are set aside.
    traces = replace(read_traces(source), trip_epsilon=None)
    is_near = _near(traces, route)
    if times_s is None:
        near = np.flatnonzero(is_near)
        found = interpolated_times_s(rehearse(traces.take_trips(near), route.network)[1], route)
        timed, known_s = near[found.index.to_numpy(int)], found.to_numpy(float)
    else:
        given = pd.Series(times_s)
        timed = pd.Index(traces.trip_ids).astype(str).get_indexer(given.index.astype(str))
        known_s = pd.to_numeric(given, errors="coerce").to_numpy(float)
        if (wrong := (timed < 0) | ~(np.isfinite(known_s) & (known_s > 0))).any():
            raise InputError(
                f"times_s has {given.iloc[wrong.argmax()]} for trip {given.index[wrong.argmax()]}. "
                "Give seconds above 0, indexed by the ids of trips that are in traces."
            )
    if (drivers := len(np.unique(timed))) < ENOUGH_PASSES:
        raise InputError(
            f"Only {drivers} of the {traces.n_trips:,} traces drive the whole route, and "
            f"{ENOUGH_PASSES} are needed to know its travel time. Check the route's direction, "
            "shorten it, or leave traces out to use simulated trips."
        )
    return _Traffic(route, traces, timed, known_s, is_near)


def _errors(run: Run, *, method: str | Estimator, trips: int) -> dict[str, float]:
    # A mean over hundreds of fixes hardly varies between repeats, so one measures the adversary.
    watched = np.arange(min(trips, _ADVERSARY_TRIPS) * (run.repeat == 0))
    error = accuracy_of(next(run.estimates(method)), run.questions.times_s[0])["error"]
    return {"error": error, "adversary_m": adversary_m(run, watched)}


def _near(traces: Traces, route: Route) -> Bools:
    """Mark the trips that come within `_NEAR_M` of the route.

    A path between two fixes is taken to stay in a disc half as wide again as the step.
    """
    fix_m = np.column_stack(positions_m(perturb(traces, epsilon=np.inf), route.network))
    trip, row = traces.trip_index, np.arange(len(traces))
    step_m = fix_m[np.minimum(row + 1, traces.starts[trip + 1] - 1)] - fix_m
    reach_m = 0.75 * np.hypot(*step_m.T) + _NEAR_M
    tree = spatial.KDTree(shapely.get_coordinates(route.line_m.segmentize(50)))
    placed = np.isfinite(reach_m)
    near = tree.query((fix_m + step_m / 2)[placed])[0] <= reach_m[placed]
    return np.bincount(trip[placed][near], minlength=traces.n_trips) > 0


def _judge(runs: pd.DataFrame, goal: float) -> pd.DataFrame:
    """Sum up the repeats of each setting. A refused one has no `error`."""
    settings = runs.groupby(["epsilon", "max_records"])
    error, repeats = settings["error"], settings.size()
    refused = 1 - error.count() / repeats
    bound = (error.mean() + stats.t.ppf(_CONFIDENCE, repeats - 1) * error.sem()).where(refused == 0)
    return pd.DataFrame(
        {
            "error": error.mean(),
            "error_bound": bound,
            "refused": refused,
            "adversary_m": settings["adversary_m"].mean(),
            "meets_goal": (bound <= goal)[::-1].groupby("max_records").cummin()[::-1],
        }
    )
