"""Compiled visits to the pixels under triangles of the plan."""

import math

import numpy as np

from ...support.arrays import Array
from ...support.jit import compiled, inlined

_GRAZING = 1e-7  # of a pixel: a triangle that reaches no farther into one only touches it


@inlined
def _covered(low: float, high: float) -> tuple[int, int]:
    """Return the range of the pixels that a span reaches into. It is never empty."""
    first = math.floor(min(low + _GRAZING, (low + high) / 2))
    return first, max(math.ceil(high - _GRAZING), first + 1)


@inlined
def _rows(corners: Array, k: int) -> tuple[int, int]:
    a, b, c = corners[k, 0, 1], corners[k, 1, 1], corners[k, 2, 1]
    return _covered(min(a, b, c), max(a, b, c))


@inlined
def _columns(corners: Array, k: int, row: int) -> tuple[int, int]:
    """Return the range of the pixels of one row that triangle k reaches into."""
    low, high = math.inf, -math.inf
    for side in range(3):
        x, y = corners[k, side, 0], corners[k, side, 1]
        dx, dy = corners[k, (side + 1) % 3, 0] - x, corners[k, (side + 1) % 3, 1] - y
        if row - _GRAZING <= y <= row + 1 + _GRAZING:
            low, high = min(low, x), max(high, x)
        for border in (row, row + 1):
            if (y - border) * (y + dy - border) < 0:
                crossing = x + dx * (border - y) / dy
                low, high = min(low, crossing), max(high, crossing)
    return _covered(low, high)


@compiled
def under(values: Array, corners: Array) -> tuple[Array, Array, Array]:
    """Return the least of the values under each triangle (count, 3, 2), the mean of the finite
    ones, and whether it covers any that is infinite. Beyond the array, all are infinite.
    """
    height, width = values.shape
    least, mean = np.full(len(corners), np.inf), np.full(len(corners), np.inf)
    is_blocked = np.zeros(len(corners), np.bool_)
    for k in range(len(corners)):
        lowest, total, finite, covered = math.inf, 0.0, 0, 0
        first_row, last_row = _rows(corners, k)
        for row in range(first_row, last_row):
            first, last = _columns(corners, k, row)
            covered += last - first
            if 0 <= row < height:
                for column in range(max(first, 0), min(last, width)):
                    value = values[row, column]
                    if value < math.inf:
                        lowest, total, finite = min(lowest, value), total + value, finite + 1
        if finite:
            least[k], mean[k] = lowest, total / finite
        is_blocked[k] = finite < covered
    return least, mean, is_blocked


@inlined
def _slope(heights: Array, row: int, column: int, half: int, mirrored: bool) -> tuple[float, float]:
    """Return the gradient on one half of the square that begins at a centre; half 0 is along its
    first row. Beside a pixel with no height it is zero, which understates every length.
    """
    if not (0 <= row < heights.shape[0] - 1 and 0 <= column < heights.shape[1] - 1):
        return 0.0, 0.0
    a, b = heights[row, column], heights[row, column + 1]
    c, d = heights[row + 1, column], heights[row + 1, column + 1]
    if math.isnan(a + b + c + d):
        return 0.0, 0.0
    return (d - c if half else b - a), (d - b if (half == 1) == mirrored else c - a)


@inlined
def _halves(corners: Array, k: int, row: int, column: int, mirrored: bool) -> tuple[int, int]:
    """Return the range of the halves of a square that triangle k may reach into."""
    low, high = math.inf, -math.inf
    for corner in range(3):
        x, y = corners[k, corner, 0] - column, corners[k, corner, 1] - row
        beyond = x + y - 1 if mirrored else y - x
        low, high = min(low, beyond), max(high, beyond)
    first, last = _covered(low, high)
    return min(max(first + 1, 0), 1), max(min(last + 1, 2), 1)


@inlined
def _slopes_in_row(
    heights: Array, mirrored: bool, corners: Array, k: int, row: int, slopes: Array
) -> int:
    """Fill `slopes` with the gradients under triangle k in one row. Returns how many there are."""
    count = 0
    first, last = _columns(corners, k, row)
    for column in range(first, last):
        first_half, last_half = _halves(corners, k, row, column, mirrored)
        for half in range(first_half, last_half):
            slopes[count, 0], slopes[count, 1] = _slope(heights, row, column, half, mirrored)
            count += 1
    return count


