"""The tables and figures that the experiments' notebooks have in common. ε runs across columns."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure

from ppptu.fixes import Traces
from ppptu.matching import TOP_SPEED_MPS, Route
from ppptu.plots import cdf_panels, epsilon_label, trip_maps
from ppptu.server import algorithm1
from ppptu.study.reproduction import paper
from ppptu.study.reproduction.experiment import Experiment, Outcome, cdf_gap
from ppptu.study.sweep import rng_for

Outcomes = Mapping[float, Outcome]


def across(values: pd.Series) -> pd.DataFrame:
    """Spread the index level `epsilon` over labelled columns, keeping the order of the rest."""
    columns = {
        epsilon_label(epsilon): part.droplevel("epsilon")
        for epsilon, part in values.groupby(level="epsilon", sort=False)
    }
    return pd.DataFrame(columns)


def by_experiment(rows: Mapping[str, pd.Series], heading: str) -> pd.DataFrame:
    """Interleave named series, each indexed by `experiment` and `epsilon`, into one table."""
    table = across(pd.concat(rows, names=[heading])).swaplevel()
    return table.sort_index(level="experiment", sort_remaining=False)


def stand_ins(experiments: Mapping[int, Experiment]) -> str:
    """Return the label for results from several experiments; empty if none is a stand-in."""
    labels = (f"{e.stand_in} in experiment {k}" for k, e in experiments.items() if e.stand_in)
    return "; ".join(labels)


def example_maps(experiment: Experiment, epsilon: float) -> Figure:
    """Map the usable trips whose weights rank at the 90th, 50th and 10th percentiles."""
    true, matches = experiment.example(epsilon)
    route, step = experiment.setting.route, experiment.step
    trips = algorithm1(matches, route, step=step)
    ranked = trips["weight"][trips["usable"]].sort_values(kind="stable")
    ranks = (np.array([0.9, 0.5, 0.1]) * len(ranked)).astype(int)
    chosen = ranked.iloc[ranks] if len(ranked) else ranked
    titles = [f"weight {weight:.2f} at {epsilon_label(epsilon)}" for weight in chosen]
    return trip_maps(matches, route, chosen.index.to_numpy(), true=true, titles=titles)


def cdf_figure(outcomes: Outcomes, *, seed: int) -> Figure:
    """Draw the CDFs unweighted, with exact weights, and resampled as in the paper."""
    weighted = {epsilon: o.distribution(weighted=True) for epsilon, o in outcomes.items()}
    return cdf_panels(
        {
            "Unweighted": {e: o.distribution(weighted=False) for e, o in outcomes.items()},
            "Weighted exactly": weighted,
            "Weighted by resampling": {
                e: each.resample(rng_for(seed, "resampling")) for e, each in weighted.items()
            },
        }
    )


def answers(outcomes: Outcomes, *, within_min: float, sure: Sequence[float]) -> pd.DataFrame:
    """Answer "how likely within `within_min` minutes" and "how long to be `sure`"."""
    columns = {}
    for epsilon, outcome in outcomes.items():
        column = {}
        for kind in ("unweighted", "weighted"):
            times = outcome.distribution(weighted=kind == "weighted")
            column[kind, f"% within {within_min:g} min"] = 100 * float(times.cdf(60 * within_min))
            for p in sure:
                column[kind, f"minutes to be {100 * p:g}% sure"] = float(times.quantile(p)) / 60
        columns[epsilon_label(epsilon)] = column
    return pd.DataFrame(columns).rename_axis(["distribution", "question"])


def gaps(outcomes: Outcomes, exact: Outcome) -> pd.DataFrame:
    """Give each CDF's largest gap to the noise-free `exact`, and between its two weightings."""
    columns = {
        epsilon_label(epsilon): {
            "unweighted, to no noise": cdf_gap(o, exact, weighted=(False, False)),
            "weighted, to no noise": cdf_gap(o, exact, weighted=(True, True)),
            "weighted to unweighted": cdf_gap(o, o, weighted=(True, False)),
        }
        for epsilon, o in outcomes.items()
    }
    return pd.DataFrame(columns).rename_axis("largest gap")


def fates(outcomes: Outcomes) -> pd.DataFrame:
    """Count every trip: usable, or left out for a reason."""
    columns = {
        epsilon_label(epsilon): pd.Series(
            {
                "usable": int((o.weights > 0).sum()),
                "usable, with weight 0 and an infinite time": int((o.weights == 0).sum()),
            }
            | {f"left out: {reason}": count for reason, count in sorted(o.left_out.items())}
        )
        for epsilon, o in outcomes.items()
    }
    table = pd.concat(columns, axis=1).fillna(0).astype(int).rename_axis("trips")
    return table[table.any(axis=1)]


def k_eff_beside_paper(outcomes: Outcomes, number: int) -> pd.DataFrame:
    """Set K_eff beside the row of Table 2 for experiment `number`."""
    columns = {
        epsilon_label(epsilon): {"ours": o.k_eff, "paper": paper.TABLE2[number].get(epsilon)}
        for epsilon, o in outcomes.items()
    }
    return pd.DataFrame(columns, dtype=float).rename_axis("K_eff")


def counted(kinds: Mapping[str, Experiment], epsilons: Sequence[float]) -> pd.DataFrame:
    """Give the share of each kind of trip that is usable, and its K_eff over the first kind's."""
    runs = {kind: each.measures(epsilons).droplevel("repeat") for kind, each in kinds.items()}
    control = next(iter(runs.values()))["k_eff"]
    usable = {kind: run["usable"] / run["trips"] for kind, run in runs.items()}
    weight = {kind: run["k_eff"] / control for kind, run in runs.items()}
    both = {"share usable": pd.concat(usable), "relative K_eff": pd.concat(weight)}
    return across(pd.concat(both).rename_axis(["measure", "trips", "epsilon"]))


def corridor_k_eff(traces: Traces, route: Route, *, reach_m: float) -> dict[str, float]:
    """Add up, in route lengths, all steps between fixes within `reach_m` of the route's line.

    No matcher is involved, and streets beside the route count too, so this is a generous estimate
    of what the trips hold. Steps too fast for a car are left out.
    """
    points = shapely.points(*route.network.plane.to_metres(traces.x, traces.y))
    near = shapely.dwithin(route.line_m, points, reach_m)
    along_m = np.full(len(points), np.nan)
    along_m[near] = shapely.line_locate_point(route.line_m, points[near])
    step_m = np.diff(along_m)
    drivable = (np.diff(traces.trip_index) == 0) & (
        np.abs(step_m) < TOP_SPEED_MPS * np.diff(traces.time_s)
    )
    share = step_m[drivable] / route.length_m
    return {"towards B": share[share > 0].sum(), "either way": np.abs(share).sum()}
