"""The scheme on a graph (section 3.1): a flow on each edge, under Kirchhoff's law (3.1)."""

import numpy as np

from .._arrays import Array, dissection_rank, scatter
from .._demand import Demand
from .._discrete import DiscreteProblem
from .._domains.graph import Graph

_SHORTEST = 1e-9  # a cost must be positive; the terminals are about one apart


def discretise(graph: Graph, terminals: Array, demand: Demand) -> DiscreteProblem:
    """Point q is edge q, with the edge's length as its cost."""
    nodes, edges = len(graph.points), len(graph.edges)
    return DiscreteProblem(
        divergence=scatter(
            np.array([1.0, -1.0]), graph.edges, np.arange(edges)[:, None], (nodes, edges)
        ),
        supply=demand.supply(terminals, nodes),
        averaging=None,
        weights=np.ones(edges),
        costs=graph.lengths.clip(_SHORTEST),
        masses=demand.masses,
        alpha=demand.alpha,
        redundant=terminals[-1:],
        order=np.argsort(dissection_rank(graph.edges, nodes)),
    )
