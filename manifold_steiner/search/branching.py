"""Branch and bound over who goes where.

Each listed coupling keeps the best bound that any certificate gives it, and the least of those is
the bound. A branch is some of the couplings, with one demand that stands for them all.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..problem.demand import Demand
from ..problem.open_demand import OpenDemand
from ..proof.certificate import Certificate
from ..relaxation.schemes.protocol import Scheme
from ..support.arrays import Array
from .coupling import Coupling
from .problem import Problem

_MOST_APART = 24  # couplings of unit masses, so few that each gets a certificate of its own
_LEAST_GROUP = 3  # fewer couplings are solved one by one


@dataclass(eq=False)
class Branch:
    number: int
    scheme: Scheme
    members: Array  # its couplings
    splits: bool = False  # whether they can be told apart, if it fails to bound them
    solved: Coupling | None = None


class Branching:
    """Without a list of couplings there is one entry, which stands for all."""

    def __init__(self, problem: Problem, stopped: Callable[[], bool]) -> None:
        self._problem, self._stopped, self._count = problem, stopped, 0
        transport = problem.transport
        self._market = market = transport.market
        self.couplings = None if market is None or transport.demand else market.vertices
        size = 1 if self.couplings is None else len(self.couplings)
        self.bounds, self._proofs = np.zeros(size), np.full(size, None)
        self.branches: list[Branch] = []  # those that are still of use
        self.leaves: list[Branch] = []  # the last few that are of one coupling, for the field
        self.apart = False
        everyone = np.arange(size)
        proves = problem.scheme_class.proves
        if transport.demand is not None and (proves or market is None):
            self.add(transport.demand, everyone)
        elif market is not None and self.couplings is not None and self._are_few():
            self.apart = True
            for member in everyone:
                self._open(everyone[[member]])
        elif market is not None and proves:
            for side in dict.fromkeys([self._side, 0, int(not market.optional.any())]):
                self._open(everyone, side)

    def _are_few(self) -> bool:
        assert self._market is not None
        market, mass = self._market, self._problem.transport.mass
        sides = mass * market.supplies, mass * market.rooms
        whole = all(np.allclose(side, side.round(), 0, 1e-9) for side in sides)
        units = any((side.round() == 1).all() for side in sides)
        return whole and units and not market.optional.any() and len(self.bounds) <= _MOST_APART

    @property
    def _side(self) -> int:
        """The lighter masses are the likelier to travel whole, for which the bound is tight."""
        assert self._market is not None
        return int(not self._market.optional.any() and np.subtract(*self._market.shape) < 0)

    def add(self, demand: Demand, members: Array, splits: bool = False) -> Branch:
        branch = Branch(self._count, self._problem.scheme(demand, self._stopped), members, splits)
        self._count += 1
        self.branches.append(branch)
        return branch

    def _open(self, members: Array, side: int | None = None) -> Branch:
        assert self._market is not None
        tariff, places = self._problem.transport.tariff, self._problem.domain.places
        tables = None if self.couplings is None else self.couplings[members]
        if tables is not None and len(tables) == 1:
            return self.add(self._market.demand(tables[0], tariff), members)
        side = self._side if side is None else side
        demand = OpenDemand.of(self._market, tables, side, places, tariff)
        return self.add(demand, members, tables is not None)

    def isolate(self, table: Array) -> Branch:
        """The branch of one coupling, which is made if there is none."""
        assert self._market is not None
        members = np.zeros(0, np.int64)
        if self.couplings is not None:
            members = np.flatnonzero(np.abs(self.couplings - table).max(axis=(1, 2)) < 1e-9)
        for branch in self.branches:
            if len(members) == 1 and np.array_equal(branch.members, members):
                return branch
            branch.members = np.setdiff1d(branch.members, members)
        return self.add(self._market.demand(table, self._problem.transport.tariff), members)

    def split(self, branch: Branch, enough: float) -> None:
        """Part its couplings that are still open, where they differ the most."""
        assert self.couplings is not None
        members = branch.members[self.bounds[branch.members] < enough]
        for other in self.branches:
            other.members = np.setdiff1d(other.members, members)
        self.branches.remove(branch)
        tables = self.couplings[members].reshape(len(members), -1)
        upper = tables > (tables.min(axis=0) + tables.max(axis=0)) / 2
        evenness = np.sqrt(upper.sum(axis=0) * (~upper).sum(axis=0))
        upper = upper[:, (np.ptp(tables, axis=0) * evenness).argmax()]
        for half in (members[upper], members[~upper]):
            for group in [half] if len(half) >= _LEAST_GROUP else half[:, None]:
                self._open(group)

    def take(self, branch: Branch, solved: Coupling) -> None:
        branch.solved, proof = solved, solved.certificate
        if not isinstance(branch.scheme.demand, OpenDemand) and branch not in self.leaves:
            self.leaves.append(branch)
        if proof is not None:
            if solved.scheme.domain.is_sampled:  # it may have replaced one that was refuted
                own = [p is not None and p.demand is proof.demand for p in self._proofs]
                self.bounds[own], self._proofs[own] = 0.0, None
            values = self._values(branch, proof)
            better = (values > self.bounds) | ((values >= 0) & ~self._proofs.astype(bool))
            self.bounds[better], self._proofs[better] = values[better], proof

    def _values(self, branch: Branch, proof: Certificate) -> Array:
        """(couplings,) the bound that it gives each, or −1."""
        if self.couplings is not None and isinstance(proof.demand, OpenDemand):
            values = proof.demand.values(proof.at_terminals, self.couplings)
            return np.where(values > 0, values, np.isin(range(len(values)), branch.members) - 1.0)
        values = np.full(len(self.bounds), -1.0)
        values[branch.members] = proof.bound
        return values

    def prune(self, enough: float, spared: Callable[[Demand], bool]) -> None:
        """Let go of the solutions of branches that are closed, since the network only improves."""
        if self.couplings is not None and not self.apart and self._problem.scheme_class.proves:
            self.branches = [b for b in self.branches if (self.bounds[b.members] < enough).any()]
            served = [leaf for leaf in self.leaves if spared(leaf.scheme.demand)]
            unsettled = [b for b in self.leaves if b in self.branches and b not in served[:1]]
            self.leaves = served[:1] + unsettled

    @property
    def bound(self) -> float:
        return float(self.bounds.min())

    def proofs(self) -> dict[Certificate, Array]:
        """Each certificate that is needed, with its couplings; or none, if any lacks one."""
        found = dict.fromkeys(self._proofs.tolist())
        if None in found:
            return {}
        return {proof: np.flatnonzero(np.equal(self._proofs, proof)) for proof in found}
