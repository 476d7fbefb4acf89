"""The partition against enumeration, and the arithmetic of islands against cases worked by hand."""

from itertools import combinations

import numpy as np
import pytest

from gldcontrol.microgrids.backing import EnergyLoans, overload_w
from gldcontrol.microgrids.balance import Members, admitted, fading_mean, serving_order
from gldcontrol.microgrids.partition import feeder_graph, spectral_partition
from gldcontrol.microgrids.tree import Tree


def random_feeder(rng, size, parts):
    parents, path = [0], [0]
    for node in range(1, size):
        del path[max(len(path) - rng.geometric(0.6) + 1, 1) :]
        parents.append(path[-1])
        path.append(node)
    load_w = rng.uniform(1e3, 1e4, (size, 3))
    supply_w = rng.uniform(0, 2e4, (size, 3)) * (rng.random((size, 1)) < 0.7)
    return feeder_graph(Tree(np.array(parents)), load_w, supply_w, parts)


def cost_by_definition(graph, edges):
    """Infinite if a part lacks load or supply."""
    parent, part = graph.tree.parent, [0]
    for node in range(1, len(parent)):
        part.append(node if node in edges else part[parent[node]])
    part, cost = np.array(part), 0
    for top in (0, *edges):
        if not graph.needs[part == top].any(axis=0).all():
            return np.inf
        cost += sum(graph.weight[e] for e in edges if top in (e, part[parent[e]])) / graph.mass[part == top].sum()
    return cost


def test_partitions_of_small_graphs_are_the_best():
    rng, ratios = np.random.default_rng(1), []
    for parts in [2, 3, 4] * 30:
        graph = random_feeder(rng, 14, parts)
        best = min(cost_by_definition(graph, edges) for edges in combinations(range(1, 14), parts - 1))
        edges = tuple(np.flatnonzero(spectral_partition(graph, parts)))
        assert len(edges) == parts - 1
        ratios.append(cost_by_definition(graph, edges) / best)
    assert ratios == pytest.approx([1] * 90)


def test_a_long_chain_is_cut_where_nothing_flows():
    """Four stretches, each with its supply at its middle. This size takes the sparse solver."""
    supply_w = np.zeros((404, 1))
    supply_w[50::101] = 101e3
    graph = feeder_graph(Tree(np.maximum(np.arange(404) - 1, 0)), np.full((404, 1), 1e3), supply_w, 4)
    assert np.flatnonzero(spectral_partition(graph, 4)).tolist() == [101, 202, 303]


def test_a_feeder_without_supply_stays_whole():
    graph = feeder_graph(Tree(np.array([0, 0, 1, 2])), np.ones((4, 3)), np.zeros((4, 3)), 3)
    assert not spectral_partition(graph, 3).any()


@pytest.mark.parametrize(
    ("formed_wh", "spare_wh", "stock_wh", "unbacked_wh", "spilled_wh"),
    [
        ([10, -10], 50, 500, 0, 0),
        ([10, -4], 50, 500, 6, 0),  # The rest is never paid back.
        ([-10, 10], 50, 500, 10, 10),  # What was spilled is no credit.
        ([10, -10], 3, 500, 7, 7),  # Beyond the rating.
        ([10, 10, -20], 50, 15, 5, 5),  # Beyond the charge.
    ],
)
def test_the_ledger(formed_wh, spare_wh, stock_wh, unbacked_wh, spilled_wh):
    ledger = EnergyLoans.blank((1,))
    for wh in formed_wh:
        ledger.post(np.array([wh]), spare_wh, stock_wh)
    ledger.close(True)
    assert (ledger.unbacked_wh, ledger.spilled_wh) == (unbacked_wh, spilled_wh)


def test_vars_take_up_the_rating():
    assert overload_w(np.array([4 + 3j, 4 + 4j, 4 - 9j]), np.array(5.0)).tolist() == [0, 1, 4]


def test_houses_are_served_by_priority_then_by_their_wait_on_their_own_phase():
    houses = Members(np.array([1, 1, 1, 1, 2]), np.eye(3)[[0, 0, 0, 1, 0]], 3)
    served, limit_w = np.array([True, False, False, False, False]), np.array([[0, 0, 0], [8, 3, 99], [4, 0, 0]])
    for waited_s, expected in ((500, [1, 0, 1, 0, 1]), (700, [0, 1, 1, 0, 1])):
        order = serving_order(np.array([0, 0, 1, 0, 0]), np.array([0, waited_s, 0, 0, 0]), served, 600)
        assert admitted(houses, order, np.full(5, 4.0), limit_w).tolist() == expected


def test_the_mean_of_a_fading_sun():
    assert fading_mean(np.array([8.0, 8, 0]), np.array([4.0, 16, 0])).tolist() == [6, 2, 0]
