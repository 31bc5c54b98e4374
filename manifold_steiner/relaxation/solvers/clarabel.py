"""A conic model, solved by Clarabel."""

import clarabel
import numpy as np
from scipy import sparse

from ...errors import SolverError
from ...support.clock import Stopped
from ..discrete import Goal
from .conic import ConicAnswer, ConicModel

# Free unknowns and equalities both put zeros on the diagonal of Clarabel's system. Its default
# regularisation of 1e-8 then fails on `p2`; a larger one costs a little accuracy, so it comes last.
_REGULARISATIONS = (1e-7, 1e-6, 1e-5)
_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


def solve_model(model: ConicModel, goal: Goal) -> ConicAnswer:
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
        solver = clarabel.DefaultSolver(*data, settings)
        solver.set_termination_callback(lambda _: goal.stopped())
        found = solver.solve()
        if goal.stopped() and found.status not in _SOLVED:
            raise Stopped
        if found.status in _SOLVED:
            return ConicAnswer(np.array(found.z), np.array(found.x), found.iterations)
    raise SolverError(
        f"Clarabel ended with status {found.status} after {found.iterations} iterations. "
        "Badly shaped triangles are the usual cause; the default scheme and solver bear them."
    )
