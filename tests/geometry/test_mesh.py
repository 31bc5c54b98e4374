"""The numerical building blocks on meshes."""

import numpy as np
import pytest
from support import book, hills, sheet

from manifold_steiner.geometry.box import Box
from manifold_steiner.geometry.curved.shapes import SHAPES
from manifold_steiner.geometry.elements import quadratic
from manifold_steiner.geometry.graph import Graph
from manifold_steiner.geometry.grid import Grid
from manifold_steiner.geometry.locate import Locator
from manifold_steiner.geometry.mending.repair import mend
from manifold_steiner.geometry.mesh import Mesh
from manifold_steiner.geometry.placed import PlacedMesh
from manifold_steiner.geometry.polygons import Polygons
from manifold_steiner.geometry.refinement.bisection import bisect
from manifold_steiner.geometry.refinement.coarsening import coarsen
from manifold_steiner.problem.coupling import Coupling
from manifold_steiner.problem.tariff import Tariff
from manifold_steiner.relaxation.schemes import potential, staggered
from manifold_steiner.relaxation.solvers.admm.layout import extract_stencils
from manifold_steiner.relaxation.solvers.cholesky import numeric
from manifold_steiner.relaxation.solvers.cholesky.symbolic import analyse

MESHES = {
    "hills": lambda: Mesh.plain(*hills(7, 0)),
    "book": lambda: mend(Polygons.of(book()[0], [4] * 3, book()[1]))[0],
    "tetrahedra": lambda: Box(np.zeros(3), np.ones(3)).triangulate(3),
}
ONE_SOURCE = Coupling(np.array([[0, 1]]), np.ones(1), Tariff(0.0))


def rim(mesh):
    """The length, or the area, of the sides that have one cell."""
    sides = np.sort([np.delete(mesh.cells, k, axis=1) for k in range(mesh.dimension + 1)], axis=2)
    sides, uses = np.unique(sides.reshape(-1, mesh.dimension), axis=0, return_counts=True)
    spans = mesh.points[sides[uses == 1, 1:]] - mesh.points[sides[uses == 1, :1]]
    return np.sqrt(np.linalg.det(spans @ spans.transpose(0, 2, 1))).sum()


@pytest.mark.parametrize("name", MESHES)
def test_bisection_is_conforming_and_keeps_the_surface(name):
    mesh, random = MESHES[name](), np.random.default_rng(0)
    for _ in range(5):
        marked = random.random(len(mesh.cells)) < 0.3
        new, parents = bisect(mesh, marked)
        assert (np.bincount(parents)[marked] >= 2).all()
        np.testing.assert_allclose(np.bincount(parents, new.volumes), mesh.volumes)
        assert rim(new) == pytest.approx(rim(mesh))
        mesh = new


@pytest.mark.parametrize("name", MESHES)
def test_corner_gradients_are_exact_for_quadratics(name):
    mesh, random = MESHES[name](), np.random.default_rng(1)
    hessian, points = random.normal(size=(3, 3)), mesh.quadratic_points
    found = quadratic.corner_gradients(mesh) @ np.einsum("pi,ij,pj->p", points, hessian, points)
    exact = np.einsum("cdi,cki->ckd", mesh.frames, mesh.points[mesh.cells] @ (hessian + hessian.T))
    np.testing.assert_allclose(found, exact.ravel(), atol=1e-11)


@pytest.mark.parametrize("name", MESHES)
def test_the_cholesky_factor_solves_the_normal_equations(name):
    mesh, random = MESHES[name](), np.random.default_rng(2)
    problem = potential.discretise(
        PlacedMesh(mesh, np.arange(2)), ONE_SOURCE, quadratic.corner_gradients(mesh)
    )
    rows, blocks = extract_stencils(problem)
    structure, number = analyse(rows, problem.order)
    stiffness = random.lognormal(0, 2, len(rows))
    panels = np.arange(len(structure.parent))
    number, points = number[:-1], np.arange(len(rows), dtype=np.int32)
    factor = numeric.make_factor(structure, np.arange(len(number)) == len(number) - 1)
    numeric.factorise(factor, panels, numeric.Stencils(number[rows], points, blocks), stiffness)
    exact, gradient = random.normal(size=(len(number), 8)), problem.gradient
    right, solved = np.empty((2, *exact.shape))
    right[number] = gradient.T @ (
        np.repeat(stiffness, mesh.dimension)[:, None] * (gradient @ exact)
    )
    numeric.forward(factor, panels, right)
    numeric.backward(factor, panels, right, solved)
    np.testing.assert_allclose(solved[number] - solved[number[0]], exact - exact[0], atol=1e-8)


