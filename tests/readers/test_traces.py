import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from ppptu.errors import InputError
from ppptu.readers import read_traces

T0 = 1_710_403_200
GPX = """<?xml version="1.0" encoding="{encoding}"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1"><metadata><time>2020-01-01T00:00:00Z</time></metadata>
<wpt lat="48.1" lon="2.1"><name>東京</name></wpt>
<trk><trkseg><trkpt lat="48.5" lon="2.5"><time>2024-03-14T09:00:00.5+01:00</time></trkpt>
<trkpt lat="48.6" lon="2.6"/></trkseg>
<trkseg><trkpt lat="48.7" lon="2.7"><time>2024-03-14T08:00:30Z</time></trkpt></trkseg></trk>
<trk><trkseg><trkpt lat="48.8" lon="2.8"><time>2024-03-14T08:00:00Z</time></trkpt></trkseg></trk>
</gpx>"""


def table(**changes):
    columns = {
        "trip_id": ["007", "007", "NA", "NA"],
        "time": T0 + np.array([0, 30, 60, 90]),
        "lon": [-122.41, -122.42, -122.43, -122.44],
        "lat": [37.71, 37.72, 37.73, 37.74],
    }
    return pd.DataFrame({k: v for k, v in (columns | changes).items() if v is not None})


def points(crs=4326):
    frame = table()
    geometry = gpd.points_from_xy(frame.pop("lon"), frame.pop("lat"), crs=4326)
    return gpd.GeoDataFrame(frame, geometry=geometry).to_crs(crs)


def check(traces):
    assert list(traces.trip_ids) == ["007", "NA"]
    assert list(traces.time_s - T0) == [0, 30, 60, 90]
    np.testing.assert_allclose([traces.x, traces.y], table()[["lon", "lat"]].T, rtol=0, atol=1e-8)
    assert traces.geographic


@pytest.mark.parametrize("crs", [4326, 32610, 2227])
@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ".parquet"])
def test_point_layers_in_any_crs(tmp_path, suffix, crs):
    path = tmp_path / f"points{suffix}"
    (points(crs).to_parquet if suffix == ".parquet" else points(crs).to_file)(path)
    check(read_traces(path))


def test_frames_indexes_and_wkt(write):
    check(read_traces(table()))
    timed = points(32610).assign(time=pd.to_datetime(table()["time"], unit="s"))
    check(read_traces(timed.set_index(["trip_id", "time"])))
    check(read_traces(timed.set_index("time").rename_axis(None)))
    check(read_traces(write(points().to_csv(index=False)), crs="EPSG:4326"))


def test_a_layer_is_chosen_by_option(tmp_path):
    path = tmp_path / "two.gpkg"
    points().to_file(path, layer="march")
    points().head(1).to_file(path, layer="april")
    with pytest.raises(InputError, match=r"'march', 'april'.*--layer"):
        read_traces(path)
    check(read_traces(path, layer="march"))


def test_projected_columns_need_their_crs():
    projected = points(2227)
    frame = table(lon=projected.geometry.x, lat=projected.geometry.y)
    with pytest.raises(InputError, match=r"not longitude and latitude.*--crs"):
        read_traces(frame)
    check(read_traces(frame, crs="EPSG:2227"))
    assert not read_traces(frame.rename(columns={"lon": "x", "lat": "y"})).geographic
    with pytest.raises(InputError, match="states its CRS"):
        read_traces(projected, crs=32610)


def test_x_and_y_that_look_like_degrees_are_ambiguous():
    frame = table().rename(columns={"lon": "x", "lat": "y"})
    with pytest.raises(InputError, match=r"--crs EPSG:4326.*--crs plane"):
        read_traces(frame)
    check(read_traces(frame, crs=4326))
    assert not read_traces(frame, crs="plane").geographic
    assert not read_traces(frame.assign(x=[0, 20.5, 41, 61.5], y=0)).geographic


def test_swapped_latitude_and_longitude():
    frame = table().rename(columns={"lon": "lat", "lat": "lon"})
    with pytest.raises(InputError, match="--swap-xy"):
        read_traces(frame)
    check(read_traces(frame, swap_xy=True))


def test_longitudes_from_0_to_360():
    check(read_traces(table(lon=table()["lon"] + 360)))


def test_every_dropped_row_is_counted():
    bad = pd.DataFrame(
        [
            ("007", T0, -122.41, 37.71),
            ("007", T0, -122.40, 37.71),
            ("007", None, -122.41, 37.71),
            ("007", T0 + 1, None, 37.71),
            ("007", T0 + 2, 0, 0),
            ("007", T0 + 3, -122.41, 97),
            ("", T0 + 4, -122.41, 37.71),
        ],
        columns=table().columns,
    )
    traces = read_traces(pd.concat([bad, table()[::-1]]))
    check(traces)
    reasons = ["repeated row", "repeated time", "no readable time", "no readable position"]
    reasons += ["position at (0, 0)", "position off the globe", "no trip id"]
    assert traces.dropped == dict.fromkeys(reasons, 1)
    assert read_traces(traces) is traces
    assert read_traces(traces.to_geodataframe()).dropped == traces.dropped


