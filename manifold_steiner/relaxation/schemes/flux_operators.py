"""The paper's two schemes on triangles: `rt0` (section 7.1) and `p2` (section 7.2).

Both pair the flux with a test field that is constant on each cell, so point q is cell q. A terminal
is a source or sink of the cell that it is given.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...geometry.mesh import LOCAL_EDGES, Mesh
from ...geometry.orientation import edge_directions
from ...geometry.quadratic import corner_gradients
from ...problem.demand import Demand
from ...support.arrays import Array, Sparse, block_diagonal, lengths, scatter
from ..discrete import DiscreteProblem

# From the divergence at the corners of a cell to its mean and its two slopes.
_MEAN_AND_SLOPES = np.array([[1, 1, 1], [1, -1, 0], [0, 1, -1]]) / 3
_FREE = 1e-4  # the solvers need a positive cost, and these schemes prove nothing


@dataclass(frozen=True, eq=False)
class Rt0Operators:
    """Unknown e is the paper's V^e: the flux per unit length out of edge e's left cell."""

    divergence: Sparse  # (cells, edges) the integral over each cell
    integral: Sparse  # (3 cells, edges) of V or, with a metric, of MV


@dataclass(frozen=True, eq=False)
class P2Operators:
    """The unknowns are the three components at each quadratic node."""

    divergence: Sparse  # (3 cells, 3 nodes) at each corner
    integral: Sparse  # (3 cells, 3 nodes)
    outflow: Sparse  # (edges, 3 nodes) through each edge of the boundary; empty rows elsewhere
    moment: Sparse  # (3 edges, 3 nodes) of that outflow: its integral times the position


def _weighted(mesh: Mesh, integral: Sparse) -> Sparse:
    return integral if mesh.metric is None else block_diagonal(mesh.metric[:, 0]) @ integral


def cell_costs(mesh: Mesh) -> Array:
    return np.where(mesh.cost > 0, mesh.scales[:, 0], _FREE)


def cell_means(mesh: Mesh) -> Sparse:
    """Takes those integrals to vectors of two components, whose norm times the scale is ‖V‖_M."""
    sizes = mesh.volumes * mesh.magnitudes[:, 0] ** 2
    return mesh.whitened(block_diagonal(mesh.frames / sizes[:, None, None]))


def rt0_operators(mesh: Mesh) -> Rt0Operators:
    """In closed form, for an oriented mesh."""
    count, edges = len(mesh.cells), mesh.cell_edges
    outflows = edge_directions(mesh) * mesh.edge_lengths[edges]
    opposite = mesh.points[mesh.cells[:, [2, 0, 1]]]
    integrals = outflows[..., None] * (mesh.centres[:, None] - opposite) / 2
    rows = np.arange(3 * count).reshape(count, 1, 3)
    return Rt0Operators(
        scatter(outflows, np.arange(count)[:, None], edges, (count, len(mesh.edges))),
        _weighted(mesh, scatter(integrals, rows, edges[..., None], (3 * count, len(mesh.edges)))),
    )


def edge_outflows(mesh: Mesh, valence: int, moment: bool = False) -> Sparse:
    """The flux of a quadratic field out of the cells on each edge that has `valence` of them.

    With `moment`, its integral times each coordinate. Simpson's rule is exact for both.
    """
    cell, side = np.nonzero(mesh.edge_valence[mesh.cell_edges] == valence)
    nodes = mesh.quadratic_cells[cell[:, None], np.column_stack([LOCAL_EDGES[2], [3, 4, 5]])[side]]
    points, places = mesh.quadratic_points, mesh.quadratic_points[nodes]
    outward = np.cross(places[:, 1] - places[:, 0], mesh.normals[cell])
    factors = (places if moment else np.ones((*nodes.shape, 1))) * np.array([[1], [1], [4]]) / 6
    width = factors.shape[2]
    rows = width * mesh.cell_edges[cell, side, None, None, None] + np.arange(width)[:, None]
    columns = 3 * nodes[..., None, None] + np.arange(3)
    return scatter(
        factors[..., None] * outward[:, None, None],
        rows,
        columns,
        (width * len(mesh.edges), points.size),
    )


def p2_operators(mesh: Mesh) -> P2Operators:
    """In closed form."""
    count, columns = len(mesh.cells), 3 * (len(mesh.points) + len(mesh.edges))
    in_space = block_diagonal(np.repeat(mesh.frames.transpose(0, 2, 1), 3, axis=0))
    gradients = (in_space @ corner_gradients(mesh)).tocoo()
    corner, axis = np.divmod(gradients.row, 3)
    # The basis functions of the vertices integrate to zero, and those of the edges to a third.
    midpoints = 3 * mesh.quadratic_cells[:, 3:, None] + np.arange(3)
    rows = np.arange(3 * count).reshape(count, 1, 3)
    integral = scatter(mesh.volumes[:, None, None] / 3, rows, midpoints, (3 * count, columns))
    return P2Operators(
        scatter(gradients.data, corner, 3 * gradients.col + axis, (3 * count, columns)),
        _weighted(mesh, integral),
        edge_outflows(mesh, 1),
        edge_outflows(mesh, 1, moment=True),
    )


def tangent_bases(mesh: Mesh) -> Sparse:
    """(3 nodes, 2 nodes) two unit vectors at each quadratic node, across its averaged normal.

    A vertex weighs its cells by their angles, and an edge's midpoint weighs its two equally.
    """
    sides = np.diff(mesh.points[mesh.cells[:, [2, 0, 1, 2, 0]]], axis=1)
    angles = np.arctan2(2 * mesh.volumes[:, None], -(sides[:, :3] * sides[:, 1:]).sum(axis=2))
    weights, nodes = np.hstack([angles, np.ones_like(angles)]), mesh.quadratic_cells
    own = mesh.normals
    normals = (
        scatter(weights, nodes, np.arange(len(nodes))[:, None], (nodes.max() + 1, len(nodes))) @ own
    )
    fallback = np.empty_like(normals)  # on a knife's edge the normals cancel
    fallback[nodes] = own[:, None]
    normals = np.where(lengths(normals)[:, None] > 1e-9, normals, fallback)
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    bases = np.stack([first, np.cross(normals, first)], axis=1)
    return block_diagonal((bases / lengths(bases)[..., None]).transpose(0, 2, 1))


def is_flat(mesh: Mesh) -> bool:
    return bool(np.ptp(mesh.normals, axis=0).max() < 1e-12)


def discretise_rt0(
    mesh: Mesh, cells: Array, demand: Demand, operators: Rt0Operators
) -> DiscreteProblem:
    """`cells` holds the terminals. The boundary's unknowns are left out, which makes them zero."""
    inner = mesh.edge_valence == 2
    averaging = cell_means(mesh) @ operators.integral
    return DiscreteProblem(
        divergence=operators.divergence[:, inner],
        loads=demand.supply(cells, len(mesh.cells)),
        averaging=averaging[:, inner],
        weights=mesh.volumes,
        costs=cell_costs(mesh),
        masses=demand.masses,
        tariff=demand.tariff,
        redundant=cells[-1:],
    )


