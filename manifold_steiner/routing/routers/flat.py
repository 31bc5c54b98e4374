"""The network in the plane or in space: straight pieces, with the topology found by annealing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, takewhile
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from ...problem.supplies import Supplies
from ...support.arrays import Array, lengths
from ...support.kdtree import kd_tree
from ..heuristics.crossover import best_of
from ..heuristics.detours import Roads
from ..heuristics.fermat import NO_TABLE
from ..heuristics.lumping import lumped
from ..heuristics.spanning import (
    rounded_tree,
    shortest_spanning_tree,
    spanning_trees,
    tree_on_graph,
)
from ..heuristics.topologies import Annealer, Neighbourhood
from ..polishing import newton
from ..rivals import in_open
from ..rivals.difference import Sieve
from ..skeleton import Skeleton, as_chords, divided, hang, merge_within_cells, route
from .base import Hints, Router

HEATS = 0.03, 0.01, 0.08  # as shares of the cost of a nearby edge
# The runs of one search, two at a time. Each mends some regions, and fewer than the last.
_PAIRS_OF_HEATS = (0.03, 0.01), (0.08, 0.03), (0.01, 0.08)
_EASY = 7  # terminals: so many runs find every optimum tested
_FEW = 300  # terminals up to which the first network can afford a hot run too
_AFFORDABLE = 6000  # terminals times pairs of runs, in a search after the first
_MOST_TABULATED = 1000  # terminals, for a table of all their distances
_HEAD_START = 1.1  # twigs that are not yet annealed make a network seem dearer by about this
_LINKS = 60  # from each node to its nearest, on which a pair may take a detour
_ANY_DIRECTION = 0.31, 0.57, 0.83  # along which no two networks are likely to look alike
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
        self._places = places
        self._annealer = Annealer(Neighbourhood.of_places(places), NO_TABLE, supplies, hub, stopped)
        if len(places) <= _MOST_TABULATED:
            trees = [*spanning_trees(cdist(places, places), hub, supplies)]
        else:
            trees = [shortest_spanning_tree(places)]
        self._shortest = trees[0]
        for edges in trees:
            self._offer(route(places, edges, np.zeros(len(edges), np.int64), supplies))

    def piece_costs(self, skeleton: Skeleton) -> Array:
        return self._weights(skeleton, self.supplies) * skeleton.lengths

    def _weights(self, skeleton: Skeleton, supplies: Supplies) -> Array:
        return supplies.weights(skeleton.flows)

    def vertices_along(self, points: Array) -> Array:
        first, second = self.skeleton.points[self.skeleton.edges.T]
        return kd_tree(points).query(np.linspace(first, second, 7, axis=1))[1]

    def start(self) -> None:
        if len(self._places) > _FEW and (grown := self._grown_from_lumps()) is not None:
            is_ahead = self.piece_costs(grown).sum() < _HEAD_START * self.cost
            self._anneal(HEATS[:2], grown if is_ahead else None)
        else:
            self._anneal(HEATS[:2])
        if len(self._places) <= _FEW:
            self._anneal(HEATS[2:])

    def _grown_from_lumps(self) -> Skeleton | None:
        """Return the network of a coarser problem, with each other terminal linked to its nearest
        node; None if there is no such problem.
        """
        places, count = self._places, len(self._places)
        lumps = lumped(self.supplies, lambda sample: kd_tree(places[sample]).query(places)[1])
        if lumps is None:
            return None
        coarse = FlatRouter(places[lumps.terminals], lumps.supplies, lumps.hub, self.stopped)
        coarse.start()
        trunks, branch_points = coarse.skeleton, coarse.skeleton.points[len(lumps.terminals) :]
        numbers = np.append(lumps.terminals, count + np.arange(len(branch_points)))
        others = np.setdiff1d(np.arange(count), lumps.terminals)
        twigs = np.column_stack([others, numbers[kd_tree(trunks.points).query(places[others])[1]]])
        grown = self._on_edges(branch_points, np.vstack([numbers[trunks.edges], twigs]))
        self._offer(grown)
        return grown

    def resume(self, earlier: Skeleton) -> None:
        tree = self._on_edges(earlier.points[len(self._places) :], earlier.edges)
        self._try(self._annealer.settle(tree))

    def _on_edges(self, branch_points: Array, edges: Array) -> Skeleton:
        """Return the network on some edges between the terminals and more points.

        The shortest tree's edges join its trees, should their masses not balance.
        """
        points, count = np.vstack([self._places, branch_points]), len(self._places)
        links = np.vstack([edges, self._shortest])
        is_added = np.arange(len(links)) >= len(edges)
        prices, cells = 1.0 + is_added, np.zeros(len(links), np.int64)
        tree = tree_on_graph(points, links, prices, cells, np.arange(count), self.supplies)
        return merge_within_cells(tree, count)

    def search_by_heuristics(self, hints: Hints) -> None:
        if hints.use is not None and hints.mesh is not None:
            self._try(self._annealer.settle(self._rounded(hints, hints.use)))
        rounds = _AFFORDABLE // len(self._places) if len(self._places) > 3 else 0
        for heats in _PAIRS_OF_HEATS[:rounds]:
            if not self.stopped():
                self._anneal(heats)
        self.settled = len(self._places) <= _EASY and not self.stopped()

    def _rounded(self, hints: Hints, use: Array) -> Skeleton:
        """Return the topology that follows a relaxed flux."""
        assert hints.mesh is not None
        rounded = rounded_tree(hints.mesh, hints.terminals, use, self.supplies)
        return as_chords(rounded, len(self._places))

    def rivals(self, hints: Hints | None, count: int, sieve: Sieve) -> Iterator[Self]:
        draws = hints.draws() if hints is not None and hints.mesh is not None else ()
        drawn = (self._rounded(hints, use) for use in draws if hints is not None)
        polish = partial(self._polish, supplies=self.supplies)
        weights = partial(self._weights, supplies=self.supplies)
        tries = count * (2 if len(self._places) <= _FEW else 1)
        sketches = chain(drawn, in_open.by_exchange(self.skeleton, self.supplies, tries))
        found = {}  # a sketch says little of its cost, and to pull one taut takes only a moment
        for sketch in takewhile(lambda _: not self.stopped(), sketches):
            rival = self._blank()
            rival._offer(in_open.descended(sketch, self.supplies, polish, weights))
            middles = rival.skeleton.points[rival.skeleton.edges].mean(axis=1)
            found[np.sort(middles @ _ANY_DIRECTION).round(6).tobytes()] = rival
        yield from sorted(found.values(), key=lambda rival: rival.cost)

    def _anneal(self, heats: Sequence[float], start: Skeleton | None = None) -> None:
        """Try the network after a run for each heat, by default from the best one.

        The runs go side by side.
        """
        for candidate in self._annealer.run_each(start or self.skeleton, heats):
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
        if supplies.terminals > _MOST_TABULATED:
            # The annealer has left them near their best, and on a terminal where that is best.
            # Merged there, they cut the network into parts that Newton's method takes one by one.
            skeleton = skeleton.contract(skeleton.lengths == 0, supplies.terminals)
            if self.stopped():
                return skeleton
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
