"""Turn road lines into directed links that run from junction to junction."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse, spatial

from ppptu._support.arrays import Bools, Floats, Ints
from ppptu._support.compiling import compiled
from ppptu.errors import InputError

JOIN_TOLERANCE_M = 0.5


def directed_segments(roads: gpd.GeoDataFrame, lines_m: np.ndarray) -> pd.DataFrame:
    """Return one row for each straight piece of road and direction, ordered along each link.

    Columns: `link`, the `row` of `roads`, nodes `tail` and `head`, and ends `x0, y0, x1, y1`.
    """
    xy, row = shapely.get_coordinates(lines_m, return_index=True)
    if {"u", "v"} <= set(roads.columns):
        node = _named_nodes(roads, xy, row)
    else:
        xy, row = _add_t_junctions(xy, row)
        node = _touching_nodes(xy, row)
    first = np.flatnonzero((row[1:] == row[:-1]) & (node[1:] != node[:-1]))
    back = first[~_one_way(roads)[row[first]]]
    a, b = np.concatenate([first, back + 1]), np.concatenate([first + 1, back])
    segments = pd.DataFrame({"row": row[a], "tail": node[a], "head": node[b]})
    segments[["x0", "y0", "x1", "y1"]] = np.hstack([xy[a], xy[b]])
    # A road drawn twice would otherwise share its trips between the two copies.
    segments = segments.drop_duplicates(["tail", "head"], ignore_index=True)
    order, link = _chains(_successors(segments["tail"].to_numpy(), segments["head"].to_numpy()))
    return segments.iloc[order].assign(link=link).reset_index(drop=True)


def _one_way(roads: gpd.GeoDataFrame) -> Bools:
    """Read the `oneway` column, where a missing value means two-way."""
    flags = roads["oneway"] if "oneway" in roads else pd.Series(False, roads.index)
    odd = flags[flags.notna() & ~flags.astype(object).isin([True, False])]
    if len(odd):
        raise InputError(
            f"The roads' oneway column holds {odd.iloc[0]!r}. Give True or False, or load them "
            "with read_roads."
        )
    return flags.astype(object).isin([True]).to_numpy()


def _named_nodes(roads: gpd.GeoDataFrame, xy: Floats, row: Ints) -> Ints:
    """Number the vertices, joining lines only at the end nodes that `u` and `v` name."""
    ends, names = pd.factorize(pd.concat([roads["u"], roads["v"]]))
    ends[ends < 0] = len(names) + np.arange((ends < 0).sum())  # A missing id joins nothing.
    u, v = ends.reshape(2, -1)
    first, last = _line_ends(row)
    node, inner = np.where(first, u[row], v[row]), ~(first | last)
    # Copies of a road, in either direction, share their inner vertices too.
    copy = np.minimum(u, v) * len(ends) + np.maximum(u, v)
    place = pd.factorize(xy[inner, 0] + 1j * xy[inner, 1])[0]
    copy = pd.factorize(copy)[0][row[inner]]
    node[inner] = ends.max() + 1 + pd.factorize(copy * len(row) + place)[0]
    return node


def _line_ends(row: Ints) -> tuple[Bools, Bools]:
    """Mark the first vertex of each line, and the last."""
    return np.diff(row, prepend=-1) != 0, np.diff(row, append=-1) != 0


def _touching_nodes(xy: Floats, row: Ints) -> Ints:
    """Number the vertices so that those at one place share a number."""
    a, b = spatial.KDTree(xy).query_pairs(JOIN_TOLERANCE_M, output_type="ndarray").T
    # Joining every close pair would shrink a densely drawn line to one point.
    step_m = np.hypot(*np.diff(xy, axis=0).T) * (np.diff(row) == 0)
    spacing_m, end = np.maximum(np.r_[0, step_m], np.r_[step_m, 0]), np.logical_or(*_line_ends(row))
    joined = 2 * np.hypot(*(xy[a] - xy[b]).T) <= np.maximum(spacing_m[a], spacing_m[b])
    joined |= (end[a] & end[b]) | ((end[a] | end[b]) & (row[a] != row[b]))
    a, b = a[joined], b[joined]
    graph = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(len(xy), len(xy)))
    return sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def _add_t_junctions(xy: Floats, row: Ints) -> tuple[Floats, Ints]:
    """Give a line a vertex wherever another one ends on it. Lines that only cross stay apart."""
    first = np.flatnonzero(row[1:] == row[:-1])
    ends = np.flatnonzero(np.logical_or(*_line_ends(row)))
    pieces = shapely.linestrings(np.stack([xy[first], xy[first + 1]], axis=1))
    points = shapely.points(xy[ends])
    end, piece = shapely.STRtree(pieces).query(points, "dwithin", JOIN_TOLERANCE_M)
    along_m = shapely.line_locate_point(pieces[piece], points[end])
    length_m = shapely.length(pieces[piece])
    corners_m = [np.hypot(*(xy[first[piece] + i] - xy[ends[end]]).T) for i in (0, 1)]
    inside = np.minimum(*corners_m) > JOIN_TOLERANCE_M  # Otherwise it joins the vertex there.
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
