"""Triangles for a raster whose pixels are areas. A point is (column, row, height)."""

import numpy as np

from ..geometry.mesh import Mesh
from ..support.arrays import Array

_RING = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])  # the rows and columns round a square


def flat_tiles(costs: Array, pixels: Array | None = None) -> Mesh:
    """Return two triangles for each of some pixels, given by flat index, which is their origin.

    By default those are all but the no-go pixels that lie beside no other. The no-go pixels beside
    given ones are added, so that a way between two of them is seen.
    """
    from scipy.ndimage import binary_dilation  # which other runs need not wait for

    if pixels is None:
        pixels = np.flatnonzero(binary_dilation(np.isfinite(costs), np.ones((3, 3), bool)))
    else:
        beside = (pixels[:, None] + [-1, 1]).clip(0, costs.size - 1).ravel()
        pixels = np.union1d(pixels, beside[np.isinf(costs.flat[beside])])
    rows, columns = np.divmod(pixels, costs.shape[1])
    # The diagonals alternate, so that no direction is favoured.
    turns = (np.array([[0, 1, 2], [0, 2, 3]]) + ((rows + columns) % 2)[:, None, None]) % 4
    corners = np.column_stack([rows, columns])[:, None, None] + _RING[turns]
    nodes, cells = np.unique(corners.reshape(-1, 2) @ [costs.shape[1] + 1, 1], return_inverse=True)
    i, j = np.divmod(nodes, costs.shape[1] + 1)
    points = np.column_stack([j - 0.5, i - 0.5, 0 * i])
    return Mesh(
        points, cells.reshape(-1, 3), np.repeat(pixels, 2), np.repeat(costs.flat[pixels], 2)
    )


def terrain_tiles(
    heights: Array, costs: Array, mirrored: bool, pixels: Array | None = None
) -> Mesh:
    """Return two triangles for each square of four pixel centres, cut where those pixels differ in
    cost. With some `pixels`, given by flat index, only the squares at their centres have any.

    A pixel of no height is left out. Beside it, and beyond the outer centres, the ground is level.
    The origin is the square, counting a ring of them round the raster.
    """
    ring, width = _RING[::-1] if mirrored else _RING, heights.shape[1] + 1
    if pixels is None:
        squares = np.arange((heights.shape[0] + 1) * width)
    else:
        squares = np.unique((pixels + pixels // (width - 1))[:, None] + _RING @ [width, 1])
    corners = np.column_stack(np.divmod(squares, width))[:, None] + ring - 1
    nearest = corners.clip(0, np.subtract(heights.shape, 1))
    at_corners = nearest[..., 0], nearest[..., 1]
    z = np.where((corners == nearest).all(axis=2), heights[at_corners], np.nan)
    cost = np.where(np.isnan(z), np.nan, costs[at_corners])
    is_used = ~np.isnan(cost).all(axis=1)
    squares, z, cost = squares[is_used], z[is_used], cost[is_used]
    # The nodes are on a lattice of half pixels: a square's corners, its sides' middles, its centre.
    steps = np.vstack([2 * ring, ring + np.roll(ring, -1, axis=0), [(1, 1)]]) @ [2 * width + 1, 1]
    first = np.column_stack(np.divmod(squares, width)) @ [4 * width + 2, 2]
    same = cost == np.roll(cost, -1, axis=1)
    even, parts = same.all(axis=1), []
    parts += [(even, [0, 1, 2], 0), (even, [0, 2, 3], 0)]
    for side, following in enumerate((1, 2, 3, 0)):
        parts.append((~even & same[:, side], [side, following, 8], side))
        parts.append((~same[:, side], [side, 4 + side, 8], side))
        parts.append((~same[:, side], [4 + side, following, 8], following))
    levels, found = _levels(z), []
    for chosen, local, corner in parts:
        (rows,) = np.nonzero(chosen & ~np.isnan(cost[:, corner]))
        nodes = first[rows, None] + steps[local]
        found.append((nodes, levels[rows[:, None], local], squares[rows], cost[rows, corner]))
    nodes, values, origin, prices = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(origin, kind="stable")
    used, cells = np.unique(nodes, return_inverse=True)
    level = np.empty(len(used))
    level[cells] = values
    i, j = np.divmod(used, 2 * width + 1)
    points = np.column_stack([j / 2 - 1, i / 2 - 1, level])
    return Mesh(points, cells[order], origin[order], prices[order])


def rim_tiles(heights: Array, costs: Array, mirrored: bool) -> Mesh:
    """Return the terrain's triangles round each pixel beside no data, or at the border."""
    from scipy.ndimage import binary_erosion

    is_known = ~np.isnan(heights)
    is_rim = is_known & ~binary_erosion(is_known, np.ones((3, 3), bool))
    return terrain_tiles(heights, costs, mirrored, np.flatnonzero(is_rim))


def _levels(z: Array) -> Array:
    """Return (squares, 9) the heights at the nodes. The centre is on the first whole diagonal."""
    following = np.roll(z, -1, axis=1)
    middles = np.where(np.isnan(z + following), np.fmax(z, following), (z + following) / 2)
    diagonals = (z[:, :2] + z[:, 2:]) / 2
    centres = np.where(np.isnan(diagonals[:, 0]), diagonals[:, 1], diagonals[:, 0])
    centres = np.where(np.isnan(centres), np.nanmean(z, axis=1), centres)
    return np.column_stack([z, middles, centres])


def close_voids(heights: Array, costs: Array) -> None:
    """Make the pixels of no height no-go, in place.

    Those that meet only at a corner get a height, so that a way between them is seen.
    """
    void = np.isnan(heights)
    crossed = (void[:-1, :-1] == void[1:, 1:]) & (void[1:, :-1] == void[:-1, 1:])
    corners = np.argwhere(crossed & (void[:-1, :-1] != void[1:, :-1]))[:, None] + _RING
    pixels = corners[..., 0], corners[..., 1]
    means = np.nanmean(heights[pixels], axis=1, keepdims=True)
    heights[pixels] = np.where(void[pixels], means, heights[pixels])
    costs[void] = np.inf
