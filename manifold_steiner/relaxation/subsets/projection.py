"""The projection onto K^α: Dykstra's (1983) algorithm, as in section 4.3, over the subsets in use.

Dykstra's correction for a subset J is one vector ψ_J, repeated for each of its sources, so the
projection of z is q_j = z_j − Σ_{J∋j} ψ_J. Each point keeps its few subsets and their ψ_J between
calls. The sweeps visit only those, and the exact search adds any subset that the result violates.

The point z is given as a base, plus an offset δ_J for each subset in use. ADMM holds all that it
knows of a point in those offsets. For a plain projection they are zero, and the base is z.

With scales s, distance is Σ_j ‖q_j − z_j‖² / s_j, and source j takes s_j times each correction.
"""

import math
from typing import NamedTuple

import numpy as np

from ...problem.tariff import Tariff
from ...problem.tariff_kernels import price
from ...support.arrays import Array, expand
from ...support.jit import inlined, kernel
from ...support.lanes import WIDTH, load, padded, prefetch, splat, store, total, where_bits
from ..directions import Vector
from .gauge import Gauge, axes, make_gauge, pad, word_count
from .worst import worst_along, worst_subset

# An idle subset is kept until its offset is below this share of its limit. To drop a larger one
# would leave an over-relaxed step without the swing back, and ADMM would diverge.
_FADED = 0.02
_NONE = 0.0, 0.0, 0.0
MOST_SLOTS = 48  # subsets in use at a point


class ActiveSets(NamedTuple):
    """The subsets in use. Slots come first, so that the rarely used ones stay out of memory."""

    filled: Array  # (points,) the slots in use
    subsets: Array  # (slots, points, words)
    psi: Array  # (slots, points, dimension)
    offsets: Array  # (slots, points, dimension) δ_J
    limits: Array  # (slots, points) m(J)^α


class Effort(NamedTuple):
    """How hard a projection tries."""

    searches: int  # the most searches for a violated subset
    sweeps: int  # the most sweeps before the first
    accuracy: float  # relative; both stop at it
    resweeps: int  # the most sweeps after each subset that is added
    skims: bool = False  # whether only the first sweep visits the subsets without a correction
    keeps: float = 0.98  # such a subset stays in use while it is at this share of its limit
    guesses: int = 0  # the most guesses at a violated subset, after the searches
    turn: int = 0  # it chooses the subsets in use from which those start


class Scratch(NamedTuple):
    """One thread's working space."""

    q: Array  # (dimension, padded sources) the projection
    gauge: Gauge
    scales: Array  # (padded sources,)


class Spot(NamedTuple):
    """A point, and how many lanes of the scratch its sources take."""

    point: int
    lanes: int


class InUse(NamedTuple):
    """The non-zero corrections."""

    points: Array
    subsets: Array
    psi: Array
    limits: Array


def make_active_sets(
    points: int, dimension: int, sources: int, most: int = MOST_SLOTS
) -> ActiveSets:
    # More than a dozen subsets are rarely active at a point, except where many networks tie.
    slots = min(2 ** min(sources, 30), 12 + sources, most)
    return ActiveSets(
        np.zeros(points, np.int32),
        np.zeros((slots, points, word_count(sources)), np.int64),
        np.zeros((slots, points, dimension)),
        np.zeros((slots, points, dimension)),
        np.zeros((slots, points)),
    )


def make_scratch(active: ActiveSets, gauge: Gauge, scales: Array) -> Scratch:
    dimension, width = active.psi.shape[2], padded(len(scales))
    return Scratch(
        np.zeros((dimension + 4, width))[:dimension],  # the slack separates threads' cache lines
        gauge,
        np.pad(scales, (0, 16)),
    )


def in_use(active: ActiveSets) -> InUse:
    points, slots = expand(active.filled)
    used = active.psi[slots, points].any(axis=1)
    points, slots = points[used], slots[used]
    return InUse(points, *(a[slots, points] for a in (active.subsets, active.psi, active.limits)))


@inlined
def prefetch_slots(active: ActiveSets, point: int) -> None:
    """Begin to fetch all that is held of a point's subsets."""
    _, points, dimension = active.psi.shape
    for slot in range(active.filled[point]):
        at = slot * points + point
        prefetch(active.subsets, at * active.subsets.shape[2])
        prefetch(active.psi, at * dimension)
        prefetch(active.offsets, at * dimension)
        prefetch(active.limits, at)


