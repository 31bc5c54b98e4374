"""A conic model as a MOSEK task. Only `optimize` needs a licence."""

import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, MissingComponentError, SolverError
from ...support.arrays import Sparse
from ...support.clock import Stopped
from ..discrete import Goal, Residuals
from .conic import ConicAnswer, ConicModel

_NEARLY = 2e-5  # relative, or absolute below an objective of one, as MOSEK's own tolerances are


def package() -> Any:
    try:
        import mosek
    except ImportError as error:
        raise MissingComponentError(
            "MOSEK is not installed. Install it with `pip install mosek` and get a licence for it, "
            "or use --solver clarabel, which solves the same model."
        ) from error
    return mosek


def build_task(model: ConicModel, names: tuple[list[str], list[str]] = ([], [])) -> Any:
    """Return the model as a task, with any `names` of its variables and of its rows."""
    mosek = package()
    (rows, columns), coned = model.matrix.shape, len(model.objective) - model.free
    matrix, starts = model.matrix, model.matrix.indptr.astype(np.int64)
    task = mosek.Task()
    task.appendvars(columns)
    task.appendcons(rows)
    task.putobjsense(mosek.objsense.minimize)
    task.putcslice(0, columns, model.objective)
    task.putvarboundsliceconst(0, columns, mosek.boundkey.fr, -np.inf, np.inf)
    task.putarowslice(
        0, rows, starts[:-1], starts[1:], matrix.indices.astype(np.int32), matrix.data
    )
    task.putconboundslice(0, rows, [mosek.boundkey.fx] * rows, model.right, model.right)
    # Each cone takes the next few affine expressions, and each of those is one variable.
    task.appendafes(coned)
    task.putafefentrylist(
        np.arange(coned), np.arange(model.free, columns, dtype=np.int32), np.ones(coned)
    )
    domain = task.appendquadraticconedomain(model.cone_size)
    task.appendaccsseq(np.full(model.cones, domain), coned, 0, None)
    for put, listed in zip((task.putvarname, task.putconname), names, strict=True):
        for number, name in enumerate(listed):
            put(number, name)
    return task


def _official_name(parameter: str) -> str:
    """Return a name such as `MSK_IPAR_LOG`, also for the text of the enum `mosek.iparam.log`."""
    enum = re.fullmatch(r"([ids])param\.(\w+)", parameter)
    return f"MSK_{enum[1]}PAR_{enum[2]}".upper() if enum else parameter


def configure(parameters: Mapping[str, Any], task: Any = None) -> None:
    """Put the user's parameters, such as `MSK_IPAR_LOG`, into a task, or only check them."""
    task = task or package().Task()
    for given, value in parameters.items():
        name = _official_name(given)
        if name.startswith("MSK_IPAR_LOG"):
            task.set_Stream(package().streamtype.log, sys.stdout.write)
        try:
            task.putparam(name, str(int(value) if isinstance(value, int) else value))
        except package().Error as error:
            raise InputError(
                f"MOSEK cannot take {name!r} = {value!r} in solver_parameters: {error.msg}"
            ) from error


def _residuals(task: Any) -> Residuals:
    measures = task.getsolutioninfonew(package().soltype.itr)
    (primal, *primal_violations), (dual, *dual_violations) = measures[:8], measures[8:]
    errors = max(primal_violations), max(dual_violations), abs(primal - dual)
    return Residuals(*(error / max(abs(primal), 1.0) for error in errors))


def read_task(task: Any, has_stalled: bool = False) -> ConicAnswer:
    """Return the interior-point solution of a task. Raises `SolverError` unless it is optimal.

    After a stall, MOSEK calls a solution optimal within far looser tolerances, or else unknown. Its
    residuals then say whether it has converged.
    """
    mosek = package()
    interior = mosek.soltype.itr
    status = task.getsolsta(interior) if task.solutiondef(interior) else "undefined"
    is_optimal = status == mosek.solsta.optimal
    may_be_optimal = is_optimal or status == mosek.solsta.unknown
    is_accurate = may_be_optimal and max(_residuals(task)) <= _NEARLY
    if not (is_optimal or is_accurate):
        raise SolverError(
            f"MOSEK ended short of the optimum, with the solution status {status}; try --solver "
            "clarabel."
        )
    iterations = task.getintinf(mosek.iinfitem.intpnt_iter)
    x, y = np.array(task.getxx(interior)), np.array(task.gety(interior))
    return ConicAnswer(x, y, iterations, _residuals(task), converged=is_accurate or not has_stalled)


def _optimize(task: Any) -> Any:
    mosek = package()
    try:
        return task.optimize()
    except mosek.Error as error:
        name = str(error.errno)
        if any(word in name for word in ("license", "flexlm")):
            raise MissingComponentError(
                f"MOSEK has no usable licence ({name}). Put one in ~/mosek/mosek.lic or name it in "
                "MOSEKLM_LICENSE_FILE, or use --solver clarabel, which solves the same model."
            ) from error
        raise SolverError(f"MOSEK failed: {error.msg} ({name})") from error


def require_licence(parameters: Mapping[str, Any] | None = None) -> None:
    """Raise `MissingComponentError` unless MOSEK can solve a problem with a cone."""
    model = ConicModel(np.array([1.0, 0, 0]), Sparse([[0, 1.0, 1]]), np.ones(1), 0, 3)
    with build_task(model) as task:
        configure(parameters or {}, task)  # which may say to wait for a licence
        _optimize(task)


def solve_model(
    model: ConicModel, goal: Goal, parameters: Mapping[str, Any] | None = None, threads: int = 0
) -> ConicAnswer:
    mosek = package()
    with build_task(model) as task:
        task.putdouparam(mosek.dparam.intpnt_co_tol_rel_gap, min(goal.tolerance / 10, 1e-5))
        task.putintparam(mosek.iparam.num_threads, threads)  # zero leaves it to MOSEK
        configure(parameters or {}, task)
        task.set_Progress(lambda _: int(goal.stopped()))
        ending = _optimize(task)
        if ending == mosek.rescode.trm_user_callback:
            raise Stopped
        return read_task(task, has_stalled=ending != mosek.rescode.ok)


def write_task(task: Any, path: Path) -> None:
    """Write a task in the format that the extension names."""
    try:
        task.writedata(str(path))
    except package().Error as error:
        raise InputError(f"cannot write the model to {path}: {error.msg}") from error
