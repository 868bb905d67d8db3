"""The numbers in the paper's tables and text, each beside our own value for it.

Those that need no experiment are here. The others come from `evidence`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from ppptu._support import locations
from ppptu.datasets import HOUR, parallel_roads, read_trace, taxi_mornings
from ppptu.device import perturb
from ppptu.evaluation import (
    closed_form,
    correct_probability,
    deviation_table,
    distance_delta,
    distance_deviation,
    location_delta,
)
from ppptu.matching import snap
from ppptu.server import algorithm1
from ppptu.study.reproduction import paper
from ppptu.study.reproduction.evidence import (
    Evidence,
    findings,
    findings_by_variant,
    table2,
    table3,
)
from ppptu.study.reproduction.verdicts import Claim, Tolerances
from ppptu.study.scenarios import prepare

__all__ = [
    "Evidence",
    "Tolerances",
    "closed_forms",
    "data_sets",
    "findings",
    "findings_by_variant",
    "table1",
    "table2",
    "table3",
    "weight_bound",
]

_EXACT = 1e-6
_PRINTED = 0.005  # Half of the last digit of a number with two decimals.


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
    moments = distance_deviation(100, epsilon=0.05)["value"]
    ours = moments["squared_deviation"] * (100 * 0.05) ** 2
    bias = Claim("squared distance bias", 12, ours, _EXACT, "ε²·E(d*² − d²), by quadrature.")
    asides = (replace(claim, kind="aside") for claim in _asides())
    for claim in (bias, *_usefulness(), *_cpd(tolerances.about_probability), *asides):
        yield replace(claim, item=f"text {claim.item}", basis="definitions")


def _asides() -> Iterator[Claim]:
    for epsilon, radius, printed, tolerance in (
        (0.1, 1, 1.1, 0.05),
        (0.1, 50, 148, 0.5),
        (50, 1, 248, 0.5),
    ):
        item = f"Times Square factor eps={epsilon:g} gamma={radius}"
        yield Claim(item, printed, math.exp(epsilon * radius), tolerance, "exp(ε·γ).")

    note = "1 − δ from gamma(2, 1.5), as the text names it. The rate should be ε = 2."
    ours = 1 - float(location_delta(1.5, epsilon=1.5))
    yield Claim("location usefulness eps=2 alpha=1.5 as named", 0.8, ours, _PRINTED, note)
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
    note = 'The paper\'s "traveller 2" has runs of 4 and 2 if they count steps; CPD counts fixes.'
    yield Claim("steps on the route in the example of a trip that leaves it", 4 + 2, steps, 0, note)
    runs = (1, 1, 2, 3)
    note = "Fixes needed for runs of 1, 1, 2 and 3, with a miss between each two."
    yield Claim("example of runs", 10, sum(runs) + len(runs) - 1, 0, note, "at most")


def _usefulness() -> Iterator[Claim]:
    item = "location usefulness eps=2 alpha=1.5"
    yield Claim(item, 0.8, 1 - float(location_delta(1.5, epsilon=2)), _PRINTED, "1 − δ.")
    for distance, alpha, epsilon, delta in ((10, 0.25, 1, 0.2), (5, 0.5, 1, 0.2), (5, 1, 0.5, 0.3)):
        item = f"distance usefulness eps={epsilon:g} d={distance} alpha={alpha:g}"
        ours = float(distance_delta(distance, alpha, epsilon=epsilon))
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


def data_sets(data_dir: Path, tolerances: Tolerances) -> Iterator[Claim]:
    """What the text says of the two data sets. Without one, its rows have no value of ours."""
    fixes = trips = cabs = days = records = math.nan
    creteil_note = taxi_note = "The data set is absent."
    if locations.is_available("creteil", data_dir):
        table = read_trace(data_dir / locations.CRETEIL_TRACE)[0]
        fixes, trips, creteil_note = len(table), table["vehicle"].nunique(), "The whole trace."
    if locations.is_available("taxis", data_dir):
        taxis = taxi_mornings(data_dir)
        hours = taxis.census.index
        cabs, days = taxis.cabs, (hours[-1] - hours[0] + pd.Timedelta("1h")) / pd.Timedelta("24h")
        records, taxi_note = taxis.census["records"][hours.hour == HOUR].max(), "The whole archive."
    exact, about = tolerances.relative, tolerances.about_relative
    for item, printed, ours, share, note in (
        ("Créteil fixes", paper.CRETEIL_FIXES, fixes, exact, creteil_note),
        ("Créteil trips", paper.CRETEIL_TRIPS, trips, exact, creteil_note),
        ("taxi cabs", paper.TAXI_CABS, cabs, about, taxi_note),
        ("taxi days", paper.TAXI_DAYS, days, about, taxi_note),
        ("taxi records in the busiest 8–9 AM", paper.TAXI_RECORDS, records, exact, taxi_note),
    ):
        yield Claim(f"text {item}", printed, ours, share * printed, note, kind="input")


def weight_bound() -> Claim:
    """The claim that no weight exceeds 1, tried on a trip that leaves the route and comes back."""
    scenario = parallel_roads(roads=2, trips=1, fixes=5, oneway=True, seed=1)
    setting = prepare("two laps", scenario, key=[])
    x_m, y_m = np.array([[400.0, 4400, 2400, 400, 4400], [0, 0, 100, 0, 0]])
    laps = perturb(replace(scenario.traces, x=x_m, y=y_m), epsilon=math.inf)
    weight = algorithm1(snap(laps, setting.network), setting.route)["weight"].iloc[0]
    note = "A trip that drives most of the route twice. Nothing in Algorithm 1 caps a weight."
    return Claim(
        "text largest weight", 1, weight, _EXACT, note, "at most", "definitions", kind="aside"
    )
