"""Every number in the paper's tables and text, each beside our own value for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from ppptu._support import locations
from ppptu.datasets.creteil import read_trace
from ppptu.datasets.mornings import HOUR, taxi_mornings
from ppptu.datasets.synthetic import parallel_roads
from ppptu.device import perturb
from ppptu.evaluation.cpd import closed_form, correct_probability
from ppptu.evaluation.deviation import deviation_table, distance_deviation
from ppptu.evaluation.distance import MEASURES, snapping_bound_m
from ppptu.evaluation.usefulness import distance_delta, location_delta
from ppptu.matching.matcher import snap
from ppptu.server.algorithm1 import algorithm1
from ppptu.study import paper
from ppptu.study.experiment import Experiment, cdf_gap
from ppptu.study.scenarios import prepare
from ppptu.study.verdicts import DIFFERS, NOT_COMPARABLE, Claim

_GRID = (*paper.EPSILONS, math.inf)
_EXACT = 1e-6
_PRINTED = 0.005  # Half of the last digit of a number with two decimals.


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


def table1(tolerances: Tolerances) -> Iterator[Claim]:
    """The 27 cells of Table 1, read as ratios."""
    pairs = tolerances.paper_pairs
    ours = deviation_table(paper.TABLE1_DISTANCES_M, paper.TABLE1["rmsd"])
    for statistic, rows in paper.TABLE1.items():
        for epsilon, cells in rows.items():
            for distance_m, printed in zip(paper.TABLE1_DISTANCES_M, cells, strict=True):
                value, sd = ours.loc[epsilon, distance_m, statistic]
                tolerance, note = _EXACT, "Analytic in the paper; ours is by quadrature."
                if statistic != "squared_deviation":
                    tolerance = _PRINTED + 3 * sd / math.sqrt(pairs)
                    note = "Agrees on rounding alone."
                    if (excess := abs(value - printed) - _PRINTED) > 0:
                        most = float(f"{(3 * sd / excess) ** 2:.2g}")
                        note = f"Passes only if the paper drew at most about {most:,.0f} pairs."
                    note += f" The tolerance assumes N = {pairs:,} pairs; the paper gives no N."
                item = f"table1 {statistic} eps={epsilon:g} d={distance_m}"
                yield Claim(item, printed, value, tolerance, note, basis="definitions")


def closed_forms(tolerances: Tolerances) -> Iterator[Claim]:
    """The numbers in the text that follow from the paper's definitions."""
    for claim in (*_examples(), *_usefulness(), *_cpd(tolerances.about_probability)):
        yield replace(claim, item=f"text {claim.item}", basis="definitions")


def _examples() -> Iterator[Claim]:
    for epsilon, radius, printed, tolerance in (
        (0.1, 1, 1.1, 0.05),
        (0.1, 50, 148, 0.5),
        (50, 1, 248, 0.5),
    ):
        item = f"Times Square factor eps={epsilon:g} gamma={radius}"
        yield Claim(item, printed, math.exp(epsilon * radius), tolerance, "exp(ε·γ).")

    moments = distance_deviation(100, epsilon=0.05)["value"]
    ours = moments["squared_deviation"] * (100 * 0.05) ** 2
    yield Claim("squared distance bias", 12, ours, _EXACT, "ε²·E(d*² − d²), by quadrature.")
    ours = stats.gamma(2).moment(2)
    yield Claim("mean squared radius", 6, ours, _EXACT, "ε²·E(r²) of the gamma law.")
    value, sd = distance_deviation(50, epsilon=0.01).loc["mean_deviation"]
    note = "Table 1 is headed % but holds ratios. This is its first cell, read as a percentage."
    yield Claim("unit of Table 1", paper.TABLE1["mean_deviation"][0.01][0], 100 * value, sd, note)

    # Three roads; the sixth and seventh of ten fixes are on the second.
    setting = prepare("traveller 2", parallel_roads(roads=3, trips=1, oneway=True, seed=1), key=[])
    traces = setting.scenario.traces
    y_m = np.where(np.isin(np.arange(10), (5, 6)), 100.0, 0.0)
    strayed = replace(traces, x=np.linspace(0, 3600, 10), y=y_m)
    matches = snap(perturb(strayed, epsilon=math.inf), setting.network)
    steps = algorithm1(matches, setting.route)["elapsed_s"].iloc[0] / 20
    note = "Eight fixes make strings of 4 and 2 if length counts steps; in CPD it counts fixes."
    yield Claim("strings of traveller 2", 4 + 2, steps, 0, note)
    runs = (1, 1, 2, 3)
    note = "Fixes needed for runs of 1, 1, 2 and 3, with a miss between each two."
    yield Claim("example of runs", 10, sum(runs) + len(runs) - 1, 0, note, "at most")


