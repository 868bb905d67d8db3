import bz2
import gzip
import lzma

import pyarrow as pa
import pytest

from ppptu.errors import InputError
from ppptu.readers import read_traces

CLEAN = """trip_id,time,lon,lat
007,2024-03-14T08:00:00Z,-2.351,48.851
007,2024-03-14T08:00:30Z,-2.352,48.852
NA,2024-03-14T08:01:00Z,2.353,48.853
1e5,2024-03-14T08:02:00Z,2.354,48.854
"""
HEADER, BODY = CLEAN.split("\n", 1)
T0 = 1_710_403_200
SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "quoted": "\n".join('"' + line.replace(",", '", "') + '"' for line in CLEAN.split()),
    "title": "GPS export: time lat lon\nDate,2024\n\n" + CLEAN,
    "separator line": "sep=,\n" + CLEAN,
    "header in words": "Trip ID ,TIME (UTC),Longitude [°],Latitude [°]\n" + BODY,
    "empty rows": CLEAN.replace("\nNA", "\n\n  \n,,,\nNA") + ",,,\n",
    "rows end in commas": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "header ends in a comma": HEADER + ",\n" + BODY,
    "short rows": HEADER + ",note\n" + BODY.replace("48.852", '48.852,"a, b\nc"'),
    "typographic minus": CLEAN.replace(",-", ",−"),
    "hemispheres": CLEAN.replace("-2.351", "2.351°W").replace("48.851", "48.851 N"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
}


def check_clean(traces):
    assert list(traces.trip_ids) == ["007", "NA", "1e5"]
    assert list(traces.time_s - T0) == [0, 30, 60, 120]
    assert list(traces.x) == [-2.351, -2.352, 2.353, 2.354]
    assert list(traces.y) == [48.851, 48.852, 48.853, 48.854]


@pytest.mark.parametrize("name", SAME)
def test_mess_gives_the_clean_result(write, name):
    traces = read_traces(write(SAME[name]))
    check_clean(traces)
    assert traces.dropped == {}


def test_units_totals_and_overlong_rows_are_counted(write):
    overlong = "x,2024-03-14T08:02:00Z,2,354,48,854\n"
    text = f"{HEADER}\n-,UTC,deg,deg\n{BODY}{overlong}Total,2024-03-14T08:02:00Z,0.1,1.2\n"
    traces = read_traces(write(text))
    check_clean(traces)
    assert traces.dropped == {"more fields than the header": 1, "row of units or totals": 2}


def test_a_legacy_code_page_warns_and_the_option_settles_it(write):
    path = write(CLEAN.replace("NA", "Рейс").encode("cp1251"))
    with pytest.warns(UserWarning, match="--encoding"):
        assert read_traces(path).n_trips == 3
    assert read_traces(path, encoding="cp1251").trip_ids[1] == "Рейс"


def test_columns_of_a_file_with_no_header_are_numbered(write):
    path = write(BODY)
    names = {"trip_column": "1", "time_column": "2", "x_column": "3", "y_column": "4"}
    check_clean(read_traces(path, **names, crs=4326))


def test_options_name_unusual_columns_below_a_title(write):
    path = write("a,b,c,d\nFahrt,Zeit,Länge,Breite\n" + BODY)
    names = {"trip_column": "fahrt", "time_column": "Zeit", "x_column": "Länge"}
    check_clean(read_traces(path, **names, y_column="Breite", crs=4326))


def test_a_comma_that_may_mark_thousands_needs_the_option(write):
    path = write("trip;t;x;y\na;0;1,234;500\na;9;2,345;500\n")
    with pytest.raises(InputError, match=r"'1,234'.*--decimal"):
        read_traces(path)
    assert read_traces(path, decimal=".").x[0] == 1234
    assert read_traces(path, decimal=",", crs="plane").x[0] == 1.234


@pytest.mark.parametrize("x", ["1.234.567,5", "1,234,567.5", "1 234 567,5", "1'234'567.5"])
def test_thousands(write, x):
    assert read_traces(write(f"trip;t;x;y\na;0;{x};500\n")).x[0] == 1_234_567.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER + "\n", "no rows"),
        (CLEAN.replace("lat", "height"), "no column for the position.*'height'.*--x-column"),
        ("trip,when,x,y\na,1,0,0\n", "no column for the time.*--time-column"),
        (HEADER + "\n" + BODY.replace(".", ","), "more than the 4 fields"),
        (CLEAN.replace("\nNA", '\n"NA'), "quotation mark"),
        (HEADER + ",lat\n" + BODY.replace("\n", ",1\n"), "2 different columns named 'lat'"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (bytes(range(256)), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
def test_refusals_name_the_file_and_the_cause(write, content, message):
    with pytest.raises(InputError, match=rf"input\.csv: .*{message}"):
        read_traces(write(content))
