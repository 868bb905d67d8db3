"""The rules by which one of the paper's numbers, or a whole claim, gets its verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

VERDICTS = ("reproduced", "calibrated", "differs", "error in the paper", "not comparable")
REPRODUCED, CALIBRATED, DIFFERS, ERROR, NOT_COMPARABLE = VERDICTS
Kind = Literal["result", "finding in words", "input", "aside"]


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """How near is near enough. params/11_scorecard.yaml gives the reason for each."""

    paper_pairs: int
    relative: float
    sd_relative: float
    about_probability: float
    about_relative: float
    cdf_gap: float
    k_eff_loss: float


@dataclass(frozen=True)
class Claim:
    """The paper says that a quantity is about, at least or at most `paper`; we find `ours`.

    `basis` says what our value rests on:

    - "definitions": the paper's own definitions alone, so a miss is an error in the paper
    - "experiment": a run with the paper's data, or its recipe for them
    - "calibrated": a run with a setting chosen to match the paper
    - "something else": a stand-in for the data, or a quantity that is not the paper's

    Only a `kind` of "result" is one of the paper's printed results. For a "finding in words",
    `paper` is our number for those words. `span` is the least and the most that the unstated
    settings made of our value, and `excuse` names one under which the claim's whole row holds.
    """

    item: str
    paper: float
    ours: float
    tolerance: float
    note: str
    relation: Literal["about", "at least", "at most"] = "about"
    basis: Literal["definitions", "experiment", "calibrated", "something else"] = "experiment"
    span: tuple[float, float] = (math.nan, math.nan)
    kind: Kind = "result"
    excuse: str = ""

    def holds(self, value: float) -> bool:
        high_enough = value >= self.paper - self.tolerance or self.relation == "at most"
        low_enough = value <= self.paper + self.tolerance or self.relation == "at least"
        return high_enough and low_enough

    @property
    def verdict(self) -> str:
        if self.basis == "something else" or math.isnan(self.ours):
            return NOT_COMPARABLE
        if self.holds(self.ours):
            return CALIBRATED if self.basis == "calibrated" else REPRODUCED
        if self.basis == "definitions":
            return ERROR
        return NOT_COMPARABLE if self.excuse else DIFFERS

    @property
    def full_note(self) -> str:
        """The note, and what the open settings had to do with the verdict."""
        if self.verdict == DIFFERS and not math.isnan(self.span[0]):
            return f"{self.note} No one setting that we tried gives the whole row."
        if self.verdict == NOT_COMPARABLE and self.excuse and self.basis != "something else":
            return f"{self.note} It misses as run, but the whole row holds with {self.excuse}."
        return self.note


def against_settings(row: Sequence[Claim], settings: Mapping[str, Sequence[float]]) -> list[Claim]:
    """Give a row of claims their spans, and an excuse if one setting's values fit them all."""
    fitting = (name for name, values in settings.items() if all(map(Claim.holds, row, values)))
    excuse = next(fitting, "")
    values = pd.DataFrame(settings).replace([math.inf, -math.inf], math.nan)
    spans = zip(values.min(axis="columns"), values.max(axis="columns"), strict=True)
    return [replace(c, span=span, excuse=excuse) for c, span in zip(row, spans, strict=True)]


def scorecard(claims: Sequence[Claim]) -> pd.DataFrame:
    """Return a row for each claim.

    Parameters
    ----------
    claims : list of Claim
        From `ppptu.study.claims`.

    Returns
    -------
    DataFrame
        `paper` is empty where the paper prints no number, and `target` is what ours is held to.
        `lowest` and `highest` span the open settings, where there are any.
    """
    columns = ["item", "paper", "ours", "verdict", "note", "relation", "tolerance"]
    rows = [
        (c.item, c.paper, c.ours, c.verdict, c.full_note, c.relation, c.tolerance, *c.span, c.kind)
        for c in claims
    ]
    table = pd.DataFrame(rows, columns=[*columns, "lowest", "highest", "kind"])
    table = table.astype(dict.fromkeys(("paper", "ours", "tolerance"), float))
    return table.assign(
        paper=table["paper"].mask(table["kind"] == "finding in words"), target=table["paper"]
    )


def in_words(rows: pd.DataFrame) -> tuple[str, str]:
    """Return the verdict on a claim that rests on these rows of a scorecard, and its grounds.

    Parameters
    ----------
    rows : DataFrame
        Some rows of a `scorecard`.

    Returns
    -------
    tuple of str
        The verdict, and its grounds.
    """
    tested = rows[rows["verdict"] != NOT_COMPARABLE]
    agree = tested["verdict"].isin([REPRODUCED, CALIBRATED])
    if tested.empty:
        return "Not tested", "No row could be compared."
    verdict = "Holds" if agree.all() else "Holds in part" if agree.any() else "Does not hold"
    if len(tested) < len(rows) and agree.all():
        verdict += " where tested"
    calibrated = (tested["verdict"] == CALIBRATED).sum()
    if calibrated == agree.sum() > 0:
        verdict += ", once calibrated"
    grounds = [f"{agree.sum()} of {len(tested)} agree." if len(tested) > 1 else ""]
    experiment = rows["item"].str.extract(r"experiment (\d)", expand=False)
    by_experiment = agree.groupby(experiment).mean()
    if experiment.nunique() > 1:
        groups = {
            "Holds": by_experiment.index[by_experiment == 1],
            "Holds in part": by_experiment.index[by_experiment.between(0, 1, "neither")],
            "Fails": by_experiment.index[by_experiment == 0],
            "Not tested": sorted({*experiment} - {*by_experiment.index}),
        }
        grounds += [
            f"{how} in experiment{'s' * (len(k) > 1)} {', '.join(k)}."
            for how, k in groups.items()
            if len(k)
        ]
    misses = tested[~agree].dropna(subset="paper")
    if len(misses):
        ratio = misses["ours"] / misses["paper"]
        ours, printed = misses.loc[ratio.clip(lower=1 / ratio).idxmax(), ["ours", "paper"]]
        grounds.append(f"The largest miss is our {ours:,.3g} against the paper's {printed:,g}.")
    return verdict, " ".join(filter(None, grounds))
