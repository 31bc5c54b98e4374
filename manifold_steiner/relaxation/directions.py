"""The search for the vertex of a polytope that is farthest from the origin.

The polytope is known by its support points: the vertex that is farthest along a direction. A search
asks for that in a few directions, and discards each cone of directions that provably holds nothing
better. Without slack it is exact to a relative 1e-12.

Each function here compiles the search for one kind of polytope. That is given by the vectors q at a
point, and by a `gauge`, which has a `slack` and a `stack` from `make_stack`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.jit import inlined, kernel

Vector = tuple[float, float, float]
# It takes q, the axes, a direction, the gauge, and whether to record the vertex in the gauge.
SupportPoint = Callable[[Array, tuple, Vector, Any, bool], Vector]
# It takes q, the axes, the gauge, and a squared norm to beat.
Search = Callable[[Array, tuple, Any, float], tuple[float, Vector]]

_STACK_ROWS = 160  # some 60 halvings make a cone narrower than rounding
_EXACT = 1e-12
_NARROW = 1e-7  # within a cone of this angle, a norm and its projections differ by under _EXACT


def make_stack() -> Array:
    """Return a search's scratch: in each row, a direction and its support point at 3 corners."""
    return np.zeros((_STACK_ROWS, 18))


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _unit(x: float, y: float, z: float) -> Vector:
    scale = 1.0 / math.sqrt(x * x + y * y + z * z)
    return x * scale, y * scale, z * scale


@inlined
def _put(stack: Array, row: int, corner: int, t: Vector, p: Vector) -> None:
    for k in range(3):
        stack[row, 6 * corner + k], stack[row, 6 * corner + 3 + k] = t[k], p[k]


@inlined
def _get(stack: Array, row: int, corner: int) -> tuple[Vector, Vector]:
    at = 6 * corner
    t = stack[row, at], stack[row, at + 1], stack[row, at + 2]
    return t, (stack[row, at + 3], stack[row, at + 4], stack[row, at + 5])


def search_on_circle(support_point: SupportPoint) -> Search:
    """Return the search on a line or in a plane."""

    @kernel
    def search(q: Array, dims: tuple, gauge: Any, best: float) -> tuple[float, Vector]:
        """Return the squared norm and the direction of the farthest vertex beyond `best`.

        Between two support points the polytope lies inside the corner of their support lines. If
        that is far enough out, ask along the normal of the chord, which finds a vertex or an edge.
        """
        stack, winner = gauge.stack, (0.0, 0.0, 0.0)
        t = (1.0, 0.0, 0.0)
        for row in range(4):
            p = support_point(q, dims, t, gauge, False)
            if _dot(p, p) > best:
                best, winner = _dot(p, p), t
            _put(stack, row, 0, t, p)
            _put(stack, (row + 3) & 3, 1, t, p)
            t = (-t[1], t[0], 0.0)
        top = 4 if len(dims) > 1 else 0
        while top > 0:
            top -= 1
            (t0, p0), (t1, p1) = _get(stack, top, 0), _get(stack, top, 1)
            sine = t0[0] * t1[1] - t0[1] * t1[0]
            h0, h1 = _dot(t0, p0), _dot(t1, p1)
            x, y = h0 * t1[1] - h1 * t0[1], h1 * t0[0] - h0 * t1[0]
            nx, ny = p1[1] - p0[1], p0[0] - p1[0]
            if sine < _NARROW or x * x + y * y <= best * sine * sine * (1 + 2 * gauge.slack):
                continue
            if nx * nx + ny * ny <= best * _EXACT**2:
                continue
            t = _unit(nx, ny, 0.0)
            inside = t0[0] * t[1] - t0[1] * t[0] >= 0.0 and t[0] * t1[1] - t[1] * t1[0] >= 0.0
            chord = inside and top < _STACK_ROWS // 2  # halving ends within the other half
            if not chord:
                t = _unit(t0[0] + t1[0], t0[1] + t1[1], 0.0)
            p = support_point(q, dims, t, gauge, False)
            if _dot(p, p) > best:
                best, winner = _dot(p, p), t
            rise = _dot(t, p) - _dot(t, p0)
            if chord and rise * rise <= best * _EXACT**2 / 16:
                continue
            _put(stack, top, 1, t, p)
            _put(stack, top + 1, 0, t, p)
            _put(stack, top + 1, 1, t1, p1)
            top += 2
        return best, winner

    return search


def search_on_sphere(support_point: SupportPoint) -> Search:
    """Return the search in space."""

    @kernel
    def search(q: Array, dims: tuple, gauge: Any, best: float) -> tuple[float, Vector]:
        """Return the same as on a circle, by halving spherical triangles.

        If the farthest vertex p lies in a triangle with a corner t, the support value at t is at
        least ‖p‖ times the cosine of the triangle's width. If the corners share their support
        point, it is the triangle's only vertex. And none is beyond the corner of the three planes.
        """
        stack, winner = gauge.stack, (0.0, 0.0, 0.0)
        for axis in range(3):
            for side in range(2):
                sign = 1.0 - 2.0 * side
                t = (sign * (axis == 0), sign * (axis == 1), sign * (axis == 2))
                p = support_point(q, dims, t, gauge, False)
                if _dot(p, p) > best:
                    best, winner = _dot(p, p), t
                for octant in range(8):
                    if (octant >> axis) & 1 == side:
                        _put(stack, octant, axis, t, p)
        top = 8
        while top > 0:
            top -= 1
            widest, cosine = 0, 2.0
            for corner in range(3):
                side_cosine = _dot(
                    _get(stack, top, corner)[0], _get(stack, top, (corner + 1) % 3)[0]
                )
                if side_cosine < cosine:
                    widest, cosine = corner, side_cosine
            t0, p0 = _get(stack, top, widest)
            t1, p1 = _get(stack, top, (widest + 1) % 3)
            t2, p2 = _get(stack, top, (widest + 2) % 3)
            lowest = min(_dot(t0, p0), _dot(t1, p1), _dot(t2, p2))
            allowance = 1.0 + _EXACT + 2 * gauge.slack
            if cosine > 0.0 and lowest * lowest <= best * cosine * cosine * allowance:
                continue
            if (p0 == p1 and p1 == p2) or cosine > 1.0 - _EXACT / 4:
                continue
            n0, n1, n2 = _cross(t1, t2), _cross(t2, t0), _cross(t0, t1)
            h = (_dot(t0, p0), _dot(t1, p1), _dot(t2, p2))
            volume = _dot(t0, n0)
            square = 0.0
            for k in range(3):
                square += _dot(h, (n0[k], n1[k], n2[k])) ** 2
            if abs(volume) > 1e-3 and square <= best * volume * volume:
                continue
            t = _unit(t0[0] + t1[0], t0[1] + t1[1], t0[2] + t1[2])
            p = support_point(q, dims, t, gauge, False)
            if _dot(p, p) > best:
                best, winner = _dot(p, p), t
            _put(stack, top, widest, t, p)
            _put(stack, top + 1, 0, t0, p0)
            _put(stack, top + 1, 1, t, p)
            _put(stack, top + 1, 2, t2, p2)
            top += 2
        return best, winner

    return search
