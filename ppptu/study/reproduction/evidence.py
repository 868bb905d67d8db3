"""What the paper reports of its four experiments, each number beside our own value for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ppptu.evaluation import MEASURES, snapping_bound_m
from ppptu.study.reproduction import paper
from ppptu.study.reproduction.experiment import Experiment, cdf_gap
from ppptu.study.reproduction.verdicts import (
    DIFFERS,
    NOT_COMPARABLE,
    Claim,
    Tolerances,
    against_settings,
)

_GRID = (*paper.EPSILONS, math.inf)


@dataclass(frozen=True, eq=False)
class Evidence:
    """An experiment's `repeats` as run, its `variants`, and their first repeats: `variations`."""

    number: int
    experiment: Experiment
    repeats: pd.DataFrame
    variants: dict[str, Experiment]
    variations: pd.DataFrame

    @classmethod
    def gather(cls, number: int, experiment: Experiment, repeats: int) -> "Evidence":
        variants = experiment.variants()
        firsts = {label: each.measures(_GRID) for label, each in variants.items()}
        variations = pd.concat(firsts, names=["change"]).droplevel("repeat")
        return cls(number, experiment, experiment.measures(_GRID, repeats), variants, variations)

    def claim(self, claim: Claim) -> Claim:
        """Mark a claim that rests on a stand-in, or on another number of trips than the paper's."""
        trips, printed = self.variations["trips"].iloc[0], paper.TABLE2_TRIPS[self.number]
        if self.experiment.stand_in:
            why = f"Stand-in data: {self.experiment.stand_in}."
        elif self.number < 4 and trips != printed:
            why = f"Run with {trips:,} trips, not the paper's {printed:,}."
        else:
            return claim
        return replace(claim, basis="something else", note=f"{why} {claim.note}")


def table2(evidence: Evidence, tolerances: Tolerances) -> Iterator[Claim]:
    """One experiment's row of Table 2: K_eff at each ε, and the number of trips."""
    number, row = evidence.number, []
    for epsilon, printed in paper.TABLE2[number].items():
        runs = evidence.repeats.loc[epsilon, "k_eff"]
        note = f"Mean of {len(runs)} repeats."
        if number <= 2:
            note += " The route's length is calibrated to experiment 1's noise-free K_eff."
        item = f"table2 experiment {number} eps={epsilon:g}"
        tolerance = max(tolerances.relative * printed, 3 * runs.std(ddof=0))
        claim = Claim(item, printed, runs.mean(), tolerance, note)
        row.append(replace(claim, basis="calibrated") if number <= 2 else claim)
    printed, ours = paper.TABLE2_TRIPS[number], evidence.experiment.setting.scenario.traces.n_trips
    trips = Claim(f"table2 experiment {number} trips", printed, ours, 0, "", kind="input")
    if number < 4:
        row.append(replace(trips, note="We set it to the paper's.", basis="calibrated"))
    else:
        note = "One trip a cab. The paper names no day."
        row.append(replace(trips, note=note, tolerance=tolerances.relative * printed))
    varied = evidence.variations.groupby("change", sort=False)
    settings = {change: [*run["k_eff"], run["trips"].iloc[0]] for change, run in varied}
    return map(evidence.claim, against_settings(row, settings))


def table3(evidence: Evidence, tolerances: Tolerances) -> Iterator[Claim]:
    """One experiment's row of Table 3: the mean and SD of the AD at each ε."""
    cells, means = paper.TABLE3[evidence.number], []
    for epsilon, (mean_m, _) in cells.items():
        runs = evidence.repeats.loc[epsilon]
        note = (
            f"In a straight line, over {len(runs)} repeats. Along the network it is "
            f"{runs['network_m'].mean():,.0f} m, or {runs['directed_m'].mean():,.0f} m directed."
        )
        if mean_m > (bound_m := snapping_bound_m(epsilon)):
            note += f" The paper's exceeds {bound_m:.0f} m, the most that snapping can give."
        item = f"table3 experiment {evidence.number} eps={epsilon:g} mean"
        tolerance = max(tolerances.relative * mean_m, 0.5)
        means.append(Claim(item, mean_m, runs["straight_m"].mean(), tolerance, note))
    settings = {
        f"{change}, as {measure}": list(evidence.variations.loc[change, measure][list(cells)])
        for change in evidence.variants
        for measure in MEASURES
    }
    for mean, epsilon in zip(against_settings(means, settings), cells, strict=True):
        yield evidence.claim(mean)
        runs, sd_m = evidence.repeats.loc[epsilon], cells[epsilon][1]
        note = f"In a straight line. Along the network it is {runs['network_m'].std():.2f} m."
        tolerance, item = tolerances.sd_relative * sd_m + 0.05, mean.item.replace("mean", "sd")
        sd = Claim(item, sd_m, runs["straight_m"].std(), tolerance, note)
        # The spread of some other quantity can agree only by chance, and so earns no credit.
        if mean.verdict == NOT_COMPARABLE or (mean.verdict == DIFFERS and sd.verdict != DIFFERS):
            note += " The means do not agree, so this says nothing either way."
            sd = replace(sd, basis="something else", note=note)
        elif len(runs) < paper.TABLE3_REPEATS:
            sd = replace(sd, basis="something else", note=f"{note} Only {len(runs)} repeats.")
        yield evidence.claim(sd)


