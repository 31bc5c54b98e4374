"""The paper's pipeline: a flux scheme, the primal-dual loop on PETSc, and Mmg between cycles."""

import json

import pytest
from support import AXES, ROOT, data, hills, launch

import manifold_steiner as ms

pytestmark = pytest.mark.firedrake
PIPELINE = {"solver": "primal-dual", "refine": "mmg"}


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "cycles"), [("rt0", 5), ("p2", 4)])
@pytest.mark.parametrize("name", ["torus", "sphere", "spot"])
def test_the_pipeline_ends_near_the_network(name, scheme, cycles):
    problem = name, ROOT / "meshes" / f"{name}.csv"
    if name == "spot":
        case = next(
            c
            for c in json.loads(data("surfaces.json").read_text())
            if c["terminals"].endswith("/spot-6.csv")
        )
        problem = data(case["mesh"]), data(case["terminals"])
    result = ms.solve(*problem, scheme=scheme, **PIPELINE)
    assert [entry["converged"] for entry in result.history] == [True] * (cycles + 1)
    assert result.relaxed_energy == pytest.approx(result.network.cost, rel=0.01)


@pytest.mark.parametrize("scheme", ["rt0", "p2"])
def test_on_a_graded_mesh_the_projection_reaches_the_conic_optimum(scheme):
    graded = ms.solve(hills(4, 0), [0, 9, 22], scheme=scheme, cycles=2).field
    problem = graded, hills(4, 0)[0][[0, 9, 22]]
    options = {"scheme": scheme, "cycles": 0, "alpha": 0.5}
    exact = ms.solve(*problem, solver="clarabel", **options).relaxed_energy
    options |= {"solver": "primal-dual", "iterations": 400}
    projected = ms.solve(*problem, solver_parameters={"preconditioner": "projection"}, **options)
    assert projected.relaxed_energy == pytest.approx(exact, rel=1e-3)


def test_gamma_asks_for_the_printed_scheme():
    def energy(**options):
        options |= {"scheme": "rt0", "resolution": 3, "cycles": 0, "solver": "primal-dual"}
        return ms.solve("sphere", AXES[:3], **options).relaxed_energy

    assert energy(gamma=0.6) == energy(solver_parameters={"preconditioner": "diagonal"})
    assert energy(gamma=0.6) == pytest.approx(energy(), rel=5e-3)


def test_a_start_from_the_same_problem_saves_iterations():
    options = {"scheme": "rt0", "cycles": 0, "solver": "primal-dual", "alpha": 0.5}
    cold = ms.solve(hills(8, 0), [0, 17, 75], **options)
    warm = ms.solve(hills(8, 0), [0, 17, 75], start=cold, **options)
    assert warm.details["iterations"] < cold.details["iterations"]


def test_the_loop_proves_a_bound_with_the_potential_scheme():
    result = ms.solve(hills(5, 0), [0, 5, 20, 35], alpha=0.4, solver="primal-dual", gap=0.01)
    assert result.status == "gap_reached"


@pytest.mark.parametrize("scheme", ["rt0", "p2"])
def test_one_two_and_three_ranks_agree_through_mmg(scheme, tmp_path):
    energies = []
    for ranks in (1, 2, 3):
        flags = f"--scheme {scheme} --solver primal-dual --refine mmg --resolution 4 --cycles 1"
        call = "-m", "manifold_steiner", "solve", "sphere", "meshes/sphere.csv", *flags.split()
        done = launch(ranks, *call, "--out", tmp_path / str(ranks), "--no-picture")
        assert done.returncode == 0, done.stderr
        result = ms.load(tmp_path / str(ranks))
        assert result.details.get("ranks", 1) == ranks
        energies.append([entry["relaxed_energy"] for entry in result.history])
    first, last = zip(*energies, strict=True)
    assert first == pytest.approx([first[0]] * 3, rel=1e-6)
    assert last == pytest.approx([last[0]] * 3, rel=0.03)  # Mmg amplifies rounding