def discretise_p2(
    mesh: Mesh, cells: Array, demand: Demand, operators: P2Operators
) -> DiscreteProblem:
    """In its own two cells, only a source's total flux is prescribed.

    The paper asks for no net flux through each edge of the boundary. Flux could then leave by one
    half of an edge and come back by the other at no cost, so its first moment is zero too.
    """
    tangent = tangent_bases(mesh)
    divergence = (
        block_diagonal(mesh.volumes[:, None, None] * _MEAN_AND_SLOPES) @ operators.divergence
    )
    ends, rim = mesh.points[mesh.edges], mesh.edge_valence == 1
    along = (ends[:, 1] - ends[:, 0]) / mesh.edge_lengths[:, None] ** 2
    centring = sparse.diags_array((along * ends.mean(axis=1)).sum(axis=1))
    shift = block_diagonal(along[:, None]) @ operators.moment - centring @ operators.outflow
    divergence = sparse.vstack([divergence, operators.outflow[rim], shift[rim]], format="csr")
    return DiscreteProblem(
        divergence=divergence @ tangent,
        loads=demand.supply(3 * cells, divergence.shape[0]),
        averaging=sparse.diags_array(np.repeat(1 / mesh.volumes, 3)) @ operators.integral @ tangent,
        weights=mesh.volumes,
        costs=cell_costs(mesh),
        masses=demand.masses,
        tariff=demand.tariff,
        # On a curved mesh some flux leaks at the edges, and then no row follows from the others.
        redundant=3 * cells[-1:] if is_flat(mesh) else cells[:0],
        waived=tuple((3 * cells[pair, None] + [1, 2]).ravel() for pair in demand.pairs),
    )


def p2_leak(mesh: Mesh, unknowns: Array) -> float:
    """The largest total flux that a unit source gains or loses across the edges."""
    jumps = edge_outflows(mesh, 2) @ (tangent_bases(mesh) @ unknowns)
    return float(np.abs(jumps).sum(axis=0).max())
