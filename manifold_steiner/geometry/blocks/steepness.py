"""The factor that `slope_cost` gives each half of each square between four pixels' centres."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ..editing.slope_cost import SlopeCost
from .level import LevelMetric

_STRIP = 1_000_000  # squares that are looked at together


class Steepness(NamedTuple):
    """Square [i, j] ends at the centre of the pixel [i, j], so a ring of them lies round it all."""

    classes: Array  # (rows + 1, columns + 1, 2) places in `factors`; half 0 is along the first row
    factors: Array

    @classmethod
    def of(
        cls, cost: SlopeCost, heights: Array, mirrored: bool, level: LevelMetric, doubt: float
    ) -> "Steepness":
        """Return factors that are nowhere above the true ones.

        A slope's tangent may be off by the share `doubt`. Beside a pixel with no height, any slope
        is allowed for.
        """
        rows, columns = heights.shape
        index = np.min_scalar_type(len(cost.factors))
        classes = np.full((rows + 1, columns + 1, 2), cost.factors.argmin(), index)
        step = max(_STRIP // columns, 1)
        for top in range(0, rows - 1, step):
            strip = heights[top : top + step + 1]
            tangents = _tangents(
                strip, mirrored, *_metrics_at(level, heights.shape, top, len(strip))
            )
            lowest = np.arctan(np.nan_to_num(tangents * (1 - doubt) - doubt / 100).clip(0))
            highest = np.arctan(np.nan_to_num(tangents * (1 + doubt) + doubt / 100, nan=np.inf))
            classes[top + 1 : top + len(strip), 1:-1] = cost.cheapest_between(lowest, highest)
        return cls(classes, cost.factors)

    def round_pixels(self, most: float) -> Array:
        """Return (rows, columns) the mean factor on the squares at each pixel's centre.

        None of them counts for more than `most`.
        """
        squares = self.factors.clip(max=most).astype(np.float32)[self.classes].sum(axis=2)
        return (squares[1:, 1:] + squares[1:, :-1] + squares[:-1, 1:] + squares[:-1, :-1]) / 8


def _metrics_at(level: LevelMetric, shape: tuple[int, ...], top: int, count: int) -> list[Array]:
    """Return M₀₀, M₀₁ and M₁₁ of level ground, at the squares between `count` rows from `top`."""
    rows = (top + 1 + np.arange(count - 1)) * level.xx.shape[0] // shape[0]
    columns = np.arange(1, shape[1]) * level.xx.shape[1] // shape[1]
    tables = level.xx, (level.least_xy + level.most_xy) / 2, level.yy
    return [table[np.ix_(rows, columns)][..., None] for table in tables]


def _tangents(heights: Array, mirrored: bool, xx: Array, xy: Array, yy: Array) -> Array:
    """Return (rows − 1, columns − 1, 2) the tangent of each half's slope; NaN if it is unknown."""
    across, down = np.diff(heights, axis=1), np.diff(heights, axis=0)
    x = np.stack([across[:-1], across[1:]], axis=2)
    y = np.stack([down[:, :-1], down[:, 1:]][:: 1 if mirrored else -1], axis=2)
    with np.errstate(invalid="ignore", divide="ignore"):
        tangents = np.sqrt((yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy))
    return np.where(np.isfinite(tangents).all(axis=2, keepdims=True), tangents, np.nan)
