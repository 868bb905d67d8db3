"""The matcher on real roads and traces."""

import numpy as np
import pytest

from benchmarks.kubicka import kubicka, paths_of_roads
from ppptu._support import locations
from ppptu.device import perturb, thin
from ppptu.evaluation.adversary import covered_m, path_scores
from ppptu.matching.matcher import match
from ppptu.roads.network import Network
from ppptu.server.algorithm1 import algorithm1
from ppptu.study.scenarios import load_prepared


def need(name, folder):
    if not locations.is_available(name, folder):
        pytest.skip(f"needs the {name} data set: see data/README.md")


def test_k_eff_on_a_freeway_survives_the_noise(real_data):
    need("sf-dense", real_data)
    freeway = load_prepared("freeway", data_dir=real_data)
    fares = thin(freeway.scenario.traces)
    assert fares.n_trips == 17_650
    k_eff = {}
    for epsilon in (np.inf, 0.3, 0.05):
        released = perturb(fares, epsilon=epsilon, rng=np.random.default_rng(1))
        k_eff[epsilon] = algorithm1(match(released, freeway.network), freeway.route)["weight"].sum()
    print("K_eff by ε:", {epsilon: round(value) for epsilon, value in k_eff.items()})
    # Accepting every fix in a corridor along the route gives about 490.
    assert k_eff[np.inf] == pytest.approx(490, rel=0.15)
    assert 0.90 <= k_eff[0.3] / k_eff[np.inf] <= 1.1
    assert 0.75 <= k_eff[0.05] / k_eff[np.inf] <= 1.1


def test_routes_really_driven_are_recovered_from_a_fix_every_10_s(real_data):
    need("kubicka", real_data)
    rows = []
    for traces, roads, driven in kubicka(real_data):
        network = Network(roads)
        sparse = traces.keep_fixes(np.diff(traces.time_s // 10, prepend=-1) > 0)
        true = paths_of_roads(network, driven)
        scores = path_scores(true, match(perturb(sparse, epsilon=np.inf), network).paths)
        rows.append((scores["recovered"], scores["wrong"], covered_m(true)))
    recovered, wrong, length_m = np.transpose(rows)
    print(
        "Recovered, wrong:", np.average([recovered, wrong], 1, length_m), "worst:", recovered.min()
    )
    assert np.average(recovered, weights=length_m) >= 0.95
    assert np.average(wrong, weights=length_m) <= 0.05