def test_the_locator_finds_the_nearest_place():
    mesh, random = Mesh.plain(*hills(4, 3)), np.random.default_rng(3)
    mesh = bisect(mesh, np.arange(len(mesh.cells)) < 5)[0]
    points = random.uniform(-0.3, 1.3, (30, 3))
    cells, weights, distances = Locator(mesh).nearest(points)
    np.testing.assert_allclose(
        np.linalg.norm(mesh.position(cells, weights) - points, axis=1), distances
    )
    np.testing.assert_allclose(Locator(mesh).nearest(np.tile(points, (40, 1)))[2][:30], distances)
    lattice = np.array([(i, j, 40 - i - j) for i in range(41) for j in range(41 - i)]) / 40
    samples = (lattice @ mesh.points[mesh.cells]).reshape(-1, 3)
    sampled = np.linalg.norm(samples - points[:, None], axis=2).min(axis=1)
    assert (distances <= sampled + 1e-12).all() and (sampled < distances + 0.01).all()


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_adapted_grid_tiles_its_box_and_loses_no_flux(dimension):
    random = np.random.default_rng(4)
    grid = Grid.uniform(Box(np.zeros(dimension), np.array([2.0, 1, 1])[:dimension]), 8)
    for _ in range(2):
        grid = grid.split(random.random(len(grid.levels)) < 0.1)
        grid = grid.merge(grid.centres[:, 0] > 1.2).balanced()
    assert grid.sizes.prod(axis=1).sum() == pytest.approx(2)
    assert (grid.locate(grid.centres) == np.arange(len(grid.levels))).all()
    divergence = staggered.discretise(grid, np.arange(2), ONE_SOURCE).divergence
    np.testing.assert_allclose(divergence.sum(axis=0), 0, atol=1e-14)


def test_a_coarsening_keeps_its_terminals_and_lies_over_the_fine_mesh():
    fine = SHAPES["torus"].triangulate(60)
    coarse = coarsen(fine, np.array([5, 700, 31]), 600)
    assert 400 < len(coarse.mesh.points) < 900
    np.testing.assert_array_equal(coarse.mesh.points[:3], fine.points[[5, 700, 31]])
    assert coarse.mesh.volumes.sum() == pytest.approx(fine.volumes.sum(), rel=0.05)
    apart = coarse.mesh.position(coarse.cells, coarse.barycentric) - fine.points
    assert np.linalg.norm(apart, axis=1).max() < 0.06 and coarse.barycentric.min() > -1


def test_a_strip_narrower_than_its_seeds_has_no_coarsening():
    points, triangles = sheet(20)
    assert coarsen(Mesh.plain(points * [1, 1e-6, 1], triangles), np.array([0, 440]), 1e-3) is None


@pytest.mark.parametrize("seed", range(3))
def test_a_graph_keeps_the_shortest_of_its_parallel_edges(seed):
    random, least = np.random.default_rng(seed), {}
    edges, weights = random.integers(9, size=(80, 2)), random.integers(5, size=80)
    for (a, b), weight in zip(np.sort(edges).tolist(), weights, strict=True):
        if a != b:
            least[a, b] = min(weight, least.get((a, b), np.inf))
    graph = Graph.simple(np.zeros((9, 3)), edges, weights)
    assert [*zip(map(tuple, graph.edges), graph.lengths, strict=True)] == sorted(least.items())
