"""`p2` on meshes with creases."""

import json

import numpy as np
import pytest
from support import AXES, cube, data, hills

import manifold_steiner as ms
from manifold_steiner.geometry.elements.flux_spaces import broken_operators
from manifold_steiner.geometry.elements.quadratic import linear_gradients
from manifold_steiner.geometry.mesh import Mesh
from manifold_steiner.geometry.placed import PlacedMesh
from manifold_steiner.problem.coupling import Coupling
from manifold_steiner.problem.options import Options
from manifold_steiner.problem.tariff import Tariff
from manifold_steiner.relaxation.discrete import Goal
from manifold_steiner.relaxation.schemes import bdm2, potential
from manifold_steiner.search.method import SOLVERS


@pytest.mark.parametrize("solver", ["clarabel", "admm"])
def test_its_minimum_is_that_of_linear_potentials(solver):
    mesh, terminals = Mesh.plain(*hills(5, 1)), np.array([7, 10, 27])
    coupling = Coupling(np.array([[0, 2], [1, 2]]), np.array([0.5, 1.5]), Tariff(0.4))
    rows = np.array([np.flatnonzero(mesh.cells.ravel() == vertex)[0] for vertex in terminals])
    problems = (
        bdm2.discretise_bdm2(mesh, rows, coupling, broken_operators(mesh)),
        potential.discretise(
            PlacedMesh(mesh, terminals, degree=1), coupling, linear_gradients(mesh)
        ),
    )
    goal = Goal(1e-5, iterations=5000)
    minimisers = [SOLVERS[solver](Options()).minimiser(p, None, lambda _: None) for p in problems]
    energies = [minimiser.run(goal).energy for minimiser in minimisers]
    assert energies[0] == pytest.approx(energies[1], rel=1e-4)


def test_no_flux_vanishes_at_the_edges_of_a_cube():
    result = ms.solve(cube(), [0, 7], scheme="p2")
    assert result.relaxed_energy == pytest.approx(np.sqrt(5), rel=0.02)
    assert result.details["space"] == "bdm2"


def test_a_smooth_shape_keeps_the_scheme_as_printed():
    result = ms.solve("sphere", AXES[:2], scheme="p2", cycles=0, resolution=3)
    assert result.details["space"] == "printed"


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["rt0", "p2"])
@pytest.mark.parametrize("name", ["fandisk-3", "bh-3", "plate-3"])
def test_the_energy_is_near_the_network_on_real_meshes(name, scheme):
    cases = json.loads(data("surfaces.json").read_text())
    case = next(case for case in cases if case["terminals"].endswith(f"/{name}.csv"))
    result = ms.solve(data(case["mesh"]), data(case["terminals"]), scheme=scheme)
    assert result.relaxed_energy == pytest.approx(result.network.cost, rel=0.02)
