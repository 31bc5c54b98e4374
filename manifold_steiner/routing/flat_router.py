"""The network in the plane or in space: straight pieces, with the topology found by annealing."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..problem.traffic import Traffic
from ..support.arrays import Array
from . import annealing, families, newton
from .router import Hints, Router
from .skeleton import Skeleton, hang, merge_within_faces, route

_MOVES_PER_TERMINAL = 500  # each edge meets each of its near neighbours many times
_MOVES_PER_CALL = 2000  # between two looks at the clock
# As shares of the mean cost of an edge. A gentle start keeps what the hints gave, a hot one forgets
# it; the best tree is only warmed; and at the last temperature, near ties are settled.
_HEATS, _WARM, _COLD = (0.004, 0.02, 0.08), 0.008, 3e-4
_FEW, _EASY = 24, 7  # terminals: six runs take under a second; they find every optimum tested
_COLLAPSED = 1e-7  # Newton's barrier leaves an edge of no length about this long


class FlatRouter(Router):
    def __init__(
        self, places: Array, traffic: Traffic, hub: int, stopped: Callable[[], bool]
    ) -> None:
        super().__init__(traffic, hub, stopped)
        self._places, self._runs = places, 0
        self._tree = self._grow([])
        self._offer(*self._price(self._skeleton(self._tree)))

    def improve(self, hints: Hints) -> None:
        count = self.traffic.terminals
        # Few terminals are cheap to search many times over, and then no hint can add anything.
        restarts = 0 if count <= 3 else 6 if count <= _FEW and self._runs == 0 else 1
        self._polish(self._tree)
        for run in range(restarts):
            self._polish(self._anneal(self._grow(hints.ranked), _HEATS[run % 3]))
        if count > 3:
            self._polish(self._anneal(self._tree, _WARM))
        self.settled = count <= _EASY and not self.stopped()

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
        traffic, self._runs = self.traffic, self._runs + 1
        trees = deepcopy(start), deepcopy(start), deepcopy(start)
        shape = len(start.points), traffic.loads.shape[1]
        works = annealing.make_work(*shape, self._runs), annealing.make_work(*shape, 0)
        calls = -(-_MOVES_PER_TERMINAL * traffic.terminals // _MOVES_PER_CALL)
        heats, least = np.geomspace(heat, _COLD, calls + 1), np.inf
        loads = annealing.Loads(traffic.loads, traffic.tariff)
        for hot, cold in pairwise(heats):
            if not self.stopped():
                stage = annealing.Stage(_MOVES_PER_CALL, hot, cold)
                least = annealing.anneal(trees, works, loads, stage, least)
        return trees[2]

    def _skeleton(self, tree: annealing.Tree) -> Skeleton:
        return route(tree.points, tree.edges, np.zeros(len(tree.edges), np.int64), self.traffic)

    def _price(self, skeleton: Skeleton) -> tuple[Skeleton, float]:
        return skeleton, float(self.traffic.weights(skeleton.flows) @ skeleton.lengths)

    def _polish(self, tree: annealing.Tree) -> None:
        """Optimise the branch points to full precision, merging those that meet."""
        count = self.traffic.terminals
        skeleton = merge_within_faces(self._skeleton(tree), np.zeros(1, np.int64), count)
        skeleton = self._optimise(skeleton, 1e-3)
        skeleton = self._optimise(skeleton.contract(skeleton.lengths < _COLLAPSED, count), 1e-9)
        if self._offer(*self._price(skeleton)):
            self._tree = tree

    def _optimise(self, skeleton: Skeleton, first: float) -> Skeleton:
        nodes = len(skeleton.points)
        order, parent, piece = hang(skeleton.edges, nodes)
        weights = self.traffic.weights(skeleton.flows)[piece]
        freedom = np.where(np.arange(nodes) < self.traffic.terminals, 0, 3)
        basis = np.tile(np.eye(3), (nodes, 1, 1))
        forest = newton.Forest(order, parent, weights, skeleton.points, basis, freedom, False)
        return replace(skeleton, points=newton.optimise(forest, np.zeros((nodes, 3)), first, 1e-15))
