"""The `clusters` scheme: a potential for each sender, each receiver and some clusters of terminals.

It holds for all couplings at once, and has the cells of the usual scheme on the same domain.
"""

from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...geometry.elements.quadratic import as_quadratic
from ...geometry.graph import Graph
from ...geometry.placed import PlacedMesh
from ...problem.consignments import Consignments
from ...problem.coupling import Coupling
from ...problem.limits import require_cells, require_memory
from ...routing.routers.base import Router
from ...support.arrays import Array, Sparse, first_of_each, scatter
from ..discrete import DiscreteProblem, Start
from ..duals import Potentials
from ..pieces.problem import ClusterProblem, ClusterSolution
from .cycle import Cycle
from .graph import WholeGraphScheme
from .potential import PotentialScheme
from .protocol import Outset, Scheme, Stage
from .refiners import Placed
from .transfer import points_per_cell

_MORE_REGIONS = 3  # for each terminal, so that a cut can pass between the trunks beside it
_CLUSTERS_PER_END, _MOST_CLUSTERS = 4, 320
_MOST_ENDS_FOR_CLUSTERS = 600  # with more, the few clusters that there is room for gain little
_VALUES_PER_LANE = 18  # at a point: its gradient, the shares of its pieces, and their copies
_BYTES_PER_CELL = 5000  # of the mesh, the operators and the factor


@dataclass(frozen=True, eq=False)
class ClusterScheme(Scheme[Any]):
    """What meshes and graphs have in common. Its coupling is any one of the polytope."""

    consignments: Consignments

    @property
    def solved_for(self) -> Coupling:
        return self.coupling

    def begin(self, outset: Outset[Any]) -> Stage[Any]:
        return Stage(self, outset.first_mesh())

    def snapshot(self, cycle: Cycle[Any]) -> Any:
        return None

    def _room(self, placed: PlacedMesh) -> float:
        """Return how many consignments there is memory for. Raises `TooLargeError` for too few."""
        cells, count = len(placed.mesh.cells), len(self.consignments.masses)
        points = cells if self.dimension == 1 else cells * points_per_cell(placed)
        fixed, each = _BYTES_PER_CELL * cells, 8.0 * _VALUES_PER_LANE * points
        what = f"the certificate by clusters, with {count} potentials on {cells:,} cells,"
        require_cells(cells, "the mesh")
        remedy = "use a coarser mesh or fewer terminals"
        require_memory(fixed + each * count, self.options.memory, what, remedy)
        return (self.options.memory - fixed) / each

    def _checked(self, placed: PlacedMesh) -> PlacedMesh:
        self._room(placed)
        return placed

    def _most_clusters(self, placed: PlacedMesh) -> int:
        own = self.consignments
        if len(own.groups) > _MOST_ENDS_FOR_CLUSTERS or own.tariff.is_linear():
            return 0
        room = self._room(placed) - len(own.masses)
        return int(min(_CLUSTERS_PER_END * len(own.groups), _MOST_CLUSTERS, room))

    @abstractmethod
    def _at_nodes(self, placed: PlacedMesh, at_vertices: Sparse) -> Sparse:
        """Return linear functions at the nodes of the potentials."""

    def _posed(self, placed: PlacedMesh, usual: DiscreteProblem) -> ClusterProblem:
        """Return the problem that has the operators of one for the usual potentials."""
        given = {field.name: getattr(usual, field.name) for field in fields(usual)}
        labels, vertices = _regions(placed), placed.terminals[self.consignments.terminals]
        count, rows = len(labels), usual.rows
        labels = np.unique(labels[first_of_each(rows[:count])], return_inverse=True)[1]
        flags = scatter(np.ones(1), np.arange(count), labels, (count, labels.max() + 1))
        regions = self._at_nodes(placed, flags)[usual.nodes]
        return ClusterProblem(
            **given,
            consignments=self.consignments,
            most_clusters=self._most_clusters(placed),
            end_rows=rows[vertices],
            regions=regions,
            end_regions=labels[vertices],
        )

    def details(self, cycle: Cycle[Any]) -> dict[str, Any]:
        own = {"proof": "clusters", "clusters": len(solved(cycle).consignments.clusters)}
        return super().details(cycle) | own


def solved(cycle: Cycle[Any]) -> ClusterSolution:
    assert isinstance(cycle.solution, ClusterSolution)
    return cycle.solution


def _regions(placed: PlacedMesh) -> Array:
    """Return (vertices,) the nearest to each of the terminals and some more vertices."""
    mesh, count = placed.mesh, len(placed.mesh.points)
    others = np.random.default_rng(0).permutation(count)[: _MORE_REGIONS * len(placed.terminals)]
    tails, heads = mesh.edges.T
    links = scatter(mesh.edge_prices.clip(1e-300), tails, heads, (count, count))
    seeds = np.union1d(placed.terminals, others)
    return dijkstra(links, False, seeds, return_predecessors=True, min_only=True)[2]


class MeshClusterScheme(ClusterScheme, PotentialScheme):
    def first_mesh(self, router: Router | None) -> Placed:
        return super().first_mesh(None)

    def _at_nodes(self, placed: Placed, at_vertices: Sparse) -> Sparse:
        return at_vertices if placed.degree == 1 else as_quadratic(placed.mesh, at_vertices, 1)

    def discretise(self, placed: Placed) -> ClusterProblem:
        return self._posed(placed, super().discretise(placed))

    def _start(self, cycle: Cycle[Placed]) -> Start:
        last, placed = solved(cycle).last, cycle.placed
        return replace(last, potentials=as_quadratic(placed.mesh, last.potentials, placed.degree))

    def potentials(self, cycle: Cycle[Placed]) -> Potentials:
        values = cycle.solution.potentials[cycle.problem.rows]
        return Potentials.separate(as_quadratic(cycle.placed.mesh, values, cycle.placed.degree))


class GraphClusterScheme(ClusterScheme, WholeGraphScheme):
    def _at_nodes(self, placed: PlacedMesh[Graph], at_vertices: Sparse) -> Sparse:
        return at_vertices

    def discretise(self, placed: PlacedMesh[Graph]) -> ClusterProblem:
        return self._posed(placed, super().discretise(placed))

    def potentials(self, cycle: Cycle[PlacedMesh[Graph]]) -> Potentials:
        values = cycle.solution.potentials[cycle.problem.rows]
        return Potentials.separate(self._levelled(cycle.placed.mesh, values))
