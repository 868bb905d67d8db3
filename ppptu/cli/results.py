"""The folder that `ppptu estimate` writes. docs/reference.md describes each file."""

import json
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ppptu._support.csv_files import write_csv
from ppptu._support.files import staging, write_text
from ppptu.cli.report import report_html
from ppptu.errors import InputError
from ppptu.matching import Matches
from ppptu.server import CONFIDENCE, PROBABILITIES, Estimate, blur_of

FORMAT_VERSION = 1
# summary.json is the first to go and the last to arrive, so its presence marks a whole set.
FILES = (
    "summary.json",
    "report.html",
    "travel_times.csv",
    "trips.csv",
    "by_hour.csv",
    "by_weekday.csv",
)
# A user's own data could well have these names. Ours are known by how they begin.
_OPENINGS = {
    "trips.csv": b"trip_id,usable,reason,",
    "by_hour.csv": b"hour,probability,travel_time_s,",
    "by_weekday.csv": b"weekday,probability,travel_time_s,",
}


@dataclass(frozen=True, eq=False)
class Results:
    """An estimate, the questions put to it, and what was set aside before it was made.

    `other_trips` counts those that `cluster.trips_on_route` did not pass on.
    """

    estimate: Estimate
    step: str = "euclidean"
    other_trips: int = 0
    roads_dropped: dict[str, int] = field(default_factory=dict)
    within_s: tuple[float, ...] = ()
    sure: tuple[float, ...] = ()
    by: Literal["hour", "weekday"] | None = None
    timezone: str = "UTC"
    inputs: dict[str, str] = field(default_factory=dict)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        estimate = self.estimate
        summary: dict[str, Any] = {"format_version": FORMAT_VERSION} | estimate.summary()
        if self.other_trips:
            summary["trips"] += self.other_trips
            others = Counter({"did not come near the route": self.other_trips})
            summary["trips_left_out"] = dict(others + Counter(summary["trips_left_out"]))
            # Those rows are the other trips' own, and would be counted twice.
            summary["rows_dropped"] = dict(summary["rows_dropped"])
            summary["rows_dropped"].pop("in a trip that misses the route", None)
        if self.by and isinstance(estimate.release, Matches) and not estimate.refusal:
            blur = blur_of(estimate.release.released, self.timezone)
            refusal, cautions = blur.verdict(self.by, np.inf)
            summary["cautions"] += [
                f"By {self.by}: {c}" for c in ([refusal] if refusal else cautions)
            ]
        return summary | {
            "roads_dropped": self.roads_dropped,
            "step": self.step if estimate.method == "paper" else None,
            "within": _records(estimate.probabilities(self.within_s)),
            "sure": _records(estimate.quantiles(self.sure)),
            "by": self.by,
            "timezone": self.timezone if self.by else None,
            "inputs": self.inputs,
        }

    def sentences(self) -> list[str]:
        """Give the answer in words, then the answer to each question."""
        if self.estimate.refusal:
            return [f"No estimate. {self.estimate.refusal}"]
        interval = f"{CONFIDENCE:.0%} interval"
        likely = self.estimate.probabilities(self.within_s)
        long_min = self.estimate.quantiles(self.sure) / 60
        return [
            self.estimate.describe(),
            *(
                f"About {trips:,.0f} trips drove the route ({interval} {low:,.0f} to {high:,.0f})."
                for trips, low, high in filter(None, [self.estimate.drove])
            ),
            *(
                f"The chance of arriving within {within_s / 60:g} minutes is {chance:.0%} "
                f"({interval} {low:.0%} to {high:.0%})."
                for within_s, chance, low, high in likely.itertuples()
            ),
            *(
                f"To be {100 * sure:g}% sure, allow {minutes:,.1f} minutes "
                f"({interval} {low:,.1f} to {high:,.1f})."
                for sure, minutes, low, high in long_min.itertuples()
            ),
        ]

    def travel_times(self) -> pd.DataFrame:
        """Give the distribution as weighted values: none on a refusal."""
        estimate = self.estimate
        if estimate.method == "paper":  # With the trips of weight 0, which a Distribution omits.
            table = estimate.trips.loc[estimate.trips["usable"], ["travel_time_s", "weight"]]
        else:
            values = estimate.distribution
            table = pd.DataFrame({"travel_time_s": values.times_s, "weight": values.weights})
        return table.iloc[:0] if estimate.refusal else table

    @cached_property
    def periods(self) -> pd.DataFrame | None:
        """A row for each hour or weekday and each probability: none on a refusal of the whole."""
        if self.by is None:
            return None
        answers = {} if self.estimate.refusal else self.estimate.by(self.by, timezone=self.timezone)
        said = self.estimate.cautions
        rows = [
            (
                period,
                *row,
                answer.refusal or "",
                " ".join(c for c in answer.cautions if c not in said),
            )
            for period, answer in answers.items()
            for row in answer.quantiles(tuple(sorted({*PROBABILITIES, *self.sure}))).itertuples()
        ]
        numbers = ["probability", "travel_time_s", "low_s", "high_s"]
        return pd.DataFrame(rows, columns=[self.by, *numbers, "refusal", "cautions"])


def _records(table: pd.DataFrame) -> list[dict[str, float | None]]:
    rows = table.round(4).reset_index().to_dict("records")
    return [{key: v if np.isfinite(v) else None for key, v in row.items()} for row in rows]


def check_folder(out: Path) -> None:
    """Refuse a folder in which writing would destroy something that is not an earlier result."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out a folder.")
    for path in (out / name for name in FILES):
        if path.exists() and not _is_result(path):
            raise InputError(
                f"{path} was not written by ppptu and would be replaced. Move it, or choose "
                "another --out."
            )


def _is_result(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(100).startswith(_OPENINGS.get(path.name, b""))


def write(results: Results, out: Path) -> list[str]:
    """Replace all of an earlier result in `out`, or on failure none. Return the files' names."""
    tables = {"travel_times.csv": results.travel_times(), "trips.csv": results.estimate.trips}
    if results.periods is not None:
        tables[f"by_{results.by}.csv"] = results.periods
    texts = {
        "summary.json": json.dumps(results.summary, indent=2, allow_nan=False) + "\n",
        "report.html": report_html(results),
    }
    check_folder(out)
    with staging(out) as name, ExitStack() as undo:
        staged = Path(name)
        for file, table in tables.items():
            write_csv(table, staged / file)
        for file, text in texts.items():
            write_text(staged / file, text)
        moves = [(out / file, staged / f"earlier-{file}") for file in FILES]
        moves += [(staged / file, out / file) for file in reversed(FILES)]
        for source, target in moves:
            if source.exists():
                undo.callback(_move_back, target, source)
                source.replace(target)
        undo.pop_all()
    return [file for file in FILES if file in tables | texts]


def _move_back(target: Path, source: Path) -> None:
    if not source.exists():
        target.replace(source)
