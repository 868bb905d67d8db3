"""A speed map, from true traces to its file and its answers."""

import json
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import ppptu
from ppptu import datasets, evaluation
from ppptu.cli import main
from ppptu.readers.traces import parts
from ppptu.study import yardstick

EXAMPLE = datasets.project_dir() / "data/example"
TRACES, ROADS, ROUTE = (EXAMPLE / f for f in ("traces.csv.gz", "roads.geojson", "route.geojson"))
ZONE = "America/Los_Angeles"
pytestmark = pytest.mark.filterwarnings("ignore::ppptu.PrivacyWarning")


def publish(traces=TRACES, **options):
    options = {"roads": ROADS, "central_epsilon": 4, "timezone": ZONE, "seed": 1} | options
    return ppptu.sanitize(traces, mechanism="speed-map", **options)


def run(*words):
    return main([str(word) for word in words])


def sanitize(traces, *flags):
    return run("sanitize", traces, "--mechanism", "speed-map", "--roads", ROADS, *flags)


def departures(*times):
    return gpd.read_file(ROUTE).iloc[[0] * len(times)].assign(depart=times)


@pytest.fixture(scope="module")
def published():
    return publish()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_commands_publish_a_map_and_answer_from_it(folder, published, capsys):
    flags = "--central-epsilon", 4, "--timezone", ZONE, "--seed", 1, "--out", "map.parquet"
    assert sanitize(TRACES, *flags) == 0
    assert "(4, 1e-06)-differentially private" in capsys.readouterr().out
    assert gpd.read_parquet("map.parquet")["speed_mps"].equals(published["speed_mps"])

    ask = "map.parquet", "--roads", ROADS
    assert run("estimate", *ask, "--route", ROUTE, "--by", "hour", "--out", "out") == 0
    summary = json.loads((folder / "out/summary.json").read_text())
    true_s = evaluation.true_times_s(TRACES, ROUTE, ROADS)
    for probability in (0.2, 0.5, 0.8):
        (low_s, high_s), wanted_s = (
            summary["intervals"][str(probability)],
            true_s.quantile(probability),
        )
        assert summary["quantiles"][str(probability)] == pytest.approx(wanted_s, rel=0.07)
        assert low_s < wanted_s < high_s
    assert (summary["method"], summary["timezone"], summary["trips"]) == ("speed_map", ZONE, 0)
    assert "comes from a speed map" in (folder / "out/report.html").read_text()
    hours = pd.read_csv("out/by_hour.csv").query("probability == 0.5").set_index("hour")
    assert 1.12 < hours["travel_time_s"][8] / hours["travel_time_s"][7] < 1.35

    times = "2024-03-12T07:25", "2024-03-12T08:25", "2024-03-12T15:25Z", "2024-03-17T03:00"
    departures(*times).to_file("routes.gpkg")
    assert run("predict", *ask, "--routes", "routes.gpkg", "--out", "times.csv") == 0
    table = pd.read_csv("times.csv").fillna({"cautions": ""})
    assert table["p50_s"][:3].tolist() == pytest.approx(hours["travel_time_s"][[7, 8, 8]], rel=0.02)
    assert table["cautions"].str.contains("at this time").tolist() == [False] * 3 + [True]


def test_only_the_values_depend_on_the_trips(folder):
    true = ppptu.read_traces(TRACES)
    one = true[true["trip_id"] == true["trip_id"][0]]
    lost = one.set_geometry(one.translate(3, 3)).assign(time=one["time"] + pd.Timedelta("400D"))
    maps = [publish(true, seed=None), publish(one)]
    with pytest.warns(UserWarning, match="Only 0 of 1 trips moved along these roads"):
        maps.append(publish(lost))
    for number, each in enumerate(maps):
        ppptu.write_released(each, f"{number}.parquet")
        assert not each.attrs
        assert pq.read_schema(f"{number}.parquet").equals(pq.read_schema("0.parquet"), True)
        assert each.geometry.equals(maps[0].geometry)
    assert "drowns" in ppptu.estimate(maps[2], ROADS, ROUTE).refusal
    assert not publish(seed=None)["speed_mps"].equals(maps[0]["speed_mps"])


def test_noise_brings_a_caution_and_then_a_refusal():
    rows = pd.concat(
        ppptu.predict(publish(central_epsilon=epsilon), ROADS, ROUTE) for epsilon in (20, 0.3, 0.02)
    )
    assert rows["cautions"].str.contains("shows above the noise on only").tolist()[:2] == [0, 1]
    assert rows["cautions"].iloc[0] == ""
    assert rows["refusal"].str.contains("drowns").tolist() == [False, False, True]
    assert rows["p50_s"].isna().tolist() == [False, False, True]


def test_a_map_has_working_days_and_its_own_clock(published):
    answer = ppptu.estimate(published.sample(frac=1, random_state=0), ROADS, ROUTE)
    assert answer.describe() == ppptu.estimate(published, ROADS, ROUTE).describe()
    assert list(answer.by("weekday"))[:5] == [
        "Monday",
        "Tuesday",
        "Wednesday",
        "Thursday",
        "Friday",
    ]
    with pytest.raises(ppptu.InputError, match=f"hours are those of {ZONE}"):
        answer.by("hour", timezone="UTC")
    late = ppptu.estimate(published, ROADS, ROUTE, depart="2024-03-12T08:25").distribution
    assert late.quantile(0.5) == pytest.approx(
        answer.by("hour")[8].distribution.quantile(0.5), 0.02
    )


