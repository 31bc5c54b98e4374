"""The point with the least weighted sum of distances to three others, in closed form."""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.jit import inlined


@inlined
def fermat_point(points: Array, corners: tuple, weights: tuple) -> tuple[float, float, float]:
    """Return the point with the least weighted sum of distances to three corners.

    Its barycentric coordinates are 1 / (cot A − cot θ), for each corner's angle A, and the angle θ
    at which the pulls of the other two balance its own. If A ≥ θ, the point is that corner.
    """
    (a, b, c), (u, v, w) = corners, weights
    ab = ac = bc = 0.0  # squared sides
    for k in range(3):
        ab += (points[a, k] - points[b, k]) ** 2
        ac += (points[a, k] - points[c, k]) ** 2
        bc += (points[b, k] - points[c, k]) ** 2
    dots = ab + ac - bc, ab + bc - ac, ac + bc - ab
    area = math.sqrt(max(dots[0] * dots[1] + dots[1] * dots[2] + dots[2] * dots[0], 0.0))
    force = math.sqrt(max((u + v + w) * (v + w - u) * (u + w - v) * (u + v - w), 0.0))
    x = dots[0] * force - (u * u - v * v - w * w) * area
    y = dots[1] * force - (v * v - u * u - w * w) * area
    z = dots[2] * force - (w * w - u * u - v * v) * area
    if min(x, y, z) <= 0.0 or force == 0.0:
        ab, ac, bc = math.sqrt(ab), math.sqrt(ac), math.sqrt(bc)
        at_a, at_b, at_c = v * ab + w * ac, u * ab + w * bc, u * ac + v * bc
        best = a if at_a <= min(at_b, at_c) else b if at_b <= at_c else c
        return points[best, 0], points[best, 1], points[best, 2]
    x, y, z = y * z, x * z, x * y
    x, y, z = x / (x + y + z), y / (x + y + z), z / (x + y + z)
    return (
        x * points[a, 0] + y * points[b, 0] + z * points[c, 0],
        x * points[a, 1] + y * points[b, 1] + z * points[c, 1],
        x * points[a, 2] + y * points[b, 2] + z * points[c, 2],
    )


class Candidates(NamedTuple):
    """The candidate points that a branch point may take.

    Without any, it may lie anywhere in space.
    """

    distances: Array  # (candidate points, candidate points)
    nearest: Array  # (candidate points, some) nearest first


NO_TABLE = Candidates(np.zeros((0, 0), np.float32), np.zeros((0, 0), np.int32))


@inlined
def fermat_candidate(table: Candidates, ends: tuple, weights: tuple, candidate: int) -> int:
    """Return the candidate point with the least weighted distance from three.

    A tie is left with `candidate`.
    """
    apart, (a, b, c), (x, y, z) = table.distances, ends, weights
    best = (x * apart[a, candidate] + y * apart[b, candidate] + z * apart[c, candidate]) * (
        1 - 1e-6
    )
    for _ in range(2):  # the end that faces the longest side is the nearest to the answer
        if apart[b, c] < max(apart[a, b], apart[a, c]):
            a, b, c, x, y, z = b, c, a, y, z, x
    rest = min(y, z) * apart[b, c]
    for k in range(-2, table.nearest.shape[1]):
        other = table.nearest[a, k] if k >= 0 else (b if k == -1 else c)
        if k >= 0 and x * apart[a, other] + rest >= best:
            break
        cost = x * apart[a, other] + y * apart[b, other] + z * apart[c, other]
        if cost < best:
            candidate, best = other, cost * (1 - 1e-6)
    return candidate
