"""What must hold of the whole method, whatever the trips."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ppptu.datasets.synthetic import parallel_roads
from ppptu.device import perturb
from ppptu.matching.matcher import match
from ppptu.matching.route import Route
from ppptu.roads.network import Network
from ppptu.server.algorithm1 import algorithm1

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
metres = st.integers(-500, 2700)
any_trips = st.lists(st.lists(st.tuples(metres, metres), min_size=1, max_size=8), max_size=6)
shares = st.sampled_from([np.inf, 0.08, 0.03, 0.005])


@pytest.fixture(scope="module")
def crosstown(town, route_of):
    return route_of(town, (0, 1000), (1000, 1000), (1000, 2200), waypoints=True)


@seeded
@given(any_trips, shares, st.sampled_from([1, 30, 600]))
def test_any_fixes_give_a_consistent_table(crosstown, released_of, trips, epsilon, interval_s):
    released = released_of(*trips, epsilon=epsilon, interval_s=interval_s)
    matches = match(released, crosstown.network)
    table = algorithm1(matches, crosstown)
    assert len(table) == len(trips)
    assert np.array_equal(matches.link >= 0, np.isfinite(matches.along_m))
    assert np.array_equal(table["usable"], table["reason"] == "")
    assert np.array_equal(table["usable"], table["travel_time_s"] > 0)
    assert (table["weight"] >= 0).all()
    assert (table["elapsed_s"] <= interval_s * (released.counts - 1)).all()
    moved = table[table["weight"] > 0]
    np.testing.assert_allclose(moved["weight"] * moved["travel_time_s"], moved["elapsed_s"])


@seeded
@given(any_trips, shares, st.integers(0, 2**31))
def test_the_clock_may_start_anywhere(crosstown, released_of, trips, epsilon, start_s):
    released = released_of(*trips, epsilon=epsilon, interval_s=60)
    early, late = (
        algorithm1(match(each, crosstown.network), crosstown)
        for each in (released, replace(released, time_s=released.time_s + start_s))
    )
    pd.testing.assert_frame_equal(early, late)


@settings(seeded, max_examples=15)
@given(st.integers(0, 359), st.integers(-5_000_000, 5_000_000), shares)
def test_steps_telescope_wherever_the_road_lies(
    network_of, route_of, released_of, degrees, origin_m, epsilon
):
    def placed(points):
        turned = np.asarray(points) * np.exp(1j * np.radians(degrees)) + origin_m
        return np.stack([turned.real, turned.imag], axis=-1)

    noise = np.random.default_rng(degrees).uniform(-1, 1, (20, 6, 2)) @ [1, 1j] / epsilon
    fixes = 1000 + 400 * np.arange(6) + noise
    route = route_of(network_of(placed([-500, 4500])), *placed([0, 4000]))
    table = algorithm1(match(released_of(*placed(fixes), epsilon=epsilon), route.network), route)
    np.testing.assert_allclose(table["distance_m"], (fixes[:, -1] - fixes[:, 0]).real, atol=1e-3)


def run(scenario, epsilon):
    network = Network(scenario.roads)
    released = perturb(scenario.traces, epsilon=epsilon, rng=np.random.default_rng(0))
    return algorithm1(match(released, network), Route(network, scenario.route))


def test_without_noise_constant_speeds_give_the_true_times():
    scenario = parallel_roads(roads=3, connect_every_m=400, trips=300, seed=1)
    np.testing.assert_allclose(run(scenario, np.inf)["travel_time_s"], scenario.true_times_s)


@pytest.mark.parametrize("epsilon", [np.inf, 0.8, 0.3, 0.1, 0.05])
def test_trips_in_the_other_direction_are_not_counted(epsilon):
    table = run(parallel_roads(reverse=True, trips=300, seed=1), epsilon)
    assert table["weight"].sum() < 0.01 * len(table)


@pytest.mark.parametrize("epsilon", [np.inf, 0.8, 0.3])
@pytest.mark.parametrize("connect_every_m", [None, 400])
def test_trips_on_a_parallel_road_are_not_counted(epsilon, connect_every_m):
    options = {"roads": 3, "driven_road": 1, "connect_every_m": connect_every_m}
    table = run(parallel_roads(**options, trips=300, seed=1), epsilon)
    assert table["weight"].sum() < 0.03 * len(table)
