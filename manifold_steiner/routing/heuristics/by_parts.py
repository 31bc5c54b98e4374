"""The search for a topology on a graph, where the terminals are too many for one table.

The network is cut into connected parts. Each is a small problem of its own, on the nodes that are
nearest to it, and the flows at its cuts are loads. Whatever network solves that can take the part's
place. This is POPMUSIC (Taillard and Voss, 2002).
"""

from collections.abc import Callable
from contextlib import suppress
from contextvars import Context
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...problem.supplies import Supplies
from ...support.arrays import Array, group
from ...support.clock import Stopped
from ...support.team import Team, allowed_threads
from ..skeleton import Skeleton, hang
from .lumping import lumped
from .spanning import quick_tree, tree_on_graph
from .steiner_points import SteinerPoints

MOST_FOR_ONE_TABLE = 1000  # terminals; one table then has four candidate points for each
_COARSE_HEATS = 0.03, 0.08, 0.01
_SIZES = 40, 110, 60  # terminals in a part, in turn, so that each pass cuts elsewhere
_CANDIDATES_PER_TERMINAL = 16
_MOST_TWICE = 20_000  # terminals up to which a search makes two passes
_ROUNDING = 1e-14  # of the greatest load: what is left of the flows at a branch point
_REUSED = 1e-9  # of its length: the price of an edge that a coarser network has


class _Part(NamedTuple):
    pieces: Array  # of the network
    edges: Array  # of the graph, on which it may be built anew


