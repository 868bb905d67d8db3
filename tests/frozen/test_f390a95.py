"""What was written against that release, and stored by it, still works. Never edit its folder."""

from pathlib import Path

import pandas as pd
import pytest

import ppptu
from ppptu.supplement.parameters import Run

FROZEN, EXAMPLE = Path(__file__).with_name("f390a95"), ppptu.datasets.project_dir() / "data/example"
ROADS, ROUTE = EXAMPLE / "roads.geojson", EXAMPLE / "route.geojson"


def test_its_fixes_with_a_mechanism_give_a_prediction_like_its_own():
    fixes = ppptu.read_released(FROZEN / "released.csv.gz")
    assert len(fixes) == len(pd.read_csv(FROZEN / "released.csv.gz"))
    then, now = pd.read_csv(FROZEN / "predictions.csv"), ppptu.predict(fixes, ROADS, ROUTE)
    assert list(now) == list(then)
    assert now["p50_s"][0] == pytest.approx(then["p50_s"][0], rel=0.05)


def test_its_reports_are_all_read():
    answer = ppptu.estimate(FROZEN / "reports.csv", ROADS, ROUTE)
    assert len(answer.trips) == 300
    assert answer.distribution.quantile(0.5) == pytest.approx(318, rel=0.05)


@pytest.mark.parametrize(
    ("name", "routes"), [("18_privacy.yaml", 300), ("quick/18_privacy.yaml", 10)]
)
def test_its_parameter_files_load(name, routes):
    values = Run.checked(["18_privacy"], FROZEN / name, {}).load(
        "18_privacy", quick="quick" in name
    )
    assert values["later_routes"] == routes
