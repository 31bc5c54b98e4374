"""ADMM on the dual problem: how to set the penalty, and when to stop.

Any potentials, divided by their worst constraint ratio, prove a bound, so one bad corner spoils it.
A stiff penalty keeps that ratio near one but moves the potentials slowly, so its level follows the
balance of those two errors, and it is raised further where constraints are violated.

The solver returns a running mixture of its iterates. They violate different corners, the ratio is
convex, and each step of the mixture is chosen to prove the most.
"""

import numpy as np

from ....errors import SolverError
from ....support.arrays import Array
from ....support.team import Team
from ...discrete import DiscreteProblem, Goal, Solution, Start
from .general import GeneralIteration
from .iteration import Iteration

# A new penalty needs a new factor, which costs as much as several iterations.
_ROUND = 25
_FORMING = 50  # iterations in which the flux still moves fast, so the rounds are half as long
_MENDING = 100  # likewise after a warm start, as each round stiffens the worst violations
# The stiffness is the penalty over the local flux plus the mean flux. A cold start is soft, so that
# the potentials can travel; a warm one has only violations to mend. Past the last, nothing moves.
_COLD, _WARM, _STIFFEST = 4.0, 30.0, 300.0
_GROWTH = 1.5  # the power of the iterations that takes a cold start to the stiffest in 900 of them
_BOOST = 20.0  # the extra at the worst violation, which alone decides the bound
_SMALL_CELL_BOOST = 1000.0  # a tiny cell's violation costs ADMM nothing, and the bound all
_FLOOR = 0.97  # ratios below this cannot decide a mixture, and need not be exact
# The shares of the new iterate to try. Late in a solve the best is small, so they crowd there.
_MIXTURES = np.array([0, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1])
_WORK_PER_THREAD = 3000  # points times vectors of sources; less does not repay a thread


