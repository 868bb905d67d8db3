"""Only what cars can drive is kept, in the right direction and at a likely speed."""

import json

import geopandas as gpd
import pandas as pd
import pytest
from shapely import LineString

from ppptu.errors import InputError
from ppptu.readers import read_roads
from ppptu.roads import Network

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def layer(*rows):
    """Row i is a line that runs east at y = 100 i."""
    lines = [LineString([(0, 100 * i), (1000, 100 * i)]) for i in range(len(rows))]
    return gpd.GeoDataFrame(list(rows), geometry=lines, crs=32631)


def ways(roads):
    """Return each kept row's number, and ">", "<" or "=" for its direction."""
    return {
        round(line.coords[0][1] / 100): "=" if not one else "<>"[line.coords[0] < line.coords[-1]]
        for line, one in zip(roads.geometry, roads["oneway"], strict=True)
    }


def osm(write, *rows, attributes=None):
    pytest.importorskip("osmium", reason="needs the osm extra")
    nodes = "".join(f'<node id="{i + 1}" lon="5.{i % 2}" lat="50.{i // 2}"/>' for i in range(18))
    text = ""
    for i, tags in enumerate(rows):
        text += f'<way id="{i + 1}" {(attributes or {}).get(i, "")}>'
        text += f'<nd ref="{2 * i + 1}"/><nd ref="{2 * i + 2}"/>'
        text += "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()) + "</way>"
    return write(f'<osm version="0.6">{nodes}{text}</osm>', "map.osm")


@pytest.mark.parametrize(
    ("tags", "way"),
    [
        *(
            ({"access": v}, None)
            for v in ("no", "private", "psv", "military", "delivery", "permit")
        ),
        *(({"access": v}, "=") for v in ("destination", "permissive", "customers", "privat e")),
        ({"vehicle": "forestry; agricultural"}, None),
        ({"motor_vehicle": "delivery;destination"}, "="),
        ({"motor_vehi": "emergency"}, None),
        ({"access": "no", "motorcar": "yes"}, "="),
        ({"service": "emergency_access"}, None),
        ({"motor_vehicle:backward": "no"}, ">"),
        ({"vehicle:forward": "psv"}, "<"),
        ({"oneway": "yes", "vehicle:forward": "no"}, None),
        ({"oneway": "no", "oneway:motor_vehicle": "-1"}, "<"),
        ({"oneway": "yes", "oneway:bicycle": "no"}, ">"),
        ({"oneway:bicycle": "yes"}, "="),
        ({"cycleway": "track", "railway": "tram"}, "="),
    ],
)
def test_access_and_direction(tags, way):
    roads = read_roads(layer({"highway": "tertiary"} | tags, {"highway": "primary"}))
    assert ways(roads).get(0) == ways(read_roads(roads)).get(0) == way


@pytest.mark.parametrize(
    ("highway", "limit", "kph"),
    [
        ("primary", "5.0E+01", 50),
        ("motorway", "none", 130),
        ("motorway", "signals", 110),
        ("motorway", "FR:motorway", 110),
        ("motorway_link", None, 66),
        ("primary", "RO:urban", 50),
        ("tertiary", "AT:rural", 90),
        ("residential", "DE:zone:20", 20),
        ("residential", "GB:zone20", 32.2),
        ("trunk", "55 mph", 88.5),
        ("service", "walk", 10),
        ("secondary", "0", 50),
        ("secondary", "70;90", 70),
    ],
)
def test_limits_and_the_usual_speed_of_a_class(highway, limit, kph):
    roads = read_roads(layer({"highway": highway, "maxspeed": limit}))
    assert 3.6 * roads["speed_mps"][0] == pytest.approx(kph, abs=0.05)


def test_deleted_ways_and_odd_tags_in_an_osm_file(write):
    rows = [{"highway": "primary", "oneway": v} for v in ("T", "yes;no", "yes", "no", "no")]
    path = osm(write, *rows, attributes={3: 'action="delete"', 4: 'visible="false"'})
    with pytest.warns(UserWarning, match="'T', 'yes;no' on 2 of its lines"):
        roads = read_roads(path)
    assert (list(roads["oneway"]), roads.attrs["dropped"]) == ([False, False, True], {"deleted": 2})


