"""What to solve next, how well, and when there is nothing more to gain."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..relaxation.discrete import Goal
from ..relaxation.schemes.protocol import Scheme
from ..routing.router import Router
from ..support.clock import Clock
from .coupling import Coupling

_EXACT = 1e-8  # a smaller gap is rounding
_RIVAL = 1.03  # without bounds, a coupling within this factor of the best is still refined
_STALL_CYCLES = 3  # one or two may refine where it does not help
_ITERATIONS, _FINAL_ITERATIONS = 600, 20_000  # the most for one goal; sooner, a finer mesh pays


class Schedule:
    """Reads the search's couplings and its router, and changes neither."""

    def __init__(
        self, schemes: list[Scheme], couplings: Mapping[int, Coupling], router: Router, clock: Clock
    ) -> None:
        self._scheme, self._count, self._options = schemes[0], len(schemes), schemes[0].options
        self._couplings, self._router, self._clock = couplings, router, clock

    @property
    def bound(self) -> float:
        """The least over all couplings."""
        bounds = [coupling.bound for coupling in self._couplings.values()]
        return min(bounds) if len(bounds) == self._count else 0.0

    @property
    def enough(self) -> float:
        """The bound at which the gap is reached. It leaves room for the rounding of the export."""
        gap = max(0.999 * self._options.gap, _EXACT)
        return self._router.cost * (1 - gap)

    def next(self) -> int | None:
        """The coupling that holds the bound down, unless it can do no better."""
        solved = self._couplings
        if len(solved) < self._count:
            return len(solved)
        if self._scheme.proves:
            index = min(solved, key=lambda k: solved[k].bound)
            if solved[index].bound >= self.enough or self.stalls(solved[index]):
                return None
        else:
            least = min(coupling.energies[-1] for coupling in solved.values())
            rivals = [k for k in solved if solved[k].energies[-1] <= _RIVAL * least]
            index = min(rivals, key=lambda k: solved[k].cycle.number)
        return index if solved[index].cycle.number < self._scheme.cycle_limit else None

    def stalls(self, coupling: Coupling) -> bool:
        """Whether the relaxed energy has settled below the bound that is needed."""
        if not self._scheme.proves or len(coupling.energies) <= _STALL_CYCLES:
            return False
        recent, half = coupling.energies[-1 - _STALL_CYCLES :], self._options.gap / 2
        change, shortfall = float(np.ptp(recent)), self.enough - recent[-1]
        return change < max(half, 1e-4) * recent[-1] and change < shortfall / 3

    def is_decisive(self, coupling: Coupling) -> bool:
        """Whether the search would end, if the coupling's energy were proved."""
        last = coupling.cycle.number >= self._scheme.cycle_limit
        return last or coupling.energies[-1] >= self.enough or self.stalls(coupling)

    def goal(self, cycle: int, rough: bool = False, final: bool = False) -> Goal:
        """`rough` is for hints before there is a good network, and `final` for a stalled bound."""
        options, proves = self._options, self._scheme.proves
        final = final or cycle >= self._scheme.cycle_limit
        goal = Goal(iterations=_ITERATIONS, final=final, stopped=self._clock.stopped)
        goal = replace(goal, seconds=self._clock.left, rough=rough)
        if options.solver == "primal-dual":
            return replace(goal, tolerance=1e-3)
        if options.solver == "highs" and proves and options.cycles != 0:
            return replace(goal, enough=self.enough)
        if options.solver != "admm":
            return replace(goal, tolerance=1e-6 if final or proves else 1e-3)
        if options.cycles == 0:  # the discrete problem itself was asked for
            tolerance = float(np.clip(options.gap / 4, 1e-7, 5e-5))
            return replace(goal, tolerance=tolerance, iterations=_FINAL_ITERATIONS)
        if not proves:
            return replace(goal, tolerance=1e-3 if final else 3e-3)
        if rough:
            return replace(goal, tolerance=5e-3, enough=self.enough, final=True)
        tolerance, most = max(options.gap / 10, 1e-5), _FINAL_ITERATIONS if final else _ITERATIONS
        return replace(goal, tolerance=tolerance, enough=self.enough, iterations=most)

    def status(self) -> str:
        """Of a search that has no next coupling."""
        if self._scheme.proves and self.bound >= self.enough and not self._clock.interrupted:
            return "gap_reached"
        if self._clock.stopped():
            return self._clock.reason
        weakest = min(self._couplings.values(), key=lambda coupling: coupling.bound)
        refinable = self._scheme.domain.kind != "graph"
        return "cycle_limit" if refinable and not self.stalls(weakest) else "bound_stalled"
