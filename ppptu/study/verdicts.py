"""The rules by which one of the paper's numbers gets its verdict."""

import math
from dataclasses import dataclass
from typing import Literal

import pandas as pd

VERDICTS = ("reproduced", "calibrated", "differs", "error in the paper", "not comparable")
REPRODUCED, CALIBRATED, DIFFERS, ERROR, NOT_COMPARABLE = VERDICTS


@dataclass(frozen=True)
class Claim:
    """The paper says that a quantity is about, at least or at most `paper`; we find `ours`.

    `basis` says what our value rests on:

    - "definitions": the paper's own definitions alone, so a miss is an error in the paper
    - "experiment": a run with the paper's data, or its recipe for them
    - "calibrated": a run with a setting chosen to match the paper
    - "something else": a stand-in for the data, or a quantity that is not the paper's

    `span` is the least and the most that the unstated settings made of our value.
    """

    item: str
    paper: float
    ours: float
    tolerance: float
    note: str
    relation: Literal["about", "at least", "at most"] = "about"
    basis: Literal["definitions", "experiment", "calibrated", "something else"] = "experiment"
    span: tuple[float, float] = (math.nan, math.nan)

    def _holds_somewhere(self, low: float, high: float) -> bool:
        reaches_up = high >= self.paper - self.tolerance or self.relation == "at most"
        reaches_down = low <= self.paper + self.tolerance or self.relation == "at least"
        return reaches_up and reaches_down

    @property
    def verdict(self) -> str:
        if self.basis == "something else" or math.isnan(self.ours):
            return NOT_COMPARABLE
        if self._holds_somewhere(self.ours, self.ours):
            return CALIBRATED if self.basis == "calibrated" else REPRODUCED
        if self.basis == "definitions":
            return ERROR
        return NOT_COMPARABLE if self._holds_somewhere(*self.span) else DIFFERS

    @property
    def full_note(self) -> str:
        """The note, and what the open settings had to do with the verdict."""
        open_verdict = self.basis in ("experiment", "calibrated") and not math.isnan(self.span[0])
        if open_verdict and self.verdict == NOT_COMPARABLE:
            return f"{self.note} It misses as run, but the open settings reach the paper's value."
        if open_verdict and self.verdict == DIFFERS:
            return f"{self.note} No open setting that we tried reaches the paper's value."
        return self.note


def scorecard(claims: list[Claim]) -> pd.DataFrame:
    """Return a row for each claim. `lowest` and `highest` are its span, where it has one."""
    columns = ["item", "paper", "ours", "verdict", "note", "relation", "tolerance"]
    rows = [
        (c.item, c.paper, c.ours, c.verdict, c.full_note, c.relation, c.tolerance, *c.span)
        for c in claims
    ]
    table = pd.DataFrame(rows, columns=[*columns, "lowest", "highest"])
    return table.astype(dict.fromkeys(("paper", "ours", "tolerance"), float))
