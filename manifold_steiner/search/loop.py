"""The loop: which prover takes the next step, when to search for a network, and when to stop."""

import logging
import weakref
from collections.abc import Callable
from typing import Any

from ..errors import ManifoldSteinerError, MissingComponentError, SolverError
from ..problem.coupling import Coupling
from ..problem.limits import MANY_TERMINALS, TooLargeError
from ..proof.certificate import require_consistent
from ..support.clock import Clock, Stopped
from .finder import Finder
from .planning import make_planner
from .problem import Problem
from .progress import ProgressReporter
from .provers.base import Context, Prover
from .provers.by_clusters import ClusterProver
from .provers.by_subsets import SubsetProver
from .provers.relaxation import RelaxationProver
from .provers.track import TrackState
from .provers.tree import Tree
from .restart import Restart

# The provers to which a run may turn from the paper's relaxation.
PROVERS: dict[str, type[Prover]] = {"subsets": SubsetProver, "clusters": ClusterProver}

_log = logging.getLogger(__name__)
# Completing and saving a first network can take so many times as long as posing the problem. Even
# so, its search gets a share of the time limit, since a better topology saves several per cent.
_FIRST_ENDING, _FIRST_SEARCH = 3.5, 0.07
_FOR_ALTERNATIVES = 0.2  # of the time, where they are asked for
_ENDING_PER_TERMINAL = 2e-4  # seconds, to pull the network taut, and to deliver and save it


