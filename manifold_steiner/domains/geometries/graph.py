"""A user's graph."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...errors import InputError
from ...geometry.box import lift
from ...geometry.graph import Graph
from ...geometry.placed import PlacedMesh
from ...problem.supplies import Supplies
from ...problem.units import Units
from ...readers.graph_sources.given import GivenGraph
from ...readers.graph_sources.lines import edges_under
from ...routing.routers.graph import GraphRouter
from ...support import datasets
from ...support.datasets import Dataset
from ...support.kdtree import kd_tree
from ..export import Export
from ..free_sets import FreeSets
from ..request import Request
from .base import Geometry


@dataclass(frozen=True, eq=False)
class GraphGeometry(Geometry[Graph, GraphRouter]):
    graph: Graph  # its lengths are in units of `units.cost`
    labels: list[Any]  # the user's name for each node

    @property
    def given_cells(self) -> int:
        return len(self.graph.edges)

    def first_mesh(self, free: FreeSets) -> PlacedMesh[Graph]:
        return PlacedMesh(self.graph, self.nodes)

    def router(
        self, free: FreeSets, supplies: Supplies, hub: int, stopped: Callable[[], bool]
    ) -> GraphRouter:
        return GraphRouter(self.graph, self.nodes, supplies, hub, stopped)

    def export(self, router: GraphRouter, free: FreeSets) -> Export:
        graph, pieces = self.graph.in_units(self.units), router.skeleton.cells
        dataset = datasets.polydata(graph.points, graph.edges, weight=graph.lengths)
        dataset.field_data["network_nodes"] = router.nodes
        labels = [self.labels[node] for node in router.nodes]
        weights = graph.lengths[pieces]
        return Export(
            "graph", router.skeleton, weights, np.ones(len(pieces)), dataset, labels=labels
        )

    def export_mesh(self, mesh: Graph) -> Dataset:
        return datasets.grid("line", mesh.points, mesh.edges)


def place_on_graph(request: Request) -> GraphGeometry:
    """Return the part of the graph that holds the terminals. Existing lines get the weight 0."""
    terminals = request.terminals
    given = request.source
    assert isinstance(given, GivenGraph)
    count = len(given.labels)
    points = np.zeros((count, 3)) if given.points is None else given.points
    if not np.isfinite(points).all():
        raise InputError("a node of the graph has a NaN or infinite coordinate.")
    if terminals.vertices is not None:
        nodes = terminals.indices(count)
    elif given.points is None or terminals.points is None:
        raise InputError("the graph has no coordinates, so its terminals must be given as nodes.")
    else:
        distances, nodes = kd_tree(points).query(lift(terminals.points))
        if distances.max() > max(terminals.snap or 0, 1e-5 * np.ptp(points, axis=0).max()):
            raise InputError(
                f"{terminals.descriptions[distances.argmax()]}: no node of the graph is there. "
                f"To move it to the nearest, give --snap {1.01 * distances.max():.3g}."
            )

    graph = Graph.simple(points, given.edges, given.weights)
    if request.graph_lines is not None:
        built = edges_under(request.graph_lines, given, graph)
        graph = replace(graph, lengths=np.where(built, 0.0, graph.lengths))
    links = sparse.csr_array((graph.lengths.clip(1e-300), tuple(graph.edges.T)), (count, count))
    reach = dijkstra(links, directed=False, indices=nodes[-1])
    if np.isinf(reach[nodes]).any():
        raise InputError(
            f"{terminals.descriptions[reach[nodes].argmax()]} and {terminals.descriptions[-1]} "
            "lie on separate components of the graph, so no network joins them."
        )
    kept = np.flatnonzero(np.isfinite(reach))
    inside = np.isfinite(reach[graph.edges[:, 0]])
    # A power of two keeps whole weights exact.
    scale = 2.0 ** np.round(np.log2(reach[nodes].max())) if reach[nodes].max() > 1e-200 else 1.0
    edges = np.searchsorted(kept, graph.edges[inside])
    graph = Graph(points[kept], edges, graph.lengths[inside] / scale)
    labels = [given.labels[k] for k in kept.tolist()]
    units = Units(np.zeros(3), 1.0, float(scale))
    return GraphGeometry(
        units, points[nodes], np.searchsorted(kept, nodes), given.notes, graph, labels
    )
