"""When the planner searches for a cheaper network."""

import logging
from contextlib import suppress
from dataclasses import replace

from ..problem.limits import seconds_to_begin
from ..routing.routers.base import Hints
from ..routing.skeleton import Skeleton
from ..support.clock import Stopped
from .provers.base import Clue, Context

_log = logging.getLogger(__name__)
_NEGLIGIBLE = 1e-4  # a network this near the relaxed energy needs no last search
_ROUNDING = 1e-8  # a network this near the bound is the best
_FIRST_SHARE, _SHARE = 0.6, 0.4  # of the time that is left, for a search that a proof must follow
_MOST_FOR_SECOND_SEARCH = 2000  # terminals; with more, it takes long and gains hardly anything
_PATIENCE = 1.3  # the steps between two searches grow by this, as each finds less than the last


class Finder:
    """A search that is stopped keeps what it found, and the prover's step still counts."""

    def __init__(self, context: Context) -> None:
        self._context, self._planner = context, context.planner
        self._has_started = False  # whether the planner has made its own first search
        self._step = -1  # the provers' step in progress
        self._searched = -1  # the step of the last search
        self._last: Clue | None = None

    def start(self, earlier: Skeleton | None) -> None:
        """Make the first network a good one: from an `earlier` one, or else from nothing."""
        self._context.tell("searching")
        if earlier is not None:
            self._planner.resume(earlier)
            return
        problem, clock = self._context.problem, self._context.clock
        has_time = seconds_to_begin(len(problem.domain.places)) <= (1 - _FIRST_SHARE) * clock.left
        share = _FIRST_SHARE if problem.options.prove and has_time else 1.0
        with clock.allowing(share), suppress(Stopped):
            self._start_planner()
            if self._must_search_unaided:
                self._planner.improve(Hints())

    @property
    def _must_search_unaided(self) -> bool:
        """Whether to search a second time before there are any hints, since none may come."""
        problem = self._context.problem
        if problem.options.prove:
            return not problem.method.solver.is_scalable  # its first solve may never end
        return len(problem.domain.places) <= _MOST_FOR_SECOND_SEARCH and not self._planner.settled

    def follow(self, clue: Clue) -> bool:
        """Take the clue of a new step. Return whether the goal of its solve may have moved."""
        self._step, self._last = self._step + 1, clue
        cost = self._planner.cost
        if not self._planner.settled and clue.bound < cost * (1 - _ROUNDING):
            with suppress(Stopped):
                if (network := clue.network()) is not None:
                    self._planner.resume(network)
        is_due = not self._context.clock.stopped() and self._is_due(clue)
        if is_due:
            self.search(clue, _SHARE)
        return is_due or self._planner.cost < cost

    def consider(self, clue: Clue) -> None:
        """Offer the planner the clue's coupling, if a network for that may be the cheaper."""
        self._last = clue
        if clue.coupling is not None and clue.energy < self._context.enough:
            with suppress(Stopped):
                self._planner.consider(clue.coupling)

    def wants_last_search(self, clue: Clue) -> bool:
        """Return whether to search once more, when the provers have done."""
        return self._may_improve(clue, _NEGLIGIBLE)

    def search(self, clue: Clue, share: float = 1.0) -> None:
        """Search along a clue, for at most a share of the time that is left."""
        context, hints, before = self._context, clue.hints(), self._planner.cost
        is_needed = clue.energy < (1 - hints.lost) * context.enough
        self._searched, context.has_searched = self._step, True
        context.tell("searching")
        with context.clock.allowing(share), suppress(Stopped):
            self._start_planner()
            self._planner.improve(replace(hints, proof=clue.proof, is_needed=is_needed))
        gain = 1 - self._planner.cost / before if before else 0.0
        _log.info("a search along the relaxed flux made the network %.3g%% cheaper", 100 * gain)

    def last_hints(self) -> Hints:
        """Return what the last solution says about the network, if there is one."""
        clue = self._last
        return Hints() if clue is None else replace(clue.hints(), proof=clue.proof)

    def _start_planner(self) -> None:
        if not self._has_started:
            self._has_started = True
            self._planner.start()

    def _is_due(self, clue: Clue) -> bool:
        """Return whether to search now: at once, and then ever more rarely while it may help."""
        problem = self._context.problem
        if not self._context.has_searched and not self._planner.settled:
            return not self._earlier_network_suffices
        has_waited = self._step >= _PATIENCE * self._searched
        return problem.proves and has_waited and self._may_improve(clue, problem.options.gap / 2)

    def _may_improve(self, clue: Clue, margin: float) -> bool:
        """Return whether a search could make the network cheaper by more than a share `margin`."""
        if self._earlier_network_suffices or self._planner.settled:
            return False
        if self._searched == self._step and not self._planner.awaits(clue.proof):
            return False
        is_near = clue.energy >= self._planner.cost * (1 - margin)
        return not (self._context.problem.proves and is_near)

    @property
    def _earlier_network_suffices(self) -> bool:
        """Whether the network from the user's `start` has reached the gap without any search."""
        return not self._has_started and self._context.bound >= self._context.enough
