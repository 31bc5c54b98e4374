"""The size map for Mmg: fine along the network and at the terminals, coarse elsewhere."""

import numpy as np

from .._arrays import Array
from .._domains.mesh import Mesh
from .marking import bulk, error_scores

COARSEST = 0.12
_FINEST = 2e-4


def size_map(mesh: Mesh, density: Array, terminals: Array) -> Array:
    """(vertices,) the length that edges should have."""
    sides, energy = np.sqrt(mesh.volumes * 4 / np.sqrt(3)), density * mesh.volumes
    factors = np.where(bulk(energy, 0.995), 1.0, 2.0)
    factors[
        bulk(energy * sides, 0.8) | bulk(error_scores(mesh, density, mesh.points[terminals]), 0.7)
    ] = 0.6
    corners = mesh.cells.ravel()
    sizes = np.exp(
        np.bincount(corners, np.repeat(np.log(sides * factors), 3)) / np.bincount(corners)
    )
    # A terminal acts from the centre of its cell, which is most of the error of `rt0` and `p2`.
    sizes[terminals] *= 0.4
    return sizes.clip(_FINEST, COARSEST)
