"""The first blocks of a window: right triangles, which bisection turns into halves of pixels."""

from dataclasses import replace

import numpy as np

from ...support.arrays import Array
from ...support.kdtree import kd_tree
from ..box import lift
from ..mesh import Mesh
from ..refinement.bisection import bisect

_MOST_SQUARES = 6000
_RING = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


def block_side(size: Array) -> int:
    """Return the side of the largest blocks, in pixels, for so many columns and rows."""
    return int(2 ** np.ceil(np.log2(max(size.prod() / _MOST_SQUARES, 1)) / 2))


def first_blocks(size: Array, start: float, places: Array) -> Mesh:
    """Return triangles that cover a window of `size` columns and rows, with the cost one.

    Their corners are whole numbers of pixels from (`start`, `start`). At the `places` (count, 2)
    they are no larger than a pixel, so that a cut there leaves all other blocks whole.
    """
    side = block_side(size)
    columns, rows = np.ceil((size - start) / side).astype(int)
    i, j = np.indices((rows, columns)).reshape(2, -1)
    # The diagonals alternate, as bisection makes them.
    turns = (np.array([[0, 1, 2], [0, 2, 3]]) + ((i + j) % 2)[:, None, None]) % 4
    corners = np.column_stack([j, i])[:, None, None] + _RING[turns]
    points = start + side * np.indices((rows + 1, columns + 1)).reshape(2, -1).T[:, ::-1]
    mesh, near = (
        Mesh.plain(lift(points), corners.reshape(-1, 3, 2) @ [1, columns + 1]),
        kd_tree(places),
    )

    candidates = np.arange(len(mesh.cells))
    while True:
        part = mesh.part(candidates)
        reach = np.sqrt(4 * part.volumes)  # the longest side
        distances = near.query(part.centres[:, :2], distance_upper_bound=reach.max() + 1)[0]
        marked = np.zeros(len(mesh.cells), bool)
        marked[candidates] = (distances < 0.55 * reach + 0.5) & (reach > 1.5)
        if not marked.any():
            return replace(mesh, origin=np.arange(len(mesh.cells)))
        mesh, parents = bisect(mesh, marked)
        candidates = np.flatnonzero(marked[parents])
