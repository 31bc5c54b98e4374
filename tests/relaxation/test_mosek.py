"""MOSEK's model and read-out. All but one of these tests run without a licence."""

import numpy as np
import pytest
from scipy import sparse
from support import hills

import manifold_steiner as ms
from manifold_steiner.relaxation.solvers import clarabel
from manifold_steiner.relaxation.solvers import mosek as backend
from manifold_steiner.relaxation.solvers.conic import ConicModel
from manifold_steiner.support import datasets

mosek = pytest.importorskip("mosek", reason="the mosek package is not installed")
PROBLEM = hills(5, 0), [0, 5, 20, 35]


def is_licensed():
    try:
        backend.require_licence()
    except ms.MissingComponentError:
        return False
    return True


def model_in(task):
    """Read the model back with MOSEK's own getters."""
    rows, columns = task.getnumcon(), task.getnumvar()
    keys, lower, upper = task.getconboundslice(0, rows)
    assert set(keys) == {mosek.boundkey.fx} and list(lower) == list(upper)
    assert set(task.getvarboundslice(0, columns)[0]) == {mosek.boundkey.fr}
    assert task.getobjsense() == mosek.objsense.minimize
    domains = {task.getaccdomain(k) for k in range(task.getnumacc())}
    assert {task.getdomaintype(k) for k in domains} == {mosek.domaintype.quadratic_cone}
    (size,) = {task.getdomainn(k) for k in domains}
    i, j, values = task.getaccftrip()
    free = columns - size * task.getnumacc()
    assert (
        (np.array(j) == free + np.array(i)).all()
        and len(i) == columns - free
        and set(values) == {1}
    )
    assert not np.any(task.getaccb(0)) and not np.any(task.getaccgvector())
    i, j, values = task.getatrip()
    matrix = sparse.csr_array((values, (i, j)), shape=(rows, columns))
    return ConicModel(np.array(task.getc()), matrix, np.array(lower), free, size)


def solve_in_place(task):
    """Stand in for `optimize`: Clarabel solves the task's model, and the task takes it."""
    model, interior = model_in(task), mosek.soltype.itr
    answer = clarabel.solve_model(model, clarabel.Goal(1e-7))
    rows, columns = model.matrix.shape
    keys = [mosek.stakey.fix] * rows, [mosek.stakey.supbas] * columns, None
    duals = (
        answer.y,
        answer.y.clip(0),
        (-answer.y).clip(0),
        np.zeros(columns),
        np.zeros(columns),
        None,
    )
    slack = (model.objective - model.matrix.T @ answer.y)[model.free :]
    task.putsolutionnew(interior, *keys, model.matrix @ answer.x, answer.x, *duals, slack)
    task.updatesolutioninfo(interior)
    # MOSEK's own measures confirm that x and y have the signs that it would give them.
    assert task.getdualobj(interior) == pytest.approx(task.getprimalobj(interior), rel=1e-6)
    assert max(task.getdviolvar(interior, np.arange(columns, dtype=np.int32))) < 1e-6
    assert max(task.getpviolacc(interior, np.arange(model.cones))) < 1e-6
    return mosek.rescode.ok


@pytest.mark.parametrize("scheme", ["potential", "rt0", "p2"])
def test_the_round_trip_through_a_task_equals_the_direct_solve(scheme, monkeypatch):
    options = {"scheme": scheme, "alpha": 0.5, "cycles": 0}
    direct = ms.solve(*PROBLEM, solver="clarabel", **options)
    monkeypatch.setattr(backend, "require_licence", lambda _: None)
    monkeypatch.setattr(backend, "_optimize", solve_in_place)
    through = ms.solve(*PROBLEM, solver="mosek", **options)
    assert through.relaxed_energy == pytest.approx(direct.relaxed_energy, rel=1e-6)
    if scheme == "potential":  # its bound comes from the duals
        assert through.lower_bound == pytest.approx(direct.lower_bound, rel=1e-5)
    np.testing.assert_allclose(
        through.field["energy_density"], direct.field["energy_density"], atol=0.02
    )


