"""The tree on a graph."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np

from ...geometry.graph import Graph
from ...problem.limits import MANY_TERMINALS
from ...problem.supplies import Supplies
from ...support.arrays import Array
from ...support.team import allowed_threads
from ..exact.dynamic import Programme, graph_of_edges
from ..exact.rule import EXHAUSTIVE
from ..exact.sampling import Links
from ..heuristics.by_parts import MOST_FOR_ONE_TABLE, ByParts, topology_search
from ..heuristics.crossover import best_of
from ..heuristics.detours import Roads
from ..heuristics.exchange import Exchange
from ..heuristics.spanning import quick_tree
from ..heuristics.steiner_points import MOST_CANDIDATES, SteinerPoints
from ..rivals.difference import Sieve
from ..rivals.on_graph import ExactSearch, Sketcher
from ..skeleton import Skeleton
from .base import Hints, Router

# Of the annealer. Where the weights are nearly equal, only a hot run leaves a local optimum.
_HEATS, _ROUNDS = (0.03, 0.25, 0.1), 4
_MOST_EDGES_FOR_ANNEALING = 20_000  # per terminal; with more, the exact search is as quick
_ROUNDINGS = 30  # a fractional flux mixes a few trees; random discounts draw each of them
# On a large graph, a search also starts from so many trees for lengths with this factor of noise.
_RESTARTS, _NOISE = 3, 3.0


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
        self._cliques = graph_of_edges(graph)
        self._exchange = Exchange(self._cliques, terminals, supplies, stopped)
        self._random = np.random.default_rng(0)
        self._try_lengths(graph.lengths)

    def piece_costs(self, skeleton: Skeleton) -> Array:
        return self.supplies.weights(skeleton.flows) * self._graph.lengths[skeleton.cells]

    def vertices_along(self, points: Array) -> Array:
        return self.nodes[self.skeleton.edges]

    @property
    def _is_large(self) -> bool:
        """Whether the annealer knows only some of the nodes, so that its trees need exchanges."""
        return len(self._graph.points) > MOST_CANDIDATES

    @cached_property
    def _steiner_points(self) -> SteinerPoints | ByParts | None:
        graph, count = self._graph, self.supplies.terminals
        if count <= 3 or len(graph.edges) >= _MOST_EDGES_FOR_ANNEALING * count:
            return None
        arguments = self._terminals, self.supplies, self.hub, self.stopped
        return topology_search(graph.edges, graph.lengths, *arguments)

    @property
    def _has_many_masses(self) -> bool:
        """Whether trunks decide the cost, so that no short tree is worth a start."""
        supplies = self.supplies
        is_branched = not supplies.tariff.is_flat() and supplies.loads.shape[1] == 1
        return is_branched and supplies.terminals > MANY_TERMINALS

    @cached_property
    def _by_parts(self) -> ByParts:
        graph = self._graph
        return ByParts(graph.edges, graph.lengths, self._terminals, self.supplies, self.stopped)

    def start(self) -> None:
        if not self._is_large:
            self.anneal(*_HEATS)
        elif self._has_many_masses:
            self.anneal(_HEATS[0])
            self._anneal_parts(passes=4 if self.supplies.terminals <= MOST_FOR_ONE_TABLE else 1)
        else:
            self._polished(self.skeleton.cells)

    def resume(self, earlier: Skeleton) -> None:
        lengths = self._graph.lengths.copy()
        lengths[earlier.cells] = 0.0
        self._try_lengths(lengths)

    def anneal(self, *heats: float) -> None:
        """Search for a better topology, once at each heat. It may raise `Stopped`."""
        if self._steiner_points is not None:
            for heat in heats:
                self._cross(self._steiner_points.anneal(heat))

    def _anneal_parts(self, passes: int) -> None:
        """Search each part of the tree on its own, where all the nodes can be branch points."""
        for _ in range(passes):
            self._try_edges(self._by_parts.improved(self.skeleton.cells, _HEATS[0]))

    def _cross(self, used: Array) -> None:
        """Try the tree on some edges, and its child with the best tree so far."""
        parents = self.skeleton, self._polished(used)
        best_of(parents, self.piece_costs, lambda tree: self._polished(tree.cells), self.supplies)

    def search_by_heuristics(self, hints: Hints) -> None:
        graph, random = self._graph, np.random.default_rng(0)
        use = np.zeros(len(graph.edges)) if hints.use is None else hints.use
        for attempt in range((1 if self._has_many_masses else _ROUNDINGS) * use.any()):
            discount = use.clip(0, 1) * (random.uniform(0.5, 1, len(use)) if attempt else 1)
            self._try_lengths(graph.lengths * (1 - 0.999 * discount))
            if self._is_done(hints):
                return
        if self.supplies.terminals <= EXHAUSTIVE or (self._is_large and not hints.is_needed):
            return
        if self._is_large and self._has_many_masses:
            self._anneal_parts(passes=2)
            return
        if self._is_large:
            self._restart(graph.lengths * (1 - 0.999 * use.clip(0, 1)))
            for _ in range(_RESTARTS):
                self._restart(graph.lengths * self._random.uniform(1, _NOISE, len(use)))
        self.anneal(*_HEATS * (1 if self._is_large else _ROUNDS))

    def _restart(self, lengths: Array) -> None:
        """Cross the best tree with the quick tree for other lengths, if there is time."""
        if not self.stopped():
            self._cross(self._quick_tree(lengths))

    def _is_done(self, hints: Hints) -> bool:
        """Return whether a relaxed solution has proved the tree optimal, or time is up."""
        bound = 0.0 if hints.proof is None else hints.proof.bound
        return hints.use is not None and (self.cost <= bound * (1 + 1e-8) or self.stopped())

    def search_exactly(self, hints: Hints) -> None:
        if self._is_done(hints):
            return
        guide = self._guide(hints, len(self._graph.points))
        before = np.inf
        while self.cost < before:
            before = self.cost
            splits = self._splits(hints, [self.skeleton])
            programme = Programme(
                self._cliques, self._terminals, self.supplies, self.hub, splits, allowed_threads()
            )
            if programme.gather(guide, self.cost * (1 - 1e-12), self.stopped) < np.inf:
                skeleton, nodes, _ = programme.network()
                ends = nodes[skeleton.edges]
                self._try_edges(np.unique(skeleton.cells[ends[:, 0] != ends[:, 1]]))
        self.settled = self.supplies.terminals <= EXHAUSTIVE and not self.stopped()

    def rivals(self, hints: Hints | None, count: int, sieve: Sieve) -> Iterator[Self]:
        graph, supplies = self._graph, self.supplies
        links = Links(graph.edges, graph.lengths, np.arange(len(graph.edges)))
        sketcher = Sketcher(self._cliques, links, self._terminals, supplies, self.stopped)
        own = replace(self.skeleton, points=self.nodes)
        others = *sketcher.by_exchange(own, count), *sketcher.by_closure(own)
        sketches = [self._shortened(tree, own) for tree in others]
        exact = None
        if hints is not None and self._may_search_exactly(hints):
            guide = self._guide(hints, len(graph.points))
            exact = ExactSearch(self._splits(hints, [self.skeleton]), self.hub, guide, self.cost)
        for use in hints.draws() if hints is not None else ():
            drawn = self._quick_tree(graph.lengths * (1 - 0.999 * use.clip(0, 1)))
            sketches.append(self._shortened(self._tree_on(drawn), own))
        for sketch in islice(sketcher.ranked(sketches, exact), 4 * count):
            rival = self._blank()
            rival._try_edges(sketch.cells)
            yield rival

    def _shortened(self, tree: Skeleton, own: Skeleton) -> Skeleton:
        """Return a network on the graph's nodes with each leg on a shortest way, unless that would
        make it its `own` network again.
        """
        taut = self._exchange.following(tree, tree.points)
        return tree if taut is None or np.isin(taut.cells, own.cells).all() else taut

    def are_different(self, first: Self, second: Self) -> bool:
        """Return whether they use other edges. On a graph, each cycle goes round a hole."""
        return len(np.setxor1d(first.skeleton.cells, second.skeleton.cells)) > 0

    def _roads(self) -> Roads:
        graph, skeleton = self._graph, self.skeleton
        cells = np.append(skeleton.cells, np.arange(len(graph.edges)))
        edges = np.vstack([self.nodes[skeleton.edges], graph.edges])
        return Roads(skeleton, self.nodes, graph.points, edges, graph.lengths[cells], cells)

    def _adopt(self, skeleton: Skeleton, nodes: Array) -> None:
        if self._offer(skeleton):
            self.nodes = nodes

    def _quick_tree(self, lengths: Array) -> Array:
        return quick_tree(self._graph.edges, lengths, len(self._graph.points), self._terminals)

    def _try_lengths(self, lengths: Array) -> None:
        self._try_near(self._quick_tree(lengths))

    def _polished(self, used: Array) -> Skeleton:
        """Try the best tree near some edges, and return it."""
        tree = self._try_near(used)
        if not self._is_large or self._has_many_masses:
            return tree
        return self._try_edges(self._exchange.improved(self._tree_on(tree.cells)).cells)

    def _try_near(self, used: Array) -> Skeleton:
        """Try some edges, and then all the edges between their nodes. Returns the better tree."""
        edges = self._graph.edges
        among = np.flatnonzero(np.isin(edges, edges[used]).all(axis=1))
        trees = map(self._try_edges, (used, among))
        return min(trees, key=lambda tree: self.piece_costs(tree).sum())

    def _tree_on(self, used: Array) -> Skeleton:
        return self._exchange.tree_on(self._graph.edges[used], used)

    def _try_edges(self, used: Array) -> Skeleton:
        tree = self._tree_on(used)
        skeleton = replace(tree, points=self._graph.points[tree.points])
        self._adopt(skeleton, tree.points)
        return skeleton
