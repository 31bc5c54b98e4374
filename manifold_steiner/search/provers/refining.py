"""What the provers by finite elements share: mesh, minimise, certify, and refine."""

import logging
from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Generic

import numpy as np

from ...problem.limits import seconds_to_begin
from ...relaxation.discrete import MOST_ITERATIONS, DiscreteProblem, Goal, Minimiser, Solution
from ...relaxation.schemes.cycle import Cycle
from ...relaxation.schemes.protocol import Outset, Scheme, Stage
from ...relaxation.solving import Purpose
from ...support.clock import Stopped
from ..models import model_writer
from .base import Prover
from .track import Proved, Track, TrackState

_log = logging.getLogger(__name__)
_STALL_CYCLES = 3  # one or two may refine where it does not help
_GROWTH = 2.0  # a finer mesh usually takes at most so many times as long to set up
_COARSE_TOLERANCE = 2e-3  # of a coarse solve, whose mesh is no more exact than that
# By the cells' dimension: how many times as long as its set-up it takes to certify, deliver and
# save a mesh. In space the exact search for the worst subset is far dearer.
_ENDING = {1: 3.0, 2: 3.0, 3: 10.0}
_PER_VALUE = 1e-7  # seconds more for each value at each point, where a mesh has many sources
# Once a certificate has been timed: so many more of those, and so many times the set-up.
_MEASURABLE, _CERTIFICATIONS, _DELIVERY = 0.02, 2.0, 1.0
_PER_CERTIFICATE = 1 / 3  # of the time for an ending, to check again one that is already held


