import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ppptu.datasets.creteil import read_trace
from ppptu.datasets.lanes import roads_from_lanes

# Edges along the x axis, as (start, end) in metres. The gaps between them are junctions.
EDGES = {"a": (0, 100), "short": (104, 108), "b": (112, 200), "far": (900, 1000)}


def drive(vehicle, positions_m, lanes=0):
    rows = []
    for second, (x, lane) in enumerate(np.broadcast(positions_m, lanes)):
        edge = next((name for name, (a, b) in EDGES.items() if a <= x <= b), ":junction")
        start_m = EDGES.get(edge, (0,))[0]
        rows.append((vehicle, second, f"{edge}_{lane}", x - start_m, x, 3.2 * lane))
    return pd.DataFrame(rows, columns=["vehicle", "time_s", "lane", "pos_m", "x", "y"])


def turns(roads):
    edges = roads.dropna(subset="edge")
    ending, starting = edges.set_index("v")["edge"], edges.set_index("u")["edge"]
    return {(ending[t.u], starting[t.v]) for t in roads[roads["edge"].isna()].itertuples()}


def test_lanes_merge_and_a_skipped_edge_makes_no_bypass():
    slow = drive("slow", np.arange(0.0, 201))
    fast = drive("fast", np.arange(0.0, 201, 20), lanes=[0, 0] + [1] * 9)
    roads = roads_from_lanes(pd.concat([fast, slow]))
    assert sorted(roads["edge"].dropna()) == ["a", "b", "short"]
    assert turns(roads) == {("a", "short"), ("short", "b")}
    assert roads.length.sum() == pytest.approx(200)


def test_neither_a_teleport_nor_the_next_vehicle_makes_a_road():
    trips = [
        drive("one", [0.0, 50, 100, 900, 950]),
        drive("two", [60.0, 90]),
        drive("3", [120.0, 150]),
    ]
    assert turns(roads_from_lanes(pd.concat(trips))) == set()


def test_roads_agree_with_the_network_that_was_simulated(data_with):
    sumolib = pytest.importorskip("sumolib")
    folder = data_with("creteil-regenerated") / "creteil-regenerated"
    net = sumolib.net.readNet(str(folder / "roundabout.net.xml"))
    fixes, _ = read_trace(folder / "trace.zip")
    roads = roads_from_lanes(fixes)
    edges = roads.dropna(subset="edge").set_index("edge")

    for name, line in edges.geometry.items():
        lanes = [shapely.LineString(lane.getShape()) for lane in net.getEdge(name).getLanes()]
        lane = min(lanes, key=line.hausdorff_distance)
        points = shapely.points(line.coords)
        assert shapely.distance(lane, points).max() < 1, name
        assert lane.project(points[0]) < lane.project(points[-1]), name
    true_length_m = sum(net.getEdge(name).getLength() for name in edges.index)
    assert edges.length.sum() == pytest.approx(true_length_m, rel=0.02)

    # Each turn exists, passing only through edges too short to be seen on every trip.
    for before, after in turns(roads):
        path, _ = net.getShortestPath(net.getEdge(before), net.getEdge(after))
        assert path and all(edge.getLength() < 15 for edge in path[1:-1]), (before, after)

    # Each move that was driven can be driven on the result, without a detour.
    size = roads["v"].max() + 1
    distance_m = dijkstra(csr_array((roads.length + 1e-6, (roads["u"], roads["v"])), (size, size)))
    fixes["edge"] = fixes["lane"].str.rsplit("_", n=1).str[0]
    seen = fixes[fixes["edge"].isin(edges.index)]
    moves = seen.assign(next=seen.groupby("vehicle")["edge"].shift(-1)).query("edge != next")
    for before, after in moves.dropna().groupby(["edge", "next"]).groups:
        gap_m = edges.geometry[before].distance(edges.geometry[after])
        assert distance_m[edges["v"][before], edges["u"][after]] < 1.5 * gap_m + 15, (before, after)

    assert roads.union_all().distance(shapely.points(fixes[["x", "y"]][::20])).max() < 10
