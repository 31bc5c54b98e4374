"""Triangles as pixels, by a depth buffer. That needs no display and no OpenGL."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import minimum_filter

from ...support.arrays import Array
from ...support.jit import kernel
from .views import View

_DEPTH = 0.004  # of a scene's size: a point that is no further behind a surface is on it
_EDGE = -1e-9  # a barycentric coordinate from which a pixel counts, so that no seam shows


@dataclass(frozen=True, eq=False)
class Pixels:
    """Their rows run upward."""

    view: View
    heights: Array  # (rows, columns) toward the camera; minus infinity where there is nothing
    values: Array  # (rows, columns, some) of the nearest triangle

    @classmethod
    def of(cls, view: View, side: int, points: Array, triangles: Array, values: Array) -> "Pixels":
        """Return the image of some triangles that have (points, some) values at their corners.

        Its longer `side` has so many pixels.
        """
        spans = np.ptp(view.window, axis=0)
        columns, rows = np.ceil(side * spans / spans.max()).astype(np.int64)
        heights = np.full((rows, columns), -np.inf, np.float32)
        pixels = cls(view, heights, np.zeros((rows, columns, values.shape[1]), np.float32))
        tables = np.ascontiguousarray(triangles, np.int64), np.ascontiguousarray(values, np.float32)
        _fill(pixels._placed(points), *tables, heights, pixels.values)
        return pixels

    def _placed(self, points: Array) -> Array:
        """Return (points, 3) the column, the row and the height of some points."""
        (frame, (low, high)), shape = self.view, np.array(self.heights.shape[::-1])
        seen = np.asarray(points, float) @ frame.T
        seen[:, :2] = (seen[:, :2] - low) / (high - low) * shape - 0.5
        return seen

    def shows(self, points: Array) -> Array:
        """Return whether each point is in front of the triangles, or on them."""
        placed, last = self._placed(points), np.array(self.heights.shape[::-1]) - 1
        columns, rows = np.rint(placed[:, :2]).clip(0, last).astype(np.int64).T
        return placed[:, 2] >= self._lowest_near[rows, columns] - _DEPTH

    @cached_property
    def _lowest_near(self) -> Array:
        """The least height round each pixel: a steep surface changes much within one."""
        return minimum_filter(self.heights, 3)


@kernel
def _fill(points: Array, triangles: Array, values: Array, heights: Array, image: Array) -> None:
    for cell in range(len(triangles)):
        a, b, c = triangles[cell, 0], triangles[cell, 1], triangles[cell, 2]
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = points[a], points[b], points[c]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if area == 0.0:
            continue
        left, right = max(min(ax, bx, cx), 0.0), min(max(ax, bx, cx), heights.shape[1] - 1.0)
        low, high = max(min(ay, by, cy), 0.0), min(max(ay, by, cy), heights.shape[0] - 1.0)
        for row in range(math.ceil(low), math.floor(high) + 1):
            for column in range(math.ceil(left), math.floor(right) + 1):
                second = ((column - ax) * (cy - ay) - (row - ay) * (cx - ax)) / area
                third = ((bx - ax) * (row - ay) - (by - ay) * (column - ax)) / area
                first = 1.0 - second - third
                height = first * az + second * bz + third * cz
                if min(first, second, third) >= _EDGE and height > heights[row, column]:
                    heights[row, column] = height
                    for k in range(values.shape[1]):
                        mixed = first * values[a, k] + second * values[b, k] + third * values[c, k]
                        image[row, column, k] = mixed
