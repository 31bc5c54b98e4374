"""The vertex that is farthest along a direction t, of the polytope that the subsets span.

A subset J is the point Σ_J q_j / m(J)^α. The farthest along t is a prefix of the sources, in the
order of their keys q_j·t / m_j. With `record`, its subset is added to `gauge.subset`.
"""

import numpy as np

from ...problem.chords import least_price
from ...problem.tariff_kernels import is_flat, price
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
    where_positive,
)
from ..directions import Vector
from .gauge import Gauge

# The rows of `gauge.rows`. All but the first hold only the sources that lean along t.
_ALL_KEYS, _KEYS, _MASSES, _PREFIX_MASSES, _PREFIX_VALUES = range(5)


@inlined
def _half_space(q: Array, dims: tuple, t: Vector, gauge: Gauge, record: bool) -> Vector:
    """Return the support point for α = 0: the sum of the vectors that lean along t."""
    width = q.shape[1]
    x = y = z = splat(0.0)
    for j in range(0, gauge.sources[0], WIDTH):
        qx = load(q, j)
        qy = load(q, width + j) if len(dims) > 1 else splat(0.0)
        qz = load(q, 2 * width + j) if len(dims) > 2 else splat(0.0)
        along = qx * splat(t[0]) + qy * splat(t[1])
        if len(dims) > 2:
            along = along + qz * splat(t[2])
            z = z + where_positive(along, qz)
        x = x + where_positive(along, qx)
        y = y + where_positive(along, qy)
        if record:
            gauge.subset[j >> 6] |= positive_bits(along) << (j & 63)
    return total(x), total(y), total(z)


@inlined
def _gather_leaning(q: Array, dims: tuple, t: Vector, gauge: Gauge) -> int:
    """Fill in the keys, and the masses of the sources whose key is positive. Returns how many."""
    rows, count = gauge.rows, np.uint64(0)
    for j in range(0, gauge.sources[0], WIDTH):
        along = splat(0.0)
        for k in range(len(dims)):
            along = along + load(q, k * q.shape[1] + j) * splat(t[k])
        store(rows, j, where_positive(along, along / load(gauge.masses, j)))
    for j in range(gauge.sources[0]):
        key = rows[_ALL_KEYS, j]
        rows[_KEYS, count], rows[_MASSES, count] = key, gauge.masses[j]
        count += np.uint64(key > 0.0)
    return np.int64(count).item()


@inlined
def _sum_prefixes(rows: Array, count: int) -> None:
    """For each source, sum the masses and the q_j·t of all whose key is as high.

    On vectors this is quicker than a sort, whose branches cannot be foreseen.
    """
    stride = rows.shape[1]
    for j in range(0, count, 2 * WIDTH):
        keys, next_keys = load(rows, _KEYS * stride + j), load(rows, _KEYS * stride + j + WIDTH)
        masses = values = next_masses = next_values = splat(0.0)
        for other in range(count):
            key, mass = splat(rows[_KEYS, other]), splat(rows[_MASSES, other])
            taken = where_at_least(key, keys, mass)
            next_taken = where_at_least(key, next_keys, mass)
            masses, next_masses = masses + taken, next_masses + next_taken
            values, next_values = values + taken * key, next_values + next_taken * key
        store(rows, _PREFIX_MASSES * stride + j, masses)
        store(rows, _PREFIX_MASSES * stride + j + WIDTH, next_masses)
        store(rows, _PREFIX_VALUES * stride + j, values)
        store(rows, _PREFIX_VALUES * stride + j + WIDTH, next_values)


@inlined
def _choose_prefix(gauge: Gauge, count: int) -> tuple[float, float]:
    """Return the lowest key and the price of the prefix with the most value for its price.

    The chords bound each ratio from above, so only those that may be the best are priced.
    """
    rows, hopes = gauge.rows, gauge.rows[_MASSES]  # the masses are no longer needed
    first, most = 0, 0.0
    for j in range(count):
        hopes[j] = rows[_PREFIX_VALUES, j] / least_price(gauge.chords, rows[_PREFIX_MASSES, j])
        first, most = j if hopes[j] > most else first, max(most, hopes[j])
    winner, cost = first, price(gauge.tariff, rows[_PREFIX_MASSES, first])
    best, hopes[first] = rows[_PREFIX_VALUES, first] / cost, 0.0
    for j in range(count):
        if hopes[j] > best:
            own = price(gauge.tariff, rows[_PREFIX_MASSES, j])
            if rows[_PREFIX_VALUES, j] / own > best:
                winner, cost, best = j, own, rows[_PREFIX_VALUES, j] / own
    return rows[_KEYS, winner], cost


@kernel
def _best_prefix(q: Array, dims: tuple, t: Vector, gauge: Gauge, record: bool) -> Vector:
    """Return the support point for α > 0."""
    count, width = _gather_leaning(q, dims, t, gauge), q.shape[1]
    if count == 0:
        return 0.0, 0.0, 0.0
    _sum_prefixes(gauge.rows, count)
    lowest, cost = _choose_prefix(gauge, count)
    x = y = z = splat(0.0)
    for j in range(0, gauge.sources[0], WIDTH):
        taken = where_at_least(load(gauge.rows, j), splat(lowest), splat(1.0))
        x = x + taken * load(q, j)
        y = y + taken * load(q, width + j) if len(dims) > 1 else y
        z = z + taken * load(q, 2 * width + j) if len(dims) > 2 else z
        if record:
            gauge.subset[j >> 6] |= positive_bits(taken) << (j & 63)
    return total(x) / cost, total(y) / cost, total(z) / cost


@inlined
def support_point(q: Array, dims: tuple, t: Vector, gauge: Gauge, record: bool) -> Vector:
    """Return the vertex that is farthest along t, for q (dimension, padded sources)."""
    if is_flat(gauge.tariff):
        return _half_space(q, dims, t, gauge, record)
    return _best_prefix(q, dims, t, gauge, record)
