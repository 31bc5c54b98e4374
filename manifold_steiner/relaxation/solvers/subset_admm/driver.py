"""The rounds of ADMM with one function for each subset, and which functions may rest.

After each round the iterate is mended into a proof, and the best proof so far is the solution.
"""

import numpy as np

from ....support.arrays import Array, Sparse, lengths
from ....support.parallel import Ranks
from ...discrete import Goal, Residuals
from ...dreyfus_wagner.problem import RecursionProblem, RecursionSolution, RecursionStart
from ..admm.control import Controller, require_finite
from ..admm.settings import Settings
from ..admm.subproblems import small_cell_boosts
from .iteration import Penalties, SubsetIteration, Survey

_WORK_PER_THREAD = 30_000  # points times subsets; less does not repay a thread


class SubsetAdmm(Controller):
    """A minimiser of a `RecursionProblem` on a mesh. With `iterations`, it does just so many."""

    def __init__(
        self,
        problem: RecursionProblem,
        start: RecursionStart,
        threads: int,
        iterations: int | None,
        settings: Settings,
    ) -> None:
        super().__init__(settings, len(start.parts.points) > 0, iterations, Ranks())
        self._problem, self._detours = problem, start.detours
        self._row_prices = _row_prices(problem, settings.reach)
        flux = np.bincount(start.parts.points, lengths(start.parts.psi), len(problem.weights))
        rows = problem.rows[start.splits.nodes]
        branching = np.bincount(rows, start.splits.weights, len(self._row_prices))
        self._penalties = self._wanted(flux, branching)
        work = len(problem.weights) * len(problem.prices)
        threads = int(np.clip(work // _WORK_PER_THREAD, 1, threads))
        self._iteration = SubsetIteration(problem, start, self._penalties, threads)
        self._proved, self._best = -np.inf, np.zeros(0)  # the best bound, and its functions
        self._recent = [0.0, 0.0]  # the objectives of the last three rounds
        self._last: RecursionSolution | None = None

    def run(self, goal: Goal) -> RecursionSolution:
        figures, last = self.iterate(goal), self._last
        if last is not None and last.iterations == figures.iterations and last.finished:
            return last
        splits = self._iteration.split_use()
        self._last = RecursionSolution(
            **figures._asdict(),
            potentials=self._best,
            parts=self._iteration.fluxes(),
            splits=splits,
            detours=self._detours,
            tree=splits.heaviest_tree(self._problem.sources),
            subsets_in_use=self._iteration.awake,
        )
        return self._last

    def _error(self, goal: Goal, falls_short: bool) -> float:
        spread = float(np.ptp([self._proved, *self._recent])) / self._forecast
        drift = float(np.ptp(self._recent)) / self._forecast
        return max(2 * drift, spread / 3) if falls_short else spread

    def _round(self, most: int, goal: Goal) -> None:
        iteration, prices = self._iteration, self._problem.prices
        iteration.set_penalties(self._penalties)
        for step in self._steps(min(self.settings.round_length, most), goal):
            iteration.step(renews=step % self.settings.renewal == 0)
        survey = iteration.survey()
        require_finite(survey.objective)

        factors = np.minimum(1.0, prices / survey.steepness.clip(1e-300))
        shifts, proved = iteration.mended(factors)
        if proved > self._proved:
            self._proved, self._best = proved, iteration.functions(factors, shifts)

        objective = survey.objective
        change, loss = abs(objective - self._objective), abs(objective - proved)
        errors = change, loss, abs(survey.lengths @ prices - objective)
        self._residuals = Residuals(*(float(e / max(abs(objective), e, 1e-300)) for e in errors))
        self._objective, self._recent = objective, [*self._recent[-2:], objective]
        self._forecast = max(*self._recent, 1e-300)
        self._adapt(survey)

    def _adapt(self, survey: Survey) -> None:
        """Choose the penalties for the next round, and the functions that it moves."""
        change, loss, imbalance = self._residuals
        self._balance_rho(loss / max(change, imbalance / 10, 1e-300), self.settings.most_rho)
        old, wanted = self._penalties, self._wanted(survey.flux, survey.branching)
        points, rows = np.sqrt(old.points * wanted.points), np.sqrt(old.rows * wanted.rows)
        self._penalties = Penalties(points, rows)

        prices, at_rest = self._problem.prices, self.settings.at_rest
        is_steep = survey.steepness > prices + at_rest * prices.max()
        self._iteration.wake(is_steep | (survey.split_use > at_rest))

    def _wanted(self, flux: Array, branching: Array) -> Penalties:
        """Return penalties in proportion to the flux at each point and the splits at each row."""
        problem, extent = self._problem, self._problem.extent
        mean = max(flux @ problem.weights, np.sqrt(problem.sources) / 2) / extent
        floor = mean * small_cell_boosts(problem.weights, extent / len(flux))
        idle = self.settings.idle_branching * problem.sources / len(branching)
        level = self._rho / max(np.median(problem.prices), problem.prices.max() / 10)
        points = level * np.maximum(flux + mean, floor) / problem.costs
        return Penalties(points, level * (branching + idle) / self._row_prices)


def _row_prices(problem: RecursionProblem, reach: float) -> Array:
    """Return (rows,) about the price of a unit mass from each row to a little beyond the next."""
    matrix, dimension = Sparse(problem.divergence), problem.dimension
    reads = Sparse((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    prices = problem.costs * (problem.weights ** (1 / dimension) + reach)
    return reads @ np.repeat(prices, dimension) / reads.sum(axis=1)
