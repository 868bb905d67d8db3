import json

import geopandas as gpd
import numpy as np
import pytest
from shapely import LineString, MultiLineString, MultiPoint, Point, box

from ppptu.errors import InputError
from ppptu.readers import read_route, read_routes

A, B, C, D = (-2.35, 48.85), (-2.36, 48.85), (-2.36, 48.86), (-2.37, 48.86)


@pytest.mark.parametrize(
    "source",
    [
        *("-2.35,48.85;-2.36,48.85", " -2.35, 48.85 ; -2.36, 48.85;", "-2.35,48.85 -2.36,48.85"),
        *(str([A, B]), [A, B], np.array([A, B]), [Point(A), Point(B)], MultiPoint([A, B])),
    ],
)
def test_waypoints_have_no_crs_unless_given(source):
    route = read_route(source)
    assert (list(route), route.crs) == ([Point(A), Point(B)], None)
    assert read_route(source, crs="EPSG:4326").crs.to_epsg() == 4326


def test_waypoint_files(write, tmp_path):
    route = read_route(write("Stop;Lat;Lon;Order\nend;48,85;-2,36;10\nstart;48,85;-2,35;9\n"))
    assert (list(route), route.crs.to_epsg()) == ([Point(A), Point(B)], 4326)
    assert list(read_route(write("0,0\n1000,0\n"))) == [Point(0, 0), Point(1000, 0)]
    route.to_crs(32630).to_file(tmp_path / "stops.gpkg")
    assert read_route(tmp_path / "stops.gpkg").crs.to_epsg() == 32630
    with pytest.raises(InputError, match=r"states its CRS.*Leave out --route-crs"):
        read_route(tmp_path / "stops.gpkg", crs=4326)


@pytest.mark.parametrize(
    "pieces",
    [[(A, B, C, D)], [(A, B), (B, C), (C, D)], [(B, A), (B, C), (D, C)], [(C, D), (A, B), (B, C)]],
)
def test_pieces_merge(tmp_path, pieces):
    gpd.GeoSeries([LineString(piece) for piece in pieces], crs=4326).to_file(tmp_path / "r.geojson")
    for source in (tmp_path / "r.geojson", MultiLineString(pieces)):
        assert list(read_route(source)) == [LineString([A, B, C, D])]


@pytest.mark.parametrize("path", [[A, B, C, A], [A, B, C, B, D], [A, B, A]])
def test_pieces_that_loop_keep_their_order(path):
    pieces = [path[i : i + 2] for i in range(len(path) - 1)]
    assert list(read_route(MultiLineString(pieces))) == [LineString(path)]


def test_gpx(write):
    points = "".join(f'<{{0}} lon="{x}" lat="{y}"/>' for x, y in (A, B, C))
    track = write(f"<gpx><trk><trkseg>{points.format('trkpt')}</trkseg></trk></gpx>")
    assert list(read_route(track)) == [LineString([A, B, C])]
    plan = write(f"<gpx><rte>{points.format('rtept')}</rte></gpx>")
    assert list(read_route(plan)) == [Point(A), Point(B), Point(C)]


def test_geojson_is_in_degrees_only_if_it_can_be(write):
    def crs(*coordinates):
        return read_route(write(json.dumps({"type": "LineString", "coordinates": coordinates}))).crs

    assert crs(A, B).to_epsg() == 4326
    assert crs((0, 0), (2000.5, 0)) is None


def test_swap():
    assert list(read_route([A[::-1], B[::-1]], swap_xy=True)) == [Point(A), Point(B)]
    with pytest.raises(InputError, match="--route-swap-xy"):
        read_route("37.7,-122.4;37.8,-122.4", crs=4326)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("2.35,48.85", "fewer than two"),
        ([A, A], "fewer than two"),
        ("2,35,48,85;2,36,48,86", "not a list of pairs"),
        ([A, (np.nan, 1)], "point 2"),
        ([1, 2], "pairs"),
        (box(0, 0, 1, 1), "areas"),
        (MultiLineString([(A, B), (C, D)]), "do not join"),
        ("absent.geojson", "absent.geojson: No such file"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        read_route(source)


def test_gtfs_shapes(write, tmp_path):
    rows = ["a|1,52.3,4.92,10", "a|1,52.3,4.90,2", "back,52.3,4.92,1", "back,52.3,4.90,2"]
    header = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence"
    write("agency_name\nBuses\n", "feed/agency.txt")
    east = [(4.9, 52.3), (4.92, 52.3)]
    assert list(read_route(write("\n".join([header, *rows[:2]]), "one.txt"))[0].coords) == east
    write("\n".join([header, *rows]), "feed/shapes.txt")
    with pytest.raises(InputError, match=r"'a\|1', 'back'.*--route-layer"):
        read_route(tmp_path / "feed")
    assert list(read_route(tmp_path / "feed", layer="back")[0].coords) == east[::-1]
    assert list(read_routes(tmp_path / "feed")["route_id"]) == ["a|1", "back"]
