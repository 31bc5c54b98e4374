"""The linear programme of section 3.1, for α = 0 on a graph, solved by HiGHS.

minimise Σ_e ℓ_e (s_e − i_e)    subject to  A V_j = b_j,  i_e ≤ V_j(e) ≤ s_e,  i_e ≤ 0 ≤ s_e
"""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ...errors import InputError, SolverError
from ...support.arrays import Array
from ...support.clock import Stopped
from ..discrete import DiscreteProblem, Goal, Residuals, Solution, SubsetFlux
from ..subsets.gauge import pack


def configure(parameters: Mapping[str, Any], highs: Any = None) -> None:
    """Give the user's parameters to HiGHS, or only check them."""
    if highs is None:
        highs = highspy.Highs()
        highs.silent()
    for name, value in parameters.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS cannot take {name!r} = {value!r} in solver_parameters.")


class Highs:
    def __init__(self, problem: DiscreteProblem, parameters: Mapping[str, Any]) -> None:
        assert problem.dimension == 1 and problem.tariff.is_flat()
        self._problem, self._parameters = problem, parameters
        self._solution: Solution | None = None

    def run(self, goal: Goal) -> Solution:
        if self._solution is None:
            self._solution = self._solve(goal)
        return self._solution

    def _programme(self) -> highspy.HighsLp:
        problem = self._problem
        edges, flows = len(problem.weights), len(problem.weights) * problem.sources
        each = sparse.eye_array(flows)
        spread = sparse.vstack([sparse.eye_array(edges)] * problem.sources)
        kirchhoff = sparse.block_diag([problem.divergence] * problem.sources)
        matrix = sparse.block_array(
            [[kirchhoff, None, None], [each, -spread, None], [-each, None, -spread]], format="csc"
        )
        prices, supply = problem.weights * problem.costs, problem.supply.T.ravel()
        programme = highspy.HighsLp()
        programme.num_row_, programme.num_col_ = matrix.shape
        programme.col_cost_ = np.concatenate([np.zeros(flows), prices, prices])
        programme.col_lower_ = np.concatenate([np.full(flows, -np.inf), np.zeros(2 * edges)])
        programme.col_upper_ = np.full(matrix.shape[1], np.inf)
        programme.row_lower_ = np.concatenate([supply, np.full(2 * flows, -np.inf)])
        programme.row_upper_ = np.concatenate([supply, np.zeros(2 * flows)])
        programme.a_matrix_.start_, programme.a_matrix_.index_ = matrix.indptr, matrix.indices
        programme.a_matrix_.value_ = matrix.data
        return programme

    def _solve(self, goal: Goal) -> Solution:
        problem, highs = self._problem, highspy.Highs()
        highs.silent()
        highs.setOptionValue("dual_feasibility_tolerance", 1e-10)  # its least; costs go to 1e-8
        configure(self._parameters, highs)
        if "threads" in self._parameters:  # HiGHS keeps its first solve's threads for the process
            highspy.Highs.resetGlobalScheduler(True)
        highs.passModel(self._programme())
        for event in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            event.subscribe(lambda event: event.interrupt(goal.stopped()))
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInterrupt:
            raise Stopped
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS ended with status {highs.modelStatusToString(status)}.")
        found, info = highs.getSolution(), highs.getInfo()
        flows = np.array(found.col_value[: len(problem.weights) * problem.sources])
        flows = flows.reshape(problem.sources, -1).T
        potentials = np.array(found.row_dual[: problem.supply.size]).reshape(problem.sources, -1).T
        energy, iterations = info.objective_function_value, info.simplex_iteration_count
        violations = info.max_primal_infeasibility, info.max_dual_infeasibility
        residuals = Residuals(
            *violations, abs(energy - np.vdot(potentials, problem.supply)) / max(energy, 1e-300)
        )
        return Solution(
            energy,
            potentials,
            _layers(flows),
            residuals,
            True,
            iterations=iterations,
            unknowns=flows,
        )


def _layers(flows: Array) -> SubsetFlux:
    """Return the ψ_J of flows (edges, sources): each level set, with the height between two
    levels.
    """
    points, members, psi = [], [], []
    for sign in (1.0, -1.0):
        levels = np.sort((sign * flows).clip(0), axis=1)
        heights = np.diff(levels, axis=1, prepend=0.0)
        edge, rank = np.nonzero(heights > 1e-9)
        points.append(edge)
        members.append(sign * flows[edge] >= levels[edge, rank, None])
        psi.append(sign * heights[edge, rank])
    heights = np.concatenate(psi)[:, None]
    return SubsetFlux(
        np.concatenate(points), pack(np.vstack(members)), heights, np.ones(len(heights))
    )
