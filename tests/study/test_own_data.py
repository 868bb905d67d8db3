"""The template notebook's study, and the example that it runs on."""

import runpy

import geopandas as gpd
import pandas as pd
import pytest

from ppptu._support.locations import project_dir
from ppptu.errors import InputError
from ppptu.study import load_own
from ppptu.supplement.parameters import Run

EXAMPLE = project_dir() / "data/example"
TRACES, ROADS, ROUTE = (EXAMPLE / n for n in ("traces.csv.gz", "roads.geojson", "route.geojson"))


def load(traces=TRACES, route=ROUTE, **options):
    paths = map(str, (traces, ROADS, route))
    return load_own(*paths, trace_options=options, road_options={}, route_options={})


def test_the_example_is_small_and_its_script_makes_one_like_it(tmp_path):
    assert sum(path.stat().st_size for path in EXAMPLE.glob("*.*")) < 300_000
    runpy.run_path(str(EXAMPLE / "simulate.py"))["main"](tmp_path)
    for path in (ROADS, ROUTE):
        assert (
            gpd.read_file(tmp_path / path.name).geom_equals_exact(gpd.read_file(path), 1e-5).all()
        )
    # Ties between equally short paths may fall either way, so the fixes need not be the same.
    made, kept = pd.read_csv(tmp_path / TRACES.name), pd.read_csv(TRACES)
    assert set(made["trip_id"]) == set(kept["trip_id"])
    assert len(made) == pytest.approx(len(kept), rel=0.05)


def test_other_traces_or_another_route_get_another_key_and_only_the_example_a_label(tmp_path):
    pd.read_csv(TRACES).iloc[:-1].to_csv(tmp_path / "mine.csv", index=False)
    example, mine = load(), load(tmp_path / "mine.csv")
    shorter = load(route="-119.0429,40.9081;-119.0215,40.9074")
    assert len({example.key, load().key, mine.key, shorter.key}) == 3
    assert (example.scenario.stand_in, mine.scenario.stand_in) == (True, False)


def test_traces_that_miss_the_map_are_refused_before_the_study(tmp_path):
    pd.read_csv(TRACES).eval("lon = lon + 1").to_csv(tmp_path / "far.csv", index=False)
    with pytest.raises(InputError, match="near a road"):
        load(tmp_path / "far.csv")


def test_readers_options_and_waypoints_are_checked_with_the_other_parameters():
    def checked(**overrides):
        return Run(overrides=overrides).load("15_your_data")

    values = checked(trace_options="{gap_s: 90, swap_xy: false, x_column: 1}", route="-1,2;3,4")
    assert values["trace_options"] == {"gap_s": 90.0, "swap_xy": False, "x_column": "1"}
    assert values["route"] == "-1,2;3,4"
    with pytest.raises(InputError, match="no option 'splt'"):
        checked(trace_options="{splt: gap}")
    with pytest.raises(InputError, match="no file or folder"):
        checked(route="absent.geojson")
