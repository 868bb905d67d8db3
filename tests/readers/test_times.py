import numpy as np
import pandas as pd
import pytest

from ppptu.errors import InputError
from ppptu.readers import read_traces

T0 = 1_710_421_205  # 2024-03-14 13:00:05 UTC


def read(times, name="time", **options):
    lon = 2 + np.arange(len(times)) / 1000
    return read_traces(pd.DataFrame({"trip": "a", name: times, "lon": lon, "lat": 48.5}), **options)


@pytest.mark.parametrize(
    "time",
    [
        *(T0, T0 * 10**3, T0 * 10**6, T0 * 10**9, str(T0), f"{T0}000", "1.710421205E+09"),
        *("2024-03-14T13:00:05Z", "2024-03-14 13:00:05", "2024-03-14T18:30:05+05:30"),
        *("2024-03-14 09:00:05 -0400", "2024-03-14 14:00:05+01", "2024-03-14 13:00:05 UTC"),
        *("2024/3/14 13:00:05", "14.03.2024 13:00:05", "14/03/24 13:00:05", "2024-03-14t13:00:05z"),
        *("3/14/2024 1:00:05 PM", "14-Mar-2024 13:00:05", "March 14, 2024 at 1:00:05 p.m."),
        *("Thu, 14 Mar 2024 14:00:05 +0100", "Thu Mar 14 13:00:05 UTC 2024"),
        *("20240314T130005Z", "20240314130005", "2024年3月14日 13:00:05", "2024-03-14 13:00:05,0"),
        "2024-03-14T14:00:05+01:00[Europe/Paris]",
        pd.Timestamp("2024-03-14 14:00:05", tz="Europe/Paris"),
    ],
)
def test_spellings(time):
    assert list(read([time]).time_s) == [T0]


def test_fractions_of_a_second_are_kept():
    assert read(["2024-03-14T13:00:05.123456789Z"]).time_s[0] == T0 + 0.123457
    assert list(read([0, 1500], name="time_ms").time_s) == [0, 1.5]


@pytest.mark.parametrize(
    ("times", "flag", "options", "expected"),
    [
        (["01/02/2024 00:00"], "--time-format", {"time_format": "dmy"}, "2024-02-01"),
        (["01/02/2024 00:00"], "--time-format", {"time_format": "mdy"}, "2024-01-02"),
        (["24-03-14 00:00"], "--time-format", {"time_format": "%y-%m-%d %H:%M"}, "2024-03-14"),
        ([45365.5, 45365.5001], "--time-format", {"time_format": "excel"}, "2024-03-14 12:00"),
        (["2024-01-05 08:00 CST"], "--timezone", {"timezone": "Asia/Shanghai"}, "2024-01-05"),
        (
            ["2024-01-05 08:00", "2024-01-05 09:00Z"],
            "--timezone",
            {"timezone": "Asia/Shanghai"},
            "2024-01-05",
        ),
    ],
)
def test_ambiguous_times_name_the_option_that_settles_them(times, flag, options, expected):
    with pytest.raises(InputError, match=flag):
        read(times)
    assert read(times, **options).time_s[0] == pd.Timestamp(expected).timestamp()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "times",
    [
        ["2024-03-10 01:59:50", "2024-03-10 03:00:10"],
        ["2024-11-03 01:59:50", "2024-11-03 01:00:10"],
        ["2024-11-03 01:59:50", "2024-11-03 02:00:10"],
        ["2024-11-03 01:30:00", "2024-11-03 01:30:20"],
        ["2024-11-03T01:59:50-05:00", "2024-11-03T01:00:10-06:00"],
    ],
)
def test_twenty_seconds_across_a_clock_change(times, order):
    assert list(np.diff(read(times[::order], timezone="America/Chicago").time_s)) == [20]


def test_times_that_cannot_be_placed_are_counted():
    times = ["2024-03-10 01:59:50", "2024-03-10 02:30:00", "2024-03-10 03:00:10", "", "soon"]
    traces = read(times, timezone="America/Chicago")
    assert traces.dropped == {"no readable time": 2, "time lost in a clock change": 1}
    assert read(["2024-03-14T13:00:05Z", "2024-03-1"]).dropped == {"no readable time": 1}
    assert read([T0, 0]).dropped == {"clock not set (time 0)": 1}


@pytest.mark.parametrize("date", ["2024-03-14", "14.03.2024", "45365", "20240314"])
def test_date_and_time_in_two_columns(write, date):
    text = f"trip,date,time,lon,lat\na,{date},13:00:05,2.5,48.5\n"
    assert read_traces(write(text)).time_s[0] == T0
    renamed = write(text.replace("date,time", "Tag,Uhr"))
    assert read_traces(renamed, time_column="Tag+Uhr").time_s[0] == T0


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2024-03-14", "2024-03-15"], "no time of day"),
        (["23:59:50", "00:00:10"], "midnight"),
        (["dawn", "dusk"], "'dawn'.*--time-column"),
        ([None, None], "no readable time: 2"),
    ],
)
def test_refusals(times, message):
    with pytest.raises(InputError, match=message):
        read(times)
