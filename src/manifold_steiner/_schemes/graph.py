"""The scheme on a graph (section 3.1): a flow on each edge, under Kirchhoff's law (3.1)."""

import numpy as np

from .._arrays import Array, dissection_rank, scatter
from .._demand import Demand
from .._discrete import DiscreteProblem
from .._domains.graph import Graph

_SHORTEST = 1e-9  # of the longest edge: a weight must be positive


def discretise(graph: Graph, terminals: Array, demand: Demand) -> DiscreteProblem:
    """Point q is edge q."""
    nodes, edges = len(graph.points), len(graph.edges)
    return DiscreteProblem(
        divergence=scatter(
            np.array([1.0, -1.0]), graph.edges, np.arange(edges)[:, None], (nodes, edges)
        ),
        supply=demand.supply(terminals, nodes),
        averaging=None,
        weights=graph.lengths.clip(_SHORTEST * (graph.lengths.max() or 1.0)),
        costs=np.ones(edges),
        masses=demand.masses,
        alpha=demand.alpha,
        redundant=terminals[-1:],
        order=np.argsort(dissection_rank(graph.edges, nodes)),
    )
