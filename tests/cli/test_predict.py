"""Many routes and departures from one fit, on the example."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import ppptu
from ppptu._support import locations
from ppptu.cli import main
from ppptu.readers.traces import parts
from ppptu.server import fitting

EXAMPLE = locations.project_dir() / "data/example"
ROADS, ZONE = EXAMPLE / "roads.geojson", "America/Los_Angeles"
AVENUE = gpd.read_file(EXAMPLE / "route.geojson").geometry[0]
TIMES = ["p10_s", "p50_s", "p80_s", "p90_s", "p95_s"]


@pytest.fixture(scope="module")
def released():
    with pytest.warns(ppptu.PrivacyWarning):
        return ppptu.sanitize(EXAMPLE / "traces.csv.gz", epsilon=0.3, seed=1)


@pytest.fixture(scope="module")
def matches(released):
    return ppptu.match_trips(released, ROADS)


def layer(*lines, **columns):
    return gpd.GeoDataFrame(columns, range(len(lines)), geometry=list(lines), crs=4326)


def predict(matches, routes, **options):
    return ppptu.predict(matches, matches.network, routes, **options)


def test_a_prediction_agrees_with_an_estimate(matches):
    row = predict(matches, layer(AVENUE)).iloc[0]
    answer = ppptu.estimate(matches, matches.network, EXAMPLE / "route.geojson")
    wanted_s = answer.distribution.quantile([0.1, 0.5, 0.8, 0.9, 0.95])
    assert row[TIMES].tolist() == pytest.approx(wanted_s, rel=0.02)
    assert row["mean_s"] == pytest.approx(answer.summary()["mean_s"])
    assert row["buffer_index"] == pytest.approx(row["p95_s"] / row["mean_s"] - 1)
    assert row["p80_over_p50"] == pytest.approx(row["p80_s"] / row["p50_s"])
    assert (row["route_id"], row["refusal"], row["share_on_data"]) == (1, "", pytest.approx(1))


def test_departures_are_read_by_the_local_clock(matches):
    depart = ["2024-03-12T07:20", "2024-03-12T08:40", "2024-03-12T15:40Z", None]
    found = predict(matches, layer(*[AVENUE] * 4, depart=depart), timezone=ZONE)
    early_s, late_s, same_s, any_s = found["p50_s"]
    assert late_s / early_s == pytest.approx(1.3, abs=0.12)
    assert same_s == pytest.approx(late_s)
    assert early_s < any_s < late_s


def test_a_bad_row_gets_its_reason_and_stops_no_other(matches, monkeypatch):
    far, point = shapely.LineString([(2, 48), (2.1, 48)]), shapely.Point(AVENUE.coords[0])
    routes = layer(far, AVENUE, None, point, AVENUE, AVENUE, route_id=list("abcdef"))
    routes["depart"] = [None, "soon", None, None, "2024-03-12", None]
    fitting.model_of(matches)
    monkeypatch.setattr(fitting, "fit", pytest.fail)
    found = predict(matches, routes)
    assert found["route_id"].tolist() == list("abcdef")
    assert (found["refusal"] != "").tolist() == [True] * 5 + [False]
    assert found["p50_s"].isna().tolist() == [True] * 5 + [False]
    assert "'soon'" in found["refusal"][1]


def test_a_route_may_turn_back_on_itself(matches):
    both = shapely.LineString([*AVENUE.coords, *AVENUE.coords[-2::-1]])
    there, round_trip = predict(matches, layer(AVENUE, both)).itertuples()
    assert 0 < round_trip.length_m - 2 * there.length_m < 500  # It turns at the next junction.
    assert round_trip.p50_s == pytest.approx(2 * there.p50_s, rel=0.25)


def test_the_command_gives_the_same_from_partitions(released, matches, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(parts, "_PARTITION_FIXES", 700)
    routes = layer(
        AVENUE, AVENUE.reverse(), route_id=["=east", "west"], depart=["2024-03-12T08:40", ""]
    )
    routes.to_file("routes.gpkg")
    (tmp_path / "parts").mkdir()
    for part in range(2):
        ppptu.write_released(released.iloc[part::2], f"parts/{part}.parquet")
    words = ["--roads", str(ROADS), "--routes", "routes.gpkg", "--timezone", ZONE]
    assert main(["predict", "parts", *words, "--out", "out.csv"]) == 0
    found, wanted = pd.read_csv("out.csv"), predict(matches, routes, timezone=ZONE)
    assert list(found) == list(wanted)
    assert found["route_id"].tolist() == ["'=east", "west"]
    np.testing.assert_allclose(found[TIMES], wanted[TIMES], rtol=1e-3)

    assert main(["predict", "parts", *words, "--out", "out.txt"]) == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "parts", "routes.gpkg"]
