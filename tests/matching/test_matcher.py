from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from ppptu.datasets.simulate import drive, random_paths
from ppptu.device import perturb, thin
from ppptu.errors import InputError
from ppptu.evaluation.adversary import path_scores
from ppptu.matching.matcher import match, snap


def places(matches):
    return np.transpose(matches.position_m()).round(3).tolist()


def driven_m(matches):
    return (matches.paths["to_m"] - matches.paths["from_m"]).sum()


def east(*x_m, y_m=0):
    return [(x, y_m) for x in x_m]


@pytest.fixture(scope="module")
def avenue(network_of):
    """A one-way road east, a way back 300 m to its north, and a cross street every 200 m."""
    rungs = [[(x, 0), (x, 300)] for x in range(0, 4001, 200)]
    lines = [(0, 0), (4000, 0)], [(4000, 300), (0, 300)], *rungs
    return network_of(*lines, oneway=[True, True] + [False] * len(rungs))


@pytest.fixture(scope="module")
def journeys(town):
    rng = np.random.default_rng(2)
    journeys = drive(town, *random_paths(town, 1000, rng, typical_m=2000), rng, stop_and_go=True)
    return journeys, thin(journeys.traces(rng, interval_s=10))


def noisy(traces, epsilon):
    return perturb(traces, epsilon=epsilon, rng=np.random.default_rng(3))


def test_fixes_go_to_the_road_and_the_path_runs_between_them(avenue, released_of):
    matches = match(released_of([(50, 6), (450, -9), (930, 3)]), avenue)
    assert places(matches) == [[50, 0], [450, 0], [930, 0]]
    assert matches.along_m.tolist() == pytest.approx([0, 400, 880])
    assert matches.path_lines_m().iloc[0].equals(shapely.LineString(east(50, 930)))


def test_the_direction_of_travel_picks_the_carriageway(network_of, released_of):
    divided = network_of(east(0, 2000), east(2000, 0, y_m=15), oneway=True)
    released = released_of(east(100, 400, 700, y_m=12), east(700, 400, 100, y_m=3))
    assert match(released, divided).position_m()[1].tolist() == [0] * 3 + [15] * 3
    assert snap(released, divided).position_m()[1].tolist() == [15] * 3 + [0] * 3


def test_the_direction_of_travel_picks_the_link_of_a_two_way_road(network_of, released_of):
    matches = match(released_of(east(100, 300), east(300, 100)), network_of(east(0, 1000)))
    assert matches.offset_m.tolist() == [100, 300, 700, 900]


def test_a_one_way_road_is_not_driven_backwards(avenue, released_of):
    matches = match(released_of(east(900, 300), interval_s=150), avenue)
    assert driven_m(matches) == pytest.approx(100 + 300 + 800 + 300 + 100)


def test_a_roundabout_is_driven_the_long_way_round(network_of, released_of):
    turn = np.exp(2j * np.pi * np.arange(25) / 24)
    ring = np.c_[turn.real, turn.imag].round(12) * 30
    arms = [[ring[i], 15 * ring[i]] for i in (0, 6, 12, 18)]
    network = network_of(ring, *arms, oneway=[True] + [False] * 4)
    quarter_m = shapely.LineString(ring).length / 4
    for exit_point, quarters in (((0, -230), 1), ((230, 0), 2), ((0, 230), 3)):
        matches = match(released_of([(-230, 0), exit_point], interval_s=45), network)
        assert driven_m(matches) == pytest.approx(400 + quarters * quarter_m)


@pytest.mark.parametrize("x_m", [(100, 560, 500, 900), (100, 630, 570, 900), (100, 650, 380, 900)])
def test_a_backward_step_keeps_its_sign_within_a_link_and_across_links(avenue, released_of, x_m):
    matches = match(released_of(east(*x_m), epsilon=1 / 60), avenue)
    assert np.diff(matches.along_m).tolist() == pytest.approx(np.diff(x_m))
    assert driven_m(matches) == pytest.approx(800)


@pytest.mark.parametrize("x_m", [(630, 570, 900, 1300), (100, 400, 830, 770)])
def test_a_backward_step_at_either_end_of_a_trip(avenue, released_of, x_m):
    matches = match(released_of(east(*x_m), epsilon=1 / 30), avenue)
    assert np.diff(matches.along_m).tolist() == pytest.approx(np.diff(x_m))


