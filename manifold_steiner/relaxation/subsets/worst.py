"""The exact worst subset: the J that maximises ‖Σ_{j∈J} q_j‖ / m(J)^α.

The points p_J = Σ_J q_j / m(J)^α span a polytope, and the answer is its vertex farthest from the
origin. The vertex farthest along one direction, its support point, is cheap. The searches ask for
it in a few directions, and discard each cone of directions that provably holds nothing better.
Without slack they are exact to a relative 1e-12.
"""

import math

import numpy as np

from ...problem.tariff import Tariff
from ...problem.tariff_kernels import is_flat
from ...support.arrays import Array
from ...support.jit import inlined, kernel
from ...support.lanes import WIDTH, load, root, splat, store, total
from . import facets
from .gauge import STACK_ROWS, Gauge, axes, make_gauge, pad
from .support_points import Vector, support_point

_EXACT = 1e-12
_ALIKE = 1e-11  # two points whose ratios provably differ by a smaller share have one search
_NARROW = 1e-7  # within a cone of this angle, a norm and its projections differ by under _EXACT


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


@kernel
def _search_circle(q: Array, dims: tuple, gauge: Gauge, best: float) -> tuple[float, Vector]:
    """Squared norm and direction of the farthest vertex beyond `best`, on a line or in a plane.

    Between two support points the polytope lies inside the corner of their support lines. If that
    corner is far enough out, ask along the normal of the chord, which finds a vertex or an edge.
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
        chord = inside and top < STACK_ROWS // 2  # halving ends within the other half of the stack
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


@kernel
def _search_sphere(q: Array, dims: tuple, gauge: Gauge, best: float) -> tuple[float, Vector]:
    """Return the same as `_search_circle`, in space, by halving spherical triangles.

    If the farthest vertex p lies in a triangle with a corner t, the support value at t is at least
    ‖p‖ times the cosine of the triangle's width. If the corners share their support point, it is
    the only vertex of the triangle. And no vertex of it is beyond the corner of the three planes.
    Where the gauge has slack and few sources, a visit to the facets takes the place of all that.
    """
    if is_flat(gauge.tariff) and facets.suit(gauge, best):
        t = facets.search(q, gauge, math.sqrt(best))
        p = support_point(q, dims, t, gauge, False)
        return max(best, _dot(p, p)), t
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
            side_cosine = _dot(_get(stack, top, corner)[0], _get(stack, top, (corner + 1) % 3)[0])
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


@kernel
def _list_all(q: Array, dims: tuple, gauge: Gauge, best: float) -> float:
    sums, listed = gauge.sums, gauge.listed
    for j in range(gauge.sources[0]):
        half = 1 << j
        for k in range(len(dims)):
            row, step = k * len(listed), splat(q[k, j])
            if half < WIDTH:
                for subset in range(half):
                    sums[k, half + subset] = sums[k, subset] + q[k, j]
            else:
                for subset in range(row, row + half, WIDTH):
                    store(sums, subset + half, load(sums, subset) + step)
    for subset in range(1, len(listed)):
        square = 0.0
        for k in range(len(dims)):
            square += sums[k, subset] ** 2
        if square * listed[subset] > best:
            best, gauge.subset[0] = square * listed[subset], subset
    return best


@kernel
def worst_subset(q: Array, dims: tuple, gauge: Gauge, floor: float) -> float:
    """Return the greater of `floor` and the worst ratio of q, shape (dimension, padded sources).

    A subset that beats `floor` is left in `gauge.subset`. A high floor makes the search quicker.
    """
    for word in range(len(gauge.subset)):
        gauge.subset[word] = 0
    square = floor * floor
    if len(gauge.listed):
        best = _list_all(q, dims, gauge, square)
    else:
        if len(dims) == 3:
            best, t = _search_sphere(q, dims, gauge, square)
        else:
            best, t = _search_circle(q, dims, gauge, square)
        if best > square:
            support_point(q, dims, t, gauge, True)
    return math.sqrt(best) if best > square else floor


@inlined
def _distance(q: Array, first: int, second: int, prices: Array) -> float:
    """Return a bound on the difference between the worst ratios of two points."""
    width, found = q.shape[2], splat(0.0)
    for j in range(0, width, WIDTH):
        square = splat(0.0)
        for k in range(q.shape[1]):
            at = k * width + j
            step = load(q, first * q[0].size + at) - load(q, second * q[0].size + at)
            square = square + step * step
        found = found + root(square) / load(prices, j)
    return total(found)


@kernel
def _search_each(
    q: Array, dims: tuple, gauge: Gauge, prices: Array, floor: float, rises: bool, found: tuple
) -> None:
    """Fill in each point's ratio and subset, if it beats a floor, which `rises` to each record.

    A point that only rounding parts from the last one needs no search. Such are the corners of a
    cell on which the potentials are linear.
    """
    (ratios, subsets), searched, ratio = found, -1, 0.0
    for point in range(len(q)):
        if searched < 0 or _distance(q, point, searched, prices) > _ALIKE * ratio:
            searched, ratio = point, worst_subset(q[point], dims, gauge, floor)
        if ratio > floor:
            ratios[point], floor = ratio, ratio if rises else floor
            for word in range(subsets.shape[1]):
                subsets[point, word] = gauge.subset[word]


def _prices(masses: Array, tariff: Tariff) -> Array:
    """Return (padded sources,) the least price of a subset that holds each source."""
    return pad(tariff.price(np.asarray(masses, float))).clip(1e-300)


def ratios_above(
    q: Array, masses: Array, tariff: Tariff, floor: float, only_records: bool = False
) -> Array:
    """Return (points,) the worst ratio at each point of q, or zero where that is at most `floor`.

    With `only_records`, which is quicker, it is also zero where an earlier point's is as high.
    """
    gauge, found = make_gauge(masses, tariff, q.shape[1]), (np.zeros(len(q)), np.zeros((0, 0), int))
    prices = _prices(masses, tariff)
    _search_each(pad(q), axes(q.shape[1]), gauge, prices, float(floor), only_records, found)
    return found[0]


def worst_subsets(
    q: Array, masses: Array, tariff: Tariff, listing: bool | None = None
) -> tuple[Array, Array]:
    """Return the worst ratio (points,) and subset (points, words) of q, (points, dimension,
    sources).
    """
    gauge = make_gauge(masses, tariff, q.shape[1], listing)
    ratios, subsets = np.zeros(len(q)), np.zeros((len(q), len(gauge.subset)), np.int64)
    prices = _prices(masses, tariff)
    _search_each(pad(q), axes(q.shape[1]), gauge, prices, 0.0, False, (ratios, subsets))
    return ratios, subsets
