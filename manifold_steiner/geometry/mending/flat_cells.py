"""Triangles of no area."""

import numpy as np

from ...errors import InputError
from ...support.arrays import Array, group
from ..mesh import Mesh
from .layers import Layered

_FLAT = 1e-7  # of the mesh's size: a triangle this low is a line
_THIN = 1e-6  # and of its own length
_MOST_ROUNDS = 100


def without_flat_cells(layered: Layered, size: float) -> Layered:
    """Return the mesh without triangles of three collinear vertices."""
    for _ in range(_MOST_ROUNDS):
        mesh = layered.mesh
        if not len(mesh.cells):
            return layered
        lowest = np.minimum(_FLAT * size, _THIN * mesh.diameters)
        (flat,) = np.nonzero(2 * mesh.volumes <= mesh.diameters * lowest)
        if not len(flat):
            return layered
        face, edges = layered.cell_faces[flat[0]], mesh.cell_edges[flat].ravel()
        # A needle has no middle vertex to cut its neighbours at, so its short edge is closed.
        short = edges[mesh.edge_lengths[edges] <= 2 * np.repeat(lowest[flat], 3)]
        layered = (
            layered.welded(mesh.edges[short])
            if len(short)
            else layered.recut(closed_over(mesh, flat))
        )
    raise InputError(f"face {face} of the mesh lies in a tangle of zero-area faces.")


def closed_over(mesh: Mesh, flat: Array) -> Mesh:
    """Return the mesh without some `flat` cells: as many as can go at once.

    Dropping one alone would open a crack, so the cells across its long edge are cut at its middle
    vertex. A cut can leave new flat cells.
    """
    sides = mesh.edge_lengths[mesh.cell_edges]
    cells, busy = mesh.cells.copy(), np.zeros(len(mesh.cells), bool)
    keep, extra, parents = ~busy, [], []
    starts, members = group(mesh.cell_edges.ravel(), len(mesh.edges))
    for cell in flat[np.argsort(-sides[flat].max(axis=1))]:
        side = sides[cell].argmax()
        edge, middle = mesh.cell_edges[cell, side], mesh.cells[cell, (side + 2) % 3]
        star = members[starts[edge] : starts[edge + 1]] // 3
        if busy[star].any():
            continue
        busy[star], keep[cell] = True, False
        for other in star[star != cell]:
            whole = mesh.cells[other]
            cells[other], half = np.where(whole == mesh.edges[edge, :, None], middle, whole)
            extra.append(half)
            parents.append(other)
    rows = np.concatenate([np.flatnonzero(keep), parents]).astype(np.int64)
    return mesh.recut(mesh.points, np.vstack([cells[keep], *extra]), rows)
