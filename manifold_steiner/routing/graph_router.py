"""The tree on a graph."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..geometry.graph import Graph
from ..problem.traffic import Traffic
from ..support.arrays import Array
from .dynamic import Guide, Programme, clique_graph
from .router import EXHAUSTIVE, Hints, Router
from .spanning import quick_tree, tree_on_graph

_ROUNDINGS = 30  # a fractional flux mixes a few trees; random discounts draw each of them


class GraphRouter(Router):
    nodes: Array  # the graph's node under each node of the skeleton

    def __init__(
        self,
        graph: Graph,
        terminals: Array,
        traffic: Traffic,
        hub: int,
        stopped: Callable[[], bool],
    ) -> None:
        super().__init__(traffic, hub, stopped)
        self._graph, self._terminals = graph, terminals
        self._try_lengths(graph.lengths)

    def improve(self, hints: Hints) -> None:
        """Round the flux to trees, then recombine them by the dynamic programme."""
        if hints.use is None:
            return
        graph, random = self._graph, np.random.default_rng(0)
        guide = Guide(*self._guide(hints, len(graph.points)))
        bound = float((guide.supply * guide.potentials[self._terminals]).sum())
        for attempt in range(_ROUNDINGS):
            discount = hints.use.clip(0, 1) * (
                random.uniform(0.5, 1, len(hints.use)) if attempt else 1
            )
            self._try_lengths(graph.lengths * (1 - 0.999 * discount))
            if self.cost <= bound * (1 + 1e-8) or self.stopped():
                return
        cells = np.repeat(np.arange(len(graph.edges)), 2)
        cliques = clique_graph(graph.points, graph.lengths, False, cells, graph.edges.ravel())
        before = np.inf
        while self.cost < before:
            before = self.cost
            splits = self._splits(hints)
            programme = Programme(cliques, self._terminals, self.traffic, self.hub, splits)
            if programme.gather(guide, self.cost * (1 - 1e-12), self.stopped) < np.inf:
                skeleton, nodes, _ = programme.network()
                ends = nodes[skeleton.edges]
                self._try_edges(np.unique(skeleton.cells[ends[:, 0] != ends[:, 1]]))
        self.settled = self.traffic.terminals <= EXHAUSTIVE

    def _try_lengths(self, lengths: Array) -> None:
        graph = self._graph
        used = quick_tree(graph.edges, lengths, len(graph.points), self._terminals)
        self._try_edges(used)
        self._try_edges(np.flatnonzero(np.isin(graph.edges, graph.edges[used]).all(axis=1)))

    def _try_edges(self, used: Array) -> None:
        graph = self._graph
        numbers = np.arange(len(graph.points))
        tree = tree_on_graph(
            numbers, graph.edges[used], graph.lengths[used], used, self._terminals, self.traffic
        )
        if self._offer(tree, float(self.traffic.weights(tree.flows) @ graph.lengths[tree.cells])):
            self.nodes = tree.points
            self.skeleton = replace(tree, points=graph.points[tree.points])
