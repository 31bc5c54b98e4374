"""What the searches for a network have in common."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...geometry.mesh import Mesh
from ...problem.supplies import Supplies
from ...support.arrays import Array
from ...support.kdtree import kd_tree
from ..exact import families
from ..exact.dynamic import Guide
from ..exact.rule import EXHAUSTIVE, Proof, exact_search_is_due, settles_ties
from ..heuristics.detours import Roads, polished, rerouted
from ..rivals.difference import Outline, Sieve
from ..skeleton import Skeleton

FREE = 1e-7  # of the least cost: free ground costs this, so that a path across it is still taut
_DISCOUNTS = 1.0, 0.97, 0.88  # on a new way, which pulling taut may yet make the cheaper
_MOST_TURNS = 30
_DRAWS = 4
_GRACE = 0.3  # seconds past the time limit: a few rounds of straightening


def grace() -> Callable[[], bool]:
    """Stands for the clock in the last moment of a run."""
    deadline = time.monotonic() + _GRACE
    return lambda: time.monotonic() > deadline


@dataclass(frozen=True, eq=False)
class Hints:
    """What a relaxed solution says about the network."""

    ranked: list[int] = field(default_factory=list)  # sets of terminals, by falling energy
    mesh: Mesh | None = None
    terminals: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # vertices of `mesh`
    use: Array | None = None  # (cells,) of `mesh` or a graph: about one where the flux runs
    proof: Proof | None = None
    lost: float = 0.0  # the share of the energy that the cells lose to their lowered costs
    is_needed: bool = True  # whether the gap seems out of reach without a cheaper network

    def draws(self) -> Iterator[Array]:
        """Yield the `use` a few times, each dimmed elsewhere, to part the networks it mixes."""
        if self.use is None:
            return
        random = np.random.default_rng(0)
        for _ in range(_DRAWS):
            if self.mesh is None:
                yield self.use * random.uniform(0.5, 1, len(self.use))
                continue
            span = np.ptp(self.mesh.points[self.terminals], axis=0).max()
            waves = self.mesh.centres @ random.normal(0, 3 / span, (3, 2)) + random.uniform(0, 7, 2)
            yield self.use * np.exp(np.sin(waves).sum(axis=1) - 2)


class Router(ABC):
    """Holds the best network so far. There is one from the start."""

    skeleton: Skeleton
    settled = False  # further hints cannot help
    has_exact_search = True
    _has_searched_exactly = False
    _outlined: tuple[Skeleton, Outline] | None = None

    def __init__(self, supplies: Supplies, hub: int, stopped: Callable[[], bool]) -> None:
        self.supplies, self.hub, self.stopped = supplies, hub, stopped
        self.cost = np.inf

    def _guide(self, hints: Hints, nodes: int) -> Guide:
        """Return the potentials that prune an exact search. Zeros are feasible, and prune least."""
        if hints.proof is not None:
            return hints.proof.guide()
        return Guide.zero(nodes, self.supplies.terminals)

    @abstractmethod
    def piece_costs(self, skeleton: Skeleton) -> Array: ...

    @abstractmethod
    def start(self) -> None:
        """Make the first network a good one, in time that grows slowly with the terminals."""

    @abstractmethod
    def resume(self, earlier: Skeleton) -> None:
        """Offer the best network near one for slightly other masses, costs or terminals.

        Only its points and edges count and, on a graph, the edge in each of its `cells`.
        """

    def improve(self, hints: Hints) -> None:
        """Search again, with the hints of a new solution. Like `start`, it may raise `Stopped`."""
        is_due = self._is_exact_search_due(hints)
        self.search_by_heuristics(hints)
        if is_due and self.has_exact_search:
            self._has_searched_exactly = True
            self.search_exactly(hints)

    def _is_exact_search_due(self, hints: Hints) -> bool:
        count, has_run = self.supplies.terminals, self._has_searched_exactly
        return exact_search_is_due(count, self.price, hints.proof, has_run)

    def awaits(self, proof: Proof | None) -> bool:
        """Return whether its near ties are still open, and this proof would settle them."""
        if proof is None or self._has_searched_exactly or not self.has_exact_search:
            return False
        return settles_ties(self.supplies.terminals, self.price, proof)

    @abstractmethod
    def search_by_heuristics(self, hints: Hints) -> None:
        """Look for a better network by rounding the relaxed flux, and by annealing."""

    def search_exactly(self, hints: Hints) -> None:
        """Find the best network among the topologies of `_splits`."""
        raise NotImplementedError

    @property
    def price(self) -> float:
        """The `cost`, without what free pieces add only to break ties."""
        return self.cost

    def with_cycles(self) -> Self:
        """Return, for given pairs, a copy, whose network has cycles if those make it cheaper."""
        cyclic = copy(self)
        for discount in _DISCOUNTS:
            if self.stopped():
                break
            if found := rerouted(cyclic._roads(), self.supplies, discount, self.stopped):
                cyclic._adopt(*found)
        return cyclic

    def _roads(self) -> Roads:
        raise NotImplementedError

    def _polish(self, skeleton: Skeleton, supplies: Supplies) -> Skeleton:
        """Return the best network near a forest."""
        raise NotImplementedError

    def _adopt(self, skeleton: Skeleton, nodes: Array) -> None:
        """Polish a network with cycles, pinning them somewhere else each turn, and offer it."""
        costs = [np.inf]
        while len(costs) < 4 or (costs[-3] > costs[-1] * (1 + 1e-9) and len(costs) < _MOST_TURNS):
            skeleton = polished(skeleton, self.supplies, self._polish, len(costs))
            costs.append(self.piece_costs(skeleton).sum())
            if self.stopped():
                break
        self._offer(skeleton)

    @abstractmethod
    def rivals(self, hints: Hints | None, count: int, sieve: Sieve) -> Iterator[Self]:
        """Yield copies that hold about `count` other networks, the most promising first.

        Each is pulled taut. Without hints, they are only those next to its own network. Where
        that takes long, only the sketches that pass the `sieve` are pulled taut.
        """

    def are_different(self, first: Self, second: Self) -> bool:
        """Return whether it and its rivals hold really different networks."""
        return first._outline.differs(second._outline, self.has_hole_between)

    def has_hole_between(self, ends: Array) -> bool:
        """Return whether the middle of any pair of points (count, 2, 3) is off the domain."""
        return False

    @property
    def _outline(self) -> Outline:
        if self._outlined is None or self._outlined[0] is not self.skeleton:
            self._outlined = self.skeleton, Outline(self.skeleton, self.supplies.terminals)
        return self._outlined[1]

    def _blank(self) -> Self:
        """Return a copy that takes the next network that it is offered."""
        blank = copy(self)
        blank.cost = np.inf
        return blank

    def _may_search_exactly(self, hints: Hints) -> bool:
        """Return whether an exact search for rivals is affordable."""
        count = self.supplies.terminals
        is_due = exact_search_is_due(count, self.price, hints.proof, has_run=False)
        return count > 2 and is_due and self.has_exact_search

    def finish(self) -> None:  # noqa: B027 - most routers have nothing to add
        """Use the last moment of a run."""

    def vertices_along(self, points: Array) -> Array:
        """Return (pieces, some) the vertices of a mesh of the domain that lie along each piece."""
        return kd_tree(points).query(self.skeleton.points)[1][self.skeleton.edges]

    def _offer(self, skeleton: Skeleton, cost: float | None = None) -> bool:
        cost = float(self.piece_costs(skeleton).sum()) if cost is None else cost
        better = cost < self.cost
        if better:
            self.skeleton, self.cost = skeleton, cost
        return better

    def _splits(
        self, hints: Hints, best: Iterable[Skeleton], near_ties: Iterable[Skeleton] = ()
    ) -> families.Splits:
        """Return the topologies to try: all of them, or else those next to the `best` networks,
        those of the near ties, and those that the relaxation suggests.
        """
        count = self.supplies.terminals
        if count <= EXHAUSTIVE:
            return families.all_splits(count, self.hub)
        known = set[int]()
        for network in best:
            known |= families.with_neighbours(families.sets_of(network, count, self.hub))
        for network in near_ties:
            known |= families.sets_of(network, count, self.hub)
        halves = families.hierarchy(hints.ranked, self.skeleton.points[:count], self.hub)
        # A tree has two sets a terminal, so these hold about three candidate trees.
        hinted = families.with_differences({*hints.ranked[: 6 * count], *halves})
        return families.splits_within(known | hinted)
