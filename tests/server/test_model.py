"""The model of the whole network: what it learns, and that its answers do not jump."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ppptu
from ppptu.datasets.simulate import drive, paths_through, random_paths
from ppptu.datasets.synthetic import parallel_roads
from ppptu.device import perturb, thin
from ppptu.evaluation import errors
from ppptu.matching import match
from ppptu.server import fitting, model_of

LEVELS = [0.2, 0.5, 0.8]


def release(traces, epsilon):
    return perturb(thin(traces), epsilon=epsilon, rng=np.random.default_rng(5))


def estimate(released, route):
    return ppptu.estimate(released, route.network, route)


@pytest.fixture(scope="module")
def traffic(town):
    rng = np.random.default_rng(0)
    journeys = drive(town, *random_paths(town, 500, rng, typical_m=1500), rng, stop_and_go=True)
    return journeys.traces(rng, interval_s=15)


@pytest.fixture(scope="module")
def zigzag(town, route_of):
    return route_of(town, (0, 400), (1000, 1000), (400, 2200), (2200, 1600), waypoints=True)


@pytest.fixture(scope="module")
def road(network_of, route_of):
    """A kilometre at 10 m/s, and then one at 20, with a side road between them."""
    lines = [(-300, 0), (1000, 0)], [(1000, 0), (2300, 0)], [(1000, 0), (1000, 300)]
    return route_of(network_of(*lines, speed_mps=[10, 20, 10]), (0, 0), (2000, 0))


@pytest.mark.parametrize(("epsilon", "tolerance"), [(0.3, 0.06), (0.05, 0.15)])
def test_a_route_that_nobody_drove_whole_is_answered(traffic, zigzag, epsilon, tolerance):
    rng = np.random.default_rng(1)
    paths = paths_through(zigzag, 300, rng, within_m=300)
    true_s = drive(zigzag.network, *paths, rng, stop_and_go=True).times_s(zigzag)
    answer = estimate(release(traffic, epsilon), zigzag)
    assert answer.k_eff < 3
    assert "leans on the model" in " ".join(answer.cautions)
    assert errors(answer, true_s)["error"] < tolerance


def test_speeds_are_learned_where_the_map_is_wrong(road, released_of):
    # These cars drive the first kilometre at 20 m/s, and the second at 10.
    time_s = np.arange(10) * 20 + np.random.default_rng(0).uniform(-15, 0, (100, 1))
    x_m = np.interp(time_s, [-15, 50, 180], [-300, 1000, 2300])
    released = released_of(*np.stack([x_m, 0 * x_m], axis=-1))
    speeds = model_of(match(released, road.network)).speeds().query("trips > 50")
    assert speeds.iloc[np.argsort(speeds.centroid.x)]["speed_mps"].tolist() == pytest.approx(
        [20, 10], rel=0.08
    )


@settings(derandomize=True, deadline=None, database=None, max_examples=8)
@given(st.integers(0, 2**31), st.sampled_from([0.3, 0.05]), st.sampled_from([40, 150]))
def test_a_small_change_to_the_input_never_makes_the_answer_jump(road, seed, epsilon, trips):
    rng = np.random.default_rng(seed)
    paths = paths_through(road, trips, rng, within_m=300)
    journeys = drive(road.network, *paths, rng, stop_and_go=True)
    before = release(journeys.traces(rng, interval_s=15), epsilon)
    after = replace(
        before,
        x=before.x + rng.normal(0, 2, len(before)),
        time_s=before.time_s + rng.uniform(-0.2, 0.2, len(before)),
        epsilon=before.epsilon * 1.01,
    ).take_trips(np.arange(1, trips))
    first, second = (estimate(each, road).band.quantile(LEVELS) for each in (before, after))
    assert np.array(second) == pytest.approx(np.array(first), rel=0.03)


def test_records_of_unequal_length_give_the_same_answer_as_equal_ones():
    scenario = parallel_roads(seed=7)
    route, traces = ppptu.Route(ppptu.Network(scenario.roads), scenario.route), scenario.traces
    # Cars keep their speeds, so scaling a trip's times and distances alike changes only its record.
    factor = np.random.default_rng(0).uniform(0.975, 1.025, traces.n_trips)[traces.trip_index]
    first = traces.starts[traces.trip_index]
    x, time_s = (each[first] + factor * (each - each[first]) for each in (traces.x, traces.time_s))
    even, uneven = (
        estimate(release(each, 0.05), route).distribution
        for each in (traces, replace(traces, x=x, time_s=time_s))
    )
    assert uneven.quantile(LEVELS) == pytest.approx(even.quantile(LEVELS), rel=0.01)
    assert errors(uneven, scenario.true_times_s)["error"] < 0.02


def test_exact_fixes_keep_two_humps(road, released_of):
    speeds_mps = np.random.default_rng(0).normal([25] * 30 + [8] * 30, 0.2)
    released = released_of(*[[(x, 0) for x in np.linspace(-200, 2200, 10)]] * 60)
    time_s = (released.x + 200) / speeds_mps[released.trip_index]
    answer = estimate(replace(released, time_s=time_s), road)
    assert answer.refusal is None
    assert answer.distribution.quantile([0.2, 0.8]) == pytest.approx([80, 250], rel=0.05)


def test_drifting_while_waiting_at_a_junction_is_one_pass(road, released_of):
    waiting = [(1000, 0), (1001, 14), (999, 2), (1000, 17), (1000, 1)]
    trip = [(x, 0) for x in range(-200, 1000, 200)] + waiting + [(x, 0) for x in (1400, 1800, 2200)]
    answer = estimate(released_of(*[trip] * 30), road)
    assert answer.k_eff == pytest.approx(30, rel=0.01)
    assert answer.distribution.quantile(0.5) == pytest.approx(230, rel=0.04)


def test_fixes_too_far_apart_to_count_laps_get_a_caution(network_of, route_of, released_of):
    network = network_of([(0, 0), (1000, 0), (1000, 500), (0, 500), (0, 0)], oneway=[True])
    ring, rng = network.link_lines_m()[0], np.random.default_rng(0)
    places_m = (rng.uniform(0, 3000, (60, 1)) + 1400 * np.arange(10)) % 3000
    trips = [[ring.interpolate(m).coords[0] for m in trip] for trip in places_m]
    answer = estimate(released_of(*trips, interval_s=140), route_of(network, (0, 0), (1000, 0)))
    assert "too far apart" in " ".join(answer.cautions)
    assert answer.distribution.quantile(0.5) == pytest.approx(100, rel=0.05)


def test_one_freak_trip_does_not_put_all_the_rest_in_doubt(road, released_of):
    steady = [(x, 0) for x in np.linspace(-200, 2200, 10)]
    freak = [(0, 0), (0, 0), (5, 0), (5, 0), (5, 0), (9000, 0), (10, 0), (10, 0)]
    answer = estimate(released_of(*[steady] * 40, freak), road)
    assert answer.distribution.quantile(0.5) == pytest.approx(150, rel=0.02)
    assert np.ptp(answer.band.quantile(0.5)) < 0.1 * 150
    assert (answer.refusal, answer.cautions) == (None, ())


@pytest.mark.parametrize("nudge_m", [-1e-6, 0, 1e-6])
@pytest.mark.parametrize(("halt_m", "true_s"), [(0, 260), (2000, 200)])
def test_a_halt_at_a_counts_and_one_at_b_does_not(road, released_of, halt_m, true_s, nudge_m):
    places_m = sorted([*range(-200, 2201, 200), *[halt_m] * 3])
    answer = estimate(released_of(*[[(x + nudge_m, 0) for x in places_m]] * 100), road)
    assert answer.distribution.quantile(0.5) == pytest.approx(true_s, rel=0.02)


def test_a_maps_classes_tell_of_roads_that_nobody_drove(network_of, route_of, released_of):
    # Fast and slow streets take turns, with one speed limit. The last two are never driven.
    lines = [[(0, 100 * k), (1200, 100 * k)] for k in range(14)]
    trips = [[(x, 100 * k) for x in range(0, 1201, 200)] for k in range(12)] * 5
    released = released_of(*trips)
    slow = released.y % 200 == 0
    released = replace(released, time_s=released.x / np.where(slow, 5, 15))

    def ratio(**columns):
        network = network_of(*lines, **columns)
        routes = (route_of(network, (0, y), (1200, y)) for y in (1200, 1300))
        return np.divide(*(estimate(released, r).distribution.quantile(0.5) for r in routes))

    assert ratio(highway=["residential", "primary"] * 7) == pytest.approx(3, rel=0.15)
    assert ratio() == pytest.approx(1, rel=0.15)


def test_trips_that_end_on_the_route_do_not_slow_it(road, released_of):
    rng = np.random.default_rng(0)
    through = [[(x, 0) for x in np.linspace(-200, 2200, 10)]] * 40
    parking = [[(x, 0) for x in np.linspace(-200, 1500, n)] for n in rng.integers(15, 40, 60)]
    answer = estimate(released_of(*through, *parking), road)
    assert answer.left_out == {"drove too little of the route": 60}
    assert answer.distribution.quantile(0.5) == pytest.approx(150, rel=0.05)


@pytest.mark.parametrize("trip", [[], [(5, 0)], [(500, 0)] * 6, [(0, 0), (9, 0), (20, 0)]])
def test_trips_that_never_move_are_refused(road, released_of, trip):
    answer = estimate(released_of(*[trip] * 5 * bool(trip)), road)
    assert answer.refusal.startswith("Too few trips")


def test_paces_from_a_sample_still_use_every_pass(road, monkeypatch):
    rng = np.random.default_rng(0)
    paths = paths_through(road, 300, rng, within_m=300)
    released = release(
        drive(road.network, *paths, rng, stop_and_go=True).traces(rng, interval_s=15), 0.3
    )
    whole = estimate(released, road)
    monkeypatch.setattr(fitting, "_MOST_FIXES", 1000)
    monkeypatch.setattr(fitting, "_BATCH_FIXES", 300)
    sampled = estimate(released, road)
    assert sampled.k_eff == pytest.approx(whole.k_eff)
    assert errors(sampled, whole)["error"] < 0.01


def test_rounding_is_not_magnified():
    scenario = parallel_roads(roads=3, connect_every_m=400, seed=1)
    network, released = ppptu.Network(scenario.roads), release(scenario.traces, np.inf)
    nudged = replace(released, x=released.x * (1 + 1e-15))
    first, second = (model_of(match(each, network)).pace_spm for each in (released, nudged))
    assert second == pytest.approx(first, rel=1e-6)
