"""The metric of level ground in the plan."""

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
