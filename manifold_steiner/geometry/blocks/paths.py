"""Compiled ways over the pixels: straight ones, and the cheapest ones to the nearest seed.

The plan is cut into square tiles, and only those that are flagged as active are visited.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.jit import compiled, inlined

TILE = 4  # pixels along a side
_BATCH = 8  # tiles along a side, of the part that is swept until it has settled


class Ground(NamedTuple):
    costs: Array  # (rows, columns), as `Pixels` has them
    heights: Array
    metric: Array  # (patches, patches, 3) M₀₀, M₀₁ and M₁₁ of level ground


@inlined
def _level_square(ground: Ground, x: float, y: float, dx: float, dy: float) -> float:
    """Return the square of the length of a level step near a point."""
    rows, columns = ground.metric.shape[:2]
    i = min(int(y * rows / ground.costs.shape[0]), rows - 1)
    j = min(int(x * columns / ground.costs.shape[1]), columns - 1)
    xx, xy, yy = ground.metric[i, j, 0], ground.metric[i, j, 1], ground.metric[i, j, 2]
    return xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy


@inlined
def _height(heights: Array, x: float, y: float) -> float:
    """Return the height at a point, bilinear between the centres; NaN beside no data."""
    if heights.shape[0] < 2 or heights.shape[1] < 2:
        return 0.0
    i = min(max(int(y - 0.5), 0), heights.shape[0] - 2)
    j = min(max(int(x - 0.5), 0), heights.shape[1] - 2)
    u, v = min(max(x - 0.5 - j, 0.0), 1.0), min(max(y - 0.5 - i, 0.0), 1.0)
    upper = heights[i, j] + u * (heights[i, j + 1] - heights[i, j])
    lower = heights[i + 1, j] + u * (heights[i + 1, j + 1] - heights[i + 1, j])
    return upper + v * (lower - upper)


@compiled
def straight_prices(ground: Ground, points: Array, links: Array) -> Array:
    """Return about the price of the straight way along each link between points of the plan."""
    prices, (rows, columns) = np.zeros(len(links)), ground.costs.shape
    for k in range(len(links)):
        x, y = points[links[k, 0], 0], points[links[k, 0], 1]
        dx, dy = points[links[k, 1], 0] - x, points[links[k, 1], 1] - y
        square = _level_square(ground, x + dx / 2, y + dy / 2, dx, dy)
        # The shares of the way between two borders of columns or rows, and at the next of each.
        per_column, per_row = 1 / max(abs(dx), 1e-30), 1 / max(abs(dy), 1e-30)
        next_column = (1 - x % 1 if dx >= 0 else x % 1) * per_column
        next_row = (1 - y % 1 if dy >= 0 else y % 1) * per_row
        share, height, price = 0.0, _height(ground.heights, x, y), 0.0
        while share < 1 and price < math.inf:
            end = min(next_column, next_row, 1.0)
            if end > share + 1e-9:  # a pixel that is only touched costs nothing
                middle = (share + end) / 2
                i = min(max(int(y + middle * dy), 0), rows - 1)
                j = min(max(int(x + middle * dx), 0), columns - 1)
                rise = _height(ground.heights, x + end * dx, y + end * dy) - height
                height += rise
                if math.isnan(rise):
                    rise, height = 0.0, _height(ground.heights, x + end * dx, y + end * dy)
                price += ground.costs[i, j] * math.sqrt(square * (end - share) ** 2 + rise * rise)
            share = end
            if next_column <= next_row:
                next_column += per_column
            else:
                next_row += per_row
        prices[k] = price
    return prices


@compiled
def cheapest_pixels(costs: Array, blocks: Array, side: int) -> Array:
    """Return (count, 2) the column and the row of the cheapest open pixel in each of some blocks.

    `blocks` has their rows and columns, in units of `side` pixels. Among equal pixels the choice
    is scattered, so that the links between the pixels favour no direction.
    """
    found, count = np.empty((len(blocks), 2), np.int64), 0
    for k in range(len(blocks)):
        top, left = blocks[k, 0] * side, blocks[k, 1] * side
        scatter = blocks[k, 0] * 0.7548776662 + blocks[k, 1] * 0.5698402910
        x, y = left + side * (7 * scatter % 1), top + side * (11 * scatter % 1)
        least, nearest = math.inf, -math.inf
        for row in range(top, min(top + side, costs.shape[0])):
            for column in range(left, min(left + side, costs.shape[1])):
                cost, apart = costs[row, column], (column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2
                if cost < least or (cost == least and apart < nearest):
                    least, nearest, found[count, 0], found[count, 1] = cost, apart, column, row
        count += least < math.inf
    return found[:count]


@inlined
def _step_price(ground: Ground, row: int, column: int, i: int, j: int, length: float) -> float:
    """Return the price of the step from a pixel's centre to a neighbour's, without its slope."""
    return length * (ground.costs[row, column] + ground.costs[i, j]) / 2


@inlined
def _sweep(
    ground: Ground, active: Array, box: tuple, way: int, distance: Array, owner: Array
) -> bool:
    """Offer each pixel of a box the ways through four neighbours. Returns whether any gained."""
    top, bottom, left, right = box
    rows, columns = ground.costs.shape
    across = math.sqrt(_level_square(ground, left, top, 1.0, 0.0))
    down = math.sqrt(_level_square(ground, left, top, 0.0, 1.0))
    diagonal, has_changed = math.hypot(across, down), False
    for step_down in range(bottom - top):
        row = top + step_down if way > 0 else bottom - 1 - step_down
        for step_across in range(right - left):
            column = left + step_across if way > 0 else right - 1 - step_across
            if not active[row // TILE, column // TILE]:
                continue
            for di, dj, length in (
                (0, 1, across),
                (1, 1, diagonal),
                (1, 0, down),
                (1, -1, diagonal),
            ):
                i, j = row - way * di, column - way * dj
                if 0 <= i < rows and 0 <= j < columns and distance[i, j] < distance[row, column]:
                    offer = np.float32(
                        distance[i, j] + _step_price(ground, row, column, i, j, length)
                    )
                    if offer < distance[row, column]:
                        distance[row, column], owner[row, column] = offer, owner[i, j]
                        has_changed = True
    return has_changed


@inlined
def _settle(ground: Ground, active: Array, box: tuple, distance: Array, owner: Array) -> bool:
    """Sweep a box to and fro until nothing gains. Returns whether anything did."""
    has_changed, settled_ways, way = False, 0, 1
    while settled_ways < 2:
        has_gained = _sweep(ground, active, box, way, distance, owner)
        settled_ways = 1 if has_gained else settled_ways + 1
        has_changed, way = has_changed or has_gained, -way
    return has_changed


@compiled
def spread_seeds(ground: Ground, active: Array, distance: Array, owner: Array) -> None:
    """Give each pixel of the active tiles its `distance` from the nearest seed, and that `owner`.

    At first the seeds have the distance zero, and all other pixels an infinite one. The regions
    are small, so sweeps settle far sooner than Dijkstra's search would.
    """
    side, (rows, columns) = TILE * _BATCH, ground.costs.shape
    pending = np.zeros((rows // side + 3, columns // side + 3), np.bool_)  # with a rim
    for i in range(active.shape[0]):
        for j in range(active.shape[1]):
            pending[i // _BATCH + 1, j // _BATCH + 1] |= active[i, j]
    has_changed = True
    while has_changed:
        has_changed = False
        for i in range((rows + side - 1) // side):
            for j in range((columns + side - 1) // side):
                if not pending[i + 1, j + 1]:
                    continue
                box = i * side, min((i + 1) * side, rows), j * side, min((j + 1) * side, columns)
                if _settle(ground, active, box, distance, owner):
                    has_changed = True
                    for neighbour in range(9):
                        pending[i + neighbour // 3, j + neighbour % 3] = True
                pending[i + 1, j + 1] = False


@compiled
def bridges(ground: Ground, active: Array, distance: Array, owner: Array) -> tuple[Array, Array]:
    """Return pairs of seeds whose regions touch, and the cheapest way through the two."""
    rows, columns = ground.costs.shape
    known = {np.int64(-1): 0.0}
    for tile in np.flatnonzero(active):
        top, left = tile // active.shape[1] * TILE, tile % active.shape[1] * TILE
        for row in range(top, min(top + TILE, rows)):
            for column in range(left, min(left + TILE, columns)):
                for di, dj in ((0, 1), (1, 1), (1, 0), (1, -1)):
                    i, j = row + di, column + dj
                    if i == rows or not 0 <= j < columns or owner[i, j] == owner[row, column]:
                        continue
                    length = math.sqrt(_level_square(ground, column, row, dj, di))
                    price = _step_price(ground, row, column, i, j, length)
                    price += distance[row, column] + distance[i, j]
                    first, second = np.int64(owner[i, j]), np.int64(owner[row, column])
                    key = min(first, second) << 32 | max(first, second)
                    if price < known.get(key, math.inf):
                        known[key] = price
    del known[np.int64(-1)]  # which only gave the dictionary its types
    pairs, prices = np.empty((len(known), 2), np.int64), np.empty(len(known))
    for k, (key, price) in enumerate(known.items()):
        pairs[k, 0], pairs[k, 1], prices[k] = key >> 32, key & 0xFFFFFFFF, price
    return pairs, prices
