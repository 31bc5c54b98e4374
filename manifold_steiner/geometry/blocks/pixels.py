"""The pixels of a window, in the plan.

A point of the plan is (column, row), with the pixels' corners at whole numbers. Lengths are in
typical pixels, so that a step of one in the plan has about the length one.
"""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array


@dataclass(frozen=True, eq=False)
class LevelMetric:
    """Bounds on the metric of level ground, in which a step d has the length √(dᵀMd).

    Each array is (rows, columns) of patches, which share the window evenly.
    """

    xx: Array  # no more than M₀₀ anywhere on the patch
    yy: Array  # no more than M₁₁
    least_xy: Array  # M₀₁ is between these two
    most_xy: Array

    @classmethod
    def constant(cls, metric: Array) -> "LevelMetric":
        return cls(*(np.full((1, 1), metric[k]) for k in ((0, 0), (1, 1), (0, 1), (0, 1))))

    @property
    def is_unit(self) -> bool:
        """Whether it is the plan's own metric, but for rounding."""
        errors = self.xx - 1, self.yy - 1, self.least_xy, self.most_xy
        return bool(np.abs(errors).max() < 1e-12)


@dataclass(frozen=True, eq=False)
class Pixels:
    costs: Array  # (rows, columns); infinite where no network may go
    # (rows, columns) at the pixels' centres, and NaN where there is none; (0, 0) on level ground
    heights: Array
    level: LevelMetric
    # Whether the square between four centres is folded from its second corner to its third, in the
    # order of the array. Otherwise it is folded from its first to its last.
    mirrored: bool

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
