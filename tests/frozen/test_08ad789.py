"""What was written against that release, and stored by it, still works. Never edit its folder."""

from pathlib import Path

import pandas as pd
import pytest

import ppptu
from ppptu.supplement.parameters import Run

FROZEN = Path(__file__).with_name("08ad789")
EXAMPLE = ppptu.datasets.project_dir() / "data/example"
ROADS, ROUTE = EXAMPLE / "roads.geojson", EXAMPLE / "route.geojson"


def test_its_speed_map_gives_a_prediction_like_its_own():
    then = pd.read_csv(FROZEN / "predictions.csv")
    now = ppptu.predict(FROZEN / "speed_map.parquet", ROADS, ROUTE)
    assert list(now) == list(then)
    for column in ("length_m", "p10_s", "p50_s", "p95_s"):
        assert now[column][0] == pytest.approx(then[column][0], rel=0.01)


def test_its_fixes_with_a_declared_noise_are_all_read():
    fixes = ppptu.read_released(FROZEN / "released.csv.gz")
    assert len(fixes) == len(pd.read_csv(FROZEN / "released.csv.gz"))
    assert (fixes["noise_sd_m"] == 20).all()
    median_s = ppptu.estimate(fixes, ROADS, ROUTE).distribution.quantile(0.5)
    assert median_s == pytest.approx(345, rel=0.05)


def test_its_parameter_file_loads():
    run = Run.checked(["19_speed_map"], FROZEN / "19_speed_map.yaml", {})
    assert run.load("19_speed_map")["sizes"] == [1000, 5000, 100_000]


def test_its_tidy_table_joins_with_one_of_today(papermill, tmp_path):
    folder = ppptu.datasets.project_dir() / "params"
    done = papermill("01_one_road", "-f", folder / "quick/01_one_road.yaml", "-p", "out_dir", ".")
    assert done.returncode == 0, done.stderr
    then, now = (pd.read_csv(each / "k_eff.tidy.csv") for each in (FROZEN, tmp_path))
    assert pd.concat([then, now])[list(then)].notna().all().all()