def _usefulness() -> Iterator[Claim]:
    item = "location usefulness eps=2 alpha=1.5"
    yield Claim(item, 0.8, 1 - location_delta(1.5, epsilon=2), _PRINTED, "1 − δ.")
    note = "The same 1 − δ from gamma(2, 1.5), as the text names it. The rate should be ε = 2."
    yield Claim(f"{item} as named", 0.8, 1 - location_delta(1.5, epsilon=1.5), _PRINTED, note)
    for distance, alpha, epsilon, delta in ((10, 0.25, 1, 0.2), (5, 0.5, 1, 0.2), (5, 1, 0.5, 0.3)):
        item = f"distance usefulness eps={epsilon:g} d={distance} alpha={alpha:g}"
        ours = distance_delta(distance, alpha, epsilon=epsilon)
        note = "δ, counting distances that come out too long or too short, as it is defined."
        yield Claim(item, delta, ours, _PRINTED, note, "at most")


def _cpd(about: float) -> Iterator[Claim]:
    at = {c: closed_form(correct_probability(c, epsilon=0.8)) for c in (20, 40, 80)}
    unnamed = "The text names no ε; its five values fit only 0.8."
    for radius_m, printed in ((80, 0.8), (40, 0.1), (20, 0.0)):
        item, ours = f"CPD p(l=10) C={radius_m}", at[radius_m].run_probability[10]
        note = (
            f"{unnamed} As a share of trips, P(m=10) is {at[radius_m].count_probability[10]:.3f}."
        )
        if radius_m == 80:
            yield Claim(item, printed, ours, 0, note, "at least")
        else:
            yield Claim(item, printed, ours, about, f'{note} "About" is read as ±{about:g}.')
    note = f'{unnamed} "About" is read as ±{about:g}.'
    yield Claim("CPD p(l=6) C=20", 0, at[20].run_probability[6], about, note)
    yield Claim("CPD P(m=6) C=20", 0.2, at[20].count_probability[6], about, note)
    note = "Algorithm 2's mean (ours) is said to estimate the definition's (paper), at C = 20."
    yield Claim("CPD n_c", at[20].mean_run_length, at[20].mean_correct, _PRINTED, note)


