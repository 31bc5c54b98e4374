"""The pixels of a window, in the plan.

A point of the plan is (column, row), with the pixels' corners at whole numbers. Lengths are in
typical pixels, so that a step of one in the plan has about the length one.
"""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array
from .level import LevelMetric
from .steepness import Steepness


@dataclass(frozen=True, eq=False)
class Pixels:
    costs: Array  # (rows, columns); infinite where no network may go
    # (rows, columns) at the pixels' centres, and NaN where there is none; (0, 0) on level ground
    heights: Array
    level: LevelMetric
    # Whether the square between four centres is folded from its second corner to its third, in the
    # order of the array. Otherwise it is folded from its first to its last.
    mirrored: bool
    steepness: Steepness | None = None  # its factors multiply the costs

    @property
    def size(self) -> Array:
        """(2,) the columns and the rows."""
        return np.array(self.costs.shape[::-1])

    @property
    def is_euclidean(self) -> bool:
        """Whether lengths in the plan are true."""
        return not self.heights.size and self.level.is_unit

    def holding(self, points: Array) -> tuple[Array, Array]:
        """Return the row and the column of the pixel nearest to each point of the plan."""
        columns, rows = np.floor(points[:, :2]).clip(0, self.size - 1).astype(np.int64).T
        return rows, columns

    def heights_at(self, points: Array) -> Array:
        """Return the height of the pixel nearest to each point, or the least where it has none."""
        if not self.heights.size:
            return np.zeros(len(points))
        heights = self.heights[self.holding(points)]
        known = heights[np.isfinite(heights)]
        return np.nan_to_num(heights, nan=known.min() if len(known) else 0.0)
