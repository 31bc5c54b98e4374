"""The rounds of ADMM with one potential for each source.

Any potentials prove a bound, once they are divided by a level and their worst cells pay tolls. The
penalty is raised where constraints are violated. Once the objective is high enough, a repair of the
last violations may end the solve early.
"""

from typing import NamedTuple

import numpy as np

from ....support.arrays import Array
from ....support.parallel import Ranks
from ...discrete import Goal, Residuals
from .control import Controller, require_finite
from .general import GeneralIteration
from .iteration import PotentialIteration
from .mixture import Mixture
from .settings import Settings
from .subproblems import Answer, small_cell_boosts

_DOUBLING = 4.0  # a balance of the errors that raises ρ by the most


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

    def export(self, _: None) -> Answer:
        return self.iteration.export(self.mixture.u)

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
        if not self._exactly and self._repair_is_due(goal):
            self._repair(goal)

    def _measure(self, objective: float, energy: float) -> None:
        """Take in a round's objective, and the energy of its flux."""
        before, self._objective, self._proved = self._objective, objective, self.mixture.proved
        # The energy lags behind the objective, and overstates the error of a settled solve.
        estimates = self._proved, objective, before, (energy + objective) / 2
        size = max(*estimates, 1e-300)
        self._spread = float(np.ptp(estimates)) / size
        self._drift = float(np.ptp(estimates[1:])) / size
        # The flux is ADMM's multiplier, so its imbalance is what still moves the objective.
        differences = objective - before, objective - self._proved, energy - objective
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
        if 3 * surplus > change:  # high enough: only the violations remain
            balance, most = _DOUBLING, settings.most_rho
        self._balance_rho(balance, most)

    def _repair_is_due(self, goal: Goal) -> bool:
        objective = self.mixture.objective
        if not isinstance(self.iteration, PotentialIteration) or self._proved >= goal.enough:
            return False
        surplus, loss = objective - goal.enough, objective - self._proved
        return loss < min(self._repairable * surplus, self.settings.most_repaired_loss * objective)

    def _repair(self, goal: Goal) -> None:
        """Repair a copy of the mixture, and keep that only if it proves enough.

        A repair that falls short has used up the surplus, so the iterates are the better way on.
        """
        iteration, mixture, settings = self.iteration, self.mixture, self.settings
        assert isinstance(iteration, PotentialIteration)
        surplus, u, last = mixture.objective - goal.enough, mixture.u.copy(), np.inf
        self._repairable = (mixture.objective - self._proved) / surplus / 2
        allowed_ratio = 1 + settings.surplus_for_ratios * surplus / goal.enough
        for projections in iteration.repairing(u, allowed_ratio):
            makes_progress = 0 < projections < settings.repair_progress * last
            if not makes_progress or self._ranks.max(goal.stopped()):
                break
            last = projections
        ratios = iteration.ratios(u, settings.least_ratio)
        mixture.add(u, ratios, iteration.objective(u), goal.enough)
        self._proved = mixture.proved