def test_what_gdal_exports_from_openstreetmap(write, tmp_path):
    rows = [
        {"highway": "primary", "oneway": "yes", "maxspeed": "72"},
        {"highway": "residential"},
        {"highway": "residential", "motor_vehicle": "no"},
        {"railway": "rail"},
        {"waterway": "stream"},
        {"route": "ferry"},
    ]
    gpd.read_file(osm(write, *rows), layer="lines").to_file(tmp_path / "lines.gpkg")
    roads = read_roads(tmp_path / "lines.gpkg")
    assert (list(roads["oneway"]), roads["speed_mps"][0]) == ([True, False], 20)
    assert roads.attrs["dropped"] == {"not for cars": 4}


@pytest.mark.parametrize("pack", [dict, json.dumps])
def test_tags_packed_as_json(pack):
    rows = [{"highway": "trunk", "oneway": "-1"}, {"highway": "steps"}, {"power": "line"}]
    assert ways(read_roads(layer(*({"tags": pack(tags)} for tags in rows)))) == {0: "<"}


def rule(access, between=None, **when):
    return {"access_type": access, "when": when or None, "between": between}


@pytest.mark.parametrize("suffix", [".parquet", ".geojson", ".gpkg"])
def test_overture(tmp_path, suffix):
    rules = [
        None,
        [rule("denied", heading="forward"), rule("allowed", using=["at_destination"])],
        [rule("denied", heading="backward", mode=["bicycle"])],
        [rule("denied", during="Mo-Fr 07:00-09:00")],
        [rule("denied", mode=["motor_vehicle"]), rule("allowed", mode=["bus"])],
        [rule("allowed", recognized=["as_private"])],
        [rule("denied", [0.4, 1.0])],
    ]
    limit = [{"max_speed": {"value": 45, "unit": "mph"}}]
    rows = [{"subtype": "road", "class": "unknown", "access_restrictions": each} for each in rules]
    rows[0] |= {"class": "motorway", "speed_limits": limit}
    rows += [{"subtype": "road", "class": "cycleway"}, {"subtype": "rail", "class": "unknown"}]
    source, path = layer(*rows), tmp_path / f"segments{suffix}"
    nested = ["access_restrictions", "speed_limits"]
    source[nested] = source[nested].astype(object).where(source[nested].notna(), None)
    if suffix == ".parquet":
        source.to_parquet(path)
    elif suffix == ".geojson":
        path.write_text(source.to_json())
    else:
        source.assign(**source[nested].map(json.dumps)).to_file(path)
    roads = read_roads(path)
    assert ways(roads) == {0: "=", 1: "<", 2: "=", 3: "=", 6: "="}
    assert (roads.length.iloc[-1], roads["speed_mps"][0]) == pytest.approx((400, 20.1168))


def test_overtures_unbuilt_roads():
    flags = (["is_bridge"], ["is_link", "is_under_construction"], ["is_abandoned"])
    rows = [{"access_restrictions": None, "road_flags": [{"values": each}]} for each in flags]
    assert ways(read_roads(layer(*rows).assign(**{"class": "primary"}))) == {0: "="}


def test_gmns(write, tmp_path):
    nodes = [f"{i},{1000 * (i % 2)},{100 * (i // 2)}" for i in range(10)]
    write("\n".join(["node_id,x_coord,y_coord", *nodes]), "net/node.csv")
    links = """\
link_id,from_node_id,to_node_id,dir_flag,allowed_uses,facility_type,free_speed,geometry_id
a,0,1,-1,"auto,bike",arterial,25,g
b,2,3,0,ALL,local,25,
c,4,5,1,"WALK, BIKE",local,3,
d,6,7,1,,bikeway,12,
e,9,8,1,,freeway,60,"""
    write(links, "net/link.csv")
    write("link_tod_id,link_id\n1,a\n", "net/link_tod.csv")
    write('geometry_id,geometry\ng,"LINESTRING (1000 0, 500 20, 0 0)"\n', "net/geometry.csv")
    write("dataset_name,speed,crs\ntown,mph,32631\n", "net/config.csv")
    roads = read_roads(tmp_path / "net")
    assert ways(roads) == {0: ">", 1: "=", 4: "<"}
    assert (len(roads.geometry[0].coords), roads.crs.to_epsg()) == (3, 32631)
    assert roads["speed_mps"][0] == pytest.approx(11.176)


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("Dir", [1, 0, -1], ">=<"),
        ("DIR_TRAVEL", ["F", "B", "T"], ">=<"),
        ("RIJRICHTNG", ["FT", "B", "TF"], ">=<"),
        ("is_two_way", [False, True, True], ">=="),
    ],
)
def test_a_direction_under_another_name(name, values, expected):
    source = layer(*({name: value} for value in values))
    with pytest.warns(UserWarning, match=f"--oneway-column {name}"):
        assert "".join(ways(read_roads(source)).values()) == expected
    assert "".join(ways(read_roads(source, oneway_column=name)).values()) == expected