class ByParts:
    """`edges` are as `SteinerPoints` takes them. Its networks have the graph's nodes as their
    points, and the graph's edges as their cells.
    """

    def __init__(
        self,
        edges: Array,
        lengths: Array,
        terminals: Array,
        supplies: Supplies,
        stopped: Callable[[], bool],
    ) -> None:
        self._edges, self._lengths, self._count = edges, lengths, int(edges.max()) + 1
        self._terminals, self._supplies, self._stopped = terminals, supplies, stopped
        shape = self._count, self._count
        self._links = sparse.csr_array((lengths.clip(1e-300), tuple(edges.T)), shape)
        self._passes = 0

    @cached_property
    def _best(self) -> Skeleton:
        """At first, the cheaper of the shortest tree and the one along a coarser network."""
        shortest = self._quick_tree(self._lengths)
        with suppress(Stopped):
            if (trunks := self._trunks()) is not None:
                prices = self._lengths.copy()
                prices[trunks] *= _REUSED
                return min(shortest, self._quick_tree(prices), key=self._cost)
        return shortest

    def anneal(self, *heats: float) -> Array:
        """Return the edges of the network, after a pass over its parts at the first few heats."""
        for heat in heats[: 2 if len(self._terminals) <= _MOST_TWICE else 1]:
            self._make_pass(heat)
        return np.sort(self._best.cells)

    def improved(self, used: Array, heat: float) -> Array:
        """Return the edges of a tree after one pass."""
        self._best = self._tree_on(used, self._lengths[used])
        return self.anneal(heat)

    def near_ties(self) -> list[Skeleton]:
        """Return none: no exact search can take so many terminals."""
        return []

    def _trunks(self) -> Array | None:
        """Return the edges of the network of a coarser problem, if there is one."""
        if (lumps := lumped(self._supplies, self._nearest_among)) is None:
            return None
        problem = self._edges, self._lengths, self._terminals[lumps.terminals], lumps.supplies
        return topology_search(*problem, lumps.hub, self._stopped).anneal(*_COARSE_HEATS)

    def _nearest_among(self, sample: Array) -> Array:
        return self._nearest_of(self._terminals[sample])[self._terminals]

    def _nearest_of(self, nodes: Array) -> Array:
        """Return, for each node of the graph, the place of the nearest among some; -1 for none."""
        nearest = dijkstra(self._links, False, nodes, True, min_only=True)[2]
        places = np.full(self._count + 1, -1)
        places[nodes] = np.arange(len(nodes))
        return places[nearest.clip(-1)]

    def _quick_tree(self, prices: Array) -> Skeleton:
        used = quick_tree(self._edges, prices, self._count, self._terminals)
        return self._tree_on(used, prices[used])

    def _tree_on(self, used: Array, prices: Array) -> Skeleton:
        """Return the network on some edges. Each of their cycles loses its dearest."""
        tables = self._edges[used], prices, used
        return tree_on_graph(np.arange(self._count), *tables, self._terminals, self._supplies)

    def _cost(self, tree: Skeleton) -> float:
        return float(self._supplies.weights(tree.flows) @ self._lengths[tree.cells])

    def _make_pass(self, heat: float) -> None:
        tree = self._best
        if self._stopped():
            return
        parts = self._parts(tree, _SIZES[self._passes % len(_SIZES)])
        self._passes += 1
        # In a context of its own, a part asks for no more threads or ranks.
        team = Team(allowed_threads())
        rebuilt = team.map(lambda part: Context().run(self._rebuilt, part, heat), parts)
        used = np.concatenate([part.cells for part in rebuilt])
        weights = self._supplies.weights(np.vstack([part.flows for part in rebuilt]))
        # The old pieces come last, and so only join a mass that a part has lost to rounding.
        used, weights = np.append(used, tree.cells), np.pad(weights, (0, len(tree.cells)))
        # Where two parts now cross, the lightest piece of the cycle goes, and else the longest.
        ranks = np.argsort(np.lexsort((self._lengths[used], -weights)))
        self._best = min(tree, self._tree_on(used, ranks), key=self._cost)

    def _parts(self, tree: Skeleton, size: int) -> list[_Part]:
        """Return parts with about so many terminals each, or fewer.

        A node of the graph goes with the nearest node of the network. A node at which parts meet
        is in each of them, but only one gets the nodes round it.
        """
        of_pieces = _cut_into_parts(tree, len(self._terminals), size)
        count = of_pieces.max() + 1
        of_nodes = np.full(len(tree.points) + 1, count)
        of_nodes[tree.edges] = of_pieces[:, None]
        of_ends = of_nodes[self._nearest_of(tree.points)][self._edges]
        # An edge across a border is in both parts, so that a way may begin at any of their cuts.
        keys = np.vstack([of_ends.T, np.full(len(of_ends), count)])
        keys[2, tree.cells] = of_pieces
        edge_starts, edges = group(keys.ravel(), count + 1)
        piece_starts, pieces = group(of_pieces, count)
        return [
            _Part(
                pieces[piece_starts[k] : piece_starts[k + 1]],
                np.unique(edges[edge_starts[k] : edge_starts[k + 1]] % len(of_ends)),
            )
            for k in range(count)
        ]

    def _rebuilt(self, part: _Part, heat: float) -> Skeleton:
        """Return the pieces of a cheaper network for a part, or else its own."""
        tree, pieces = self._best, part.pieces
        own = Skeleton(tree.points, tree.edges[pieces], tree.flows[pieces], tree.cells[pieces])
        if self._stopped():
            return own
        nodes, edges = np.unique(self._edges[part.edges], return_inverse=True)
        edges, lengths = edges.reshape(-1, 2), self._lengths[part.edges]
        loads = np.zeros((len(nodes), own.flows.shape[1]))
        np.add.at(
            loads, nodes.searchsorted(own.points[own.edges]), own.flows[:, None] * [[1], [-1]]
        )
        sizes = np.abs(loads).sum(axis=1)
        (terminals,) = np.nonzero(sizes > _ROUNDING * sizes.max())
        if len(terminals) < 3:
            return own
        supplies = replace(self._supplies, loads=loads[terminals])
        hub = int(sizes[terminals].argmax())
        most = _CANDIDATES_PER_TERMINAL * len(terminals)
        try:
            search = SteinerPoints(edges, lengths, terminals, supplies, hub, self._stopped, most)
            used = search.anneal(heat)
        except Stopped:
            return own
        tables = edges[used], lengths[used], part.edges[used]
        return min(own, tree_on_graph(nodes, *tables, terminals, supplies), key=self._cost)


def _cut_into_parts(tree: Skeleton, terminals: int, size: int) -> Array:
    """Return the part of each piece. A subtree becomes one as soon as it has `size` terminals."""
    order, parent, piece = hang(tree.edges, len(tree.points))
    below = order[parent[order] >= 0].tolist()
    above, held = parent.tolist(), (np.arange(len(parent)) < terminals).astype(int).tolist()
    for node in reversed(below):
        held[above[node]] += held[node] if held[node] < size else 1
    tops = list(range(len(parent)))  # the top node of the part of the pieces below each
    for node in below:
        if held[node] < size:
            tops[node] = tops[above[node]]
    labels = np.empty(len(tree.edges), np.int64)
    labels[piece[below]] = np.array(tops)[parent[below]]
    return np.unique(labels, return_inverse=True)[1]


def topology_search(
    edges: Array,
    lengths: Array,
    terminals: Array,
    supplies: Supplies,
    hub: int,
    stopped: Callable[[], bool],
) -> SteinerPoints | ByParts:
    """Return the search that suits so many terminals. It may raise `Stopped`."""
    if len(terminals) <= MOST_FOR_ONE_TABLE:
        return SteinerPoints(edges, lengths, terminals, supplies, hub, stopped)
    return ByParts(edges, lengths, terminals, supplies, stopped)
