"""The tree on a graph."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...geometry.graph import Graph
from ...problem.supplies import Supplies
from ...support.arrays import Array
from ..exact.dynamic import Programme, clique_graph
from ..exact.rule import EXHAUSTIVE
from ..heuristics.crossover import best_of
from ..heuristics.detours import Roads
from ..heuristics.spanning import quick_tree, tree_on_graph
from ..heuristics.steiner_points import SteinerPoints
from ..skeleton import Skeleton
from .base import Hints, Router

# Of the annealer. Where the weights are nearly equal, only a hot run leaves a local optimum.
_HEATS, _ROUNDS = (0.03, 0.25, 0.1), 4
_MOST_EDGES_FOR_ANNEALING = (
    20_000  # per terminal; with fewer terminals, the exact search is as quick
)
_ROUNDINGS = 30  # a fractional flux mixes a few trees; random discounts draw each of them


class GraphRouter(Router):
    nodes: Array  # the graph's node under each node of the skeleton

    def __init__(
        self,
        graph: Graph,
        terminals: Array,
        supplies: Supplies,
        hub: int,
        stopped: Callable[[], bool],
    ) -> None:
        super().__init__(supplies, hub, stopped)
        self._graph, self._terminals = graph, terminals
        self._steiner_points: SteinerPoints | None = None
        self._try_lengths(graph.lengths)

    def piece_costs(self, skeleton: Skeleton) -> Array:
        return self.supplies.weights(skeleton.flows) * self._graph.lengths[skeleton.cells]

    def vertices_along(self, points: Array) -> Array:
        return self.nodes[self.skeleton.edges]

    def start(self) -> None:
        graph, arguments = self._graph, (self._terminals, self.supplies, self.hub, self.stopped)
        count = self.supplies.terminals
        if count > 3 and len(graph.edges) < _MOST_EDGES_FOR_ANNEALING * count:
            self._steiner_points = SteinerPoints(graph.edges, graph.lengths, *arguments)
            self._anneal(1)

    def resume(self, earlier: Skeleton) -> None:
        lengths = self._graph.lengths.copy()
        lengths[earlier.cells] = 0.0
        self._try_lengths(lengths)

    def _anneal(self, rounds: int) -> None:
        if self._steiner_points is None:
            return
        for heat in _HEATS * rounds:
            parents = self.skeleton, self._try_near(self._steiner_points.anneal(heat))
            # Each tree that is tried is offered too, with its nodes.
            best_of(parents, self.piece_costs, lambda s: self._try_near(s.cells), self.supplies)

    def search_by_heuristics(self, hints: Hints) -> None:
        graph, random = self._graph, np.random.default_rng(0)
        use = np.zeros(len(graph.edges)) if hints.use is None else hints.use
        for attempt in range(_ROUNDINGS * use.any()):
            discount = use.clip(0, 1) * (random.uniform(0.5, 1, len(use)) if attempt else 1)
            self._try_lengths(graph.lengths * (1 - 0.999 * discount))
            if self._is_done(hints):
                return
        if self.supplies.terminals > EXHAUSTIVE:
            self._anneal(_ROUNDS)

    def _is_done(self, hints: Hints) -> bool:
        """Return whether a relaxed solution has proved the tree optimal, or time is up."""
        bound = 0.0 if hints.proof is None else hints.proof.bound
        return hints.use is not None and (self.cost <= bound * (1 + 1e-8) or self.stopped())

    def search_exactly(self, hints: Hints) -> None:
        if self._is_done(hints):
            return
        graph = self._graph
        guide = self._guide(hints, len(graph.points))
        cells = np.repeat(np.arange(len(graph.edges)), 2)
        cliques = clique_graph(graph.points, graph.lengths, None, cells, graph.edges.ravel())
        before = np.inf
        while self.cost < before:
            before = self.cost
            splits = self._splits(hints, [self.skeleton])
            programme = Programme(
                cliques, self._terminals, self.supplies, self.hub, splits, hints.threads
            )
            if programme.gather(guide, self.cost * (1 - 1e-12), self.stopped) < np.inf:
                skeleton, nodes, _ = programme.network()
                ends = nodes[skeleton.edges]
                self._try_edges(np.unique(skeleton.cells[ends[:, 0] != ends[:, 1]]))
        self.settled = self.supplies.terminals <= EXHAUSTIVE

    def _roads(self) -> Roads:
        graph, skeleton = self._graph, self.skeleton
        cells = np.append(skeleton.cells, np.arange(len(graph.edges)))
        edges = np.vstack([self.nodes[skeleton.edges], graph.edges])
        return Roads(skeleton, self.nodes, graph.points, edges, graph.lengths[cells], cells)

    def _adopt(self, skeleton: Skeleton, nodes: Array) -> None:
        if self._offer(skeleton):
            self.nodes = nodes

    def _try_lengths(self, lengths: Array) -> None:
        graph = self._graph
        self._try_near(quick_tree(graph.edges, lengths, len(graph.points), self._terminals))

    def _try_near(self, used: Array) -> Skeleton:
        """Try some edges, and then all the edges between their nodes. Returns the better tree."""
        edges = self._graph.edges
        among = np.flatnonzero(np.isin(edges, edges[used]).all(axis=1))
        trees = map(self._try_edges, (used, among))
        return min(trees, key=lambda tree: self.piece_costs(tree).sum())

    def _try_edges(self, used: Array) -> Skeleton:
        graph = self._graph
        numbers = np.arange(len(graph.points))
        tree = tree_on_graph(
            numbers, graph.edges[used], graph.lengths[used], used, self._terminals, self.supplies
        )
        skeleton = replace(tree, points=graph.points[tree.points])
        self._adopt(skeleton, tree.points)
        return skeleton
