"""The search where the exact one is too dear: candidate networks, each pulled taut, and crossed."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...geometry.mesh import Mesh
from ...problem.supplies import Supplies
from ...support.arrays import Array
from ...support.kdtree import kd_tree
from ..exact.sampling import links_of, sample
from ..heuristics.by_parts import ByParts, topology_search
from ..heuristics.crossover import best_of
from ..heuristics.exchange import Exchange
from ..heuristics.spanning import quick_tree, rounded_tree, tree_on_graph
from ..heuristics.steiner_points import SteinerPoints
from ..polishing.straighten import straighten
from ..polishing.tightening import piece_costs_on
from ..skeleton import Skeleton

# By the dimension: the most cells for two samples on an edge, and for one.
_MOST_CELLS = {2: (25_000, 200_000), 3: (1500, 100_000)}
# Many terminals allow one sample on more cells, up to about 3 GB of links.
_CELLS_PER_TERMINAL, _MOST_FOR_TERMINALS = 20, 500_000


def samples_per_edge(mesh: Mesh, terminals: int) -> int:
    """Return how many samples on each edge a graph of all of a mesh has room for."""
    for_terminals = min(_CELLS_PER_TERMINAL * terminals, _MOST_FOR_TERMINALS)
    rooms = np.maximum(_MOST_CELLS[mesh.dimension], [0, for_terminals])
    return int((len(mesh.cells) <= rooms).sum())


class CandidatePool:
    """Every network here lies on the one `mesh`, so that any two can be crossed."""

    def __init__(
        self,
        mesh: Mesh,
        terminals: Array,
        supplies: Supplies,
        hub: int,
        stopped: Callable[[], bool],
    ) -> None:
        self.mesh, self._terminals, self._supplies = mesh, terminals, supplies
        self._hub, self._stopped = hub, stopped
        samples = sample(mesh, np.arange(len(mesh.cells)), samples_per_edge(mesh, len(terminals)))
        self._graph, self._links = samples.graph, links_of(samples.graph)
        self._nodes = np.searchsorted(samples.vertices, terminals)
        self.best: Skeleton | None = None
        self._last = np.zeros(0)

    @cached_property
    def _steiner_points(self) -> SteinerPoints | ByParts:
        arguments = self._nodes, self._supplies, self._hub, self._stopped
        return topology_search(self._links.edges, self._links.prices, *arguments)

    def anneal(self, *heats: float) -> None:
        used = self._steiner_points.anneal(*heats)
        if np.array_equal(used, self._last):
            return
        self._last = used
        self._take_links(used)

    def span(self, factors: Array | float = 1.0) -> None:
        """Try the quick tree on the samples, as if each cell's cost had a factor."""
        edges, prices, cells = self._links
        prices = prices * np.broadcast_to(factors, len(self.mesh.cells))[cells]
        self._take_links(quick_tree(edges, prices, len(self._graph.points), self._nodes))

    def imitate(self, guide: Skeleton) -> None:
        """Try the network that has the legs of a guide, which may leave the mesh."""
        nodes = kd_tree(self._graph.points, balanced=False).query(guide.points)[1]
        exchange = Exchange(self._graph, self._nodes, self._supplies, self._stopped)
        if (tree := exchange.following(guide, nodes)) is not None:
            self._take(replace(tree, points=self._graph.points[tree.points]))

    def _take_links(self, used: Array) -> None:
        edges, prices, cells = (table[used] for table in self._links)
        points = self._graph.points
        self._take(tree_on_graph(points, edges, prices, cells, self._nodes, self._supplies))

    def near_ties(self) -> list[Skeleton]:
        """Return topologies that only a finer search can rank: the annealer errs alike in every
        run.
        """
        return self._steiner_points.near_ties()

    def follow(self, mesh: Mesh, use: Array) -> None:
        """Round a relaxed solution, whose mesh may be finer here and coarser there."""
        own = self.mesh
        holder = kd_tree(own.centres).query(mesh.centres)[1]
        weights = np.bincount(holder, mesh.volumes, len(own.cells))
        density = use / mesh.diameters
        mean = np.bincount(holder, mesh.volumes * density, len(own.cells)) / weights.clip(1e-300)
        mean[weights == 0] = density[kd_tree(mesh.centres).query(own.centres[weights == 0])[1]]
        self._take(rounded_tree(own, self._terminals, mean * own.diameters, self._supplies))

    def _taut(self, skeleton: Skeleton) -> Skeleton:
        return straighten(self.mesh, skeleton, self._supplies, np.inf, self._stopped)

    def _take(self, candidate: Skeleton) -> None:
        found = self._taut(candidate)
        costs = partial(piece_costs_on, self.mesh, supplies=self._supplies)
        if self.best is not None:
            found = best_of((self.best, found), costs, self._taut, self._supplies)
        self.best = found
