"""Runs of the annealer, from a network to a network."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..problem.traffic import Traffic
from ..support.arrays import Array
from . import annealing
from .fermat import Table
from .skeleton import Skeleton, hang, route

_MOVES_PER_TERMINAL = 400  # in one run: each edge meets each of its near neighbours many times
_MOVES_TO_STIR = 60  # for each terminal: enough to visit the ties round it
_MOVES_PER_CALL = 20_000  # between two looks at the clock
_NEIGHBOURS = 12  # twice the mean number in a Delaunay triangulation
COLD = 1e-3  # a share of the cost of a nearby edge, at which near ties are settled


class Annealer:
    """`apart` has the distances between the terminals. With a table, a point is (site, 0, 0)."""

    def __init__(
        self, apart: Array, table: Table, traffic: Traffic, hub: int, stopped: Callable[[], bool]
    ) -> None:
        self._traffic, self._hub, self._stopped, self._runs = traffic, hub, stopped, 0
        near, loads = np.argsort(apart, axis=1)[:, : _NEIGHBOURS + 1].copy(), traffic.loads
        spacing = np.take_along_axis(apart, near[:, 1:4], axis=1).mean(axis=1, dtype=float)
        one_way = (
            loads.shape[1] == 1 and min((loads > 0).sum(), (loads < 0).sum()) == 1 and loads.all()
        )
        uniform = bool(one_way and traffic.tariff.is_flat())
        self._setting = annealing.Setting(traffic.tariff, uniform, near, spacing, table)

    def run(self, start: Skeleton, heat: float) -> Skeleton:
        """A gentle run keeps what it was given, and a hot one forgets it."""
        return self._walk(start, (heat, COLD), _MOVES_PER_TERMINAL)

    def stir(self, start: Skeleton, heat: float) -> Skeleton:
        """A short run that is never cooled: each tie within about `heat` falls either way."""
        return self._walk(start, (heat, heat), _MOVES_TO_STIR)

    def _walk(self, start: Skeleton, heats: tuple[float, float], each: int) -> Skeleton:
        count, setting, self._runs = self._traffic.terminals, self._setting, self._runs + 1
        tree = _binary(start, self._traffic, self._hub)
        work = annealing.make_work(tree, self._runs)
        moves = each * max(count, 30)
        calls = -(-moves // _MOVES_PER_CALL) if count > 3 else 0
        for hot, cold in pairwise(np.geomspace(*heats, calls + 1)):
            annealing.settle_all(tree, setting, 5)
            if self._stopped():
                break
            annealing.anneal(tree, work, setting, annealing.Stage(moves // calls, hot, cold))
        annealing.settle_all(tree, setting, 20)
        nodes = np.flatnonzero(tree.parent >= 0)
        edges = np.column_stack([nodes, tree.parent[nodes]])
        return route(tree.points, edges, 0 * nodes, self._traffic)


def _binary(skeleton: Skeleton, traffic: Traffic, root: int) -> annealing.Tree:
    """The same network with its terminals as leaves. A forest is tied together by empty edges."""
    count, size = traffic.terminals, 2 * traffic.terminals - 2
    order, above, _ = hang(skeleton.edges, len(skeleton.points), root)
    parent, children = np.full(size, -1), np.full((size, 2), -1)
    points, flows = np.zeros((size, 3)), np.zeros((size, traffic.loads.shape[1]))
    points[:count], flows[:count], made = skeleton.points[:count], traffic.loads, count
    tops = [k if k < count and k != root else -1 for k in range(len(above))]  # of what is below
    for node in order[::-1].tolist():
        host = above[node] if above[node] >= 0 else root
        if node == root or tops[node] < 0:
            continue
        if tops[host] >= 0:
            children[made], points[made] = (tops[host], tops[node]), skeleton.points[host]
            parent[children[made]], flows[made] = made, flows[children[made]].sum(axis=0)
            tops[node], made = made, made + 1
        tops[host] = tops[node]
    children[root, 0], parent[tops[root]] = tops[root], root
    return annealing.Tree(parent, children, points, flows, traffic.weights(flows), np.zeros(size))
