import geopandas as gpd
import numpy as np
import pytest
import shapely

from ppptu.datasets.simulate import random_paths
from ppptu.errors import InputError
from ppptu.matching.route import Route

BLOCK = [(0, 0), (1000, 0), (1000, 400), (0, 400), (0, 0)]
both_forms = pytest.mark.parametrize("waypoints", [False, True], ids=["line", "waypoints"])


def ends(route):
    return shapely.get_coordinates(route.line_m)[[0, -1]].round(1).tolist()


@pytest.fixture(scope="module")
def ladder(network_of):
    """Two two-way roads 300 m apart, with a rung every 500 m."""
    rungs = [[(x, 0), (x, 300)] for x in range(0, 2001, 500)]
    return network_of([(-500, 0), (2500, 0)], [(-500, 300), (2500, 300)], *rungs)


@both_forms
@pytest.mark.parametrize("x_m", [(120, 1730), (1730, 120), (500, 1500), (600, 610), (610, 600)])
def test_a_route_runs_from_a_to_b_in_its_own_direction(ladder, route_of, waypoints, x_m):
    route = route_of(ladder, (x_m[0], 0), (x_m[1], 0), waypoints=waypoints)
    assert route.length_m == pytest.approx(abs(x_m[1] - x_m[0]))
    assert route.line_m.length == pytest.approx(route.length_m)
    assert ends(route) == [[x_m[0], 0], [x_m[1], 0]]


@both_forms
def test_ends_at_junctions_take_no_link_beyond_them(ladder, route_of, waypoints):
    assert len(route_of(ladder, (500, 0), (1500, 0), waypoints=waypoints).links) == 2


@both_forms
def test_a_route_need_not_be_the_shortest_way(ladder, route_of, waypoints):
    corners = (100, 0), (500, 0), (500, 300), (1000, 300), (1000, 0), (1400, 0)
    assert route_of(ladder, *corners, waypoints=waypoints).length_m == pytest.approx(1900)


@both_forms
def test_a_rough_drawing_is_put_on_the_road(ladder, route_of, waypoints):
    route = route_of(ladder, (100, 14), (800, -12), (1300, 20), waypoints=waypoints)
    assert ends(route) == [[100, 0], [1300, 0]]


def test_a_sketch_that_follows_no_road_is_read_as_waypoints(ladder, route_of):
    assert route_of(ladder, (100, 0), (1900, 300)).length_m == pytest.approx(2100)


def test_a_repeated_waypoint_changes_nothing(ladder, route_of):
    points = (100, 0), (100, 0), (700, 0), (700, 0), (900, 0)
    assert route_of(ladder, *points, waypoints=True).length_m == pytest.approx(800)


def test_waypoints_may_come_as_one_multipoint(ladder):
    shape = gpd.GeoSeries([shapely.MultiPoint([(100, 0), (900, 0)])])
    assert Route(ladder, shape).length_m == pytest.approx(800)


def test_positions_on_the_route(network_of, route_of):
    network = network_of([(0, 0), (1000, 0)], [(0, 500), (1000, 500)], oneway=True)
    route = route_of(network, (200, 0), (700, 0))
    on, off = route.links[0], 1 - route.links[0]
    link, offset_m = np.array([on, on, on, on, off, -1]), np.array([199, 200, 700, 701, 300, 300.0])
    np.testing.assert_allclose(route.locate_m(link, offset_m), [np.nan, 0, 500] + [np.nan] * 3)


@both_forms
@pytest.mark.filterwarnings("ignore:The route is drawn against")
def test_the_carriageway_that_leads_to_b_is_chosen_over_a_nearer_one(
    network_of, route_of, waypoints
):
    divided = network_of([(0, 0), (3000, 0)], [(3000, 18), (0, 18)], oneway=True)
    assert ends(route_of(divided, (200, 14), (900, 14), waypoints=waypoints)) == [
        [200, 0],
        [900, 0],
    ]


def test_a_waypoint_between_a_main_road_and_a_slip_road_means_the_main_road(network_of, route_of):
    # Side streets at both ends send their traffic along the main road, and none by the slip road.
    sides = [[(x, 0), (x, 200)] for x in (*range(-900, 0, 100), *range(2100, 3000, 100))]
    slip = [(100, 12), (600, 12), (700, 0)]
    network = network_of([(-1000, 0), (3000, 0)], slip, *sides, oneway=[0, 1] + [0] * len(sides))
    assert ends(route_of(network, (300, 8), (1500, 0), waypoints=True))[0] == [300, 0]
    along_the_slip_road = route_of(network, (200, 8), (550, 8), waypoints=True)
    assert ends(along_the_slip_road) == [[200, 12], [550, 12]]


def test_waypoints_against_a_one_way_road_go_round_the_block(network_of, route_of):
    spurs = [[(x, y), (x, y + (y - 200))] for x, y in BLOCK[:4]]
    network = network_of(BLOCK, *spurs, [(500, 400), (500, 600)], oneway=True)
    assert route_of(network, (200, 400), (900, 400), waypoints=True).length_m == pytest.approx(2100)


@both_forms
def test_a_route_that_ends_behind_its_start_on_one_link_is_explained(
    network_of, route_of, waypoints
):
    ring = network_of(BLOCK, oneway=True)
    with pytest.raises(InputError, match="ends behind its start"):
        route_of(ring, (700, 0), *BLOCK[1:], (200, 0), waypoints=waypoints)


