"""Algorithm 1 against cases worked out by hand. Fixes are 20 s apart."""

import numpy as np
import pytest

from ppptu.errors import InputError
from ppptu.matching.matcher import match, snap
from ppptu.server.algorithm1 import algorithm1
from ppptu.server.distribution import Distribution

NUMBERS = ["distance_m", "elapsed_s", "speed_mps", "travel_time_s", "weight"]
ON, OFF = 0, 100


@pytest.fixture(scope="module")
def route(network_of, route_of):
    """The route is 1,000 m of the one-way road y = 0, and another road lies at y = 100."""
    roads = network_of([(-500, ON), (1500, ON)], [(-500, OFF), (1500, OFF)], oneway=True)
    return route_of(roads, (0, ON), (1000, ON))


@pytest.fixture
def run(route, released_of):
    """Snap to the nearest road, so that each case says exactly where its fixes are matched."""
    return lambda *trips: algorithm1(snap(released_of(*trips), route.network), route)


def on_route(*x_m):
    return [(x, ON) for x in x_m]


def test_the_papers_three_travellers(run):
    patterns = ["##########", "####.##.#.", "#..#..#..."]
    trips = run(*([(100 * i, ON if c == "#" else OFF) for i, c in enumerate(p)] for p in patterns))
    assert trips["usable"].tolist() == [True, True, False]
    assert trips.loc[0, NUMBERS].tolist() == pytest.approx([900, 180, 5, 200, 0.9])
    # Runs of 4 and 2 fixes make 3 + 1 steps; a lone fix makes none.
    assert trips.loc[1, NUMBERS].tolist() == pytest.approx([400, 80, 5, 200, 0.4])
    assert trips["reason"].tolist() == ["", "", "no two consecutive fixes on the route"]
    assert trips["weight"].sum() == pytest.approx(1.3)


def test_a_backward_step_keeps_its_sign_and_its_time(run):
    trip = run(on_route(100, 400, 300, 700)).loc[0]
    assert trip[NUMBERS].tolist() == pytest.approx([300 - 100 + 400, 60, 10, 100, 0.6])


def test_speed_is_total_distance_over_total_time(route, released_of):
    released = released_of([(0, ON), (100, ON), (300, OFF), (500, ON), (800, ON)])
    released.time_s[:] = [0, 10, 50, 100, 170]
    trip = algorithm1(snap(released, route.network), route).loc[0]
    assert trip[NUMBERS].tolist() == pytest.approx([400, 80, 5, 200, 0.4])


@pytest.mark.parametrize("x_m", [(300, 300), (100.1, 700.7, 333.3, 100.1)])
def test_no_net_distance_is_usable_with_no_weight_and_an_infinite_time(run, x_m):
    trips = run(on_route(*x_m), on_route(0, 500))
    assert trips["usable"].all()
    assert trips.loc[0, ["distance_m", "travel_time_s", "weight"]].tolist() == [0, np.inf, 0]
    unweighted = Distribution(trips["travel_time_s"])
    assert unweighted.quantile([0.5, 0.8]).tolist() == [40, np.inf]
    assert Distribution(trips["travel_time_s"], trips["weight"]).quantile(1) == 40


def test_a_weight_can_exceed_one(run):
    trip = run([(0, ON), (900, ON), (500, OFF), (100, ON), (1000, ON)]).loc[0]
    assert trip[NUMBERS].tolist() == pytest.approx([1800, 40, 45, 1000 / 45, 1.8])


def test_only_fixes_from_a_to_b_are_on_the_route(run):
    trip = run(on_route(-1, 0, 1000, 1001)).loc[0]
    assert trip[NUMBERS].tolist() == pytest.approx([1000, 20, 50, 20, 1])


def test_no_step_joins_one_trip_to_the_next(run):
    assert run(on_route(0, 100), on_route(800, 900))["distance_m"].tolist() == [100, 100]


def test_a_straight_step_cuts_the_corner_that_the_route_goes_round(
    network_of, route_of, released_of
):
    corner = [(0, 0), (500, 0), (500, 500)]
    bent = route_of(network_of(corner, oneway=True), *corner)
    forward, back = [(200, 0), (500, 400)], [(500, 400), (200, 0)]
    matches = snap(released_of(forward, back), bent.network)
    assert algorithm1(matches, bent)["distance_m"].tolist() == [500, -500]
    assert algorithm1(matches, bent, step="route")["distance_m"].tolist() == [700, -700]


def test_a_steps_sign_follows_the_route_round_a_hairpin(network_of, route_of, released_of):
    hairpin = [(0, 0), (1000, 0), (1000, 300), (0, 300)]
    bent = route_of(network_of(hairpin, oneway=True), *hairpin)
    trips = algorithm1(snap(released_of([(600, 0), (200, 300)]), bent.network), bent)
    assert trips.loc[0, "distance_m"] == pytest.approx(500)


def test_every_trip_left_out_has_its_reason(route, released_of):
    cases = {
        "only one fix": on_route(500),
        "not near any road": [(0, 9000), (200, 9000)],
        "no fix on the route": [(100, OFF), (300, OFF)],
        "no two consecutive fixes on the route": on_route(900, 1200),
        "moved backwards along the route": on_route(500, 490),
        "": on_route(100, 300),
    }
    trips = algorithm1(match(released_of(*cases.values()), route.network), route)
    assert trips["reason"].tolist() == list(cases)
    assert trips["usable"].tolist() == [False] * 5 + [True]
    assert trips["weight"].tolist() == pytest.approx([0] * 5 + [0.2])
    assert trips["travel_time_s"][:5].isna().all()


def test_no_trips_give_an_empty_table(route, released_of, run):
    trips = algorithm1(match(released_of(), route.network), route)
    assert trips.empty
    assert list(trips) == list(run(on_route(0, 100)))


def test_an_unknown_kind_of_step_is_refused(route, released_of):
    with pytest.raises(InputError, match="'euclidean' or 'route'"):
        algorithm1(match(released_of(), route.network), route, step="crow")


def test_matches_and_a_route_on_different_networks_are_refused(route, town, released_of):
    with pytest.raises(InputError, match="same Network"):
        algorithm1(match(released_of([(0, 0), (200, 0)]), town), route)
