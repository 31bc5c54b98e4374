"""Pulling a network taut finds the known optimum, and keeps each piece in its cell."""

import numpy as np
import pytest

from manifold_steiner.geometry.box import Box
from manifold_steiner.geometry.mesh import Mesh
from manifold_steiner.problem.supplies import Supplies
from manifold_steiner.problem.tariff import Tariff
from manifold_steiner.routing.heuristics.spanning import tree_on_mesh
from manifold_steiner.routing.polishing import straighten as straightening
from manifold_steiner.routing.polishing.parts import Part
from manifold_steiner.routing.polishing.straighten import straighten
from manifold_steiner.routing.skeleton import Skeleton
from manifold_steiner.support.clock import never


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]])
def test_a_way_across_a_sliver_stays_in_its_cells(order):
    size = 1e-5  # of the cells; the sliver is thinner than the distance at which nodes are snapped
    below, above, base, tip = (0, -size, 0), (0, size, 0), (0, 0, 0), (0, 5e-8, 0)
    points = np.array([below, above, (-size, 0, 0), (size, 0, 0), tip])
    mesh = Mesh.plain(points, np.array([(2, 0, 3), (2, 3, 4), (2, 4, 1), (4, 3, 1)]))
    edges = np.array([(0, 2), (2, 3), (3, 1)])[order]
    way = Skeleton(np.array([below, above, base, tip]), edges, np.ones((3, 1)), np.array(order))
    supplies = Supplies(np.array([[1.0], [-1.0]]), Tariff.of(0.0, None))

    taut = straighten(mesh, way, supplies, np.inf, never)

    assert taut.lengths.sum() == pytest.approx(2 * size)
    for ends in taut.edges.T:
        beyond = taut.points[ends, 1][taut.cells == 0]  # the first cell lies below the x-axis
        assert (beyond < 1e-12).all()


def test_legs_that_go_on_alone_end_as_those_of_a_taut_tree_in_the_plane(monkeypatch):
    """There, each leg is straight, and three legs meet at 120° unless they meet at a terminal."""
    mesh, count = Box(np.zeros(2), np.ones(2)).triangulate(60), 25
    terminals = np.random.default_rng(0).choice(len(mesh.points), count, replace=False)
    supplies = Supplies(np.append(np.ones(count - 1), 1 - count)[:, None], Tariff.of(0.0, None))
    rough = tree_on_mesh(mesh, mesh.edge_prices, terminals, supplies)
    shares, cut_out = [], Part.of

    def noted(whole, pieces, supplies):
        shares.append(pieces.mean())
        return cut_out(whole, pieces, supplies)

    monkeypatch.setattr(Part, "of", noted)
    monkeypatch.setattr(straightening, "_LEAST_SPARED", 1)
    taut = straighten(mesh, rough, supplies, np.inf, never)

    assert min(shares) < 0.3
    directions = np.subtract(*taut.points[taut.edges.T]) / taut.lengths[:, None]
    pulls = np.zeros(taut.points.shape)
    np.add.at(pulls, taut.edges[:, 0], -directions)
    np.add.at(pulls, taut.edges[:, 1], directions)
    assert np.abs(pulls[count:]).max() < 0.02
    assert (taut.degrees[count:] == 3).any()
    assert np.array_equal(taut.points[:count], mesh.points[terminals])
    assert np.allclose(outflows(taut)[:count], supplies.loads) and not outflows(taut)[count:].any()


def outflows(skeleton):
    found = np.zeros((len(skeleton.points), 1))
    np.add.at(found, skeleton.edges[:, 0], skeleton.flows)
    np.add.at(found, skeleton.edges[:, 1], -skeleton.flows)
    return found
