"""The loop: discretise, minimise, certify, search for a network, refine."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import ManifoldSteinerError, MissingComponentError, SolverError
from ..problem.limits import TooLargeError
from ..proof.certificate import Certificate, require_consistent
from ..relaxation.discrete import Goal, Minimiser, Start
from ..relaxation.schemes.protocol import Cycle, Scheme
from ..routing.exact.dynamic import Guide
from ..routing.exact.rule import Proof
from ..routing.routers.base import Hints
from ..support.clock import Clock, Stopped
from .discretisation import Discretisation
from .node_state import NodeState, advance, with_proof
from .planning import make_planner
from .problem import Problem
from .progress import ProgressReporter
from .restart import Restart
from .schedule import Schedule
from .tree import Node, Tree

_NEGLIGIBLE = 1e-4  # a network this near the relaxed energy needs no last search
_ROUNDING = 1e-8  # a network this near the bound is the best
# Completing and saving a first network can take so many times as long as posing the problem. Even
# so, its search gets a share of the time limit, since a better topology saves several per cent.
_FIRST_ENDING, _FIRST_SEARCH = 3.5, 0.07
_PER_CERTIFICATE = 1 / 3  # of the time for an ending, to check again one that is already held
_COARSE_TOLERANCE = 2e-3  # of a coarse solve, whose mesh is no more exact than that
_PATIENCE = 1.3  # the cycles between two searches grow by this, as each finds less than the last


@dataclass(frozen=True, eq=False)
class Stage:
    """One mesh, ready to be solved.

    A coarse solve, a refinement, the return from Mmg and the user's `start` each give the next
    stage, with a warm start.
    """

    discretisation: Discretisation
    minimiser: Minimiser

    def solved(self, number: int, goal: Goal) -> Cycle:
        """Minimise, going on from any earlier call, and return the record of that."""
        own = self.discretisation
        return Cycle(number, own._placed, own._discrete, self.minimiser.run(goal))


class Run:
    """A solve in progress. Its tree and its planner always hold the best that is known."""

    def __init__(
        self,
        problem: Problem,
        clock: Clock,
        reporter: ProgressReporter,
        checkpoint: Callable[["Run"], None],
        restart: Restart | None = None,
    ) -> None:
        """`checkpoint` is called when there may be something better to save."""
        self.problem, self._clock = problem, clock
        self._reporter, self._checkpoint = reporter, checkpoint
        self.tree = tree = Tree(problem, clock.stopped)
        hub = tree.nodes[0].scheme.solved_for.hub if tree.nodes else None
        with clock.holding_back(_FIRST_ENDING * clock.working, _FIRST_SEARCH):
            self.planner = make_planner(problem, hub or 0, clock.stopped)
        self._schedule = Schedule(problem, tree, self.planner, clock)
        # Of each kind of scheme; kept only where several nodes start on it.
        self._first_meshes: dict[type, Any] = {}
        self.history: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self.failure: ManifoldSteinerError | None = None
        self._restart = restart
        self._has_started = False  # whether the planner has made its own first search
        self._searched = -1  # the cycle of the last search for a network

    def complete(self) -> str:
        """Run to the end, and return the status."""
        try:
            self._tell("searching")
            if self._restart is not None:
                self.planner.resume(self._restart.network)
            else:
                self._start_planner()
                if self.problem.options.solver != "admm":
                    self.planner.improve(Hints())  # the first solve may take all the time
            while (node := self._schedule.next()) is not None:
                self._clock.check()
                self._checkpoint(self)
                self._cycle(node)
        except Stopped:
            return self._schedule.status_if_cut_short(self._clock.reason)
        except (SolverError, MissingComponentError) as error:  # a licence can lapse in mid-run
            self.failure = error
            self.notes.append(f"stopped early: {error}")
            return "cycle_limit"
        except (TooLargeError, MemoryError) as error:
            if not self.history:
                raise
            self.notes.append(f"stopped early: {str(error) or 'out of memory'}")
            return self._schedule.status_if_cut_short("cycle_limit")
        finally:
            self.planner.finish()
            self.notes += self._schedule.notes()
        return self._schedule.status()

    def _start_planner(self) -> None:
        if not self._has_started:
            self._has_started = True
            self.planner.start()

    @property
    def _earlier_network_suffices(self) -> bool:
        """Whether the network from the user's `start` has reached the gap without any search."""
        return not self._has_started and self.tree.bound >= self._schedule.enough

    def _cycle(self, node: Node) -> None:
        """Solve a node on its next mesh, and improve the network by what that shows."""
        scheme, last, schedule = node.scheme, node.state, self._schedule
        number = 0 if last is None else last.cycle.number + 1
        self._tell("meshing")
        minimise = partial(self._minimise, node, self._next_stage(node), number)

        state = minimise(schedule.goal(node, number, rough=self._searched < 0))
        cost = self.planner.cost
        self._take_network(state)
        searches = not self._clock.stopped() and self._search_is_due(state)
        if searches:
            self._search(state)
        if not self._clock.stopped():
            if searches or self.planner.cost < cost:  # the goal has moved
                self._checkpoint(self)
                state = minimise(schedule.goal(node, number))
            if state.energies[-1] < schedule.enough:
                with suppress(Stopped):
                    self.planner.consider(scheme.coupling)
            if schedule.stalls(state):
                state = minimise(schedule.goal(node, number, final=True))
            if schedule.is_decisive(state):
                self._prove_at_home(node, state)
            if schedule.next() is None and self._may_improve(state, _NEGLIGIBLE):
                self._checkpoint(self)
                self._search(state)
        if state.cycle.number == number:  # it was not cut short
            is_sampled = self.problem.domain.cost.is_sampled
            require_consistent(self.tree.bound, self.planner.cost, is_sampled)
            self.history.append(self._history_entry(node.number, state))
            self._reporter.cycle(self.history[-1])

    def _minimise(self, node: Node, stage: Stage, number: int, goal: Goal) -> NodeState:
        """Minimise and certify, and return the node's new state."""
        self._tell("solving")
        # The solver's own value is a bound on every network only where it has the whole problem.
        proves_all = (
            node.scheme.proves
            and (self.tree.cases.count == 1 or node is self.tree.subsets)
            and not stage.discretisation._placed.stand_in
        )
        goal = replace(goal, report=lambda value: self._tell("solving", value * proves_all))
        state = advance(node.state, stage.discretisation._scheme, stage.solved(number, goal))
        self.tree.record(node, state)
        return state

    def _next_stage(self, node: Node) -> Stage:
        scheme, last = node.scheme, node.state
        if last is not None and last.scheme is scheme:
            return self._stage(scheme, *scheme.refine(last.cycle))
        is_opening = last is None and self.tree.cases.is_fixed
        if is_opening and (opening := scheme.opening(self.planner.router)) is not None:
            quick, placed, minimiser = opening
            return Stage(Discretisation(self.problem, quick, placed), minimiser)
        return self._first(scheme)

    def _first(self, scheme: Scheme) -> Stage:
        """Return a node's first stage, started from the user's `start` or from a coarse solve."""
        placed = self._first_meshes.get(type(scheme)) or scheme.first(self.planner.router)
        if self.tree.cases.count > 1:
            self._first_meshes[type(scheme)] = placed
        snapshot = self._restart.snapshot if self._restart else None
        if (
            snapshot
            and snapshot.space == scheme.space
            and (resumed := scheme.resumed(placed, snapshot))
        ):
            return self._stage(scheme, *resumed)
        if (coarse := scheme.coarse_solve(placed)) is None:
            return self._stage(scheme, placed, scheme.first_start(placed))
        coarse_mesh, to_start = coarse
        goal = Goal(_COARSE_TOLERANCE, stopped=self._clock.stopped)
        start = to_start(self._stage(scheme, coarse_mesh, None).minimiser.run(goal))
        return self._stage(scheme, placed, start)

    def _stage(self, scheme: Scheme, placed: Any, start: Start | None) -> Stage:
        """Return the stage for a mesh. The time that it takes foretells that of the ending."""
        self._clock.check()
        begun, discretisation = self._clock.working, Discretisation(self.problem, scheme, placed)
        self._clock.check()
        minimiser = discretisation._minimiser(start)
        ending, left = scheme.ending * (self._clock.working - begun), self._clock.left
        if left < ending / 2:  # not even a first iterate could be certified in time
            raise Stopped
        others = _PER_CERTIFICATE * len(self.tree.proofs())
        self._clock.reserve(min(ending * (1 + others), 0.7 * left))
        return Stage(discretisation, minimiser)

    def _tell(self, phase: str, proved: float = 0.0) -> None:
        unit, bound = self.problem.cost_unit, max(self.tree.bound, proved)
        self._reporter.figures(phase, self.planner.cost * unit, bound * unit if bound else None)

    def _prove_at_home(self, node: Node, state: NodeState) -> None:
        """After Mmg, carry the potentials back to the domain's own mesh, and finish there."""
        if carried := state.scheme.carry_home(state.cycle):
            number, stage = state.cycle.number, self._stage(state.scheme, *carried)
            home = stage.solved(number, self._schedule.goal(node, number))
            self.tree.record(node, with_proof(state, home))

    def _take_network(self, state: NodeState) -> None:
        """Offer the planner the network that a solution names, if that may be the better one."""
        if self.planner.settled or state.bound >= self.planner.cost * (1 - _ROUNDING):
            return
        with suppress(Stopped):  # the cycle still counts
            if (network := state.scheme.network(state.cycle)) is not None:
                self.planner.resume(network)

    def _may_improve(self, state: NodeState, margin: float) -> bool:
        """Return whether a search could make the network cheaper by more than a share `margin`."""
        if self._earlier_network_suffices:
            return False
        is_repeat = self._searched == len(self.history)
        if self.planner.settled or (is_repeat and not self.planner.awaits(self._proof(state))):
            return False
        is_near = state.energies[-1] >= self.planner.cost * (1 - margin)
        return not (state.scheme.proves and is_near)

    def _search_is_due(self, state: NodeState) -> bool:
        """Return whether to search now: at once, and then ever more rarely while the
        network lags.
        """
        if self._searched < 0 and not self.planner.settled:
            return not self._earlier_network_suffices
        has_waited = len(self.history) >= _PATIENCE * self._searched
        margin = self.problem.options.gap / 2
        return state.scheme.proves and has_waited and self._may_improve(state, margin)

    def _proof(self, state: NodeState) -> Proof | None:
        """Return the node's certificate as routers use it, if it bounds all of their networks."""
        certificate = state.certificate
        keeps_numbers = self.problem.options.refine != "mmg"  # Mmg numbers the terminals anew
        if certificate is None or certificate.is_by_subsets:
            return None
        if not (keeps_numbers and self.tree.cases.is_fixed):
            return None
        return Proof(
            mesh=certificate.placed.mesh,
            bound=certificate.bound,
            is_local=certificate.potentials.is_local,
            is_rough=self._searched < 0,
            guide=partial(_guide, certificate),
        )

    def _search(self, state: NodeState) -> None:
        hints = state.scheme.hints(state.cycle)
        is_needed = state.energies[-1] < (1 - hints.lost) * self._schedule.enough
        hints = replace(hints, proof=self._proof(state), is_needed=is_needed)
        self._searched = len(self.history)
        self._tell("searching")
        with suppress(Stopped):  # the cycle still counts
            self._start_planner()
            self.planner.improve(hints)

    def _history_entry(self, node: int, state: NodeState) -> dict[str, Any]:
        unit, cost = self.problem.cost_unit, self.planner.cost
        scheme, bound = state.scheme, self.tree.bound
        gap = 1 - bound / cost if cost else 0.0
        return {
            "cycle": state.cycle.number,
            **self.tree.cases.history(node),
            "cells": scheme.cells(state.cycle),
            "relaxed_energy": state.energies[-1] * unit,
            "lower_bound": bound * unit if scheme.proves else None,
            "network_cost": cost * unit,
            "gap": gap if scheme.proves else None,
            "seconds": self._clock.seconds,
            **scheme.details(state.cycle),
        }


def _guide(certificate: Certificate) -> Guide:
    """Return a certificate's potentials in full: one for each source, at every node."""
    coupling, count = certificate.coupling, len(certificate.placed.terminals)
    potentials = np.ascontiguousarray(certificate.potentials.at(coupling.shares))
    supply, (level, paid) = coupling.supply(np.arange(count), count).toarray(), certificate.charge
    return Guide(potentials, supply / level, paid / level)
