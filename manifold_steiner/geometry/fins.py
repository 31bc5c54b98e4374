"""Lines that are free to use, as cells that are.

Each edge under such a line carries an upright triangle of no cost, a fin. A mesh need not be a
manifold, so nothing else has to know of lines: a path along an edge pays its cheapest cell.
"""

from dataclasses import replace

import numpy as np

from ..support.arrays import Array, lengths
from .mesh import Mesh
from .segments import nearest_on

_HEIGHT = 0.25  # of the edge: well shaped, and hardly in the way


def with_fins(mesh: Mesh, edges: Array) -> Mesh:
    """The fins come last, with a neighbour's origin. A fin's first two corners are its edge.

    That need not be an edge of the mesh: the fin then links two places.
    """
    if not len(edges):
        return mesh
    keys = mesh.edges @ [len(mesh.points), 1]
    places = keys.searchsorted(edges @ [len(mesh.points), 1])
    beside = mesh.edge_cells[places.clip(max=len(keys) - 1)]
    ends, normals = mesh.points[edges], mesh.part(beside).normals
    tips = ends.mean(axis=1) + _HEIGHT * lengths(ends[:, 1] - ends[:, 0])[:, None] * normals
    fins = np.column_stack([edges, len(mesh.points) + np.arange(len(edges))])
    origin = np.append(mesh.origin, mesh.origin[beside])
    points, cells = np.vstack([mesh.points, tips]), np.vstack([mesh.cells, fins])
    cost = np.pad(mesh.cost, (0, len(fins)))
    return replace(mesh, points=points, cells=cells, origin=origin, cost=cost)


def feet(mesh: Mesh, fins: Array, points: Array) -> Array:
    """Where a point of each of some fins stands on its edge."""
    return nearest_on(mesh.points[mesh.cells[fins, :2]], points)
