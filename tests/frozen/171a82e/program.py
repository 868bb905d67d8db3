"""Written against 171a82e, from its docs and notebooks. Never edit it."""

import sys
from math import inf

import numpy as np
from ppptu.evaluation.accuracy import errors, true_times_s
from ppptu.publish.notebook import epsilon_label
from ppptu.server.estimate import estimate_matched
from ppptu.server.matching import match
from ppptu.server.network import Network
from ppptu.study.estimators import case_of, compare, distributions
from ppptu.study.experiment import Experiment
from ppptu.study.settings import load

import ppptu
from ppptu.datasets import locations
from ppptu.datasets.synthetic import parallel_roads
from ppptu.device import person_totals, perturb, release, thin
from ppptu.evaluation.adversary import adversary_errors
from ppptu.readers import read_traces
from ppptu.server.algorithm1 import algorithm1
from ppptu.server.distribution import Distribution
from ppptu.study import own_data, summaries

example = locations.project_dir() / "data/example"
roads, route = example / "roads.geojson", example / "route.geojson"

stored = ppptu.read_released(sys.argv[1])
print(len(stored), list(stored))
answer = ppptu.estimate(stored, roads, route, method="paper", step="route")
print(answer.describe(), round(answer.k_eff, 3), answer.left_out)
print(list(ppptu.match(stored, roads)), list(answer.by("hour", timezone="America/Los_Angeles")))
print(ppptu.estimate(stored, roads, route).refusal)

traces = read_traces(example / "traces.csv.gz")
print(release(traces, epsilon=0.3).dropped, person_totals(traces, epsilon=0.3).iloc[0].tolist())

scenario = parallel_roads(trips=50, seed=1)
thinned = thin(scenario.traces, max_records=10)
released = perturb(thinned, epsilon=0.3, rng=np.random.default_rng(1))
matches = match(released, Network(scenario.roads))
print(released.x[:3], adversary_errors(thinned, matches, radius_m=40).round(1).to_csv())

setting = load("01_one_road", {"trips": 50, "route_length_m": 3000, "sure": [0.5]})
matches = match(released, setting.network)
print(algorithm1(matches, setting.route)["weight"].sum().round(3))
times_s = true_times_s(setting.scenario.traces, setting.route)
found = estimate_matched(matches, setting.route, method="paper")
print(
    times_s.index[:3].tolist(), round(errors(found.distribution, Distribution(times_s))["error"], 4)
)
print(found.band.cdf([120.0]).round(2), list(distributions(matches, setting.route)[0]))

case = case_of(setting, {"road": setting.route})
table = compare(case, [inf], repeats=1, max_records=10, seed=1)
print(table.index.names, list(table), table["error"].round(3).tolist()[:3])
table, first = own_data.accuracy_by_epsilon(
    setting, case.truths["road"], [inf], max_records=10, repeats=1, seed=1
)
print(table.index.tolist(), list(table), {name: list(each) for name, each in first.items()})

outcomes = Experiment("02_three_roads", trips=50).changed(spacing_m=50).outcomes([0.1, inf])
print(epsilon_label(0.1), summaries.k_eff_beside_paper(outcomes, 2).round(3).to_csv())