@inlined
def add_slots(
    spot: Spot, dims: tuple, active: ActiveSets, scratch: Scratch, factors: tuple, out: Array
) -> None:
    """Add a δ_J + b ψ_J to the sources of each subset in use, for the `factors` (a, b).

    `out` has the shape of `scratch.q`. The factors (1, −1) take the base to the projection.
    """
    a, b = factors
    for slot in range(active.filled[spot.point]):
        offset = _vector(active.offsets, slot, spot.point, dims)
        psi = _vector(active.psi, slot, spot.point, dims)
        x, y, z = (
            a * offset[0] + b * psi[0],
            a * offset[1] + b * psi[1],
            a * offset[2] + b * psi[2],
        )
        if (x, y, z) != _NONE:
            _subtract(spot, slot, dims, active, scratch, (-x, -y, -z), out)


@inlined
def _vector(table: Array, slot: int, point: int, dims: tuple) -> Vector:
    y = table[slot, point, 1] if len(dims) > 1 else 0.0
    return table[slot, point, 0], y, table[slot, point, 2] if len(dims) > 2 else 0.0


@inlined
def _square(vector: Vector) -> float:
    return vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2


@inlined
def _subtract(
    spot: Spot, slot: int, dims: tuple, active: ActiveSets, scratch: Scratch, by: Vector, out: Array
) -> None:
    """Take a vector, times their scales, from the sources of a slot's subset in `out`."""
    stride = scratch.q.shape[1]
    for j in range(0, spot.lanes, WIDTH):
        bits = active.subsets[slot, spot.point, j >> 6] >> (j & 63)
        shares = where_bits(bits, load(scratch.scales, j))
        for k in range(len(dims)):
            store(out, k * stride + j, load(out, k * stride + j) - shares * splat(by[k]))


@inlined
def _sum(spot: Spot, slot: int, dims: tuple, active: ActiveSets, scratch: Scratch) -> tuple:
    """Return the sums of the vectors and of the scales over a slot's subset."""
    q, stride = scratch.q, scratch.q.shape[1]
    x = y = z = size = splat(0.0)
    for j in range(0, spot.lanes, WIDTH):
        bits = active.subsets[slot, spot.point, j >> 6] >> (j & 63)
        size = size + where_bits(bits, load(scratch.scales, j))
        x = x + where_bits(bits, load(q, j))
        y = y + where_bits(bits, load(q, stride + j)) if len(dims) > 1 else y
        z = z + where_bits(bits, load(q, 2 * stride + j)) if len(dims) > 2 else z
    return (
        total(x),
        total(y) if len(dims) > 1 else 0.0,
        total(z) if len(dims) > 2 else 0.0,
        total(size),
    )


@inlined
def _forget(point: int, slot: int, dims: tuple, active: ActiveSets) -> None:
    last = active.filled[point] - 1
    active.limits[slot, point], active.filled[point] = active.limits[last, point], last
    for k in range(len(dims)):
        active.psi[slot, point, k] = active.psi[last, point, k]
        active.offsets[slot, point, k] = active.offsets[last, point, k]
    for word in range(active.subsets.shape[2]):
        active.subsets[slot, point, word] = active.subsets[last, point, word]


@inlined
def _sweep(
    spot: Spot,
    dims: tuple,
    active: ActiveSets,
    scratch: Scratch,
    radius: float,
    skims: bool,
    kept: float,
) -> float:
    """Project onto each subset's constraint in turn. Returns the largest squared move of a sum.

    A subset without a correction is idle. It is forgotten unless it is at the share `kept` of its
    limit. A sweep that `skims` passes over the idle subsets, except for the newest.
    """
    point, newest, moved = spot.point, active.filled[spot.point] - 1, 0.0
    for slot in range(newest, -1, -1):
        old = _vector(active.psi, slot, point, dims)
        if old == _NONE and skims and slot < newest:
            continue
        x, y, z, size = _sum(spot, slot, dims, active, scratch)
        x, y, z = x + size * old[0], y + size * old[1], z + size * old[2]
        square, limit, share = x * x + y * y + z * z, radius * active.limits[slot, point], 0.0
        if square > limit * limit:
            # This is (1 − limit / √square) / size, with no division that waits for the root.
            share = (square - limit * math.sqrt(square)) * (1.0 / (square * size))
        elif old == _NONE:
            offset = _vector(active.offsets, slot, point, dims)
            has_faded = _square(offset) * size * size <= (_FADED * limit) ** 2
            if has_faded and square < (kept * limit) ** 2:
                _forget(point, slot, dims, active)
            continue
        new = share * x, share * y, share * z
        step = new[0] - old[0], new[1] - old[1], new[2] - old[2]
        for k in range(len(dims)):
            active.psi[slot, point, k] = new[k]
        moved = max(moved, _square(step) * size * size)
        _subtract(spot, slot, dims, active, scratch, step, scratch.q)
    return moved


