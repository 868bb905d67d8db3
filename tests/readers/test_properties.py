import csv
import io

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from shapely import LineString

from ppptu.errors import InputError
from ppptu.fixes import Released
from ppptu.readers import read_released, read_roads, read_route, read_traces, write_released

seeded = settings(
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
COLUMNS = ["trip_id", "time", "lon", "lat"]
trip_ids = st.sampled_from(["007", "7", "NA", "1e5", "null", "é;,", 'a"b'])
times = st.integers(0, 12).map(lambda step: 1_700_000_000 + 250.125 * step)
fix = st.tuples(trip_ids, times, st.floats(-180, 180), st.floats(1, 90))
fixes = st.lists(fix, min_size=1, max_size=30)
junk = st.sampled_from([(None, 1.7e9, 1, 1), ("7", None, 1, 1), ("7", 1.7e9, 0, 0)])


def as_set(traces):
    return set(traces.to_table().itertuples(index=False))


def as_csv(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([COLUMNS, *rows])
    return text.getvalue()


@seeded
@given(fixes, st.lists(junk, max_size=5), st.sampled_from(["none", "gap"]), st.randoms())
def test_rows_are_kept_or_counted_in_any_order(good, bad, split, random):
    rows = good + bad + good[:3]
    traces = read_traces(pd.DataFrame(rows, columns=COLUMNS), split=split)
    assert len(traces) == len({row[:2] for row in good})
    assert len(traces) + sum(traces.dropped.values()) == len(rows)
    assert (np.diff(traces.time_s)[np.diff(traces.trip_index) == 0] > 0).all()
    # Only among fixes of one time does the order matter.
    firsts = list({row[:2]: row for row in reversed(good)}.values()) + bad
    random.shuffle(firsts)
    assert as_set(read_traces(pd.DataFrame(firsts, columns=COLUMNS), split=split)) == as_set(traces)
    again = read_traces(traces.to_geodataframe())
    pd.testing.assert_frame_equal(again.to_table(), traces.to_table(), check_exact=True)
    assert again.dropped == traces.dropped


@seeded
@given(fixes, st.sampled_from(",;\t|"), st.sampled_from(".,"), st.sampled_from(["utf-8", "utf-16"]))
def test_any_dialect_gives_the_same_fixes(write, rows, separator, decimal, encoding):
    spelled = [(row[0], *(repr(v).replace(".", decimal) for v in row[1:])) for row in rows]
    path = write(as_csv(spelled, separator).encode(encoding))
    assert as_set(read_traces(path)) == as_set(read_traces(pd.DataFrame(rows, columns=COLUMNS)))


@seeded
@given(
    st.lists(st.tuples(st.floats(-1e7, 1e7), st.floats(1e-9, np.inf)), min_size=1, max_size=9),
    st.integers(0, 4 * 10**15),
    st.sampled_from([".csv", ".parquet"]),
)
def test_released_fixes_round_trip_exactly(tmp_path, values, start_us, suffix):
    x, epsilon = np.array(values).T
    released = Released(
        trip_ids=np.array(["0e10"]),
        starts=np.array([0, len(x)]),
        time_s=(start_us + np.arange(len(x))) / 1e6,
        x=x,
        y=-x,
        epsilon=epsilon,
        geographic=False,
    )
    write_released(released, tmp_path / f"r{suffix}")
    back = read_released(tmp_path / f"r{suffix}")
    for name in ("trip_ids", "time_s", "x", "y", "epsilon"):
        assert list(getattr(back, name)) == list(getattr(released, name))


@seeded
@given(st.lists(st.booleans(), min_size=2, max_size=12))
def test_lines_run_from_u_to_v_however_they_are_drawn(flips):
    nodes = [(100.0 * i, 70.0 * (i % 3)) for i in range(len(flips) + 1)]
    lines = [LineString(nodes[i : i + 2][:: -1 if flip else 1]) for i, flip in enumerate(flips)]
    u = np.arange(len(flips))
    roads = read_roads(gpd.GeoDataFrame({"u": u, "v": u + 1, "oneway": True}, geometry=lines))
    assert [line.coords[0] for line in roads.geometry] == nodes[:-1]


SAMPLES = [
    (
        read_traces,
        "trip,time,lon,lat\na,2024-03-14T08:00:00Z,2.5,48.5\na,14/03/2024 8:01,2.6,48.6\n",
    ),
    (read_traces, '<gpx><trk><trkpt lat="1.5" lon="2"><time>1700000000</time></trkpt></trk></gpx>'),
    (read_traces, 'TRIP_ID,TIMESTAMP,POLYLINE\n1,1700000000,"[[-8.6,41.1],[-8.7,41.2]]"\n'),
    (read_roads, 'u,v,oneway,wkt\n1,2,yes,"LINESTRING (0 0, 90 0)"\n2,3,,"LINESTRING (90 0, 9 9)"'),
    (read_route, '{"features":[{"geometry":{"type":"LineString","coordinates":[[0,1.5],[2,3]]}}]}'),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(seeded, max_examples=150)
@given(st.sampled_from(SAMPLES), st.integers(0, 99), st.integers(0, 30), st.binary(max_size=3))
def test_damaged_files_are_read_or_refused_by_name(write, sample, place, cut, extra):
    read, text = sample
    path = write(text.encode()[:place] + extra + text.encode()[place + cut :])
    try:
        assert len(read(path)) > 0
    except InputError as error:
        assert str(error).startswith(f"{path}: ")
