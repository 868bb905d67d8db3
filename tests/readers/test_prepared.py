import shutil

import geopandas as gpd
import pytest
from shapely import LineString

from ppptu.readers.roads import prepared
from ppptu.readers.roads.prepared import read_network


@pytest.fixture
def roads(tmp_path, monkeypatch):
    monkeypatch.setenv("PPPTU_CACHE", str(tmp_path / "cache"))

    def write(length_m=500, crs=32631, **columns):
        line = LineString([(5e5, 5e6), (5e5 + length_m, 5e6)])
        (tmp_path / "map").mkdir(exist_ok=True)
        gpd.GeoDataFrame(columns, geometry=[line], crs=crs).to_file(tmp_path / "map/r.shp")
        return tmp_path / "map/r.shp"

    return write


def kept(tmp_path):
    return {path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/*/*")}


def test_a_copy_is_not_prepared_again_and_still_warns(roads, tmp_path):
    with pytest.warns(UserWarning, match=r"map.r\.shp: column 'dir'"):
        read_network(roads(dir=[1]))
    before = kept(tmp_path)
    shutil.copytree(tmp_path / "map", tmp_path / "copy")
    with pytest.warns(UserWarning, match=r"copy.r\.shp: column 'dir'"):
        assert len(read_network(tmp_path / "copy/r.shp")[0]) == 1
    assert kept(tmp_path) == before and len(before) == 1


def test_any_part_of_the_file_and_any_option_counts(roads):
    assert len(read_network(roads(oneway=["no"], b=["yes"]))[0]) == 2
    assert len(read_network(roads(oneway=["no"], b=["yes"]), oneway_column="b")[0]) == 1
    assert len(read_network(roads(oneway=["yes"], b=["yes"]))[0]) == 1
    assert read_network(roads())[0].plane.crs != read_network(roads(crs=32632))[0].plane.crs


def test_only_the_latest_are_kept(roads, tmp_path):
    for extra_m in range(prepared._MOST_KEPT + 2):
        read_network(roads(500 + extra_m))
    assert len(kept(tmp_path)) == prepared._MOST_KEPT


def test_a_cache_that_is_damaged_or_cannot_be_written_does_no_harm(roads, tmp_path):
    read_network(path := roads())
    next(iter(kept(tmp_path))).write_bytes(b"cut")
    assert len(read_network(path)[0]) == 2
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert len(read_network(path)[0]) == 2
