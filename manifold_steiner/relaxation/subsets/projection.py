"""The projection onto K^α: Dykstra's algorithm (section 4.3) over the subsets in use.

Dykstra's correction for a subset J is one vector ψ_J, repeated for each of its sources, so the
projection of z is q_j = z_j − Σ_{J∋j} ψ_J. Each point keeps its few subsets and their ψ_J between
calls. The sweeps touch only the sums over those subsets, whatever the number of sources, and the
exact search adds any subset that the result violates.

With scales s, distance is Σ_j ‖q_j − z_j‖² / s_j, and source j takes s_j times each correction.
"""

import math
from typing import NamedTuple

import numpy as np

from ...problem.tariff import Tariff
from ...problem.tariff_kernels import price
from ...support.arrays import Array, expand
from ...support.jit import inlined, kernel
from ...support.lanes import WIDTH, count_bits, load, padded, splat, store, total, where_bits
from .gauge import Gauge, axes, make_gauge, pad, word_count
from .worst import worst_subset

_KEEP_IDLE = 0.98  # an idle subset this near its limit will probably be needed again


class ActiveSets(NamedTuple):
    """The subsets in use. Slots come first, so that the rarely used ones stay out of memory."""

    filled: Array  # (points,) the slots in use
    subsets: Array  # (slots, points, words)
    psi: Array  # (slots, points, dimension)
    limits: Array  # (slots, points) m(J)^α
    scales: Array  # (padded sources,), or empty where all are one


class Effort(NamedTuple):
    """How hard a projection tries."""

    searches: int  # the most searches for a violated subset
    sweeps: int  # the most sweeps after each
    accuracy: float  # relative; both stop at it


class Scratch(NamedTuple):
    """One thread's working space."""

    q: Array  # (dimension, padded sources) the projection
    sums: Array  # (slots, dimension) Σ_J q_j
    overlaps: Array  # (slots, slots) the total scales of the intersections
    gauge: Gauge


def make_active_sets(
    points: int, dimension: int, sources: int, scales: Array | None = None
) -> ActiveSets:
    # More than a dozen subsets are rarely active at a point, except where many networks tie.
    slots = min(2 ** min(sources, 30), 12 + min(sources, 36))
    return ActiveSets(
        np.zeros(points, np.int32),
        np.zeros((slots, points, word_count(sources)), np.int64),
        np.zeros((slots, points, dimension)),
        np.zeros((slots, points)),
        np.zeros(0) if scales is None or (scales == 1).all() else pad(scales),
    )


def make_scratch(active: ActiveSets, gauge: Gauge) -> Scratch:
    (slots, _, dimension), width = active.psi.shape, padded(len(gauge.masses))
    return Scratch(
        np.zeros((dimension + 4, width))[:dimension],  # the slack separates threads' cache lines
        np.zeros((slots + 8, dimension)),
        np.zeros((slots + 8, slots)),
        gauge,
    )


def in_use(active: ActiveSets) -> tuple[Array, Array, Array]:
    """The point, the subset and the vector of every non-zero correction."""
    points, slots = expand(active.filled)
    used = active.psi[slots, points].any(axis=1)
    points, slots = points[used], slots[used]
    return points, active.subsets[slots, points], active.psi[slots, points]


@inlined
def subtract_corrections(
    z: Array, point: int, dims: tuple, active: ActiveSets, scratch: Scratch
) -> None:
    """Set `scratch.q` to the projection of `z[point]` that the stored ψ_J stand for."""
    width, q = z.shape[2], scratch.q
    for j in range(0, len(dims) * width, WIDTH):
        store(q, j, load(z, point * len(dims) * width + j))
    for slot in range(active.filled[point]):
        for j in range(0, width, WIDTH):
            bits = active.subsets[slot, point, j >> 6] >> (j & 63)
            shares = where_bits(bits, load(active.scales, j) if len(active.scales) else splat(1.0))
            for k in range(len(dims)):
                correction = shares * splat(active.psi[slot, point, k])
                store(q, k * width + j, load(q, k * width + j) - correction)


@inlined
def _enter(point: int, slot: int, dims: tuple, active: ActiveSets, scratch: Scratch) -> None:
    """Compute the sum of `scratch.q` over a slot's subset, and its overlaps with earlier slots."""
    width = scratch.q.shape[1]
    for k in range(len(dims)):
        part = splat(0.0)
        for j in range(0, width, WIDTH):
            bits = active.subsets[slot, point, j >> 6] >> (j & 63)
            part = part + where_bits(bits, load(scratch.q, k * width + j))
        scratch.sums[slot, k] = total(part)
    for other in range(slot + 1):
        shared = 0.0
        for word in range(active.subsets.shape[2]):
            both = active.subsets[slot, point, word] & active.subsets[other, point, word]
            if len(active.scales) == 0:
                shared += count_bits(both)
            for j in range(64 * word, min(64 * word + 64, len(active.scales)), WIDTH):
                shared += total(where_bits(both >> (j & 63), load(active.scales, j)))
        scratch.overlaps[slot, other] = scratch.overlaps[other, slot] = shared