def data_sets(data_dir: Path, tolerances: Tolerances) -> Iterator[Claim]:
    """What the text says of the two data sets. Without one, its rows have no value of ours."""
    fixes = trips = cabs = days = math.nan
    mornings_of = pd.DataFrame({"records": [math.nan], "cabs": [math.nan]})
    creteil_note = taxi_note = "The data set is absent."
    if locations.is_available("creteil", data_dir):
        table = read_trace(data_dir / locations.CRETEIL_TRACE)[0]
        fixes, trips, creteil_note = len(table), table["vehicle"].nunique(), "The whole trace."
    if locations.is_available("taxis", data_dir):
        taxis = taxi_mornings(data_dir)
        hours = taxis.census.index
        cabs, days = taxis.cabs, (hours[-1] - hours[0] + pd.Timedelta("1h")) / pd.Timedelta("24h")
        mornings_of, taxi_note = taxis.census[hours.hour == HOUR], "The whole archive."
    busiest = mornings_of.sort_values("records").iloc[-1]
    exact, about = tolerances.relative, tolerances.about_relative
    for item, printed, ours, share, note in (
        ("Créteil fixes", paper.CRETEIL_FIXES, fixes, exact, creteil_note),
        ("Créteil trips", paper.CRETEIL_TRIPS, trips, exact, creteil_note),
        ("taxi cabs", paper.TAXI_CABS, cabs, about, taxi_note),
        ("taxi days", paper.TAXI_DAYS, days, about, taxi_note),
    ):
        yield Claim(f"text {item}", printed, ours, share * printed, note)
    note = taxi_note if math.isnan(cabs) else "The busiest 8–9 AM; the span is over all days."
    for column, printed in (("records", paper.TAXI_RECORDS), ("cabs", paper.TABLE2_TRIPS[4])):
        item, span = f"text taxi {column} in the hour", _span(mornings_of[column])
        yield Claim(item, printed, busiest[column], exact * printed, note, span=span)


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
    number = evidence.number
    for epsilon, printed in paper.TABLE2[number].items():
        runs = evidence.repeats.loc[epsilon, "k_eff"]
        span = _span(evidence.variations["k_eff"].xs(epsilon, level="epsilon"))
        note = f"Mean of {len(runs)} repeats."
        if number <= 2:
            note += " The route's length is calibrated to experiment 1's noise-free K_eff."
        item = f"table2 experiment {number} eps={epsilon:g}"
        tolerance = max(tolerances.relative * printed, 3 * runs.std(ddof=0))
        claim = Claim(item, printed, runs.mean(), tolerance, note, span=span)
        yield evidence.claim(replace(claim, basis="calibrated") if number <= 2 else claim)
    printed, ours = paper.TABLE2_TRIPS[number], evidence.experiment.setting.scenario.traces.n_trips
    item = f"table2 experiment {number} trips"
    if number < 4:
        note = "An input that we set to the paper's, not a result."
        yield evidence.claim(Claim(item, printed, ours, 0, note, basis="calibrated"))
    else:
        note, span = "One trip a cab. The paper names no day.", _span(evidence.variations["trips"])
        yield evidence.claim(
            Claim(item, printed, ours, tolerances.relative * printed, note, span=span)
        )


def table3(evidence: Evidence, tolerances: Tolerances) -> Iterator[Claim]:
    """One experiment's row of Table 3: the mean and SD of the AD at each ε."""
    for epsilon, (mean_m, sd_m) in paper.TABLE3[evidence.number].items():
        runs = evidence.repeats.loc[epsilon]
        varied = evidence.variations.xs(epsilon, level="epsilon")[list(MEASURES)]
        note = (
            f"In a straight line, over {len(runs)} repeats. Along the network it is "
            f"{runs['network_m'].mean():,.0f} m, or {runs['directed_m'].mean():,.0f} m directed."
        )
        if mean_m > (bound_m := snapping_bound_m(epsilon)):
            note += f" The paper's exceeds {bound_m:.0f} m, the most that snapping can give."
        item = f"table3 experiment {evidence.number} eps={epsilon:g}"
        tolerance = max(tolerances.relative * mean_m, 0.5)
        ours = runs["straight_m"]
        mean = Claim(f"{item} mean", mean_m, ours.mean(), tolerance, note, span=_span(varied))
        yield evidence.claim(mean)

        note = f"In a straight line. Along the network it is {runs['network_m'].std():.2f} m."
        sd = Claim(f"{item} sd", sd_m, ours.std(), tolerances.sd_relative * sd_m + 0.05, note)
        # The spread of some other quantity can agree only by chance, and may differ for any reason.
        if mean.verdict == NOT_COMPARABLE or (mean.verdict == DIFFERS and sd.verdict != DIFFERS):
            note += " The means do not agree, so this says nothing either way."
            sd = replace(sd, basis="something else", note=note)
        elif len(runs) < paper.TABLE3_REPEATS:
            sd = replace(sd, basis="something else", note=f"{note} Only {len(runs)} repeats.")
        yield evidence.claim(sd)


