"""The loop: discretise, minimise, certify, search for a network, refine."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import SolverError
from ..problem.limits import TooLargeError
from ..proof.certificate import require_consistent
from ..relaxation.discrete import Goal
from ..relaxation.schemes.protocol import Cycle
from ..relaxation.solvers.choice import make_minimiser
from ..routing.router import Hints
from ..support.clock import Clock, Stopped
from .coupling import Coupling, advance, with_proof
from .problem import Problem
from .schedule import Schedule

_NEGLIGIBLE = 1e-4  # a network this near the relaxed energy needs no last search
_PATIENCE = 1.3  # the cycles between two searches grow by this, as each finds less than the last


class Search:
    """A solve in progress. Its couplings and its router always hold the best that is known."""

    def __init__(
        self, problem: Problem, clock: Clock, report: Callable[[dict[str, Any]], None]
    ) -> None:
        self.problem, self._clock, self._report = problem, clock, report
        self.schemes = problem.schemes(clock.stopped)
        hub = self.schemes[0].solved_for.hub or 0
        self.router = problem.domain.router(problem.transport.traffic, hub, clock.stopped)
        self.couplings: dict[int, Coupling] = {}  # by scheme, once it has been solved
        self._schedule = Schedule(self.schemes, self.couplings, self.router, clock)
        self.history: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self.failure: SolverError | None = None
        self._searched = -1  # the cycle of the last search for a network

    def run(self) -> str:
        """Run to the end, and return the status."""
        try:
            if self.problem.options.solver != "admm":
                self.router.improve(Hints())  # the first solve may take all the time
            while (index := self._schedule.next()) is not None:
                if self._clock.stopped():
                    raise Stopped
                self._cycle(index)
        except Stopped:
            return self._clock.reason
        except (SolverError, TooLargeError, MemoryError) as error:
            if not self.history and not isinstance(error, SolverError):
                raise
            self.failure = error if isinstance(error, SolverError) else None
            self.notes.append(f"stopped early: {str(error) or 'out of memory'}")
            return "cycle_limit"
        return self._schedule.status()

    def _cycle(self, index: int) -> None:
        scheme, last, schedule = self.schemes[index], self.couplings.get(index), self._schedule
        number = 0 if last is None else last.cycle.number + 1
        geometry, start = scheme.refine(last.cycle) if last else (scheme.first(), None)
        discrete = scheme.discretise(geometry)
        minimiser = make_minimiser(discrete, start, self.problem.options)

        def minimise(goal: Goal) -> Coupling:
            cycle = Cycle(number, geometry, discrete, minimiser.run(goal))
            self.couplings[index] = advance(self.couplings.get(index), scheme, cycle)
            return self.couplings[index]

        coupling = minimise(schedule.goal(number, rough=self._searched < 0))
        if searches := self._search_is_due(coupling):
            self._search(coupling)
        if not self._clock.stopped():
            if searches:  # the goal has moved
                coupling = minimise(schedule.goal(number))
            if schedule.stalls(coupling):
                coupling = minimise(schedule.goal(number, final=True))
            if schedule.is_decisive(coupling):
                self._prove_at_home(index)
            if schedule.next() is None and self._may_improve(coupling, _NEGLIGIBLE):
                self._search(coupling)
        if coupling.cycle.number == number:  # it was not cut short
            require_consistent(self._schedule.bound, self.router.cost)
            self.history.append(self._record(index))
            self._report(self.history[-1])

    def _prove_at_home(self, index: int) -> None:
        """After Mmg, carry the potentials back to the domain's own mesh, and finish there."""
        coupling = self.couplings[index]
        if carried := coupling.scheme.carry_home(coupling.cycle):
            (geometry, start), number = carried, coupling.cycle.number
            discrete = coupling.scheme.discretise(geometry)
            minimiser = make_minimiser(discrete, start, self.problem.options)
            home = Cycle(number, geometry, discrete, minimiser.run(self._schedule.goal(number)))
            self.couplings[index] = with_proof(coupling, home)

    def _may_improve(self, coupling: Coupling, margin: float) -> bool:
        if self.router.settled or self._searched == len(self.history):
            return False
        return not coupling.scheme.proves or coupling.energies[-1] < self.router.cost * (1 - margin)

    def _search_is_due(self, coupling: Coupling) -> bool:
        """At once, and then ever more rarely while the network lags."""
        if self._searched < 0 and not self.router.settled:
            return True
        waited, margin = len(self.history) >= _PATIENCE * self._searched, self.problem.options.gap
        return coupling.scheme.proves and waited and self._may_improve(coupling, margin / 2)

    def _search(self, coupling: Coupling) -> None:
        hints, proof = coupling.scheme.hints(coupling.cycle), coupling.certificate
        # Potentials prune the search, unless they are of one coupling among several, or their mesh
        # may be Mmg's, which numbers the terminals anew.
        if proof is not None and self.problem.options.refine != "mmg" and len(self.schemes) == 1:
            count = len(self.problem.domain.places)
            supply = proof.demand.supply(np.arange(count), count)
            hints = replace(hints, supply=supply, potentials=proof.potentials, mesh=proof.mesh)
        self._searched = len(self.history)
        self.router.improve(hints)

    def _record(self, index: int) -> dict[str, Any]:
        unit, cost, coupling = self.problem.cost_unit, self.router.cost, self.couplings[index]
        scheme, bound = coupling.scheme, self._schedule.bound
        return {
            "cycle": coupling.cycle.number,
            **({"coupling": index} if len(self.schemes) > 1 else {}),
            "cells": scheme.cells(coupling.cycle),
            "relaxed_energy": coupling.energies[-1] * unit,
            "lower_bound": bound * unit if scheme.proves else None,
            "network_cost": cost * unit,
            "gap": (1 - bound / cost if cost else 0.0) if scheme.proves else None,
            "seconds": self._clock.seconds,
            **scheme.details(coupling.cycle),
        }
