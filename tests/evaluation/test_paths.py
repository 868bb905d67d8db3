import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from benchmarks.kubicka import paths_of_roads
from ppptu.evaluation.adversary import covered_m, path_scores
from ppptu.roads.network import Network


def table(*rows):
    return pd.DataFrame(np.reshape(rows, (-1, 4)), columns=["trip", "link", "from_m", "to_m"])


TRUE = table((0, 1, 0, 100), (0, 2, 0, 300))


@pytest.mark.parametrize(
    ("matched", "recovered", "wrong"),
    [
        (TRUE, 1, 0),
        (table((0, 1, 50, 100), (0, 2, 0, 150), (0, 3, 0, 50)), 0.5, 0.2),
        (table((1, 1, 0, 100)), 0, 1),
        (table((0, 2, 0, 300), (0, 2, 100, 200)), 0.75, 0),
        (table((0, 2, 250, 300), (0, 2, 0, 50)), 0.25, 0),
        (table(), 0, 0),
    ],
    ids=["same", "partly", "another trip's", "twice", "both ends of a link", "no path"],
)
def test_scores_by_hand(matched, recovered, wrong):
    assert path_scores(TRUE, matched) == pytest.approx({"recovered": recovered, "wrong": wrong})


def test_with_no_true_length_nothing_can_be_recovered():
    assert np.isnan(path_scores(table((0, 1, 5, 5)), TRUE)["recovered"])


def test_covered_length_equals_a_count_of_whole_metres():
    rng = np.random.default_rng(0)
    rows = np.c_[rng.integers(4, size=(60, 2)), np.sort(rng.integers(30, size=(60, 2)))]
    metres = {(trip, link, m) for trip, link, a, b in rows for m in range(a, b)}
    assert covered_m(table(*rows)) == len(metres)


def test_rows_of_the_roads_become_stretches_of_their_link():
    lines = shapely.linestrings([[(a, 0), (b, 0)] for a, b in [(30, 70), (0, 30), (70, 150)]])
    network = Network(gpd.GeoDataFrame({"oneway": [True] * 3}, geometry=lines))
    paths = paths_of_roads(network, np.array([1, 2]))
    assert paths.to_numpy().tolist() == [[0, 0, 0, 30], [0, 0, 70, 150]]
