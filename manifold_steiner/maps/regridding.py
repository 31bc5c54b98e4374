"""Heights on a grid that is fine enough for a cost raster, so that none of its pixels is lost.

Costs jump from pixel to pixel, and the ground is continuous. So the ground is what is interpolated.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..support.arrays import Array, lengths
from . import systems
from .raster import Raster

_SAME = 1e-3  # of a pixel: borders that are this near are one
_PER_PIXEL = 2  # samples along a pixel of the costs, if its borders cannot be followed


def are_in_one_system(first: Raster, second: Raster) -> bool:
    """Return whether two rasters name the same system, or one names none."""
    if first.system is None or second.system is None:
        return True
    return systems.same(first.system, second.system)


def are_nested(grid: Raster, costs: Raster) -> bool:
    """Return whether each pixel of a grid lies within one pixel of the costs."""
    if not are_in_one_system(grid, costs):
        return False
    first = costs.to_map(np.array([(-0.5, -0.5)]))
    steps = costs.steps @ np.linalg.inv(grid.steps)
    start = grid.to_pixels(first)[0] + 0.5
    drift = np.abs(steps - steps.round()).max() * max(costs.shape)
    is_upright = np.count_nonzero(steps.round()) == 2
    return bool(is_upright and max(drift, np.abs(start - start.round()).max()) < _SAME)


def heights_for(costs: Raster, heights: Raster) -> Raster:
    """Return the heights on a grid no coarser than either, nested in the costs' if one can be."""
    if are_nested(heights, costs):
        return heights
    size, steps = np.array(heights.shape[::-1]), _steps_among(heights, costs)
    ratios = np.abs(steps).max(axis=0)  # of a pixel of the costs to one of the heights
    is_upright = np.abs(steps).min(axis=0).max() * max(costs.shape) < _SAME
    if is_upright and are_in_one_system(heights, costs) and not heights.wraps:
        pitch = ratios / np.ceil(ratios - _SAME)
        border = heights.to_pixels(costs.corners[:1])[0] + 0.5
        start = (border + pitch / 2) % pitch  # the first centre that is on the heights
    else:
        pitch = np.full(2, 1 / np.ceil(_PER_PIXEL / lengths(steps).min() - _SAME))
        start = pitch / 2
    counts = np.ceil((size - start) / pitch - 1e-9).astype(int)
    return replace(
        heights,
        shape=(int(counts[1]), int(counts[0])),
        origin=heights.to_map(start[None] - 0.5)[0],
        steps=heights.steps * pitch[:, None],
        reader=partial(_interpolated, heights, start - 0.5, pitch),
    )


def _steps_among(heights: Raster, costs: Raster) -> Array:
    """Return (2, 2) a column and a row of the costs, in the heights' pixels, at their middle."""
    if are_in_one_system(heights, costs):
        return costs.steps @ np.linalg.inv(heights.steps)
    assert heights.system is not None and costs.system is not None
    near = heights.corners.mean(axis=0) + np.vstack([(0, 0), heights.steps])
    moved = costs.to_pixels(systems.transformed(near, heights.system, costs.system))
    spans = moved[1:] - moved[0]
    return np.linalg.inv(spans) if np.isfinite(spans).all() else _PER_PIXEL * np.eye(2)


def _interpolated(
    heights: Raster, first: Array, pitch: Array, rows: slice, columns: slice
) -> Array:
    """Return the ground at some centres of a grid that begins at `first`, in the heights' pixels.

    It is linear on the triangles between the heights' centres, as in `tiles`. A place has no height
    if its own pixel has none, and takes that pixel's where a neighbour has none.
    """
    size = np.array(heights.shape[::-1])
    x = (first[0] + pitch[0] * np.arange(columns.start, columns.stop)).clip(0, size[0] - 1)
    y = (first[1] + pitch[1] * np.arange(rows.start, rows.stop)).clip(0, size[1] - 1)
    low = np.array([x[0], y[0]]).astype(int)
    given = heights.read(low, np.minimum(np.array([x[-1], y[-1]]).astype(int) + 2, size))
    given = np.pad(given, (0, 1), mode="edge")
    given[np.abs(given) > 1e30] = np.nan

    j, i = (x - low[0]).astype(int), (y - low[1]).astype(int)[:, None]
    across, down = x % 1, y[:, None] % 1
    own = given[i + (down >= 0.5), j + (across >= 0.5)]
    if np.linalg.det(heights.steps) < 0:  # its squares are folded along the other diagonal
        i, down, onward = i + 1, 1 - down, -1
    else:
        onward = 1
    start, side, below, end = (
        np.where(np.isnan(corner := given[i + di, j + dj]), own, corner)
        for di, dj in ((0, 0), (0, 1), (onward, 0), (onward, 1))
    )
    more, less = np.maximum(across, down), np.minimum(across, down)
    ground = (1 - more) * start + (more - less) * np.where(across > down, side, below) + less * end
    return np.where(np.isnan(own), np.nan, ground)
