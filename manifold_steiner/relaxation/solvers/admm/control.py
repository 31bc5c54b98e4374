"""The controller of every ADMM here: its rounds, the choice of ρ, and when to stop.

After each round the iterate is made feasible, which proves a bound. A large ρ loses little by that,
but moves the objective slowly. So ρ follows the balance of those two errors, much as in section
3.4.1 of Boyd, Parikh, Chu, Peleato and Eckstein (2011).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....errors import SolverError
from ....support.parallel import Ranks
from ...discrete import Goal, Residuals
from .settings import Settings

_LEAST_ROUND = 3  # iterations; fewer do not repay a factor
_OVERHEAD = 2  # iterations: what the factor and the measures of a round cost


class Figures(NamedTuple):
    energy: float
    proved: float
    iterations: int
    residuals: Residuals
    converged: bool
    finished: bool


class Controller(ABC):
    """It runs on every rank, and decides only by numbers that all of them share."""

    def __init__(
        self, settings: Settings, is_warm: bool, exactly: int | None, ranks: Ranks
    ) -> None:
        """With `exactly`, it does just so many iterations, whatever the goal."""
        self.settings, self._exactly, self._ranks = settings, exactly, ranks
        self._rho = settings.first_rho(is_warm)
        self._done = 0  # iterations
        self._proved = 0.0  # the best bound
        self._objective = 0.0  # that of the last iterate, which is not feasible
        self._forecast = np.inf  # the most that the objective seems likely to reach
        self._residuals = Residuals(1.0, 1.0, 1.0)
        self._step_seconds = 0.0  # for each iteration of the last round, where time is limited

    @abstractmethod
    def _round(self, most: int, goal: Goal) -> None:
        """Take one round of at most so many iterations, measure it, and choose the next penalty."""

    @abstractmethod
    def _error(self, goal: Goal, falls_short: bool) -> float:
        """Return the relative error. Only the flux matters on a mesh that `falls_short`."""

    def _after_round(self, goal: Goal) -> None:  # noqa: B027 - not every solver has such work
        """Do any occasional work, whose time says nothing of that of the next round."""

    def _room(self, goal: Goal) -> float:
        """Return the iterations after which it must end, though the clock has not yet stopped."""
        return np.inf

    def iterate(self, goal: Goal) -> Figures:
        """Iterate until the goal is met, going on from any earlier call."""
        most = self._exactly or self._done + goal.iterations
        while self._done < most and (self._exactly or not self._has_reached(goal)):
            if self._done and self._ranks.max(goal.stopped()):
                break
            room = self._room(goal)
            if self._done and room < _LEAST_ROUND:
                most = self._done
                break
            self._timed_round(int(min(most - self._done, max(room, _LEAST_ROUND))), goal)
            self._after_round(goal)
            goal.report(max(self._proved, 0.0))
        converged = self._has_reached(goal)
        energy, finished = max(self._objective, self._proved), converged or self._done >= most
        return Figures(energy, self._proved, self._done, self._residuals, converged, finished)

    def _timed_round(self, most: int, goal: Goal) -> None:
        left, done = goal.seconds_left(), self._done
        self._round(most, goal)
        if left < np.inf:
            self._step_seconds = (left - goal.seconds_left()) / (self._done - done + _OVERHEAD)

    def _steps_left(self, goal: Goal) -> float:
        """Return how many more iterations there is time for."""
        left = goal.seconds_left() / self._step_seconds if self._step_seconds > 0 else np.inf
        return -float(self._ranks.max(-left))

    def _is_ending(self, goal: Goal, round_length: int) -> bool:
        """Return whether the last rounds have come, which only mend violations."""
        left = min(self._steps_left(goal), self._room(goal))
        return left < self.settings.last_rounds * (round_length + _OVERHEAD)

    def _has_reached(self, goal: Goal) -> bool:
        if self._done == 0:
            return False
        tolerance, falls_short = goal.tolerance, self._falls_short(goal)
        if falls_short:  # so it is only solved well enough to be refined
            shortfall = 1 - self._objective / goal.enough
            tolerance = max(5 * tolerance, shortfall / 2)
        return bool(self._proved >= goal.enough or self._error(goal, falls_short) <= tolerance)

    def _falls_short(self, goal: Goal) -> bool:
        """Return whether this mesh will not reach the gap, and a finer one may follow."""
        needed = goal.enough * (1 + self.settings.margin * goal.tolerance)
        may_refine = not goal.final and self._steps_left(goal) > self.settings.steps_for_next_mesh
        return may_refine and max(self._forecast, 0.0) < needed < np.inf

    def _steps(self, count: int, goal: Goal) -> Iterator[int]:
        """Yield the number of each iteration of a round, and count it, until the clock stops."""
        for step in range(count):
            yield step
            self._done += 1
            if self._ranks.max(goal.stopped()):
                return

    def _balance_rho(self, balance: float, most: float) -> None:
        """Change ρ by the root of the bound's loss over the objective's error, up to `most`."""
        change = self.settings.most_change
        factor = np.clip(np.sqrt(balance), 1 / change, change)
        self._rho = float(min(max(self._rho * factor, self.settings.least_rho), most))


def require_finite(objective: float) -> None:
    if not np.isfinite(objective):
        raise SolverError("ADMM overflowed: the costs or the cells differ too much in size.")