def test_a_task_without_an_optimal_solution_is_an_error():
    model = ConicModel(np.array([1.0, 0]), sparse.csr_array([[0, 1.0]]), np.array([3.0]), 0, 2)
    with backend.build_task(model) as task:
        with pytest.raises(ms.SolverError, match="status undefined"):
            backend.read_task(task)
        solve_in_place(task)
        np.testing.assert_allclose(backend.read_task(task).x, [3, 3], rtol=1e-6)
        task.putxx(mosek.soltype.itr, [2.0, 3.0])
        with pytest.raises(ms.SolverError, match="unknown"):
            backend.read_task(task)


@pytest.mark.parametrize("suffix", [".ptf", ".cbf"])
def test_the_model_is_exported(suffix, tmp_path):
    result = ms.solve(*PROBLEM, scheme="rt0", cycles=0, export_model=tmp_path / f"model{suffix}")
    with mosek.Task() as task:
        task.readdata(str(tmp_path / f"model{suffix}"))
        kinds = [task.getdomaintype(task.getaccdomain(k)) for k in range(task.getnumacc())]
        assert kinds.count(mosek.domaintype.quadratic_cone) == result.details["cones"] == 7 * 50


def test_without_a_licence_the_exit_status_is_3(command):
    if is_licensed():
        pytest.skip("MOSEK has a licence here")
    status, _, errors = command(
        "solve", "sphere", ms.sample_path("sphere.csv"), "--solver", "mosek"
    )
    assert status == 3 and "licence" in errors and "--solver clarabel" in errors


def test_a_licensed_solve_equals_clarabel():
    if not is_licensed():
        pytest.skip("MOSEK has no licence here")
    found, expected = (ms.solve(*PROBLEM, solver=s, cycles=0) for s in ("mosek", "clarabel"))
    assert found.lower_bound == pytest.approx(expected.lower_bound, rel=1e-5)


def test_a_rough_optimum_is_kept_and_has_converged_unless_mosek_stalled(monkeypatch):
    model = ConicModel(np.array([1.0, 0]), sparse.csr_array([[0, 1.0]]), np.array([3.0]), 0, 2)
    monkeypatch.setattr(mosek.Task, "getsolsta", lambda *_: mosek.solsta.optimal)
    with backend.build_task(model) as task:
        solve_in_place(task)
        assert backend.read_task(task, has_stalled=True).converged
        task.putxx(mosek.soltype.itr, [3.01, 3.0])
        assert backend.read_task(task).converged
        assert not backend.read_task(task, has_stalled=True).converged


def test_parameters_reach_the_licence_probe_and_may_be_enums(monkeypatch):
    waits = []

    def optimize(task):
        waits.append(task.getintparam(mosek.iparam.license_wait))
        return solve_in_place(task)

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    parameters = {mosek.iparam.license_wait: mosek.onoffkey.on}
    ms.solve(*PROBLEM, solver="mosek", cycles=0, solver_parameters=parameters)
    assert waits == [1, 1]


def test_the_log_is_printed_if_it_is_asked_for(capsys):
    with mosek.Task() as task:
        backend.configure({"MSK_IPAR_LOG": 1}, task)
        task.analyzeproblem(mosek.streamtype.log)
    assert capsys.readouterr().out


def test_the_licence_is_probed_with_a_cone(monkeypatch):
    cones = []
    monkeypatch.setattr(mosek.Task, "optimize", lambda task: cones.append(task.getnumacc()))
    backend.require_licence()
    assert cones == [1]


def test_a_licence_that_lapses_keeps_the_result_so_far(command, monkeypatch, tmp_path):
    turns = iter([lambda _: None, solve_in_place])

    def optimize(task):
        for turn in turns:
            return turn(task)
        raise mosek.Error(mosek.rescode.err_license_expired, "expired")

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    mesh, terminals, out = tmp_path / "hills.vtp", tmp_path / "terminals.csv", tmp_path / "out"
    datasets.polydata(*PROBLEM[0]).save(mesh)
    np.savetxt(terminals, PROBLEM[1], "%d", header="vertex", comments="")
    flags = "--solver", "mosek", "--gap", 1e-6, "--no-picture", "--out", out
    status, _, errors = command("solve", mesh, terminals, *flags)
    assert status == 3 and "licence" in errors, errors
    assert ms.verify(out) and ms.load(out).gap < 0.02
