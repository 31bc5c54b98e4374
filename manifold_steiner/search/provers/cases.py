"""The cases that a proof must cover: the couplings that the user's masses allow.

This is the one place in the search that knows which kind of transport it is. The tree, its
prover and the delivery ask only what `Cases` offers.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...problem.coupling import Coupling
from ...problem.partial_coupling import PartialCoupling
from ...problem.polytope import TransportPolytope
from ...proof.certificate import Certificate
from ...routing.routers.base import Router
from ...routing.shipments import shipments, table_served
from ...support.arrays import Array
from ..problem import Problem

_MOST_APART = 24  # couplings of unit masses, so few that each gets a certificate of its own
_LEAST_GROUP = 3  # fewer couplings are solved one by one


@dataclass(frozen=True, eq=False)
class Restriction:
    """Some of the cases, and one coupling, whole or partial, whose relaxation bounds them all."""

    coupling: Coupling
    members: Array  # the numbers of the cases
    is_divisible: bool = False  # whether they can be told apart, if it fails to bound them


class Cases:
    """One case, where there is no choice of who goes where: one sink, one source, or pairs."""

    count = 1
    is_fixed = True  # whether every network serves the one coupling that is solved
    solves_every_root = False  # before any is refined, even if another's proof covers it
    drops_closed_nodes = False  # to save their memory, where they may be many

    def __init__(self, problem: Problem) -> None:
        self._problem, self._transport = problem, problem.transport

    @property
    def first_prover(self) -> str | None:
        """The prover that leads from the start, if that is not the paper's relaxation."""
        return self._problem.method.forced_prover

    def roots(self) -> list[Restriction]:
        """Return the restrictions with which the tree starts."""
        assert self._transport.coupling is not None
        return [Restriction(self._transport.coupling, np.arange(1))]

    def parts(self, members: Array) -> list[Restriction]:
        """Return restrictions that share out the members of a divisible one."""
        raise NotImplementedError

    def left_to_branch(self, open_cases: int) -> float:
        """Return the couplings of so many open cases, if the certificate by subsets is exact for
        them, and may stand in for their own; else zero.
        """
        return 0

    def of_network(self, router: Router) -> Restriction | None:
        """Return the coupling that a network serves, if that should be solved for its field."""
        return None

    def is_served(self, coupling: Coupling, router: Router) -> bool:
        """Return whether the router's network moves the masses of a coupling."""
        if coupling is self._transport.coupling:
            return True
        loads = router.supplies.loads[:, 0]
        is_joined = shipments(router.skeleton, len(loads))[1][tuple(coupling.pairs.T)].all()
        return bool(is_joined and np.allclose(coupling.loads(len(loads)), loads, 0, 1e-9))

    def reported(self, router: Router, solved: Coupling | None) -> Coupling:
        """Return the coupling for the result. `solved` is one that the network serves, if any."""
        return self._transport.example

    def bounds(self, proof: Certificate, members: Array) -> Array:
        """Return (count,) the bound that a certificate for `members` gives each case, or −1."""
        bounds = np.full(self.count, -1.0)
        bounds[members] = proof.bound
        return bounds

    def narrowed(self, coupling: Coupling, members: Array) -> Coupling:
        """Return a certificate's coupling, standing only for the cases that it is needed for."""
        return coupling

    def details(self) -> dict[str, Any]:
        """Return the entries that the cases add to a result's `details`."""
        return {}

    def history(self, node: int) -> dict[str, Any]:
        """Return those that they add to the history's entry for a cycle of a node."""
        return {} if self._transport.coupling is not None else {"coupling": node}


class _Choice(Cases):
    """The network chooses who goes where. If only outlets without a limit are left to choose from,
    they are tied together, and one coupling bounds every choice.
    """

    is_fixed = False

    def __init__(self, problem: Problem, polytope: TransportPolytope) -> None:
        super().__init__(problem)
        self._polytope, self._tariff = polytope, problem.transport.tariff

    def roots(self) -> list[Restriction]:
        return super().roots() if self._problem.proves else []

    def left_to_branch(self, open_cases: int) -> float:
        return 0 if self._polytope.has_choice_of_outlets else open_cases

    def _served(self, router: Router) -> Coupling:
        return self._polytope.coupling(table_served(router.skeleton, self._polytope), self._tariff)

    def of_network(self, router: Router) -> Restriction | None:
        return None if self._problem.proves else Restriction(self._served(router), np.arange(0))

    def reported(self, router: Router, solved: Coupling | None) -> Coupling:
        # A tied coupling does not say which outlet takes what. Another may relay a mass.
        if solved is None or len(solved.tied) or np.isin(*solved.pairs.T).any():
            return self._served(router)
        return solved

    def details(self) -> dict[str, Any]:
        return {"couplings": None}


