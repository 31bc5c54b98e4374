"""Flux spaces on triangles: lowest-order Raviart–Thomas, quadratic vectors, and BDM2."""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array, Sparse, block_diagonal, lengths, scatter
from ..mesh import LOCAL_EDGES, Mesh
from ..orientation import crossings, edge_directions
from .nodal import NodalFields
from .quadratic import corner_gradients


@dataclass(frozen=True, eq=False)
class Rt0Operators:
    """The unknowns are the fluxes per unit length out of each side of each cell."""

    divergence: Sparse  # (cells, 3 cells) the integral over each cell
    integral: Sparse  # (3 cells, 3 cells) of V or, with a metric, of MV


@dataclass(frozen=True, eq=False)
class P2Operators:
    """The unknowns are the three components at each quadratic node."""

    divergence: Sparse  # (3 cells, 3 nodes) at each corner
    integral: Sparse  # (3 cells, 3 nodes)
    outflow: Sparse  # (edges, 3 nodes) through each edge of the boundary; empty rows elsewhere
    moment: Sparse  # (3 edges, 3 nodes) of that outflow: its integral times the position


def _weighted(mesh: Mesh, integral: Sparse) -> Sparse:
    return integral if mesh.metric is None else block_diagonal(mesh.metric[:, 0]) @ integral


def rt0_operators(mesh: Mesh) -> Rt0Operators:
    """Return the operators of `rt0` on cells that share no flux."""
    outflows, opposite = mesh.edge_lengths[mesh.cell_edges], mesh.points[mesh.cells[:, [2, 0, 1]]]
    integrals = outflows[..., None] * (mesh.centres[:, None] - opposite) / 2
    return Rt0Operators(
        block_diagonal(outflows[:, None]), _weighted(mesh, block_diagonal(integrals.mT))
    )


def rt0_basis(mesh: Mesh) -> Sparse:
    """Return (3 cells, crossings) takes the paper's V^e to the flux out of each side."""
    sides = crossings(mesh)
    columns = np.arange(len(sides))[:, None]
    return scatter(np.array([1.0, -1]), sides, columns, (mesh.cells.size, len(sides)))


def edge_outflows(mesh: Mesh, valence: int, moment: bool = False) -> Sparse:
    """Return the flux of a quadratic field out of the cells on each edge that has `valence` of
    them.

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
    """Return the operators of `p2` as the paper prints it."""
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


def node_normals(mesh: Mesh) -> Array:
    """Return (quadratic nodes, 3) the mean normal of the cells round each, of unit length.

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
    return normals / lengths(normals)[:, None]


def tangent_bases(mesh: Mesh) -> Sparse:
    """Return (3 nodes, 2 nodes) two unit vectors at each quadratic node, across its normal."""
    normals = node_normals(mesh)
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    bases = np.stack([first, np.cross(normals, first)], axis=1)
    return block_diagonal((bases / lengths(bases)[..., None]).transpose(0, 2, 1))


@dataclass(frozen=True, eq=False)
class BrokenOperators:
    """The unknowns are the three components at each of a cell's own six nodes."""

    divergence: Sparse  # (3 cells, 18 cells) at each corner
    integral: Sparse  # (3 cells, 18 cells)


def broken_operators(mesh: Mesh) -> BrokenOperators:
    """Return the operators of `p2` on cells that share no node."""
    corners = np.arange(mesh.cells.size).reshape(-1, 3)
    apart = mesh.recut(mesh.points[mesh.cells.ravel()], corners, slice(None))
    columns = (3 * apart.quadratic_cells[..., None] + np.arange(3)).ravel()
    printed = p2_operators(apart)
    return BrokenOperators(printed.divergence[:, columns], printed.integral[:, columns])


def conforming_basis(mesh: Mesh) -> Sparse:
    """Return (18 cells, unknowns) spans the broken fields that are tangent, and whose flux has no
    jump.

    Each crossing of an edge has its flux at its lower end, its upper end and its middle; then
    each cell has the component along each of its sides, at the middle.
    """
    count, sides = len(mesh.cells), crossings(mesh)
    local = np.column_stack([LOCAL_EDGES[2], [3, 4, 5]])  # the nodes on each side
    places = mesh.quadratic_points[mesh.quadratic_cells[:, local]]
    opposite, areas = mesh.points[mesh.cells[:, [2, 0, 1]]], 2 * mesh.volumes[:, None, None]
    rows = 18 * np.arange(count)[:, None, None, None] + 3 * local[..., None] + np.arange(3)
    shape = 18 * count, 3 * (len(sides) + count)
    own = 3 * len(sides) + np.arange(3 * count).reshape(count, 3, 1)
    along = scatter((places[:, :, 1] - places[:, :, 0]) / areas, rows[:, :, 2], own, shape)

    # From the opposite corner, a vector is parallel to the other side at each end.
    outward = ((places - opposite[:, :, None]) / areas[..., None]).reshape(-1, 3, 3)
    across = outward[sides] * np.array([1.0, -1])[:, None, None]
    slots = np.where(edge_directions(mesh).reshape(-1, 1) > 0, [0, 1, 2], [1, 0, 2])
    columns = 3 * np.arange(len(sides))[:, None, None] + slots[sides]
    return along + scatter(across, rows.reshape(-1, 3, 3)[sides], columns[..., None], shape)


def rt0_fields(mesh: Mesh, unknowns: Array) -> NodalFields:
    """Return the fields with these unknowns (crossings, fields), and no flux on the boundary."""
    out_of_sides = (rt0_basis(mesh) @ unknowns).reshape(len(mesh.cells), 3, -1)
    corners = mesh.corners()
    rays = corners[:, :, None] - corners[:, None, [2, 0, 1]]  # from opposite each side
    sizes = mesh.edge_lengths[mesh.cell_edges] / (2 * mesh.volumes[:, None])
    return NodalFields("RT", np.einsum("cnex,ce,cef->cnxf", rays, sizes, out_of_sides))


def p2_fields(mesh: Mesh, unknowns: Array) -> NodalFields:
    """Return the fields with these two tangent components at each quadratic node."""
    at_nodes = (tangent_bases(mesh) @ unknowns).reshape(-1, 3, unknowns.shape[1])
    return NodalFields("CG", at_nodes[mesh.quadratic_cells])


def bdm2_fields(mesh: Mesh, unknowns: Array) -> NodalFields:
    """Return the fields with these coefficients in `conforming_basis`."""
    values = conforming_basis(mesh) @ unknowns
    return NodalFields("BDM", values.reshape(len(mesh.cells), 6, 3, -1))
