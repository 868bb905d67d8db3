"""Take each part of the estimator away in turn, and print what that costs in all the cities.

    python -m benchmarks.ablation [tuning|test]

Judge a change to the estimator on the tuning halves. Every variant answers the same routes from the
same released fixes, so the standard errors are those of paired differences.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.report import table
from ppptu.datasets.cities import Half
from ppptu.matching import Matches
from ppptu.server import fitting, legs, passes, regression, smoother
from ppptu.server.pieces import pieces_of
from ppptu.study import yardstick
from ppptu.study.bench import Run, run, scores

EPSILONS = (np.inf, 0.3, 0.05, 0.02)
WHOLE = "Nothing"


@contextmanager
def _one_hour() -> Iterator[None]:
    midnight = {"hour_of_week": lambda time_s, _: 0 * time_s}
    with patch.multiple(fitting, **midnight), patch.multiple(legs, **midnight):
        yield


def _variants(matches: Matches) -> dict[str, Any]:
    network = matches.network
    return {
        WHOLE: nullcontext(),
        "The smoother: matched lengths instead": patch.object(legs, "EVEN_NOISE", 1e20),
        "The roads' paces in the smoother": patch.object(
            legs, "smooth", lambda tracks, speed: smoother.smooth(tracks, np.ones(len(speed)))
        ),
        "Shrinking the paces of quiet roads": patch.object(fitting, "QUIET", 0),
        "Estimated variances: their priors instead": patch.object(regression, "_PRIOR_COUNT", 1e6),
        "Road classes": patch.object(network, "road_class", 0 * network.road_class),
        "Hours": _one_hour(),
        "Leaving out the ends of trips": patch.object(legs, "_END_SPANS", np.inf),
        "The route's own passes": patch.object(passes, "WHOLE", 2),
        "Asking for whole passes: half will do": patch.object(passes, "WHOLE", 0.5),
        "Taking the noise out of the passes": patch.object(passes, "SMOOTHED_VARIANCE", 1e-12),
    }


def _errors(run: Run) -> pd.Series:
    pieces_of.cache_clear()
    afresh = run._replace(matches=replace(run.matches))  # Or it would keep its fit.
    table = scores(afresh, estimators=[("", "recommended")])
    return 100 * table["error" if run.questions.depart_s is None else "median_error"]


def ablation(cases: list[yardstick.Questions], epsilons: tuple[float, ...] = EPSILONS) -> str:
    """Return a table of the mean error over `cases`, and of how much each removal adds to it."""
    found = {}
    for case, questions in enumerate(cases):
        for epsilon in epsilons:
            released = run(questions, epsilon, seed=1, max_records=10)
            for name, variant in _variants(released.matches).items():
                with variant:
                    found[name, epsilon, case] = _errors(released)

    def cell(name: str, epsilon: float) -> str:
        whole, less = (
            pd.concat([found[each, epsilon, case] for case in range(len(cases))], axis="columns")
            for each in (WHOLE, name)
        )
        if name == WHOLE:
            return f"{whole.mean().mean():.1f}%"
        added = less - whole
        return f"{added.mean().mean():+.1f} ± {np.linalg.norm(added.sem()) / len(cases):.1f}"

    names = dict.fromkeys(name for name, _, _ in found)
    header = ["Taken away", *(f"ε = {e:g}" if e < np.inf else "No noise" for e in epsilons)]
    rows = [[name, *(cell(name, epsilon) for epsilon in epsilons)] for name in names]
    return table("The mean error, and the points that each removal adds", header, rows)


def main(half: Half = "tuning") -> None:
    cities: Any = ("chicago", "porto", "porto-tagged", "sumo")
    cases = [yardstick.stretches(name, half, routes=300) for name in cities]
    print(ablation([yardstick.later_trips("taxis", half, trips=25_000, routes=600), *cases]))


if __name__ == "__main__":
    main(*sys.argv[1:])  # type: ignore[arg-type]
