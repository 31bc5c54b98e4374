"""Runs of the annealer, from a network to a network."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...problem.supplies import Supplies
from ...support.arrays import Array
from ...support.kdtree import kd_tree
from ...support.team import Team, allowed_threads
from ..skeleton import Skeleton, hang, route
from . import annealing
from .fermat import Candidates

# In one run, at least and at most. With the most, each edge meets each of its near neighbours many
# times. A large network gets fewer, since the first hundred gain nearly all.
_MOVES_PER_TERMINAL, _MOST_MOVES = (100, 400), 4_000_000
_TILE = 1000  # terminals, whose part of the tree fits in a processor's cache
_MOVES_TO_STIR = 60  # for each terminal: enough to visit the ties round it
_MOVES_PER_CALL = 20_000  # between two looks at the clock
_NEIGHBOURS = 12  # twice the mean number in a Delaunay triangulation
_COLD = 1e-3  # a share of the cost of a nearby edge, at which near ties are settled
# Where the price depends on the mass, a twig that changes its trunk gains little until others
# follow it. So such a network needs so many times the heat of a Steiner tree, up to a most.
_FOR_TRUNKS, _HOTTEST = 15.0, 1.0


class Neighbourhood(NamedTuple):
    """Which terminals are near each other."""

    nearest: Array  # (terminals, some) nearest first, and so each is its own first
    distances: Array  # (terminals, some) to those
    tiles: list[Array]  # they share out the terminals, and each has some that are close together

    @classmethod
    def of_table(cls, apart: Array) -> "Neighbourhood":
        """Return it for a table of the distances between the terminals."""
        nearest = np.argsort(apart, axis=1)[:, : _NEIGHBOURS + 1].copy()
        return cls(nearest, np.take_along_axis(apart, nearest, axis=1), [np.arange(len(apart))])

    @classmethod
    def of_places(cls, places: Array) -> "Neighbourhood":
        tree = kd_tree(places)
        distances, nearest = tree.query(places, min(_NEIGHBOURS + 1, len(places)))
        tiles = np.array_split(tree.indices, -(-len(places) // _TILE))
        return cls(nearest, distances, [np.sort(tile) for tile in tiles])


class Annealer:
    """With a table, a point is (candidate point, 0, 0)."""

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        table: Candidates,
        supplies: Supplies,
        hub: int,
        stopped: Callable[[], bool],
    ) -> None:
        self._supplies, self._hub, self._stopped = supplies, hub, stopped
        self._seeds = itertools.count(1)
        near, distances, self._tiles = neighbourhood
        spacing, loads = distances[:, 1:4].mean(axis=1, dtype=float), supplies.loads
        self._moves = int(np.clip(_MOST_MOVES / len(near), *_MOVES_PER_TERMINAL))
        one_way = (
            loads.shape[1] == 1 and min((loads > 0).sum(), (loads < 0).sum()) == 1 and loads.all()
        )
        uniform = bool(one_way and supplies.tariff.is_flat())
        self._has_trunks = loads.shape[1] == 1 and not supplies.tariff.is_flat()
        self._setting = annealing.Setting(supplies.tariff, uniform, near, spacing, table)

    def run(self, start: Skeleton, heat: float) -> Skeleton:
        """Return the network after one run.

        A gentle run keeps its start, and a hot one forgets it.
        """
        return self._walk(start, self._cooling(heat), self._moves, next(self._seeds))

    def run_each(self, start: Skeleton, heats: Sequence[float]) -> list[Skeleton]:
        """Return the networks after a run for each heat. They do not depend on the threads."""
        runs = [(start, self._cooling(heat), self._moves, next(self._seeds)) for heat in heats]
        return Team(allowed_threads()).map(lambda run: self._walk(*run), runs)

    def settle(self, start: Skeleton) -> Skeleton:
        """Return the network after a run so cold that it only mends its start."""
        return self._walk(start, (3 * _COLD, _COLD), self._moves, next(self._seeds))

    def _cooling(self, heat: float) -> tuple[float, float]:
        """Return the first and the last temperature of a run. `heat` is that of a Steiner tree."""
        return min(_FOR_TRUNKS * heat, _HOTTEST) if self._has_trunks else heat, _COLD

    def stir(self, start: Skeleton, heat: float) -> Skeleton:
        """Return the network after a short run that is never cooled.

        Each tie within about `heat` falls either way.
        """
        return self._walk(start, (heat, heat), _MOVES_TO_STIR, next(self._seeds))

    def _walk(self, start: Skeleton, heats: tuple[float, float], each: int, seed: int) -> Skeleton:
        count, setting = self._supplies.terminals, self._setting
        tree = _binary(start, self._supplies, self._hub)
        work = annealing.make_work(tree, seed)
        moves = each * max(len(self._tiles[0]), 30)
        calls = -(-moves // _MOVES_PER_CALL) if count > 3 else 0
        for hot, cold in itertools.pairwise(np.geomspace(*heats, calls + 1)):
            annealing.settle_all(tree, setting, 5)
            for tile in itertools.takewhile(lambda _: not self._stopped(), self._tiles):
                stage = annealing.Stage(tile, moves // calls, hot, cold)
                annealing.anneal(tree, work, setting, stage)
            if self._stopped():
                break
        annealing.settle_all(tree, setting, 20)
        nodes = np.flatnonzero(tree.parent >= 0)
        edges = np.column_stack([nodes, tree.parent[nodes]])
        return route(tree.points, edges, 0 * nodes, self._supplies)


def _binary(skeleton: Skeleton, supplies: Supplies, root: int) -> annealing.Tree:
    """Return the same network with its terminals as leaves.

    A forest is tied together by empty edges.
    """
    count, size = supplies.terminals, 2 * supplies.terminals - 2
    order, above, _ = hang(skeleton.edges, len(skeleton.points), root)
    parent, children = np.full(size, -1), np.full((size, 2), -1)
    points, flows = np.zeros((size, 3)), np.zeros((size, supplies.loads.shape[1]))
    points[:count], flows[:count], made = skeleton.points[:count], supplies.loads, count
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
    return annealing.Tree(parent, children, points, flows, supplies.weights(flows), np.zeros(size))
