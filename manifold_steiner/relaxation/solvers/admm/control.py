"""ADMM on the dual problem: how to set the penalty, and when to stop.

Any potentials prove a bound, once they are divided by a level and their worst cells pay tolls. A
stiff penalty loses little by that, but moves the potentials slowly. So its stiffness follows the
balance of those two errors, and it is raised further where constraints are violated. Once the
objective is high enough, a repair of the last violations may end the solve early.
"""

from typing import NamedTuple

import numpy as np

from ....errors import SolverError
from ....support.arrays import Array
from ....support.parallel import Ranks
from ...discrete import Goal, Residuals
from .general import GeneralIteration
from .iteration import Iteration
from .mixture import Mixture
from .subproblems import Answer, small_cell_boosts

# A new penalty needs a new factor and a pass over the points, which cost about two iterations.
_ROUND = 12
# After so many iterations a round is twice as long. Without tolls, that is in space and for fluxes,
# it is sooner: there the exact ratios, or the factor, cost more.
_SETTLED, _SETTLED_WITHOUT_TOLLS = 300, 60
# The stiffness is the penalty over the local flux plus the mean flux. A cold start is soft, so that
# the potentials can travel; a warm one has only violations to mend. Past the last, nothing moves,
# and below the first, the projections cannot keep up.
_COLD, _WARM, _STIFFEST = 4.0, 30.0, 300.0
_FORMING = 50  # iterations; from twice as many, the stiffness may grow as their square
_RISES = 15  # an objective that still rises has about so many of its last steps to go
_BOOST = 15.0  # the extra at the worst violation
_IDLE_FLUX = 0.5  # the share of the mean flux that the penalty expects anywhere
# A solve for the flux alone takes its error as so many of its last changes. Fewer will do where
# the objective is below what the gap needs, since that mesh cannot be the last.
_CHANGES, _CHANGES_BELOW = 2.0, 0.7
_DIP = 5e-4  # an objective that seems settled may still rise by this share
_FLOOR = 0.97  # ratios below this cannot decide a mixture, and need not be exact
_MOST_SLACK = 0.01  # of the searches for violated subsets; it is a tenth of what the bound loses
# The room is how far the objective is above what the gap needs. A repair is tried once the bound
# loses less than so many times the room, and less than this share of the objective.
_REPAIRABLE, _MOST_LOSS = 40.0, 0.04
_ROOM_FOR_RATIOS = 0.5  # of the room; the rest is for the objective, which a repair lowers
_REPAIR_PROGRESS = 0.85  # a repair goes on while the number of its projections falls by this factor


class Setting(NamedTuple):
    """What every rank must know of the whole problem."""

    extent: float
    points: int
    has_slow_tail: bool  # whether the flux settles long before the last violation has gone
    warm: bool
    iterations: int | None  # exactly so many, whatever the goal

    @property
    def stiffness(self) -> float:
        return _WARM if self.warm else _COLD


class Figures(NamedTuple):
    energy: float
    proved: float
    iterations: int
    residuals: Residuals
    converged: bool
    finished: bool


