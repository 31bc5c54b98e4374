"""What to solve next, how well, and when there is nothing more to gain."""

from dataclasses import replace

import numpy as np

from ..relaxation.discrete import Goal
from ..support.clock import Clock
from .branching import Branch, Branching
from .coupling import Coupling
from .planning import Planner
from .problem import Problem

_EXACT = 1e-8  # a smaller gap is rounding
_RIVAL = 1.03  # without bounds, a coupling within this factor of the best is still refined
_STALL_CYCLES = 3  # one or two may refine where it does not help
_ITERATIONS, _FINAL_ITERATIONS = 600, 20_000  # the most for one goal; sooner, a finer mesh pays
_HOPE = 0.004  # a branch of several couplings that is so near to closing gets one finer mesh


class Schedule:
    def __init__(self, problem: Problem, tree: Branching, planner: Planner, clock: Clock) -> None:
        self._options, self._proves = problem.options, problem.scheme_class.proves
        self._problem, self._tree, self._planner, self._clock = problem, tree, planner, clock
        self._isolated: object = None  # the last network whose coupling was looked for
        self._own: Branch | None = None

    @property
    def enough(self) -> float:
        """The bound at which the gap is reached. It leaves room for the rounding of the export."""
        gap = max(0.999 * self._options.gap, _EXACT)
        return self._planner.cost * (1 - gap)

    def next(self) -> Branch | None:
        """The branch that holds the bound down, unless it can do no better."""
        tree, planner = self._tree, self._planner
        waiting = [branch for branch in tree.branches if branch.solved is None]
        if waiting and (tree.apart or not tree.bound):
            return waiting[0]
        # The field is that of the network's own coupling.
        wanted = tree.couplings is not None or not self._proves
        if wanted and self._isolated is not planner.router.skeleton:
            self._isolated, self._own = planner.router.skeleton, None
            if not any(planner.serves(leaf.scheme.demand) for leaf in tree.leaves):
                self._own = tree.isolate(planner.table(tree.couplings))
        if self._own is not None and self._own.solved is None:
            return self._own
        return self._weakest() if self._proves else self._coarsest()

    def _weakest(self) -> Branch | None:
        tree = self._tree
        tree.prune(self.enough, self._planner.serves)
        while tree.bound < self.enough:
            holders = [b for b in tree.branches if tree.bounds.argmin() in b.members]
            branch = max(
                holders, key=lambda b: np.inf if b.solved is None else b.solved.energies[-1]
            )
            if (solved := branch.solved) is None:
                return branch
            refinable = solved.cycle.number < branch.scheme.cycle_limit and not self.stalls(solved)
            if not branch.splits:
                return branch if refinable else None
            if refinable and not solved.cycle.number and solved.bound > self.enough * (1 - _HOPE):
                return branch
            tree.split(branch, self.enough)
        return None

    def _coarsest(self) -> Branch | None:
        solved = {branch: branch.solved for branch in self._tree.branches if branch.solved}
        least = min(coupling.energies[-1] for coupling in solved.values())
        rivals = [branch for branch in solved if solved[branch].energies[-1] <= _RIVAL * least]
        branch = min(rivals, key=lambda branch: solved[branch].cycle.number)
        return branch if solved[branch].cycle.number < branch.scheme.cycle_limit else None

    def stalls(self, coupling: Coupling) -> bool:
        """Whether the relaxed energy has settled below the bound that is needed."""
        if not self._proves or len(coupling.energies) <= _STALL_CYCLES:
            return False
        recent, half = coupling.energies[-1 - _STALL_CYCLES :], self._options.gap / 2
        change, shortfall = float(np.ptp(recent)), self.enough - recent[-1]
        return change < max(half, 1e-4) * recent[-1] and change < shortfall / 3

    def is_decisive(self, coupling: Coupling) -> bool:
        """Whether the search would end, if the coupling's energy were proved."""
        last = coupling.cycle.number >= coupling.scheme.cycle_limit
        return last or coupling.energies[-1] >= self.enough or self.stalls(coupling)

    def goal(self, branch: Branch, cycle: int, rough: bool = False, final: bool = False) -> Goal:
        """`rough` is for hints before there is a good network, and `final` for a stalled bound."""
        options, proves = self._options, self._proves
        final = (final or cycle >= branch.scheme.cycle_limit) and not branch.splits
        goal = Goal(iterations=_ITERATIONS, final=final, stopped=self._clock.stopped)
        goal, solver = replace(goal, seconds=self._clock.left, rough=rough), branch.scheme.solver
        if solver == "primal-dual":
            return replace(goal, tolerance=1e-3)
        if solver == "highs" and proves and options.cycles != 0:
            return replace(goal, enough=self.enough)
        if solver != "admm":
            return replace(goal, tolerance=1e-6 if final or proves else 1e-3)
        if options.cycles == 0 and not branch.splits:  # the discrete problem itself was asked for
            tolerance = float(np.clip(options.gap / 4, 1e-7, 5e-5))
            return replace(goal, tolerance=tolerance, iterations=_FINAL_ITERATIONS)
        if not proves:
            return replace(goal, tolerance=1e-3 if final else 3e-3)
        if rough:
            return replace(goal, tolerance=5e-3, enough=self.enough, final=True)
        tolerance = max(options.gap / 10, 1e-5)
        most = _FINAL_ITERATIONS if final else _ITERATIONS
        if branch.scheme.demand.is_open:  # its own gap is far wider than such digits
            tolerance, most = max(tolerance, 2e-3), _ITERATIONS
        return replace(goal, tolerance=tolerance, enough=self.enough, iterations=most)

    def status(self) -> str:
        """Of a search that has no next branch."""
        tree = self._tree
        if self._proves and tree.bound >= self.enough and not self._clock.interrupted:
            return "gap_reached"
        if self._clock.stopped():
            return self._clock.reason
        weakest = (b.solved for b in tree.branches if tree.bounds.argmin() in b.members)
        stalled = any(solved and self.stalls(solved) for solved in weakest)
        return "bound_stalled" if stalled or self._problem.domain.kind == "graph" else "cycle_limit"
