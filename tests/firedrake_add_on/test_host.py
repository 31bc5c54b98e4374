"""The meshes and expressions that Firedrake users bring, and what they get back."""

from itertools import product

import numpy as np
import pytest
from support import AXES, TRIPOD, assert_verifies, enumerated

import manifold_steiner as ms
from manifold_steiner.firedrake import expressions
from manifold_steiner.firedrake.reading import read_mesh
from manifold_steiner.firedrake.subdivision import subdivision_of
from manifold_steiner.geometry.curved.medium import Spots

pytestmark = pytest.mark.firedrake


@pytest.mark.parametrize("kind", ["UnitIcosahedralSphereMesh", "UnitCubedSphereMesh"])
def test_the_tripod_on_a_sphere_of_degree_three(fd, kind, tmp_path):
    mesh = getattr(fd, kind)(2, degree=3)
    result = ms.solve(mesh, AXES[:3])
    assert result.network.cost == pytest.approx(TRIPOD, rel=5e-4)
    assert result.lower_bound < TRIPOD and result.gap <= 0.005
    assert np.abs(np.linalg.norm(result.network.points, axis=1) - 1).max() < 1e-3
    assert_verifies(result, tmp_path)
    energy = result.field["energy_density"] @ result.field.compute_cell_sizes()["Area"]
    functions = result.to_firedrake(mesh)
    assert fd.assemble(functions["energy_density"] * fd.dx) == pytest.approx(energy, rel=1e-9)
    x = fd.SpatialCoordinate(mesh)
    work = fd.assemble(fd.dot(functions["flux_0"], fd.grad(x[2])) * fd.dx)
    assert work == pytest.approx(1, abs=0.05) and energy == pytest.approx(TRIPOD, rel=0.01)


def test_the_hyperbolic_disc_from_a_ufl_cost(fd, tmp_path):
    mesh = fd.UnitDiskMesh(3)
    x = fd.SpatialCoordinate(mesh)
    result = ms.solve(mesh, [(-0.8, 0), (0.8, 0)], cost=2 / (1 - fd.dot(x, x)))
    assert result.lower_bound < 2 * np.log(9) and result.gap <= 0.005
    assert result.network.cost == pytest.approx(2 * np.log(9), rel=5e-4)
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize(
    ("terminals", "options"),
    [
        ([(0.1, 0.2), (0.8, 0.9)], {}),
        ([(0.0, 0.2), (0.7, 0.35)], {"quadrilateral": True}),
        ([(0.1, 0.15), (0.85, 0.3), (0.25, 0.8)], {}),
        ([(0.1, 0.15), (0.85, 0.3), (0.25, 0.8)], {"direction": "x"}),
    ],
)
def test_the_flat_torus_takes_the_best_periodic_copies(fd, terminals, options, tmp_path):
    shifts = list(product((-1, 0, 1), (0,) if "direction" in options else (-1, 0, 1)))
    copies = [np.add(terminals, [(0, 0), *s]) for s in product(shifts, repeat=len(terminals) - 1)]
    copies = sorted(copies, key=lambda copy: np.var(copy, axis=0).sum())[:4]
    if len(terminals) == 2:
        best = min(np.linalg.norm(a - b) for a, b in copies)
    else:
        best = min(enumerated(copy, [1, 1, -2], 0) for copy in copies)
    mesh = fd.PeriodicUnitSquareMesh(7, 6, **options)
    result = ms.solve(mesh, terminals)
    assert result.network.cost == pytest.approx(best, rel=1e-6)
    assert result.lower_bound <= best and result.gap <= 0.005
    network = result.network
    chords = np.linalg.norm(np.subtract(*network.points[network.segments.T]), axis=1)
    assert chords.sum() == pytest.approx(best, rel=1e-6)
    assert np.abs(network.points[:, :2] - 0.5).max() <= 0.5 + 1e-9
    assert result.field.area == pytest.approx(1)
    assert_verifies(result, tmp_path)
    if terminals[0][0]:
        jumps = np.abs(np.subtract(*network.points[ms.load(tmp_path).network.seams.T]))
        np.testing.assert_allclose(jumps.max(axis=1), 1)
    density = result.to_firedrake(mesh)["energy_density"]
    assert fd.assemble(density * fd.dx) == pytest.approx(best, rel=0.02)