class _Unlisted(_Choice):
    """Too many couplings to list. The tree proves nothing, and another prover bounds them all."""

    @property
    def first_prover(self) -> str | None:
        return super().first_prover or ("clusters" if self._problem.proves else None)

    def roots(self) -> list[Restriction]:
        return []

    def of_network(self, router: Router) -> Restriction | None:
        has_field = self.first_prover == "clusters"
        return None if has_field else Restriction(self._served(router), np.arange(0))


class _Vertices(_Choice):
    """One case for each vertex of the polytope, bounded by branch and bound."""

    drops_closed_nodes = True

    def __init__(self, problem: Problem, polytope: TransportPolytope, tables: Array) -> None:
        super().__init__(problem, polytope)
        self._tables, self.count = tables, len(tables)
        # The lighter masses are the likelier to travel whole, for which the bound is tight.
        senders, receivers = polytope.shape
        self._side = int(not polytope.optional.any() and senders < receivers)

    def roots(self) -> list[Restriction]:
        if not self._problem.proves:
            return []
        sides = dict.fromkeys([self._side, 0, int(not self._polytope.optional.any())])
        return [self._restriction(np.arange(self.count), side) for side in sides]

    def _restriction(self, members: Array, side: int) -> Restriction:
        tables = self._tables[members]
        if len(tables) == 1:
            return Restriction(self._polytope.coupling(tables[0], self._tariff), members)
        partial = PartialCoupling.of(self._polytope, tables, side, self._tariff)
        return Restriction(partial, members, is_divisible=True)

    def parts(self, members: Array) -> list[Restriction]:
        """Return restrictions that part the members where they differ the most, and the most
        evenly.
        """
        tables = self._tables[members].reshape(len(members), -1)
        is_upper = tables > (tables.min(axis=0) + tables.max(axis=0)) / 2
        evenness = np.sqrt(is_upper.sum(axis=0) * (~is_upper).sum(axis=0))
        is_upper = is_upper[:, (np.ptp(tables, axis=0) * evenness).argmax()]
        groups: list[Array] = []
        for half in (members[is_upper], members[~is_upper]):
            groups += [half] if len(half) >= _LEAST_GROUP else list(half[:, None])
        return [self._restriction(group, self._side) for group in groups]

    def of_network(self, router: Router) -> Restriction:
        table = table_served(router.skeleton, self._polytope, self._tables)
        members = np.flatnonzero(np.abs(self._tables - table).max(axis=(1, 2)) < 1e-9)
        return Restriction(self._polytope.coupling(table, self._tariff), members)

    def bounds(self, proof: Certificate, members: Array) -> Array:
        """Return the bounds.

        A partial coupling also bounds every vertex that has its fixed pairs.
        """
        if not isinstance(proof.coupling, PartialCoupling):
            return super().bounds(proof, members)
        bounds = proof.charge.bound(proof.coupling.values(proof.at_terminals, self._tables))
        at_least = np.where(np.isin(np.arange(self.count), members), 0.0, -1.0)
        return np.where(bounds > 0, bounds, at_least)

    def narrowed(self, coupling: Coupling, members: Array) -> Coupling:
        if isinstance(coupling, PartialCoupling):
            return replace(coupling, couplings=self._tables[members])
        return coupling

    def details(self) -> dict[str, Any]:
        return {"couplings": self.count}


class _FewVertices(_Vertices):
    """The paper's way for a few unit masses: every coupling is solved, by any scheme."""

    solves_every_root, drops_closed_nodes = True, False

    def roots(self) -> list[Restriction]:
        return [self._restriction(np.array([case]), self._side) for case in range(self.count)]

    def left_to_branch(self, open_cases: int) -> float:
        return 0

    def details(self) -> dict[str, Any]:
        return {}


def cases_of(problem: Problem) -> Cases:
    """Return the cases that a proof for the problem must cover."""
    transport = problem.transport
    if (polytope := transport.polytope) is None:
        return Cases(problem)
    if transport.coupling is not None:
        return _Choice(problem, polytope)
    if (tables := polytope.vertices) is None:
        return _Unlisted(problem, polytope)
    sides = transport.mass * polytope.supplies, transport.mass * polytope.capacities
    are_whole = all(np.allclose(side, side.round(), 0, 1e-9) for side in sides)
    are_units = are_whole and any((side.round() == 1).all() for side in sides)
    are_few = are_units and not polytope.optional.any() and len(tables) <= _MOST_APART
    return (_FewVertices if are_few else _Vertices)(problem, polytope, tables)
