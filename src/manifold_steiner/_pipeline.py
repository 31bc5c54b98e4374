"""The loop: discretise, minimise, certify, route, refine; until the gap closes or something ends
it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ._arrays import lengths
from ._clock import Clock
from ._discrete import Goal, Stopped
from ._domains.mesh import Mesh
from ._limits import TooLargeError
from ._methods.base import Method
from ._methods.choice import make_methods, make_router
from ._methods.potential import PotentialMethod
from ._networks.surface_router import SurfaceRouter
from ._setup.case import Case
from ._setup.site import SurfaceSite
from .errors import SolverError

_EXACT = 1e-8  # a smaller gap is rounding
_RIVAL = 1.03  # without bounds, a coupling within this factor of the best is still refined
_STALL_CYCLES = 3
_ITERATIONS = {False: 600, True: 20_000}  # the most in a cycle, by whether it is the last


class Run:
    """A solve in progress. Its methods and its router always hold the best that is known."""

    def __init__(self, case: Case, clock: Clock, report: Callable[[dict[str, Any]], None]) -> None:
        self.case, self._clock, self._report = case, clock, report
        self.methods = make_methods(case, clock.stopped)
        self.router = make_router(case, self.methods[0].solved_for.hub, clock.stopped)
        self.history: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self.failure: SolverError | None = None
        self.geometry_error = 0.0  # how much longer the network would be on a built-in shape
        self._searched = -1  # the cycle of the last search for a network

    def finish(self) -> str:
        """Run to the end, and return the status."""
        try:
            while (method := self._next()) is not None:
                if self._clock.stopped():
                    return self._clock.reason
                self._cycle(method)
        except Stopped:
            return self._clock.reason
        except (SolverError, TooLargeError, MemoryError) as error:
            if not self.history and not isinstance(error, SolverError):
                raise
            self.failure = error if isinstance(error, SolverError) else None
            self.notes.append(f"stopped early: {str(error) or 'out of memory'}")
            return "cycle_limit"
        return self._status()

    def _cycle(self, method: Method) -> None:
        method.begin_cycle()
        try:
            method.minimise(self._goal(method, self._searched < 0))
            if self._search_is_due(method):
                self._search(method)
                method.minimise(self._goal(method))
            if self._stalls(method) and method.bound < self._enough:
                method.minimise(self._goal(method, final=True))
            if (
                self._next() is None
                and self._searched < len(self.history)
                and self._may_improve(method, 1e-4)
            ):
                self._search(method)
        finally:
            method.end_cycle()
        self.history.append(self._record(method))
        self._report(self.history[-1])

    # What to solve next, and how well

    @property
    def _enough(self) -> float:
        """The bound at which the gap is reached. It leaves room for the rounding of the export."""
        gap = max(0.999 * self.case.options.gap, _EXACT)
        return self.router.cost * (1 - gap + self.geometry_error)

    def _next(self) -> Method | None:
        """The coupling that holds the bound down, unless it can do no better."""
        if fresh := [method for method in self.methods if method.last is None]:
            return fresh[0]
        if self.methods[0].proves:
            method = min(self.methods, key=lambda m: m.bound)
            done = method.bound >= self._enough or self._stalls(method)
        else:
            least = min(method.energies[-1] for method in self.methods)
            method = min(
                (m for m in self.methods if m.energies[-1] <= _RIVAL * least),
                key=lambda m: len(m.energies),
            )
            done = False
        return None if done or len(method.energies) > method.cycle_limit else method

    def _stalls(self, method: Method) -> bool:
        """Whether the relaxed energy has settled below the bound that is needed."""
        if not method.proves or len(method.energies) <= _STALL_CYCLES:
            return False
        recent = method.energies[-1 - _STALL_CYCLES :]
        change, shortfall = float(np.ptp(recent)), self._enough - recent[-1]
        settled = change < max(self.case.options.gap / 2, 1e-4) * recent[-1]
        return (
            settled
            and change < shortfall / 3
            and self.geometry_error < max(self.case.options.gap / 2, 2e-5)
        )

    def _goal(self, method: Method, rough: bool = False, final: bool = False) -> Goal:
        options, final = self.case.options, final or method.in_last_cycle
        goal = Goal(iterations=_ITERATIONS[final], final=final, stopped=self._clock.stopped)
        if options.solver == "primal-dual":
            return replace(goal, tolerance=1e-3)
        if options.solver != "admm":
            return replace(goal, tolerance=1e-6 if final or method.proves else 1e-3)
        if options.cycles == 0:  # the discrete problem itself was asked for
            return replace(goal, tolerance=float(np.clip(options.gap / 4, 1e-7, 5e-5)))
        if not method.proves:
            return replace(goal, tolerance=1e-3 if final else 3e-3, iterations=_ITERATIONS[False])
        if rough:
            return replace(goal, tolerance=5e-3, iterations=_ITERATIONS[False])
        return replace(goal, tolerance=max(options.gap / 10, 1e-5), enough=self._enough)

    def _status(self) -> str:
        if self._clock.interrupted:
            return "interrupted"
        weakest = min(self.methods, key=lambda m: m.bound)
        if weakest.proves and weakest.bound >= self._enough:
            return "gap_reached"
        if self._clock.stopped():
            return self._clock.reason
        return (
            "bound_stalled" if self._stalls(weakest) or self.case.kind == "graph" else "cycle_limit"
        )

    # The network

    def _may_improve(self, method: Method, margin: float) -> bool:
        return not self.router.settled and (
            not method.proves or method.energies[-1] < self.router.cost * (1 - margin)
        )

    def _search_is_due(self, method: Method) -> bool:
        if self._searched < 0 or self.case.moving:
            return True
        return (
            method.proves
            and self._may_improve(method, self.case.options.gap / 2)
            and len(self.history) >= 1.3 * self._searched
        )

    def _search(self, method: Method) -> None:
        site, self._searched = self.case.site, len(self.history)
        if self.case.moving:
            assert isinstance(self.router, SurfaceRouter) and method.certificate is not None
            assert isinstance(method.certificate.domain, Mesh)
            self.router.move_to(method.certificate.domain)
        self.router.improve(method.hints())
        if self.case.moving:
            assert isinstance(site, SurfaceSite) and isinstance(method, PotentialMethod)
            skeleton = self.router.skeleton
            ends, steps = skeleton.points[skeleton.edges], np.linspace(0, 1, 9)[:, None, None]
            exact = site.project((ends[:, 0] + steps * (ends[:, 1] - ends[:, 0])).reshape(-1, 3))
            arcs = lengths(np.diff(exact.reshape(len(steps), -1, 3), axis=0)).sum(axis=0)
            self.geometry_error = abs(
                float(self.router.tariff.weights(skeleton.flows) @ arcs) / self.router.cost - 1
            )
            method.chords = self.geometry_error > self.case.options.gap / 3

    def _record(self, method: Method) -> dict[str, Any]:
        unit, cost = self.case.cost_unit, self.router.cost
        bound = min(m.bound for m in self.methods) if method.proves else None
        return {
            "cycle": len(method.energies) - 1,
            **({"coupling": self.methods.index(method)} if len(self.methods) > 1 else {}),
            "cells": method.cells,
            "relaxed_energy": method.energies[-1] * unit,
            "lower_bound": None if bound is None else bound * unit,
            "network_cost": cost * unit,
            "gap": None if bound is None else (1 - bound / cost if cost else 0.0),
            "seconds": self._clock.seconds,
            **method.details(),
        }
