"""What to solve next, how well, and when there is nothing more to gain."""

from dataclasses import replace

import numpy as np

from ._clock import Clock
from ._discrete import Goal
from ._methods.base import Method
from ._networks.router import Router
from ._options import Options

_EXACT = 1e-8  # a smaller gap is rounding
_RIVAL = 1.03  # without bounds, a coupling within this factor of the best is still refined
_STALL_CYCLES = 3
_ITERATIONS, _FINAL_ITERATIONS = 600, 20_000  # the most for one goal


class Schedule:
    def __init__(
        self, methods: list[Method], router: Router, options: Options, clock: Clock
    ) -> None:
        self._methods, self._router, self._options, self._clock = methods, router, options, clock
        self.geometry_error = 0.0  # by how much a built-in shape's mesh misjudges the network

    @property
    def enough(self) -> float:
        """The bound at which the gap is reached. It leaves room for the rounding of the export."""
        gap = max(0.999 * self._options.gap, _EXACT)
        return self._router.cost * (1 - gap + self.geometry_error)

    def next(self) -> Method | None:
        """The coupling that holds the bound down, unless it can do no better."""
        if fresh := [method for method in self._methods if method.last is None]:
            return fresh[0]
        if self._methods[0].proves:
            method = min(self._methods, key=lambda m: m.bound)
            if method.bound >= self.enough or self.stalls(method):
                return None
        else:
            least = min(method.energies[-1] for method in self._methods)
            rivals = [m for m in self._methods if m.energies[-1] <= _RIVAL * least]
            method = min(rivals, key=lambda m: len(m.energies))
        return method if len(method.energies) <= method.cycle_limit else None

    def stalls(self, method: Method) -> bool:
        """Whether the relaxed energy has settled below the bound that is needed."""
        if not method.proves or len(method.energies) <= _STALL_CYCLES:
            return False
        recent, half = method.energies[-1 - _STALL_CYCLES :], self._options.gap / 2
        change, shortfall = float(np.ptp(recent)), self.enough - recent[-1]
        settled = change < max(half, 1e-4) * recent[-1] and self.geometry_error < max(half, 2e-5)
        return settled and change < shortfall / 3

    def goal(self, method: Method, rough: bool = False, final: bool = False) -> Goal:
        """`rough` is for hints before there is a good network, and `final` for a stalled bound."""
        options, final = self._options, final or method.in_last_cycle
        goal = Goal(iterations=_ITERATIONS, final=final, stopped=self._clock.stopped)
        if options.solver == "primal-dual":
            return replace(goal, tolerance=1e-3)
        if options.solver != "admm":
            return replace(goal, tolerance=1e-6 if final or method.proves else 1e-3)
        if options.cycles == 0:  # the discrete problem itself was asked for
            tolerance = float(np.clip(options.gap / 4, 1e-7, 5e-5))
            return replace(goal, tolerance=tolerance, iterations=_FINAL_ITERATIONS)
        if not method.proves:
            return replace(goal, tolerance=1e-3 if final else 3e-3)
        if rough:
            return replace(goal, tolerance=5e-3)
        tolerance, most = max(options.gap / 10, 1e-5), _FINAL_ITERATIONS if final else _ITERATIONS
        return replace(goal, tolerance=tolerance, enough=self.enough, iterations=most)

    def status(self, refinable: bool) -> str:
        """Of a run that has no next method. A graph is not `refinable`."""
        weakest = min(self._methods, key=lambda m: m.bound)
        if weakest.proves and weakest.bound >= self.enough and not self._clock.interrupted:
            return "gap_reached"
        if self._clock.stopped():
            return self._clock.reason
        return "cycle_limit" if refinable and not self.stalls(weakest) else "bound_stalled"
