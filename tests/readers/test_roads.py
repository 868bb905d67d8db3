import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import LineString, MultiLineString, Point

from ppptu.errors import InputError
from ppptu.readers import read_roads

A, B, C, D = (0, 0), (1000, 0), (1000, 500), (2000, 500)


def layer(lines=((A, B), (B, C), (C, D)), crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=[LineString(line) for line in lines], crs=crs)


def moves(roads):
    """Return each (from, to) pair of nodes that traffic may take."""
    back = roads[~roads["oneway"]]
    return {*zip(roads["u"], roads["v"], strict=True), *zip(back["v"], back["u"], strict=True)}


def drawn(roads):
    return [tuple(line.coords) for line in roads.geometry]


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".parquet"])
def test_line_layers_keep_their_crs(tmp_path, suffix):
    source, path = layer(crs=2227, ONEWAY=[True, False, True]), tmp_path / f"r{suffix}"
    (source.to_parquet if suffix == ".parquet" else source.to_file)(path)
    roads = read_roads(path)
    found = dict(zip(drawn(roads), roads["oneway"], strict=True))
    assert found == {(A, B): True, (B, C): False, (C, D): True}
    assert roads.crs.to_epsg() == 2227


@pytest.mark.parametrize("suffix", [".kml", ".gml"])
def test_xml_layers(tmp_path, suffix):
    line = ((2.5, 48.5), (2.6, 48.5))
    layer([line], 4326).to_file(tmp_path / f"r{suffix}")
    assert drawn(read_roads(tmp_path / f"r{suffix}")) == [line]


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("suffix", [".gpkg", ".geojson"])
def test_no_crs_is_a_plane_unless_one_is_given(tmp_path, suffix):
    layer().to_file(path := tmp_path / f"r{suffix}")
    assert read_roads(path).crs is None
    assert not read_roads(path)["oneway"].any()
    assert read_roads(path, crs="EPSG:32610").crs.to_epsg() == 32610


def test_degrees_with_no_crs_and_swapped_axes():
    lines = [((37.71, -122.41), (37.72, -122.41))]
    with pytest.raises(InputError, match="--roads-crs EPSG:4326"):
        read_roads(layer(lines))
    with pytest.raises(InputError, match="--roads-swap-xy"):
        read_roads(layer(lines), crs=4326)
    assert drawn(read_roads(layer(lines, 4326), swap_xy=True))[0][0] == (-122.41, 37.71)


@pytest.mark.parametrize(
    "spelling",
    [
        ["yes", "no", "-1"],
        [1, 0, -1],
        [1.0, None, -1.0],
        ["TRUE", " False", "reverse"],
        ["F", "B", "T"],
        ["FT", "", "TF"],
    ],
)
def test_spellings_of_oneway(spelling):
    roads = read_roads(layer(u=[1, 2, 3], v=[2, 3, 4], dir=spelling), oneway_column="dir")
    assert moves(roads) == {(1, 2), (2, 3), (3, 2), (4, 3)}
    assert drawn(roads) == [(A, B), (B, C), (D, C)]


@pytest.mark.parametrize("spelling", [["yes", "in", "out"], ["T", "F", "F"]])
def test_unclear_directions_are_refused(spelling):
    with pytest.raises(InputError, match="column 'oneway'"):
        read_roads(layer(oneway=spelling))


def test_geometry_that_runs_against_its_nodes_is_turned():
    lines = [(B, A), (B, C), (D, (1000.2, 500))]
    roads = read_roads(layer(lines, u=[1, 2, 3], v=[2, 3, 4], oneway=True))
    assert drawn(roads) == [(A, B), (B, C), ((1000.2, 500), D)]


def test_from_and_to_that_are_not_nodes_are_ignored():
    lines = [((0, y), (100, y)) for y in (0, 500, 1000)]
    roads = read_roads(layer(lines, oneway=True, **{"from": ["Elm"] * 3, "to": ["Oak"] * 3}))
    assert drawn(roads) == lines
    assert "u" not in roads


