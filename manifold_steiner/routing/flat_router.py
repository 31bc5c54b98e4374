"""The network in the plane or in space: straight pieces, with the topology found by annealing."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..problem.traffic import Traffic
from ..support.arrays import Array, lengths
from ..support.kdtree import kd_tree
from . import newton
from .crossover import best_of
from .detours import Roads
from .fermat import NO_TABLE
from .router import Hints, Router
from .skeleton import Skeleton, divided, hang, merge_within_cells, route
from .spanning import rounded_tree, spanning_trees
from .topologies import COLD, Annealer

HEATS = 0.03, 0.01, 0.08  # as shares of the cost of a nearby edge
_RUNS = 6  # in one search; each mends some regions, and fewer than the last
_EASY = 7  # terminals: so many runs find every optimum tested
_LINKS = 60  # from each node to its nearest, on which a pair may take a detour
_COLLAPSED = 1e-7  # Newton's barrier leaves an edge of no length about this long


class Freedom(NamedTuple):
    """Where the nodes may go, as in `newton.Forest`, and the coordinates at which they start."""

    base: Array
    basis: Array
    counts: Array
    confined: bool
    start: Array


class FlatRouter(Router):
    def __init__(
        self, places: Array, traffic: Traffic, hub: int, stopped: Callable[[], bool]
    ) -> None:
        super().__init__(traffic, hub, stopped)
        self._places, apart = places, cdist(places, places)
        self._anneal = Annealer(apart, NO_TABLE, traffic, hub, stopped).run
        for edges in spanning_trees(apart, hub, traffic):
            self._offer(route(places, edges, np.zeros(len(edges), np.int64), traffic))

    def piece_costs(self, skeleton: Skeleton) -> Array:
        return self._weights(skeleton, self.traffic) * skeleton.lengths

    def _weights(self, skeleton: Skeleton, traffic: Traffic) -> Array:
        return traffic.weights(skeleton.flows)

    def vertices_along(self, points: Array) -> Array:
        first, second = self.skeleton.points[self.skeleton.edges.T]
        return kd_tree(points).query(np.linspace(first, second, 7, axis=1))[1]

    def start(self) -> None:
        for heat in HEATS[: 2 if len(self._places) > 300 else 3]:
            self._try(self._anneal(self.skeleton, heat))

    def improve(self, hints: Hints) -> None:
        if hints.use is not None and hints.mesh is not None:
            rounded = rounded_tree(hints.mesh, hints.terminals, hints.use, self.traffic)
            rounded = replace(rounded, cells=0 * rounded.cells)
            rounded = merge_within_cells(rounded, len(self._places))
            self._try(self._anneal(rounded, 3 * COLD))
        for run in range(_RUNS if len(self._places) > 3 else 0):
            if not self.stopped():
                self._try(self._anneal(self.skeleton, HEATS[run % len(HEATS)]))
        self.settled = len(self._places) <= _EASY and not self.stopped()

    def _try(self, rival: Skeleton) -> Skeleton:
        """Cross it with the best network. Returns it as it was polished for that."""
        polish = partial(self._polish, traffic=self.traffic)
        rival = polish(rival)
        self._offer(best_of((self.skeleton, rival), self.piece_costs, polish, self.traffic))
        return rival

    def _roads(self) -> Roads:
        skeleton = divided(self.skeleton, np.full(len(self.skeleton.edges), 4))
        loads = self.traffic.loads
        points, nodes = skeleton.points, np.arange(len(skeleton.points))
        near = kd_tree(points).query(points, [*range(2, min(_LINKS, len(points)) + 1)])[1]
        direct = np.column_stack([loads.argmax(axis=0), loads.argmin(axis=0)])
        links = np.column_stack([np.repeat(nodes, near.shape[1]), near.ravel()])
        edges = np.vstack([skeleton.edges, direct, links])
        cells = np.pad(skeleton.cells, (0, len(edges) - len(skeleton.edges)))
        return Roads(skeleton, nodes, points, edges, lengths(np.subtract(*points[edges.T])), cells)

    def _polish(self, skeleton: Skeleton, traffic: Traffic) -> Skeleton:
        """Optimise the branch points to full precision, merging those that meet."""
        skeleton = merge_within_cells(skeleton, traffic.terminals)
        skeleton = self._optimise(skeleton, traffic, 1e-2 * float(skeleton.lengths.mean()))
        skeleton = skeleton.contract(skeleton.lengths < _COLLAPSED, traffic.terminals)
        return self._optimise(skeleton, traffic, 1e-9)

    def _optimise(self, skeleton: Skeleton, traffic: Traffic, first: float) -> Skeleton:
        order, parent, piece = hang(skeleton.edges, len(skeleton.points))
        weights = self._weights(skeleton, traffic)[piece]
        base, basis, counts, confined, start = self._freedom(skeleton, traffic.terminals)
        no_lenses = np.zeros((0, 3, 3))
        forest = newton.Forest(order, parent, weights, base, basis, counts, confined, no_lenses)
        return replace(skeleton, points=newton.optimise(forest, start, first, 1e-15))

    def _freedom(self, skeleton: Skeleton, terminals: int) -> Freedom:
        nodes = len(skeleton.points)
        basis = np.tile(np.eye(3), (nodes, 1, 1))
        counts = 3 * (np.arange(nodes) >= terminals)
        return Freedom(skeleton.points, basis, counts, False, np.zeros((nodes, 3)))
