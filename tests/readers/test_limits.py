import gzip
import shutil
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

from ppptu.errors import InputError
from ppptu.readers import read_roads, read_route, read_traces
from ppptu.readers.tables import limits, sources

TABLE = pd.DataFrame({"trip": 1, "t": range(20), "x": range(0, 2000, 100), "y": 0})


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_too_many_rows(monkeypatch, tmp_path, suffix):
    getattr(TABLE, f"to_{suffix[1:]}")(path := tmp_path / f"t{suffix}")
    monkeypatch.setitem(limits.LIMITS, "rows", 20)
    assert len(read_traces(path)) == 20
    monkeypatch.setitem(limits.LIMITS, "rows", 19)
    with pytest.raises(InputError, match="more than 19 rows"):
        read_traces(path)


def test_too_many_links(monkeypatch, write):
    monkeypatch.setitem(limits.LIMITS, "links", 2)
    with pytest.raises(InputError, match="more than 2 links"):
        read_roads(write("name,wkt\n" + 'a,"LINESTRING (0 0, 100 0)"\n' * 3))


def test_too_many_bytes(monkeypatch, write):
    monkeypatch.setitem(limits.LIMITS, "unpacked bytes", 200)
    for content in (TABLE.to_csv().encode(), gzip.compress(TABLE.to_csv().encode())):
        with pytest.raises(InputError, match="more than 200 unpacked bytes"):
            read_traces(write(content))


@pytest.mark.parametrize("form", ["gz", "zip", "gztar"])
def test_data_that_unpacks_too_far(monkeypatch, write, tmp_path, form):
    monkeypatch.setattr(limits, "PACKING_FLOOR_BYTES", 10_000)
    plain = write("0" * 2**20, "in/zeros.csv")
    if form == "gz":
        path = write(gzip.compress(plain.read_bytes()))
    else:
        path = shutil.make_archive(tmp_path / "packed", form, plain.parent)
    with pytest.raises(InputError, match="200 times its size"):
        read_traces(path)


@pytest.mark.parametrize(("read", "root"), [(read_traces, "gpx"), (read_route, "kml")])
def test_xml_nesting_entities_and_damage(write, read, root):
    for text, message in [
        (f"<{root}>" + "<a>" * 1000, "64 levels of XML nesting"),
        (f'<!DOCTYPE {root} [<!ENTITY a "aa">]><{root}>&a;</{root}>', "entities"),
        (f"<{root}>\n<a></{root}>", "line 2"),
    ]:
        with pytest.raises(InputError, match=message):
            read(write(text))


def test_json_nesting(write):
    with pytest.raises(InputError, match="nested too deeply"):
        read_route(write("[" * 100_000))


def test_a_spreadsheet_is_explained(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    with pytest.raises(InputError, match="Save it as CSV"):
        read_traces(tmp_path / "t.xlsx")


def test_running_out_of_memory_is_not_blamed_on_the_file():
    with pytest.raises(MemoryError), sources.about("trips.csv"):
        raise pa.ArrowMemoryError("malloc failed")