@kernel
def _make_space(spot: Spot, dims: tuple, active: ActiveSets, scratch: Scratch) -> None:
    """Forget the subset with the least correction and offset."""
    weakest, least = 0, math.inf
    for slot in range(active.filled[spot.point]):
        size = _square(_vector(active.psi, slot, spot.point, dims))
        size += _square(_vector(active.offsets, slot, spot.point, dims))
        if size < least:
            weakest, least = slot, size
    x, y, z = _vector(active.psi, weakest, spot.point, dims)
    _subtract(spot, weakest, dims, active, scratch, (-x, -y, -z), scratch.q)
    _forget(spot.point, weakest, dims, active)


@kernel
def _guess(spot: Spot, dims: tuple, active: ActiveSets, scratch: Scratch, turn: int) -> float:
    """Return the ratio of the worst subset along the sum of one in use. It is left in the gauge.

    Most new violations are a few sources away from an old one, and this costs a twentieth of a
    search.
    """
    count = active.filled[spot.point]
    if count == 0:
        return 0.0
    x, y, z, _ = _sum(spot, count - 1 - turn % count, dims, active, scratch)
    return worst_along(scratch.q, dims, scratch.gauge, (x, y, z))


@kernel
def _add_found(spot: Spot, dims: tuple, active: ActiveSets, scratch: Scratch) -> bool:
    """Give a slot to the subset that a search has left in the gauge, if it is new."""
    point, gauge = spot.point, scratch.gauge
    count = active.filled[point]
    for slot in range(count):
        same = True
        for word in range(len(gauge.subset)):
            same &= active.subsets[slot, point, word] == gauge.subset[word]
        if same:
            return False
    if count == len(active.psi):
        _make_space(spot, dims, active, scratch)
    count, mass = active.filled[point], 0.0
    for j in range(gauge.sources[0]):
        mass += gauge.masses[j] * ((gauge.subset[j >> 6] >> (j & 63)) & 1)
    active.limits[count, point] = price(gauge.tariff, mass)
    for word in range(len(gauge.subset)):
        active.subsets[count, point, word] = gauge.subset[word]
    for k in range(len(dims)):
        active.psi[count, point, k] = active.offsets[count, point, k] = 0.0
    active.filled[point] = count + 1
    return True


@inlined
def project(
    spot: Spot, dims: tuple, active: ActiveSets, scratch: Scratch, radius: float, effort: Effort
) -> bool:
    """Project the point's z onto `radius` · K^α, into `scratch.q`. True if a subset was added.

    On entry `scratch.q` is the point's z less the stored corrections.
    """
    (searches, sweeps, accuracy, resweeps, skims, kept, guesses, turn), added = effort, False
    for search in range(searches + guesses + 1):
        for done in range(resweeps if search else sweeps):
            moved = _sweep(spot, dims, active, scratch, radius, skims and search + done > 0, kept)
            if active.filled[spot.point] <= 1 or moved <= (accuracy * radius) ** 2:
                break
        floor, ratio = radius * (1 + accuracy), 0.0
        if search < searches:
            ratio = worst_subset(scratch.q, dims, scratch.gauge, floor)
        elif search < searches + guesses:
            ratio = _guess(spot, dims, active, scratch, turn + search)
        if ratio <= floor or not _add_found(spot, dims, active, scratch):
            break
        added = True
    return added


@kernel
def _project_all(
    z: Array, dims: tuple, active: ActiveSets, scratch: Scratch, radii: Array, effort: Effort
) -> None:
    size = len(dims) * z.shape[2]
    for point in range(len(z)):
        spot = Spot(point, z.shape[2])
        for j in range(0, size, WIDTH):
            store(scratch.q, j, load(z, point * size + j))
        add_slots(spot, dims, active, scratch, (0.0, -1.0), scratch.q)
        project(spot, dims, active, scratch, radii[point], effort)
        for j in range(0, size, WIDTH):
            store(z, point * size + j, load(scratch.q, j))


class Projector:
    """Projects a field onto `radii` · K^α again and again, each time starting from the last."""

    def __init__(self, radii: Array, dimension: int, masses: Array, tariff: Tariff) -> None:
        self.active = make_active_sets(len(radii), dimension, len(masses))
        self._z = pad(np.zeros((len(radii), dimension, len(masses))))
        scratch = make_scratch(
            self.active, make_gauge(masses, tariff, dimension), np.ones(len(masses))
        )
        self._arguments = axes(dimension), self.active, scratch, np.ascontiguousarray(radii)

    def __call__(self, field: Array, effort: Effort) -> None:
        """Project `field`, shape (points, dimension, sources), in place."""
        self._z[..., : field.shape[2]] = field
        _project_all(self._z, *self._arguments, effort)
        field[:] = self._z[..., : field.shape[2]]
