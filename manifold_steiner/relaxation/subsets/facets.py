"""A quick search in space for α = 0, which may miss the worst subset by the gauge's slack.

The sums of the subsets span a zonotope, and each pair of the vectors spans two of its facets. For a
few dozen vectors it is quicker to visit them all than to search among the directions. That needs
general position, so each vector is first moved by its part of the slack.
"""

from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.jit import inlined, kernel
from ...support.lanes import (
    WIDTH,
    load,
    positive_bits,
    splat,
    store,
    total,
    where_at_least,
    where_bits,
)
from ..directions import Vector
from .gauge import Gauge

_MOST_SOURCES = 32  # the work grows as their cube
_LEAST_SLACK = 1e-5  # the square of a smaller move is lost in rounding
_MOVES = np.random.default_rng(0).uniform(-1, 1, (3, _MOST_SOURCES)) / np.sqrt(3)
_ROUNDING = 1e-15  # of the volume that three vectors span, relative to the cube of the longest


@inlined
def suit(gauge: Gauge, floor: float) -> bool:
    """Return whether there are few enough sources, and there is enough room to move them."""
    return gauge.sources[0] <= _MOST_SOURCES and gauge.slack >= _LEAST_SLACK and floor > 0.0


@inlined
def _move(q: Array, gauge: Gauge, distance: float) -> tuple[int, Vector, float]:
    """Copy the non-zero vectors to `gauge.rows`, each moved by at most a distance.

    Returns their number, their sum, and the greatest squared length.
    """
    rows, count, longest = gauge.rows, 0, 0.0
    x = y = z = 0.0
    for j in range(gauge.sources[0]):
        square = q[0, j] ** 2 + q[1, j] ** 2 + q[2, j] ** 2
        if square > 0.0:
            for k in range(3):
                rows[k, count] = q[k, j] + distance * _MOVES[k, j]
            x, y, z = x + rows[0, count], y + rows[1, count], z + rows[2, count]
            count, longest = count + 1, max(longest, square)
    for k in range(3):
        store(rows, k * rows.shape[1] + count, splat(0.0))
    return count, (x, y, z), longest


@inlined
def _farthest(x: Any, y: Any, z: Any, best: float, winner: Vector) -> tuple:
    """Return the squared norm and the point that is the farthest, of `winner` and the lanes."""
    if positive_bits(x * x + y * y + z * z - splat(best)):
        for lane in range(WIDTH):
            bit = 1 << lane
            p = total(where_bits(bit, x)), total(where_bits(bit, y)), total(where_bits(bit, z))
            square = p[0] ** 2 + p[1] ** 2 + p[2] ** 2
            if square > best:
                best, winner = square, p
    return best, winner


@kernel
def search(q: Array, gauge: Gauge, floor: float) -> Vector:
    """Return a point near the farthest vertex, or zero if none seems to be beyond the floor."""
    count, whole, longest = _move(q, gauge, gauge.slack * floor / (2 * gauge.sources[0]))
    rows, stride = gauge.rows, gauge.rows.shape[1]
    rounding = splat(_ROUNDING * longest * np.sqrt(longest) + 1e-300)
    best, winner = floor * floor, (0.0, 0.0, 0.0)
    for i in range(count):
        ax, ay, az = splat(rows[0, i]), splat(rows[1, i]), splat(rows[2, i])
        for j in range(i + 1, max(count, 2), WIDTH):
            bx, by, bz = load(rows, j), load(rows, stride + j), load(rows, 2 * stride + j)
            nx, ny, nz = ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx
            x = y = z = splat(0.0)
            for k in range(count):
                cx, cy, cz = splat(rows[0, k]), splat(rows[1, k]), splat(rows[2, k])
                taken = where_at_least(nx * cx + ny * cy + nz * cz, rounding, splat(1.0))
                x, y, z = x + taken * cx, y + taken * cy, z + taken * cz
            for corner in range(4):
                a, b = splat(corner & 1), splat(corner >> 1)
                px, py, pz = x + a * ax + b * bx, y + a * ay + b * by, z + a * az + b * bz
                best, winner = _farthest(px, py, pz, best, winner)
                px, py, pz = splat(whole[0]) - px, splat(whole[1]) - py, splat(whole[2]) - pz
                best, winner = _farthest(px, py, pz, best, winner)
    return winner
