"""Vertices that lie on the edges of other triangles, as at a T-junction, or just beside them."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, expand, group, lengths
from ..mesh import Mesh
from ..overlaps import Items, near_pairs
from .layers import Layered

_NEAR = 0.02  # of an edge's length: a wider opening is plainly meant


class _Junctions(NamedTuple):
    """Vertices beside the insides of edges, once for each triangle on such an edge."""

    sides: Array  # 3 × cell + local edge
    vertices: Array
    along: Array  # the share of the side at which each is
    apart: Array  # its distance from there


def _junctions(mesh: Mesh, edges: Array, vertices: Array, reach: Array) -> _Junctions:
    """Return the vertices within the `reach` of each edge, but for its triangles' own."""
    segments, found = mesh.points[mesh.edges[edges]], [np.zeros((4, 0))]
    for near, row in near_pairs(Items(mesh.points[vertices, None]), Items(segments, reach)):
        spans, sizes = segments[row, 1] - segments[row, 0], mesh.edge_lengths[edges[row]]
        offsets = mesh.points[vertices[near]] - segments[row, 0]
        along = np.vecdot(offsets, spans) / sizes**2
        apart = lengths(offsets - along[:, None] * spans)
        is_inside = np.minimum(along, 1 - along) * sizes > apart + 1e-9 * sizes
        table = np.stack([edges[row], vertices[near], along, apart])
        found.append(table[:, is_inside & (apart <= reach[row])])
    table = np.hstack(found)
    edges, vertices = table[:2].astype(np.int64)

    starts, members = group(mesh.cell_edges.ravel(), len(mesh.edges))
    rows, k = expand(mesh.edge_valence[edges])
    sides = members[starts[edges[rows]] + k]
    is_corner = (mesh.cells[sides // 3] == vertices[rows, None]).any(axis=1)
    is_foreign = ~np.isin(rows, rows[is_corner])
    rows, sides = rows[is_foreign], sides[is_foreign]
    is_forward = mesh.cells.ravel()[sides] == mesh.edges[edges[rows], 0]
    along = np.where(is_forward, table[2, rows], 1 - table[2, rows])
    return _Junctions(sides, vertices[rows], along, table[3, rows])


def stitched(layered: Layered, vertices: Array, width: float) -> tuple[Layered, int]:
    """Return the mesh with each edge between two of the `vertices` cut at any other that is within
    `width` of it; and the number of those.
    """
    used = np.zeros(0, np.int64)
    for _ in range(6):  # a round cuts one side of each triangle
        mesh = layered.mesh
        (edges,) = np.nonzero(np.isin(mesh.edges, vertices).all(axis=1))
        found = _junctions(mesh, edges, vertices, np.full(len(edges), width))
        if not len(found.sides):
            break
        layered, used = layered.recut(_cut_at(mesh, found)), np.union1d(used, found.vertices)
    return layered, len(used)


def _cut_at(mesh: Mesh, junctions: _Junctions) -> Mesh:
    """Return the mesh with one side of each triangle cut at its junctions."""
    side = junctions.sides
    chosen = np.zeros(len(mesh.cells), np.int64)
    chosen[side // 3] = side
    order = np.lexsort((junctions.along, side))
    order = order[(chosen[side // 3] == side)[order]]
    side, vertex, cell = side[order], junctions.vertices[order], side[order] // 3
    first, second, apex = mesh.cells[cell[:, None], (side[:, None] + [0, 1, 2]) % 3].T
    begins, last = np.diff(side, prepend=-1) > 0, np.diff(side, append=-1) != 0
    before = np.where(begins, first, np.roll(vertex, 1))
    cells = mesh.cells.copy()
    cells[cell[last]] = np.column_stack([vertex, second, apex])[last]
    cells = np.vstack([cells, np.column_stack([before, vertex, apex])])
    return mesh.recut(mesh.points, cells, np.append(np.arange(len(mesh.cells)), cell))


def slit_widths(mesh: Mesh) -> Array:
    """Return how far each vertex of the rim is from the open edge that it lies just beside."""
    (rim,) = np.nonzero(mesh.edge_valence == 1)
    return _junctions(mesh, rim, np.unique(mesh.edges[rim]), _NEAR * mesh.edge_lengths[rim]).apart
