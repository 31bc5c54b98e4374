"""The plan of an extent: its columns and rows, and what a step in those is worth in metres."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.blocks.level import LevelMetric
from ..geometry.blocks.pixels import Pixels
from ..geometry.blocks.steepness import Grader
from ..geometry.box import lift
from ..support.arrays import Array, lengths
from .extent import Extent
from .frames import Frame
from .tiles import rim_tiles

_LEAST_PATCHES, _MOST_PATCHES = 8, 700  # along a side
_PATCH_ERROR = 1e-4  # the share by which the metric should vary across a patch
_SPREAD = 0.75  # of that variation is allowed for; a half would do where it is linear
_ROUNDING = 1e-7  # of a slope
_RELIEF = 0.004  # the share by which lengths grow from the deepest trench to the highest peak
_RADII = 6.3e6, 6.5e6  # in metres; the earth's radii of curvature are all between these


@dataclass(frozen=True, eq=False)
class Plan:
    """Its origin is the first corner of the extent."""

    origin: Array  # (2,) in the map's coordinates
    steps: Array  # (2, 2) those of one column, and of one row
    size: Array  # (2,) in columns and rows
    frame: Frame

    @classmethod
    def of(cls, extent: Extent) -> "Plan":
        grid = extent.survey.layers.grid
        corners = grid.to_map(extent.box[0] - 0.5 + extent.size * [(0, 0), (1, 0), (0, 1), (1, 1)])
        return cls(corners[0], grid.steps, extent.size, extent.frame_round(corners))

    def to_map(self, points: Array) -> Array:
        """Return (count, 2) the map's x and y."""
        return self.origin + points[:, :2] @ self.steps

    def from_map(self, points: Array) -> Array:
        return (points[:, :2] - self.origin) @ np.linalg.inv(self.steps)

    @cached_property
    def pixel(self) -> float:
        """The width of a typical pixel, in metres."""
        return float(np.sqrt(abs(np.linalg.det(self.steps * self.frame.scale))))

    def pixels(self, extent: Extent) -> Pixels:
        """Return the pixels of the extent, with lengths in typical pixels."""
        _, costs, heights = extent.values
        if heights is None:
            return Pixels(costs, np.zeros((0, 0)), self._level_metric(1.0), False)
        # On the globe, lengths grow with the height, and the vertical turns across a pixel.
        lowest = np.nan_to_num(np.fmin.reduce(heights, axis=None))
        growth = (1 + lowest / _RADII[int(lowest > 0)]) ** 2
        level = self._level_metric(growth * (1 - 2 * self._angle))
        heights, mirrored, steepness = heights / self.pixel, extent.survey.layers.is_mirrored, None
        if (slope_cost := extent.survey.slope_cost) is not None:
            grader = Grader(slope_cost, heights, mirrored, level, self._doubt_of_slopes)
            steepness = grader.steepness(rim_tiles(heights, costs, mirrored))
        return Pixels(costs, heights, level, mirrored, steepness)

    @property
    def _doubt_of_slopes(self) -> float:
        """The share by which a slope in the plan may differ from that of the true triangle."""
        if not self.frame.is_curved:
            return _ROUNDING
        means, spreads = self._patches
        varying = np.nan_to_num(spreads.max(axis=0) / means[::2].min(axis=0), nan=1.0).max()
        return float(_RELIEF + 4 * varying + 200 * self._angle)

    def loss_at(self, points: Array) -> float:
        """Return the greatest share of a length that is lost to the curvature, near some points."""
        if not self.frame.is_curved:
            return 0.0
        means, spreads = self._patches
        counts = np.array(means.shape[:0:-1])
        columns, rows = (points * counts / self.size).clip(0, counts - 1).astype(int).T
        return float(np.nan_to_num(spreads[::2] / means[::2], nan=1.0)[:, rows, columns].max() / 2)

    @property
    def _angle(self) -> float:
        """About the most that a pixel subtends at the centre of the earth, in radians."""
        return float(lengths(self.steps * self.frame.scale).max() / _RADII[0])

    def _level_metric(self, factor: float) -> LevelMetric:
        """Return bounds on the metric of level ground. On the globe, they are times a `factor`."""
        if not self.frame.is_curved:
            steps = self.steps * self.frame.scale / self.pixel
            return LevelMetric.constant(steps @ steps.T)
        means, spreads = self._patches
        factor *= 1 - 2 * self._angle**2  # a pixel's flat triangles cut under the ellipsoid
        least, most = np.nan_to_num(factor * np.array([means - spreads, means + spreads]))
        return LevelMetric(least[0].clip(0), least[2].clip(0), least[1], most[1])

    @cached_property
    def _patches(self) -> tuple[Array, Array]:
        """The `_metrics` of patches on which those vary little, and how far they may be off.

        A flat triangle has the lengths of its sides all over, so one more pixel is allowed for.
        """
        rough = self._metrics(np.full(2, _LEAST_PATCHES))
        variations = [np.nanmax(np.abs(np.diff(rough, axis=axis)), initial=0) for axis in (2, 1)]
        counts = np.ceil(_LEAST_PATCHES * np.array(variations) / _PATCH_ERROR)
        counts = counts.clip(_LEAST_PATCHES, _MOST_PATCHES).astype(int)
        means, reaches = self._metrics(counts), _SPREAD + counts / self.size
        return means, np.einsum("a,akij->kij", reaches, np.abs(np.gradient(means, axis=(2, 1))))

    def _metrics(self, counts: Array) -> Array:
        """Return (3, rows, columns) about M₀₀, M₀₁ and M₁₁ on so many columns and rows of patches.

        They are those of chords, which are never longer than the arcs.
        """
        side = self.size / counts
        nodes = np.indices(tuple(counts[::-1] + 1)).reshape(2, -1).T[:, ::-1] * side
        with np.errstate(invalid="ignore"):
            metres = self.frame.to_metres(lift(self.to_map(nodes)))
        places = np.where(np.isfinite(metres), metres, np.nan).reshape(*counts[::-1] + 1, 3)
        across = np.diff(places, axis=1) / (side[0] * self.pixel)
        down = np.diff(places, axis=0) / (side[1] * self.pixel)
        across, down = (across[1:] + across[:-1]) / 2, (down[:, 1:] + down[:, :-1]) / 2
        return np.array(
            [(a * b).sum(axis=2) for a, b in ((across, across), (across, down), (down, down))]
        )
