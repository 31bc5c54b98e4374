"""The network in space, where some lines are free. A piece on segment k has the cell k + 1.

A search on a graph of candidate points decides which lines to use, and where. With those places
held, the rest is a problem without lines. Then Newton's method lets them slide along their
segments.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...geometry.refinement.marking import bulk
from ...geometry.segments import along
from ...problem.supplies import NO_FLOW, Supplies
from ...support.arrays import Array
from ...support.kdtree import kd_tree
from ..heuristics.by_parts import topology_search
from ..heuristics.detours import Roads
from ..heuristics.fermat import NO_TABLE
from ..heuristics.spanning import tree_on_graph
from ..heuristics.topologies import Annealer, Neighbourhood
from ..skeleton import Skeleton
from .base import Hints
from .flat import HEATS, FlatRouter, Freedom
from .line_graph import LineGraph, line_graph, unit_costs

_SPARE = (
    60  # candidate points at random among the network's nodes, and as many along a relaxed flux
)
_INSIDE = 1e-3  # of a segment: Newton's method starts so far from its ends


class LinedRouter(FlatRouter):
    def __init__(
        self,
        places: Array,
        segments: Array,
        supplies: Supplies,
        hub: int,
        stopped: Callable[[], bool],
    ) -> None:
        super().__init__(places, supplies, hub, stopped)
        self._segments, self._random = segments, np.random.default_rng(0)

    def _weights(self, skeleton: Skeleton, supplies: Supplies) -> Array:
        return super()._weights(skeleton, supplies) * unit_costs(skeleton.cells)

    @property
    def price(self) -> float:
        return float(self.piece_costs(self.skeleton)[self.skeleton.cells == 0].sum())

    def start(self) -> None:
        super().start()
        self.improve(Hints())

    def resume(self, earlier: Skeleton) -> None:
        super().resume(earlier)
        self.improve(Hints())  # which finds its ways onto the lines again

    def search_by_heuristics(self, hints: Hints) -> None:
        spots = np.zeros((0, 3))
        if hints.mesh is not None and hints.use is not None:
            spots = hints.mesh.centres[bulk(hints.use * hints.mesh.diameters**2, 0.9)]
        for heat in HEATS:
            candidates = (
                self.skeleton.points,
                self._between(),
                self._random.permutation(spots)[:_SPARE],
            )
            graph = line_graph(np.vstack(candidates), self._segments)
            terminals = np.arange(self.supplies.terminals)
            annealer = topology_search(
                graph.edges, graph.prices, terminals, self.supplies, self.hub, self.stopped
            )
            found = self._try(self._forest(graph, annealer.anneal(heat)))
            self._try(self._rebuilt(found, heat))

    def _between(self) -> Array:
        """Return random places, each among a few nodes that are near each other."""
        nodes, random = self.skeleton.points, self._random
        near = kd_tree(nodes).query(random.choice(nodes, _SPARE), min(4, len(nodes)))[1]
        return np.einsum(
            "sk,skx->sx", random.dirichlet(np.ones(near.shape[1]), _SPARE), nodes[near]
        )

    def _forest(self, graph: LineGraph, links: Array | slice = slice(None)) -> Skeleton:
        tables = graph.edges[links], graph.prices[links], graph.cells[links]
        return tree_on_graph(
            graph.points, *tables, np.arange(self.supplies.terminals), self.supplies
        )

    def _rebuilt(self, skeleton: Skeleton, heat: float) -> Skeleton:
        """Return the network with its new pieces annealed again, between the terminals and its ways
        onto the lines.
        """
        points, reused = skeleton.points, skeleton.cells > 0
        loads = np.pad(self.supplies.loads, ((0, len(points) - self.supplies.terminals), (0, 0)))
        np.add.at(loads, skeleton.edges[reused], skeleton.flows[reused, None] * [[-1], [1]])
        amounts = np.abs(loads).sum(axis=1)
        (ends,) = np.nonzero(amounts > NO_FLOW)
        if len(ends) < 3:
            return skeleton
        order = np.append(ends, np.flatnonzero(amounts <= NO_FLOW))
        new = skeleton.keep(~reused, len(points))
        start = replace(new, points=points[order], edges=np.argsort(order)[new.edges])
        supplies = replace(self.supplies, loads=loads[ends])
        hub = int(amounts[ends].argmax())
        near = Neighbourhood.of_places(points[ends])
        found = Annealer(near, NO_TABLE, supplies, hub, self.stopped).run(start, heat)

        joined = np.vstack([points, found.points[len(ends) :]])
        numbers = np.append(ends, np.arange(len(points), len(joined)))
        edges = np.vstack([skeleton.edges[reused], numbers[found.edges]])
        return self._forest(
            LineGraph(joined, edges, np.append(skeleton.cells[reused], found.cells))
        )

    def _roads(self) -> Roads:
        plain = super()._roads()
        points, links, cells = line_graph(plain.points, self._segments)
        graph = LineGraph(points, np.vstack([plain.edges, links]), np.append(plain.cells, cells))
        return Roads(plain.skeleton, plain.nodes, points, graph.edges, graph.prices, graph.cells)

    def _freedom(self, skeleton: Skeleton, terminals: int) -> Freedom:
        """Return where the nodes may go.

        A node on one segment slides along it, and one on two stays. The others lie in a simplex
        round all that there is.
        """
        points, reused = skeleton.points, skeleton.cells > 0
        ends, homes = skeleton.edges[reused], skeleton.cells[reused, None] - 1
        least, most = np.full(len(points), len(self._segments)), np.full(len(points), -1)
        np.minimum.at(least, ends, homes)
        np.maximum.at(most, ends, homes)
        counts = np.select([most < 0, least == most], [3, 1], 0)
        counts[:terminals] = 0

        reach = max(np.abs(points).max(), np.abs(self._segments).max()) + 1
        base = np.where(counts[:, None] == 3, -reach, points)
        basis = np.tile(6 * reach * np.eye(3), (len(points), 1, 1))
        start, sliding = (points - base) / (6 * reach), counts == 1
        segments = self._segments[most[sliding]]
        base[sliding], basis[sliding, 0] = segments[:, 0], segments[:, 1] - segments[:, 0]
        start[sliding, 0] = along(segments, points[sliding]).clip(_INSIDE, 1 - _INSIDE)
        return Freedom(base, basis, counts, True, start)