class Admm:
    def __init__(
        self, problem: DiscreteProblem, start: Start | None, threads: int, iterations: int | None
    ) -> None:
        work = problem.layout.cover.nnz * (1 + problem.layout.clusters.width // 2)
        team = Team(int(np.clip(work // _WORK_PER_THREAD, 1, threads)))
        self._exactly, self._done = iterations, 0
        self._hurried = _FORMING if start is None else _MENDING
        self._stiffness = self._first = first = _COLD if start is None else _WARM
        # Times about the total flux: the network's length or, on a graph, its number of edges.
        first *= max(np.sqrt(problem.sources) / 2 / float(np.median(problem.costs)), 1.0)
        self._iteration = iteration = (
            Iteration(problem, first, start, team)
            if problem.averaging is None
            else GeneralIteration(problem, first, start)
        )
        self._penalties = iteration.penalties
        self._mixture = iteration.u.copy()
        self._mixture_ratios = np.full(len(iteration.costs), np.inf)  # upper bounds
        self._proved, self._objective, self._error = 0.0, 0.0, np.inf
        self._last: Solution | None = None
        self._drift = np.inf  # the error, but for the violations
        self._hope = np.inf  # the most that the objective seems likely to reach

    def run(self, goal: Goal) -> Solution:
        iteration = self._iteration
        most = self._exactly or self._done + goal.iterations
        while self._done < most and (self._exactly or not self._reached(goal)):
            if self._done and goal.stopped():
                break
            steps = _ROUND - self._done % _ROUND
            if self._done < self._hurried and steps == _ROUND:
                steps //= 2
            self._round(min(steps, most - self._done), goal)
            goal.report(self._proved)
        if self._last is not None and self._last.iterations == self._done and self._last.converged:
            return self._last
        found = iteration.export(self._mixture)
        assert found.potentials is not None
        converged = self._reached(goal) or self._done >= most
        energy = max(self._objective, self._proved)
        self._last = Solution(
            energy,
            found.potentials,
            found.parts,
            converged,
            self._done,
            iteration.unknowns,
            penalties=found.penalties,
            leaks=iteration.leaks(),
            proved=self._proved,
            amounts=found.amounts,
        )
        return self._last

    def test_field(self) -> Array:
        """φ of the potentials that `run` returned, shape (points, dimension, sources)."""
        return self._iteration.test_field(self._mixture)

    def _reached(self, goal: Goal) -> bool:
        if self._done == 0:
            return False
        tolerance, error = goal.tolerance, self._error
        short = not goal.final and self._hope < goal.enough * (1 + tolerance) < np.inf
        if short:  # this mesh is only solved well enough to be refined
            tolerance = max(5 * tolerance, 0.5 * (1 - self._objective / goal.enough))
        if (short or goal.rough) and not self._iteration.problem.layout.is_single:
            # Only the flux is wanted, and among many sources it settles long before the last
            # violation is mended.
            error = max(2 * self._drift, error / (20 if goal.rough else 4))
        return self._proved >= goal.enough or error <= tolerance

    def _round(self, steps: int, goal: Goal) -> None:
        iteration = self._iteration
        iteration.set_penalties(self._penalties)
        for _ in range(steps):
            iteration.step()
            self._done += 1
            if goal.stopped():
                break
        ratios, objective = iteration.ratios(_FLOOR), iteration.objective(iteration.u)
        if not np.isfinite(objective):
            raise SolverError("ADMM overflowed: the costs or the cells differ too much in size.")
        flux, density = iteration.flux()
        self._mix(ratios, objective)
        before, energy = self._objective, float(density @ iteration.weights)
        # The energy lags behind the objective, and overstates the error of a settled solve.
        estimates = self._proved, objective, before, (energy + objective) / 2
        self._objective, self._error = objective, float(np.ptp(estimates)) / max(*estimates, 1e-300)
        self._drift = float(np.ptp(estimates[1:])) / max(*estimates, 1e-300)
        self._hope = objective + max(objective - before, 0.0)

        slowness = max(abs(objective - energy), 2 * abs(objective - before) if before else 0, 1e-12)
        balance = max(objective - objective / ratios.max(), 0.0) / slowness
        if objective <= 0:  # so soft that the projections cannot keep up
            balance = 4.0
        # Early violations pass by themselves, so the penalty may only grow with the iterations.
        ceiling = min(self._first * max(2.0, self._done / _FORMING) ** _GROWTH, _STIFFEST)
        spare = min(objective, before) - goal.enough
        if 3 * spare > abs(objective - before):  # high enough: only the violations remain
            balance, ceiling = 4.0, _STIFFEST
        self._stiffness = min(max(self._stiffness * np.clip(balance**0.5, 0.5, 2), 1.0), ceiling)
        weights, extent, excess = iteration.weights, iteration.problem.extent, (ratios - 1).clip(0)
        mean = max(float(flux @ weights), 1e-3) / extent
        floor = mean * (extent / len(weights) / weights).clip(1, _SMALL_CELL_BOOST)
        wanted = self._stiffness * np.maximum(flux + mean, floor) / iteration.costs
        wanted *= 1 + _BOOST * excess / max(excess.max(), goal.tolerance)
        self._penalties = np.sqrt(self._penalties * wanted)

    def _mix(self, ratios: Array, objective: float) -> None:
        iteration, old = self._iteration, self._mixture_ratios
        share = 1.0
        if self._proved > 0:
            # A point at which both ratios are low cannot be the worst of any mixture.
            rivals = np.maximum(old, ratios) >= np.minimum(old, ratios).max()
            a, b, before = old[rivals], ratios[rivals], iteration.objective(self._mixture)
            values = [
                (before + t * (objective - before)) / (a + t * (b - a)).max() for t in _MIXTURES
            ]
            share = _MIXTURES[np.argmax(values)]
            ratios = old + share * (ratios - old)
        self._mixture *= 1 - share
        self._mixture += share * iteration.u
        self._mixture_ratios = ratios
        self._proved = iteration.objective(self._mixture) / ratios.max()
