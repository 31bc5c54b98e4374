"""The search on a surface for many terminals: rival networks, each pulled taut, and crossed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..geometry.mesh import Mesh
from ..problem.traffic import Traffic
from ..support.arrays import Array
from ..support.kdtree import kd_tree
from .crossover import best_of
from .sampling import links_of, sample
from .sites import Sites
from .skeleton import Skeleton
from .spanning import rounded_tree, tree_on_graph
from .straighten import piece_costs_on, straighten

_MOST_CELLS = 25_000, 200_000  # for two samples on an edge, and for one


class Rivals:
    """Every network here lies on the one `mesh`, so that any two can be crossed."""

    def __init__(
        self, mesh: Mesh, terminals: Array, traffic: Traffic, hub: int, stopped: Callable[[], bool]
    ) -> None:
        self.mesh, self._terminals, self._traffic, self._stopped = mesh, terminals, traffic, stopped
        per_edge = sum(len(mesh.cells) <= most for most in _MOST_CELLS)
        samples = sample(mesh, np.arange(len(mesh.cells)), per_edge)
        self._points, self._links = samples.graph.points, links_of(samples.graph)
        self._nodes = np.searchsorted(samples.vertices, terminals)
        self._sites = Sites(*self._links[:2], self._nodes, traffic, hub, stopped)
        self.best: Skeleton | None = None
        self._last = np.zeros(0)

    def anneal(self, *heats: float) -> None:
        used = self._sites.search(*heats)
        if np.array_equal(used, self._last):
            return
        self._last = used
        edges, prices, cells = (table[used] for table in self._links)
        self._take(tree_on_graph(self._points, edges, prices, cells, self._nodes, self._traffic))

    def near_ties(self) -> list[Skeleton]:
        """Topologies that only a finer search can rank: the annealer errs alike in every run."""
        return self._sites.near_ties()

    def follow(self, mesh: Mesh, use: Array) -> None:
        """Round a relaxed solution, whose mesh may be finer here and coarser there."""
        own = self.mesh
        holder = kd_tree(own.centres).query(mesh.centres)[1]
        weights = np.bincount(holder, mesh.volumes, len(own.cells))
        density = use / mesh.diameters
        mean = np.bincount(holder, mesh.volumes * density, len(own.cells)) / weights.clip(1e-300)
        mean[weights == 0] = density[kd_tree(mesh.centres).query(own.centres[weights == 0])[1]]
        self._take(rounded_tree(own, self._terminals, mean * own.diameters, self._traffic))

    def _taut(self, skeleton: Skeleton) -> Skeleton:
        return straighten(self.mesh, skeleton, self._traffic, np.inf, self._stopped)

    def _take(self, rival: Skeleton) -> None:
        found = self._taut(rival)
        costs = partial(piece_costs_on, self.mesh, traffic=self._traffic)
        if self.best is not None:
            found = best_of((self.best, found), costs, self._taut, self._traffic)
        self.best = found
