"""Answers say what a hidden clock did to them, or refuse."""

import geopandas as gpd
import pandas as pd
import pytest

import ppptu
from ppptu import HiddenClock, datasets
from ppptu.cli import main
from ppptu.server.blur import blur_of

EXAMPLE = datasets.project_dir() / "data/example"
TRACES, ROADS, ROUTE = (EXAMPLE / f for f in ("traces.csv.gz", "roads.geojson", "route.geojson"))
ZONE, TUESDAY = "America/Los_Angeles", "2024-03-05T08:30"
pytestmark = pytest.mark.filterwarnings("ignore::ppptu.PrivacyWarning")


def released(**clock):
    return ppptu.sanitize(TRACES, epsilon=0.3, mechanism=HiddenClock(**clock), seed=1)


def said(refusal, cautions):
    word = next((w for w in ("hidden clock", "rounded") if w in (refusal or cautions)), "")
    return word and ("refused" if refusal else "cautioned")


@pytest.mark.parametrize(
    ("clock", "any_time", "hour", "weekday", "departure"),
    [
        ({"shift_s": 120}, "", "", "", ""),
        ({"shift_s": 1800}, "", "cautioned", "", "cautioned"),
        ({"shift_s": 3600, "shift_days": 30}, "", "cautioned", "refused", "cautioned"),
        ({"shift_s": 10_000}, "", "refused", "cautioned", "refused"),
        ({"shift_s": 0, "round_s": 60}, *["cautioned"] * 4),
        ({"shift_s": 0, "round_s": 600}, *["refused"] * 4),
    ],
)
def test_each_question_is_cautioned_or_refused(clock, any_time, hour, weekday, departure):
    matches = ppptu.match_trips(released(**clock), ROADS)
    ask = {"fixes": matches, "roads": matches.network, "timezone": ZONE}
    whole = ppptu.estimate(route=ROUTE, **ask)
    periods = (whole.by(period, timezone=ZONE).values() for period in ("hour", "weekday"))
    answers = [[whole], *periods, [ppptu.estimate(route=ROUTE, depart=TUESDAY, **ask)]]
    found = [{said(a.refusal, " ".join(a.cautions)) for a in each} for each in answers]
    assert found == [{any_time}, {hour}, {weekday}, {departure}]
    rows = ppptu.predict(
        routes=gpd.read_file(ROUTE).iloc[[0, 0]].assign(depart=["", TUESDAY]), **ask
    )
    assert list(map(said, rows["refusal"], rows["cautions"])) == [any_time, departure]


def test_whole_days_lose_the_hour_across_a_clock_change():
    with pytest.warns(ppptu.PrivacyWarning, match="shift_days alone hides almost nothing"):
        fixes = ppptu.readers.read_released(released(shift_s=0, shift_days=30))
    assert blur_of(fixes, "UTC").hour == 1
    assert 0.5 < blur_of(fixes, ZONE).hour < 0.75  # The clocks changed five days later.
    assert blur_of(fixes, ZONE).weekday == pytest.approx(1 / 7, abs=0.02)


def test_the_command_says_so_in_partitions_too(tmp_path, capsys):
    ppptu.write_released(released(shift_s=20_000), tmp_path / "parts/0.parquet")
    ask = ["estimate", tmp_path / "parts", "--roads", ROADS, "--route", ROUTE, "--by", "hour"]
    assert main([*map(str, ask), "--out", str(tmp_path / "out")]) == 0
    assert "Caution: By hour: The hidden clock moved 8" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "out/by_hour.csv")["travel_time_s"].isna().all()
    rows = ppptu.predict(tmp_path / "parts", ROADS, gpd.read_file(ROUTE).assign(depart=TUESDAY))
    assert "hours cannot be told apart" in rows["refusal"][0]
