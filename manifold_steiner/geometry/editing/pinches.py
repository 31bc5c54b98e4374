"""Where no-go cells meet only at a corner, the way between them has no width, and is closed."""

from dataclasses import replace

import numpy as np

from ...support.arrays import Array
from ..mesh import Mesh
from .fans import fan_counts, fans


def with_pinches_closed(mesh: Mesh, spared: Array) -> Mesh:
    """Return the mesh with a copy of each pinched vertex for every fan of open cells round it.

    The vertices that are `spared`, such as those of existing lines, still join their fans.
    """
    is_open = np.isfinite(mesh.cost)
    if is_open.all() or not is_open.any():
        return mesh
    is_beside_no_go = np.zeros(len(mesh.points), bool)
    is_beside_no_go[mesh.cells[~is_open]] = True
    is_near = np.asarray(is_beside_no_go[mesh.cells].any(axis=1))
    (rows,) = np.nonzero(is_near & is_open)
    if not len(rows):
        return mesh
    near = mesh.part(rows)
    is_pinched = is_beside_no_go & (fan_counts(near) > fan_counts(mesh.part(is_near)))
    is_pinched[spared] = False
    if not is_pinched.any():
        return mesh
    corners, at_pinch = near.cells.copy(), is_pinched[near.cells]
    _, first, fan = np.unique(fans(near)[at_pinch], return_index=True, return_inverse=True)
    copies = mesh.points[corners[at_pinch][first]]
    corners[at_pinch] = len(mesh.points) + fan
    cells = mesh.cells.copy()
    cells[rows] = corners
    return replace(mesh, points=np.vstack([mesh.points, copies]), cells=cells)
