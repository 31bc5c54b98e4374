"""The `potential` scheme: continuous quadratic potentials, constrained at the corners of each cell.

The gradient of a quadratic is linear on a cell and K^α is convex, so a constraint that holds at the
corners holds everywhere. Point q of the discrete problem is corner q % k of cell q // k.

Linear potentials are among the quadratic ones, need one point a cell, and cost a quarter as much.
"""

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, dissection_rank, scatter
from .._demand import Demand
from .._discrete import DiscreteProblem
from .._domains.mesh import LOCAL_EDGES, Mesh


def corner_gradients(mesh: Mesh) -> Sparse:
    """G, (corners × dimension, quadratic nodes), in closed form and in each cell's frame."""
    return gradients_of_cells(mesh, mesh.quadratic_cells, len(mesh.points) + len(mesh.edges))


def gradients_of_cells(mesh: Mesh, nodes: Array, node_count: int) -> Sparse:
    """At corner a, the gradient is 3∇λ_a u_a + Σ_{b≠a} ∇λ_b (4 u_ab − u_b)."""
    corners, dimension = mesh.dimension + 1, mesh.dimension
    gradients = mesh.barycentric_gradients
    shape = (len(mesh.cells), corners, dimension, corners + dimension)
    values, columns = np.empty(shape), np.empty(shape, np.int32)
    for corner in range(corners):
        edges, end = np.nonzero(LOCAL_EDGES[dimension] == corner)
        others = LOCAL_EDGES[dimension][edges, 1 - end]
        factors = np.concatenate([4 * np.eye(corners)[corner] - 1, np.full(dimension, 4.0)])
        picked = gradients[:, np.concatenate([np.arange(corners), others])]
        values[:, corner] = (picked * factors[:, None]).transpose(0, 2, 1)
        columns[:, corner] = nodes[:, None, np.concatenate([np.arange(corners), corners + edges])]
    starts = np.arange(0, values.size + 1, shape[-1], dtype=np.int32)
    size = (len(starts) - 1, node_count)
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=size)


def linear_gradients(mesh: Mesh) -> Sparse:
    """G, (cells × dimension, vertices), for linear potentials."""
    rows = np.arange(len(mesh.cells) * mesh.dimension).reshape(-1, 1, mesh.dimension)
    return scatter(
        mesh.barycentric_gradients, rows, mesh.cells[..., None], (rows.size, len(mesh.points))
    )


def as_quadratic(mesh: Mesh, potentials: Array) -> Array:
    """Values at the quadratic nodes, from those or from values at the vertices."""
    if len(potentials) > len(mesh.points):
        return potentials
    return np.vstack(
        [potentials, (potentials[mesh.edges[:, 0]] + potentials[mesh.edges[:, 1]]) / 2]
    )


def _elimination_order(mesh: Mesh, nodes: int) -> Array:
    """Dissect the vertices only. An edge's node can go just before its first end at no cost."""
    rank = dissection_rank(mesh.edges, len(mesh.points))
    return np.argsort(
        np.concatenate([2 * rank + 1, 2 * rank[mesh.edges].min(axis=1)])[:nodes], kind="stable"
    )


def discretise(mesh: Mesh, terminals: Array, demand: Demand, gradients: Sparse) -> DiscreteProblem:
    """B = I and A = GᵀW. `terminals` are vertices, and `gradients`, which is G, is consumed."""
    per_cell = gradients.shape[0] // (len(mesh.cells) * mesh.dimension)
    weights = np.repeat(mesh.volumes / per_cell, per_cell)
    gradients.data *= np.repeat(weights, np.diff(gradients.indptr[:: mesh.dimension]))
    return DiscreteProblem(
        divergence=gradients.T,
        supply=demand.supply(terminals, gradients.shape[1]),
        averaging=None,
        weights=weights,
        costs=np.repeat(mesh.cost, per_cell),
        masses=demand.masses,
        alpha=demand.alpha,
        redundant=terminals[-1:],
        order=_elimination_order(mesh, gradients.shape[1]),
    )