def test_a_street_listed_in_both_directions_is_two_links():
    assert list(read_roads(layer([(A, B), (B, A), (B, C)]))["oneway"]) == [True, True, False]


def test_multi_lines_heights_and_faults():
    shapes = [MultiLineString([(A, B), (C, D)]), LineString([(*B, 5), (*C, 6)])]
    shapes += [None, Point(A), LineString([A, A]), LineString([A, D])]
    roads = read_roads(gpd.GeoDataFrame({"highway": [None] * 5 + ["steps"]}, geometry=shapes))
    assert drawn(roads) == [(A, B), (C, D), (B, C)]
    reasons = ["no geometry", "not a line", "no length", "not for cars"]
    assert roads.attrs["dropped"] == dict.fromkeys(reasons, 1)
    assert read_roads(roads).attrs == roads.attrs
    with pytest.raises(InputError, match="not a line: 1"):
        read_roads(gpd.GeoSeries([Point(A)]))


def test_node_and_edge_tables(write, tmp_path):
    write("osmid;x;y\n9007199254740993;-122,41;37,71\n1234567;-122,42;37,72\n", "net/nodes.csv")
    edges = 'u,v,speed_mph\n9007199254740993,"1,234,567",25\n1234567.0,5,25\n'
    write(edges, "net/Edges.csv")
    roads = read_roads(tmp_path / "net")
    assert moves(roads) == {(9007199254740993, 1234567)}
    assert drawn(roads) == [((-122.41, 37.71), (-122.42, 37.72))]
    assert roads["speed_mps"][0] == pytest.approx(11.176)
    assert (roads.crs.to_epsg(), roads.attrs["dropped"]) == (4326, {"node not in the table": 1})


def test_tables_with_named_nodes_and_backward_wkt():
    nodes = pd.DataFrame({"id": ["NA", "007"], "x": [0, 1000], "y": [0, 0]})
    wkt = "LINESTRING (1000 0, 500 50, 0 0)"
    roads = read_roads((nodes, pd.DataFrame({"from": ["NA"], "to": ["007"], "wkt": [wkt]})))
    assert (drawn(roads), roads.crs) == ([(A, (500, 50), B)], None)


def osm(sign=1):
    ways = [
        ((1, 2, 3), {"highway": "residential", "maxspeed": "30 mph"}),
        ((2, 4), {"highway": "primary", "oneway": "-1", "maxspeed": "36"}),
        ((4, 5, 6, 4), {"highway": "primary", "junction": "roundabout"}),
        ((6, 7, 99), {"highway": "motorway", "maxspeed": "none"}),
        ((1, 8), {"highway": "footway"}),
        ((3, 8), {"highway": "service", "access": "private"}),
        ((7, 8), {"highway": "service", "access": "no", "motorcar": "yes", "oneway": "yes"}),
        ((1, 7), {"waterway": "river"}),
    ]
    text = "".join(f'<node id="{sign * i}" lon="2.{i}" lat="48.{i * i}"/>' for i in range(1, 9))
    for number, (nodes, tags) in enumerate(ways, 1):
        text += f'<way id="{number}">' + "".join(f'<nd ref="{sign * n}"/>' for n in nodes)
        text += "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()) + "</way>"
    return f'<?xml version="1.0"?><osm version="0.6">{text}</osm>'


@pytest.mark.parametrize("form", ["xml", "edited", "pbf"])
def test_openstreetmap(write, tmp_path, form):
    osmium = pytest.importorskip("osmium", reason="needs the osm extra")
    path = write(osm(-1 if form == "edited" else 1), "map.osm")
    if form == "pbf":
        with osmium.SimpleWriter(tmp_path / "map.osm.pbf") as writer:
            for item in osmium.FileProcessor(path):
                writer.add(item)
        path = tmp_path / "map.osm.pbf"
    roads = read_roads(path)
    expected = {(1, 2), (2, 1), (2, 3), (3, 2), (4, 2), (4, 6), (6, 4), (6, 7), (7, 8)}
    assert {(abs(u), abs(v)) for u, v in moves(roads)} == expected
    np.testing.assert_allclose(roads["speed_mps"][:4], [13.4112, 13.4112, 10, 60 / 3.6])
    assert drawn(roads)[2] == ((2.4, 48.16), (2.2, 48.4))
    assert roads.attrs["dropped"] == {"not for cars": 2}


