from dataclasses import fields

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from ppptu._support import locations
from ppptu.datasets import real_routes, taxis
from ppptu.errors import InputError, MissingDataError

EIGHT_AM = pd.Timestamp("2008-06-06 15:00Z").timestamp()
# Cab: (seconds after 8 AM Pacific, occupied).
CABS = {
    "a": [(-60, 1), (0, 1), (60, 0), (120, 1), (720, 1), (720, 1), (1321, 1), (1380, 1)],
    "b": [(1560, 0), (3599, 1), (3600, 1), (86_400, 1), (86_460, 1)],
}


@pytest.fixture
def data(tmp_path):
    for folder in (locations.TAXI_FOLDER, "bay-area", "sf-dense"):
        (tmp_path / folder).mkdir()
    for cab, records in CABS.items():
        lines = [f"{37.7 + s / 1e6:.5f} -122.4 {o} {EIGHT_AM + s:.0f}\n" for s, o in records]
        (tmp_path / locations.TAXI_FOLDER / f"new_{cab}.txt").write_text("".join(lines[::-1]))
    nodes, edges = (tmp_path / file for file in locations.BAY_AREA)
    nodes.write_text("osmid,x,y\n1,-122.4,37.7\n2,-122.4,37.8\n")
    edges.write_text("uniqueid,u,v,length,lanes,speed_mph\n0,1,2,11100,2,30\n")
    line = shapely.LineString([(-122.4, 37.7), (-122.4, 37.8)])
    road = gpd.GeoDataFrame({"oneway": [True]}, geometry=[line], crs=4326)
    road.to_parquet(tmp_path / locations.SF_DENSE[0])
    return tmp_path


def assert_same(a, b):
    for field in fields(a):
        np.testing.assert_array_equal(getattr(a, field.name), getattr(b, field.name))


@pytest.mark.parametrize(
    ("day", "hour", "fixes"), [("2008-06-06", 8, 8), ("2008-06-07", 8, 2), ("2008-06-06", 9, 1)]
)
def test_an_hour_is_the_same_from_the_mornings_and_from_the_archive(
    data, day, hour, fixes, monkeypatch
):
    kept = taxis.taxi_hour(data, day=day, hour=hour)
    monkeypatch.setattr(taxis, "HOUR", None)
    assert_same(kept.traces, taxis.taxi_hour(data, day=day, hour=hour).traces)
    assert len(kept.traces) == fixes and kept.source.endswith(f"0{hour}:00 on {day}")


def test_the_mornings_fares_are_the_archives(data):
    direct = real_routes.freeway(data, load_fares=taxis.fares)
    assert_same(real_routes.freeway(data).traces, direct.traces)


def test_a_change_to_one_scenarios_roads_reaches_no_other(data):
    taxis.taxi_hour(data).roads["oneway"] = False
    assert taxis.taxi_hour(data).roads["oneway"].all()


def test_the_archive_is_read_once_until_it_changes(data, monkeypatch):
    reads, read = [], taxis.read_taxi_records
    monkeypatch.setattr(taxis, "read_taxi_records", lambda path: reads.append(1) or read(path))
    monkeypatch.delenv("PPPTU_USE_CACHE")
    for load in (taxis.taxi_hour, real_routes.freeway, real_routes.city_street):
        load(data)
    assert len(reads) == 1
    (data / locations.TAXI_FOLDER / "new_b.txt").unlink()
    assert taxis.taxi_hour(data).traces.n_trips == 1


def test_the_census_counts_each_clock_hour(data):
    found = taxis.taxi_mornings(data)
    assert list(found.census.index.hour) == [7, 8, 9, 8]
    assert found.census.to_numpy().tolist() == [[1, 1], [9, 2], [1, 1], [2, 1]]
    assert found.cabs == 2


def test_a_missing_day_or_data_set_is_explained(data):
    with pytest.raises(InputError, match="no record in the hour"):
        taxis.taxi_hour(data, day="2009-01-01")
    with pytest.raises(MissingDataError):
        real_routes.freeway(data / "absent")