def findings(evidence: Evidence, tolerances: Tolerances, repeats: int) -> Iterator[Claim]:
    """What the text concludes from one experiment, with its words turned into numbers.

    Each span is over the experiment's variants, at `repeats` repeats each.
    """
    varied = findings_by_variant(evidence, tolerances, repeats)
    as_run = len(evidence.repeats) // len(_GRID)
    for claim in _findings(evidence.number, evidence.experiment, as_run, tolerances):
        item = f"text experiment {evidence.number} {claim.item}"
        span = _span(pd.Series([claim.ours, *varied[claim.item]]))
        yield evidence.claim(replace(claim, item=item, span=span))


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

    def gap(epsilon: float, other: float, *weighted: bool) -> float:
        kinds = weighted[0], weighted[1]
        return float(np.mean([cdf_gap(run[epsilon], run[other], weighted=kinds) for run in runs]))

    note = (
        f'"Close" is read as a largest gap of {tolerances.cdf_gap:g} between the unweighted CDFs, '
        f"averaged over repeats. Weighted, it is {gap(enough, math.inf, True, True):.3f}."
    )
    ours = gap(enough, math.inf, False, False)
    yield Claim("eps=0.3 is enough: CDF", 0, ours, tolerances.cdf_gap, note)
    k_eff, printed = means["k_eff"], paper.TABLE2[number]
    note = (
        "K_eff over its noise-free value. In the paper's own table it is "
        f"{printed[enough] / printed[math.inf]:.2f}."
    )
    kept = k_eff / k_eff[math.inf]
    ours = kept[enough]
    yield Claim("eps=0.3 is enough: K_eff", 1, ours, tolerances.k_eff_loss, note)
    ours, note = means["straight_m"][:enough].min(), "The least straight-line AD at ε ≤ 0.3, in m."
    yield Claim("eps=0.3 is enough: AD", 30, ours, 0, note, "at least")

    note = "The most that K_eff rises from one ε to the next smaller, over its noise-free value."
    ours = -kept.diff().min()
    yield Claim("K_eff falls with eps", 0, ours, tolerances.relative, note, "at most")
    weighting = {epsilon: gap(epsilon, epsilon, True, False) for epsilon in paper.EPSILONS}
    note = "The largest gap between the weighted and unweighted CDFs"
    ours = weighting[max(weighting)] - weighting[min(weighting)]
    item = "weighting matters less as eps grows"
    yield Claim(item, 0, ours, 0, f"{note} at ε = 0.8, less that at 0.05.", "at most")
    if number >= 3:
        ours = float(np.max(list(weighting.values())))
        yield Claim("weighting changes little", 0, ours, tolerances.cdf_gap, f"{note}, at any ε.")
        printed_m = paper.ROUTE_LENGTH_M[number]
        ours, note = experiment.setting.route.length_m, "We placed A and B to give this length."
        tolerance = tolerances.about_relative * printed_m
        yield Claim("route length", printed_m, ours, tolerance, note, basis="calibrated")
    if number == 4:
        shares = [float(run[0.5].distribution(weighted=False).cdf(6000)) for run in runs]
        note = "Unweighted, at ε = 0.5, averaged over repeats."
        ours = float(np.mean(shares))
        yield Claim("share within 100 minutes", 0.8, ours, tolerances.about_probability, note)


def weight_bound() -> Claim:
    """The claim that no weight exceeds 1, tried on a trip that leaves the route and comes back."""
    scenario = parallel_roads(roads=2, trips=1, fixes=5, oneway=True, seed=1)
    setting = prepare("two laps", scenario, key=[])
    x_m, y_m = np.array([[400.0, 4400, 2400, 400, 4400], [0, 0, 100, 0, 0]])
    laps = perturb(replace(scenario.traces, x=x_m, y=y_m), epsilon=math.inf)
    weight = algorithm1(snap(laps, setting.network), setting.route)["weight"].iloc[0]
    note = "A trip that drives most of the route twice. Nothing in Algorithm 1 caps a weight."
    return Claim("text largest weight", 1, weight, _EXACT, note, "at most", "definitions")


def _span(values: pd.Series | pd.DataFrame) -> tuple[float, float]:
    flat = pd.Series(values.to_numpy(float).ravel()).replace([math.inf, -math.inf], math.nan)
    return float(flat.min()), float(flat.max())