def test_osmnx_in_each_of_its_forms(real, tmp_path):
    ox = pytest.importorskip("osmnx", reason="needs the osm extra")
    path = real("samples/networks/maisons_laffitte.graphml")
    expected = read_roads(path)
    graph = ox.load_graphml(path)
    ox.save_graph_geopackage(graph, tmp_path / "undirected.gpkg")
    projected = ox.project_graph(graph)
    sources = [graph, projected, ox.graph_to_gdfs(projected), ox.graph_to_gdfs(graph, nodes=False)]
    for source in [*sources, ox.convert.to_undirected(graph), tmp_path / "undirected.gpkg"]:
        roads = read_roads(source).to_crs(4326)
        assert moves(roads) == moves(expected)
        first = [(graph.nodes[u]["x"], graph.nodes[u]["y"]) for u in roads["u"]]
        np.testing.assert_allclose([line[0] for line in drawn(roads)], first, rtol=0, atol=1e-7)


def test_graphml(tmp_path):
    networkx = pytest.importorskip("networkx", reason="needs the osm extra")
    graph = networkx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from([(1, {"x": "2.1", "y": "48.1"}), (2, {"x": "2.2", "y": "48.2"})])
    graph.add_edge(1, 2, oneway="False", maxspeed="['36', '50']")
    graph.add_edge(2, 1, oneway="False", geometry="LINESTRING (2.1 48.1, 2.1 48.2, 2.2 48.2)")
    networkx.write_graphml(graph, tmp_path / "g.graphml")
    roads = read_roads(tmp_path / "g.graphml")
    assert drawn(roads) == [((2.1, 48.1), (2.2, 48.2)), ((2.2, 48.2), (2.1, 48.2), (2.1, 48.1))]
    assert (roads["oneway"].all(), roads["speed_mps"][0]) == (True, 10)


def test_sumo(write):
    pytest.importorskip("sumolib", reason="needs the sumo extra")
    lane = '<edge id="{0}" from="{1}" to="{2}" priority="1"><lane id="{0}_0" index="0" '
    lane += 'speed="10" length="95" shape="{3}" {4}/></edge>'
    text = '<net version="1.20"><location netOffset="-500000,-5400000" convBoundary="0,0,200,99" '
    text += 'origBoundary="0,0,1,1" projParameter="+proj=utm +zone=31 +datum=WGS84"/>'
    text += lane.format("a", 1, 2, "0,-2 95,-2", "") + lane.format("b", 2, 3, "105,-2 200,-2", "")
    text += lane.format("walk", 2, 4, "100,5 100,99", 'allow="pedestrian"')
    for node, (x, y) in enumerate([(0, 0), (100, 0), (200, 0), (100, 99)], 1):
        text += f'<junction id="{node}" type="priority" x="{x}" y="{y}" incLanes="" intLanes=""/>'
    text += '<connection from="a" to="b" fromLane="0" toLane="0" dir="s" state="M"/></net>'
    roads = read_roads(write(text, "n.net.xml"))
    assert drawn(roads) == [((0, -2), (95, -2)), ((105, -2), (200, -2)), ((95, -2), (105, -2))]
    assert moves(roads) == {(0, 1), (1, 2), (2, 3)}
    assert (roads.crs, roads.attrs["dropped"]) == (None, {"not for cars": 1})
    assert drawn(read_roads(write(text, "n.net.xml"), crs=4326))[0][0][0] == pytest.approx(3)


@pytest.mark.parametrize("name", ["chicago/roads.parquet", "sf-dense/roads.parquet"])
def test_clean_real_networks_come_back_unchanged(real, name):
    source = gpd.read_parquet(real(name))
    roads = read_roads(real(name))
    assert moves(roads) == moves(source)
    assert roads.geometry.geom_equals_exact(source.geometry, 0).all()
