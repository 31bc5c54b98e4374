"""The network that is there before any solve, and the parts of the search that make it."""

from itertools import product

import networkx
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from support import fold, instance, sheet

import manifold_steiner as ms
from manifold_steiner.problem.supplies import Supplies
from manifold_steiner.problem.tariff import Tariff
from manifold_steiner.routing.heuristics.crossover import cross
from manifold_steiner.routing.heuristics.fermat import Candidates, fermat_candidate, fermat_point
from manifold_steiner.routing.routers.surface import SurfaceRouter
from manifold_steiner.routing.skeleton import route
from manifold_steiner.search.loop import Run


@pytest.fixture
def first_cost(monkeypatch):
    def cost(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(Run, "_next", lambda _: None)
            return ms.solve(*arguments, **options, solver="admm").network.cost

    return cost


def test_a_first_network_in_the_plane_is_near_the_published_optimum(first_cost):
    case = instance("large.json", "clustered250-2")
    assert 1 - 1e-8 < first_cost("plane", case["terminals"]) / case["optimum"] < 1.002


@pytest.mark.parametrize("alpha", [0, 0.5])
def test_a_first_network_on_a_folded_sheet_is_near_that_of_the_plane(alpha, first_cost):
    places = np.random.default_rng(2).uniform(0.02, 0.98, (40, 2))
    points, triangles = sheet(20)
    folded = first_cost((fold(points), triangles), fold(places), alpha=alpha)
    assert folded == pytest.approx(first_cost("plane", places, alpha=alpha), rel=0.01)


@pytest.mark.parametrize("count", [3, 7])
def test_a_first_network_on_a_large_mesh_is_near_that_of_the_plane(count, first_cost, monkeypatch):
    places = np.random.default_rng(4).uniform(0.02, 0.98, (count, 2))
    points, triangles = sheet(80)
    best = ms.solve("plane", places).network.cost
    monkeypatch.setattr(SurfaceRouter, "finish", lambda _: None)
    assert first_cost((fold(points), triangles), fold(places)) > 1.05 * best, "along the edges"
    monkeypatch.setattr("manifold_steiner.routing.routers.surface._MOST_CELLS", 10_000)
    assert first_cost((fold(points), triangles), fold(places)) < 1.01 * best


def test_a_first_network_on_a_graph_has_the_optimum_of_its_linear_programme(first_cost):
    random, graph = np.random.default_rng(3), networkx.grid_2d_graph(12, 12)
    networkx.set_edge_attributes(graph, {e: random.integers(1, 9) for e in graph.edges}, "weight")
    terminals = [divmod(int(k), 12) for k in random.choice(144, 20, replace=False)]
    bound = ms.solve(graph, terminals, solver="highs").lower_bound
    assert first_cost(graph, terminals) <= 1.01 * bound


@pytest.mark.parametrize("seed", range(20))
def test_a_branch_point_is_where_a_general_minimiser_puts_it(seed):
    random = np.random.default_rng(seed)
    corners, weights = random.normal(size=(3, 3)), random.uniform(0.5, 1.2, 3)

    def cost(place):
        return weights @ np.linalg.norm(corners - place, axis=1)

    found = cost(fermat_point(corners, (0, 1, 2), tuple(weights)))
    assert found <= minimize(cost, corners.mean(axis=0), method="Nelder-Mead").fun + 1e-12

    apart = cdist(*[random.random((30, 2))] * 2).astype(np.float32)
    table, totals = Candidates(apart, apart.argsort(axis=1).astype(np.int32)), weights @ apart[:3]
    assert totals[fermat_candidate(table, (0, 1, 2), tuple(weights), 7)] <= totals.min() * (
        1 + 1e-5
    )


def test_a_cross_takes_the_better_half_of_each_parent():
    """Two trees along a line, each with a needless bend in one of its three stretches."""
    supplies = Supplies(np.array([[-3.0], [1], [1], [1]]), Tariff(0.0))
    edges = np.array([(0, 4), (4, 1), (1, 2), (2, 5), (5, 3)])
    trees = {
        bends: route(
            np.array([*((x, 0, 0) for x in range(4)), (0.5, bends[0], 0), (2.5, bends[1], 0)]),
            edges,
            np.array([1 + bends[0], 1 + bends[0], 0, 3 + bends[1], 3 + bends[1]]),
            supplies,
        )
        for bends in product((0, 1), repeat=2)
    }

    def child(*names):
        parents = tuple(trees[name] for name in names)
        return cross(parents, [parent.lengths for parent in parents], supplies)

    assert child((0, 1), (1, 0)).lengths.sum() == pytest.approx(3)
    assert child((0, 0), (1, 1)) is None
