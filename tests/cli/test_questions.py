"""A list of routes is read as it was meant, and each answer says what it rests on."""

import json
import stat
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely.ops import substring

import ppptu
from ppptu import datasets
from ppptu._support import cache
from ppptu.cli import main
from ppptu.readers import read_routes

EXAMPLE = datasets.project_dir() / "data/example"
TRACES, ROADS, ROUTE = (EXAMPLE / f for f in ("traces.csv.gz", "roads.geojson", "route.geojson"))
ZONE, AVENUE = "America/Los_Angeles", gpd.read_file(ROUTE).geometry[0]
(X0, Y0), (X1, Y1) = AVENUE.coords[0], AVENUE.coords[-1]
WEST, EAST = (substring(AVENUE, *part, normalized=True) for part in ((0, 0.5), (0.5, 1)))
WKT, FRIDAY_S = f'"{AVENUE.wkt}"', pd.Timestamp("2025-05-16 08:15", tz=ZONE).timestamp()
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::ppptu.PrivacyWarning")


@pytest.fixture(scope="module")
def released():
    return ppptu.sanitize(TRACES, epsilon=0.3, seed=1)


@pytest.fixture(scope="module")
def matches(released):
    return ppptu.match_trips(released, ROADS)


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(*lines):
        (tmp_path / "routes.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return "routes.csv"

    return write


def predict(matches, routes, **options):
    return ppptu.predict(matches, matches.network, routes, **{"timezone": ZONE} | options)


def run(*words):
    return main([str(word) for word in words])


SPELLINGS = ["2025-05-16 8:15", "2025/5/16 8:15", "5/16/2025 8:15 AM", "16.05.2025 08:15"]
SPELLINGS += ["16 May 2025 08:15", "2025-05-16 15:15:00 UTC", "1747408500", "45793.34375"]


@pytest.mark.parametrize("times", [*([each] for each in SPELLINGS), SPELLINGS])
def test_departures_are_read_in_any_spelling(table, times):
    routes = read_routes(table("depart,wkt", *(f"{time},{WKT}" for time in times)), timezone=ZONE)
    assert routes["depart_s"].tolist() == [FRIDAY_S] * len(times)


@pytest.mark.parametrize(
    ("time", "fault"),
    [
        ("2025-05-16", "Give a date and time"),
        ("08:15", "Give a date and time"),
        ("soon", "Give a date and time"),
        ("2025-03-09 02:30", "Give a date and time"),  # The clocks skipped it.
        ("05/06/2025 08:15", "--route-time-format dmy"),
    ],
)
def test_a_departure_in_doubt_is_refused_alone(table, time, fault):
    source = table("depart,wkt", f"{time},{WKT}", f"2025-05-16T08:15,{WKT}", f",{WKT}")
    routes = read_routes(source, timezone=ZONE)
    assert fault in routes["fault"][0] and routes["fault"][1:].tolist() == ["", ""]
    assert routes["depart_s"].tolist() == pytest.approx([np.nan, FRIDAY_S, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    "lines",
    [
        ["ID,Departure Time,WKT", f"a,2025-05-16 08:15,{WKT}"],
        ["name,date,time,geom", f"a,2025-05-16,08:15,{WKT}"],
        ["Corridors,,", ",,", "route,leave,shape", f"a,2025-05-16 08:15,{WKT}"],
        ["od_id,depart,o_lon,o_lat,d_lon,d_lat", f"a,2025-05-16 08:15,{X0},{Y0},{X1},{Y1}"],
        ["id,depart,lat_start,lng_start,lat_end,lng_end", f"a,{FRIDAY_S},{Y0},{X0},{Y1},{X1}"],
        ["id,depart,origin,destination", f"a,{FRIDAY_S},POINT ({X0} {Y0}),POINT ({X1} {Y1})"],
        ["route_id,order,depart,lon,lat", f"a,2,{FRIDAY_S},{X1},{Y1}", f",1,,{X0},{Y0}"],
    ],
)
def test_each_layout_gives_the_route_under_its_id_at_its_time(matches, table, lines):
    (row,) = predict(matches, table(*lines)).itertuples()
    assert (row.route_id, round(row.length_m), row.cautions) == ("a", 3624, "")
    assert row.p50_s == pytest.approx(360, rel=0.06)
    one = ppptu.estimate(matches, matches.network, "routes.csv", timezone=ZONE)
    assert one.distribution.quantile(0.5) == pytest.approx(row.p50_s, rel=0.01)


def test_rows_of_waypoints_are_gathered_by_route(matches, table):
    x, y = WEST.coords[-1]
    rows = [f"all,1,{X0},{Y0}", f"half,1,{X0},{Y0}", f"all,2,{X1},{Y1}", f"half,2,{x},{y}"]
    found = predict(matches, table("route_id,seq,lon,lat", *rows, f"bad,1,{x},{y}", "bad,2,,"))
    assert found["route_id"].tolist() == ["all", "half", "bad"]
    assert found["length_m"][:2].tolist() == pytest.approx([3624, 1812], abs=5)
    assert "point 2 has no readable position" in found["refusal"][2]


def test_an_assumed_zone_and_an_unused_column_of_times_are_named(matches, table):
    with pytest.warns(UserWarning, match="taken as UTC"):
        predict(matches, table("depart,wkt", f"2025-05-16 08:15,{WKT}"), timezone=None)
    with pytest.warns(UserWarning, match="taken as UTC"):
        ppptu.estimate(matches, matches.network, ROUTE, depart="2025-05-16 08:15")
    source = table("Abfahrt,wkt", f"2025-05-16 08:15,{WKT}")
    with pytest.warns(UserWarning, match="'Abfahrt' may hold departures"):
        predict(matches, source)
    assert read_routes(source, timezone=ZONE, time_column="Abfahrt")["depart_s"][0] == FRIDAY_S


def test_an_hour_or_kind_of_day_with_no_trips_is_cautioned(matches, table):
    times = "2025-05-16 08:15", "2025-05-16 18:00", "2025-05-16 05:30", "2025-05-17 08:15"
    cautions = predict(matches, table("depart,wkt", *(f"{t},{WKT}" for t in times)))["cautions"]
    said = cautions.str.extract("No trip drove at this hour on a (working day|weekend)")[0]
    assert said.fillna("").tolist() == ["", "working day", "working day", "weekend"]


def test_predict_reads_pieces_and_coarse_lines_and_keeps_a_routes_caution(matches):
    corners = shapely.get_coordinates(AVENUE)
    shapes = [
        shapely.MultiLineString([WEST, EAST.reverse()]),
        shapely.MultiLineString([WEST, shapely.affinity.translate(EAST, 2e-5)]),
        *(shapely.LineString(corners[[0, k, -1]]) for k in range(2, len(corners) - 2)),
        shapely.MultiPoint([corners[0], corners[-3], corners[-4]]),
    ]
    with pytest.warns(UserWarning, match="U-turn"):
        found = predict(matches, gpd.GeoSeries(shapes, crs=4326))
    assert found["length_m"][:-1].tolist() == pytest.approx([3624] * (len(shapes) - 1), abs=5)
    assert "U-turn" in found["cautions"].iloc[-1]


@pytest.mark.parametrize("name", ["two.geojson", "two.gpkg"])
def test_estimate_picks_one_row_of_a_list(released, table, name, capsys, tmp_path):
    columns = {"route_id": ["west", "east"], "depart": ["2025-05-16T07:15", ""], "note": "x"}
    gpd.GeoDataFrame(columns, geometry=[WEST, EAST], crs=4326).to_file(name)
    ppptu.write_released(released, "fixes.csv")
    ask = "estimate", "fixes.csv", "--roads", ROADS, "--route", name, "--timezone", ZONE
    assert run(*ask, "--out", "out") == run(*ask, "--route-layer", "north", "--out", "out") == 2
    assert capsys.readouterr().err.count("'west', 'east'") == 2
    assert run(*ask, "--route-layer", "west", "--out", "out") == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["route_length_m"] == pytest.approx(1812, abs=5)
    read = capsys.readouterr().out.partition("What was read")[2]
    assert "route: route_id" in read and "Not used: 'note'" in read
    assert f"Fri 2025-05-16 07:15 {ZONE}" in read


@pytest.mark.parametrize("place", ["fixes.parquet", "parts/0.parquet"])
def test_partitions_get_the_same_checks(released, table, place):
    source, true = place.partition("/")[0], ppptu.read_traces(TRACES)
    ppptu.write_released(released.set_geometry(released.translate(2, 0)), place)
    with pytest.raises(ppptu.InputError, match="No fix is near a road"):
        ppptu.predict(source, ROADS, ROUTE)
    shifted = true.set_geometry(true.translate(-0.002, 0.002))  # As by a wrong datum.
    ppptu.write_released(ppptu.sanitize(shifted, epsilon=1, seed=1), place)
    with pytest.warns(UserWarning, match="further from the roads than their noise explains"):
        assert "further from the roads" in ppptu.predict(source, ROADS, ROUTE)["cautions"][0]


def test_reports_from_lone_devices_can_be_joined(matches):
    true, network = ppptu.readers.read_traces(TRACES), matches.network
    routes = [ppptu.Route(network, gpd.GeoSeries([line], crs=4326)) for line in (WEST, EAST)]
    how = {"mechanism": "route-time", "routes": routes, "local_epsilon": 12}
    alone = [ppptu.sanitize(true.take_trips(np.array([i])), seed=i, **how) for i in range(150)]
    together = ppptu.sanitize(true.take_trips(np.arange(150)), seed=0, **how)
    for route in routes:
        joined_s, once_s = (
            ppptu.estimate(reports, None, route).distribution.quantile(0.5)
            for reports in (pd.concat(alone), together)
        )
        assert joined_s == pytest.approx(once_s, rel=0.08)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: ppptu.estimate(m, m.network, ROUTE, metod="paper"), "no option 'metod'"),
        (lambda m: ppptu.predict(m, m.network, ROUTE, time_zone=ZONE), "no option 'time_zone'"),
        (lambda m: ppptu.match(m, m.network, swap=True), "no option 'swap'"),
        (lambda m: ppptu.estimate(m, m.network, ROUTE, swap_xy=True), "has no effect"),
        (lambda m: ppptu.estimate(m, m.network, ROUTE, step="route"), "setting of Algorithm 1"),
        (lambda m: ppptu.predict(m, m.network, ROUTE, scheduler="x"), "on a cluster"),
        (lambda m: ppptu.read_released(m.released, crs="plane"), "has no effect"),
        (lambda m: ppptu.read_traces(TRACES, layer="trips"), "no layers"),
        (lambda m: ppptu.read_traces(TRACES, stop_s=60), "without --split stop"),
        (lambda m: ppptu.read_roads(ROADS, layer="roads"), "Leave out --roads-layer"),
        (lambda m: ppptu.read_route(ROUTE, layer="first"), "no layer or route 'first'"),
        (lambda m: ppptu.sanitize(TRACES, epsilon=1, protect="person"), "only for"),
        (lambda m: ppptu.sanitize(TRACES, epsilon=1, mechanism=len, max_records=3), "a function"),
    ],
)
def test_an_option_that_is_unknown_or_has_no_effect_is_an_error(matches, call, message):
    with pytest.raises(ppptu.InputError, match=message):
        call(matches)


