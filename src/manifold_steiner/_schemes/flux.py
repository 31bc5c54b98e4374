"""The paper's two schemes on triangles: `rt0` (section 7.1) and `p2` (section 7.2).

Both pair the flux with a test field that is constant on each cell, so point q is cell q. A terminal
is a source or sink of the cell that it is given.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, block_diagonal, lengths, scatter
from .._demand import Demand
from .._discrete import DiscreteProblem
from .._domains.mesh import LOCAL_EDGES, Mesh
from .._domains.orientation import edge_directions
from .potential import corner_gradients

# From the divergence at the corners of a cell to its mean and its two slopes.
_MEAN_AND_SLOPES = np.array([[1, 1, 1], [1, -1, 0], [0, 1, -1]]) / 3


@dataclass(frozen=True, eq=False)
class Rt0Operators:
    """Unknown e is the paper's V^e: the flux per unit length across edge e, out of its left cell.
    """

    divergence: Sparse  # (cells, edges) the integral over each cell
    integral: Sparse  # (3 cells, edges)


@dataclass(frozen=True, eq=False)
class P2Operators:
    """The unknowns are the three components at each quadratic node."""

    divergence: Sparse  # (3 cells, 3 nodes) at each corner
    integral: Sparse  # (3 cells, 3 nodes)
    outflow: Sparse  # (edges, 3 nodes) through each edge of the boundary; empty rows elsewhere


def rt0_operators(mesh: Mesh) -> Rt0Operators:
    """In closed form, for an oriented mesh."""
    count, edges = len(mesh.cells), mesh.cell_edges
    outflows = edge_directions(mesh) * mesh.edge_lengths[edges]
    opposite = mesh.points[mesh.cells[:, [2, 0, 1]]]
    integrals = outflows[..., None] * (mesh.centres[:, None] - opposite) / 2
    rows = np.arange(3 * count).reshape(count, 1, 3)
    return Rt0Operators(
        scatter(outflows, np.arange(count)[:, None], edges, (count, len(mesh.edges))),
        scatter(integrals, rows, edges[..., None], (3 * count, len(mesh.edges))),
    )


def side_outflows(mesh: Mesh) -> Sparse:
    """(3 cells, 3 nodes) the flux of a quadratic field out of each side of each cell, by Simpson.
    """
    nodes, ends = mesh.quadratic_cells, mesh.points[mesh.cells[:, LOCAL_EDGES[2]]]
    normals = mesh.area_vectors / mesh.volumes[:, None]
    outward = np.cross(ends[:, :, 1] - ends[:, :, 0], normals[:, None])
    on_side = nodes[:, np.column_stack([LOCAL_EDGES[2], [3, 4, 5]])]
    values = outward[:, :, None] * (np.array([1, 1, 4]) / 6)[:, None]
    rows = np.arange(mesh.cells.size).reshape(-1, 3, 1, 1)
    return scatter(
        values,
        rows,
        3 * on_side[..., None] + np.arange(3),
        (mesh.cells.size, 3 * (nodes.max() + 1)),
    )


def _sum_by_edge(mesh: Mesh, valence: int) -> Sparse:
    """(edges, 3 cells) adds up the sides on each edge that has `valence` cells."""
    edges = mesh.cell_edges.ravel()
    sides = np.flatnonzero(mesh.edge_valence[edges] == valence)
    return scatter(np.ones(1), edges[sides], sides, (len(mesh.edges), len(edges)))


def p2_operators(mesh: Mesh) -> P2Operators:
    """In closed form."""
    count, columns = len(mesh.cells), 3 * (len(mesh.points) + len(mesh.edges))
    in_space = block_diagonal(np.repeat(mesh.frames.transpose(0, 2, 1), 3, axis=0))
    gradients = (in_space @ corner_gradients(mesh)).tocoo()
    corner, axis = np.divmod(gradients.row, 3)
    # The basis functions of the vertices integrate to zero, and those of the edges to a third.
    midpoints = 3 * mesh.quadratic_cells[:, 3:, None] + np.arange(3)
    rows = np.arange(3 * count).reshape(count, 1, 3)
    return P2Operators(
        scatter(gradients.data, corner, 3 * gradients.col + axis, (3 * count, columns)),
        scatter(mesh.volumes[:, None, None] / 3, rows, midpoints, (3 * count, columns)),
        _sum_by_edge(mesh, 1) @ side_outflows(mesh),
    )


def tangent_bases(mesh: Mesh) -> Sparse:
    """(3 nodes, 2 nodes) two unit vectors at each quadratic node, across its averaged normal.

    A vertex weighs its cells by their angles, and an edge's midpoint weighs its two equally.
    """
    sides = np.diff(mesh.points[mesh.cells[:, [2, 0, 1, 2, 0]]], axis=1)
    angles = np.arctan2(2 * mesh.volumes[:, None], -(sides[:, :3] * sides[:, 1:]).sum(axis=2))
    weights, nodes = np.hstack([angles, np.ones_like(angles)]), mesh.quadratic_cells
    own = mesh.area_vectors / mesh.volumes[:, None]
    normals = (
        scatter(weights, nodes, np.arange(len(nodes))[:, None], (nodes.max() + 1, len(nodes))) @ own
    )
    fallback = np.empty_like(normals)  # on a knife's edge the normals cancel
    fallback[nodes] = own[:, None]
    normals = np.where(lengths(normals)[:, None] > 1e-9, normals, fallback)
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    bases = np.stack([first, np.cross(normals, first)], axis=1)
    return block_diagonal((bases / lengths(bases)[..., None]).transpose(0, 2, 1))


def discretise_rt0(
    mesh: Mesh, cells: Array, demand: Demand, operators: Rt0Operators
) -> DiscreteProblem:
    """`cells` holds the terminals. The boundary's unknowns are left out, which makes them zero."""
    inner = mesh.edge_valence == 2
    averaging = block_diagonal(mesh.frames / mesh.volumes[:, None, None]) @ operators.integral
    return DiscreteProblem(
        divergence=operators.divergence[:, inner],
        supply=demand.supply(cells, len(mesh.cells)),
        averaging=averaging[:, inner],
        weights=mesh.volumes,
        costs=mesh.cost,
        masses=demand.masses,
        alpha=demand.alpha,
        redundant=cells[-1:],
    )


