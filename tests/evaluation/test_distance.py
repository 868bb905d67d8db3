from math import inf, nan

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from ppptu.errors import InputError
from ppptu.evaluation.distance import RoadDistances, fix_distances_m, mean_distances
from ppptu.fixes import Released
from ppptu.matching.matcher import snap
from ppptu.roads.network import Network

# A block, 400 m by 100 m, drawn anticlockwise, with a spur at each of two corners; and an island.
SIDES = [[(0, 0), (400, 0)], [(400, 0), (400, 100)], [(400, 100), (0, 100)], [(0, 100), (0, 0)]]
OTHERS = [[(0, 0), (-50, -50)], [(400, 100), (450, 150)], [(0, 900), (400, 900)]]


def network(oneway, speed_mps=10.0):
    columns = {"oneway": [oneway] * 4 + [False] * 3, "speed_mps": speed_mps}
    return Network(gpd.GeoDataFrame(columns, geometry=shapely.linestrings(SIDES + OTHERS)))


def placed(roads, points, counts=None):
    x, y = np.array(points, float).T
    starts = np.cumsum([0, *(counts or [len(x)])])
    fixes = Released(
        trip_ids=np.arange(len(starts) - 1),
        starts=starts,
        time_s=np.arange(len(x), dtype=float),
        x=x,
        y=y,
        epsilon=np.full(len(x), inf),
        geographic=False,
    )
    return snap(fixes, roads)


@pytest.mark.parametrize(
    ("oneway", "noisy", "expected"),
    [
        (False, (130, 0), [30, 30, 30]),
        (False, (70, 0), [30, 30, 30]),
        (False, (100, 100), [100, 300, 300]),
        (True, (130, 0), [30, 30, 30]),
        (True, (70, 0), [30, 30, 970]),
        (True, (100, 100), [100, 300, 700]),
        (True, (100, 0), [0, 0, 0]),
        (True, (100, 900), [900, inf, inf]),
    ],
)
def test_distances_worked_by_hand(oneway, noisy, expected):
    roads = network(oneway)
    found = fix_distances_m(placed(roads, [(100, 0)]), placed(roads, [noisy]), RoadDistances(roads))
    assert found.iloc[0].tolist() == pytest.approx(expected, abs=0.2)


def test_the_drive_is_the_shortest_and_not_the_fastest():
    lines = [[(-100, 0), (0, 0)], [(0, 0), (400, 0)], [(400, 0), (500, 0)]]
    lines += [[(0, 0), (200, 150)], [(200, 150), (400, 0)]]
    columns = {"oneway": True, "speed_mps": [10, 1, 10, 40, 40]}
    roads = Network(gpd.GeoDataFrame(columns, geometry=shapely.linestrings(lines)))
    a, b = placed(roads, [(-50, 0)]), placed(roads, [(450, 0)])
    assert fix_distances_m(a, b, RoadDistances(roads))["directed_m"][0] == pytest.approx(500)


def test_the_two_directions_of_a_road_are_one_place():
    roads = network(False)
    true, other = placed(roads, [(100, 900)]), placed(roads, [(100, 900)])
    links, link = roads.links, true.link[0]
    other.link[:] = np.flatnonzero(
        (links.tail == links.head[link]) & (links.head == links.tail[link])
    )
    other.offset_m[:] = 400 - true.offset_m
    assert fix_distances_m(true, other, RoadDistances(roads)).iloc[0].tolist() == [0, 0, 0]


def test_trips_count_equally_and_fixes_with_no_distance_are_counted():
    roads = network(False)
    true = placed(roads, [(100, 0)] * 5, [1, 4])
    noisy = placed(roads, [(200, 0), (110, 0), (130, 0), (100, 900), (0, 0)], [1, 4])
    noisy.link[-1], noisy.offset_m[-1] = -1, nan
    found = pd.Series(mean_distances(true, noisy))
    assert found.tolist() == pytest.approx([(100 + 940 / 3) / 2, 60, 60, 0.2, 0.2])


def test_unpaired_fixes_are_refused():
    roads = network(False)
    with pytest.raises(InputError, match="same trips"):
        fix_distances_m(placed(roads, [(1, 0)]), placed(roads, [(1, 0)] * 2), RoadDistances(roads))
