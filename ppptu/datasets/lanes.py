"""Recover a directed road network from the lanes that a SUMO trace names.

A lane is called `<edge>_<index>`, and lanes starting with ":" lie inside junctions. All lanes of an
edge become one road, so that a vehicle that changes lane stays on the route.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

_SHORTEST_EDGE_M = 1.0  # Anything shorter shows no direction, and counts as part of a junction.
_FASTEST_MPS = 70.0  # SUMO teleports vehicles out of jams; such a jump is no road.
_LANE_WIDTH_M = 3.5
_SAME_WAY_M = 10.0  # Two ways across a junction differ by a few lane widths at most.


def roads_from_lanes(fixes: pd.DataFrame) -> gpd.GeoDataFrame:
    """Return one-way roads for the edges driven and for the turns made between them.

    `fixes` has `vehicle, time_s, lane, pos_m, x, y`, sorted by vehicle and time. In the result,
    `edge` is the SUMO edge (missing for a turn) and `vehicles` counts those seen to use the road.
    """
    fixes = fixes.reset_index(drop=True)
    fixes["edge"] = fixes["lane"].str.replace(r"_\d+$", "", regex=True)
    edges = _edges(fixes[~fixes["lane"].str.startswith(":")])
    roads = pd.concat([edges, _turns(fixes, edges)], ignore_index=True)
    return gpd.GeoDataFrame(_without_shortcuts(roads).assign(oneway=True), geometry="geometry")


def _edges(fixes: pd.DataFrame) -> pd.DataFrame:
    """Draw each edge along the lane that was seen over most of its length."""
    rows = []
    for edge, seen in fixes.assign(metre=fixes["pos_m"].round()).groupby("edge"):
        lane = seen[seen["lane"] == seen.groupby("lane")["metre"].nunique().idxmax()]
        xy = lane.groupby("metre")[["x", "y"]].mean().to_numpy()
        if len(xy) > 1 and (line := shapely.LineString(xy)).length >= _SHORTEST_EDGE_M:
            rows.append((edge, seen["vehicle"].nunique(), line.simplify(0.2)))
    edges = pd.DataFrame(rows, columns=["edge", "vehicles", "geometry"])
    return edges.assign(u=2 * edges.index, v=2 * edges.index + 1)


def _turns(fixes: pd.DataFrame, edges: pd.DataFrame) -> pd.DataFrame:
    """Join each edge to those driven next, bending where the junction's lanes do."""
    step_m = np.hypot(fixes["x"].diff(), fixes["y"].diff())
    elapsed_s = fixes["time_s"].diff()
    continues = (fixes["vehicle"] == fixes["vehicle"].shift()) & (
        (step_m <= _FASTEST_MPS * elapsed_s)
        & (elapsed_s <= 1.5 * elapsed_s[elapsed_s > 0].median())
    )
    here = fixes["edge"].map(pd.Series(edges.index, edges["edge"]))
    by_run = here.groupby((~continues).cumsum())
    moves = fixes.assign(last=by_run.ffill().shift().where(continues), next=by_run.bfill())
    moves = moves.assign(in_junction=here.isna())[moves["last"] != moves["next"]]
    rows = []
    for (last, following), seen in moves.groupby(["last", "next"]):
        start = shapely.get_coordinates(edges["geometry"][last])[-1]
        end = shapely.get_coordinates(edges["geometry"][following])[0]
        inside = seen.loc[seen["in_junction"], ["x", "y"]].to_numpy()
        lopsided_m = np.abs(np.hypot(*(inside - start).T) - np.hypot(*(inside - end).T))
        midway = inside[lopsided_m < np.hypot(*(end - start)) / 4]
        bend = [midway.mean(axis=0)] if len(midway) else []
        # Lanes lie side by side, so a bend no wider than one says nothing about the turn.
        line = shapely.LineString([start, *bend, end]).simplify(_LANE_WIDTH_M)
        rows.append((edges["v"][last], edges["u"][following], seen["vehicle"].nunique(), line))
    return pd.DataFrame(rows, columns=["u", "v", "vehicles", "geometry"])


def _without_shortcuts(roads: pd.DataFrame) -> pd.DataFrame:
    """Drop turns that only skip an edge which a vehicle crossed between two fixes."""
    u, v = roads["u"].to_numpy(np.int32), roads["v"].to_numpy(np.int32)
    length_m = shapely.length(roads["geometry"].to_numpy()) + 1e-6
    keep = roads["edge"].notna().to_numpy(copy=True)
    size = 2 * keep.sum()
    for turn in sorted(np.flatnonzero(~keep), key=lambda row: length_m[row]):
        graph = csr_array((length_m[keep], (u[keep], v[keep])), shape=(size, size))
        keep[turn] = dijkstra(graph, indices=u[turn])[v[turn]] > length_m[turn] + _SAME_WAY_M
    return roads[keep].astype({"u": "int64", "v": "int64"}).reset_index(drop=True)
