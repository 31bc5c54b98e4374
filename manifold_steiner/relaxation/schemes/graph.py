"""The scheme on a graph (section 3.1): a flow on each edge, under Kirchhoff's law (3.1)."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry.graph import Graph, augmented_graph
from ...geometry.placed import PlacedMesh
from ...problem.limits import require_solver_memory
from ...routing.routers.base import Hints, Router
from ...routing.routers.graph import GraphRouter
from ...support.arrays import Sparse, components, dissection_rank, first_of_each, lengths, scatter
from ..discrete import DiscreteProblem
from ..duals import Potentials
from .ascent import Ascender
from .cycle import Cycle
from .local import first_locality, grown, may_be_local, supplied, values_held
from .protocol import Field, Outset, Scheme, Stage
from .snapshot import Snapshot

Placed = PlacedMesh[Graph]
_SPACE = "graph"  # of the unknowns, as a snapshot names it
_FREE = 1e-4  # the cost of a negligible edge, as a share of the longest one; it must be positive
_LEAST_FLOWS_FOR_ASCENT = 1_000_000  # edges times sources; ADMM takes seconds on so many
_LONGEST = 1e3  # the terminals are about one apart, so a dearer edge is as good as none


class GraphScheme(Scheme[Placed]):
    """Point q is edge q, with the edge's length as its cost. Only patches are ever refined."""

    gives_bound = True

    @property
    def cycle_limit(self) -> float:
        return super().cycle_limit if self._is_local else int(self._ascends)

    @property
    def _ascends(self) -> bool:
        """Whether the first cycle is dual ascent's: for a large Steiner problem, by default."""
        coupling, options = self.coupling, self.options
        is_steiner = coupling.tariff.is_flat() and not (coupling.is_partial or len(coupling.tied))
        is_open = self.solver.is_scalable and options.cycles is None and options.iterations is None
        is_large = self._edges * len(coupling.masses) > _LEAST_FLOWS_FOR_ASCENT
        return self.proves and is_steiner and coupling.hub is not None and is_open and is_large

    def begin(self, outset: Outset[Placed]) -> Stage[Placed]:
        """Return a cycle of dual ascent, or else a start from the user's earlier result."""
        if isinstance(outset.router, GraphRouter) and self._ascends:
            placed = self._graph()
            ascent = AscentScheme(
                self.domain, self.coupling, self.solver, self.refiner, self.stopped
            )
            minimiser = Ascender(placed, self.coupling, outset.router, self.options.memory)
            return Stage(ascent, placed, minimiser=minimiser)
        first, snapshot = outset.first_mesh(), outset.snapshot_in(_SPACE)
        return (snapshot and self._resumed(first, snapshot)) or Stage(self, first)

    @property
    def _is_local(self) -> bool:
        return self.proves and may_be_local(self.coupling, self.solver)

    @property
    def _edges(self) -> int:
        return self.domain.given_cells

    def first_mesh(self, router: Router | None) -> Placed:
        if router is None or not self._is_local:
            require_solver_memory(self._edges, 1, len(self.coupling.masses), self.options.memory)
            return self._graph()
        placed = self._graph()
        return self._checked(
            replace(placed, locality=first_locality(placed, self.coupling, router))
        )

    def _checked(self, placed: Placed) -> Placed:
        require_solver_memory(
            self._edges, 1, values_held(placed, self.coupling), self.options.memory
        )
        return placed

    def _graph(self) -> Placed:
        return self.domain.first_mesh()

    def discretise(self, placed: Placed) -> DiscreteProblem:
        graph, coupling = placed.mesh, self.coupling
        shape = nodes, edges = len(graph.points), len(graph.edges)
        short = self._negligible(graph)
        problem = DiscreteProblem(
            divergence=scatter(np.array([1.0, -1]), graph.edges, np.arange(edges)[:, None], shape),
            loads=Sparse((0, 0)),  # its rows are not known until `supplied` has tied some
            averaging=None,
            weights=np.ones(edges),
            costs=np.where(graph.lengths < short, _FREE * short, graph.lengths.clip(max=_LONGEST)),
            masses=coupling.masses,
            tariff=coupling.tariff,
            redundant=placed.terminals[-1:],
            order=np.argsort(dissection_rank(graph.edges, nodes)),
            tolls=placed.tolls(coupling) if self.proves else None,
        )
        return supplied(problem, placed, coupling, graph.edges)

    def refine(self, cycle: Cycle[Placed]) -> Stage[Placed]:
        placed, solution, edges = cycle.placed, cycle.solution, np.arange(self._edges)
        values = cycle.potentials().values
        start = solution.as_start(values).inherited(edges, len(edges))
        if placed.locality is None:
            return Stage(self, placed, start)
        wider = replace(placed, locality=grown(placed.locality, solution, placed, self.coupling))
        return Stage(self, self._checked(wider), replace(start, cover=placed.locality.cover))

    def snapshot(self, cycle: Cycle[Placed]) -> Snapshot | None:
        start = cycle.solution.as_start(cycle.potentials().values)
        return Snapshot.of(_SPACE, cycle.placed, self.coupling, start)

    def _resumed(self, first: Placed, snapshot: Snapshot) -> Stage[Placed] | None:
        earlier = snapshot.restated(self.coupling, 1)
        if earlier is None or not np.array_equal(earlier.placed.mesh.edges, first.mesh.edges):
            return None
        if (locality := earlier.placed.locality) is None:
            return Stage(self, self._checked(replace(first, locality=None)), earlier.start)
        if not self._is_local:
            return None
        start = replace(earlier.start, cover=locality.cover)
        return Stage(self, replace(first, locality=locality), start)

    @property
    def dimension(self) -> int:
        return 1

    def _negligible(self, graph: Graph) -> float:
        """Return a length below which no solver resolves an edge.

        A tree of such edges costs little.
        """
        return float(np.clip(self.options.gap / (4 * len(graph.points)), 1e-8, 1e-6))

    def _levelled(self, graph: Graph, values: Any) -> Any:
        """Return values that are equal along a negligible edge, where rounding would break them."""
        joined = components(graph.edges[graph.lengths < self._negligible(graph)], len(graph.points))
        return values[first_of_each(joined)]

    def potentials(self, cycle: Cycle[Placed]) -> Potentials:
        found = super().potentials(cycle)
        return replace(found, values=self._levelled(cycle.placed.mesh, found.values))

    def hints(self, cycle: Cycle[Placed]) -> Hints:
        return replace(super().hints(cycle), use=cycle.density() / cycle.problem.costs)

    def field(self, cycle: Cycle[Placed]) -> Field:
        edges, points = cycle.placed.mesh.edges, cycle.placed.mesh.points
        spans = points[edges[:, 1]] - points[edges[:, 0]]
        sizes = lengths(spans)[:, None]
        headings = np.where(sizes > 0, spans / sizes.clip(1e-300), [1.0, 0, 0])
        fluxes = cycle.solution.fluxes(cycle.problem, headings[..., None])
        weights = cycle.problem.costs  # along an edge, a density is per unit of its weight
        subsets = cycle.subset_densities(self.coupling, self.solved_for)
        subsets = {sources: density / weights for sources, density in subsets.items()}
        density = cycle.density() / weights
        return Field("line", points, edges, density, fluxes, subsets, is_local=cycle.is_local)


