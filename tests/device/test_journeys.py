"""One journey spends one budget, whatever the file, and no position chooses what leaves."""

import numpy as np
import pandas as pd
import pytest

import ppptu
from ppptu.cli import main
from ppptu.errors import InputError, PrivacyWarning


def log(fixes=30, start_s=1_700_000_000, lat=50.0, **columns):
    step = np.arange(fixes)
    return pd.DataFrame({"time": start_s + 15 * step, "lon": 7 + step / 1e3, "lat": lat, **columns})


def spent(source, **options):
    return ppptu.sanitize(source, epsilon=0.2, **options)["epsilon"].sum()


def test_a_row_counter_is_not_a_trip():
    counted = [log(id=range(30), device=name, lat=lat) for name, lat in (("a", 50), ("b", 51))]
    assert spent(pd.concat(counted)) == pytest.approx(0.4)
    assert spent(pd.concat([counted[0]] * 3)) == pytest.approx(0.2)
    with pytest.warns(PrivacyWarning, match="30 of 30 trips have one fix"):
        spent(log(trip_id=range(30)))


def test_a_journey_in_several_exports_is_one_trip(tmp_path):
    whole = log(trip_id="x")
    for name, table in {"a": whole[:20], "b": whole[10:], "c": whole[25:]}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    log(trip_id="x", lat=51).to_csv(tmp_path / "other.csv", index=False)
    traces = ppptu.read_traces(tmp_path)
    assert traces.groupby("trip_id").size().tolist() == [30, 30]
    assert traces.attrs["dropped"] == {"repeated row": 15}


def test_a_copy_under_another_id_warns():
    with pytest.warns(PrivacyWarning, match="repeat fixes of another"):
        spent(pd.concat([log(trip_id="x"), log(trip_id="y")[5:]]))


def test_a_log_or_a_trip_is_not_a_person():
    days = pd.concat(log(trip_id=day, start_s=1_700_000_000 + 86_400 * day) for day in range(3))
    with pytest.raises(InputError, match="name no people"):
        spent(days, split="gap", person_cap=0.2)
    assert spent(days.assign(user="u"), split="gap", person_cap=0.2) == pytest.approx(0.2)


@pytest.mark.parametrize("nudge", [-1e-7, 1e-7])
def test_of_two_fixes_at_one_time_the_first_stays(nudge):
    tied = pd.concat([log(1, trip_id="x"), log(1, trip_id="x", lat=50.01, lon=7 + nudge)])
    assert ppptu.read_traces(tied).geometry.y.tolist() == [50]


def test_cutting_at_stops_warns():
    with pytest.warns(PrivacyWarning, match="found from true positions"):
        spent(log(), split="stop")


def test_the_command_can_round_away_a_devices_millisecond(tmp_path):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    log(start_s=1_700_000_000.271, trip_id="x").to_csv(source, index=False)
    assert (
        main(["sanitize", str(source), "--epsilon", "1", "--round-s", "1", "--out", str(out)]) == 0
    )
    assert pd.read_csv(out)["time"][0] == "2023-11-14T22:13:20Z"
    assert set(ppptu.read_released(out)["time"].dt.microsecond) == {0}
