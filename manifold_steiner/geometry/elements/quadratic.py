"""Linear and quadratic functions on a mesh. Gradients are in each cell's frame."""

from typing import Any

import numpy as np

from ...support.arrays import Array, Sparse, compact, dissection_rank, scatter
from ..mesh import LOCAL_EDGES, Mesh


def corner_gradients(mesh: Mesh) -> Sparse:
    """G, (corners × dimension, quadratic nodes)."""
    return mesh.corner_gradients(mesh.quadratic_cells, len(mesh.points) + len(mesh.edges))


def linear_gradients(mesh: Mesh) -> Sparse:
    """G, (cells × dimension, vertices), for linear potentials."""
    rows = np.arange(len(mesh.cells) * mesh.dimension).reshape(-1, 1, mesh.dimension)
    shape = rows.size, len(mesh.points)
    return scatter(mesh.barycentric_gradients, rows, mesh.cells[..., None], shape)


def linear_to_quadratic(mesh: Mesh) -> Sparse:
    """Return (quadratic nodes, vertices), which interpolates a linear function."""
    count = len(mesh.points)
    ends = np.vstack([np.arange(count)[:, None].repeat(2, axis=1), mesh.edges])
    means = scatter(np.full(1, 0.5), np.arange(len(ends))[:, None], ends, (len(ends), count))
    return compact(means)


def as_quadratic(mesh: Mesh, values: Any, degree: int) -> Any:
    """Dense or sparse values at the quadratic nodes, from those at the nodes of `degree`."""
    return values if degree == 2 else linear_to_quadratic(mesh) @ values


def elimination_order(mesh: Mesh, degree: int) -> Array:
    """Dissect the vertices only. An edge's node can go just before its first end at no cost."""
    rank = dissection_rank(mesh.edges, len(mesh.points))
    edges = [2 * rank[mesh.edges].min(axis=1)] if degree == 2 else []
    return np.argsort(np.concatenate([2 * rank + 1, *edges]), kind="stable")


def control_gradients(mesh: Mesh) -> Sparse:
    """Return (corners × dimension, quadratic nodes), from Bernstein coefficients to gradients.

    At corner a, the gradient is 2 Σ_b ∇λ_b c_ab, where c_aa is the corner's own coefficient.
    """
    corners, dimension = mesh.dimension + 1, mesh.dimension
    first, second = LOCAL_EDGES[dimension].T
    between = np.diag(np.arange(corners))
    between[first, second] = between[second, first] = corners + np.arange(len(first))
    columns = mesh.quadratic_cells[:, between][:, :, None]
    rows = np.arange(mesh.cells.size * dimension).reshape(-1, corners, dimension, 1)
    values = 2 * mesh.barycentric_gradients.mT[:, None]
    return scatter(values, rows, columns, (rows.size, len(mesh.points) + len(mesh.edges)))


def _with_edge_weights(mesh: Mesh, own: float) -> Sparse:
    """Return the matrix that keeps the vertices' values, and mixes each edge's with its ends'."""
    vertices, size = len(mesh.points), len(mesh.points) + len(mesh.edges)
    middles = np.arange(vertices, size)[:, None]
    weights = np.array([own, (1 - own) / 2, (1 - own) / 2])
    at_edges = scatter(weights, middles, np.hstack([middles, mesh.edges]), (size, size))
    return at_edges + scatter(np.ones(1), np.arange(vertices), np.arange(vertices), (size, size))


def to_bernstein(mesh: Mesh) -> Sparse:
    """Return the matrix from a quadratic's values at the nodes to its Bernstein coefficients.

    On a cell, a quadratic lies between the least and the greatest of those.
    """
    return _with_edge_weights(mesh, 2.0)


def from_bernstein(mesh: Mesh) -> Sparse:
    """Return the inverse of `to_bernstein`."""
    return _with_edge_weights(mesh, 0.5)