class Run:
    """A solve in progress. Its context always holds the best network and the best bound."""

    def __init__(
        self,
        problem: Problem,
        clock: Clock,
        reporter: ProgressReporter,
        checkpoint: Callable[["Run"], None],
        restart: Restart | None = None,
    ) -> None:
        """`checkpoint` is called when there may be something better to save."""
        tree = Tree(problem, clock.stopped)
        clock.reserve(min(_ENDING_PER_TERMINAL * len(problem.domain.places), clock.left / 2))
        with clock.holding_back(_FIRST_ENDING * clock.working, _FIRST_SEARCH):
            planner = make_planner(problem, tree.hub, clock.stopped)
        snapshot = restart.snapshot if restart else None
        self.context = Context(problem, clock, reporter, planner, snapshot)
        self.relaxation = RelaxationProver(self.context, tree)
        self.context.provers.append(self.relaxation)
        # The provers refer to their context, so their meshes would else wait for the collector.
        weakref.finalize(self, self.context.provers.clear)
        self.history: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self.failure: ManifoldSteinerError | None = None

        self._clock, self._checkpoint, self._restart = clock, checkpoint, restart
        self._finder = Finder(self.context)
        self._stepped: set[Prover] = set()
        self._obstacle: str | None = None  # why the run could not turn, when it last tried
        self._reserves: list[Prover] = []  # the provers that it may yet turn to
        if (first := tree.cases.first_prover) is not None:
            self.context.provers.append(PROVERS[first](self.context))
        if problem.method.may_turn and problem.proves:
            others = (prover for name, prover in PROVERS.items() if name != first)
            self._reserves = [prover(self.context) for prover in others if prover.suits(problem)]
        self._first = self.leader

    @property
    def leader(self) -> Prover:
        """The prover on which the run now counts for its bound."""
        return self.context.provers[-1]

    def shown(self) -> tuple[Coupling, TrackState | None]:
        """Return a coupling that the network serves, and the relaxed solution for the result."""
        coupling, state = self.relaxation.tree.shown(self.context.planner.router)
        others = (prover.shown for prover in self.context.provers)
        return coupling, state or next(filter(None, others), None)

    def complete(self) -> str:
        """Run to the end, and return the status."""
        wanted = self.context.problem.options.alternatives
        with self._clock.allowing(1 - _FOR_ALTERNATIVES if wanted else 1):
            status = self._take_steps()
        if wanted and self.failure is None and not self._clock.interrupted:
            status = self._find_alternatives(wanted, status)
        _log.info("stopping with the status %s after %d steps", status, len(self.history))
        return status

    def _find_alternatives(self, count: int, status: str) -> str:
        """Find other networks. Return the run's status, which a cheaper one may have changed."""
        self.context.tell("searching")
        self.context.planner.find_alternatives(self._finder.last_hints(), count)
        if self._clock.stopped():
            self.notes.append("alternatives: their search was cut short")
        if self._clock.interrupted:
            return "interrupted"
        return "gap_reached" if self._is_proved else status

    def _take_steps(self) -> str:
        try:
            self._finder.start(self._restart.network if self._restart else None)
            if not self.context.problem.options.prove:
                return self._status_without_proof()
            while (prover := self._next()) is not None:
                self._clock.check()
                self._checkpoint(self)
                self._advance(prover)
        except Stopped:
            if not self.history and not self._clock.interrupted:
                self.notes.append("no bound: there was too little time; raise --time-limit")
            return self._status_if_cut_short(self._clock.reason)
        except (SolverError, MissingComponentError) as error:  # a licence can lapse in mid-run
            self.failure = error
            self.notes.append(f"stopped early: {error}")
            return "cycle_limit"
        except (TooLargeError, MemoryError) as error:
            cause = str(error) or "out of memory"
            if self.history:
                self.notes.append(f"stopped early: {cause}")
                return self._status_if_cut_short("cycle_limit")
            if len(self.context.problem.domain.places) <= MANY_TERMINALS:
                raise  # it is the domain that is too large, and the user can mend that
            self.notes.append(f"no bound: {cause}")
            return self._status_without_proof()
        finally:
            for prover in self.context.provers:
                prover.release()
            self.context.planner.finish()
            self._note_open_gap()
        return self._status()

    def _next(self) -> Prover | None:
        """Return the prover that takes the next step, or None if no step could help."""
        if self.leader is not self.relaxation and self.leader not in self._stepped:
            return self.leader
        if self.relaxation.owes_cycle():
            return self.relaxation
        while self.context.bound < self.context.enough:
            self._turn_if_quicker()
            if self.leader.can_improve():
                return self.leader
            if not self._turn(self._reserves, f"the bound by {self.leader.name} can rise no more"):
                break
        has_turned = self.leader is not self.relaxation
        return self.relaxation if has_turned and self.relaxation.can_sharpen_field() else None

    def _turn_if_quicker(self) -> None:
        cells = self.context.first_cells
        if self._reserves and (seconds := self.leader.estimate(cells).seconds):
            quicker = [other for other in self._reserves if other.estimate(cells).seconds < seconds]
            self._turn(quicker, f"it should be quicker than {self.leader.name}")

    def _turn(self, candidates: list[Prover], reason: str) -> bool:
        """Give the lead to the quickest candidate that can start. Return whether one can."""
        cells = self.context.first_cells
        estimates = {prover: prover.estimate(cells) for prover in candidates}
        for prover in sorted(estimates, key=lambda prover: estimates[prover].seconds):
            self._obstacle = estimates[prover].obstacle
            if self._obstacle is None:
                _log.info("turning to the prover %s, since %s", prover.name, reason)
                self._reserves.remove(prover)
                self.context.provers.append(prover)
                return True
            _log.info("cannot turn to the prover %s: %s", prover.name, self._obstacle)
        return False

    def _advance(self, prover: Prover) -> None:
        """Let a prover take one step, and improve the network by what that shows."""
        self._stepped.add(prover)
        prover.step()
        clue = prover.clue()
        has_searched = clue is not None and self._finder.follow(clue)
        if not self._clock.stopped():
            if has_searched:
                self._checkpoint(self)
            prover.finish_step(has_searched)
            if (clue := prover.clue()) is not None:
                self._finder.consider(clue)
                if self._next() is None and self._finder.wants_last_search(clue):
                    self._checkpoint(self)
                    self._finder.search(clue)
        if (figures := prover.figures()) is not None:
            self._record(figures)

    def _record(self, figures: dict[str, Any]) -> None:
        """Add an entry to the history. Raises `SolverError` if the bound is above the cost."""
        problem, cost, bound = self.context.problem, self.context.planner.cost, self.context.bound
        require_consistent(bound, cost, problem.domain.cost.is_sampled)
        gap = 1 - bound / cost if cost else 0.0
        standing = {
            "lower_bound": bound * problem.cost_unit if problem.proves else None,
            "network_cost": cost * problem.cost_unit,
            "gap": gap if problem.proves else None,
            "seconds": self._clock.seconds,
        }
        self.history.append(
            {"cycle": len(self.history), "relaxed_energy": None} | figures | standing
        )
        self.context.reporter.cycle(self.history[-1])

    @property
    def _is_proved(self) -> bool:
        return self.context.problem.proves and self.context.bound >= self.context.enough

    def _status(self) -> str:
        """Return the status of a run in which no step could help."""
        if self._is_proved and not self._clock.interrupted:
            return "gap_reached"
        if self._clock.stopped():
            return self._clock.reason
        problem = self.context.problem
        is_graph = problem.proves and problem.domain.kind == "graph"  # it has no finer mesh
        return "bound_stalled" if is_graph or self.leader.has_stalled() else "cycle_limit"

    def _status_without_proof(self) -> str:
        if self._clock.interrupted:
            return "interrupted"
        if self._clock.stopped():
            self.notes.append("network: time ran out during the search; raise --time-limit")
        return "not_proved"

    def _status_if_cut_short(self, cause: str) -> str:
        """Return the `cause` as the status, unless only the field was left to refine."""
        has_turned = self.leader is not self.relaxation
        return self._status() if has_turned and self._is_proved else cause

    def _note_open_gap(self) -> None:
        reason = self.leader.weakness() or self._obstacle
        if reason is not None and not self._is_proved:
            opener = self._first if self._first.shown else self.relaxation
            self.notes.append(f"gap: {opener.title} leaves it open, and {reason}")