@compiled
def _room_for_a_row(corners: Array) -> Array:
    """Return an array that holds the gradients in one row under any of the triangles."""
    reach = 0.0
    for k in range(len(corners)):
        a, b, c = corners[k, 0, 0], corners[k, 1, 0], corners[k, 2, 0]
        reach = max(reach, max(a, b, c) - min(a, b, c))
    return np.empty((2 * (math.ceil(reach) + 2), 2))


@compiled
def slopes_under(heights: Array, mirrored: bool, corners: Array) -> Array:
    """Return (count, 5) the means of g₀, g₁, g₀², g₀g₁ and g₁², for the gradients g under each
    triangle. Its corners are measured from the first pixel's centre.
    """
    means, slopes = np.zeros((len(corners), 5)), _room_for_a_row(corners)
    for k in range(len(corners)):
        count, x, y, xx, xy, yy = 0, 0.0, 0.0, 0.0, 0.0, 0.0
        first_row, last_row = _rows(corners, k)
        for row in range(first_row, last_row):
            for place in range(_slopes_in_row(heights, mirrored, corners, k, row, slopes)):
                u, v = slopes[place, 0], slopes[place, 1]
                count, x, y = count + 1, x + u, y + v
                xx, xy, yy = xx + u * u, xy + u * v, yy + v * v
        for place, total in enumerate((x, y, xx, xy, yy)):
            means[k, place] = total / count
    return means


@compiled
def least_stretch(heights: Array, mirrored: bool, corners: Array, level: Array, g: Array) -> Array:
    """Return, for each triangle, the greatest t with t (L + ggᵀ) ≤ L + hhᵀ for each gradient h
    under it. `level` (count, 2, 2) has its L, and the corners are as for `slopes_under`.
    """
    found, slopes = np.ones(len(corners)), _room_for_a_row(corners)
    for k in range(len(corners)):
        xx, xy, yy = level[k, 0, 0], level[k, 0, 1], level[k, 1, 1]
        a, b, c = xx + g[k, 0] ** 2, xy + g[k, 0] * g[k, 1], yy + g[k, 1] ** 2
        inverse, least = 1 / (a * c - b * b), 1.0
        first_row, last_row = _rows(corners, k)
        for row in range(first_row, last_row):
            for place in range(_slopes_in_row(heights, mirrored, corners, k, row, slopes)):
                u, v = slopes[place, 0], slopes[place, 1]
                # The least eigenvalue of the difference, relative to L + ggᵀ.
                p, q, r = u * u - g[k, 0] ** 2, u * v - g[k, 0] * g[k, 1], v * v - g[k, 1] ** 2
                mean = (c * p + a * r - 2 * b * q) * inverse / 2
                spread = math.sqrt(max(mean * mean - (p * r - q * q) * inverse, 0.0))
                least = min(least, 1 + mean - spread)
        found[k] = least
    return found


@compiled
def factors_under(
    classes: Array, factors: Array, mirrored: bool, corners: Array
) -> tuple[Array, Array, Array]:
    """Return the same as `under`, for the factors of a `Steepness`.

    The corners are measured from the beginning of its first square.
    """
    height, width = classes.shape[:2]
    least, mean = np.full(len(corners), np.inf), np.full(len(corners), np.inf)
    is_blocked = np.zeros(len(corners), np.bool_)
    for k in range(len(corners)):
        total, finite = 0.0, 0
        first_row, last_row = _rows(corners, k)
        for row in range(max(first_row, 0), min(last_row, height)):
            first, last = _columns(corners, k, row)
            for column in range(max(first, 0), min(last, width)):
                first_half, last_half = _halves(corners, k, row, column, mirrored)
                for half in range(first_half, last_half):
                    factor = factors[classes[row, column, half]]
                    if factor < math.inf:
                        least[k], total, finite = min(least[k], factor), total + factor, finite + 1
                    else:
                        is_blocked[k] = True
        if finite:
            mean[k] = total / finite
    return least, mean, is_blocked