@pytest.mark.parametrize("scheme", ["potential", "rt0", "p2"])
def test_a_ufl_metric_pulled_back_from_a_cylinder(fd, scheme):
    mesh = fd.RectangleMesh(8, 8, 0.8, 1)
    x, y = fd.SpatialCoordinate(mesh)
    slopes = fd.grad(fd.as_vector([x, y, fd.sqrt(1 - x * x)]))
    result = ms.solve(mesh, [(0.1, 0.2), (0.7, 0.9)], metric=slopes.T * slopes, scheme=scheme)
    exact = np.hypot(np.arcsin(0.7) - np.arcsin(0.1), 0.7)
    assert result.network.cost == pytest.approx(exact, rel=5e-4)
    assert result.relaxed_energy == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("quadrilateral", [False, True])
def test_an_expression_has_the_values_that_firedrake_gives_it(fd, quadrilateral):
    mesh = fd.UnitSquareMesh(3, 2, quadrilateral=quadrilateral)
    x, y = fd.SpatialCoordinate(mesh)
    u = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(fd.sin(3 * x) * y)
    expression = fd.Constant(2) + fd.sqrt(1 + fd.dot(fd.grad(u), fd.grad(u))) * fd.exp(-u)
    expression += fd.conditional(fd.And(x < 0.4, y > 0.1), abs(u - 1), fd.max_value(x, y) ** 2)
    polygons = read_mesh(mesh)
    places = np.random.default_rng(0).dirichlet([2] * 3, (len(polygons.sizes), 1))
    points = places @ polygons.points[polygons.corners.reshape(-1, 3)]
    ours = expressions.read_expression(expression, subdivision_of(mesh)).sampler(
        Spots(np.arange(len(places)), places, points)
    )
    cloud = fd.FunctionSpace(fd.VertexOnlyMesh(mesh, points[:, 0, :2]), "DG", 0)
    theirs = fd.assemble(fd.interpolate(expression, cloud)).dat.data_ro
    np.testing.assert_allclose(np.sort(ours.ravel()), np.sort(theirs), rtol=1e-10)


def test_a_cost_that_is_constant_on_cells_keeps_the_plain_files(fd):
    mesh = fd.UnitSquareMesh(4, 4, quadrilateral=True)
    x, _ = fd.SpatialCoordinate(mesh)
    cost = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(fd.conditional(x < 0.5, 1, 3))
    result = ms.solve(mesh, [(0.1, 0.4), (0.8, 0.4)], cost=2 * cost)
    assert result.network.cost == pytest.approx(2.6) and "chart" not in result._annex
    assert set(cost.dat.data_ro[result.network.face]) == {1, 3}


def test_a_field_from_mmg_lands_where_its_energy_is(fd):
    mesh = fd.UnitSquareMesh(40, 40)
    x, y = fd.SpatialCoordinate(mesh)
    result = ms.solve(mesh, [(0.1, 0.3), (0.7, 0.3)], scheme="rt0", cycles=2)
    density = result.to_firedrake(mesh)["energy_density"]
    total = result.field["energy_density"] @ result.field.compute_cell_sizes()["Area"]
    moments = [fd.assemble(density * weight * fd.dx) for weight in (1, x, y)]
    assert moments[0] == pytest.approx(total, rel=1e-9)
    np.testing.assert_allclose(moments[1:], [0.4 * total, 0.3 * total], rtol=0.02)
    with pytest.raises(ms.InputError, match="lies off that mesh"):
        result.to_firedrake(fd.UnitIcosahedralSphereMesh(2))


def test_what_is_no_surface_and_no_solid_is_refused(fd):
    square = fd.UnitSquareMesh(2, 2)
    for mesh in (fd.UnitIntervalMesh(3), fd.ExtrudedMesh(fd.UnitIntervalMesh(2), 2)):
        with pytest.raises(ms.InputError, match="must be of triangles"):
            ms.solve(mesh, [0, 1])
    with pytest.raises(ms.InputError, match="its own Firedrake mesh"):
        ms.solve(fd.UnitSquareMesh(3, 3), [0, 1], cost=1 + fd.SpatialCoordinate(square)[0])
    with pytest.raises(ms.InputError, match="scalar"):
        ms.solve(square, [0, 1], cost=fd.SpatialCoordinate(square))