def test_a_direction_that_cannot_be_read_is_named():
    with pytest.warns(UserWarning, match=r"'TrafDir' \('w', 'a', 't'\).*--oneway-column"):
        read_roads(layer(*({"TrafDir": value} for value in "WAT")))
    assert ways(read_roads(layer({"PRE_DIR": "N"}, {"PRE_DIR": None}))) == {0: "=", 1: "="}


def test_columns_that_only_look_like_a_direction_or_a_class():
    rows = [
        {"reversed": i < 5, "flow": 90 * i, "st_type": ["Ave", "Trail"][i % 2]} for i in range(9)
    ]
    assert set(ways(read_roads(layer(*rows))).items()) == {(i, "=") for i in range(9)}


@pytest.mark.parametrize(("name", "closed"), [("reverse_cost", -1), ("reverse_co", 1e6)])
def test_pgroutings_costs(name, closed):
    costs = [(0.2, closed), (0.2, 0.2), (closed, 0.2), (closed, closed)]
    source = layer(*({"cost": along, name: against} for along, against in costs))
    assert ways(read_roads(source)) == {0: ">", 1: "=", 2: "<"}


def test_classes_are_known_by_their_values_too():
    roads = read_roads(layer(*({"via": kind} for kind in ("primary", "footway", "residential"))))
    assert ways(roads) == {0: "=", 2: "="}
    assert (3.6 * roads["speed_mps"]).round().tolist() == [60, 30]
    with pytest.warns(UserWarning, match="'a road', 'local road'"):
        roads = read_roads(layer({"roadFunction": "A Road"}, {"roadFunction": "Local Road"}))
    assert "speed_mps" not in roads


def test_a_class_that_cannot_be_read_is_named():
    source = layer({"wegtype": "straat"}, {"wegtype": "Fietspad"})
    with pytest.warns(UserWarning, match="'straat', 'fietspad'.*--roads-without 'wegtype=A,B'"):
        assert len(read_roads(source)) == 2
    assert ways(read_roads(source, without="wegtype=fietspad")) == {0: "="}
    assert len(read_roads(source, without="wegtype=")) == 2
    with pytest.raises(InputError, match="has no 'fiets'"):
        read_roads(source, without="wegtype=fiets")


@pytest.mark.parametrize(
    ("name", "values", "unwanted"),
    [
        ("AR_AUTO", ["Y", "N"], "n"),
        ("drivable", [True, False], "false"),
        ("isPrivate", [0, 1], "1"),
        ("descript", ["Local Street", "Foot Path"], "foot path"),
        ("status", ["open", "proposed"], "proposed"),
        ("modes", ["car,walk", "walk,bike"], "walk,bike"),
        ("road_type", ["Local", "Sentier", "Rail"], "sentier"),
    ],
)
@pytest.mark.parametrize("as_csv", [False, True])
def test_a_column_that_may_bar_cars_is_named_with_a_flag(write, as_csv, name, values, unwanted):
    source = layer(*({name: value} for value in values))
    source = write(source.to_csv(index=False), "roads.csv") if as_csv else source
    with pytest.warns(UserWarning, match=f"2 lines are taken.*--roads-without '{name}=A,B'"):
        read_roads(source)
    assert ways(read_roads(source, without=f"{name}={unwanted}")) == {0: "="}


def test_what_else_a_street_has_or_is_called_raises_no_doubt():
    rows = [
        {"name": "Mill Path", "shoulder": "none", "highway": "primary", "rules": [{"foot": 1}]},
        {"name": "Rail Road", "shoulder": "walk", "highway": "tertiary", "rules": []},
        {"name": "Canal Walk", "shoulder": "none", "highway": "unknown", "rules": [{"foot": 0}]},
    ]
    assert len(read_roads(layer(*rows))) == 3


def test_roads_that_were_read_are_not_doubted_again():
    source = layer(*({"wegtype": kind} for kind in ("straat", "laan", "fietspad")))
    assert len(read_roads(read_roads(source, without="wegtype=fietspad"))) == 2