def findings(evidence: Evidence, tolerances: Tolerances, repeats: int) -> Iterator[Claim]:
    """What the text concludes from one experiment, with its words turned into numbers.

    They are one row. If it has a miss, each variant is tried, at `repeats` repeats.
    """
    as_run = len(evidence.repeats) // len(_GRID)
    row = [
        *map(evidence.claim, _findings(evidence.number, evidence.experiment, as_run, tolerances))
    ]
    if any(claim.verdict == DIFFERS for claim in row):
        varied = findings_by_variant(evidence, tolerances, repeats)
        row = against_settings(row, {str(name): list(each) for name, each in varied.iterrows()})
    return (replace(c, item=f"text experiment {evidence.number} {c.item}") for c in row)


def findings_by_variant(evidence: Evidence, tolerances: Tolerances, repeats: int) -> pd.DataFrame:
    """Our value for each finding, with a row for each variant of the experiment."""
    rows = {
        label: {c.item: c.ours for c in _findings(evidence.number, variant, repeats, tolerances)}
        for label, variant in evidence.variants.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("change")


def _findings(
    number: int, experiment: Experiment, repeats: int, tolerances: Tolerances
) -> Iterator[Claim]:
    enough = paper.RECOMMENDED_EPSILON
    means = experiment.measures(_GRID, repeats).groupby("epsilon").mean()
    runs = experiment.repeated(_GRID, repeats)

    worded = partial(Claim, kind="finding in words")

    def gap(epsilon: float, other: float, *weighted: bool) -> float:
        kinds = weighted[0], weighted[1]
        return float(np.mean([cdf_gap(run[epsilon], run[other], weighted=kinds) for run in runs]))

    note = (
        f'"Close" is read as a largest gap of {tolerances.cdf_gap:g} between the unweighted CDFs, '
        f"averaged over repeats. Weighted, it is {gap(enough, math.inf, True, True):.3f}."
    )
    ours = gap(enough, math.inf, False, False)
    yield worded("eps=0.3 is enough: CDF", 0, ours, tolerances.cdf_gap, note)
    k_eff, printed = means["k_eff"], paper.TABLE2[number]
    note = (
        "K_eff over its noise-free value. In the paper's own table it is "
        f"{printed[enough] / printed[math.inf]:.2f}."
    )
    kept = k_eff / k_eff[math.inf]
    ours = kept[enough]
    yield worded("eps=0.3 is enough: K_eff", 1, ours, tolerances.k_eff_loss, note)
    ours, note = means["straight_m"][:enough].min(), "The least straight-line AD at ε ≤ 0.3, in m."
    yield Claim("eps=0.3 is enough: AD", 30, ours, 0, note, "at least")

    note = "The most that K_eff rises from one ε to the next smaller, over its noise-free value."
    ours = -kept.diff().min()
    yield worded("K_eff falls with eps", 0, ours, tolerances.relative, note, "at most")
    weighting = {epsilon: gap(epsilon, epsilon, True, False) for epsilon in paper.EPSILONS}
    note = "The largest gap between the weighted and unweighted CDFs"
    ours = weighting[max(weighting)] - weighting[min(weighting)]
    item = "weighting matters less as eps grows"
    yield worded(item, 0, ours, 0, f"{note} at ε = 0.8, less that at 0.05.", "at most")
    if number >= 3:
        ours = float(np.max(list(weighting.values())))
        yield worded("weighting changes little", 0, ours, tolerances.cdf_gap, f"{note}, at any ε.")
        printed_m = paper.ROUTE_LENGTH_M[number]
        ours, note = experiment.setting.route.length_m, "We placed A and B to give this length."
        tolerance = tolerances.about_relative * printed_m
        yield Claim(
            "route length", printed_m, ours, tolerance, note, basis="calibrated", kind="input"
        )
    if number == 4:
        shares = [float(run[0.5].distribution(weighted=False).cdf(6000)) for run in runs]
        note = "Unweighted, at ε = 0.5, averaged over repeats."
        ours = float(np.mean(shares))
        yield Claim("share within 100 minutes", 0.8, ours, tolerances.about_probability, note)
