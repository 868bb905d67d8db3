import geopandas as gpd
import numpy as np
import pytest
import shapely

from ppptu.datasets.simulate import Journeys, drive, random_paths
from ppptu.errors import InputError
from ppptu.roads.network import Network


def network_of(lines, **options):
    return Network(gpd.GeoDataFrame(geometry=shapely.linestrings(lines), **options))


@pytest.fixture(scope="module")
def grid():
    corners = 250.0 * np.indices((10, 10)).T
    return network_of([*corners, *corners.swapaxes(0, 1)])


def simulate(network, seed=0, trips=101, stop_and_go=True):
    rng = np.random.default_rng(seed)
    starts, links = random_paths(network, trips, rng, typical_m=1500)
    return drive(network, starts, links, rng, stop_and_go=stop_and_go), rng


def test_a_journey_by_hand_moves_and_then_waits():
    road = network_of([[(0, 0), (600, 0)]], data={"oneway": [True]})
    one = np.ones(1)
    journeys = Journeys(road, np.array([0, 1]), np.array([0]), 60 * one, 40 * one)
    traces = journeys.traces(np.random.default_rng(0), interval_s=10, gps_error_m=0)
    elapsed_s = traces.time_s - traces.time_s[0]
    assert (len(traces), elapsed_s[-1]) == (11, pytest.approx(100))
    np.testing.assert_allclose(traces.x, np.minimum(10 * elapsed_s, 600), atol=1e-4)


@pytest.mark.parametrize("trips", [1, 2, 101])
def test_paths_are_drivable_and_as_many_as_asked(grid, trips):
    paths = simulate(grid, trips=trips)[0].paths
    link, same = paths["link"].to_numpy(), np.diff(paths["trip"]) == 0
    assert paths["trip"].unique().tolist() == list(range(trips))
    assert (grid.links.head[link[:-1]] == grid.links.tail[link[1:]])[same].all()
    ends_m = paths.groupby("trip")["to_m"].cumsum()
    np.testing.assert_allclose(paths["along_m"] + paths["to_m"], ends_m)


@pytest.mark.parametrize("interval_s", [1, 30, 1e4])
def test_fixes_lie_on_the_path_in_rising_time(grid, interval_s):
    journeys, rng = simulate(grid)
    traces = journeys.traces(rng, interval_s=interval_s, gps_error_m=0)
    trip, link, from_m, to_m, _ = (column.to_numpy() for _, column in journeys.paths.items())
    lines = grid.lines_m(link, from_m, to_m, trip)
    assert (
        shapely.distance(lines[traces.trip_index], shapely.points(traces.x, traces.y)).max() < 1e-6
    )
    assert (np.diff(traces.time_s)[np.diff(traces.trip_index) == 0] > 0).all()
    duration_s = traces.time_s[traces.starts[1:] - 1] - traces.time_s[traces.starts[:-1]]
    np.testing.assert_allclose(
        duration_s, np.bincount(trip, journeys.moving_s + journeys.waiting_s)
    )


def test_gps_error_is_in_metres_on_earth():
    road = network_of([[(10, 60), (10.2, 60)]], crs=4326)
    rng = np.random.default_rng(0)
    journeys = drive(road, np.array([0, 1]), np.array([0]), rng, stop_and_go=False)
    traces = journeys.traces(rng, interval_s=0.2, gps_error_m=7)
    points = shapely.points(*road.plane.to_metres(traces.x, traces.y))
    aside_m = shapely.distance(road.link_lines_m()[0], points)
    assert np.sqrt(np.mean(aside_m**2)) == pytest.approx(7, rel=0.05)


def test_only_stop_and_go_varies_speed_and_waits(grid):
    for stop_and_go in (False, True):
        journeys = simulate(grid, stop_and_go=stop_and_go)[0]
        paths = journeys.paths
        varies = (paths["to_m"] / journeys.moving_s).groupby(paths["trip"]).std().max() > 1e-6
        assert varies == journeys.waiting_s.any() == stop_and_go


def test_the_seed_decides_the_trips(grid):
    first, again, other = (simulate(grid, seed)[0].moving_s.tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_roads_too_small_to_drive_are_refused():
    with pytest.raises(InputError, match="too small"):
        simulate(network_of([[(0, 0), (20, 0)]]))
