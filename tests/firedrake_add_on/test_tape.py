"""The network's cost on pyadjoint's tape, and its derivative by constants."""

import pickle

import numpy as np
import pytest

import manifold_steiner as ms

pytestmark = pytest.mark.firedrake
ENDS = [(0.1, 0.15), (0.9, 0.25), (0.45, 0.9)]


@pytest.fixture
def pyadjoint(fd):
    """The package, while it records on a tape of the test's own."""
    import firedrake.adjoint  # noqa: F401
    import pyadjoint

    with pyadjoint.set_working_tape():
        pyadjoint.continue_annotation()
        yield pyadjoint
        pyadjoint.pause_annotation()


def cost_through_a_pde(fd, heating):
    space = heating.function_space()
    u, v, temperature = fd.TrialFunction(space), fd.TestFunction(space), fd.Function(space)
    equation = fd.dot(fd.grad(u), fd.grad(v)) * fd.dx == heating * v * fd.dx
    fd.solve(equation, temperature, fd.DirichletBC(space, 0, "on_boundary"))
    result = ms.solve(space.mesh(), ENDS, alpha=0.5, cost=1 + temperature**2, gap=0.02)
    return result.network.cost + 1e-4 * fd.assemble(heating**2 * fd.dx)


def test_the_gradient_through_a_pde_matches_central_differences(fd, pyadjoint):
    mesh = fd.UnitSquareMesh(10, 10)
    space, (x, y) = fd.FunctionSpace(mesh, "CG", 1), fd.SpatialCoordinate(mesh)
    heating, change = (fd.Function(space).interpolate(each) for each in (8 + 6 * x, 3 + 5 * y * x))
    total = cost_through_a_pde(fd, heating)
    functional = pyadjoint.ReducedFunctional(total, pyadjoint.Control(heating))

    def at(shift):
        return fd.Function(space).assign(heating + shift * change)

    def central_difference(shift):
        higher, lower = (cost_through_a_pde(fd, at(shift + step)) for step in (0.1, -0.1))
        return (higher - lower) / 0.2

    with pyadjoint.stop_annotating():
        slope = fd.assemble(fd.action(functional.derivative(), change))
        assert slope == pytest.approx(central_difference(0), rel=0.03)
        assert functional.tlm(change) == pytest.approx(slope, rel=1e-6)

        assert functional(at(-1.5)) == pytest.approx(cost_through_a_pde(fd, at(-1.5)), rel=1e-3)
        replayed = fd.assemble(fd.action(functional.derivative(), change))
        assert replayed == pytest.approx(central_difference(-1.5), rel=0.03)
        assert replayed < 0.8 * slope


def test_a_real_function_is_a_control(fd, pyadjoint):
    mesh = fd.UnitSquareMesh(3, 3)
    level = fd.Function(fd.FunctionSpace(mesh, "R", 0), val=2.0)
    result = ms.solve(mesh, ENDS[:2], cost=level**2)
    slope = pyadjoint.ReducedFunctional(result.network.cost, pyadjoint.Control(level)).derivative()
    assert slope.dat.data_ro[0] == pytest.approx(4 * np.hypot(0.8, 0.1))
    assert type(pickle.loads(pickle.dumps(result)).network.cost) is float


def test_a_control_of_the_metric_is_refused_and_not_left_out(fd, pyadjoint):
    mesh = fd.UnitSquareMesh(3, 3)
    stretch = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).assign(2.0)
    cost = ms.solve(mesh, ENDS[:2], metric=stretch * fd.Identity(2)).network.cost
    with pytest.raises(ms.InputError, match="changes another argument"):
        pyadjoint.ReducedFunctional(cost, pyadjoint.Control(stretch)).derivative()


def test_the_derivative_by_a_constant(fd):
    mesh, level, tilt = fd.UnitSquareMesh(4, 4), fd.Constant(2.0), fd.Constant((0.5, 0.0))
    cost = level**2 + fd.dot(tilt, fd.SpatialCoordinate(mesh))
    result = ms.solve(mesh, [(0.1, 0.3), (0.9, 0.3)], cost=cost)
    assert result.derivative(level) == pytest.approx(4 * 0.8, rel=1e-4)
    assert result.derivative(tilt) == pytest.approx([0.5 * 0.8, 0.3 * 0.8], rel=1e-3)
