from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely

from ppptu._support import locations
from ppptu.datasets.simulate import drive, random_paths
from ppptu.datasets.synthetic import parallel_roads
from ppptu.device import perturb, thin
from ppptu.errors import InputError
from ppptu.evaluation.adversary import ADVERSARIES, adversary_errors, distances_m, guesses
from ppptu.fixes import Traces
from ppptu.matching.matcher import match, snap
from ppptu.mechanisms import HiddenClock
from ppptu.roads.network import Network
from ppptu.study.adversaries import errors_by_epsilon
from ppptu.study.scenarios import load_prepared

ONE_ROAD = parallel_roads(seed=1, lead_m=3000)


def matched(traces, network, epsilon):
    return match(perturb(traces, epsilon=epsilon, rng=np.random.default_rng(1)), network)


def average_m(traces, network, epsilon):
    """The AD of the released fix, the nearest road, and map and motion."""
    table = adversary_errors(traces, matched(traces, network, epsilon))
    return table["average_distance_m"].tolist()


@pytest.fixture(scope="module")
def road():
    return Network(ONE_ROAD.roads)


@pytest.fixture(scope="module")
def town():
    """Stop-and-go trips, with GPS error, on a grid of streets that lies across the antimeridian."""
    corners = 250.0 * np.indices((12, 12)).T + (3_338_000, -1_900_000)
    lines = shapely.linestrings([*corners, *corners.swapaxes(0, 1)])
    network, rng = Network(gpd.GeoDataFrame(geometry=lines, crs=3832)), np.random.default_rng(0)
    journeys = drive(network, *random_paths(network, 300, rng), rng, stop_and_go=True)
    return thin(journeys.traces(rng, interval_s=10)), network


def test_every_measure_by_hand(road):
    traces = Traces(
        trip_ids=np.arange(2),
        starts=np.array([0, 4, 6]),
        time_s=20.0 * np.arange(6),
        x=np.array([0.0, 400, 800, 1200, 0, 400]),
        y=np.zeros(6),
        geographic=False,
    )
    exact = perturb(traces, epsilon=np.inf)
    moved = replace(exact, x=exact.x + np.eye(6)[0] * 16, y=np.array([12.0, 0, 60, 0, 10, 30]))
    table = adversary_errors(traces, match(moved, road))
    assert table.index.tolist() == list(ADVERSARIES)
    # Errors of 20, 0, 60, 0 and of 10, 30 m make runs of 2, 1 and 2.
    assert table.loc["released fix"].dropna().to_dict() == pytest.approx(
        {
            "average_distance_m": 20,
            "end_error_m": 15,
            "mean_correct": 2.5,
            "mean_run_length": 5 / 3,
            "all_correct": 0.5,
        }
    )
    assert table.loc["nearest road", "average_distance_m"] == pytest.approx(2)
    paths = table.loc["map and motion", ["path_recovered", "path_wrong"]]
    assert paths.tolist() == pytest.approx([1 - 16 / 1600, 0])


def test_on_one_road_the_adversary_beats_a_line_fit(road):
    matches = matched(ONE_ROAD.traces, road, 0.3)
    released_m, nearest_m, strong_m = adversary_errors(ONE_ROAD.traces, matches).iloc[:, 0]
    assert (released_m, nearest_m) == pytest.approx((20 / 0.3, 40 / (0.3 * np.pi)), rel=0.03)
    powers = np.vander(np.arange(10.0), 2)
    line_m = powers @ np.linalg.lstsq(powers, matches.released.x.reshape(-1, 10).T)[0]
    assert strong_m < np.abs(line_m.T.ravel() - ONE_ROAD.traces.x).mean() < 0.5 * nearest_m


@pytest.mark.parametrize("epsilon", [0.005, 0.05, 0.3, 0.8, 10])
@pytest.mark.parametrize("fixes", [2, 10])
def test_in_a_town_it_is_no_worse_than_a_fix_at_a_time(town, epsilon, fixes):
    *simple_m, strong_m = average_m(thin(town[0], max_records=fixes), town[1], epsilon)
    assert strong_m < (1.03 if fixes == 2 or epsilon == 10 else 0.9) * min(simple_m)


def test_a_wrong_map_is_not_trusted(town):
    traces, network = town
    erratic = np.random.default_rng(0).normal(0, 0.005, (2, len(traces)))
    traces = replace(traces, x=traces.x + erratic[0], y=traces.y + erratic[1])
    released_m, nearest_m, strong_m = average_m(traces, network, 0.8)
    assert strong_m < 1.02 * released_m < nearest_m


def test_trips_off_the_map_are_still_smoothed(road):
    far = replace(ONE_ROAD.traces, y=ONE_ROAD.traces.y + 1e5)
    released_m, _, strong_m = average_m(far, road, 0.3)
    assert strong_m < 0.6 * released_m


def test_each_trip_may_have_its_own_epsilon_or_no_noise(town):
    traces, network = town
    budgets = np.resize([np.inf, 0.05, 0.5], traces.n_trips)
    found = guesses(matched(traces, network, budgets))
    released_m, _, strong_m = (distances_m(traces, guess) for guess in found.values())
    budget = budgets[traces.trip_index]
    assert not strong_m[budget == np.inf].any()
    for epsilon in (0.05, 0.5):
        assert strong_m[budget == epsilon].mean() < 0.9 * released_m[budget == epsilon].mean()


@pytest.mark.parametrize("fixes", [1, 10])
@pytest.mark.parametrize("matcher", [match, snap])
def test_a_single_trip_gives_the_same_finite_answer_each_time(road, fixes, matcher):
    traces = thin(ONE_ROAD.traces.take_trips(np.array([0])), max_records=fixes)
    matches = matcher(matched(traces, road, 0.3).released, road)
    table = adversary_errors(traces, matches)
    assert np.isfinite(table["average_distance_m"]).all()
    assert table.equals(adversary_errors(traces, matches))


def test_traces_that_are_not_the_matched_ones_are_refused(road):
    matches = matched(thin(ONE_ROAD.traces, max_records=3), road, 0.3)
    with pytest.raises(InputError, match="in no true trip"):
        adversary_errors(thin(ONE_ROAD.traces, max_records=2), matches)


def test_other_traces_are_refused_under_a_hidden_clock_and_new_ids(road):
    traces, rng = ONE_ROAD.traces, np.random.default_rng(1)
    sent = perturb(traces, epsilon=0.3, mechanism=HiddenClock(shift_s=600), rng=rng)
    renamed = match(replace(sent, trip_ids=np.char.add("new ", sent.trip_ids.astype(str))), road)
    with pytest.raises(InputError, match="in no true trip"):
        adversary_errors(replace(traces, time_s=traces.time_s * 1.5), renamed)


@pytest.mark.parametrize(("name", "dataset"), [("chicago", "chicago"), ("freeway", "sf-dense")])
def test_on_real_trips_it_is_no_worse_than_a_fix_at_a_time(real_data, name, dataset):
    if not locations.is_available(dataset, real_data):
        pytest.skip(f"needs the {dataset} data set: see data/README.md")
    setting = load_prepared(name, data_dir=real_data)
    table = errors_by_epsilon(
        setting, [0.01, 0.1, 0.8], trips=300, max_records=10, radius_m=40, seed=2
    )
    by_adversary = table["average_distance_m"].unstack()
    assert (by_adversary.idxmin(axis=1) == "map and motion").all()
