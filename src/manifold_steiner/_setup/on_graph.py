"""Placing terminals on a graph."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .._domains.box import lift
from .._domains.graph import Graph
from .._io.readers.graphs import GivenGraph
from .._kdtree import kd_tree
from .._terminals import Terminals
from ..errors import InputError
from .site import GraphSite, Units


def place_on_graph(given: GivenGraph, terminals: Terminals) -> GraphSite:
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
        if distances.max() > 1e-5 * np.ptp(points, axis=0).max():
            raise InputError(
                f"{terminals.places[distances.argmax()]}: no node of the graph is there."
            )

    graph = Graph.simple(points, given.edges, given.weights)
    links = sparse.csr_array(
        (graph.lengths.clip(1e-300), tuple(graph.edges.T)), shape=(count, count)
    )
    reach = dijkstra(links, directed=False, indices=nodes[-1])
    if np.isinf(reach[nodes]).any():
        raise InputError(
            f"{terminals.places[reach[nodes].argmax()]} and {terminals.places[-1]} lie on separate "
            "components of the graph, so no network joins them."
        )
    kept = np.flatnonzero(np.isfinite(reach))
    inside = np.isfinite(reach[graph.edges[:, 0]])
    # A power of two keeps whole weights exact.
    scale = 2.0 ** np.round(np.log2(reach[nodes].max())) if reach[nodes].max() > 1e-200 else 1.0
    graph = Graph(
        points[kept], np.searchsorted(kept, graph.edges[inside]), graph.lengths[inside] / scale
    )
    labels = [given.labels[k] for k in kept]
    units = Units(np.zeros(3), 1.0, float(scale))
    return GraphSite(units, points[nodes], np.searchsorted(kept, nodes), [], graph, labels)
