"""How to set the penalties, which functions may rest, and when to stop.

After each round the iterate is mended into a proof, and the best proof so far is the solution.
"""

import numpy as np

from ....errors import SolverError
from ....support.arrays import Array, Sparse, lengths
from ...discrete import Goal, Residuals
from ...dreyfus_wagner.problem import RecursionProblem, RecursionSolution, RecursionStart
from ..admm.subproblems import small_cell_boosts
from .iteration import Iteration, Penalties, Survey

_ROUND = 20  # iterations; a new factor and the mending cost as much as a few of them
_RENEWAL = 4  # iterations between two looks through all the splits
_WORK_PER_THREAD = 30_000  # points times subsets; less does not repay a thread
# The stiffness is a penalty over the multipliers at its place. A cold start is soft, so that the
# functions can travel; a warm one has only violations to mend.
_SOFTEST, _COLD, _WARM, _STIFFEST = 2.0, 3.0, 30.0, 300.0
_GROWTH = 1.4  # the most by which it changes in one round
_IDLE = 0.02  # the share of all branching that the rows' penalties expect anywhere
# Of the domain's size. A row's penalty holds its functions back everywhere, so it must not grow
# without end as the cells round a branch point shrink.
_REACH = 0.03
_AT_REST = 1e-3  # a function with a smaller violation, and a smaller share in the splits, may rest


class SubsetAdmm:
    """A minimiser of a `RecursionProblem` on a mesh. With `iterations`, it does just so many."""

    def __init__(
        self, problem: RecursionProblem, start: RecursionStart, threads: int, iterations: int | None
    ) -> None:
        self._problem, self._detours, self._exactly = problem, start.detours, iterations
        self._stiffness = _WARM if len(start.parts.points) else _COLD
        self._row_prices = _row_prices(problem)
        flux = np.bincount(start.parts.points, lengths(start.parts.psi), len(problem.weights))
        rows = problem.rows[start.splits.nodes]
        branching = np.bincount(rows, start.splits.weights, len(self._row_prices))
        self._penalties = self._wanted(flux, branching)
        work = len(problem.weights) * len(problem.prices)
        threads = int(np.clip(work // _WORK_PER_THREAD, 1, threads))
        self._iteration = Iteration(problem, start, self._penalties, threads)
        self._done, self._proved, self._best = 0, -np.inf, np.zeros(0)
        self._objectives = [0.0, 0.0]  # after each round
        self._residuals = Residuals(1.0, 1.0, 1.0)
        self._last: RecursionSolution | None = None

    def run(self, goal: Goal) -> RecursionSolution:
        before, most = self._done, self._exactly or self._done + goal.iterations
        while self._done < most and (self._exactly or not self._reached(goal)):
            if self._done and goal.stopped():
                break
            self._round(min(_ROUND, most - self._done), goal)
            goal.report(max(self._proved, 0.0))
        if self._last is not None and self._done == before and self._last.finished:
            return self._last
        converged, splits = self._reached(goal), self._iteration.split_use()
        self._last = RecursionSolution(
            energy=max(self._objectives[-1], self._proved),
            potentials=self._best,
            parts=self._iteration.fluxes(),
            residuals=self._residuals,
            converged=converged,
            finished=converged or self._done >= most,
            iterations=self._done,
            proved=self._proved,
            splits=splits,
            detours=self._detours,
            tree=splits.heaviest_tree(self._problem.sources),
            subsets_in_use=self._iteration.awake,
        )
        return self._last

    def _reached(self, goal: Goal) -> bool:
        if self._done == 0:
            return False
        recent, tolerance = self._objectives[-3:], goal.tolerance
        size = max(*recent, 1e-300)
        error = np.ptp([self._proved, *recent]) / size
        if not goal.final and size < goal.enough * (1 + 2 * tolerance) < np.inf:
            # This mesh is only solved well enough to be refined, which needs the flux alone.
            tolerance = max(5 * tolerance, 0.5 * (1 - recent[-1] / goal.enough))
            error = max(2 * np.ptp(recent) / size, error / 3)
        return bool(self._proved >= goal.enough or error <= tolerance)

    def _round(self, steps: int, goal: Goal) -> None:
        iteration, prices = self._iteration, self._problem.prices
        iteration.set_penalties(self._penalties)
        for step in range(steps):
            iteration.step(renews=step % _RENEWAL == 0)
            self._done += 1
            if goal.stopped():
                break
        survey = iteration.survey()
        if not np.isfinite(survey.objective):
            raise SolverError("ADMM overflowed: the costs or the cells differ too much in size.")

        factors = np.minimum(1.0, prices / survey.steepness.clip(1e-300))
        shifts, proved = iteration.mended(factors)
        if proved > self._proved:
            self._proved, self._best = proved, iteration.functions(factors, shifts)

        objective = survey.objective
        change, loss = abs(objective - self._objectives[-1]), abs(objective - proved)
        errors = change, loss, abs(survey.lengths @ prices - objective)
        self._residuals = Residuals(*(float(e / max(abs(objective), e, 1e-300)) for e in errors))
        self._objectives.append(objective)
        self._adapt(survey)

    def _adapt(self, survey: Survey) -> None:
        """Choose the penalties for the next round, and the functions that it moves."""
        # A stiff penalty loses little by mending, but moves the objective and the flux slowly.
        change, loss, imbalance = self._residuals
        balance = np.sqrt(loss / max(change, imbalance / 10, 1e-300))
        growth = np.clip(balance, 1 / _GROWTH, _GROWTH)
        self._stiffness = float(np.clip(self._stiffness * growth, _SOFTEST, _STIFFEST))
        old, wanted = self._penalties, self._wanted(survey.flux, survey.branching)
        points, rows = np.sqrt(old.points * wanted.points), np.sqrt(old.rows * wanted.rows)
        self._penalties = Penalties(points, rows)

        prices = self._problem.prices
        is_steep = survey.steepness > prices + _AT_REST * prices.max()
        self._iteration.wake(is_steep | (survey.split_use > _AT_REST))

    def _wanted(self, flux: Array, branching: Array) -> Penalties:
        """Return penalties in proportion to the flux at each point and the splits at each row."""
        problem, extent = self._problem, self._problem.extent
        mean = max(flux @ problem.weights, np.sqrt(problem.sources) / 2) / extent
        floor = mean * small_cell_boosts(problem.weights, extent / len(flux))
        idle = _IDLE * problem.sources / len(branching)
        level = self._stiffness / max(np.median(problem.prices), problem.prices.max() / 10)
        points = level * np.maximum(flux + mean, floor) / problem.costs
        return Penalties(points, level * (branching + idle) / self._row_prices)


def _row_prices(problem: RecursionProblem) -> Array:
    """Return (rows,) about the price of a unit mass from each row to a little beyond the next."""
    matrix, dimension = Sparse(problem.divergence), problem.dimension
    reads = Sparse((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    prices = problem.costs * (problem.weights ** (1 / dimension) + _REACH)
    return reads @ np.repeat(prices, dimension) / reads.sum(axis=1)
