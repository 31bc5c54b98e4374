"""Lower bounds on the cost and on the metric of the pixels under some triangles of the plan."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, product_of_costs
from ..tensors import determinants
from .pixels import Pixels
from .scans import factors_under, least_stretch, slopes_under, under

_KEPT_IF_MIXED = 0.5  # at most: a way across such a block may be no way at all
_LEAST_SQUARE = 1e-12  # of a step's length, which vanishes at a pole
_ROUNDING = 1e-10


class BlockBounds(NamedTuple):
    costs: Array  # (cells,) infinite where all the pixels are no-go
    metric: Array | None  # (cells, 2, 2); None where lengths in the plan are true
    kept: Array  # (cells,) about the share of a true price that these two keep
    is_mixed: Array  # (cells,) whether it has both open and no-go pixels, and so may hide a wall


def block_bounds(pixels: Pixels, corners: Array) -> BlockBounds:
    """Return the bounds for triangles (cells, 3, 2). They are exact on a triangle of the ground."""
    corners = np.ascontiguousarray(corners)
    least, mean, is_blocked = under(pixels.costs, corners)
    if pixels.steepness is not None:
        factors, typical, is_steep = factors_under(
            *pixels.steepness, pixels.mirrored, corners + 0.5
        )
        least, mean = product_of_costs(least, factors), product_of_costs(mean, typical)
        is_blocked |= is_steep
    is_priced = (mean > 0) & np.isfinite(mean)
    kept = np.divide(least, mean, out=np.ones(len(least)), where=is_priced)
    is_mixed = is_blocked & np.isfinite(least)
    kept = np.where(is_mixed, kept.clip(max=_KEPT_IF_MIXED), kept)
    if pixels.is_euclidean:
        return BlockBounds(least, None, kept, is_mixed)
    metric, typical = _level_metrics(pixels, corners)
    if pixels.heights.size:
        metric, rise = _with_slopes(pixels, corners - 0.5, metric)
        typical = typical + rise
    shares = np.sqrt(np.einsum("cij,cji->c", np.linalg.inv(typical), metric) / 2)
    return BlockBounds(least, metric, kept * shares.clip(max=1), is_mixed)


def _level_metrics(pixels: Pixels, corners: Array) -> tuple[Array, Array]:
    """Return (cells, 2, 2) a metric below that of level ground on each cell, and a typical one."""
    level, patches = pixels.level, np.array(pixels.level.xx.shape[::-1])
    places = corners * (patches / pixels.size)
    bounds = level.xx, level.yy, level.least_xy, -level.most_xy
    found = np.array([under(values, places)[:2] for values in bounds])
    least, mean = np.where(np.isfinite(found), found, [[[1]], [[1]], [[0]], [[0]]]).swapaxes(0, 1)
    # Any M₀₁ in the range is made up for by taking this share off the diagonal.
    xx, yy = least[:2].clip(_LEAST_SQUARE)
    xy, doubt = (least[2] - least[3]) / 2, -(least[2] + least[3]) / 2
    share = 1 - doubt / np.sqrt(xx * yy)
    lower = _tensors(share * xx, xy, share * yy)
    is_proper = (share > 0) & (determinants(lower) > _LEAST_SQUARE * xx * yy)
    lower[~is_proper] = _LEAST_SQUARE * np.eye(2)
    typical = _tensors(mean[0].clip(xx), xy * is_proper, mean[1].clip(yy))
    return lower, typical


def _with_slopes(pixels: Pixels, corners: Array, level: Array) -> tuple[Array, Array]:
    """Return a metric below the terrain's on each cell, and the mean that its slopes add.

    That of level ground always is one. On an even slope, a multiple of the slope's own is better.
    """
    heights, mirrored = pixels.heights, pixels.mirrored
    means = slopes_under(heights, mirrored, corners)
    slope = np.ascontiguousarray(means[:, :2])
    stretch = least_stretch(heights, mirrored, corners, level, slope) - _ROUNDING
    tilted = stretch[:, None, None] * (level + slope[:, :, None] * slope[:, None])
    is_better = (stretch > 0) & (determinants(tilted) > determinants(level))
    return np.where(is_better[:, None, None], tilted, level), _tensors(*means[:, 2:].T)


def _tensors(xx: Array, xy: Array, yy: Array) -> Array:
    return np.stack([xx, xy, xy, yy], axis=1).reshape(-1, 2, 2)
