"""The plane and space, as a box around the terminals."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..support.arrays import Array
from .mesh import Mesh

_CLEAR = 1e-5


@dataclass(frozen=True, eq=False)
class Box:
    """The best network lies in the terminals' convex hull, so any box around them will do."""

    low: Array  # (2,) or (3,)
    high: Array

    @property
    def dimension(self) -> int:
        return len(self.low)

    def cells_per_side(self, resolution: int) -> Array:
        """Return the number of cells along each side, of which the longest has `resolution`."""
        sides = self.high - self.low
        return np.maximum(np.round(resolution * sides / sides.max()), 1).astype(int)

    def triangulate(self, resolution: int) -> Mesh:
        """Return Kuhn's (1960) simplices, mirrored from cell to cell, which bisect well."""
        counts = self.cells_per_side(resolution)
        nodes = np.indices(tuple(counts + 1)).reshape(self.dimension, -1).T
        cubes = np.indices(tuple(counts)).reshape(self.dimension, -1).T
        simplices = []
        for order in permutations(range(self.dimension)):
            steps = np.eye(self.dimension + 1, self.dimension, dtype=int)[[-1, *order]]
            corners = cubes[:, None] + (steps.cumsum(axis=0) ^ (cubes[:, None] & 1))
            simplices.append(np.ravel_multi_index(tuple(np.moveaxis(corners, -1, 0)), counts + 1))
        points = lift(self.low + nodes / counts * (self.high - self.low))
        return Mesh.plain(points, np.concatenate(simplices))

    def clear_of(self, points: Array) -> "Box":
        """Return the box with any wall moved out that is so near a point that no cell fits
        between.
        """
        gaps = np.abs(points[:, None, : self.dimension] - [self.low, self.high])
        low, high = _CLEAR * ((gaps > 1e-14) & (gaps < _CLEAR)).any(axis=0)
        return Box(self.low - low, self.high + high)

    def interior(self, points: Array) -> Array:
        """Return a flag for each point that is off the border."""
        inner, margin = points[:, : self.dimension], 1e-9 * (self.high - self.low)
        return ((inner > self.low + margin) & (inner < self.high - margin)).all(axis=1)


def lift(points: Array) -> Array:
    """Return points of the plane or of space, with three coordinates."""
    return np.hstack([points, np.zeros((len(points), 3 - points.shape[1]))])