def test_one_fix_and_parked_trips_are_kept():
    traces = read_traces(table(trip_id=list("aaab"), lon=2.5, lat=48.5))
    assert list(traces.counts) == [3, 1]


def test_people_and_budgets():
    frame = table(trip_id=1, user=["ann", None, "bo", "bo"], trip_epsilon=["0,3", "", "", ""])
    traces = read_traces(frame)
    assert list(traces.trip_ids) == ["ann/1", "bo/1"]
    assert list(traces.person_ids) == ["ann", "bo"]
    np.testing.assert_equal(traces.trip_epsilon, [0.3, np.nan])
    with pytest.warns(UserWarning, match="--epsilon-column epsilon"):
        assert read_traces(table(epsilon=0.1)).trip_epsilon is None
    with pytest.raises(InputError, match="'007' has more than one ε"):
        read_traces(table(budget=[0.1, 0.2, 1, 1]), epsilon_column="budget")
    with pytest.raises(InputError, match=r"'low'.*is not an ε"):
        read_traces(table(trip_epsilon=["low", "low", "1", "1"]))


def test_a_plain_id_is_the_trip_only_if_it_repeats():
    assert read_traces(table(trip_id=None, id=[5, 5, 6, 6])).n_trips == 2
    assert read_traces(table(trip_id=None, id=[1, 2, 3, 4])).n_trips == 1


def test_several_vehicles_with_no_known_id_are_refused():
    frame = table(trip_id=None, tram=list("abab"), time=[T0, T0, T0 + 5, T0 + 5])
    with pytest.raises(InputError, match="--trip-column"):
        read_traces(frame.drop(columns="tram"))
    assert read_traces(frame, trip_column="tram").n_trips == 2


def test_a_folder_joins_continued_trips_and_keeps_reused_ids_apart(write, tmp_path):
    write(table()[:3].to_csv(index=False), "logs/a.csv")
    write(table()[3:].to_csv(index=False, sep="\t"), "logs/deep/b.tsv")
    write("Not data", "logs/README.txt")
    write(b"\0\5", "logs/._a.csv")
    check(read_traces(tmp_path / "logs"))
    write(table(time=T0 + 86_400 + np.arange(4))[:2].to_csv(index=False), "logs/c.csv")
    assert set(read_traces(tmp_path / "logs").trip_ids) == {"a/007", "c/007", "NA"}


def test_partitioned_parquet(tmp_path):
    table().to_parquet(tmp_path / "parts", partition_cols=["trip_id"])
    check(read_traces(tmp_path / "parts"))


def test_zipped_shapefile(tmp_path):
    points(32610).to_file(tmp_path / "p.shp")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("p.*"):
            archive.write(part, f"inner/{part.name}")
    check(read_traces(tmp_path / "all.zip"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "shift_jis"])
def test_gpx(write, encoding):
    traces = read_traces(write(GPX.format(encoding=encoding).encode(encoding), "ride.GPX"))
    assert list(traces.trip_ids) == ["ride/1", "ride/2"]
    assert list(traces.time_s - T0) == [0.5, 30, 0]
    assert list(traces.x) == [2.5, 2.7, 2.8]
    assert traces.dropped == {"waypoint, not part of a track": 1, "no readable time": 1}


def test_geojson_lines_with_times(write):
    line = {"type": "LineString", "coordinates": [[2.5, 48.5, 30], [2.6, 48.6, 31]]}
    feature = {"type": "Feature", "geometry": line, "properties": {"coordTimes": [T0, T0 + 9]}}
    traces = read_traces(write(json.dumps(feature), "a.geojson"))
    assert (list(traces.time_s - T0), list(traces.y)) == ([0, 9], [48.5, 48.6])


def test_geolife(write, tmp_path):
    text = "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,Track,0,0,2,8\n0\n"
    text += "39.9,116.3,0,492,45365.3333,2024-03-14,08:00:00\n"
    for person in ("000", "001"):
        write(text, f"Data/{person}/Trajectory/20240314.plt")
    write("Start Time\tEnd Time\tTransportation Mode\n", "Data/001/labels.txt")
    traces = read_traces(tmp_path / "Data")
    assert list(traces.trip_ids) == ["000/20240314", "001/20240314"]
    assert list(traces.person_ids) == ["000", "001"]
    assert (traces.time_s[0], traces.x[0], traces.y[0]) == (T0, 116.3, 39.9)


