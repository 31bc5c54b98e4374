"""A user's own loop: the mesh of a discretisation, a solution handed back, and remeshing."""

import runpy

import networkx
import numpy as np
import pytest
from support import ROOT, assert_verifies, hills, moebius, polygon

import manifold_steiner as ms

DEMO = runpy.run_path(ROOT / "demos/paper_pipeline.py")
minimise, ALPHA = DEMO["minimise"], DEMO["ALPHA"]
POINTS, TRIANGLES = hills(5, 0)
SURFACE = (7 * POINTS + 100, TRIANGLES), [0, 5, 20, 35]
GRID = networkx.grid_2d_graph(4, 3)
networkx.set_node_attributes(GRID, {node: node for node in GRID}, "pos")
POSED = {
    "rt0": (SURFACE, {"scheme": "rt0", "masses": [1, 2, 0.5, -3.5]}),
    "p2": (SURFACE, {"scheme": "p2"}),
    "potential": (SURFACE, {}),
    "staggered": (("plane", 3 * polygon(3)), {"scheme": "staggered", "resolution": 8}),
    "graph": ((GRID, [(0, 0), (3, 1), (0, 2)]), {}),
}


@pytest.mark.parametrize("name", POSED)
def test_a_solution_that_is_handed_back_gives_the_result_of_solve(name, tmp_path):
    arguments, options = POSED[name]
    problem = ms.discretise(*arguments, alpha=ALPHA, **options)
    result = problem.result(minimise(problem))
    ours = ms.solve(*arguments, alpha=ALPHA, cycles=0, solver="clarabel", **options)
    assert result.relaxed_energy == pytest.approx(ours.relaxed_energy, rel=1e-3)
    assert result.network.cost == pytest.approx(ours.network.cost, rel=1e-4)
    assert result.lower_bound is None
    assert result.details["residuals"]["primal"] < 1e-4
    assert result.field.n_cells == problem.mesh.n_cells
    assert problem.points.shape == (len(problem.weights), 3)
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("scheme", ["potential", "rt0"])
def test_the_points_and_the_weights_integrate_a_linear_function(scheme):
    problem = ms.discretise(*SURFACE, scheme=scheme)
    mesh = problem.mesh
    exact = mesh.compute_cell_sizes()["Area"] @ mesh.cell_centers().points
    assert problem.weights @ problem.points == pytest.approx(exact)


def test_the_users_loop_makes_the_mesh_of_solve():
    options = {"scheme": "rt0", "alpha": ALPHA}
    problem = ms.discretise(*SURFACE, **options)
    finer = problem.remesh(problem.sizes(minimise(problem)))
    ours = ms.solve(*SURFACE, cycles=1, solver="clarabel", **options)
    assert finer.mesh.n_cells == pytest.approx(ours.field.n_cells, rel=0.1)
    assert finer.result(minimise(finer)).relaxed_energy == pytest.approx(
        ours.relaxed_energy, rel=0.02
    )


def test_sizes_are_lengths_in_the_users_units():
    problem = ms.discretise("plane", 7 * polygon(3) + 100)
    mesh = problem.remesh(np.full(problem.mesh.n_points, 0.2)).mesh
    lengths = mesh.extract_all_edges().compute_cell_sizes()["Length"]
    assert 0.2 / 2 < np.median(lengths) < 0.2 * np.sqrt(2)  # Mmg halves any edge above that


def test_a_flux_that_is_not_feasible_is_reported():
    problem = ms.discretise(*SURFACE, scheme="rt0", alpha=ALPHA)
    halved = problem.result([v / 2 for v in minimise(problem)])
    assert halved.details["residuals"]["primal"] == pytest.approx(0.5, rel=1e-3)


def test_what_cannot_be_used_is_named():
    problem = ms.discretise(*SURFACE, scheme="rt0")
    count, zeros = problem.mesh.n_points, np.zeros(problem.averaging.shape[1])
    calls = {
        "each of the 3 sources": lambda: problem.result([zeros]),
        "has the shape": lambda: problem.sizes([zeros[1:]] * 3),
        "not finite": lambda: problem.result([zeros + np.nan] * 3),
        "positive": lambda: problem.remesh(np.zeros(count)),
        "a mesh of those sizes": lambda: problem.remesh(np.full(count, 1e-5)),
        "only a mesh of triangles": lambda: ms.discretise(*POSED["graph"][0]).remesh([1.0]),
    }
    for words, call in calls.items():
        with pytest.raises(ms.InputError, match=words):
            call()
    band = ms.discretise(moebius(), [2, 25])
    with pytest.raises(ms.SolverError, match="one-sided"):
        band.remesh(np.ones(band.mesh.n_points))