class AscentScheme(GraphScheme):
    """The cycle of dual ascent. Its potentials are sparse, and its flux is the router's own."""

    def field(self, cycle: Cycle[Placed]) -> Field:
        return replace(super().field(cycle), is_local=True)

    def snapshot(self, cycle: Cycle[Placed]) -> None:
        return None

    def hints(self, cycle: Cycle[Placed]) -> Hints:
        return Hints()

    def details(self, cycle: Cycle[Placed]) -> dict[str, Any]:
        return super().details(cycle) | {"by_ascent": True}


class AugmentedGraphScheme(GraphScheme):
    """Section 3.2. A network may leave this graph, so its bound is none for the box."""

    gives_bound = False

    @property
    def _edges(self) -> int:
        return self.options.graph_points * self.options.neighbours // 2

    def _graph(self) -> Placed:
        places, options = self.domain.places, self.options
        graph = augmented_graph(self.domain.box, places, options.graph_points, options.neighbours)
        return PlacedMesh(graph, np.arange(len(places)))


class WholeGraphScheme(GraphScheme):
    """One in which every function lives on all of the graph, from the first cycle on."""

    @property
    def _is_local(self) -> bool:
        return False

    @property
    def _ascends(self) -> bool:
        return False

    def first_mesh(self, router: Router | None) -> PlacedMesh[Graph]:
        return self._checked(self._graph())