def test_wkt_under_any_name():
    table = pd.DataFrame({"course": ["LINESTRING (4.9 52.3, 4.91 52.3)"]})
    with pytest.warns(UserWarning, match="read as longitude and latitude"):
        assert read_roads(table).crs.to_epsg() == 4326
    table["kerb"] = "LINESTRING (0 0, 50 0)"
    with pytest.raises(InputError, match="--roads-geometry-column"):
        read_roads(table)
    assert read_roads(table, geometry_column="kerb").length[0] == 50


@pytest.mark.parametrize("column", ["highway", "fclass", "HIGHWAY", "class"])
def test_a_class_reaches_the_network_under_any_name(column):
    lines = [LineString([(0, y), (500, y)]) for y in (0, 100, 200)]
    table = gpd.GeoDataFrame({column: ["primary", "residential", "primary"]}, geometry=lines)
    network = Network(read_roads(table.assign(oneway=True)))
    first, second, third = network.road_class[network.segment_row.argsort()]
    assert first == third != second


def limit(kph, between=None, **when):
    return {"max_speed": {"value": kph, "unit": "km/h"}, "between": between, "when": when or None}


def speeds_kph(roads):
    """List each line's direction, length and speed."""
    return [
        (next(iter(ways(roads[i : i + 1]).values())), round(line.length), round(3.6 * speed_mps))
        for i, (line, speed_mps) in enumerate(zip(roads.geometry, roads["speed_mps"], strict=True))
    ]


def test_overtures_last_matching_rule_wins():
    rows = [
        {"access_restrictions": [rule("allowed", heading="forward"), rule("denied")]},
        {"access_restrictions": [rule("denied"), rule("allowed", heading="forward")]},
        {
            "access_restrictions": [rule("allowed", heading="forward")],
            "road_flags": [{"values": ["is_under_construction"]}],
        },
    ]
    assert ways(read_roads(layer(*rows).assign(**{"class": "primary"}))) == {1: ">"}


@pytest.mark.parametrize(
    ("limits", "wanted"),
    [
        ([limit(30), limit(80)], [("=", 1000, 80)]),
        ([limit(20, [0, 0.1]), limit(90, [0.1, 1])], [("=", 100, 20), ("=", 900, 90)]),
        ([limit(70), limit(40, heading="backward")], [(">", 1000, 70), ("<", 1000, 40)]),
        ([limit(70), limit(40, mode=["hgv"])], [("=", 1000, 70)]),
    ],
)
def test_overtures_limits(limits, wanted):
    row = {"class": "primary", "access_restrictions": None, "speed_limits": limits}
    assert speeds_kph(read_roads(layer(row))) == wanted


@pytest.mark.parametrize(
    ("oneway", "general", "forward", "backward", "wanted"),
    [
        ("-1", None, "90", "40", [("<", 1000, 40)]),
        ("yes", "90", "40", None, [(">", 1000, 40)]),
        ("yes", "90", None, "40", [(">", 1000, 90)]),
        ("no", "90", None, "40", [(">", 1000, 90), ("<", 1000, 40)]),
    ],
)
def test_a_limit_is_that_of_the_direction_driven(oneway, general, forward, backward, wanted):
    limits = {"maxspeed": general, "maxspeed:forward": forward, "maxspeed:backward": backward}
    roads = read_roads(layer({"highway": "primary", "oneway": oneway} | limits))
    assert speeds_kph(roads) == speeds_kph(read_roads(roads)) == wanted


def test_gmns_falls_back_on_dir_flag_where_directed_is_empty(write, tmp_path):
    nodes = [f"{i},{1000 * (i % 2)},{100 * (i // 2)}" for i in range(8)]
    write("\n".join(["node_id,x_coord,y_coord", *nodes]), "net/node.csv")
    links = ["a,0,1,,1", "b,2,3,,0", "c,4,5,false,1", "d,6,7,,"]
    write("\n".join(["link_id,from_node_id,to_node_id,directed,dir_flag", *links]), "net/link.csv")
    assert ways(read_roads(tmp_path / "net")) == {0: ">", 1: "=", 2: "=", 3: ">"}


def test_ordnance_surveys_directions():
    words = "In Direction", "in opposite direction", "bothDirections"
    source = layer(*({"directionality": word} for word in words))
    assert ways(read_roads(source, oneway_column="directionality")) == {0: ">", 1: "<", 2: "="}