@both_forms
def test_a_lap_is_a_route(ladder, route_of, waypoints):
    lap = (500, 0), (1000, 0), (1000, 300), (500, 300), (500, 0)
    assert route_of(ladder, *lap, waypoints=waypoints).length_m == pytest.approx(1600)


@both_forms
def test_a_route_that_drives_a_road_twice_is_explained(ladder, route_of, waypoints):
    lap = (1000, 0), (1000, 300), (500, 300), (500, 0)
    with pytest.raises(InputError, match=r"loops.*500\.0+, -?0\.0+ twice"):
        route_of(ladder, (100, 0), *lap, (1400, 0), waypoints=waypoints)


@pytest.mark.parametrize("length_m", [30, 100, 1500])
def test_a_line_against_a_one_way_road_is_explained(network_of, route_of, length_m):
    network = network_of([(0, 0), (2000, 0)], oneway=True)
    with pytest.raises(InputError, match="against a one-way"):
        route_of(network, (200 + length_m, 0), (200, 0))


def test_a_line_partly_against_a_one_way_road_is_explained(network_of, route_of):
    lines = [(0, 0), (500, 0)], [(700, 0), (500, 0)], [(700, 0), (1500, 0)]
    network = network_of(*lines, [(500, 0), (500, 150), (700, 150), (700, 0)], oneway=True)
    with pytest.raises(InputError, match="cannot be driven as drawn"):
        route_of(network, *((x, 0) for x in range(0, 1501, 100)))


@both_forms
def test_a_gap_in_the_roads_is_explained(network_of, route_of, waypoints):
    network = network_of([(0, 0), (500, 0)], [(520, 0), (1000, 0)])
    with pytest.raises(InputError, match="cannot be driven"):
        route_of(network, (100, 0), (300, 0), (700, 0), (900, 0), waypoints=waypoints)


@both_forms
def test_a_point_off_the_map_is_named(ladder, route_of, waypoints):
    with pytest.raises(InputError, match=r"Point 2 of the route is 4,700 m from any road"):
        route_of(ladder, (0, 0), (0, 5000), waypoints=waypoints)


@both_forms
def test_a_route_of_no_length_is_refused(ladder, route_of, waypoints):
    with pytest.raises(InputError, match="starts and ends at one place"):
        route_of(ladder, (100, 0), (100, 0), waypoints=waypoints)


@pytest.mark.parametrize(
    "shapes",
    [
        [],
        [None],
        [shapely.Point(0, 0)],
        [shapely.box(0, 0, 500, 300)],
        [shapely.LineString(BLOCK)] * 2,
    ],
)
def test_other_shapes_are_refused(ladder, shapes):
    with pytest.raises(InputError, match="a line, or two or more waypoints"):
        Route(ladder, gpd.GeoSeries(shapes))


@both_forms
def test_the_route_and_the_roads_may_differ_in_crs(network_of, route_of, waypoints):
    network = network_of([(550_000, 4_180_000), (553_000, 4_180_000)], crs=32610)
    points = gpd.GeoSeries(shapely.points([550_500, 552_500], 4_180_000), crs=32610)
    for crs in (2227, 4326, None):
        xy = points.to_crs(crs or 4326).get_coordinates().to_numpy()
        route = route_of(network, *xy, waypoints=waypoints, crs=crs)
        assert route.length_m == pytest.approx(2000 / 0.99963, abs=0.1)  # UTM's scale there
    with pytest.raises(InputError, match="longitude comes first") as refusal:
        route_of(network, *xy[:, ::-1], waypoints=waypoints)
    assert "inf" not in str(refusal.value)


def test_any_drive_through_a_town_is_recovered_from_its_line(town):
    starts, links = random_paths(town, 40, np.random.default_rng(1), typical_m=1500)
    for path in np.split(links, starts[1:-1]):
        line = town.lines_m(path, 0.0 * path, town.links.length_m[path], 0 * path)
        assert Route(town, gpd.GeoSeries(line)).links.tolist() == path.tolist()


@pytest.fixture(scope="module")
def motorway(network_of):
    """Carriageways 32 m apart, with a place to turn at each end, and a scrap of road beside."""
    ends = [[(x, -200), (x, 0), (x, 32), (x, 200)] for x in (0, 6000)]
    lines = [(0, 0), (6000, 0)], [(6000, 32), (0, 32)], *ends, [(1950, -70), (2050, -70)]
    return network_of(*lines, oneway=[True, True, False, False, False])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("y_m", [32, 45, -68])
def test_a_waypoint_on_the_other_carriageway_or_a_scrap(motorway, route_of, y_m):
    route = route_of(motorway, (500, 0), (2000, y_m), waypoints=True)
    assert ends(route) == [[500, 0], [2000, 0]]


def test_a_detour_is_told(network_of, route_of):
    banks = network_of([(0, 0), (2000, 0), (2000, 300), (0, 300)])
    with pytest.warns(UserWarning, match="detour: waypoints 1 and 2 are 300 m apart, but 4,100 m"):
        route_of(banks, (100, 0), (100, 300), waypoints=True)


def test_a_u_turn_is_told(ladder, route_of):
    with pytest.warns(UserWarning, match="U-turn, nearest to waypoint 2"):
        route = route_of(ladder, (100, 0), (1000, 0), (600, 0), waypoints=True)
    assert route.length_m == pytest.approx(1300)
