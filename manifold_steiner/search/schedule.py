"""What to solve next, how well, and when there is nothing more to gain."""

from dataclasses import replace

import numpy as np

from ..problem.partial_coupling import PartialCoupling
from ..relaxation.discrete import Goal
from ..support.clock import Clock
from .node_state import NodeState
from .planning import Planner
from .problem import Problem
from .tree import Node, Tree
from .turning import Turning

_EXACT = 1e-8  # a smaller gap is rounding
_CONTENDING = 1.03  # without bounds, a coupling within this factor of the best is still refined
_STALL_CYCLES = 3  # one or two may refine where it does not help
_ITERATIONS, _FINAL_ITERATIONS = 600, 20_000  # the most for one goal; sooner, a finer mesh pays
_FIELD_CYCLES = 2  # of refinement, for a field that the proof does not need
_HOPE = 0.004  # a node of several cases that is so near to closing gets one finer mesh


class Schedule:
    def __init__(self, problem: Problem, tree: Tree, planner: Planner, clock: Clock) -> None:
        self._options, self._proves = problem.options, problem.proves
        self._problem, self._tree, self._planner, self._clock = problem, tree, planner, clock
        self._turning = Turning(problem, tree, clock)
        self._network: object = None  # the last one whose coupling was looked for
        self._own: Node | None = None  # the node that was made for that coupling

    @property
    def enough(self) -> float:
        """The bound at which the gap is reached. It leaves room for the rounding of the export."""
        gap = max(0.999 * self._options.gap, _EXACT)
        return self._planner.cost * (1 - gap)

    def next(self) -> Node | None:
        """Return the node to solve next, or None if no solve could help."""
        tree = self._tree
        if tree.subsets is not None and tree.subsets.state is None:
            return tree.subsets
        waiting = [node for node in tree.nodes if node.state is None]
        if waiting and (tree.cases.solves_every_root or not tree.bound):
            return waiting[0]
        if (own := self._node_of_network()) is not None and own.state is None:
            return own
        if not self._proves:
            return self._coarsest()
        return self._weakest() or self._for_the_field()

    def _node_of_network(self) -> Node | None:
        """Return a node for the network's own coupling, whose field the result should show."""
        tree, router = self._tree, self._planner.router
        if self._network is not router.skeleton:
            self._network, self._own = router.skeleton, None
            if not tree.served_leaves(router) and (own := tree.cases.of_network(router)):
                self._own = tree.isolate(own)
        return self._own

    def _weakest(self) -> Node | None:
        """Return the node that holds the bound down, after splitting any that must be."""
        tree, turning = self._tree, self._turning
        if tree.subsets is None:
            tree.prune(self.enough, self._planner.router)
        while tree.bound < self.enough:
            if tree.subsets is None and turning.is_quicker(self.enough):
                turning.turn()
            node = max(tree.weakest(), key=lambda n: n.state.energies[-1] if n.state else np.inf)
            if (state := node.state) is None:
                return node
            is_refinable = self._is_refinable(state)
            if node.is_divisible:
                is_near = state.cycle.number == 0 and state.bound > self.enough * (1 - _HOPE)
                if is_refinable and is_near:
                    return node
                tree.split(node, self.enough)
            elif is_refinable:
                return node
            elif node is tree.subsets or not turning.turn():
                return None
        return None

    def _is_refinable(self, state: NodeState) -> bool:
        return state.cycle.number < state.scheme.cycle_limit and not self.stalls(state)

    def _for_the_field(self) -> Node | None:
        """Return the node whose field the result will show, if a proof by subsets left it rough."""
        tree = self._tree
        if tree.subsets is None:
            return None
        solved = [node for node in tree.nodes if node.state]
        shown = tree.served_leaves(self._planner.router)
        if not shown:
            return None if solved else tree.nodes[0]
        states = [node.state for node in shown if node.state]
        state = max(states, key=lambda each: each.cycle.number)
        is_rough = state.cycle.number < _FIELD_CYCLES and state.energies[-1] < self.enough
        return shown[states.index(state)] if is_rough and self._is_refinable(state) else None

    def _coarsest(self) -> Node | None:
        """Without bounds: return the least refined of the nodes whose energy is near the least."""
        states = {node: node.state for node in self._tree.nodes if node.state}
        least = min(state.energies[-1] for state in states.values())
        contenders = [node for node in states if states[node].energies[-1] <= _CONTENDING * least]
        node = min(contenders, key=lambda node: states[node].cycle.number)
        return node if states[node].cycle.number < node.scheme.cycle_limit else None

    def stalls(self, state: NodeState) -> bool:
        """Return whether the relaxed energy has settled below the bound that is needed."""
        if not self._proves or len(state.energies) <= _STALL_CYCLES:
            return False
        recent, half = state.energies[-1 - _STALL_CYCLES :], self._options.gap / 2
        change, shortfall = float(np.ptp(recent)), self.enough - recent[-1]
        return change < max(half, 1e-4) * recent[-1] and change < shortfall / 3

    def is_decisive(self, state: NodeState) -> bool:
        """Return whether the run would end, if the node's energy were proved."""
        is_last = state.cycle.number >= state.scheme.cycle_limit
        return is_last or state.energies[-1] >= self.enough or self.stalls(state)

    def goal(self, node: Node, cycle: int, rough: bool = False, final: bool = False) -> Goal:
        """Return when the solver should stop in a cycle of a node.

        `rough` is for hints before there is a good network, and `final` for a stalled bound.
        """
        goal, asked = self._usual_goal(node, cycle, rough, final), self._options.tolerance
        if asked is None:
            return goal
        return replace(goal, tolerance=asked, iterations=_FINAL_ITERATIONS, final=True)

    def _usual_goal(self, node: Node, cycle: int, rough: bool, final: bool) -> Goal:
        options, proves = node.scheme.options, self._proves
        final = (final or cycle >= node.scheme.cycle_limit) and not node.is_divisible
        goal = Goal(iterations=_ITERATIONS, final=final, rough=rough)
        goal = replace(goal, stopped=self._clock.stopped, seconds=self._clock.left)
        if options.solver == "primal-dual":
            # Its residuals are sums of magnitudes, and are some five times the energy's error.
            is_strict = proves or options.cycles == 0 or options.preconditioner == "diagonal"
            return replace(goal, tolerance=1e-3 if is_strict else 3e-3 if final else 1e-2)
        if options.solver == "highs" and proves and options.cycles != 0:
            return replace(goal, enough=self.enough)
        if options.solver != "admm":
            return replace(goal, tolerance=1e-6 if final or proves else 1e-3)
        if options.cycles == 0 and not node.is_divisible:  # the discrete problem was asked for
            tolerance = float(np.clip(options.gap / 4, 1e-7, 5e-5))
            return replace(goal, tolerance=tolerance, iterations=_FINAL_ITERATIONS)
        if not proves:
            return replace(goal, tolerance=1e-3 if final else 3e-3)
        if rough:
            return replace(goal, tolerance=5e-3, enough=self.enough, final=True)
        tolerance = max(options.gap / 10, 1e-5)
        most = _FINAL_ITERATIONS if final else _ITERATIONS
        if isinstance(node.scheme.coupling, PartialCoupling):  # its own gap is far wider
            tolerance, most = max(tolerance, 2e-3), _ITERATIONS
        return replace(goal, tolerance=tolerance, enough=self.enough, iterations=most)

    def status(self) -> str:
        """Return the status of a run that has no next node."""
        tree = self._tree
        if self._proves and tree.bound >= self.enough and not self._clock.interrupted:
            return "gap_reached"
        if self._clock.stopped():
            return self._clock.reason
        stalled = any(node.state and self.stalls(node.state) for node in tree.weakest())
        return "bound_stalled" if stalled or self._problem.domain.kind == "graph" else "cycle_limit"

    def status_if_cut_short(self, cause: str) -> str:
        """Return the `cause` as the status, unless only the field was left to refine."""
        is_proved = self._tree.subsets is not None and self._tree.bound >= self.enough
        return self.status() if is_proved else cause

    def notes(self) -> list[str]:
        """Return why the gap stays, if the certificate by subsets could not close it."""
        subsets, reason = self._tree.subsets, self._turning.obstacle
        if subsets and subsets.state and len(subsets.scheme.coupling.tied):
            reason = (
                "the certificate by subsets takes the outlets as one, without their limits: state "
                "what each one takes as a sink's mass."
            )
        is_open = reason is not None and self._tree.bound < self.enough
        return [f"gap: the paper's relaxation leaves it open, and {reason}"] if is_open else []