def test_a_real_u_turn_is_driven(network_of, released_of):
    network = network_of(east(0, 2000), [(1000, 0), (1000, 500)])
    matches = match(released_of(east(200, 600, 1000, 600, 200), interval_s=30), network)
    assert matches.along_m.tolist() == pytest.approx([0, 400, 800, 1200, 1600])


def test_repeated_fixes_stand_still(avenue, released_of):
    x_m = (100, 100, 400, 400, 400, 700, 700)
    assert match(released_of(east(*x_m)), avenue).along_m + 100 == pytest.approx(x_m)


@pytest.mark.parametrize("wild", [(3900, 300), (500, 90_000), (np.nan, np.nan), (np.inf, 0)])
@pytest.mark.parametrize("rows", [[0], [1], [3], [6], [7], [3, 4], [0, 1], [6, 7], [2, 5]], ids=str)
def test_wild_fixes_anywhere_leave_the_rest_of_the_trip_alone(avenue, released_of, wild, rows):
    trip = np.array(east(*range(50, 850, 100)), float)
    good = np.delete(np.arange(8), rows)
    trip[rows] = wild
    matches = match(released_of(trip, interval_s=8), avenue)
    assert np.array(places(matches))[good].tolist() == trip[good].tolist()
    assert np.diff(matches.along_m[good]) == pytest.approx(100 * np.diff(good))
    assert driven_m(matches) == pytest.approx(100 * np.ptp(good))


def test_a_gap_in_the_network_breaks_the_path_and_keeps_the_fixes(network_of, released_of):
    network = network_of(east(0, 1000), east(1050, 2000), oneway=True)
    trip = east(100, 500, 900, 1200, 1450, 1700, 1900)
    matches = match(released_of(trip), network)
    assert places(matches) == [list(fix) for fix in trip]
    assert matches.path_lines_m().length.tolist() == pytest.approx([800, 700])
    assert matches.along_m[-1] == pytest.approx(1800, abs=2)


@pytest.mark.parametrize("epsilon", [np.inf, 0.03])
@pytest.mark.parametrize(("step_m", "interval_s"), [(150, 10), (400, 20), (1000, 60), (1500, 60)])
def test_a_trip_is_picked_up_after_a_gap(network_of, released_of, step_m, interval_s, epsilon):
    network = network_of(east(0, 10_000), east(10_050, 30_000), oneway=True)
    x_m = 10_025 + step_m * (np.arange(12) - 3.5)
    matches = match(released_of(east(*x_m), interval_s=interval_s, epsilon=epsilon), network)
    assert (np.abs(matches.position_m()[0] - x_m) < 1).sum() >= 11


def test_a_trip_that_leaves_the_map_and_returns(network_of, released_of):
    trip = [(100, 0), (400, 0), (700, 2000), (1000, 2000), (1300, 0), (1600, 0)]
    matches = match(released_of(trip, interval_s=120), network_of(east(0, 2000)))
    assert (matches.link >= 0).tolist() == [True, True, False, False, True, True]
    frame = matches.to_geodataframe()
    assert frame.geometry.x.tolist() == [100, 400, 1300, 1600]
    assert frame.attrs["dropped"] == {"not matched": 2}


def test_one_fix_parked_and_unmatched_trips(avenue, released_of):
    jitter = np.random.default_rng(0).normal((700, 0), 3, (60, 2))
    released = released_of([(300, 5)], east(*[500] * 5), jitter, east(0, 100, y_m=1e5))
    matches = match(released, avenue)
    assert places(matches)[:6] == [[300, 0]] + [[500, 0]] * 5
    lines = matches.path_lines_m()
    assert lines.index.tolist() == [0, 1, 2]
    assert lines.length.tolist() == pytest.approx([0, 0, np.ptp(jitter[:, 0])])


@pytest.mark.parametrize("matcher", [match, snap])
def test_no_trips_at_all(avenue, released_of, matcher):
    matches = matcher(released_of(), avenue)
    assert len(matches.link) == len(matches.paths) == 0
    assert matches.path_lines_m().empty
    assert matches.to_geodataframe().empty


