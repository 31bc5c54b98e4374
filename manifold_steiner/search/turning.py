"""When a run turns from the paper's relaxation to the certificate by subsets, if it can."""

from functools import cached_property

from ..errors import InputError
from ..problem.net_masses import NetMasses
from ..relaxation.dreyfus_wagner.effort import require_few_leaves, require_room, seconds_needed
from ..support.clock import Clock
from .problem import Problem
from .tree import Tree

_MESH_ERROR = 0.01  # a case this near to the gap on a first mesh may close by refinement alone
_SECONDS_PER_CASE = 0.02  # of branching, for each terminal on a thousand cells
_FIRST_BOUND = 0.4  # the share of its time after which the certificate by subsets is of use


class Turning:
    def __init__(self, problem: Problem, tree: Tree, clock: Clock) -> None:
        """Raises `InputError` if the scheme `subsets` was asked for, and cannot be had."""
        self._problem, self._tree, self._clock = problem, tree, clock
        self.obstacle: str | None = None  # why the run could not turn, when it last tried
        if problem.options.scheme == "subsets":
            require_few_leaves(self._masses)
            tree.add_subsets(self._masses)

    @cached_property
    def _masses(self) -> NetMasses:
        transport = self._problem.transport
        if transport.paired and transport.example.hub is None:
            raise InputError(
                "the certificate by subsets is not for given pairs, whose network may have cycles: "
                "leave out the pairs, if any source may serve any sink."
            )
        return NetMasses.of(transport)

    @property
    def _is_offered(self) -> bool:
        """Whether the user has left the way to the proof open, and not asked for the paper's."""
        options = self._problem.options
        is_exact = options.solver in ("admm", "highs") and options.refine != "mmg"
        return is_exact and options.cycles is None and options.iterations is None

    @property
    def _size(self) -> tuple[int, int]:
        """The cells of the first mesh, and their dimension."""
        return self._tree.first_cells, self._tree.nodes[0].scheme.dimension

    def is_quicker(self, enough: float) -> bool:
        """Return whether it should take less time than branching until the bound is `enough`."""
        tree = self._tree
        far = int((tree.bounds < enough * (1 - _MESH_ERROR)).sum())
        if not (couplings := tree.cases.left_to_branch(far)):
            return False
        per_case = _SECONDS_PER_CASE * len(self._masses.masses) * (0.3 + tree.first_cells / 1000)
        try:
            require_few_leaves(self._masses)
        except InputError:
            return False
        return seconds_needed(self._masses, *self._size) < couplings * per_case

    def turn(self) -> bool:
        """Give the tree its node for the certificate by subsets, if it can. Returns whether so."""
        if not self._is_offered:
            return False
        try:
            require_room(self._masses, *self._size, self._problem.options.memory)
        except InputError as error:
            self.obstacle = str(error)
            return False
        seconds = seconds_needed(self._masses, *self._size)
        if _FIRST_BOUND * seconds > self._clock.left:
            self.obstacle = (
                f"the certificate by subsets needs about {seconds:,.0f} s more: raise --time-limit."
            )
            return False
        self.obstacle = None
        self._tree.add_subsets(self._masses)
        return True
