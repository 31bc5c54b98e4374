"""The factor that `slope_cost` gives each half of each square between four pixels' centres."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, cheapest_of_each
from ..editing.slope_cost import SlopeCost
from ..mesh import Mesh
from .level import LevelMetric

_STRIP = 1_000_000  # squares that are looked at together


class Steepness(NamedTuple):
    """Square [i, j] ends at the centre of the pixel [i, j], so a ring of them lies round it all."""

    classes: Array  # (rows + 1, columns + 1, 2) places in `factors`; half 0 is along the first row
    factors: Array

    def round_pixels(self, most: float) -> Array:
        """Return (rows, columns) the mean factor on the squares at each pixel's centre.

        None of them counts for more than `most`.
        """
        squares = self.factors.clip(max=most).astype(np.float32)[self.classes].sum(axis=2)
        return (squares[1:, 1:] + squares[1:, :-1] + squares[:-1, 1:] + squares[:-1, :-1]) / 8


@dataclass(frozen=True, eq=False)
class Grader:
    """It gives the halves of a terrain factors that are nowhere above the true ones."""

    cost: SlopeCost
    heights: Array  # as `Pixels` has these three
    mirrored: bool
    level: LevelMetric
    doubt: float  # the share by which the tangent of a slope may be off

    def steepness(self, rim: Mesh) -> Steepness:
        """Return the factors. `rim` has the triangles of the squares that lack a height."""
        (rows, columns), factors = self.heights.shape, self.cost.factors
        shape, step = (rows + 1, columns + 1, 2), max(_STRIP // columns, 1)
        classes = np.full(shape, factors.argmin(), np.min_scalar_type(len(factors)))
        for top in range(0, rows - 1, step):
            strip = self.heights[top : top + step + 1]
            across, down = np.diff(strip, axis=1), np.diff(strip, axis=0)
            x = np.stack([across[:-1], across[1:]], axis=2)
            y = np.stack([down[:, :-1], down[:, 1:]][:: 1 if self.mirrored else -1], axis=2)
            i, j, _ = np.ogrid[top + 1 : top + len(strip), 1:columns, :1]
            classes[top + 1 : top + len(strip), 1:-1] = self._classes(i, j, x, y)
        i, j = np.divmod(rim.origin, columns + 1)
        x, y = (rim.centres[:, :2] + 1 - np.column_stack([j, i])).T
        halves = 2 * rim.origin + (x + y > 1 if self.mirrored else y > x)
        own = self._classes(i, j, *(rim.normals[:, :2] / rim.normals[:, 2:]).T)
        cheapest = cheapest_of_each(halves, factors[own])
        classes.flat[halves[cheapest]] = own[cheapest]
        return Steepness(classes, factors)

    def _classes(self, rows: Array, columns: Array, x: Array, y: Array) -> Array:
        """Return the classes for the gradients (x, y) in some squares. NaN may be any slope."""
        level, (height, width), doubt = self.level, self.heights.shape, self.doubt
        patch = rows * len(level.xx) // (height + 1), columns * level.xx.shape[1] // (width + 1)
        xx, yy = level.xx[patch], level.yy[patch]
        xy = (level.least_xy[patch] + level.most_xy[patch]) / 2
        with np.errstate(invalid="ignore", divide="ignore"):
            tangents = np.sqrt((yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy))
        is_known = np.isfinite(tangents)
        lowest = np.where(is_known, tangents * (1 - doubt) - doubt / 100, 0.0)
        highest = np.where(is_known, tangents * (1 + doubt) + doubt / 100, np.inf)
        return self.cost.cheapest_between(np.arctan(lowest), np.arctan(highest))
