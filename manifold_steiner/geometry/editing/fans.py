"""The fans of a vertex: the groups of its cells that are joined side to side."""

import numpy as np

from ...support.arrays import Array, components
from ..mesh import Mesh


def fans(mesh: Mesh) -> Array:
    """Return (cells, corners) a label for each corner, which is shared within its fan."""
    corners, width = np.arange(mesh.cells.size).reshape(mesh.cells.shape), mesh.dimension
    # Each facet has a slot for each of its vertices, in their order, and links the corners to it.
    by_vertex = np.take_along_axis(corners, mesh.cells.argsort(axis=1), axis=1)
    facets = np.take_along_axis(mesh.cell_facets, by_vertex % (width + 1), axis=1)
    links = [np.zeros((0, 2), np.int64)]
    for opposite in range(width + 1):
        slots = corners.size + width * facets[:, opposite, None] + np.arange(width)
        links.append(np.column_stack([np.delete(by_vertex, opposite, 1).ravel(), slots.ravel()]))
    return components(np.vstack(links), corners.size + width * (facets.max() + 1))[corners]


def fan_counts(mesh: Mesh) -> Array:
    """Return (vertices,) how many fans meet at each."""
    centres = mesh.cells.ravel()[np.unique(fans(mesh), return_index=True)[1]]
    return np.bincount(centres, minlength=len(mesh.points))
