from dataclasses import fields
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from ppptu._support import locations
from ppptu.datasets import mornings, real_routes, taxis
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


@pytest.mark.parametrize(
    ("ours", "loader", "options"),
    [
        (mornings.taxi_hour, taxis.taxi_hour, {}),
        (mornings.taxi_hour, taxis.taxi_hour, {"day": "2008-06-07"}),
        (mornings.taxi_hour, taxis.taxi_hour, {"hour": 9}),
        (real_routes.freeway, partial(real_routes.freeway, load_fares=taxis.fares), {}),
    ],
)
def test_the_scenarios_are_the_loaders(data, ours, loader, options):
    a, b = ours(data, **options), loader(data, **options)
    assert (a.source, a.stand_in) == (b.source, b.stand_in)
    assert a.roads.equals(b.roads) and a.route.equals(b.route)
    for field in fields(a.traces):
        np.testing.assert_array_equal(getattr(a.traces, field.name), getattr(b.traces, field.name))


def test_the_archive_is_read_once_until_it_changes(data, monkeypatch):
    reads, read = [], mornings.read_taxi_records
    monkeypatch.setattr(mornings, "read_taxi_records", lambda path: reads.append(1) or read(path))
    monkeypatch.delenv("PPPTU_USE_CACHE")
    for load in (mornings.taxi_hour, real_routes.freeway, real_routes.city_street):
        load(data)
    assert len(reads) == 1
    (data / locations.TAXI_FOLDER / "new_b.txt").unlink()
    assert mornings.taxi_hour(data).traces.n_trips == 1


def test_the_census_counts_each_clock_hour(data):
    found = mornings.taxi_mornings(data)
    assert list(found.census.index.hour) == [7, 8, 9, 8]
    assert found.census.to_numpy().tolist() == [[1, 1], [9, 2], [1, 1], [2, 1]]
    assert found.cabs == 2


def test_a_missing_day_or_data_set_is_explained(data):
    with pytest.raises(InputError, match="no record in the hour"):
        mornings.taxi_hour(data, day="2009-01-01")
    with pytest.raises(MissingDataError):
        real_routes.freeway(data / "absent")
