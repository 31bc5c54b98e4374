"""Longest-edge bisection of triangles and tetrahedra.

The refined mesh covers the same surface, keeps the old vertices' numbers, and its quadratic
functions include the old ones.
"""

import numpy as np

from ...support.arrays import Array
from ..mesh import LOCAL_EDGES, Mesh


def bisect(mesh: Mesh, marked: Array) -> tuple[Mesh, Array]:
    """Halve the marked cells, and the neighbours that conformity needs.

    Returns the new mesh and the old cell of each new one.
    """
    # One order over all edges makes two neighbours cut their common face in the same way.
    rank, sizes = np.empty(len(mesh.edges), np.int64), mesh.edge_lengths
    if mesh.metric is not None:  # so that the cells become well shaped in it
        sizes = np.bincount(mesh.cell_edges.ravel(), mesh.side_lengths.ravel()) / mesh.edge_valence
    rank[np.argsort(sizes, kind="stable")] = np.arange(len(rank))
    ranks = rank[mesh.cell_edges]
    longest = ranks.max(axis=1)
    cut = np.zeros(len(rank), bool)
    pending = longest[marked]
    while len(pending):
        cut[pending] = True
        pending = longest[cut[ranks].any(axis=1) & ~cut[longest]]

    ends = mesh.edges[np.argsort(rank)[cut]]
    middles = mesh.points[ends].mean(axis=1)
    points, midpoint = np.vstack([mesh.points, middles]), len(mesh.points) + np.cumsum(cut) - 1
    cells, parents = cut_edges(mesh, np.where(cut[ranks], ranks, -1), midpoint)
    return mesh.recut(points, cells, parents), parents


def cut_edges(mesh: Mesh, to_cut: Array, vertices: Array) -> tuple[Array, Array]:
    """Return the cells once some edges are cut, and the parent of each.

    `to_cut` (cells, edges of a cell) has the rank of each such edge, and else -1. The highest is
    cut first, at the vertex `vertices[rank]`.
    """
    local = LOCAL_EDGES[mesh.dimension]
    cells, parents = mesh.cells, np.arange(len(mesh.cells))
    done_cells, done_parents = [], []
    while len(cells):
        whole = to_cut.max(axis=1) < 0
        done_cells.append(cells[whole])
        done_parents.append(parents[whole])
        cells, parents, to_cut = cells[~whole], parents[~whole], to_cut[~whole]
        edge = to_cut.argmax(axis=1)
        replaced = local[edge].T.ravel()
        vertex = np.tile(vertices[to_cut.max(axis=1)], 2)
        cells = np.tile(cells, (2, 1))
        parents = np.tile(parents, 2)
        to_cut = np.tile(to_cut, (2, 1))
        cells[np.arange(len(cells)), replaced] = vertex
        to_cut[(local[None] == replaced[:, None, None]).any(axis=2)] = -1

    parents = np.concatenate(done_parents)
    order = np.argsort(parents, kind="stable")
    return np.concatenate(done_cells)[order], parents[order]
