"""The benchmark runs and scores fairly. Nothing here asserts a time."""

import importlib
import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.sparse import csgraph, csr_array

from ppptu.matching.matcher import match
from ppptu.roads.network import Network
from ppptu.study import yardstick


@pytest.fixture(autouse=True)
def benchmarks(monkeypatch):
    """The folder is not part of the package."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    importlib.import_module("benchmarks.__main__")
    return importlib.import_module("benchmarks")


def test_the_ablation_takes_each_part_away_and_puts_it_back():
    ablation = importlib.import_module("benchmarks.ablation").ablation
    later = yardstick.later_trips("sumo", "tuning", trips=300, routes=20)
    before = yardstick.answers(later, [0.02], rivals=False)["error"].mean()
    rows = dict(re.findall(r"^\| (.+) \| (.+) \|$", ablation([later], (0.02,)), re.M))
    assert rows["Nothing"].endswith("%")
    assert float(rows["The smoother: matched lengths instead"].split()[0]) > 1
    assert rows["Road classes"] == "+0.0 ± 0.0"  # This map has none.
    assert yardstick.answers(later, [0.02], rivals=False)["error"].mean() == before


@pytest.fixture
def work(benchmarks, tmp_path):
    """A crooked grid, 3 km a side, on which shortest paths are unique."""
    corners = np.stack(np.meshgrid(*[500.0 * np.arange(7)] * 2), axis=-1)
    corners += np.random.default_rng(0).normal([500_000, 4_180_000], 50, corners.shape)
    streets = shapely.linestrings([*corners, *corners.swapaxes(0, 1)])
    gpd.GeoDataFrame(geometry=streets, crs=32610).to_parquet(tmp_path / "roads.parquet")
    return benchmarks.workload.Workload(tmp_path / "roads.parquet", tmp_path, 20, 20, 6)


def test_one_command_prints_the_tables(benchmarks, work, tmp_path, monkeypatch, capsys):
    pytest.importorskip("fastmm", reason="needs the benchmark extra")
    monkeypatch.setattr(benchmarks.search, "BOUNDS", {"shortest": [3000], "fastest": [300]})
    sizes = ["--trips=20", "--scored-trips=20", "--searched-trips=6", "--repeats=1"]
    folders = [f"--data={tmp_path}", f"--searches={tmp_path / 'searches'}"]
    parts = ["--parts", "search", "fastmm", "cores", "trips", "city", "taxis"]
    assert benchmarks.__main__.main([str(work.roads_path), *sizes, *folders, *parts]) == 0
    printed = capsys.readouterr().out
    assert "20 simulated trips" in printed and "Every taxi record: not measured" in printed
    for title in ("fastmm's settings", "Matching alone", "From road file", "Ten times", "A city"):
        assert f"**{title}" in printed
    assert "| no |" not in printed  # Two cores gave what one did.
    recovered = re.findall(r"\| ∞ \| (?:ppptu|fastmm, most accurate)[^|]*\| ([\d.]+)%", printed)
    assert len(recovered) == 2 and min(map(float, recovered)) > 90

    (record,) = (tmp_path / "searches").iterdir()
    recorded = pd.read_csv(record)
    assert recorded.groupby(["mode", "epsilon"]).size().gt(8).tolist() == [True] * 6
    monkeypatch.setattr(benchmarks.search, "new_process", None)  # A replay starts no fastmm.
    assert len(benchmarks.search.search(work, record, tmp_path)) == len(recorded)


def test_a_split_trip_keeps_its_pieces_and_their_offsets(benchmarks, tmp_path):
    pytest.importorskip("fastmm", reason="needs the benchmark extra")
    peer = benchmarks.peer
    xy_m = np.array([[0.0, 0], [1000, 0], [1000, 0], [2000, 0]])
    links = peer.Links(*map(np.array, ([0, 1], [1, 2], [10.0, 10], [0, 2, 4])), xy_m)
    fixes_m = np.array([[200.0, 1], [400, 1], [600, 900], [800, 1], [1300, 1]])
    with benchmarks.processes.new_process() as call:
        call(peer.prepare, links, peer.Table("shortest", 3000), str(tmp_path))
        trips = peer.Trips(np.array([0, 5]), fixes_m)
        rows, _ = call(peer.paths, trips, peer.Setting(4, 50, 10, 0, 10))
    np.testing.assert_allclose(rows, [[0, 0, 200, 400], [0, 0, 800, np.inf], [0, 1, 0, 300]])


def test_settings_are_not_searched_on_the_scored_trips(work):
    assert not np.isin(work.searched.traces.x, work.scored.traces.x).any()


def test_the_fastest_setting_must_be_near_the_best(benchmarks):
    peer, search = benchmarks.peer, benchmarks.search
    small, large = peer.Table("shortest", 2000), peer.Table("shortest", 4000)
    best, fast, soon, poor = (
        search.Trial(0.3, table, peer.Setting(8, 50, 10, 0, 10), recovered, 0.1, speed, prepare_s)
        for table, recovered, speed, prepare_s in [
            (large, 0.9, 100, 60),
            (large, 0.89, 900, 60),
            (small, 0.885, 800, 10),
            (small, 0.87, 5000, 10),
        ]
    )
    assert search.choose([poor, soon, fast, best], 0.3, 1000) == {
        "most accurate": [best],
        "fastest near-best": [fast, best],
        "soonest done": [soon],
    }


def test_the_larger_city_is_one_city_with_the_same_trips(benchmarks, work):
    city = benchmarks.scaling.TiledCity(work.network)
    network = Network(city.roads(10))
    ends, nodes = (network.links.tail, network.links.head), network.links.head.max() + 1
    graph = csr_array((network.links.length_m, ends), shape=(nodes, nodes))
    assert csgraph.connected_components(graph, connection="strong")[0] == 1
    assert 10 < network.links.length_m.sum() / work.network.links.length_m.sum() < 13
    released = benchmarks.workload.noisy(work.timed, np.inf)
    here, there = match(released, work.network), match(city.scatter(released, 10), network)
    assert np.median(np.abs(here.along_m - there.along_m)) < 0.01


def test_a_missing_road_file_is_explained(benchmarks, tmp_path, capsys):
    assert benchmarks.__main__.main([f"--data={tmp_path}", "--parts", "cores"]) == 2
    assert "roads.parquet" in capsys.readouterr().err


def test_an_estimate_is_timed_in_rows_of_predict(benchmarks, work):
    (printed,) = benchmarks.scaling.one_answer(work, 1)
    rows = re.findall(r"^\| (.+) \| [\d.]+ \| ([\d.]+) \|$", printed, re.M)
    assert len(rows) == 3 and rows[0][1] == "1.0" and "intervals" in rows[2][0]
