"""The public names, used as the reference describes them."""

import subprocess
import sys

import geopandas as gpd
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal

import ppptu
from ppptu._support.locations import project_dir

EXAMPLE = project_dir() / "data/example"
TRACES, ROADS, ROUTE = (EXAMPLE / n for n in ("traces.csv.gz", "roads.geojson", "route.geojson"))


def seeded(traces, **options):
    with pytest.warns(ppptu.PrivacyWarning, match="seed"):
        return ppptu.sanitize(traces, seed=1, **{"epsilon": 0.3} | options)


@pytest.fixture(scope="module")
def released():
    return seeded(TRACES)


@pytest.fixture(scope="module")
def network():
    return ppptu.Network(ppptu.read_roads(ROADS))


def test_every_public_name_resolves_and_no_other():
    assert [getattr(ppptu, name).__name__ for name in ppptu.__all__] == ppptu.__all__ == dir(ppptu)
    assert not hasattr(ppptu, "release")


def test_estimating_loads_nothing_from_the_device_side(released, tmp_path):
    ppptu.write_released(released, tmp_path / "r.csv")
    code = "import sys, ppptu; ppptu.estimate(*sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, tmp_path / "r.csv", ROADS, ROUTE]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "ppptu.server.estimators" in loaded
    assert not {"ppptu.device", "ppptu.evaluation", "ppptu.study"} & set(loaded)


def test_a_file_and_its_tables_are_sanitized_alike(released):
    assert released.crs == "EPSG:4326"
    assert released.attrs["dropped"] == {"thinned": len(pd.read_csv(TRACES)) - len(released)}
    for source in (pd.read_csv(TRACES), ppptu.read_traces(TRACES)):
        assert_geodataframe_equal(seeded(source), released)


def test_people_and_own_budgets_survive_the_table():
    traces = ppptu.read_traces(TRACES).assign(trip_epsilon=0.1)
    spent = seeded(traces, epsilon=None, person_cap=0.1).groupby("trip_id")["epsilon"].sum()
    assert spent.tolist() == pytest.approx([0.1] * traces["person_id"].nunique())


def test_released_fixes_read_back_and_nothing_else_is_written(released, tmp_path):
    ppptu.write_released(released.assign(name="secret"), tmp_path / "r.parquet")
    assert_geodataframe_equal(ppptu.read_released(tmp_path / "r.parquet"), released)
    assert not pd.read_parquet(tmp_path / "r.parquet").attrs
    with pytest.raises(ppptu.InputError, match="not released"):
        ppptu.write_released(ppptu.read_traces(TRACES), tmp_path / "true.csv")


def test_matched_fixes_lie_on_the_roads_and_convert(released, network):
    few = released[released["trip_id"].isin(released["trip_id"].unique()[:20])]
    matched = ppptu.match(few, network)
    assert_geodataframe_equal(matched, ppptu.match(few, ROADS))
    roads = gpd.read_file(ROADS).to_crs(32611).union_all()
    assert matched.to_crs(32611).distance(roads).max() < 1 < few.to_crs(32611).distance(roads).max()
    for fixes in (few, matched):
        trajectories = ppptu.to_trajectories(fixes)
        assert (len(trajectories), sum(t.size() for t in trajectories)) == (20, len(fixes))
    assert ppptu.match(ppptu.to_trajectories(few), network).geometry.equals(matched.geometry)


def test_prepared_and_plain_inputs_give_one_estimate(released, network):
    route = ppptu.Route(network, ppptu.read_route(ROUTE))
    prepared = ppptu.estimate(released, network, route)
    assert isinstance(prepared, ppptu.Estimate)
    assert prepared.refusal is None
    assert prepared.summary() == ppptu.estimate(released, gpd.read_file(ROADS), ROUTE).summary()
    with pytest.raises(ppptu.InputError, match=r"route\.network"):
        ppptu.estimate(released, ROADS, route)


def test_true_traces_are_not_estimated_from(network):
    with pytest.raises(ppptu.InputError, match="not released"):
        ppptu.estimate(ppptu.read_traces(TRACES), network, ROUTE)


def test_choose_epsilon_takes_the_table_that_read_traces_gives(network):
    route = ppptu.Route(network, ppptu.read_route(ROUTE))
    settings = {"epsilons": [0.8], "max_records": [5], "repeats": 2}
    advice = ppptu.choose_epsilon(
        route, trips=60, goal=0.3, traces=ppptu.read_traces(TRACES), **settings
    )
    assert (advice.epsilon, advice.max_records, advice.simulated) == (0.8, 5, False)