class Control:
    """It runs on every rank, and decides only by numbers that all of them share."""

    def __init__(
        self, iteration: Iteration | GeneralIteration, setting: Setting, ranks: Ranks
    ) -> None:
        self.iteration, self._setting, self._ranks, self._done = iteration, setting, ranks, 0
        self._settled = _SETTLED_WITHOUT_TOLLS if iteration.cells is None else _SETTLED
        self._stiffness = setting.stiffness
        self._penalties = iteration.penalties
        self.mixture = Mixture(iteration.u, iteration.cells, ranks)
        self._proved, self._objective, self._error = 0.0, 0.0, np.inf
        self._drift = np.inf  # the error, but for the violations
        self._residuals = Residuals(1.0, 1.0, 1.0)
        self._hope = np.inf  # the most that the objective seems likely to reach
        self._repairable = _REPAIRABLE  # lower after each repair that falls short

    def run(self, goal: Goal) -> Figures:
        exactly = self._setting.iterations
        most = exactly or self._done + goal.iterations
        while self._done < most and (exactly or not self._reached(goal)):
            if self._done and self._ranks.max(goal.stopped()):
                break
            steps = _ROUND if self._done < self._settled else 2 * _ROUND
            self._round(min(steps, most - self._done), goal)
            if not exactly and self._repair_is_due(goal):
                self._repair(goal)
            goal.report(self._proved)
        converged = bool(self._reached(goal))
        energy, finished = max(self._objective, self._proved), converged or self._done >= most
        return Figures(energy, self._proved, self._done, self._residuals, converged, finished)

    def export(self, _: None) -> Answer:
        return self.iteration.export(self.mixture.u)

    def _greatest(self, values: Array) -> float:
        return float(self._ranks.max(values.max(initial=0.0)))

    def _reached(self, goal: Goal) -> bool:
        if self._done == 0:
            return False
        tolerance, error = goal.tolerance, self._error
        short = not goal.final and max(self._hope, 0) < goal.enough * (1 + tolerance) < np.inf
        if short:  # this mesh is only solved well enough to be refined
            tolerance = max(5 * tolerance, 0.5 * (1 - self._objective / goal.enough))
        if (short or goal.rough) and self._setting.has_slow_tail:  # and only the flux is wanted
            is_below = self._hope < (1 - _DIP) * goal.enough < np.inf
            changes = _CHANGES_BELOW if is_below else _CHANGES
            error = max(changes * self._drift, error / (20 if goal.rough else 4))
        return self._proved >= goal.enough or error <= tolerance

    def _round(self, steps: int, goal: Goal) -> None:
        iteration = self.iteration
        iteration.tolerate(min(self._residuals.dual / 10, _MOST_SLACK))
        iteration.set_penalties(self._penalties)
        for _ in range(steps):
            iteration.step()
            self._done += 1
            if self._ranks.max(goal.stopped()):
                break
        u = iteration.u
        ratios, objective = iteration.ratios(u, _FLOOR), iteration.objective(u)
        if not np.isfinite(objective):
            raise SolverError("ADMM overflowed: the costs or the cells differ too much in size.")
        flux, density = iteration.flux()
        weights = iteration.weights
        worst = self._greatest(ratios)
        total, energy = self._ranks.sum(np.array([flux @ weights, density @ weights])).tolist()
        bound = self.mixture.add(u, ratios, objective)
        self._proved = self.mixture.proved
        before = self._objective
        # The energy lags behind the objective, and overstates the error of a settled solve.
        estimates = self._proved, objective, before, (energy + objective) / 2
        self._objective, self._error = objective, float(np.ptp(estimates)) / max(*estimates, 1e-300)
        self._drift = float(np.ptp(estimates[1:])) / max(*estimates, 1e-300)
        # The flux is ADMM's multiplier, so its imbalance is what still moves the objective.
        differences = objective - before, objective - self._proved, energy - objective
        self._residuals = Residuals(*(float(abs(x) / max(*estimates, 1e-300)) for x in differences))
        self._hope = objective + 4 * max(objective - before, 0.0)

        self._stiffness = self._next_stiffness(before, energy, bound, goal)
        extent, excess = self._setting.extent, (ratios - 1).clip(0)
        mean = _IDLE_FLUX * max(total, 1e-3) / extent
        floor = mean * small_cell_boosts(weights, extent / self._setting.points)
        wanted = self._stiffness * np.maximum(flux + mean, floor) / iteration.costs
        wanted *= 1 + _BOOST * excess / max(worst - 1, goal.tolerance)
        self._penalties = np.sqrt(self._penalties * wanted)

    def _repair_is_due(self, goal: Goal) -> bool:
        objective = self.mixture.objective
        if not isinstance(self.iteration, Iteration) or self._proved >= goal.enough:
            return False
        most = min(self._repairable * (objective - goal.enough), _MOST_LOSS * objective)
        return objective - self._proved < most

    def _repair(self, goal: Goal) -> None:
        """Repair a copy of the mixture, and keep that only if it proves enough.

        A repair that falls short has used up the room, so the iterates are the better way on.
        """
        iteration, mixture = self.iteration, self.mixture
        assert isinstance(iteration, Iteration)
        room, u, last = mixture.objective - goal.enough, mixture.u.copy(), np.inf
        self._repairable = (mixture.objective - self._proved) / room / 2
        for projections in iteration.repairing(u, 1 + _ROOM_FOR_RATIOS * room / goal.enough):
            if not 0 < projections < _REPAIR_PROGRESS * last or self._ranks.max(goal.stopped()):
                break
            last = projections
        mixture.add(u, iteration.ratios(u, _FLOOR), iteration.objective(u), goal.enough)
        self._proved = mixture.proved

    def _next_stiffness(self, before: float, energy: float, bound: float, goal: Goal) -> float:
        """Return the stiffness for the next round, from the last round's objective, and this
        round's energy and bound.
        """
        objective, change = self._objective, abs(self._objective - before)
        slowness = max(abs(objective - energy), 1e-12)
        if before:
            slowness = max(slowness, 2 * change, _RISES * (objective - before))
        balance = max(objective - bound, 0.0) / slowness
        if objective <= 0:  # so soft that the projections cannot keep up
            balance = 4.0
        # Early violations pass by themselves, so the penalty may only grow with the iterations.
        growth = max(2.0, self._done / _FORMING) ** 2
        ceiling = min(self._setting.stiffness * growth, _STIFFEST)
        spare = min(objective, before) - goal.enough
        if 3 * spare > change:  # high enough: only the violations remain
            balance, ceiling = 4.0, _STIFFEST
        return min(max(self._stiffness * np.clip(balance**0.5, 0.5, 2), _COLD), ceiling)
