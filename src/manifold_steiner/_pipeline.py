"""The loop: discretise, minimise, certify, search for a network, refine."""

from collections.abc import Callable
from typing import Any

from ._clock import Clock
from ._discrete import Stopped
from ._domains.mesh import Mesh
from ._limits import TooLargeError
from ._methods.base import Method
from ._methods.choice import make_methods, make_router
from ._methods.potential import PotentialMethod
from ._networks.router import Hints
from ._networks.surface_router import SurfaceRouter
from ._schedule import Schedule
from ._setup.case import Case
from ._setup.site import SurfaceSite
from .errors import SolverError

_NEGLIGIBLE = 1e-4  # a network this near the relaxed energy needs no last search


class Run:
    """A solve in progress. Its methods and its router always hold the best that is known."""

    def __init__(self, case: Case, clock: Clock, report: Callable[[dict[str, Any]], None]) -> None:
        self.case, self._clock, self._report = case, clock, report
        self.methods = make_methods(case, clock.stopped)
        self.router = make_router(case, self.methods[0].solved_for.hub, clock.stopped)
        self.schedule = Schedule(self.methods, self.router, case.options, clock)
        self.history: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self.failure: SolverError | None = None
        self._searched = -1  # the cycle of the last search for a network

    def finish(self) -> str:
        """Run to the end, and return the status."""
        case = self.case
        try:
            if case.options.solver != "admm" and case.kind != "graph" and not case.moving:
                self.router.improve(Hints())  # the first solve may take all the time
            while (method := self.schedule.next()) is not None:
                if self._clock.stopped():
                    raise Stopped
                self._cycle(method)
        except Stopped:
            return self._clock.reason
        except (SolverError, TooLargeError, MemoryError) as error:
            if not self.history and not isinstance(error, SolverError):
                raise
            self.failure = error if isinstance(error, SolverError) else None
            self.notes.append(f"stopped early: {str(error) or 'out of memory'}")
            return "cycle_limit"
        return self.schedule.status(refinable=case.kind != "graph")

    def _cycle(self, method: Method) -> None:
        schedule, cycles = self.schedule, len(method.energies)
        method.begin_cycle()
        method.minimise(schedule.goal(method, rough=self._searched < 0))
        if searches := self._search_is_due(method):
            self._search(method)
        if not self._clock.stopped():  # if it has, the network may be on the last cycle's surface
            if searches:  # the goal has moved
                method.minimise(schedule.goal(method))
            if schedule.stalls(method):
                method.minimise(schedule.goal(method, final=True))
            if schedule.next() is None and self._may_improve(method, _NEGLIGIBLE):
                self._search(method)
        method.end_cycle()
        if len(method.energies) > cycles:  # it was not cut short
            self.history.append(self._record(method))
            self._report(self.history[-1])

    def _may_improve(self, method: Method, margin: float) -> bool:
        if self.router.settled or self._searched == len(self.history):
            return False
        return not method.proves or method.energies[-1] < self.router.cost * (1 - margin)

    def _search_is_due(self, method: Method) -> bool:
        """At once, on each new surface, and then ever more rarely while the network lags."""
        if self.case.moving or (self._searched < 0 and not self.router.settled):
            return True
        waited = len(self.history) >= 1.3 * self._searched
        return method.proves and waited and self._may_improve(method, self.case.options.gap / 2)

    def _search(self, method: Method) -> None:
        site, router, self._searched = self.case.site, self.router, len(self.history)
        if not self.case.moving:
            router.improve(method.hints())
            return
        assert isinstance(site, SurfaceSite) and isinstance(router, SurfaceRouter)
        assert isinstance(method, PotentialMethod) and method.certificate is not None
        assert isinstance(method.certificate.domain, Mesh)
        router.move_to(method.certificate.domain)
        router.improve(method.hints())
        skeleton = router.skeleton
        exact = router.tariff.weights(skeleton.flows) @ site.arcs(skeleton.points[skeleton.edges])
        self.schedule.geometry_error = abs(float(exact) / router.cost - 1)
        method.chords = self.schedule.geometry_error > self.case.options.gap / 3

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