class CycleProver(Prover, Generic[Proved]):
    """Each step is one cycle of one track."""

    energy_key: ClassVar[str]  # under which the history has its relaxation's energy
    _track: Track[Proved]  # that of the last step
    _number: int  # of its cycle
    _certifying: float | None = None  # the seconds that this took for each value, once measured
    _set_up = 0.0  # the seconds that the last step took to mesh and to pose
    _mesh_error: float  # of the last stage that was posed
    # The stage of the step in progress, its problem, and the minimiser that a new goal resumes.
    _posed: tuple[Stage, DiscreteProblem, Minimiser] | None = None

    @abstractmethod
    def _next_track(self) -> Track[Proved]:
        """Return the track for the next step."""

    @abstractmethod
    def _certify(self, scheme: Scheme, cycle: Cycle) -> Proved:
        """Return the certificate that a cycle's solution gives."""

    def _record(self, state: TrackState[Proved]) -> None:
        """Give the track of this step its new state."""
        self._track.state = state

    def _outset(self) -> Outset:
        scheme, router = self._track.scheme, self.context.planner.router
        return Outset(lambda: scheme.first_mesh(router), self._solve_roughly, None, None)

    @property
    def _bounds_all(self) -> bool:
        """Whether the track's own bound holds for every network."""
        return True

    @property
    def _state(self) -> TrackState[Proved]:
        return self._track.solved

    def step(self) -> None:
        self._track = self._next_track()
        last = self._track.state
        self._number = 0 if last is None else last.cycle.number + 1
        self._require_time_to_begin()
        self.context.tell("meshing")
        begun = self.context.clock.working
        self._posed = self._pose(self._next_stage())
        self._set_up = self.context.clock.working - begun
        self._minimise(self._goal(is_rough=not self.context.has_searched))

    def finish_step(self, has_searched: bool) -> None:
        if has_searched:  # the goal has moved
            self._minimise(self._goal())
        if self._stalls(self._state):
            _log.info("the energy has settled below what the gap needs: solving to the end")
            self._minimise(self._goal(is_final=True))
        state = self._state
        if state.is_last or state.energies[-1] >= self.context.enough or self._stalls(state):
            self._prove_at_home()
        self.release()

    def release(self) -> None:
        self._posed = None

    def figures(self) -> dict[str, Any] | None:
        state = self._state
        if state.cycle.number != self._number:
            return None
        own: dict[str, Any] = {"refinements": self._number, "cells": state.cycle.cells}
        own[self.energy_key] = state.energies[-1] * self.context.problem.cost_unit
        return own | state.scheme.details(state.cycle)

    def _require_time_to_begin(self) -> None:
        """Raise `Stopped` if the next mesh could not be set up in the time that is left."""
        needed = _GROWTH * self._set_up
        if self._track.state is None:
            has_mesh = self._track.scheme.dimension > 1
            needed = seconds_to_begin(len(self.context.problem.domain.places)) * has_mesh
        if self.context.clock.left < needed:
            _log.info("the next mesh could not be set up in time")
            raise Stopped

    def _next_stage(self) -> Stage:
        scheme, last = self._track.scheme, self._track.state
        if last is not None and last.scheme is scheme:  # and not one that only opened the track
            return scheme.refine(last.cycle)
        return scheme.begin(self._outset())

    def _pose(self, stage: Stage) -> tuple[Stage, DiscreteProblem, Minimiser]:
        """Return a stage with its problem and its minimiser, and reserve time for its ending."""
        clock, scheme = self.context.clock, stage.scheme
        clock.check()
        begun, problem = clock.working, scheme.discretise(stage.placed)
        start = stage.start
        self._mesh_error = np.inf  # the gap sets the tolerance of a scheme that proves
        if start is not None and not scheme.proves:
            self._mesh_error = start.mesh_error(problem, scheme.dimension)
        if stage.minimiser is not None:
            return stage, problem, stage.minimiser
        clock.check()
        observer = model_writer(self.context.problem, scheme, problem)
        minimiser = scheme.solver.minimiser(problem, start, observer)

        ending, left = self._ending(problem, scheme.dimension, clock.working - begun), clock.left
        if left < ending / 2:
            _log.info("not even a first iterate on the next mesh could be certified in time")
            raise Stopped
        leader = max(self.context.provers, key=lambda prover: prover.bound)
        others = _PER_CERTIFICATE * leader.certificate_count
        clock.reserve(min(ending * (1 + others), 0.7 * left))
        return replace(stage, start=None), problem, minimiser

    def _ending(self, problem: DiscreteProblem, dimension: int, set_up: float) -> float:
        """Return the seconds to certify, deliver and save a problem that took `set_up` to pose."""
        if self._certifying is None:
            return _ENDING[dimension] * set_up + _PER_VALUE * _values_in(problem)
        return _DELIVERY * set_up + _CERTIFICATIONS * self._certifying * _values_in(problem)

    def _solve_roughly(self, placed: Any) -> Solution:
        _log.info("solving a coarse mesh first, for a start")
        minimiser = self._pose(Stage(self._track.scheme, placed))[2]
        return minimiser.run(Goal(_COARSE_TOLERANCE, stopped=self.context.clock.stopped))

    def _goal(self, is_rough: bool = False, is_final: bool = False) -> Goal:
        """Return when the solver should stop in this cycle."""
        track, context = self._track, self.context
        is_final = is_final or self._number >= track.scheme.cycle_limit
        purpose = Purpose(
            enough=context.enough if track.scheme.proves else None,
            mesh_error=self._mesh_error,
            is_rough=is_rough,
            is_final=is_final and not track.is_divisible,
            may_branch=track.is_divisible,
            is_partial=track.scheme.coupling.is_partial,
        )
        goal = track.scheme.solver.goal(purpose)
        if (asked := context.problem.options.tolerance) is not None:
            goal = replace(goal, tolerance=asked, iterations=MOST_ITERATIONS, final=True)
        return replace(goal, stopped=context.clock.stopped, seconds_left=lambda: context.clock.left)

    def _minimise(self, goal: Goal) -> None:
        """Minimise and certify, going on from any earlier call in this step."""
        assert self._posed is not None
        (stage, problem, minimiser), tell = self._posed, self.context.tell
        scheme, before = stage.scheme, self._track.state
        tell("solving")
        is_proof = scheme.proves and not stage.placed.stand_in
        if is_proof and self._bounds_all:
            goal = replace(goal, report=lambda proved: tell("solving", proved))
        else:
            goal = replace(goal, report=lambda _: tell("solving"))
        solution = minimiser.run(goal)
        if before is not None and solution is before.cycle.solution:
            return

        cycle = Cycle(self._number, stage.placed, problem, solution)
        _log.info(
            "mesh %d: %s took %d iterations on %d cells, for a tolerance of %.2g",
            *(cycle.number, scheme.solver.name, solution.iterations),
            *(cycle.cells, goal.tolerance),
        )
        self.context.first_cells = self.context.first_cells or cycle.cells
        begun = self.context.clock.working
        proof = self._certify(scheme, cycle) if is_proof else None
        if is_proof and (seconds := self.context.clock.working - begun) > _MEASURABLE:
            self._certifying = seconds / _values_in(problem)
        if before is None:
            self._record(TrackState(scheme, cycle, (solution.energy,), proof))
        else:
            self._record(before.after(scheme, cycle, proof))

    def _prove_at_home(self) -> None:
        """After Mmg, carry the potentials back to the domain's own mesh, and finish there."""
        state = self._state
        if (home := state.scheme.carry_home(state.cycle)) is None:
            return
        _log.info("Mmg's mesh is only near the domain: proving the bound on the domain itself")
        home, problem, minimiser = self._pose(home)
        cycle = Cycle(state.cycle.number, home.placed, problem, minimiser.run(self._goal()))
        self._record(state.with_proof(cycle, self._certify(home.scheme, cycle)))

    def _stalls(self, state: TrackState[Proved]) -> bool:
        """Return whether the relaxed energy has settled below the bound that is needed."""
        if not state.scheme.proves or len(state.energies) <= _STALL_CYCLES:
            return False
        recent = state.energies[-1 - _STALL_CYCLES :]
        change, shortfall = float(np.ptp(recent)), self.context.enough - recent[-1]
        is_settled = change < max(self.context.problem.options.gap / 2, 1e-4) * recent[-1]
        return is_settled and change < shortfall / 3

    def _is_refinable(self, state: TrackState[Proved]) -> bool:
        return not state.is_last and not self._stalls(state)


class SingleTrackProver(CycleProver[Proved]):
    """One scheme bounds every coupling, so there is one track."""

    _own: Track[Proved] | None = None  # until the first step

    @property
    @abstractmethod
    def _scheme(self) -> Scheme: ...

    @property
    def state(self) -> TrackState[Proved] | None:
        """What its cycles have found, once there has been one."""
        return None if self._own is None else self._own.state

    @property
    def bound(self) -> float:
        return 0.0 if self.state is None else self.state.bound

    def can_improve(self) -> bool:
        return self.state is None or self._is_refinable(self.state)

    def has_stalled(self) -> bool:
        return self.state is not None and self._stalls(self.state)

    def _next_track(self) -> Track[Proved]:
        self._own = self._own or Track(self._scheme)
        return self._own


def _values_in(problem: DiscreteProblem) -> int:
    """Return the number of gradients at all the points together."""
    if (patches := problem.patches) is None:
        return len(problem.weights) * problem.sources
    return int(patches.cover.nnz * patches.clusters.width)
