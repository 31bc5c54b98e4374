"""The built-in curved surfaces: a starting mesh, and the way back onto the exact shape."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from ..support.arrays import Array, lengths
from .mesh import Mesh

TORUS_RADII = 1.0, 0.4


@dataclass(frozen=True)
class Shape:
    triangulate: Callable[[int], Mesh]
    project: Callable[[Array], Array]
    resolution: int  # the default
    cells: float  # of a mesh, divided by its resolution squared
    shortening: float  # of a path on a mesh, at most, times its resolution squared

    def resolution_for(self, error: float) -> int:
        """At which lengths on the mesh are within a relative `error` of those on the shape."""
        return max(self.resolution, int(np.ceil(np.sqrt(self.shortening / error))))


def _onto_sphere(points: Array) -> Array:
    return points / lengths(points)[:, None]


def _sphere(resolution: int) -> Mesh:
    """An icosahedron with each edge cut into `resolution` parts."""
    golden = (1 + np.sqrt(5)) / 2
    choices = product((1, -1), (1, -1), range(3))
    corners = np.array([np.roll([0, a, b * golden], k) for a, b, k in choices])
    steps = [
        (i, j, resolution - i - j) for i in range(resolution + 1) for j in range(resolution + 1 - i)
    ]
    lattice = (np.array(steps) @ corners[ConvexHull(corners).simplices]).reshape(-1, 3)
    points = _onto_sphere(lattice[np.unique(lattice.round(6) + 0.0, axis=0, return_index=True)[1]])
    cells = ConvexHull(points).simplices
    inward = np.linalg.det(points[cells]) < 0
    cells[inward] = cells[inward, ::-1]
    return Mesh.plain(points, cells)


def _onto_torus(points: Array) -> Array:
    axis = TORUS_RADII[0] * _onto_sphere(points * [1, 1, 0])
    return axis + TORUS_RADII[1] * _onto_sphere(points - axis)


def _torus(resolution: int) -> Mesh:
    """`resolution` cells round the tube, and two and a half times as many round the axis."""
    small = max(resolution, 3)
    large = round(2.5 * small)
    i, j = np.indices((large, small)).reshape(2, -1)
    around, tube = 2 * np.pi * i / large, 2 * np.pi * j / small
    radius = TORUS_RADII[0] + TORUS_RADII[1] * np.cos(tube)
    height = TORUS_RADII[1] * np.sin(tube)
    points = np.column_stack([radius * np.cos(around), radius * np.sin(around), height])
    square = (0, 0), (1, 0), (1, 1), (0, 1)
    a, b, c, d = ((i + di) % large * small + (j + dj) % small for di, dj in square)
    return Mesh.plain(points, np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])]))


SHAPES = {
    "sphere": Shape(_sphere, _onto_sphere, 8, 20, 0.17),
    "torus": Shape(_torus, _onto_torus, 20, 5, 2.0),
}