def test_a_flag_for_a_file_that_is_not_read_is_an_error(table, capsys):
    assert run("sanitize", TRACES, "--epsilon", 1, "--roads-swap-xy", "--out", "x.csv") == 2
    assert "--roads-swap-xy) has no effect" in capsys.readouterr().err


def test_a_position_that_is_renewed_now_and_then_is_not_too_fast():
    second = np.arange(120)
    log = pd.DataFrame({"time": 1.7e9 + second, "x": 28.0 * (second // 8 * 8), "y": 0.0})
    assert len(ppptu.read_traces(log.assign(trip_id=1))) == 120
    with pytest.warns(UserWarning, match="too fast for a vehicle, at about 1,008 km/h"):
        ppptu.read_traces(log.assign(trip_id=1, x=10 * log["x"]))


@pytest.mark.parametrize(
    "line",
    [
        '{"lat": [45.1, 45.101], "lon": [7.1, 7.1], "time": [1700000000, 1700000030]}',
        '{"lat": 45.1, "lon": 7.1, "time": 1700000000}',
    ],
)
def test_json_lines_get_a_conversion_that_works(table, tmp_path, line):
    (tmp_path / "IN").write_text(f"{line}\n{line.replace('45.1', '45.2')}\n")
    with pytest.raises(ppptu.InputError, match="JSON Lines") as refusal:
        ppptu.read_traces("IN")
    subprocess.run([sys.executable, "-c", str(refusal.value).split('"')[1]], check=True)
    traces = ppptu.read_traces("OUT.csv", trip_column="line")
    assert traces.groupby("trip_id").first().geometry.y.tolist() == [45.1, 45.2]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_the_cache_is_private_also_if_it_was_not(tmp_path, monkeypatch):
    monkeypatch.setenv("PPPTU_CACHE", str(root := tmp_path / "cache"))
    for _ in range(2):
        assert cache.cached("fares", 1, lambda: "true traces") == "true traces"
        held = root, root / "fares", *(root / "fares").iterdir()
        assert [stat.S_IMODE(path.stat().st_mode) for path in held] == [0o700, 0o700, 0o600]
        for folder in held[:2]:
            folder.chmod(0o755)


def test_only_a_run_that_compiles_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = "import numpy; from ppptu._support.compiling import grown; grown(numpy.ones(1), 2)"
    first, second = (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert (first.stderr.count("compiling"), second.stderr) == (1, "")
