import shutil
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ppptu._support import locations
from ppptu.datasets.taxis import fares, taxi_hour
from ppptu.errors import InputError, MissingDataError

EIGHT_AM = pd.Timestamp("2008-06-06 15:00Z").timestamp()
# Cab: (seconds after 8 AM Pacific, occupied).
CABS = {
    "a": [
        (-60, 1),
        (0, 1),
        (60, 0),
        (120, 1),
        (720, 1),
        (1321, 1),
        (1380, 1),
        (1440, 0),
        (1500, 1),
    ],
    "b": [(1560, 0), (3599, 1), (3600, 1)],
}


@pytest.fixture(params=["folder", "archive"])
def small_data(tmp_path, request):
    folder = tmp_path / locations.TAXI_FOLDER
    folder.mkdir()
    (folder / "_cabs.txt").write_text('<cab id="a" updates="9"/>')
    for cab, records in CABS.items():
        lines = [f"{37.7 + s / 1e5:.5f} -122.4 {o} {EIGHT_AM + s:.0f}\r\n" for s, o in records]
        (folder / f"new_{cab}.txt").write_text("".join(reversed(lines)), newline="")
    if request.param == "archive":
        shutil.make_archive(str(folder), "gztar", tmp_path, folder.name)
        shutil.rmtree(folder)
    (tmp_path / "bay-area").mkdir()
    nodes, edges = (tmp_path / file for file in locations.BAY_AREA)
    nodes.write_text("osmid,x,y\n1,-122.4,37.7\n2,-122.4,37.8\n")
    edges.write_text("uniqueid,u,v,length,lanes,speed_mph\n0,1,2,11100,2,30\n")
    return tmp_path


def seconds(traces):
    return [list(trip) for trip in np.split(traces.time_s - EIGHT_AM, traces.starts[1:-1])]


def test_a_trip_is_a_cabs_hour(small_data):
    scenario = taxi_hour(small_data)
    assert not scenario.stand_in
    assert list(scenario.traces.trip_ids) == list(scenario.traces.person_ids) == ["a", "b"]
    assert seconds(scenario.traces) == [[0, 60, 120, 720, 1321, 1380, 1440, 1500], [1560, 3599]]
    assert sum(scenario.traces.dropped.values()) == 2
    with pytest.raises(InputError, match=r"no record.*from 2008-06-06 07:59 to 2008-06-06 09:00"):
        taxi_hour(small_data, day="2008-06-07")


def test_fares_are_occupied_runs_cut_at_gaps(small_data):
    morning = fares(small_data)
    assert seconds(morning) == [[120, 720], [1321, 1380], [3599, 3600]]
    assert list(morning.person_ids) == ["a", "a", "b"]
    assert len(morning) + sum(morning.dropped.values()) == 12
    assert seconds(fares(small_data, hours=None)) == [[-60, 0], *seconds(morning)]


def test_bad_options_and_absent_data_are_explained(tmp_path):
    for options in ({"day": "6 June"}, {"hour": 24}):
        with pytest.raises(InputError, match="Give a day such as"):
            taxi_hour(tmp_path, **options)
    with pytest.raises(InputError, match="rising pair"):
        fares(tmp_path, hours=(9, 8))
    with pytest.raises(MissingDataError, match="IEEE DataPort"):
        fares(tmp_path)


def test_the_stand_in_is_labelled_repeatable_and_on_its_roads(tmp_path):
    scenario = taxi_hour(tmp_path)
    traces, route = scenario.traces, scenario.route[0]
    assert scenario.stand_in and "simulated" in scenario.source
    assert list(traces.counts) == [60] * 420
    assert np.array_equal(traces.x, taxi_hour(tmp_path).traces.x)
    assert not np.array_equal(traces.x, taxi_hour(tmp_path, hour=9).traces.x)
    assert 50e3 < route.length < 55e3
    assert scenario.roads.union_all().distance(shapely.points(traces.x, traces.y)[::9]).max() < 30
    south_m = -np.diff(traces.y.reshape(420, 60))
    assert 0.1 < np.mean((south_m > 1000).any(axis=1)) < 0.6
    step_m = np.hypot(south_m, np.diff(traces.x.reshape(420, 60)))
    assert 0.2 < np.mean(step_m < 25) < 0.6


def test_the_real_hour_and_its_route_keep_to_us101_south(data_with):
    scenario = taxi_hour(data_with(locations.TAXI_ARCHIVE, *locations.BAY_AREA))
    assert (scenario.traces.n_trips, len(scenario.traces)) == (440, 23_092)

    roads = scenario.roads.to_crs(32610).drop_duplicates(["u", "v"]).reset_index(drop=True)
    u, v = pd.factorize(np.concatenate([roads["u"], roads["v"]]))[0].reshape(2, -1)
    size = max(u.max(), v.max()) + 1
    graph = csr_array((roads.length + 1e-6, (u, v)), shape=(size, size))
    # A waypoint on a two-way street is as near to both directions; take the southward one.
    southward = roads[shapely.get_y(shapely.get_point(roads.geometry, -1)) < roads.centroid.y]
    stops = [southward.distance(point).idxmin() for point in scenario.route.to_crs(32610)]
    assert roads.loc[stops].distance(scenario.route.to_crs(32610), align=False).max() < 1
    rows = [stops[-1]]
    for end, start in pairwise(reversed(stops)):
        _, previous = dijkstra(graph, indices=v[start], return_predecessors=True)
        node = u[end]
        while node != v[start]:
            rows.append(np.flatnonzero((u == previous[node]) & (v == node))[0])
            node = previous[node]
        rows.append(start)
    path = roads.loc[rows[::-1]]
    assert path.length.sum() == pytest.approx(52e3, abs=1e3)
    along_m = path.length.cumsum()
    assert path["speed_mps"][(along_m > 1e3) & (along_m < 49e3)].min() > 20
    # I-280, the other freeway, runs west of this line south of Daly City.
    assert path.to_crs(4326).total_bounds[0] > -122.41
