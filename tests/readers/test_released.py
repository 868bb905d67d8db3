from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from ppptu.errors import InputError
from ppptu.fixes import Released
from ppptu.readers import read_released, read_traces, to_trajectories, write_released

RELEASED = Released(
    trip_ids=np.array(["00123456", "1234e567"], object),
    starts=np.array([0, 2, 3]),
    time_s=np.array([1_710_403_200.25, 1_710_403_230, 0]),
    x=np.array([0.0, 0.1 + 0.2, -180]),
    y=np.array([0.0, 48.5, 90]),
    epsilon=np.array([0.03, 0.03, np.inf]),
    geographic=True,
    dropped={"repeated row": 4},
)


def test_the_csv_as_written(tmp_path):
    write_released(RELEASED, tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text().splitlines() == [
        "trip_id,time,lon,lat,epsilon",
        "00123456,2024-03-14T08:00:00.250000Z,0,0,0.03",
        "00123456,2024-03-14T08:00:30.000000Z,0.30000000000000004,48.5,0.03",
        "1234e567,1970-01-01T00:00:00.000000Z,-180,90,inf",
    ]


@pytest.mark.parametrize("geographic", [True, False])
@pytest.mark.parametrize("suffix", [".csv", ".CSV.gz", ".csv.bz2", ".csv.xz", ".parquet"])
def test_round_trip(tmp_path, suffix, geographic):
    released = replace(RELEASED, geographic=geographic)
    write_released(released, tmp_path / f"r{suffix}")
    back = read_released(tmp_path / f"r{suffix}")
    pd.testing.assert_frame_equal(back.to_table(), released.to_table(), check_exact=True)
    assert back.dropped == {}
    assert [path.name for path in tmp_path.iterdir()] == [f"r{suffix}"]


def test_nothing_but_the_columns_leaves(tmp_path):
    write_released(RELEASED, tmp_path / "r.parquet")
    assert pq.read_schema(tmp_path / "r.parquet").metadata is None
    write_released(RELEASED, tmp_path / "r.csv.gz")
    assert (tmp_path / "r.csv.gz").read_bytes()[3:8] == bytes(5)  # No name and no time.


def test_ids_stay_text_in_a_spreadsheet(tmp_path):
    write_released(replace(RELEASED, trip_ids=np.array(["=1+1", 'a,"b"'])), tmp_path / "r.csv")
    assert list(read_released(tmp_path / "r.csv").trip_ids) == ["'=1+1", 'a,"b"']


def test_true_and_released_fixes_are_not_confused(tmp_path):
    plain = RELEASED.to_table().drop(columns="epsilon")
    for source in (plain, read_traces(plain)):
        with pytest.raises(InputError, match="ppptu sanitize"):
            read_released(source)
    with pytest.raises(InputError, match="only released"):
        write_released(read_traces(plain), tmp_path / "r.csv")
    with pytest.raises(InputError, match="already released"):
        read_traces(RELEASED)
    with pytest.raises(InputError, match=r"\.parquet"):
        write_released(RELEASED, tmp_path / "r.xlsx")
    assert not list(tmp_path.iterdir())


def test_rows_without_a_budget_are_counted():
    released = read_released(RELEASED.to_geodataframe().assign(epsilon=[0.1, -1, None]))
    assert released.dropped == {"repeated row": 4, "no positive epsilon": 2}


@pytest.mark.parametrize("geographic", [True, False])
def test_to_movingpandas_and_back(geographic):
    released = replace(RELEASED, geographic=geographic)
    with pytest.warns(UserWarning, match=r"trips of one fix \(1\)"):
        collection = to_trajectories(released)
    assert collection.trajectories[0].get_duration().total_seconds() == 29.75
    assert collection.trajectories[0].is_latlon == geographic
    expected = released.take_trips(np.array([0])).to_table()
    pd.testing.assert_frame_equal(read_released(collection).to_table(), expected)


@pytest.mark.filterwarnings("ignore")
def test_movingpandas_gets_its_time_zone_back():
    import movingpandas as mpd

    time = pd.to_datetime(["2024-03-31T00:59:50Z", "2024-03-31T01:00:10Z"])
    frame = pd.DataFrame({"t": time.tz_convert("Europe/Paris"), "a": [2.1, 2.2], "b": 48.5})
    traces = read_traces(mpd.Trajectory(frame, "trip", obj_id="ann", t="t", x="a", y="b"))
    assert list(traces.time_s) == [moment.timestamp() for moment in time]
    assert (list(traces.trip_ids), list(traces.person_ids)) == (["trip"], ["ann"])
    assert list(traces.x) == [2.1, 2.2]


def test_an_empty_trip_column_is_not_called_missing(tmp_path):
    path = tmp_path / "fixes.csv"
    path.write_text("trip_id,time,lon,lat,epsilon\n,1,2.3,48.8,0.1\n,2,2.3,48.8,0.1\n")
    with pytest.raises(InputError, match="column 'trip_id' is empty"):
        read_released(path)
