"""The prover by the paper's relaxation, with branch and bound where the couplings are listed."""

import logging
from functools import partial
from typing import Any

import numpy as np

from ...proof.certificate import Certificate, certify
from ...relaxation.schemes.cycle import Cycle
from ...relaxation.schemes.protocol import Outset, Scheme
from ...routing.exact.dynamic import Guide
from ...routing.exact.rule import Proof
from .base import Clue, Context, Estimate, Evidence
from .evidence import evidence_of
from .refining import CycleProver
from .track import TrackState
from .tree import Node, Tree

_log = logging.getLogger(__name__)
_CONTENDING = 1.03  # without bounds, a coupling within this factor of the best is still refined
_FIELD_CYCLES = 2  # of refinement, for a field that the proof does not need
_NEARLY_CLOSED = 0.004  # a node of several cases that is so near to the gap gets one finer mesh
_MESH_ERROR = 0.01  # a case this near to the gap on a first mesh may close by refinement alone
_SECONDS_PER_CASE = 0.02  # of branching, for each terminal on a thousand cells


class RelaxationProver(CycleProver[Certificate]):
    """Every run has one, since it also gives the result its field.

    `owes_cycle`, `can_improve` and `can_sharpen_field` each choose the node for the next step.
    """

    name, title, energy_key = "potential", "the paper's relaxation", "relaxed_energy"
    _track: Node

    def __init__(self, context: Context, tree: Tree) -> None:
        super().__init__(context)
        self.tree = tree
        self._chosen: Node | None = None
        self._first_mesh: Any = None  # kept only where several nodes start on it
        self._network: object = None  # the last one whose coupling was looked for
        self._own: Node | None = None  # the node that was made for that coupling

    @property
    def bound(self) -> float:
        return self.tree.bound

    @property
    def certificate_count(self) -> int:
        return len(self.tree.proofs())

    def estimate(self, cells: int) -> Estimate:
        """Return the time of the branching that is left. Refinement is not counted."""
        tree, sources = self.tree, len(self.context.problem.domain.places) - 1
        open_cases = int((tree.bounds < self.context.enough * (1 - _MESH_ERROR)).sum())
        per_case = _SECONDS_PER_CASE * sources * (0.3 + cells / 1000)
        return Estimate(tree.cases.left_to_branch(open_cases) * per_case)

    def start_on(self, placed: Any) -> None:
        """Take a mesh in place of the scheme's first."""
        self._first_mesh = placed

    def owes_cycle(self) -> bool:
        """Return whether a cycle is due whatever the gap.

        Those are the first cycles of the roots and of the network's own coupling; and, for a scheme
        that gives no bound, all of its cycles.
        """
        tree = self.tree
        waiting = [node for node in tree.nodes if node.state is None]
        if waiting and (tree.cases.solves_every_root or not self.context.bound):
            return self._choose(waiting[0])
        if (own := self._node_of_network()) is not None and own.state is None:
            return self._choose(own)
        if not self.context.problem.proves:
            return self._choose(self._coarsest())
        if self.context.provers[-1] is self:
            tree.prune(self.context.enough, self.context.planner.router)
        return False

    def can_improve(self) -> bool:
        """Return whether the node that holds the bound down can be solved further, once split."""
        enough = self.context.enough
        while self.context.problem.proves and self.tree.weakest():
            node = max(self.tree.weakest(), key=_last_energy)
            if (state := node.state) is None:
                return self._choose(node)
            is_near = state.bound > enough * (1 - _NEARLY_CLOSED)
            is_nearly_closed = state.cycle.number == 0 and is_near
            if self._is_refinable(state) and (is_nearly_closed or not node.is_divisible):
                return self._choose(node)
            if not node.is_divisible:
                break
            _log.info(
                "node %d does not bound its %d cases: splitting it", node.number, len(node.members)
            )
            self.tree.split(node, enough)
        return False

    def can_sharpen_field(self) -> bool:
        """Return whether the field for the result is still rough, after another prover's proof."""
        tree = self.tree
        shown = [node for node in tree.served_leaves(self.context.planner.router) if node.state]
        if not shown:
            is_solved = any(node.state for node in tree.nodes)
            return self._choose(None if is_solved or not tree.nodes else tree.nodes[0])
        node = max(shown, key=lambda node: node.solved.cycle.number)
        state = node.solved
        is_rough = state.cycle.number < _FIELD_CYCLES and state.energies[-1] < self.context.enough
        return self._choose(node if is_rough and self._is_refinable(state) else None)

    def has_stalled(self) -> bool:
        return any(node.state and self._stalls(node.state) for node in self.tree.weakest())

    def clue(self) -> Clue:
        state = self._state
        hints = partial(state.scheme.hints, state.cycle)
        coupling = self._track.scheme.coupling
        return Clue(state.energies[-1], state.bound, hints, self._proof(), coupling=coupling)

    def figures(self) -> dict[str, Any] | None:
        own = super().figures()
        return own and own | self.tree.cases.history(self._track.number)

    def certificate(self, cost: float) -> Evidence | None:
        state = self.tree.shown(self.context.planner.router)[1]
        first = state.certificate if state else None
        return evidence_of(self.tree, first, cost, self.context.problem)

    def _choose(self, node: Node | None) -> bool:
        """Make a node that of the next step, and return whether there is one."""
        self._chosen = node
        return node is not None

    def _node_of_network(self) -> Node | None:
        """Return a node for the network's own coupling, whose field the result should show."""
        tree, router = self.tree, self.context.planner.router
        if self._network is not router.skeleton:
            self._network, self._own = router.skeleton, None
            if not tree.served_leaves(router) and (own := tree.cases.of_network(router)):
                self._own = tree.isolate(own)
        return self._own

    def _coarsest(self) -> Node | None:
        """Without bounds: return the least refined of the nodes whose energy is near the least."""
        solved = [node for node in self.tree.nodes if node.state]
        least = min(map(_last_energy, solved))
        contenders = [node for node in solved if _last_energy(node) <= _CONTENDING * least]
        node = min(contenders, key=lambda node: node.solved.cycle.number)
        return None if node.solved.is_last else node

    def _next_track(self) -> Node:
        assert self._chosen is not None
        if self.tree.cases.count > 1:
            _log.info(
                "taking node %d, with %d cases", self._chosen.number, len(self._chosen.members)
            )
        return self._chosen

    def _outset(self) -> Outset:
        is_opening = self._track.state is None and self.tree.cases.is_fixed
        router = self.context.planner.router if is_opening else None
        return Outset(self._shared_mesh, self._solve_roughly, self.context.snapshot, router)

    def _shared_mesh(self) -> Any:
        placed = self._first_mesh or self._track.scheme.first_mesh(self.context.planner.router)
        if self.tree.cases.count > 1:
            self._first_mesh = placed
        return placed

    @property
    def _bounds_all(self) -> bool:
        return self.tree.cases.count == 1

    def _certify(self, scheme: Scheme, cycle: Cycle) -> Certificate:
        return certify(cycle.placed, scheme.coupling, scheme.potentials(cycle), scheme.options.team)

    def _record(self, state: TrackState[Certificate]) -> None:
        self.tree.record(self._track, state)

    def _proof(self) -> Proof | None:
        """Return the node's certificate as routers use it, if it bounds all of their networks."""
        certificate, scheme = self._state.certificate, self._track.scheme
        if certificate is None or not (scheme.refiner.keeps_numbering and self.tree.cases.is_fixed):
            return None
        return Proof(
            mesh=certificate.placed.mesh,
            bound=certificate.bound,
            is_local=certificate.potentials.is_local,
            is_rough=not self.context.has_searched,
            guide=partial(_guide, certificate),
        )


def _last_energy(node: Node) -> float:
    """Return a node's relaxed energy, or infinity if it is not yet solved."""
    return np.inf if node.state is None else node.state.energies[-1]


def _guide(certificate: Certificate) -> Guide:
    """Return a certificate's potentials in full: one for each source, at every node."""
    coupling, count = certificate.coupling, len(certificate.placed.terminals)
    potentials = np.ascontiguousarray(certificate.potentials.at(coupling.shares))
    supply, (level, paid) = coupling.supply(np.arange(count), count).toarray(), certificate.charge
    return Guide(potentials, supply / level, paid / level)
