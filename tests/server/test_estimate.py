import json
from dataclasses import replace

import numpy as np
import pytest

import ppptu
from ppptu.datasets.simulate import drive, paths_through
from ppptu.datasets.synthetic import parallel_roads
from ppptu.device import perturb, thin
from ppptu.errors import InputError
from ppptu.evaluation import errors
from ppptu.matching.passes import interpolated_times_s
from ppptu.matching.route import Route
from ppptu.roads.network import Network
from ppptu.server.distribution import Distribution


def release(traces, epsilon, max_records=10):
    thinned = thin(traces, max_records=max_records)
    return perturb(thinned, epsilon=epsilon, rng=np.random.default_rng(5))


def estimate(released, route, **options):
    return ppptu.estimate(released, route.network, route, **options)


def run(scenario, epsilon, max_records=10, **options):
    route = Route(Network(scenario.roads), scenario.route)
    return estimate(release(scenario.traces, epsilon, max_records), route, **options)


def error(answer, times_s):
    return errors(answer.distribution, Distribution(times_s))["error"]


@pytest.fixture(scope="module")
def street(network_of, route_of):
    """A 2.9 km route at 20 m/s, between stretches at 5 m/s, with a junction every 250 m."""
    xs = np.arange(-1000, 4001, 250)
    blocks = [[(x, 0), (x + 250, 0)] for x in xs[:-1]]
    speeds = [20 if 0 <= x < 3000 else 5 for x in xs[:-1]] + [5] * len(xs)
    network = network_of(*blocks, *([(x, 0), (x, 20)] for x in xs), speed_mps=speeds)
    return route_of(network, (50, 0), (2950, 0))


def simulate(route, trips, *, stop_and_go=False, interval_s=10):
    rng = np.random.default_rng(2)
    paths = paths_through(route, trips, rng, within_m=1000)
    journeys = drive(route.network, *paths, rng, stop_and_go=stop_and_go)
    return journeys.traces(rng, interval_s=interval_s), journeys.times_s(route)


def test_strong_noise_on_one_road_costs_five_times_less_than_in_the_paper():
    scenario = parallel_roads(seed=7)
    ours, paper = (run(scenario, 0.05, method=method) for method in ("recommended", "paper"))
    unweighted = Distribution(paper.trips["travel_time_s"].dropna())
    assert (
        5 * error(ours, scenario.true_times_s)
        < errors(unweighted, Distribution(scenario.true_times_s))["error"]
    )
    assert ours.distribution.weights.sum() == pytest.approx(ours.k_eff)


@pytest.mark.parametrize("max_records", [2, 3, 10])
def test_exact_fixes_give_the_true_times_though_few_trips_reach_b(max_records):
    scenario = parallel_roads(trips=300, seed=7)
    answer = run(scenario, np.inf, max_records)
    assert error(answer, scenario.true_times_s) < 0.004
    low_s, high_s = answer.band.quantile(0.8)
    assert high_s / low_s < 1.05


@pytest.mark.parametrize("epsilon", [np.inf, 0.1])
@pytest.mark.parametrize("stop_and_go", [False, True])
def test_slow_roads_beyond_the_ends_do_not_leak_in(street, epsilon, stop_and_go):
    traces, times_s = simulate(street, 400, stop_and_go=stop_and_go)
    answer = estimate(release(traces, epsilon), street)
    interpolated = Distribution(interpolated_times_s(answer.release, street))
    assert error(answer, times_s) < min(0.05, errors(interpolated, Distribution(times_s))["error"])


def test_dense_fixes_are_thinned_without_harm(street):
    traces, times_s = simulate(street, 40, stop_and_go=True, interval_s=1)
    assert error(estimate(release(traces, np.inf, 10_000), street), times_s) < 0.01


@pytest.mark.parametrize("other", [{"reverse": True}, {"roads": 2, "driven_road": 1}])
def test_trips_on_other_roads_are_no_passes_but_inform_the_model(other):
    scenario = parallel_roads(trips=50, seed=1, **other)
    paper, ours = (run(scenario, 0.8, method=method) for method in ("paper", "recommended"))
    assert paper.refusal.startswith("Too few trips")
    assert {(each.k_eff, sum(each.left_out.values())) for each in (paper, ours)} == {(0, 50)}
    assert set(json.loads(json.dumps(paper.summary(), allow_nan=False))["quantiles"].values()) == {
        None
    }
    assert ours.share_on_data == 0
    assert ours.cautions[0].startswith("Only 0% of the route")


