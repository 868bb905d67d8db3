import shutil

import pandas as pd
import pytest

from ppptu.errors import InputError
from ppptu.readers import read_traces
from ppptu.readers.traces.taxi import read_taxi_records

T0 = 1_211_000_000
RECORDS = [(0, 0), (60, 1), (120, 1), (721, 1), (780, 1), (840, 0), (900, 1)]
CAB = "".join(f"37.7{i} -122.4{i} {hired} {T0 + t}\r\n" for i, (t, hired) in enumerate(RECORDS))
CAB = "".join(reversed(CAB.splitlines(keepends=True)))


@pytest.fixture(params=["folder", "gztar", "zip"])
def source(request, write, tmp_path):
    write(CAB, "in/cabspottingdata/new_nan.txt")
    write(CAB + "37.7 -122", "in/cabspottingdata/new_abc.txt")
    write('<cab id="abc" updates="7"/>', "in/cabspottingdata/_cabs.txt")
    write("About the data", "in/cabspottingdata/README")
    if request.param == "folder":
        return tmp_path / "in"
    return shutil.make_archive(tmp_path / "cabs", request.param, tmp_path / "in")


def test_records(source):
    records = read_taxi_records(source)
    assert list(records.columns) == ["cab", "time_s", "lon", "lat", "occupied"]
    assert list(records["cab"].cat.categories) == ["abc", "nan"]
    assert list(records.iloc[1]) == ["abc", T0 + 60, -122.41, 37.71, True]
    assert (len(records), records.attrs["dropped"]) == (14, {"unreadable line": 1})


def test_fares_are_the_default(source):
    traces = read_traces(source)
    assert sorted(traces.trip_ids) == ["abc#1", "abc#2", "nan#1", "nan#2"]
    assert set(traces.person_ids) == {"abc", "nan"}
    assert list(traces.time_s[:4] - T0) == [60, 120, 721, 780]
    assert traces.dropped == {"no readable time": 1, "vacant": 4, "fare of one fix": 2}
    assert list(read_traces(source, split="none").counts) == [7, 7]


def test_other_files_are_refused(write):
    with pytest.raises(InputError, match="lat lon occupied unix_time"):
        read_taxi_records(write("a,b\n1,2\n"))


def test_the_real_archive_has_17650_morning_fares(real):
    traces = read_traces(real("cabspottingdata.tar.gz"))
    starts = pd.to_datetime(traces.time_s[traces.starts[:-1]], unit="s", utc=True)
    assert (starts.tz_convert("America/Los_Angeles").hour == 8).sum() == 17_650
    assert len(traces) + sum(traces.dropped.values()) == 11_219_955
