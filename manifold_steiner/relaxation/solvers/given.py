"""The user's own solution, in the place of a solver's."""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array, lengths
from ..discrete import DiscreteProblem, Goal, Minimiser, Residuals, Solution, Start, SubsetFlux
from ..solving import Observer, Solver
from ..subsets.projection import Effort, Projector, in_use

_EFFORT = Effort(4, 20, 1e-10, 20)
_STEP = 30.0  # times the size of K^α: each projection then goes most of the way to the maximum
_STEPS = 40


@dataclass(frozen=True)
class GivenSolver(Solver):
    name, gives_dual = "given", False
    unknowns: Array | None = None  # (unknowns, sources), once the user has handed them in

    def minimiser(
        self, problem: DiscreteProblem, start: Start | None, observer: Observer
    ) -> Minimiser:
        assert self.unknowns is not None
        return _Solved(solution_of(problem, self.unknowns))


@dataclass(frozen=True, eq=False)
class _Solved:
    solution: Solution

    def run(self, goal: Goal) -> Solution:
        return self.solution


def solution_of(problem: DiscreteProblem, unknowns: Array) -> Solution:
    """Return the solution with some unknowns. Its primal residual is by how much Av = b fails."""
    fluxes = unknowns if problem.averaging is None else problem.averaging @ unknowns
    parts = _cheapest_parts(problem, fluxes.reshape(-1, problem.dimension, problem.sources))
    energy = float(parts.densities(problem) @ problem.weights[parts.points])
    excess = np.abs(problem.divergence @ unknowns - problem.supply)
    worst = max(excess[problem.binding_rows(k), k].sum() for k in range(problem.sources))
    residuals = Residuals(float(worst), 0.0, 0.0)
    return Solution(energy, np.zeros(excess.shape), parts, residuals, True, unknowns=unknowns)


def _cheapest_parts(problem: DiscreteProblem, fluxes: Array) -> SubsetFlux:
    """Return the ψ_J of least energy that sum to the fluxes (points, dimension, sources).

    The energy is the largest φ·V over K^α. The proximal point method finds that φ, and the
    corrections of its last projection are the ψ_J.
    """
    sizes = lengths(fluxes.reshape(len(fluxes), -1))
    steps = _STEP * float(problem.tariff.price(problem.masses.sum())) / sizes.clip(1e-200)
    project = Projector(np.ones(len(sizes)), problem.dimension, problem.masses, problem.tariff)
    test_field = np.zeros(fluxes.shape)
    for _ in range(_STEPS):
        test_field += steps[:, None, None] * fluxes
        project(test_field, _EFFORT)
    points, subsets, corrections, limits = in_use(project.active)
    return SubsetFlux(points, subsets, corrections / steps[points, None], limits)