@inlined
def _sweep(point: int, dims: tuple, active: ActiveSets, scratch: Scratch, radius: float) -> float:
    """Project onto each subset's constraint in turn. Returns the largest squared move of a sum."""
    sums, psi, moved = scratch.sums, active.psi, 0.0
    count = active.filled[point]
    for slot in range(count - 1, -1, -1):
        size, square = scratch.overlaps[slot, slot], 0.0
        for k in range(len(dims)):
            square += (sums[slot, k] + size * psi[slot, point, k]) ** 2
        limit, share = radius * active.limits[slot, point], 0.0
        if square > limit * limit:
            norm = math.sqrt(square)
            share = (norm - limit) / (norm * size)
        for k in range(len(dims)):
            step = share * (sums[slot, k] + size * psi[slot, point, k]) - psi[slot, point, k]
            if step != 0.0:
                psi[slot, point, k] += step
                moved = max(moved, (step * size) ** 2)
                for other in range(count):
                    sums[other, k] -= scratch.overlaps[slot, other] * step
    return moved


@inlined
def _drop_idle(
    point: int, dims: tuple, active: ActiveSets, scratch: Scratch, radius: float
) -> None:
    """Forget subsets without a correction that are far from their limit, and keep one slot free."""
    count = active.filled[point]
    weakest, least = -1, math.inf
    for slot in range(count - 1, -1, -1):
        pull = square = 0.0
        for k in range(len(dims)):
            pull += active.psi[slot, point, k] ** 2
            square += scratch.sums[slot, k] ** 2
        if pull < least:
            weakest, least = slot, pull
        idle = pull == 0.0 and square < (_KEEP_IDLE * radius * active.limits[slot, point]) ** 2
        if idle or (slot == 0 and count == len(active.psi)):
            gone, count = slot if idle else weakest, count - 1
            active.limits[gone, point] = active.limits[count, point]
            for k in range(len(dims)):
                active.psi[gone, point, k] = active.psi[count, point, k]
            for word in range(active.subsets.shape[2]):
                active.subsets[gone, point, word] = active.subsets[count, point, word]
    active.filled[point] = count


@kernel
def _add_worst(point: int, dims: tuple, active: ActiveSets, scratch: Scratch, floor: float) -> bool:
    """Give a slot to the worst subset of `scratch.q`, if it is new and beats `floor`."""
    count, gauge = active.filled[point], scratch.gauge
    if count == len(active.psi) or worst_subset(scratch.q, dims, gauge, floor) <= floor:
        return False
    for slot in range(count):
        same = True
        for word in range(len(gauge.subset)):
            same &= active.subsets[slot, point, word] == gauge.subset[word]
        if same:
            return False
    mass = 0.0
    for j in range(len(gauge.masses)):
        mass += gauge.masses[j] * ((gauge.subset[j >> 6] >> (j & 63)) & 1)
    active.limits[count, point] = price(gauge.tariff, mass)
    for word in range(len(gauge.subset)):
        active.subsets[count, point, word] = gauge.subset[word]
    for k in range(len(dims)):
        active.psi[count, point, k] = 0.0
    active.filled[point] = count + 1
    _enter(point, count, dims, active, scratch)
    return True


@inlined
def project(
    z: Array,
    point: int,
    dims: tuple,
    active: ActiveSets,
    scratch: Scratch,
    radius: float,
    effort: Effort,
) -> bool:
    """Project `z[point]` onto `radius` · K^α, into `scratch.q`. Returns whether a subset was added.

    On entry `scratch.q` is `z[point]` less the stored corrections.
    """
    searches, sweeps, accuracy = effort
    for slot in range(active.filled[point]):
        _enter(point, slot, dims, active, scratch)
    added = False
    for search in range(searches + 1):
        if active.filled[point] > 0:
            for _ in range(sweeps):
                moved = _sweep(point, dims, active, scratch, radius)
                if active.filled[point] == 1 or moved <= (accuracy * radius) ** 2:
                    break
            subtract_corrections(z, point, dims, active, scratch)
        floor = radius * (1.0 + accuracy)
        if search == searches or not _add_worst(point, dims, active, scratch, floor):
            break
        added = True
    _drop_idle(point, dims, active, scratch, radius)
    return added


@kernel
def _project_all(
    z: Array, dims: tuple, active: ActiveSets, scratch: Scratch, radii: Array, effort: Effort
) -> None:
    size = len(dims) * z.shape[2]
    for point in range(len(z)):
        subtract_corrections(z, point, dims, active, scratch)
        project(z, point, dims, active, scratch, radii[point], effort)
        for j in range(0, size, WIDTH):
            store(z, point * size + j, load(scratch.q, j))


class Projector:
    """Projects a field onto `radii` · K^α again and again, each time starting from the last."""

    def __init__(self, radii: Array, dimension: int, masses: Array, tariff: Tariff) -> None:
        self.active = make_active_sets(len(radii), dimension, len(masses))
        self._z = pad(np.zeros((len(radii), dimension, len(masses))))
        scratch = make_scratch(self.active, make_gauge(masses, tariff, dimension))
        self._arguments = axes(dimension), self.active, scratch, np.ascontiguousarray(radii)

    def __call__(self, field: Array, effort: Effort) -> None:
        """Project `field`, shape (points, dimension, sources), in place."""
        self._z[..., : field.shape[2]] = field
        _project_all(self._z, *self._arguments, effort)
        field[:] = self._z[..., : field.shape[2]]