@pytest.mark.parametrize("protect", ["trip", "person"])
def test_partitions_change_nothing_though_trips_and_people_span_them(folder, protect, monkeypatch):
    table = pd.read_csv(TRACES).sample(frac=1, random_state=0)
    (folder / "parts").mkdir()
    for number in range(5):
        table[number::5].to_parquet(f"parts/{number}.parquet", index=False)
    monkeypatch.setattr(parts, "_WHOLE_BYTES", 60_000)
    monkeypatch.setattr(parts, "_TRUE_FIXES", 1500)
    monkeypatch.setattr("ppptu.device.aggregator._MEMORY_BYTES", 1)
    sizes = [
        each.n_trips for each in parts.read_in_parts("parts", whole_people=protect == "person")
    ]
    assert len(sizes) > 2 and sum(sizes) == 300
    assert publish("parts", protect=protect).equals(publish(protect=protect))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "needs --roads and --central-epsilon"),
        (["--central-epsilon", 0], "central_epsilon is 0"),
        (["--central-epsilon", "nan"], "central_epsilon is nan"),
        (["--central-epsilon", 1, "--delta", 0], "delta is 0"),
        (["--central-epsilon", 1, "--delta", 0.5], "delta is 0.5"),
        (["--central-epsilon", 1, "--epsilon", 0.3], "--epsilon does not apply"),
        (["--central-epsilon", 1, "--max-records", 5], "--max-records does not apply"),
        (["--central-epsilon", 1, "--timezone", "Mars"], "Give a name such as"),
        (["--central-epsilon", 1, "--out", "map.csv"], "End it with .parquet"),
        (
            ["--central-epsilon", 1, "--mechanism", "whole-trip"],
            "is only for --mechanism speed-map",
        ),
    ],
)
def test_bad_options_are_refused(folder, flags, message, capsys):
    assert sanitize(TRACES, "--out", "map.parquet", *flags) == 2
    assert message in capsys.readouterr().err and not list(folder.iterdir())


def test_people_must_all_be_named_to_be_protected():
    true = ppptu.read_traces(TRACES)
    unnamed = true.assign(person_id=true["person_id"].where(true["trip_id"] != true["trip_id"][0]))
    for traces in (true.drop(columns="person_id"), unnamed):
        with pytest.raises(ppptu.InputError, match="every trip must name one"):
            publish(traces, protect="person")


def test_people_must_all_be_named_in_a_large_folder_too(folder, monkeypatch):
    table = pd.read_csv(TRACES)
    table.loc[table["trip_id"] == table["trip_id"].iloc[-1], "person_id"] = None
    (folder / "parts").mkdir()
    table[::2].to_parquet("parts/0.parquet", index=False)
    table[1::2].to_parquet("parts/1.parquet", index=False)
    monkeypatch.setattr(parts, "_WHOLE_BYTES", 1)
    with pytest.raises(ppptu.InputError, match="some rows name no person"):
        publish("parts", protect="person")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda table: table[1:], "missing or repeated"),
        (lambda table: table[:-1], "links are not the"),
        (lambda table: table.set_geometry(table.translate(1e-3, 0)), "links are not the"),
        (lambda table: table.drop(columns="speed_sd"), "lacks speed_sd"),
        (lambda table: table.assign(speed_mps=0.0), "speed_mps has a value"),
        (lambda table: table.assign(hour_sd="x"), "not a whole speed map"),
        (lambda table: table.assign(delta=1e-6 / (1 + table["link"])), "different maps"),
    ],
)
def test_a_damaged_map_or_other_roads_are_refused(published, damage, message):
    with pytest.raises(ppptu.InputError, match=message):
        ppptu.predict(damage(published), ROADS, ROUTE)


def test_what_needs_fixes_says_so(published):
    ppptu.write_released(published, "map.parquet")
    with pytest.raises(ppptu.InputError, match="speed map, not fixes"):
        ppptu.match("map.parquet", ROADS)
    with pytest.raises(ppptu.InputError, match="paper needs released fixes"):
        ppptu.estimate("map.parquet", ROADS, ROUTE, method="paper")


def later_scores(questions, release):
    when = (pd.Timestamp(time_s, unit="s", tz="UTC") for time_s in questions.depart_s)
    lines = questions.network.plane.unproject([route.line_m for route in questions.routes])
    asked = gpd.GeoDataFrame({"depart": [time.isoformat() for time in when]}, geometry=lines)
    found = ppptu.predict(release, questions.network, asked, timezone=questions.timezone)
    found = found.assign(true_s=np.concatenate(questions.times_s)).query("refusal == ''")
    held = found["true_s"].between(found["p10_s"], found["p90_s"]).mean()
    return len(found) / len(asked), (found["p50_s"] / found["true_s"] - 1).abs().mean(), held


def test_a_map_of_the_taxis_is_within_a_point_of_true_traces(data_with):
    data_with("sf-dense")
    questions = yardstick.later_trips("taxis", trips=25_000, routes=600)
    traces = replace(questions.traces, person_ids=None)
    answered, error, held = later_scores(
        questions, publish(traces, roads=questions.network, central_epsilon=1)
    )
    exact = later_scores(questions, yardstick.released(questions, np.inf, max_records=10**6))
    assert answered >= 0.98 and error < exact[1] + 0.01 and 0.76 <= held <= 0.84
