"""The tree of a proof: branch and bound over the cases.

Each case keeps the best bound that any certificate gives it, and the least of those is the bound.
A problem with one coupling has a tree with one node.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...problem.coupling import Coupling
from ...proof.certificate import Certificate
from ...routing.routers.base import Router
from ...support.arrays import Array
from ..problem import Problem
from .cases import Restriction, cases_of
from .track import Track, TrackState


@dataclass(eq=False, kw_only=True)
class Node(Track[Certificate]):
    """The track of one coupling, whole or partial."""

    number: int
    members: Array  # the cases that it is still responsible for


class Tree:
    def __init__(self, problem: Problem, stopped: Callable[[], bool]) -> None:
        self._problem, self._stopped, self._count = problem, stopped, 0
        self.cases = cases_of(problem)
        self.bounds = np.zeros(self.cases.count)
        self._proofs = np.full(self.cases.count, None)  # the certificate of each bound
        self.nodes: list[Node] = []  # those that are still of use
        self.leaves: list[Node] = []  # the last few solved ones of a whole coupling, for the field
        for restriction in self.cases.roots():
            self._add(restriction)

    @property
    def bound(self) -> float:
        return float(self.bounds.min())

    def _add(self, restriction: Restriction) -> Node:
        method, domain = self._problem.method, self._problem.domain
        scheme = method.scheme_for(domain, restriction.coupling, self._stopped)
        node = Node(
            scheme, restriction.is_divisible, number=self._count, members=restriction.members
        )
        self._count += 1
        self.nodes.append(node)
        return node

    @property
    def hub(self) -> int:
        """The terminal that the first node's masses reach or leave, or else the first of all."""
        return (self.nodes[0].scheme.solved_for.hub or 0) if self.nodes else 0

    def weakest(self) -> list[Node]:
        """Return the nodes that are responsible for the case with the least bound."""
        return [node for node in self.nodes if self.bounds.argmin() in node.members]

    def served_leaves(self, router: Router) -> list[Node]:
        """Return the leaves whose couplings the router's network serves."""
        return [leaf for leaf in self.leaves if self.cases.is_served(leaf.scheme.coupling, router)]

    def shown(self, router: Router) -> tuple[Coupling, TrackState[Certificate] | None]:
        """Return a coupling that the network serves, and the state that says the most about it."""
        served = [leaf.state for leaf in self.served_leaves(router) if leaf.state]
        solved = [node.state for node in self.nodes if node.state]
        state = max(served or solved, key=lambda each: len(each.energies), default=None)
        coupling = state.scheme.coupling if state and served else None
        return self.cases.reported(router, coupling), state

    def isolate(self, restriction: Restriction) -> Node:
        """Return the node of one whole coupling, which is made if there is none."""
        members = restriction.members
        for node in self.nodes:
            if len(members) == 1 and np.array_equal(node.members, members):
                return node
            node.members = np.setdiff1d(node.members, members)
        return self._add(restriction)

    def split(self, node: Node, enough: float) -> None:
        """Replace a node by children, for those of its cases whose bound is not yet `enough`."""
        members = node.members[self.bounds[node.members] < enough]
        for other in self.nodes:
            other.members = np.setdiff1d(other.members, members)
        self.nodes.remove(node)
        for restriction in self.cases.parts(members):
            self._add(restriction)

    def record(self, node: Node, state: TrackState[Certificate]) -> None:
        """Give a node its new state, and raise the bounds that its certificate improves."""
        node.state, proof = state, state.certificate
        if not node.scheme.coupling.is_partial and node not in self.leaves:
            self.leaves.append(node)
        if proof is None or self._problem.method.forced_prover is not None:
            return
        if self._problem.domain.cost.is_sampled:  # it may have replaced one that was refuted
            own = [old is not None and old.coupling is proof.coupling for old in self._proofs]
            self.bounds[own], self._proofs[own] = 0.0, None
        bounds = self.cases.bounds(proof, node.members)
        is_first = (bounds >= 0) & ~self._proofs.astype(bool)
        better = (bounds > self.bounds) | is_first
        self.bounds[better], self._proofs[better] = bounds[better], proof

    def prune(self, enough: float, router: Router) -> None:
        """Let go of the nodes that are closed. They stay so, since the network only improves."""
        if self.cases.drops_closed_nodes:
            self.nodes = [node for node in self.nodes if (self.bounds[node.members] < enough).any()]
            served = self.served_leaves(router)[:1]
            still_open = [leaf for leaf in self.leaves if leaf in self.nodes and leaf not in served]
            self.leaves = served + still_open

    def proofs(self) -> dict[Certificate, Array]:
        """Return each certificate that is needed, with its cases; or none, if a case lacks one."""
        found = dict.fromkeys(self._proofs.tolist())
        if None in found:
            return {}
        return {proof: np.flatnonzero(np.equal(self._proofs, proof)) for proof in found}
