"""The rounds of ADMM with a potential for each consignment, and the choice of the clusters.

After each round the mean of its iterates proves a bound. Then the clusters that gain nothing are
exchanged for those that the flux violates the most. Once that no longer pays, or time runs short,
the clusters stay, and the penalty rises to mend the last violations.
"""

from dataclasses import replace

import numpy as np

from ....support.arrays import Array
from ....support.parallel import Ranks
from ...discrete import Goal, Residuals
from ...pieces.problem import ClusterProblem, ClusterSolution, ClusterStart
from ...pieces.separation import violated_clusters
from ..admm.control import Controller, require_finite
from ..admm.driver import expected_flux
from ..admm.mixture import Cells, Mixture
from ..admm.rounds import Overview, flux_with_floor
from ..admm.settings import Settings
from .iteration import ClusterIteration, Frame

_PATIENCE = 2  # searches for clusters that may fail in a row, since a rough flux can hide them
# A point rests for so many iterations after a search that found no piece. At first the potentials
# move far, so a rest is at most the iterations over the second number.
_REST, _WAKING = 9, 4
_WORK_PER_THREAD = 30_000  # points times consignments; less does not repay a thread


class ClusterAdmm(Controller):
    """A minimiser of a `ClusterProblem`. With `iterations`, it does just so many."""

    def __init__(
        self,
        problem: ClusterProblem,
        start: ClusterStart | None,
        threads: int,
        iterations: int | None,
        settings: Settings,
    ) -> None:
        super().__init__(settings, start is not None, iterations, Ranks())
        self._problem, self._random = problem, np.random.default_rng(0)
        work = len(problem.weights) * len(problem.consignments.masses)
        self._frame = Frame.of(problem, int(np.clip(work // _WORK_PER_THREAD, 1, threads)))
        self._overview = Overview(
            problem.extent, len(problem.weights), True, start is not None, iterations, settings
        )
        self._flux = expected_flux(problem)  # the integral of the energy density over the cost
        if start is None:
            even = np.full(len(problem.weights), self._flux / problem.extent)
            self._begin(ClusterStart.idle(problem, self._wanted(even)))
        else:
            self._begin(replace(start, potentials=start.potentials[problem.nodes]))
        self._gains = np.zeros(0)  # of the clusters, in the last round
        self._best = self._iteration.consignments, np.zeros(0)  # and their potentials
        self._objectives: list[float] = []  # of the rounds
        self._searches_left = _PATIENCE if problem.most_clusters else 0
        self._searched = 0  # the round of the last search
        self._last: ClusterSolution | None = None

    def _begin(self, start: ClusterStart) -> None:
        """Go on from a start whose clusters are new."""
        problem, self._iteration = self._problem, ClusterIteration(self._frame, start)
        self._penalties, cells = self._iteration.penalties, None
        if problem.tolls is not None:
            per_cell = len(problem.weights) // len(problem.tolls)
            cells = Cells(np.arange(len(problem.weights)) // per_cell, problem.tolls)
        self._mixture = Mixture(start.potentials, cells, self._ranks)

    def run(self, goal: Goal) -> ClusterSolution:
        figures, last = self.iterate(goal), self._last
        if last is not None and last.iterations == figures.iterations and last.finished:
            return last
        iterate, (consignments, potentials) = self._iteration.export(), self._best
        self._last = ClusterSolution(
            **figures._asdict(),
            potentials=potentials,
            parts=iterate.parts,
            consignments=consignments,
            last=replace(iterate, potentials=iterate.potentials[self._problem.rows]),
        )
        return self._last

    @property
    def _rise(self) -> float:
        """About the share by which the objective may yet rise on this mesh."""
        recent = self._objectives[-3:]
        if len(recent) < 2:
            return 1.0
        change = max(abs(recent[-1] - recent[-2]), (recent[-1] - recent[0]) / 2)
        rises = self.settings.rises_left if self._searches_left else self.settings.changes
        return rises * change / max(*map(abs, recent), 1e-300)

    def _has_reached(self, goal: Goal) -> bool:
        """Far below what the gap needs, the last digits of the bound are of no use."""
        shortfall = 1 - self._objective / goal.enough if goal.enough < np.inf else 0.0
        tolerance = max(goal.tolerance, self.settings.worth_mending * shortfall)
        return super()._has_reached(replace(goal, tolerance=tolerance))

    def _error(self, goal: Goal, falls_short: bool) -> float:
        loss = self._residuals.dual
        if not falls_short:
            return max(self._rise, loss)
        # Far below what the gap needs, this mesh's bound may be the last that there is time for.
        is_far = self._objective < (1 - self.settings.far) * goal.enough
        return 2.5 * max(self._rise, loss) if is_far else max(self._rise, loss / 3)

    def _round(self, most: int, goal: Goal) -> None:
        settings = self.settings
        is_ending = self._is_ending(goal, settings.round_length)
        needed = goal.enough * (1 + settings.surplus)
        is_enough = self._objective > needed
        if is_ending:
            self._searches_left = 0
        elif not is_enough and self._is_search_due(goal):
            self._exchange_clusters()

        u = self._mean_of(min(settings.round_length // (2 if is_enough else 1), most), goal)
        density = self._iteration.density()
        self._flux = max(float(density @ self._problem.weights), self._flux / 2)
        violations = self._measure(u, density)

        only_mends = is_ending or (is_enough and self._objective > needed)
        balance = np.inf if only_mends else self._residuals.dual / max(self._rise, 1e-12)
        has_ample = self._objective > goal.enough * (1 + settings.ample)
        for _ in range(2 if has_ample else 1):
            self._balance_rho(np.inf if has_ample else balance, settings.most_rho)
        boosts = 1 + settings.boost * violations / max(violations.max(), goal.tolerance)
        self._penalties = np.sqrt(self._penalties * self._wanted(density) * boosts)

    def _mean_of(self, count: int, goal: Goal) -> Array:
        """Do some iterations, and return the mean of their potentials after the first swing."""
        iteration, problem, settings = self._iteration, self._problem, self.settings
        cost_per_end = self._flux * np.median(problem.costs) / len(problem.end_rows)
        iteration.tolerate(min(self._residuals.dual / 5, settings.most_slack))
        iteration.set_penalties(self._penalties, settings.anchor * self._rho / cost_per_end)
        for step in self._steps(count, goal):
            if step == count // 3:
                iteration.restart_mean()
            iteration.step(rest=min(_REST, self._done // _WAKING))
        return iteration.mean

    def _wanted(self, density: Array) -> Array:
        """Return (points,) penalties in proportion to an energy density over the cost."""
        problem = self._problem
        expected = flux_with_floor(density, self._flux, problem.weights, self._overview)
        return self._rho * expected / problem.costs

    def _measure(self, u: Array, density: Array) -> Array:
        """Take in the potentials of a round. Return (points,) their violations."""
        problem, own, mixture = self._problem, self._iteration.consignments, self._mixture
        require_finite(u.sum())
        objective = own.value(u[problem.end_rows])
        slack = min(self._residuals.dual / 30, self.settings.most_slack)
        ratios = self._iteration.ratios(u, self.settings.least_ratio, slack)
        mixture.add(u, ratios * (1 + slack), objective)
        if mixture.proved > self._proved or not self._best[1].size:
            self._proved, self._best = mixture.proved, (own, mixture.u.copy())
        self._gains = own.cluster_gains(u[problem.end_rows])

        energy = float(density * problem.costs @ problem.weights)
        errors = objective - self._objective, max(objective - self._proved, 0), energy - objective
        size = max(abs(objective), energy, 1e-300)
        self._residuals = Residuals(*(float(abs(error) / size) for error in errors))
        self._objective = objective
        self._objectives.append(objective)
        self._forecast = objective * (1 + self._rise)
        return (ratios - 1).clip(0)

    def _is_search_due(self, goal: Goal) -> bool:
        """Return whether to look for clusters: after each round, while that finds some.

        An objective that its first round has brought near to the gap's need may get there alone.
        """
        is_near = self._objective > (1 - self.settings.far) * goal.enough
        if is_near and len(self._objectives) == 1 and not self._overview.is_warm:
            return False
        waited = len(self._objectives) - self._searched
        wait = 1 if self._searches_left else self.settings.renewal
        return self._problem.most_clusters > 0 and waited >= wait

    def _exchange_clusters(self) -> None:
        """Add the most promising clusters that the flux violates, and drop the idle ones."""
        problem, settings, iterate = self._problem, self.settings, self._iteration.export()
        own, ends = self._iteration.consignments, len(problem.end_rows)
        found, lacks = violated_clusters(problem, own, iterate.parts, self._random)
        self._searched = len(self._objectives)
        if lacks.max(initial=0.0) < settings.least_lack:
            self._searches_left = max(self._searches_left - 1, 0)
            return
        self._searches_left = _PATIENCE
        # A heavy cluster can gain more, but a light one is no less likely to be the one needed.
        promises = lacks * own.tariff.price(own.least_flows(found)) ** 0.25
        count = min(3 + ends // 2, -(-problem.most_clusters // 4))
        added = found[np.argsort(-promises)[:count]]
        kept = self._gains > settings.at_rest * self._objective / ends
        kept[np.argsort(-self._gains)[problem.most_clusters - len(added) :]] = False
        del self._iteration  # it is the largest thing held, and the next is larger
        self._begin(iterate.exchanged(kept, added))
