"""What the searches for a network have in common."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..geometry.mesh import Mesh
from ..problem.traffic import Traffic
from ..support.arrays import Array
from ..support.kdtree import kd_tree
from . import families
from .detours import Roads, polished, rerouted
from .dynamic import Guide
from .skeleton import Skeleton

EXHAUSTIVE = 11  # terminals up to which every topology is tried; that work triples with each
FREE = 1e-7  # of the least cost: free ground costs this, so that a path across it is still taut
_DISCOUNTS = 1.0, 0.97, 0.88  # on a new way, which pulling taut may yet make the cheaper
_MOST_TURNS = 30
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
    terminals: Any = None  # their vertices in `mesh`
    use: Array | None = None  # (cells,) of `mesh` or a graph: about one where the flux runs
    threads: int = 1  # that the search may use
    guide: Guide | None = None  # on the quadratic nodes of `guide_mesh`, or on a graph
    guide_mesh: Mesh | None = None  # that of the best proof, which may be an earlier cycle's

    @property
    def ground(self) -> Mesh | None:
        """The mesh for an exact search."""
        return self.guide_mesh or self.mesh


class Router(ABC):
    """Holds the best network so far. There is one from the start."""

    skeleton: Skeleton
    settled = False  # further hints cannot help
    awaits_guide = False  # its near ties are still to be settled by an exact search

    def __init__(self, traffic: Traffic, hub: int, stopped: Callable[[], bool]) -> None:
        self.traffic, self.hub, self.stopped = traffic, hub, stopped
        self.cost = np.inf

    def _guide(self, hints: Hints, nodes: int) -> Guide:
        """Without any potentials, zeros are feasible and prune least."""
        return hints.guide or Guide(np.zeros((nodes, 1)), np.zeros((self.traffic.terminals, 1)))

    @abstractmethod
    def piece_costs(self, skeleton: Skeleton) -> Array: ...

    @abstractmethod
    def start(self) -> None:
        """Make the first network a good one, in time that grows slowly with the terminals."""

    @abstractmethod
    def improve(self, hints: Hints) -> None:
        """Search again, with the hints of a new solution. Like `start`, it may raise `Stopped`."""

    @property
    def price(self) -> float:
        """`cost`, without whatever only breaks ties."""
        return self.cost

    def with_cycles(self) -> Self:
        """For given pairs: a copy, whose network has cycles if those make it cheaper."""
        twin = copy(self)
        for discount in _DISCOUNTS:
            if self.stopped():
                break
            if found := rerouted(twin._roads(), self.traffic, discount, self.stopped):
                twin._adopt(*found)
        return twin

    def _roads(self) -> Roads:
        raise NotImplementedError

    def _polish(self, skeleton: Skeleton, traffic: Traffic) -> Skeleton:
        """The best network near a forest."""
        raise NotImplementedError

    def _adopt(self, skeleton: Skeleton, nodes: Array) -> None:
        """Each turn pins the cycles somewhere else."""
        costs = [np.inf]
        while len(costs) < 4 or (costs[-3] > costs[-1] * (1 + 1e-9) and len(costs) < _MOST_TURNS):
            skeleton = polished(skeleton, self.traffic, self._polish, len(costs))
            costs.append(self.piece_costs(skeleton).sum())
            if self.stopped():
                break
        self._offer(skeleton)

    def finish(self) -> None:  # noqa: B027 - most routers have nothing to add
        """Use the last moment of a run."""

    def vertices_along(self, points: Array) -> Array:
        """(pieces, some) the vertices of a mesh of the domain that lie along each piece."""
        return kd_tree(points).query(self.skeleton.points)[1][self.skeleton.edges]

    def _offer(self, skeleton: Skeleton, cost: float | None = None) -> bool:
        cost = float(self.piece_costs(skeleton).sum()) if cost is None else cost
        better = cost < self.cost
        if better:
            self.skeleton, self.cost = skeleton, cost
        return better

    def _splits(self, hints: Hints, rivals: Iterable[Skeleton] = ()) -> families.Splits:
        """The topologies to try: all, or those near the best network, its rivals and the hints."""
        count = self.traffic.terminals
        if count <= EXHAUSTIVE:
            return families.all_splits(count, self.hub)
        known = families.with_neighbours(families.sets_of(self.skeleton, count, self.hub))
        known = known.union(*(families.sets_of(rival, count, self.hub) for rival in rivals))
        halves = families.hierarchy(hints.ranked, self.skeleton.points[:count], self.hub)
        # A tree has two sets a terminal, so these hold about three rival trees.
        hinted = families.with_differences({*hints.ranked[: 6 * count], *halves})
        return families.splits_within(known | hinted)
