"""The network in the plane or in space: straight pieces, with the topology found by annealing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ...problem.supplies import Supplies
from ...support.arrays import Array, lengths
from ...support.kdtree import kd_tree
from ..heuristics.crossover import best_of
from ..heuristics.detours import Roads
from ..heuristics.fermat import NO_TABLE
from ..heuristics.spanning import rounded_tree, spanning_trees, tree_on_graph
from ..heuristics.topologies import COLD, Annealer
from ..polishing import newton
from ..skeleton import Skeleton, divided, hang, merge_within_cells, route
from .base import Hints, Router

HEATS = 0.03, 0.01, 0.08  # as shares of the cost of a nearby edge
# The runs of one search, two at a time. Each mends some regions, and fewer than the last.
_PAIRS_OF_HEATS = (0.03, 0.01), (0.08, 0.03), (0.01, 0.08)
_EASY = 7  # terminals: so many runs find every optimum tested
_FEW = 300  # terminals up to which the first network can afford a hot run too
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
    has_exact_search = False  # its branch points are on no graph

    def __init__(
        self, places: Array, supplies: Supplies, hub: int, stopped: Callable[[], bool]
    ) -> None:
        super().__init__(supplies, hub, stopped)
        self._places, apart = places, cdist(places, places)
        self._annealer = Annealer(apart, NO_TABLE, supplies, hub, stopped)
        for edges in spanning_trees(apart, hub, supplies):
            self._offer(route(places, edges, np.zeros(len(edges), np.int64), supplies))

    def piece_costs(self, skeleton: Skeleton) -> Array:
        return self._weights(skeleton, self.supplies) * skeleton.lengths

    def _weights(self, skeleton: Skeleton, supplies: Supplies) -> Array:
        return supplies.weights(skeleton.flows)

    def vertices_along(self, points: Array) -> Array:
        first, second = self.skeleton.points[self.skeleton.edges.T]
        return kd_tree(points).query(np.linspace(first, second, 7, axis=1))[1]

    def start(self) -> None:
        self._anneal(HEATS[:2])
        if len(self._places) <= _FEW:
            self._anneal(HEATS[2:])

    def resume(self, earlier: Skeleton) -> None:
        count = len(self._places)
        points = np.vstack([self._places, earlier.points[count:]])
        # Its own edges come first. Others join its trees, should their masses no longer balance.
        others = next(spanning_trees(cdist(self._places, self._places), self.hub, self.supplies))
        links = np.sort(np.vstack([earlier.edges, others]), axis=1)
        edges, first = np.unique(links, axis=0, return_index=True)
        prices = 1.0 + (first >= len(earlier.edges))
        tree = tree_on_graph(points, edges, prices, 0 * first, np.arange(count), self.supplies)
        self._try(self._annealer.run(merge_within_cells(tree, count), 3 * COLD))

    def search_by_heuristics(self, hints: Hints) -> None:
        if hints.use is not None and hints.mesh is not None:
            rounded = rounded_tree(hints.mesh, hints.terminals, hints.use, self.supplies)
            rounded = replace(rounded, cells=0 * rounded.cells)
            rounded = merge_within_cells(rounded, len(self._places))
            self._try(self._annealer.run(rounded, 3 * COLD))
        for heats in _PAIRS_OF_HEATS if len(self._places) > 3 else ():
            if not self.stopped():
                self._anneal(heats)
        self.settled = len(self._places) <= _EASY and not self.stopped()

    def _anneal(self, heats: Sequence[float]) -> None:
        """Try the network after a run for each heat. The runs go side by side."""
        for candidate in self._annealer.run_each(self.skeleton, heats):
            self._try(candidate)

    def _try(self, candidate: Skeleton) -> Skeleton:
        """Cross it with the best network. Returns it as it was polished for that."""
        polish = partial(self._polish, supplies=self.supplies)
        candidate = polish(candidate)
        self._offer(best_of((self.skeleton, candidate), self.piece_costs, polish, self.supplies))
        return candidate

    def _roads(self) -> Roads:
        skeleton = divided(self.skeleton, np.full(len(self.skeleton.edges), 4))
        loads = self.supplies.loads
        points, nodes = skeleton.points, np.arange(len(skeleton.points))
        near = kd_tree(points).query(points, [*range(2, min(_LINKS, len(points)) + 1)])[1]
        direct = np.column_stack([loads.argmax(axis=0), loads.argmin(axis=0)])
        links = np.column_stack([np.repeat(nodes, near.shape[1]), near.ravel()])
        edges = np.vstack([skeleton.edges, direct, links])
        cells = np.pad(skeleton.cells, (0, len(edges) - len(skeleton.edges)))
        return Roads(skeleton, nodes, points, edges, lengths(np.subtract(*points[edges.T])), cells)

    def _polish(self, skeleton: Skeleton, supplies: Supplies) -> Skeleton:
        """Optimise the branch points to full precision, merging those that meet."""
        skeleton = merge_within_cells(skeleton, supplies.terminals)
        skeleton = self._optimise(skeleton, supplies, 1e-2 * float(skeleton.lengths.mean()))
        skeleton = skeleton.contract(skeleton.lengths < _COLLAPSED, supplies.terminals)
        return self._optimise(skeleton, supplies, 1e-9)

    def _optimise(self, skeleton: Skeleton, supplies: Supplies, first: float) -> Skeleton:
        order, parent, piece = hang(skeleton.edges, len(skeleton.points))
        weights = self._weights(skeleton, supplies)[piece]
        base, basis, counts, confined, start = self._freedom(skeleton, supplies.terminals)
        no_metric = np.zeros((0, 3, 3))
        forest = newton.Forest(order, parent, weights, base, basis, counts, confined, no_metric)
        return replace(skeleton, points=newton.optimise(forest, start, first, 1e-15))

    def _freedom(self, skeleton: Skeleton, terminals: int) -> Freedom:
        nodes = len(skeleton.points)
        basis = np.tile(np.eye(3), (nodes, 1, 1))
        counts = 3 * (np.arange(nodes) >= terminals)
        return Freedom(skeleton.points, basis, counts, False, np.zeros((nodes, 3)))
