"""A conic model, solved by Clarabel."""

from collections.abc import Mapping
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from ...errors import InputError, SolverError
from ...support.clock import Stopped
from ..discrete import Goal, Residuals
from .conic import ConicAnswer, ConicModel

# Free unknowns and equalities both put zeros on the diagonal of Clarabel's system. Its default
# regularisation of 1e-8 then fails on `p2`; a larger one costs a little accuracy, so it comes last.
_REGULARISATIONS = (1e-7, 1e-6, 1e-5)
# These statuses come with an answer. Only the first counts as converged.
_STATUS = clarabel.SolverStatus
_SOLVED = (_STATUS.Solved, _STATUS.AlmostSolved)
_LIMITS = {"MaxIterations": "max_iter", "MaxTime": "time_limit"}  # the setting behind a status


def configure(parameters: Mapping[str, Any], settings: Any = None) -> None:
    """Put the user's parameters into Clarabel's settings, or only check them."""
    settings = settings or clarabel.DefaultSettings()
    for name, value in parameters.items():
        try:
            setattr(settings, name, value)
        except AttributeError as error:
            raise InputError(f"solver_parameters has {name!r}, which Clarabel lacks.") from error
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"Clarabel cannot take {value!r} for {name}: {error}.") from error


def _answer(found: Any) -> ConicAnswer:
    """Return Clarabel's solution of the dual as one of the model."""
    gap = abs(found.obj_val - found.obj_val_dual) / max(abs(found.obj_val), 1e-300)
    residuals = Residuals(found.r_dual, found.r_prim, gap)
    converged = found.status == clarabel.SolverStatus.Solved
    return ConicAnswer(np.array(found.z), np.array(found.x), found.iterations, residuals, converged)


def solve_model(
    model: ConicModel, goal: Goal, parameters: Mapping[str, Any] | None = None
) -> ConicAnswer:
    """Clarabel is given the dual, max b·y with c − Mᵀy in the cones: the smaller system."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1  # its factorisation gains nothing from more on these matrices
    settings.iterative_refinement_reltol = settings.iterative_refinement_abstol = (
        min(goal.tolerance, 1e-4) / 1000
    )
    settings.tol_gap_abs = settings.tol_gap_rel = goal.tolerance / 10
    settings.tol_feas = min(goal.tolerance / 100, 1e-6)
    cones = [clarabel.ZeroConeT(model.free)] if model.free else []
    cones += [clarabel.SecondOrderConeT(model.cone_size)] * model.cones
    no_quadratic = sparse.csc_matrix((len(model.right),) * 2)
    data = no_quadratic, -model.right, sparse.csc_matrix(model.matrix.T), model.objective, cones
    for regularisation in _REGULARISATIONS:
        settings.static_regularization_constant = regularisation * (1 if model.free else 0.1)
        configure(parameters or {}, settings)
        try:
            solver = clarabel.DefaultSolver(*data, settings)
        except Exception as error:  # it has no narrower class for a setting that it refuses
            raise InputError(f"Clarabel cannot use those solver_parameters: {error}.") from error
        solver.set_termination_callback(lambda _: goal.stopped())
        found = solver.solve()
        if goal.stopped() and found.status not in _SOLVED:
            raise Stopped
        if found.status in _SOLVED:
            return _answer(found)
        if (limit := _LIMITS.get(str(found.status))) in (parameters or {}):
            raise SolverError(
                f"Clarabel reached the {limit} of solver_parameters before it had a solution."
            )
    raise SolverError(
        f"Clarabel ended with status {found.status} after {found.iterations} iterations. "
        "Badly shaped triangles are the usual cause; the default scheme and solver bear them."
    )