def test_a_very_long_trip_keeps_count_of_its_laps(network_of, released_of):
    ring = shapely.LineString([(0, 0), (1000, 0), (1000, 500), (0, 500), (0, 0)])
    along_m = 130.0 * np.arange(30_000)
    trip = shapely.get_coordinates(shapely.line_interpolate_point(ring, along_m % 3000))
    matches = match(released_of(trip, interval_s=10), network_of(ring.coords, oneway=True))
    np.testing.assert_allclose(matches.along_m, along_m, atol=1e-3)


@pytest.mark.parametrize("epsilon", [1e-5, 1e-3, 100])
def test_extreme_noise_is_survived(town, journeys, epsilon):
    traces = journeys[1].take_trips(np.arange(50))
    matches = match(noisy(traces, epsilon * traces.counts), town)
    assert (matches.link >= 0).mean() > 0.9 * (epsilon > 1e-5)


def test_trips_across_the_antimeridian(network_of, released_of):
    network = network_of([(179.99, -17), (180, -17)], [(-180, -17), (-179.99, -17)], crs=4326)
    trip = [(179.995, -17), (179.999, -17), (-179.997, -17)]
    matches = match(released_of(trip, geographic=True), network)
    assert matches.along_m == pytest.approx([0, 426, 852], abs=0.5)
    assert matches.to_geodataframe().geometry.x.tolist() == pytest.approx([p[0] for p in trip])


def test_fixes_and_roads_must_agree_on_having_a_crs(network_of, avenue, released_of):
    with pytest.raises(InputError, match="roads have no CRS"):
        match(released_of(east(0, 1), geographic=True), avenue)
    with pytest.raises(InputError, match="fixes are x, y"):
        match(released_of(east(0, 1)), network_of(east(0, 0.1), crs=4326))


@pytest.mark.parametrize("epsilon", [np.inf, 0.3, 0.05, 0.01])
def test_paths_are_drivable_and_every_fix_lies_on_its_own(town, journeys, epsilon):
    matches = match(noisy(journeys[1], epsilon), town)
    trip, link, from_m, to_m, along_m = matches.paths.to_numpy().T
    link, links = link.astype(int), town.links
    assert ((from_m >= 0) & (from_m <= to_m + 1e-6) & (to_m <= links.length_m[link] + 1e-6)).all()
    gap_m, same = np.diff(along_m) - (to_m - from_m)[:-1], np.diff(trip) == 0
    joined = same & (gap_m < 0.5)
    assert joined.sum() > 0.99 * same.sum()
    assert np.abs(gap_m[joined]).max() < 1e-6
    assert (links.head[link[:-1]] == links.tail[link[1:]])[joined].all()
    assert (
        np.abs(np.r_[(links.length_m[link] - to_m)[:-1][joined], from_m[1:][joined]]).max() < 1e-6
    )

    fixes = pd.DataFrame({"trip": matches.released.trip_index, "link": matches.link})
    fixes = fixes.assign(at_m=matches.offset_m, fix_along_m=matches.along_m).query("link >= 0")
    pairs = fixes.reset_index().merge(matches.paths, on=["trip", "link"])
    agree = pairs.query("abs(along_m + at_m - from_m - fix_along_m) < 1e-6")
    assert agree["index"].nunique() == len(fixes) > 0.99 * len(matches.link)


@pytest.mark.parametrize(("epsilon", "least"), [(np.inf, 0.95), (0.8, 0.93), (0.3, 0.8)])
def test_simulated_paths_are_recovered(town, journeys, epsilon, least):
    scores = path_scores(journeys[0].paths, match(noisy(journeys[1], epsilon), town).paths)
    assert scores["recovered"] > least
    assert scores["wrong"] < 1 - least


def test_results_depend_on_neither_workers_nor_the_other_trips(town, journeys):
    # Each trip has its own ε, so that work space left over from one would show in the next.
    budgets = np.resize([np.inf, 0.3, 0.02], journeys[1].n_trips)
    released = noisy(journeys[1], budgets)
    alone, shared = match(released, town, workers=1), match(released, town, workers=3)
    pd.testing.assert_frame_equal(alone.paths, shared.paths, check_exact=True)
    np.testing.assert_array_equal(alone.along_m, shared.along_m)

    order = np.random.default_rng(0).permutation(released.n_trips)[:700]
    rows = replace(released, x=np.arange(len(released))).take_trips(order).x
    shuffled = match(released.take_trips(order), town)
    for name in ("link", "offset_m", "along_m"):
        np.testing.assert_array_equal(getattr(shuffled, name), getattr(alone, name)[rows])
