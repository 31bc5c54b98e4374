"""A Firedrake volume mesh goes in, and functions on it come out."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import assert_verifies

import manifold_steiner as ms

pytestmark = pytest.mark.firedrake


@pytest.fixture
def fd():
    import firedrake

    return firedrake


@pytest.mark.parametrize("hexahedral", [False, True])
def test_a_function_gives_a_catenary_and_its_energy_comes_back(fd, hexahedral, tmp_path):
    mesh = fd.UnitCubeMesh(3, 3, 3, hexahedral=hexahedral)
    height = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(fd.SpatialCoordinate(mesh)[2])
    result = ms.solve(mesh, [(0, 0.4, 0.8), (1, 0.4, 0.8)], cost=height + 0.2, gap=0.01)
    lowest = brentq(lambda k: k * np.cosh(0.5 / k) - 1, 0.5, 1)
    assert result.domain == "volume"
    catenary = 0.5 * lowest + lowest**2 / 2 * np.sinh(1 / lowest)
    assert result.network.cost == pytest.approx(catenary, rel=1e-4)
    assert_verifies(result, tmp_path)

    density = result.to_firedrake(mesh)["energy_density"]
    assert density.function_space().mesh() is mesh
    assert fd.assemble(density * fd.dx) == pytest.approx(catenary, rel=0.03)
    # The cost is linear in the function, so its derivative gives it back.
    change = fd.assemble(fd.action(result.derivative(height), height))
    assert change + 0.2 * result.network.length.sum() == pytest.approx(result.network.cost)


def test_cells_of_infinite_cost_are_an_obstacle(fd):
    mesh = fd.UnitCubeMesh(4, 4, 4)
    x, y, _ = fd.SpatialCoordinate(mesh)
    cost = fd.Function(fd.FunctionSpace(mesh, "DG", 0))
    cost.interpolate(fd.conditional(fd.And(x > 0.5, y > 0.5), 2, 1))
    cost.dat.data[cost.dat.data > 1] = np.inf
    result = ms.solve(mesh, [(0.9, 0.2, 0.1), (0.2, 0.9, 0.8)], cost=cost, gap=0.02)
    assert result.network.cost == pytest.approx(np.hypot(1, 0.7))
    assert result.derivative(cost).dat.data.sum() == pytest.approx(result.network.cost)
    (potential,) = result.potential_functions()
    assert potential.function_space().mesh().topological_dimension == 3


def test_the_boundary_of_a_volume_can_be_asked_for(fd):
    result = ms.solve(fd.UnitCubeMesh(2, 2, 2), [(0, 0, 0), (1, 1, 1)], interior=False)
    assert result.network.cost == pytest.approx(np.sqrt(5))


def test_a_periodic_volume_is_refused(fd):
    with pytest.raises(ms.InputError, match="periodic"):
        ms.solve(fd.PeriodicUnitCubeMesh(3, 3, 3), [(0.1, 0.1, 0.1), (0.9, 0.9, 0.9)])