def discretise_p2(
    mesh: Mesh, cells: Array, demand: Demand, operators: P2Operators
) -> DiscreteProblem:
    """In its own two cells, only a source's total flux is prescribed."""
    tangent = tangent_bases(mesh)
    divergence = (
        block_diagonal(mesh.volumes[:, None, None] * _MEAN_AND_SLOPES) @ operators.divergence
    )
    divergence = sparse.vstack(
        [divergence, operators.outflow[mesh.edge_valence == 1]], format="csr"
    )
    normals = mesh.area_vectors / mesh.volumes[:, None]
    return DiscreteProblem(
        divergence=divergence @ tangent,
        supply=demand.supply(3 * cells, divergence.shape[0]),
        averaging=sparse.diags_array(np.repeat(1 / mesh.volumes, 3)) @ operators.integral @ tangent,
        weights=mesh.volumes,
        costs=mesh.cost,
        masses=demand.masses,
        alpha=demand.alpha,
        # On a curved mesh some flux leaks at the edges, and then no row follows from the others.
        redundant=3 * cells[-1:] if np.ptp(normals, axis=0).max() < 1e-12 else cells[:0],
        waived=tuple((3 * cells[pair, None] + [1, 2]).ravel() for pair in demand.pairs),
    )


def p2_leak(mesh: Mesh, unknowns: Array) -> float:
    """The largest total flux that a unit source gains or loses across the edges."""
    jumps = _sum_by_edge(mesh, 2) @ (side_outflows(mesh) @ (tangent_bases(mesh) @ unknowns))
    return float(np.abs(jumps).sum(axis=0).max())
