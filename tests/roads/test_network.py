"""From lines to directed links: what joins, what stays apart, and lengths on the ground."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod

from ppptu.errors import InputError
from ppptu.roads.network import Network
from ppptu.roads.shortest_paths import costs_m

EAST = [(0, 0), (200, 0)]
SQUARE = [(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)]


def lengths_m(network):
    return sorted(network.links.length_m.round(1).tolist())


def drive_m(network, start, end):
    """The shortest drive between the junctions at two points."""
    links, every = network.links, np.arange(len(network))
    node = np.r_[links.tail, links.head]
    at_m = np.hstack([network.position_m(every, share * links.length_m) for share in (0, 1)]).T
    away_m = [np.hypot(*(at_m - point).T) for point in (start, end)]
    assert max(each.min() for each in away_m) < 1
    return costs_m(network.labels, *(node[[each.argmin()]] for each in away_m))[0]


def test_a_road_has_a_link_each_way_unless_it_is_one_way(network_of):
    assert drive_m(network_of(EAST), (200, 0), (0, 0)) == 200
    one_way = network_of(EAST, oneway=True)
    assert (drive_m(one_way, *EAST), drive_m(one_way, *EAST[::-1])) == (200, np.inf)


def test_lines_that_only_continue_each_other_make_one_link(network_of):
    assert lengths_m(network_of(EAST, [(300, 0), (200, 0)], [(300, 0), (300, 50)])) == [350, 350]


def test_a_link_ends_where_the_one_way_rule_changes(network_of):
    network = network_of(EAST, [(200, 0), (300, 0)], oneway=[False, True])
    assert lengths_m(network) == [100, 200, 200]
    head_on = network_of(EAST, [(300, 0), (200, 0)], oneway=True)
    assert lengths_m(head_on) == [100, 200]


def test_lines_join_at_a_shared_inner_vertex(network_of):
    network = network_of([(0, 0), (100, 0), (200, 0)], [(100, -50), (100, 0), (100, 70)])
    assert drive_m(network, (0, 0), (100, 70)) == 170


@pytest.mark.parametrize(("gap_m", "expected_m"), [(0, 130), (0.3, 130), (-0.3, 130), (2, np.inf)])
def test_a_line_that_ends_on_another_joins_it(network_of, gap_m, expected_m):
    network = network_of(EAST, [(60, gap_m), (60, 70)])
    assert drive_m(network, (0, 0), (60, 70)) == pytest.approx(expected_m, abs=1)


def test_several_side_roads_on_one_piece_keep_their_order(network_of):
    sides = [[(x, 0), (x, y)] for x, y in [(150, 10), (50, 10), (100, 10), (100, -10)]]
    network = network_of(EAST, *sides, oneway=True)
    assert lengths_m(network) == [10] * 4 + [50] * 4
    assert drive_m(network, (0, 0), (150, 10)) == 160


@pytest.mark.parametrize("x_m", [99.55, 99.76, 100, 100.24, 100.45])
@pytest.mark.parametrize("y_m", [0, 0.3, 0.49])
def test_a_side_road_that_ends_beside_a_vertex_joins(network_of, x_m, y_m):
    network = network_of([(0, 0), (100, 0), (200, 0)], [(x_m, y_m), (x_m, 70)])
    assert drive_m(network, (0, 0), (x_m, 70)) == pytest.approx(170, abs=1.5)


def test_a_bridge_is_no_junction(network_of):
    assert drive_m(network_of(EAST, [(100, -50), (100, 50)]), (0, 0), (100, 50)) == np.inf


def test_node_ids_alone_say_what_joins(network_of):
    lines = EAST, [(200, 0), (200, 90)], [(203, 0), (300, 0)]
    network = network_of(*lines, u=[10**12, 7, 5], v=[5, 8, 6])
    assert drive_m(network, (0, 0), (300, 0)) == 297
    assert lengths_m(network) == [90, 90, 297, 297]


def test_a_missing_node_id_joins_nothing(network_of):
    network = network_of(EAST, [(900, 0), (1000, 0)], u=[1, np.nan], v=[np.nan, 2])
    assert lengths_m(network) == [100, 100, 200, 200]


@pytest.mark.parametrize("ids", [{}, {"u": 1, "v": 1}])
def test_a_ring_with_no_junction(network_of, ids):
    assert lengths_m(network_of(SQUARE, oneway=True, **ids)) == [400]
    assert lengths_m(network_of(SQUARE, **ids)) == [400, 400]


def test_a_line_that_ends_on_itself(network_of):
    lasso = network_of([(-50, 0), *SQUARE[1:]], oneway=True)
    assert lengths_m(lasso) == [50, 400]


@pytest.mark.parametrize("ids", [{}, {"u": [1, 1, 2], "v": [2, 2, 1]}])
def test_a_road_drawn_more_than_once_counts_once(network_of, ids):
    bent = [(0, 0), (30, 40), (60, 0)]
    assert lengths_m(network_of(bent, bent, bent[::-1], **ids)) == [100, 100]


@pytest.mark.parametrize("ids", [{}, {"u": [1, 1], "v": [2, 2]}])
def test_two_roads_between_the_same_junctions_both_stay(network_of, ids):
    network = network_of([(0, 0), (30, 40), (60, 0)], [(0, 0), (60, 0)], oneway=True, **ids)
    assert lengths_m(network) == [60, 100]


def test_repeated_vertices_and_lines_of_no_length(network_of):
    network = network_of([(0, 0), (0, 0), (90, 0), (90, 0), (200, 0)], [(500, 9), (500, 9)])
    assert lengths_m(network) == [200, 200]


def test_a_densely_drawn_line_keeps_its_length(network_of):
    line = np.c_[np.arange(0, 200.1, 0.25), np.zeros(801)]
    network = network_of(line, [(200, 0), (200, 100)], [(200, 0), (200, -50)], oneway=True)
    assert lengths_m(network) == pytest.approx([50, 100, 200], abs=1)


def test_heights_are_ignored(network_of):
    assert lengths_m(network_of([(0, 0, 0), (200, 0, 90)], oneway=True)) == [200]


def test_a_missing_one_way_flag_means_two_way(network_of):
    network = network_of(EAST, [(0, 50), (90, 50)], oneway=[1.0, np.nan])
    assert lengths_m(network) == [90, 90, 200]


def test_a_one_way_flag_in_words_is_refused_rather_than_read_as_true(network_of):
    with pytest.raises(InputError, match="oneway column holds 'no'"):
        network_of(EAST, oneway="no")


def test_a_links_speed_gives_the_time_of_its_parts(network_of):
    network = network_of(EAST, [(200, 0), (400, 0)], oneway=True, speed_mps=[10, 40])
    assert network.links.speed_mps.tolist() == pytest.approx([400 / 25])


@pytest.mark.parametrize(
    ("crs", "lon", "lat"),
    [
        (4326, -122.4, 37.7),
        (3857, -122.4, 37.7),
        (32610, -122.4, 37.7),
        (2227, -122.4, 37.7),  # US survey feet
        (31467, 9.1, 48.8),  # northing first, on another datum
        (4326, 15.6, 80.0),
        (4326, 179.995, -16.8),
        (3832, 179.995, -16.8),
    ],
)
def test_lengths_are_metres_on_the_ground_in_any_crs(crs, lon, lat):
    ends = [Geod(ellps="WGS84").fwd(lon, lat, *way)[:2] for way in ((90, 3000), (0, 2000))]
    lines = [shapely.LineString([(lon, lat), ends[0]]), shapely.LineString([ends[1], (lon, lat)])]
    network = Network(
        gpd.GeoDataFrame({"oneway": [True] * 2}, geometry=lines, crs=4326).to_crs(crs)
    )
    assert lengths_m(network) == pytest.approx([5000], abs=0.2)
    back = network.plane.from_metres(*network.position_m(np.array([0]), np.array([2000.0])))
    assert np.ravel(back) == pytest.approx([lon, lat], abs=1e-5)


def test_a_crs_with_no_place_on_earth_is_refused(network_of):
    with pytest.raises(InputError, match="CRS"):
        network_of(EAST, crs='LOCAL_CS["site",UNIT["metre",1]]')


def test_points_and_stretches_of_a_bent_link(network_of):
    network = network_of([(0, 0), (100, 0), (100, 100)], oneway=True)
    link = np.zeros(4, int)
    at_m = network.position_m(link, np.array([0, 100, 130, 200.0]))
    assert np.transpose(at_m).tolist() == [[0, 0], [100, 0], [100, 30], [100, 100]]
    (line,) = network.lines_m(link[:1], np.array([40.0]), np.array([130.0]), link[:1])
    assert list(line.coords) == [(40, 0), (100, 0), (100, 30)]


@pytest.mark.parametrize(
    ("geometry", "crs", "message"),
    [
        ([], None, "one or more lines"),
        ([shapely.Point(0, 0)], None, "one or more lines"),
        ([shapely.LineString(EAST), None], None, "one or more lines"),
        ([shapely.LineString([(2.1, 48.1), (2.2, 48.1)])], None, "set their CRS"),
        ([shapely.LineString([(5e5, 4e6), (6e5, 4e6)])], 4326, "not in their CRS"),
    ],
)
def test_roads_that_cannot_be_used_are_refused(geometry, crs, message):
    with pytest.raises(InputError, match=message):
        Network(gpd.GeoDataFrame(geometry=geometry, crs=crs))
