"""The rounds of ADMM with one potential for each source.

Any potentials prove a bound, once they are divided by a level and their worst cells pay tolls. The
penalty is raised where constraints are violated. Once the objective is high enough, a repair of the
last violations may end the solve early. A solve that time cuts short ends with a repair too.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ....support.arrays import Array
from ....support.parallel import Ranks
from ...discrete import Goal, Residuals
from .control import Controller, Figures, require_finite
from .general import GeneralIteration
from .iteration import PotentialIteration
from .mixture import Mixture
from .settings import Settings
from .subproblems import Answer, small_cell_boosts

_DOUBLING = 4.0  # a balance of the errors that raises ρ by the most
_POLISH = 0.6 ** np.arange(2, 10)  # the shares of its loss that a polish leaves, step by step


class Overview(NamedTuple):
    """What every rank must know of the whole problem."""

    extent: float
    points: int
    has_slow_tail: bool  # whether the flux settles long before the last violation has gone
    is_warm: bool
    iterations: int | None  # exactly so many, whatever the goal
    settings: Settings


def flux_with_floor(flux: Array, total: float, weights: Array, overview: Overview) -> Array:
    """Return (points,) the flux, with some everywhere. `total` is its integral."""
    idle = overview.settings.idle_flux * max(total, 1e-3) / overview.extent
    floor = idle * small_cell_boosts(weights, overview.extent / overview.points)
    return np.maximum(flux + idle, floor)


class SourceController(Controller):
    def __init__(
        self, iteration: PotentialIteration | GeneralIteration, overview: Overview, ranks: Ranks
    ) -> None:
        super().__init__(overview.settings, overview.is_warm, overview.iterations, ranks)
        self.iteration, self._overview = iteration, overview
        self.mixture = Mixture(iteration.u, iteration.cells, ranks)
        self._penalties = iteration.penalties
        self._spread = np.inf  # of all the estimates of the minimum, relative
        self._drift = np.inf  # the same without the bound, and so without the violations
        self._repairable = self.settings.repairable  # lower after each repair that falls short
        self._best = self.mixture.u  # the potentials that prove the most: it, or a repaired copy
        self._polished = 0  # the iterations that had been done at the last polish

    def export(self, _: None) -> Answer:
        return self.iteration.export(self._best)

    def iterate(self, goal: Goal) -> Figures:
        figures, settings = super().iterate(goal), self.settings
        # After a rough solve there is another on the same mesh, unless time is up.
        least = settings.round_length if goal.rough else settings.polish_within
        if self._room(goal) < least and self._polished < self._done:
            self._polish(goal)
        return figures._replace(proved=self._proved, converged=self._has_reached(goal))

    def _room(self, goal: Goal) -> float:
        if not self._can_repair(goal):
            return np.inf
        return self._steps_left(goal) - self.settings.steps_for_polish

    def _error(self, goal: Goal, falls_short: bool) -> float:
        settings, wants_only_flux = self.settings, falls_short or goal.rough
        if not (wants_only_flux and self._overview.has_slow_tail):
            return self._spread
        is_below_gap = self._forecast < (1 - settings.late_rise) * goal.enough < np.inf
        changes = settings.changes_below_gap if is_below_gap else settings.changes
        return max(changes * self._drift, self._spread / (20 if goal.rough else 4))

    @property
    def _round_length(self) -> int:
        settings, has_tolls = self.settings, self.iteration.cells is not None
        first = settings.long_rounds_from if has_tolls else settings.long_rounds_without_tolls_from
        return settings.round_length * (1 if self._done < first else 2)

    def _round(self, most: int, goal: Goal) -> None:
        iteration, before = self.iteration, self._objective
        iteration.tolerate(min(self._residuals.dual / 10, self.settings.most_slack))
        iteration.set_penalties(self._penalties)
        for _ in self._steps(min(self._round_length, most), goal):
            iteration.step()

        u, weights = iteration.u, iteration.weights
        ratios, objective = iteration.ratios(u, self.settings.least_ratio), iteration.objective(u)
        require_finite(objective)
        flux, density = iteration.flux()
        worst = float(self._ranks.max(ratios.max(initial=0.0)))
        total, energy = self._ranks.sum(np.array([flux @ weights, density @ weights])).tolist()
        bound = self.mixture.add(u, ratios, objective)
        self._measure(objective, energy)

        self._choose_rho(before, energy, bound, goal)
        violations = (ratios - 1).clip(0)
        expected = flux_with_floor(flux, total, weights, self._overview)
        wanted = self._rho * expected / iteration.costs
        wanted *= 1 + self.settings.boost * violations / max(worst - 1, goal.tolerance)
        self._penalties = np.sqrt(self._penalties * wanted)

    def _after_round(self, goal: Goal) -> None:
        if self._repair_is_due(goal):
            self._repair(goal)

    def _measure(self, objective: float, energy: float) -> None:
        """Take in a round's objective, and the energy of its flux."""
        before, self._objective = self._objective, objective
        self._keep(self.mixture.u, self.mixture.proved)
        # The energy lags behind the objective, and overstates the error of a settled solve.
        estimates = self.mixture.proved, objective, before, (energy + objective) / 2
        size = max(*estimates, 1e-300)
        self._spread = float(np.ptp(estimates)) / size
        self._drift = float(np.ptp(estimates[1:])) / size
        # The flux is ADMM's multiplier, so its imbalance is what still moves the objective.
        differences = objective - before, objective - self.mixture.proved, energy - objective
        self._residuals = Residuals(*(float(abs(x) / size) for x in differences))
        self._forecast = objective + 4 * max(objective - before, 0.0)

    def _choose_rho(self, before: float, energy: float, bound: float, goal: Goal) -> None:
        """Choose it by the objective `before` this round, and by this round's energy and bound."""
        settings, objective = self.settings, self._objective
        change, slowness = abs(objective - before), max(abs(objective - energy), 1e-12)
        if before:
            slowness = max(slowness, 2 * change, settings.rises_left * (objective - before))
        balance = max(objective - bound, 0.0) / slowness
        if objective <= 0:  # ρ is so small that the projections cannot keep up
            balance = _DOUBLING
        # Early violations pass by themselves, so ρ may only grow with the iterations.
        growth = max(2.0, self._done / settings.rho_grows_after) ** 2
        most = min(settings.first_rho(self._overview.is_warm) * growth, settings.most_rho)
        surplus = min(objective, before) - goal.enough
        is_ending = self._is_ending(goal, self._round_length)
        if 3 * surplus > change or is_ending:  # only the violations remain to be mended
            balance, most = _DOUBLING, settings.most_rho
        self._balance_rho(balance, most)

    def _keep(self, u: Array, proved: float) -> None:
        """Take some potentials as the answer, if they prove the most so far."""
        if proved >= self._proved:
            self._best, self._proved = u, proved

    def _can_repair(self, goal: Goal) -> bool:
        is_open = 0 < self._proved < goal.enough < np.inf and not self._exactly
        return is_open and isinstance(self.iteration, PotentialIteration)

    def _repair_is_due(self, goal: Goal) -> bool:
        objective, settings = self.mixture.objective, self.settings
        surplus, loss = objective - goal.enough, objective - self.mixture.proved
        most = min(self._repairable * surplus, settings.most_repaired_loss * objective)
        return self._can_repair(goal) and loss < most

    def _repair(self, goal: Goal) -> None:
        """Repair a copy of the mixture, down to the level at which it would prove enough.

        A repair that falls short has used up the surplus, so the iterates are the better way on.
        """
        mixture, settings = self.mixture, self.settings
        surplus = mixture.objective - goal.enough
        self._repairable = (mixture.objective - mixture.proved) / surplus / 2
        level = 1 + settings.surplus_for_ratios * surplus / goal.enough
        self._descend([level], settings.repair_progress, goal)

    def _polish(self, goal: Goal) -> None:
        """Repair a copy of the mixture to ever lower levels, for as long as that succeeds."""
        self._polished, loss = self._done, self.mixture.objective / self.mixture.proved - 1
        self._descend(1 + loss * _POLISH, self.settings.polish_progress, goal)

    def _descend(self, levels: Iterable[float], progress: float, goal: Goal) -> None:
        """Repair a copy of the mixture to each level in turn, and keep the best of those."""
        iteration, mixture, u = self.iteration, self.mixture, self.mixture.u.copy()
        assert isinstance(iteration, PotentialIteration)
        repair = iteration.repair(u, mixture.ratios)
        for level in levels:
            is_reached = repair.lower(level, progress, goal.stopped)
            ratios = repair.ratios if is_reached else iteration.ratios(u, 1.0)
            proved = mixture.bound_of(ratios, iteration.objective(u))
            is_last = not is_reached or proved >= goal.enough
            self._keep(u if is_last else u.copy(), proved)
            if is_last:
                break
