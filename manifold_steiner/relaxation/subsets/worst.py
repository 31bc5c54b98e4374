"""The exact worst subset: the J that maximises ‖Σ_{j∈J} q_j‖ / m(J)^α.

The points p_J = Σ_J q_j / m(J)^α span a polytope, and the answer is its vertex farthest from the
origin. Few subsets are listed, and more are left to the search over directions.
"""

import math

import numpy as np

from ...problem.tariff import Tariff
from ...problem.tariff_kernels import is_flat
from ...support.arrays import Array
from ...support.jit import inlined, kernel
from ...support.lanes import WIDTH, load, root, splat, store, total
from ..directions import Vector, search_on_circle, search_on_sphere
from . import facets
from .gauge import Gauge, axes, make_gauge, pad
from .support_points import support_point

_ALIKE = 1e-11  # two points whose ratios provably differ by a smaller share have one search
_search_circle, _search_triangles = search_on_circle(support_point), search_on_sphere(support_point)


@inlined
def _search_sphere(q: Array, dims: tuple, gauge: Gauge, best: float) -> tuple[float, Vector]:
    """Search in space. Where the gauge has slack and few sources, the facets are visited."""
    if is_flat(gauge.tariff) and facets.suit(gauge, best):
        t = facets.search(q, gauge, math.sqrt(best))
        x, y, z = support_point(q, dims, t, gauge, False)
        return max(best, x * x + y * y + z * z), t
    return _search_triangles(q, dims, gauge, best)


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


@kernel
def worst_along(q: Array, dims: tuple, gauge: Gauge, t: Vector) -> float:
    """Return the ratio of the subset that is the worst along t, which is left in `gauge.subset`."""
    for word in range(len(gauge.subset)):
        gauge.subset[word] = 0
    x, y, z = support_point(q, dims, t, gauge, True)
    return math.sqrt(x * x + y * y + z * z)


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