@pytest.mark.parametrize(
    ("options", "epsilon", "reason"),
    [
        ({"trips": 2}, 0.8, "Too few trips: 2 have"),
        ({"trips": 200, "roads": 3}, 0.01, "Too much noise"),
        ({"trips": 12, "route_length_m": 8000}, 0.008, "Too much noise"),
    ],
)
def test_nothing_to_go_on_is_refused_with_the_reason(options, epsilon, reason):
    answer = run(parallel_roads(seed=1, **options), epsilon)
    assert reason in answer.describe()
    assert answer.quantiles().isna().all(axis=None)
    assert answer.probabilities((200,)).isna().all(axis=None)


def test_a_route_far_from_every_trip_is_refused(network_of, route_of, released_of):
    network = network_of([(0, 0), (2000, 0)], [(0, 9000), (2000, 9000)])
    released = released_of(*[[(x, 0) for x in range(100, 2000, 300)]] * 20)
    answer = estimate(released, route_of(network, (0, 9000), (2000, 9000)))
    assert answer.refusal.startswith("Too few trips: none drove this route")


def test_few_trips_give_a_caution_and_a_wider_interval():
    few, many = (run(parallel_roads(seed=1, trips=trips), 0.8) for trips in (9, 300))
    assert "leans on the model" in " ".join(few.cautions)
    assert np.ptp(few.band.quantile(0.5)) > 3 * np.ptp(many.band.quantile(0.5))


@pytest.mark.parametrize("method", ["recommended", "paper"])
def test_each_hour_and_weekday_has_its_own_answer_in_local_time(method):
    scenario = parallel_roads(trips=120, seed=1)
    traces, late = scenario.traces, scenario.traces.trip_index >= 60
    # The trips start at 08:00 UTC on a Wednesday. The later half go 20 hours on, and half as fast.
    elapsed_s = traces.time_s - traces.time_s[traces.starts[traces.trip_index]]
    moved = replace(traces, time_s=traces.time_s + late * (72_000 + elapsed_s))
    answer = run(replace(scenario, traces=moved), 0.8, method=method)
    hours = answer.by("hour", timezone="Europe/Paris")
    assert list(hours) == [5, 9]
    for hour, true_s in ((9, scenario.true_times_s[:60]), (5, 2 * scenario.true_times_s[60:])):
        assert hours[hour].distribution.quantile(0.5) == pytest.approx(np.median(true_s), rel=0.04)
    assert list(answer.by("weekday")) == ["Wednesday", "Thursday"]
    assert list(answer.by("weekday", timezone="America/Los_Angeles")) == ["Wednesday"]
    with pytest.raises(InputError, match="not a time zone"):
        answer.by("hour", timezone="Paris")


def test_the_order_of_trips_does_not_matter(street):
    released = release(simulate(street, 80)[0], 0.1)
    backwards = released.take_trips(np.arange(80)[::-1])
    first, second = (estimate(fixes, street).distribution for fixes in (released, backwards))
    assert first.quantile([0.5, 0.8]) == pytest.approx(second.quantile([0.5, 0.8]), rel=1e-3)


def test_fixes_that_miss_the_map_are_explained(network_of, route_of, released_of):
    network = network_of([(9000, 0), (12_000, 0)])
    route = route_of(network, (9000, 0), (12_000, 0))
    with pytest.raises(InputError, match="swapped"):
        estimate(released_of([(0, 9500), (0, 9900)]), route)
    with pytest.raises(InputError, match="same place"):
        estimate(released_of([(0, 0), (400, 0)]), route)


def test_a_line_drawn_against_its_carriageway_warns(network_of, route_of):
    network = network_of([(0, 0), (2000, 0)], [(2000, 20), (0, 20)], oneway=[True, True])
    with pytest.warns(UserWarning, match="20 m beside it"):
        route = route_of(network, (1900, 0), (100, 0))
    assert route.line_m.coords[0] == pytest.approx((1900, 20))


def test_two_noisy_fixes_do_not_invent_very_slow_trips():
    scenario = parallel_roads(seed=2)
    assert error(run(scenario, 0.01, 2), scenario.true_times_s) < 0.02
