"""Turn road lines into directed links that run from junction to junction."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse, spatial

from ppptu.arrays import compiled
from ppptu.fixes import Floats, Ints

JOIN_TOLERANCE_M = 0.5


def directed_segments(roads: gpd.GeoDataFrame, lines_m: np.ndarray) -> pd.DataFrame:
    """Return one row for each straight piece of road and direction, ordered along each link.

    Columns: `link`, the `row` of `roads`, nodes `tail` and `head`, and ends `x0, y0, x1, y1`.
    """
    xy, row = shapely.get_coordinates(lines_m, return_index=True)
    if {"u", "v"} <= set(roads.columns):
        node = _named_nodes(roads, row)
    else:
        xy, row = _add_t_junctions(xy, row)
        node = _touching_nodes(xy)
    first = np.flatnonzero((row[1:] == row[:-1]) & (node[1:] != node[:-1]))
    oneway = roads["oneway"].to_numpy(bool) if "oneway" in roads else np.zeros(len(roads), bool)
    back = first[~oneway[row[first]]]
    a, b = np.concatenate([first, back + 1]), np.concatenate([first + 1, back])
    segments = pd.DataFrame({"row": row[a], "tail": node[a], "head": node[b]})
    segments[["x0", "y0", "x1", "y1"]] = np.hstack([xy[a], xy[b]])
    # A road drawn twice would otherwise share its trips between the two copies.
    segments = segments.drop_duplicates(["tail", "head"], ignore_index=True)
    order, link = _chains(_successors(segments["tail"].to_numpy(), segments["head"].to_numpy()))
    return segments.iloc[order].assign(link=link).reset_index(drop=True)


def _named_nodes(roads: gpd.GeoDataFrame, row: Ints) -> Ints:
    """Number the vertices, joining lines only at the end nodes that `u` and `v` name."""
    ends, names = pd.factorize(np.concatenate([roads["u"], roads["v"]]), use_na_sentinel=False)
    node = len(names) + np.arange(len(row))
    rows = np.arange(len(roads))
    node[np.searchsorted(row, rows)] = ends[: len(roads)]
    node[np.searchsorted(row, rows, side="right") - 1] = ends[len(roads) :]
    return node


def _touching_nodes(xy: Floats) -> Ints:
    """Number the vertices so that those at one place share a number."""
    a, b = spatial.KDTree(xy).query_pairs(JOIN_TOLERANCE_M, output_type="ndarray").T
    graph = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(len(xy), len(xy)))
    return sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def _add_t_junctions(xy: Floats, row: Ints) -> tuple[Floats, Ints]:
    """Give a line a vertex wherever another one ends on it. Lines that only cross stay apart."""
    inner = row[1:] == row[:-1]
    first = np.flatnonzero(inner)
    ends = np.flatnonzero(np.r_[True, ~inner] | np.r_[~inner, True])
    pieces = shapely.linestrings(np.stack([xy[first], xy[first + 1]], axis=1))
    points = shapely.points(xy[ends])
    end, piece = shapely.STRtree(pieces).query(points, "dwithin", JOIN_TOLERANCE_M)
    along_m = shapely.line_locate_point(pieces[piece], points[end])
    length_m = shapely.length(pieces[piece])
    inside = np.minimum(along_m, length_m - along_m) > JOIN_TOLERANCE_M / 2
    after = first[piece[inside]]
    order = np.argsort(np.r_[np.arange(len(xy)), after + along_m[inside] / length_m[inside]])
    return np.vstack([xy, xy[ends[end[inside]]]])[order], np.r_[row, row[after]][order]


def _successors(tail: Ints, head: Ints) -> Ints:
    """Return the only segment that can follow each one, or -1 at a junction or a dead end."""
    nodes = max(tail.max(initial=0), head.max(initial=0)) + 1
    arriving, leaving = np.bincount(head, minlength=nodes), np.bincount(tail, minlength=nodes)
    pairs = np.unique(np.minimum(tail, head) * nodes + np.maximum(tail, head))
    neighbours = np.bincount(np.r_[pairs // nodes, pairs % nodes], minlength=nodes)
    through = (neighbours == 2) & (arriving == leaving)
    by_tail = np.argsort(tail, kind="stable")
    slot = np.minimum(np.searchsorted(tail[by_tail], head), len(tail) - 1)
    u_turn = head[by_tail[slot]] == tail
    return np.where(through[head], by_tail[np.minimum(slot + u_turn, len(tail) - 1)], -1)


@compiled
def _chains(successor: Ints) -> tuple[Ints, Ints]:
    """List the segments chain by chain, with the number of each one's chain."""
    count = len(successor)
    follows, seen = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    for segment in successor:
        if segment >= 0:
            follows[segment] = True
    order, chain = np.empty(count, np.int64), np.empty(count, np.int64)
    filled = chains = 0
    for rings in (False, True):  # A ring with no junction has no first segment.
        for segment in range(count):
            if seen[segment] or (follows[segment] and not rings):
                continue
            while segment >= 0 and not seen[segment]:
                seen[segment], order[filled], chain[filled] = True, segment, chains
                filled += 1
                segment = successor[segment]
            chains += 1
    return order, chain
