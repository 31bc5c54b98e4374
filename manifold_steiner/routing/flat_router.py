"""The network in the plane or in space: straight pieces, with the topology found by annealing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from ..problem.traffic import Traffic
from ..support.arrays import Array
from ..support.kdtree import kd_tree
from . import newton
from .crossover import best_of
from .fermat import NO_TABLE
from .router import Hints, Router
from .skeleton import Skeleton, hang, merge_within_faces, route
from .spanning import rounded_tree, spanning_trees
from .topologies import COLD, Annealer

_HEATS = 0.03, 0.01, 0.08  # as shares of the cost of a nearby edge
_RUNS = 6  # in one search; each mends some regions, and fewer than the last
_EASY = 7  # terminals: so many runs find every optimum tested
_COLLAPSED = 1e-7  # Newton's barrier leaves an edge of no length about this long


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
        return self.traffic.weights(skeleton.flows) * skeleton.lengths

    def vertices_along(self, points: Array) -> Array:
        first, second = self.skeleton.points[self.skeleton.edges.T]
        return kd_tree(points).query(np.linspace(first, second, 7, axis=1))[1]

    def start(self) -> None:
        for heat in _HEATS[: 2 if len(self._places) > 300 else 3]:
            self._take(self._anneal(self.skeleton, heat))

    def improve(self, hints: Hints) -> None:
        if hints.use is not None and hints.mesh is not None:
            rounded = rounded_tree(hints.mesh, hints.terminals, hints.use, self.traffic)
            rounded = merge_within_faces(
                replace(rounded, cells=0 * rounded.cells), np.zeros(1, int), len(self._places)
            )
            self._take(self._anneal(rounded, 3 * COLD))
        for run in range(_RUNS if len(self._places) > 3 else 0):
            if not self.stopped():
                self._take(self._anneal(self.skeleton, _HEATS[run % len(_HEATS)]))
        self.settled = len(self._places) <= _EASY and not self.stopped()

    def _take(self, rival: Skeleton) -> None:
        parents = self.skeleton, self._polish(rival)
        self._offer(best_of(parents, self.piece_costs, self._polish, self.traffic))

    def _polish(self, skeleton: Skeleton) -> Skeleton:
        """Optimise the branch points to full precision, merging those that meet."""
        count = self.traffic.terminals
        skeleton = merge_within_faces(skeleton, np.zeros(1, np.int64), count)
        skeleton = self._optimise(skeleton, 1e-2 * float(skeleton.lengths.mean()))
        return self._optimise(skeleton.contract(skeleton.lengths < _COLLAPSED, count), 1e-9)

    def _optimise(self, skeleton: Skeleton, first: float) -> Skeleton:
        nodes = len(skeleton.points)
        order, parent, piece = hang(skeleton.edges, nodes)
        weights = self.traffic.weights(skeleton.flows)[piece]
        freedom = np.where(np.arange(nodes) < self.traffic.terminals, 0, 3)
        basis = np.tile(np.eye(3), (nodes, 1, 1))
        places = skeleton.points, basis, freedom
        forest = newton.Forest(order, parent, weights, *places, False, np.zeros((0, 3, 3)))
        return replace(skeleton, points=newton.optimise(forest, np.zeros((nodes, 3)), first, 1e-15))