def test_porto(write):
    text = f"""TRIP_ID,TAXI_ID,TIMESTAMP,MISSING_DATA,POLYLINE
1710403200620000589,7,{T0},False,"[[-8.61,41.14],[-8.62, 41.15]]"
2,7,{T0},False,[]
3,7,{T0},True,"[[-8.61,41.14],[-8.62,41.15]]"
"""
    traces = read_traces(write(text))
    assert (list(traces.trip_ids), list(traces.person_ids)) == (["1710403200620000589"], ["7"])
    assert (list(traces.time_s - T0), list(traces.x)) == ([0, 15], [-8.61, -8.62])
    assert traces.dropped == {"polyline flagged MISSING_DATA": 2, "no readable position": 1}


def test_sumo_fcd(write):
    text = """<fcd-export><timestep time="0.00"><vehicle id="f.0" x="0.00" y="0.00"/></timestep>
    <timestep time="0.50"/><timestep time="1.00"><vehicle id="f.0" x="212.50" y="101.60"/>
    <person id="p" x="1" y="1"/></timestep></fcd-export>"""
    traces = read_traces(write(text, "fcd.xml"))
    assert (list(traces.time_s), list(traces.x), traces.geographic) == ([0, 1], [0, 212.5], False)
    assert traces.dropped == {"not a vehicle": 1}
    geo = '<!-- <fcd-output.geo value="true"/> -->' + text.replace("101.60", "48.5")
    assert read_traces(write(geo.replace("212.50", "2.5"))).geographic


def test_split_by_gap():
    log = table(trip_id=None, vehicle="v", time=T0 + np.array([0, 600, 1201, 1230]))
    with pytest.warns(UserWarning, match="--split"):
        assert read_traces(log).n_trips == 1
    traces = read_traces(log, split="gap")
    assert (list(traces.trip_ids), list(traces.counts)) == (["v#1", "v#2"], [2, 2])
    assert list(traces.person_ids) == ["v", "v"]
    assert list(read_traces(log, gap_s=100).counts) == [1, 1, 2]


def test_split_by_occupancy():
    state = ["hired", "hired", "free", "hired", "free", "hired", "hired", "hired"]
    log = pd.DataFrame({"t": np.arange(8) * 60, "x": np.arange(8) * 500, "y": 0, "meter": state})
    with pytest.raises(InputError, match="--occupancy-column"):
        read_traces(log, split="occupancy")
    traces = read_traces(log, split="occupancy", occupancy_column="meter")
    assert list(traces.x) == [0, 500, 2500, 3000, 3500]
    assert traces.dropped == {"vacant": 2, "fare of one fix": 1}


@pytest.mark.filterwarnings("ignore:Stops are found")
@pytest.mark.parametrize(("names", "metre"), [(("x", "y"), 1), (("lon", "lat"), 1 / 111_320)])
def test_split_by_stop(names, metre):
    along = np.array([1, 500, 1000, *[1500] * 8, 2000, 2500]) * metre
    log = pd.DataFrame({"t": np.arange(13) * 60, names[0]: along, names[1]: 0})
    traces = read_traces(log, split="stop")
    assert list(traces.time_s / 60) == [0, 1, 2, 3, 10, 11, 12]
    assert list(traces.counts) == [4, 3]
    assert traces.dropped == {"during a stop": 6}
    assert read_traces(log, split="stop", stop_s=1000).n_trips == 1


@pytest.mark.parametrize(
    "options",
    [{"split": "pause"}, {"gap_s": -1}, {"timezone": "Mars"}, {"encoding": "x"}, {"crs": "EPSG:0"}],
)
def test_bad_options_are_named_by_flag(options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        read_traces(table(), **options)


def test_missing_things(tmp_path):
    for source, message in [
        (tmp_path / "absent.csv", "absent.csv: No such file"),
        (tmp_path, "no data files"),
        (42, "The int"),
    ]:
        with pytest.raises(InputError, match=message):
            read_traces(source)
    with pytest.raises(InputError, match="no option 'gap'"):
        read_traces(table(), gap=5)


@pytest.mark.parametrize(
    ("name", "fixes", "trips"),
    [
        ("chicago/traces.csv.gz", 118_360, 889),
        ("samples/gpsbabel_8tracks_cerknica.gpx", 296, 7),
        ("samples/geolife_20081024020959.plt", 244, 1),
        ("samples/movingpandas_geolife_small.gpkg", 5908, 5),
        ("samples/porto_polyline_30.csv", 928, 30),
        ("samples/sumo_circles.fcd.xml", 943, 26),
        ("samples/trackintel_google.csv", 416, 1),
    ],
)
def test_real_files(real, name, fixes, trips):
    traces = read_traces(real(name))
    assert (len(traces), traces.n_trips) == (fixes, trips)
