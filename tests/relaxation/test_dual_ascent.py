"""Dual ascent and the exchange of key paths, against linear programmes and published optima."""

import networkx
import numpy as np
import pytest
from support import assert_verifies, data

import manifold_steiner as ms
from manifold_steiner.geometry.graph import Graph
from manifold_steiner.problem.supplies import Supplies
from manifold_steiner.problem.tariff import Tariff
from manifold_steiner.relaxation.dual_ascent import ascend
from manifold_steiner.routing.exact.dynamic import graph_of_edges
from manifold_steiner.routing.heuristics.exchange import Exchange
from manifold_steiner.routing.heuristics.spanning import quick_tree
from manifold_steiner.support.clock import never


def grid(seed, side=12, terminals=15):
    """A grid with random weights, some of them zero; and some of its nodes."""
    random = np.random.default_rng(seed)
    graph = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(side, side))
    weights = random.random(len(graph.edges)) * (random.random(len(graph.edges)) > 0.05)
    networkx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return graph, random.choice(side**2, terminals, replace=False)


def as_arrays(graph):
    table = np.array(list(graph.edges(data="weight")))
    return Graph.simple(np.zeros((len(graph), 3)), table[:, :2], table[:, 2])


@pytest.mark.parametrize("room", [0, 10**6], ids=["cut short", "whole"])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.usefixtures("patient_with_highs")
def test_the_potentials_are_feasible_and_nearly_reach_the_linear_programme(seed, room):
    given, terminals = grid(seed)
    graph, parents = as_arrays(given), np.full(len(given), -1)
    for node, before in networkx.bfs_predecessors(given, terminals[0]):
        parents[node] = before
    ascent = ascend(graph, terminals, parents, room, never)
    potentials = ascent.potentials.toarray()
    drops = np.subtract(*potentials[graph.edges.T])
    assert (
        np.maximum(drops.clip(0).sum(1), (-drops).clip(0).sum(1)) <= graph.lengths + 1e-12
    ).all()
    assert (np.diag(potentials[terminals]) - potentials[terminals[0]]).sum() == pytest.approx(
        ascent.value
    )
    optimum = ms.solve(given, terminals.tolist(), solver="highs").lower_bound
    assert (0.85 if room else 0) * optimum <= ascent.value <= optimum * (1 + 1e-7)


@pytest.mark.parametrize("alpha", [0, 0.5])
@pytest.mark.parametrize("seed", range(5))
def test_exchanges_find_the_best_star_on_three_terminals(seed, alpha):
    given, terminals = grid(seed, terminals=3)
    graph, loads = as_arrays(given), np.array([[1.0], [2], [-3]])
    supplies = Supplies(loads, Tariff(float(alpha)))
    exchange = Exchange(graph_of_edges(graph), terminals, supplies, never)
    used = quick_tree(graph.edges, np.ones(len(graph.edges)), len(given), terminals)
    tree = exchange.improved(exchange.tree_on(graph.edges[used], used))
    distances = networkx.floyd_warshall_numpy(given)[terminals]
    best = (np.abs(loads) ** alpha * distances).sum(axis=0).min()
    assert supplies.weights(tree.flows) @ graph.lengths[tree.cells] == pytest.approx(best)


@pytest.mark.parametrize("masses", [None, [39] + [-1] * 39], ids=["one sink", "one source"])
def test_a_run_starts_with_dual_ascent_and_goes_on_with_admm(masses, tmp_path, monkeypatch):
    monkeypatch.setattr("manifold_steiner.relaxation.schemes.graph._LEAST_FLOWS_FOR_ASCENT", 0)
    graph, terminals = grid(1, side=20, terminals=40)
    options = {"masses": masses, "solver": "admm"}
    rough = ms.solve(graph, terminals.tolist(), gap=0.2, **options)
    assert (
        len(rough.history) == 1
        and rough.details["by_ascent"]
        and "flux_38" in rough.field.cell_data
    )
    assert_verifies(rough, tmp_path / "rough")
    monkeypatch.setattr("manifold_steiner.relaxation.schemes.ascent._BYTES_PER_VALUE", 1e30)
    sharp = ms.solve(graph, terminals.tolist(), start=rough, **options)
    assert sharp.history[0]["by_ascent"] and sharp.history[0]["gap"] > 0.5, "it had no room"
    assert "by_ascent" not in sharp.details and sharp.status == "gap_reached"
    assert_verifies(sharp, tmp_path / "sharp")


@pytest.mark.slow
def test_a_large_graph_gets_a_good_tree_and_a_bound_without_admm(tmp_path):
    result = ms.solve(data("pace/track3_081.gr"), gap=0.025)
    assert len(result.history) == 1 and result.lower_bound <= 3484028 <= result.network.cost
    assert_verifies(result, tmp_path)
