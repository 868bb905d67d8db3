import numpy as np
import pytest

from ppptu.matching.matcher import match
from ppptu.matching.passes import ENTER, FROM, LEAVE, TO, find_passes, interpolated_times_s
from ppptu.matching.tracks import tracks_of
from ppptu.server import recommended


@pytest.fixture(scope="module")
def route(network_of, route_of):
    """The middle of the south side of a one-way ring, with a side road half way along."""
    ring = [(0, 0), (1000, 0), (2000, 0), (2000, 600), (0, 600), (0, 0)]
    sides = [(1000, 0), (1000, -900)], [(0, 600), (0, 900)]
    network = network_of(ring, *sides, oneway=[True, False, False])
    return route_of(network, (500, 0), (1500, 0))


THROUGH = [(300, 0), (700, 0), (1100, 0), (1900, 0)]
TURNS_OFF = [(300, 0), (700, 0), (1000, -200), (1000, -600)]
ROUND = [(2000, 400), (1200, 600), (200, 600)]


def test_a_pass_is_placed_on_the_route_and_on_the_trips_own_path(route, released_of):
    passes = find_passes(tracks_of(match(released_of(THROUGH, TURNS_OFF), route.network)), route)
    wanted_m = np.array([[0, 1000, 200, 1200], [0, 500, 200, 700]])
    assert passes[:, [FROM, TO, ENTER, LEAVE]] == pytest.approx(wanted_m)


def test_true_times_are_interpolated_for_each_whole_pass_only(route, released_of):
    matches = match(released_of(TURNS_OFF, THROUGH + ROUND + THROUGH), route.network)
    times_s = interpolated_times_s(matches, route)
    # A is passed half way through the first step, and B half way through the third.
    assert times_s.index.tolist() == [1, 1]
    assert times_s.tolist() == pytest.approx([40, 40])


def test_every_trip_left_out_has_its_reason(route, released_of):
    others = TURNS_OFF, ROUND, [(700, 0)], [(9000, 9000), (9100, 9000)]
    trips = recommended(match(released_of(*[THROUGH] * 30, *others), route.network), route).trips
    assert np.array_equal(trips["usable"], np.arange(34) < 30)
    assert trips["reason"][29:].tolist() == [
        "",
        "drove too little of the route",
        "did not drive on the route",
        "only one fix",
        "not near any road",
    ]
