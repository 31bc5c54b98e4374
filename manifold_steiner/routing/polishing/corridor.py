"""The cells along a network, and the same network once they are cut."""

from dataclasses import replace

import numpy as np

from ...geometry.mesh import Mesh
from ...support.arrays import Array, expand, group
from ..skeleton import Skeleton, cut_at

_APART = 1e-9  # of a piece: two cuts that are closer are one


def corridor(mesh: Mesh, cells: Array, rings: int) -> Array:
    """Flags the given cells, and so many rings of their neighbours."""
    near = np.zeros(len(mesh.points), bool)
    for _ in range(rings):
        near[mesh.cells[cells]] = True
        cells = near[mesh.cells] @ np.ones(mesh.dimension + 1, bool)
    return cells


def onto_children(skeleton: Skeleton, finer: Mesh, parents: Array) -> Skeleton:
    """Return the network with each piece cut where it passes from one child of its cell to
    another.
    """
    starts, members = group(parents, parents.max() + 1)

    def children(pieces: Array) -> tuple[Array, ...]:
        """Pairs of a row and a child, and the piece's two ends, barycentric in that child."""
        row, k = expand(np.diff(starts)[skeleton.cells[pieces]])
        cells, ends = members[starts[skeleton.cells[pieces[row]]] + k], skeleton.edges[pieces[row]]
        return row, cells, *(finer.barycentric(cells, skeleton.points[end]) for end in ends.T)

    piece, _, first, second = children(np.arange(len(skeleton.edges)))
    row, corner = np.nonzero((first * second < 0) & (np.minimum(abs(first), abs(second)) > _APART))
    along = np.append(0 * skeleton.cells, (first / (first - second + 1e-300))[row, corner])
    piece = np.append(np.arange(len(skeleton.edges)), piece[row])
    order = np.lexsort((along, piece))
    piece, along = piece[order], along[order]
    distinct = (np.diff(piece, prepend=-1) > 0) | (np.diff(along, prepend=0) > _APART)
    piece, along = piece[distinct], along[distinct]

    ends = np.where(np.diff(piece, append=-1) == 0, np.roll(along, -1), 1.0)
    row, cells, first, second = children(piece)
    depths = (first + (along + ends)[row, None] / 2 * (second - first)).min(axis=1)
    cells = cells[np.lexsort((-depths, row))[np.searchsorted(row, np.arange(len(piece)))]]
    new = (np.diff(piece, prepend=-1) > 0) | (np.diff(cells, prepend=-1) != 0)
    return replace(cut_at(skeleton, piece[new], along[new]), cells=cells[new])
