"""The graph of samples across the triangles of a surface."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from manifold_steiner.geometry.box import Box
from manifold_steiner.routing.exact.sampling import links_of, sample


@pytest.mark.parametrize("per_edge", [0, 2])
def test_two_samples_in_one_cell_are_linked_once_and_through_the_cheapest(per_edge):
    mesh = Box(np.zeros(2), np.ones(2)).triangulate(3)
    mesh = replace(mesh, cost=np.random.default_rng(0).uniform(1, 2, len(mesh.cells)))
    graph = sample(mesh, np.arange(len(mesh.cells)), per_edge).graph
    wanted = {}
    for cell in np.argsort(-mesh.cost):  # so that the cheapest is written last
        nodes = graph.cell_nodes[graph.cell_starts[cell] : graph.cell_starts[cell + 1]]
        wanted |= dict.fromkeys(combinations(sorted(nodes.tolist()), 2), cell)

    edges, prices, cells = links_of(graph)

    assert [*zip(map(tuple, edges.tolist()), cells, strict=True)] == sorted(wanted.items())
    lengths = np.linalg.norm(np.subtract(*graph.points[edges.T]), axis=1)
    np.testing.assert_allclose(prices, mesh.cost[cells] * lengths)
