"""ADMM on the dual problem: how to set the penalty, and when to stop.

Any potentials, divided by their worst constraint ratio, prove a bound, so one bad corner spoils it.
A stiff penalty keeps that ratio near one but moves the potentials slowly, so its level follows the
balance of those two errors, and it is raised further where constraints are violated.

The solver returns a running mixture of its iterates. They violate different corners, the ratio is
convex, and each step of the mixture is chosen to prove the most.
"""

from typing import NamedTuple

import numpy as np

from ....errors import SolverError
from ....support.arrays import Array
from ....support.parallel import Ranks
from ...discrete import Goal, Residuals
from .general import GeneralIteration
from .iteration import Iteration
from .subproblems import Answer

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


class Setting(NamedTuple):
    """Of the whole problem."""

    extent: float
    points: int
    local: bool  # whether it has patches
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
        self._hurried = _MENDING if setting.warm else _FORMING
        self._stiffness = setting.stiffness
        self._penalties = iteration.penalties
        self.mixture = iteration.u.copy()
        self._ratios = np.full(len(iteration.costs), np.inf)  # upper bounds
        self._proved, self._objective, self._error = 0.0, 0.0, np.inf
        self._drift = np.inf  # the error, but for the violations
        self._residuals = Residuals(1.0, 1.0, 1.0)
        self._hope = np.inf  # the most that the objective seems likely to reach

    def run(self, goal: Goal) -> Figures:
        exactly = self._setting.iterations
        most = exactly or self._done + goal.iterations
        while self._done < most and (exactly or not self._reached(goal)):
            if self._done and self._ranks.max(goal.stopped()):
                break
            steps = _ROUND - self._done % _ROUND
            if self._done < self._hurried and steps == _ROUND:
                steps //= 2
            self._round(min(steps, most - self._done), goal)
            goal.report(self._proved)
        converged = bool(self._reached(goal))
        energy, finished = max(self._objective, self._proved), converged or self._done >= most
        return Figures(energy, self._proved, self._done, self._residuals, converged, finished)

    def export(self, _: None) -> Answer:
        return self.iteration.export(self.mixture)

    def _greatest(self, values: Array) -> float:
        return float(self._ranks.max(values.max(initial=0.0)))

    def _reached(self, goal: Goal) -> bool:
        if self._done == 0:
            return False
        tolerance, error = goal.tolerance, self._error
        short = not goal.final and max(self._hope, 0) < goal.enough * (1 + tolerance) < np.inf
        if short:  # this mesh is only solved well enough to be refined
            tolerance = max(5 * tolerance, 0.5 * (1 - self._objective / goal.enough))
        if (short or goal.rough) and self._setting.local:
            # Only the flux is wanted, and among many sources it settles long before the last
            # violation is mended.
            error = max(2 * self._drift, error / (20 if goal.rough else 4))
        return self._proved >= goal.enough or error <= tolerance

    def _round(self, steps: int, goal: Goal) -> None:
        iteration = self.iteration
        iteration.set_penalties(self._penalties)
        for _ in range(steps):
            iteration.step()
            self._done += 1
            if self._ranks.max(goal.stopped()):
                break
        ratios = iteration.ratios(_FLOOR)
        objective = iteration.objective(iteration.u)
        if not np.isfinite(objective):
            raise SolverError("ADMM overflowed: the costs or the cells differ too much in size.")
        flux, density = iteration.flux()
        weights = iteration.weights
        worst = self._greatest(ratios)
        total, energy = self._ranks.sum(np.array([flux @ weights, density @ weights])).tolist()
        self._mix(ratios, objective)
        before = self._objective
        # The energy lags behind the objective, and overstates the error of a settled solve.
        estimates = self._proved, objective, before, (energy + objective) / 2
        self._objective, self._error = objective, float(np.ptp(estimates)) / max(*estimates, 1e-300)
        self._drift = float(np.ptp(estimates[1:])) / max(*estimates, 1e-300)
        # The flux is ADMM's multiplier, so its imbalance is what still moves the objective.
        differences = objective - before, objective - self._proved, energy - objective
        self._residuals = Residuals(*(float(abs(x) / max(*estimates, 1e-300)) for x in differences))
        self._hope = objective + max(objective - before, 0.0)

        self._stiffness = self._next_stiffness(before, energy, worst, goal)
        extent, excess = self._setting.extent, (ratios - 1).clip(0)
        mean = max(total, 1e-3) / extent
        floor = mean * (extent / self._setting.points / weights).clip(1, _SMALL_CELL_BOOST)
        wanted = self._stiffness * np.maximum(flux + mean, floor) / iteration.costs
        wanted *= 1 + _BOOST * excess / max(worst - 1, goal.tolerance)
        self._penalties = np.sqrt(self._penalties * wanted)

    def _next_stiffness(self, before: float, energy: float, worst: float, goal: Goal) -> float:
        """Return the stiffness for the next round, from the last round's objective, and this
        round's energy and worst ratio.
        """
        objective, change = self._objective, abs(self._objective - before)
        slowness = max(abs(objective - energy), 2 * change if before else 0, 1e-12)
        balance = max(objective - objective / worst, 0.0) / slowness
        if objective <= 0:  # so soft that the projections cannot keep up
            balance = 4.0
        # Early violations pass by themselves, so the penalty may only grow with the iterations.
        growth = max(2.0, self._done / _FORMING) ** _GROWTH
        ceiling = min(self._setting.stiffness * growth, _STIFFEST)
        spare = min(objective, before) - goal.enough
        if 3 * spare > change:  # high enough: only the violations remain
            balance, ceiling = 4.0, _STIFFEST
        return min(max(self._stiffness * np.clip(balance**0.5, 0.5, 2), 1.0), ceiling)

    def _mix(self, ratios: Array, objective: float) -> None:
        iteration, old = self.iteration, self._ratios
        share = 1.0
        if self._proved > 0:
            # A point at which both ratios are low cannot be the worst of any mixture.
            candidates = np.maximum(old, ratios) >= self._greatest(np.minimum(old, ratios))
            a, b, before = old[candidates], ratios[candidates], iteration.objective(self.mixture)
            worst = self._ranks.max([(a + t * (b - a)).max(initial=0.0) for t in _MIXTURES])
            share = _MIXTURES[np.argmax((before + _MIXTURES * (objective - before)) / worst)]
            ratios = old + share * (ratios - old)
        self.mixture *= 1 - share
        self.mixture += share * iteration.u
        self._ratios = ratios
        self._proved = iteration.objective(self.mixture) / self._greatest(ratios)
