"""Hub labels against Dijkstra's algorithm."""

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from ppptu.roads.shortest_paths import UNIT_M, build_labels, costs_m, paths


def check(tail, head, cost_m):
    """Compare every pair's cost, and walk every pair's path."""
    nodes = max(tail.max(), head.max()) + 1
    direct_m = np.full((nodes, nodes), np.inf)
    np.minimum.at(direct_m, (tail, head), cost_m)
    expected_m = dijkstra(csgraph_from_dense(direct_m, null_value=np.inf)).ravel()
    labels = build_labels(tail, head, cost_m)
    source, target = np.indices((nodes, nodes)).reshape(2, -1)
    np.testing.assert_allclose(costs_m(labels, source, target), expected_m)

    starts, links = paths(labels, source, target)
    pair = np.repeat(np.arange(len(source)), np.diff(starts))
    driven = np.diff(starts) > 0
    assert np.array_equal(driven, np.isfinite(expected_m) & (source != target))
    walked_m = np.bincount(pair, cost_m[links], len(source))
    np.testing.assert_allclose(walked_m[driven], expected_m[driven])
    assert np.array_equal(tail[links[starts[:-1][driven]]], source[driven])
    assert np.array_equal(head[links[starts[1:][driven] - 1]], target[driven])
    assert (head[links[:-1]] == tail[links[1:]])[np.diff(pair) == 0].all()


@pytest.mark.parametrize("links_per_node", [0.7, 1.5, 3, 10], ids=lambda n: f"{n} links a node")
@pytest.mark.parametrize("costs", [1, 3, 5000], ids=lambda n: f"{n} costs")
def test_random_graphs_with_ties_parallel_links_loops_and_islands(links_per_node, costs):
    rng = np.random.default_rng(costs)
    for nodes in rng.integers(2, 90, 25):
        tail, head = rng.integers(nodes, size=(2, int(nodes * links_per_node)))
        check(tail, head, rng.integers(1, costs + 1, len(tail)).astype(float))


def test_a_square_grid_where_nearly_every_path_ties():
    node = np.arange(400).reshape(20, 20)
    a, b = np.r_[node[:, :-1].flat, node[:-1].flat], np.r_[node[:, 1:].flat, node[1:].flat]
    check(np.r_[a, b], np.r_[b, a], np.full(2 * len(a), 100.0))


def test_a_one_way_ring_a_star_and_a_lone_loop():
    node = np.arange(200)
    check(node, np.roll(node, 1), np.ones(200))
    check(np.r_[node, 0 * node], np.r_[0 * node, node], np.ones(400))
    check(node[:1], node[:1], np.ones(1))


def test_links_of_no_length_still_unpack():
    labels = build_labels(np.array([0, 1, 1, 2]), np.array([1, 0, 2, 1]), np.zeros(4))
    ends = np.array([0]), np.array([2])
    assert paths(labels, *ends)[1].tolist() == [0, 2]
    assert costs_m(labels, *ends)[0] <= 2 * UNIT_M


def test_a_continent_does_not_overflow():
    node = np.arange(41)
    check(node[:-1], node[1:], np.full(40, 1e6))
