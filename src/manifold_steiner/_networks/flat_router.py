"""The network in the plane or in space: straight pieces, with the topology found by annealing."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._arrays import Array
from . import annealing, families, newton
from .router import Hints, Router
from .skeleton import Skeleton, Tariff, hang, merge_within_faces, route

_MOVES_PER_TERMINAL = 500
_MOVES_PER_CALL = 2000  # between two looks at the clock
_COLLAPSED = 1e-7


class FlatRouter(Router):
    def __init__(
        self, places: Array, tariff: Tariff, hub: int, stopped: Callable[[], bool]
    ) -> None:
        super().__init__(tariff, hub, stopped)
        self._places, self._runs = places, 0
        self._tree = self._grow([])
        self._offer(*self._price(self._skeleton(self._tree)))

    def improve(self, hints: Hints) -> None:
        count = self.tariff.terminals
        # Few terminals are cheap to search many times over, and then no hint can add anything.
        restarts = 0 if count <= 3 else 6 if count <= 24 and self._runs == 0 else 1
        self._polish(self._tree)
        for run in range(restarts):
            self._polish(self._anneal(self._grow(hints.ranked), (0.004, 0.02, 0.08)[run % 3]))
        if count > 3:
            self._polish(self._anneal(self._tree, 0.008))
        self.settled = count <= 7 and not self.stopped()

    def _grow(self, ranked: list[int]) -> annealing.Tree:
        points, edges = list(self._places), []
        node = {1 << k: k for k in range(len(points))}
        top = 1 - self.hub  # of two terminals
        for subset, halves in families.hierarchy(ranked, self._places, self.hub).items():
            top = node[subset] = len(points)
            points.append(sum(points[node[half]] for half in halves) / 2)
            edges += [(node[half], top) for half in halves]
        return annealing.Tree(np.array([*edges, (top, self.hub)]), np.array(points))

    def _anneal(self, start: annealing.Tree, heat: float) -> annealing.Tree:
        tariff, self._runs = self.tariff, self._runs + 1
        trees = deepcopy(start), deepcopy(start), deepcopy(start)
        shape = len(start.points), tariff.loads.shape[1]
        works = annealing.make_work(*shape, self._runs), annealing.make_work(*shape, 0)
        calls = -(-_MOVES_PER_TERMINAL * tariff.terminals // _MOVES_PER_CALL)
        heats, least = np.geomspace(heat, 3e-4, calls + 1), np.inf
        for stage in pairwise(heats):
            if not self.stopped():
                least = annealing.anneal(
                    trees, works, tariff.loads, tariff.alpha, _MOVES_PER_CALL, stage, least
                )
        return trees[2]

    def _skeleton(self, tree: annealing.Tree) -> Skeleton:
        return route(tree.points, tree.edges, np.zeros(len(tree.edges), np.int64), self.tariff)

    def _price(self, skeleton: Skeleton) -> tuple[Skeleton, float]:
        return skeleton, float(self.tariff.weights(skeleton.flows) @ skeleton.lengths)

    def _polish(self, tree: annealing.Tree) -> None:
        """Optimise the branch points to full precision, merging those that meet."""
        count = self.tariff.terminals
        skeleton = merge_within_faces(self._skeleton(tree), np.zeros(1, np.int64), count)
        skeleton = self._optimise(skeleton, 1e-3)
        skeleton = self._optimise(skeleton.contract(skeleton.lengths < _COLLAPSED, count), 1e-9)
        if self._offer(*self._price(skeleton)):
            self._tree = tree

    def _optimise(self, skeleton: Skeleton, first: float) -> Skeleton:
        nodes = len(skeleton.points)
        order, parent, piece = hang(skeleton.edges, nodes)
        weights = self.tariff.weights(skeleton.flows)[piece]
        freedom = np.where(np.arange(nodes) < self.tariff.terminals, 0, 3)
        basis = np.tile(np.eye(3), (nodes, 1, 1))
        forest = newton.Forest(order, parent, weights, skeleton.points, basis, freedom, False)
        return replace(skeleton, points=newton.optimise(forest, np.zeros((nodes, 3)), first, 1e-15))
