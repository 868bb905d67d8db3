"""The one loop of every study: draw trips, release them, match them, and judge the result.

A study gives a `Source` of trips and questions, and a *judge*, which is any function of a `Run`.
`scores` is the usual judge.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats
from ppptu._support.cache import once_for_each
from ppptu.datasets import City
from ppptu.errors import InputError
from ppptu.evaluation import accuracy_of, as_distribution, least_distance_m, rehearse
from ppptu.fixes import Traces
from ppptu.matching import Matches, Route
from ppptu.roads import Network
from ppptu.server import Estimate, Estimator, estimate_from
from ppptu.study.sweep import rng_for, sweep

Result = TypeVar("Result")
Named = Sequence[tuple[str, Callable[..., Any]]]
_as_table = once_for_each(Traces.to_geodataframe)  # Making the points is slow.


@dataclass(frozen=True, eq=False, repr=False)
class Questions:
    """Trips to release, and routes to answer for, with the true times of each.

    Attributes
    ----------
    key : str
        Identifies all this to the cache.
    city : City or None
        Where the trips were drawn, if the yardstick drew them.
    traces : Traces
    routes : list of Route
    times_s : list
        Each route's true times.
    depart_s : ndarray or None
        When each route was driven, in Unix seconds, if that is part of the question.
    names : sequence or None
        The routes' names. By default they are numbered from 0.
    timezone : str
    stream : str
        Names the random stream of the noise.
    """

    key: str
    city: City | None
    traces: Traces
    routes: list[Route]
    times_s: list[Any]
    depart_s: Floats | None = None
    names: Sequence[Any] | None = None
    timezone: str = "UTC"
    stream: str = "score"

    def __repr__(self) -> str:
        return f"<Questions: {len(self.routes):,} routes, from {self.traces.n_trips:,} trips>"

    @property
    def network(self) -> Network:
        return self.routes[0].network

    def draw(self, seed: int, repeat: int) -> tuple["Questions", np.random.Generator]:
        """Every repeat has the same trips, and new noise."""
        return self, rng_for(seed, self.stream, repeat)


class Source(Protocol):
    """Whatever gives each repeat its questions, and the generator of its noise."""

    @property
    def key(self) -> str: ...

    def draw(self, seed: int, repeat: int) -> tuple[Questions, np.random.Generator]: ...


class Run(NamedTuple):
    """One release of some questions' trips. `true` holds the true fix behind each of `matches`."""

    questions: Questions
    true: Traces
    matches: Matches
    seed: int
    repeat: int

    def estimates(self, estimator: str | Estimator) -> Iterator[Estimate]:
        """Answer each question in turn."""
        asked = self.questions
        for number, route in enumerate(asked.routes):
            how: dict[str, Any] = {"method": estimator, "timezone": asked.timezone}
            if asked.depart_s is not None and np.isfinite(time_s := asked.depart_s[number]):
                how["depart"] = pd.Timestamp(round(time_s), unit="s", tz=asked.timezone)
            yield estimate_from(self.matches, route, **how)


def run(source: Source, epsilon: float, repeat: int = 0, *, seed: int, **procedure: Any) -> Run:
    """Make one run. `procedure` holds the keywords of `rehearse`."""
    questions, rng = source.draw(seed, repeat)
    true, matches = rehearse(questions.traces, questions.network, epsilon, rng=rng, **procedure)
    return Run(questions, true, matches, seed, repeat)


def bench(
    source: Source,
    judge: Callable[[Run], Result],
    epsilons: Iterable[float],
    repeats: int = 1,
    **procedure: Any,
) -> dict[tuple[float, int], Result]:
    """Judge a `run` for each `(epsilon, repeat)`, as a cached `sweep`."""
    return sweep(_judged, source, epsilons, repeats, judge=judge, **procedure)


def _judged(
    source: Source, epsilon: float, repeat: int, *, judge: Callable[[Run], Result], **procedure: Any
) -> Result:
    return judge(run(source, epsilon, repeat, **procedure))


def scores(
    run: Run, *, estimators: Named, metrics: Named = (), attacks: Named = (), watched: int = 0
) -> pd.DataFrame:
    """Return a row for each route and estimator, with the columns that `ppptu.score` describes."""
    asked, rows = run.questions, []
    answers = zip(*(run.estimates(estimator) for _, estimator in estimators), strict=True)
    names = asked.names or range(len(asked.routes))
    for route, times_s, estimates in zip(names, asked.times_s, answers, strict=True):
        truth = as_distribution(times_s)
        for (name, _), found in zip(estimators, estimates, strict=True):
            row = {"route": route, "estimator": name} | accuracy_of(found, truth)
            row |= {"k_eff": found.k_eff, "refused": found.refusal is not None, "adversary_m": 0}
            row |= {"length_m": found.route.length_m, "passes": len(truth)}
            if len(truth) and not found.refusal:
                row |= _measured(metrics, row, found, truth.times_s)
            rows.append(row)
    table = pd.DataFrame(rows)
    if table["refused"].all():
        table = table.assign(**{name: np.nan for name, _ in metrics})
    some = np.sort(rng_for(run.seed, "watched").permutation(run.true.n_trips)[:watched])
    table["adversary_m"] = adversary_m(run, some)
    traces = _as_table(asked.traces).copy() if attacks else None
    return table.assign(**_measured(attacks, table, traces, run.matches))


def adversary_m(run: Run, trips: Any) -> float:
    """Return the best adversary's average distance on some of the trips; NaN for none."""
    if not len(trips):
        return np.nan
    return least_distance_m(run.true.take_trips(trips), run.matches.take_trips(trips))


def _measured(functions: Named, taken: Any, *arguments: Any) -> dict[str, float]:
    """Make columns of what a user's functions return: a number, several, or a table to average."""
    columns: dict[str, float] = {}
    for name, function in functions:
        found = function(*arguments)
        found = (
            found.mean(numeric_only=True).to_dict() if isinstance(found, pd.DataFrame) else found
        )
        parts = found.items() if isinstance(found, Mapping) else [("", found)]
        for part, value in parts:
            column = f"{name}_{part}" if part else name
            if column in taken or column in (*columns, "mechanism", "epsilon", "repeat"):
                raise InputError(f"There is already a column {column!r}. Rename {name}.")
            if np.ndim(value) or not np.isreal(value) or value is None:
                raise InputError(
                    f"{name} returned a {type(value).__name__}. Return a number, a dict of "
                    "numbers, or a DataFrame whose columns are to be averaged."
                )
            columns[column] = float(value)
    return columns
