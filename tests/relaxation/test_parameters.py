"""Solver parameters, residuals, and the note on a solve that did not converge."""

import networkx
import numpy as np
import pytest
from support import AXES, polygon

import manifold_steiner as ms

GRID = "plane", polygon(3)
SMALL = {"scheme": "staggered", "resolution": 12, "cycles": 0}
PRIMAL_DUAL = pytest.param("primal-dual", marks=pytest.mark.firedrake)


def notes_on_convergence(result):
    return [note for note in result.notes if "did not converge" in note]


@pytest.mark.parametrize("solver", ["admm", "clarabel", PRIMAL_DUAL])
def test_each_solver_reports_residuals_that_follow_the_tolerance(solver):
    for tolerance in (1e-2, 1e-4):
        result = ms.solve(*GRID, solver=solver, solver_parameters={"tolerance": tolerance}, **SMALL)
        entry = result.history[-1]
        assert entry["converged"] and not notes_on_convergence(result)
        assert entry["residuals"].keys() == {"primal", "dual", "gap"}
        assert 1e-5 * tolerance < max(entry["residuals"].values()) <= 2 * tolerance


@pytest.mark.parametrize("solver", ["admm", PRIMAL_DUAL])
def test_running_out_of_iterations_is_not_convergence(solver):
    result = ms.solve(*GRID, solver=solver, iterations=7, **SMALL)
    assert (
        not result.history[-1]["converged"] and "in 7 iterations" in notes_on_convergence(result)[0]
    )
    assert not notes_on_convergence(
        ms.solve(*GRID, solver=solver, iterations=20_000 if solver != "admm" else 3000, **SMALL)
    )


def test_clarabel_takes_its_own_settings_and_says_when_it_settles_for_less():
    unreachable = {"tol_gap_rel": 1e-18, "tol_gap_abs": 1e-18, "tol_feas": 1e-18, "max_iter": 30}
    result = ms.solve(*GRID, solver="clarabel", solver_parameters=unreachable, **SMALL)
    assert "clarabel did not converge" in notes_on_convergence(result)[0]


@pytest.mark.usefixtures("patient_with_highs")
def test_highs_takes_its_own_options():
    problem = networkx.grid_2d_graph(4, 4), [(0, 0), (3, 1), (1, 3)]
    assert max(ms.solve(*problem).details["residuals"].values()) < 1e-9
    with pytest.raises(ms.SolverError, match="Iteration limit"):
        ms.solve(*problem, solver_parameters={"simplex_iteration_limit": 1, "presolve": "off"})
    with pytest.raises(ms.InputError, match="HiGHS cannot take 'nonsense'"):
        ms.solve(*problem, solver_parameters={"nonsense": 1})


def test_mosek_gets_the_threads_and_its_own_parameters(monkeypatch):
    mosek = pytest.importorskip("mosek")
    from manifold_steiner.relaxation.solvers import mosek as backend

    seen = []

    def optimize(task):
        seen.append(
            [
                task.getintparam(p)
                for p in (mosek.iparam.num_threads, mosek.iparam.intpnt_max_iterations)
            ]
        )
        raise ms.SolverError("no licence is needed to see that")

    monkeypatch.setattr(backend, "require_licence", lambda _: None)
    monkeypatch.setattr(backend, "_optimize", optimize)
    with pytest.raises(ms.SolverError):
        ms.solve(
            *GRID,
            solver="mosek",
            threads=3,
            solver_parameters={"MSK_IPAR_INTPNT_MAX_ITERATIONS": 17},
            **SMALL,
        )
    assert seen == [[3, 17]]
    with pytest.raises(ms.InputError, match="MOSEK cannot take 'MSK_NONSENSE'"):
        ms.solve(*GRID, solver="mosek", solver_parameters={"MSK_NONSENSE": 1}, **SMALL)


@pytest.mark.parametrize(
    ("options", "parameters", "cause"),
    [
        ({"solver": "admm"}, {"max_iter": 3}, "'max_iter', which admm lacks"),
        ({"solver": "clarabel"}, {"maxiter": 3}, "'maxiter', which Clarabel lacks"),
        ({"solver": "clarabel"}, {"max_iter": "many"}, "cannot take 'many'"),
        ({"solver": "admm"}, {"preconditioner": "diagonal"}, "is for --solver primal-dual"),
        ({}, {"preconditioner": "jacobi"}, "choose projection, diagonal"),
        ({"gamma": 0.6}, {"preconditioner": "projection"}, "gamma is for the diagonal"),
        ({}, {"tolerance": 2}, "tolerance must be"),
        ({}, ["tolerance"], "must be a dictionary"),
    ],
)
def test_an_unknown_parameter_is_refused(options, parameters, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.solve(*GRID, solver_parameters=parameters, **SMALL, **options)


def test_the_command_reads_parameters(command, tmp_path):
    (tmp_path / "t.csv").write_text("x,y\n0,0\n1,1\n")
    call = "solve", "plane", tmp_path / "t.csv", "--cycles=0", "--solver=clarabel"
    good = "--solver-parameter=tolerance=1e-3", "--solver-parameter=equilibrate_enable=false"
    assert command(*call, *good, "--solver-parameter=max_iter=99")[0] == 0
    status, _, errors = command(*call, *good, "--solver-parameter=max_iter=1")
    assert status == 1 and "max_iter" in errors


@pytest.mark.firedrake
def test_petsc_takes_its_own_options():
    def energy(parameters):
        return ms.solve(
            "sphere",
            AXES[:3],
            scheme="rt0",
            resolution=3,
            cycles=0,
            solver="primal-dual",
            solver_parameters=parameters,
        ).relaxed_energy

    direct = energy({})
    assert energy({"ksp": {"type": "cg", "rtol": 1e-8}, "pc_type": "jacobi"}) == pytest.approx(
        direct, rel=1e-5
    )
    for parameters, cause in (
        ({"ksp_typo": "cg"}, "'ksp_typo'"),
        ({"pc_type": "nonsense"}, "cannot use"),
    ):
        with pytest.raises(ms.InputError, match=cause):
            energy(parameters)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [({"max_iter": 2}, "reached the max_iter"), ({"direct_solve_method": "none"}, "direct_solve")],
)
def test_a_setting_that_stops_clarabel_is_named(parameters, words):
    with pytest.raises(ms.ManifoldSteinerError, match=words):
        ms.solve("plane", np.eye(2), solver="clarabel", cycles=0, solver_parameters=parameters)


def test_highs_takes_other_threads_after_its_first_solve():
    for threads in (1, 2, 1):
        options = {"solver": "highs", "solver_parameters": {"threads": threads}}
        result = ms.solve(([(0, 1), (1, 2), (0, 2)], [1, 1, 3]), [0, 2], **options)
        assert result.lower_bound == pytest.approx(2)


@pytest.mark.firedrake
def test_petscs_own_error_on_a_short_solve_is_named():
    parameters = {"pc_type": "none", "ksp_max_it": 1, "ksp_error_if_not_converged": True}
    options = {"scheme": "rt0", "solver": "primal-dual", "solver_parameters": parameters}
    with pytest.raises(ms.ManifoldSteinerError, match=r"PETSc.*DIVERGED_MAX_IT"):
        ms.solve("plane", np.eye(2), cycles=0, **options)
