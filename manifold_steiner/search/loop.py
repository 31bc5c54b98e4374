"""The loop: discretise, minimise, certify, search for a network, refine."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import ManifoldSteinerError, MissingComponentError, SolverError
from ..problem.limits import TooLargeError
from ..proof.certificate import Certificate, require_consistent
from ..relaxation.discrete import Goal, Start
from ..relaxation.schemes.protocol import Cycle, Scheme
from ..relaxation.solvers.choice import make_minimiser
from ..routing.dynamic import Guide
from ..routing.router import Hints
from ..support.clock import Clock, Stopped
from .branching import Branch, Branching
from .coupling import Coupling, advance, with_proof
from .news import News
from .planning import make_planner
from .problem import Problem
from .schedule import Schedule

_NEGLIGIBLE = 1e-4  # a network this near the relaxed energy needs no last search
_ENDING = 3.0  # certifying, delivering and saving a mesh take this many times its set-up
_MOST_SOURCES_TO_EXPAND = 50  # the exact search reads every source's potential, everywhere
_SHARP = 5e-3  # potentials that prove this gap prune enough to repay it, even if they are local
_AFFORDABLE = 1.5e6  # terminals times cells, at which it takes some ten seconds
_REHEARSED = 2e-3  # the tolerance of a rehearsal, whose mesh is no more exact than that
_PATIENCE = 1.3  # the cycles between two searches grow by this, as each finds less than the last


class Search:
    """A solve in progress. Its tree and its planner always hold the best that is known."""

    def __init__(
        self, problem: Problem, clock: Clock, news: News, keep: Callable[["Search"], None]
    ) -> None:
        """`keep` is called when there may be something better to save."""
        self.problem, self._clock, self._news, self._keep = problem, clock, news, keep
        self.tree = tree = Branching(problem, clock.stopped)
        hub = tree.branches[0].scheme.solved_for.hub if tree.branches else None
        self.planner = make_planner(problem, hub or 0, clock.stopped)
        self._schedule = Schedule(problem, tree, self.planner, clock)
        self._shared: Any = None  # the first geometry of every listed coupling
        self.history: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self.failure: ManifoldSteinerError | None = None
        self._searched = -1  # the cycle of the last search for a network
        # Mmg numbers the terminals anew, and a market has other couplings too.
        self._guides = problem.options.refine != "mmg" and problem.transport.market is None

    def run(self) -> str:
        """Run to the end, and return the status."""
        try:
            self._tell("searching")
            self.planner.start()
            if self.problem.options.solver != "admm":
                self.planner.improve(Hints())  # the first solve may take all the time
            while (branch := self._schedule.next()) is not None:
                self._clock.check()
                self._keep(self)
                self._cycle(branch)
        except Stopped:
            return self._clock.reason
        except (SolverError, MissingComponentError) as error:  # a licence can lapse in mid-run
            self.failure = error
            self.notes.append(f"stopped early: {error}")
            return "cycle_limit"
        except (TooLargeError, MemoryError) as error:
            if not self.history:
                raise
            self.notes.append(f"stopped early: {str(error) or 'out of memory'}")
            return "cycle_limit"
        finally:
            self.planner.finish()
        return self._schedule.status()

    def _cycle(self, branch: Branch) -> None:
        scheme, last, schedule = branch.scheme, branch.solved, self._schedule
        number = 0 if last is None else last.cycle.number + 1
        self._tell("meshing")
        geometry, start = scheme.refine(last.cycle) if last else self._first(scheme)
        discrete, minimiser = self._prepare(scheme, geometry, start)
        proving = scheme.proves and len(self.tree.bounds) == 1 and not geometry.stand_in

        def minimise(goal: Goal) -> Coupling:
            self._tell("solving")
            goal = replace(goal, report=lambda value: self._tell("solving", value * proving))
            cycle = Cycle(number, geometry, discrete, minimiser.run(goal))
            self.tree.take(branch, solved := advance(branch.solved, scheme, cycle))
            return solved

        coupling = minimise(schedule.goal(branch, number, rough=self._searched < 0))
        if searches := not self._clock.stopped() and self._search_is_due(coupling):
            self._search(coupling)
        if not self._clock.stopped():
            if searches:  # the goal has moved
                self._keep(self)
                coupling = minimise(schedule.goal(branch, number))
            if coupling.energies[-1] < schedule.enough:
                with suppress(Stopped):
                    self.planner.consider(scheme.demand)
            if schedule.stalls(coupling):
                coupling = minimise(schedule.goal(branch, number, final=True))
            if schedule.is_decisive(coupling):
                self._prove_at_home(branch, coupling)
            if schedule.next() is None and self._may_improve(coupling, _NEGLIGIBLE):
                self._keep(self)
                self._search(coupling)
        if coupling.cycle.number == number:  # it was not cut short
            require_consistent(self.tree.bound, self.planner.cost, self.problem.domain.is_sampled)
            self.history.append(self._record(branch.number, coupling))
            self._news.cycle(self.history[-1])

    def _first(self, scheme: Scheme) -> tuple[Any, Start | None]:
        geometry = self._shared or scheme.first(self.planner.router)
        self._shared = None if self.tree.couplings is None else geometry
        if (rehearsal := scheme.rehearsal(geometry)) is None:
            return geometry, None
        minimiser = self._prepare(scheme, rehearsal[0], None)[1]
        return geometry, rehearsal[1](minimiser.run(Goal(_REHEARSED, stopped=self._clock.stopped)))

    def _prepare(self, scheme: Scheme, geometry: Any, start: Start | None) -> tuple:
        """The discrete problem and its minimiser. Their time foretells that of the ending."""
        self._clock.check()
        begun, discrete = self._clock.working, scheme.discretise(geometry)
        self._clock.check()
        minimiser = make_minimiser(discrete, start, self.problem.options)
        ending, left = _ENDING * (self._clock.working - begun), self._clock.left
        if left < ending / 2:  # not even a first iterate could be certified in time
            raise Stopped
        self._clock.reserve(min(ending * (1 + len(self.tree.proofs()) / _ENDING), 0.7 * left))
        return discrete, minimiser

    def _tell(self, phase: str, proved: float = 0.0) -> None:
        unit, bound = self.problem.cost_unit, max(self.tree.bound, proved)
        self._news.figures(phase, self.planner.cost * unit, bound * unit if bound else None)

    def _prove_at_home(self, branch: Branch, coupling: Coupling) -> None:
        """After Mmg, carry the potentials back to the domain's own mesh, and finish there."""
        if carried := coupling.scheme.carry_home(coupling.cycle):
            (geometry, start), number = carried, coupling.cycle.number
            discrete, minimiser = self._prepare(coupling.scheme, geometry, start)
            solution = minimiser.run(self._schedule.goal(branch, number))
            home = Cycle(number, geometry, discrete, solution)
            self.tree.take(branch, with_proof(coupling, home))

    def _may_improve(self, coupling: Coupling, margin: float) -> bool:
        is_repeat = self._searched == len(self.history)
        if self.planner.settled or (is_repeat and not self._ties_are_due(coupling.certificate)):
            return False
        is_near = coupling.energies[-1] >= self.planner.cost * (1 - margin)
        return not (coupling.scheme.proves and is_near)

    def _search_is_due(self, coupling: Coupling) -> bool:
        """At once, and then ever more rarely while the network lags."""
        if self._searched < 0 and not self.planner.settled:
            return True
        waited, margin = len(self.history) >= _PATIENCE * self._searched, self.problem.options.gap
        return coupling.scheme.proves and waited and self._may_improve(coupling, margin / 2)

    def _ties_are_due(self, proof: Certificate | None) -> bool:
        """Whether to settle the router's near ties by the exact search."""
        if proof is None or not (self._guides and self.planner.router.awaits_guide):
            return False
        work = len(self.problem.domain.places) * len(proof.placed.mesh.cells)
        return work <= _AFFORDABLE and self.tree.bound >= self.planner.cost * (1 - _SHARP)

    def _search(self, coupling: Coupling) -> None:
        hints = replace(coupling.scheme.hints(coupling.cycle), threads=self.problem.options.team)
        proof = coupling.certificate
        if proof is not None and self._may_guide(proof):
            count = len(self.problem.domain.places)
            supply = proof.demand.supply(np.arange(count), count).toarray()
            guide = Guide(np.ascontiguousarray(proof.potentials.at(proof.demand.shares)), supply)
            hints = replace(hints, guide=guide, guide_mesh=proof.placed.mesh)
        self._searched = len(self.history)
        self._tell("searching")
        with suppress(Stopped):  # the cycle still counts
            self.planner.improve(hints)

    def _may_guide(self, proof: Certificate) -> bool:
        """Whether its potentials should prune an exact search. Local ones are a last resort."""
        few = len(proof.demand.masses) <= _MOST_SOURCES_TO_EXPAND
        is_due = self._searched >= 0 and (few or self._ties_are_due(proof))
        return self._guides and (is_due or not proof.potentials.is_local)

    def _record(self, index: int, coupling: Coupling) -> dict[str, Any]:
        unit, cost = self.problem.cost_unit, self.planner.cost
        scheme, bound = coupling.scheme, self.tree.bound
        return {
            "cycle": coupling.cycle.number,
            **({"coupling": index} if self.problem.transport.demand is None else {}),
            "cells": scheme.cells(coupling.cycle),
            "relaxed_energy": coupling.energies[-1] * unit,
            "lower_bound": bound * unit if scheme.proves else None,
            "network_cost": cost * unit,
            "gap": (1 - bound / cost if cost else 0.0) if scheme.proves else None,
            "seconds": self._clock.seconds,
            **scheme.details(coupling.cycle),
        }
