"""The compiled passes of an ADMM iteration. Arrays over lanes are padded to whole vectors.

The one global patch has any number of vectors. Where there are more patches, each has one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ....support.arrays import Array
from ....support.jit import inlined, kernel
from ....support.lanes import WIDTH, load, splat, store, total, where_bits, where_positive
from ...subsets.projection import ActiveSets, Effort, Scratch, Spot, project, subtract_corrections
from ...subsets.worst import worst_subset
from ..cholesky.numeric import Stencils
from .layout import Lanes

OVER_RELAXATION = 1.7  # inside the 1.5 to 1.8 that usually speeds ADMM up; 2 no longer converges
# Each projection starts from the last one, so a few sweeps keep up with the iterate. A subset that
# is missing holds it back more.
_SWEEPS, _SEARCHES = 2, 3
_ACCURACY = 1e-6  # below the smallest gap that ADMM is asked for
# Iterations between the searches, the dearest step, where the last one found nothing. Local
# potentials rest longer, and skim: that pays with many sources, but slows the rise with a few.
_REST, _LOCAL_REST = 4, 7


class Worker(NamedTuple):
    """One thread's share of a pass."""

    dims: tuple
    begin: int  # its run of the points
    end: int
    scratch: Scratch
    field: Array  # (dimension, lanes) scratch, for a gradient or a flux
    right: Array  # (rows, width) its terms of the next right-hand side


class Plan(NamedTuple):
    """What never changes."""

    lanes: Lanes
    stencils: Stencils
    masses: Array  # (patches, width) of each cluster
    scales: Array  # its weight in the projection
    shares: Array  # its part of the cluster that it splits
    passed: Array  # (patches,) the weight of the cluster that each splits, over the sum of its own


class State(NamedTuple):
    """The iterate. The projection of z is ADMM's q, and the rest of z its scaled multiplier y."""

    u: Array  # (rows, width)
    z: Array  # for each point in turn, (dimension, its lanes)
    active: ActiveSets
    radii: Array  # (points,)
    stiffness: Array  # (points,) weight times penalty
    rest: Array  # (points,) iterations until the next search


@inlined
def _visit(worker: Worker, plan: Plan, point: int) -> Spot:
    """Give the scratch the masses and the scales of a point's groups, and zero to other lanes."""
    lanes, scratch, width = plan.lanes, worker.scratch, plan.masses.shape[1]
    first, last = lanes.starts[point], lanes.starts[point + 1]
    if len(lanes.groups):
        scratch.gauge.sources[0] = (last - first) * WIDTH
        for entry in range(max(first, 0), last):
            bits, at = lanes.groups[entry], lanes.patches[entry] * WIDTH
            lane = (entry - first) * WIDTH
            store(scratch.gauge.masses, lane, where_bits(bits, load(plan.masses, at)))
            store(scratch.scales, lane, where_bits(bits, load(plan.scales, at)))
    return Spot(point, first * len(worker.dims) * width, (last - first) * width)


@inlined
def _entry_of(plan: Plan, spot: Spot, lane: int) -> tuple:
    """Return the entry that holds a vector of a point's lanes, and the vector's column there, and
    whether that entry splits another.
    """
    below = lane // WIDTH if len(plan.lanes.groups) else 0
    return np.uint64(plan.lanes.starts[spot.point] + below), lane - below * WIDTH, below > 0


@inlined
def _gradients(worker: Worker, plan: Plan, u: Array, spot: Spot, out: Array) -> None:
    """Fill `out` with the gradient of each group's sum of potentials.

    That sum is its own cluster's potential, and its share of those above.
    """
    lanes, (rows, _, blocks), dims = plan.lanes, plan.stencils, worker.dims
    point, width, stride = spot.point, u.shape[1], out.shape[1]
    for lane in range(0, spot.lanes, WIDTH):
        entry, column, has_parent = _entry_of(plan, spot, lane)
        x = y = z = splat(0.0)
        for k in range(rows.shape[1]):
            value = load(u, rows[entry, k] * width + column)
            x = x + splat(blocks[point, k, 0]) * value
            y = y + splat(blocks[point, k, 1]) * value if len(dims) > 1 else y
            z = z + splat(blocks[point, k, 2]) * value if len(dims) > 2 else z
        if has_parent:
            share = load(plan.shares, lanes.patches[entry] * WIDTH)
            above = np.uint64(lanes.parents[entry])
            x = x + share * splat(out[0, above])
            y = y + share * splat(out[1, above]) if len(dims) > 1 else y
            z = z + share * splat(out[2, above]) if len(dims) > 2 else z
        gradient = x, y, z
        for k in range(len(dims)):
            store(out, k * stride + lane, gradient[k])


@inlined
def _of_groups(worker: Worker, lane: int, values: Any) -> Any:
    """Zero in the lanes that are split."""
    return where_positive(load(worker.scratch.scales, lane), values)


@inlined
def _lift(worker: Worker, plan: Plan, entry: Any, lane: int) -> None:
    """The adjoint of that sharing. The lane above keeps the rest of its proximal term."""
    field, parent = worker.field, plan.lanes.parents[entry]
    patch = np.uint64(plan.lanes.patches[entry])
    share = load(plan.shares, np.int64(patch) * WIDTH)
    passed = where_bits(1 << (parent % WIDTH), splat(plan.passed[patch]))
    for k in range(len(worker.dims)):
        at, above = k * field.shape[1] + lane, k * field.shape[1] + parent // WIDTH * WIDTH
        own, old = load(field, at), load(field, above)
        whole = splat(total(own))
        store(field, above, old + passed * (whole - old))
        store(field, at, own - share * whole)


@inlined
def _scatter(worker: Worker, plan: Plan, spot: Spot) -> None:
    """Add Gᵀ times the worker's field to its right-hand side."""
    (rows, _, blocks), field, right, dims = plan.stencils, worker.field, worker.right, worker.dims
    point, width, stride = spot.point, right.shape[1], field.shape[1]
    for lane in range(spot.lanes - WIDTH, -1, -WIDTH):
        entry, column, has_parent = _entry_of(plan, spot, lane)
        if has_parent:
            _lift(worker, plan, entry, lane)
        x = y = z = load(field, lane)
        y = load(field, stride + lane) if len(dims) > 1 else y
        z = load(field, 2 * stride + lane) if len(dims) > 2 else z
        for k in range(rows.shape[1]):
            target = rows[entry, k] * width + column
            value = load(right, target) + splat(blocks[point, k, 0]) * x
            value = value + splat(blocks[point, k, 1]) * y if len(dims) > 1 else value
            value = value + splat(blocks[point, k, 2]) * z if len(dims) > 2 else value
            store(right, target, value)


@kernel
def sweep(worker: Worker, plan: Plan, state: State, relaxation: float) -> None:
    """Update z from Gu, project it, and add GᵀWr(q − y) to `right`, in one pass over the points."""
    dims, begin, end, scratch, field, _ = worker
    z, q, stride = state.z, scratch.q, field.shape[1]
    is_local = len(plan.lanes.groups) > 0
    rest = _LOCAL_REST if is_local else _REST
    for point in range(max(begin, 0), end):  # known not to count from the end
        spot = _visit(worker, plan, point)
        _gradients(worker, plan, state.u, spot, field)
        subtract_corrections(z, spot, dims, state.active, scratch)
        for j in range(0, spot.lanes, WIDTH):
            for k in range(len(dims)):
                old, at = load(q, k * stride + j), spot.offset + k * spot.lanes + j
                new = _of_groups(worker, j, load(field, k * stride + j))
                step = splat(relaxation) * (new - old)
                store(q, k * stride + j, old + step)
                store(z, at, load(z, at) + step)

        due = state.rest[point] == 0
        effort = Effort(_SEARCHES if due else 0, _SWEEPS, _ACCURACY, 1, is_local)
        added = project(z, spot, dims, state.active, scratch, state.radii[point], effort)
        state.rest[point] = 0 if added else (rest if due else state.rest[point] - 1)

        stiffness = splat(state.stiffness[point])
        for j in range(0, spot.lanes, WIDTH):
            for k in range(len(dims)):
                gradient, own = load(field, k * stride + j), load(q, k * stride + j)
                pull = own + own - load(z, spot.offset + k * spot.lanes + j)
                store(
                    field,
                    k * stride + j,
                    stiffness * (pull + (gradient - _of_groups(worker, j, gradient))),
                )
        _scatter(worker, plan, spot)


@kernel
def measure(worker: Worker, plan: Plan, state: State, floor: float, ratios: Array) -> None:
    """The worst constraint ratio of Gu at each point, or `floor` where that is greater."""
    q, gauge, costs = worker.scratch.q, worker.scratch.gauge, state.radii
    for point in range(max(worker.begin, 0), worker.end):
        spot = _visit(worker, plan, point)
        _gradients(worker, plan, state.u, spot, q)
        for j in range(0, spot.lanes, WIDTH):
            for k in range(len(worker.dims)):
                store(q, k * q.shape[1] + j, _of_groups(worker, j, load(q, k * q.shape[1] + j)))
        ratios[point] = worst_subset(q, worker.dims, gauge, floor * costs[point]) / costs[point]


@kernel
def restart(worker: Worker, plan: Plan, state: State) -> None:
    """Set z so that q is Gu, keeping the multipliers. z is zero on entry."""
    dims, begin, end, scratch, field, _ = worker
    for point in range(begin, end):
        spot = _visit(worker, plan, point)
        _gradients(worker, plan, state.u, spot, field)
        subtract_corrections(state.z, spot, dims, state.active, scratch)
        for j in range(0, spot.lanes, WIDTH):
            for k in range(len(dims)):
                at = k * field.shape[1] + j
                value = _of_groups(worker, j, load(field, at)) - load(scratch.q, at)
                store(state.z, spot.offset + k * spot.lanes + j, value)


@kernel
def rescale(worker: Worker, plan: Plan, state: State, factors: Array) -> None:
    """Multiply y by a factor at each point, keeping q."""
    dims, scratch, z, active = worker.dims, worker.scratch, state.z, state.active
    for point in range(worker.begin, worker.end):
        if active.filled[point] == 0:
            continue
        spot = _visit(worker, plan, point)
        subtract_corrections(z, spot, dims, active, scratch)
        for k in range(len(dims)):
            for j in range(0, spot.lanes, WIDTH):
                q = load(scratch.q, k * scratch.q.shape[1] + j)
                at = spot.offset + k * spot.lanes + j
                store(z, at, q + splat(factors[point]) * (load(z, at) - q))
            for slot in range(active.filled[point]):
                active.psi[slot, point, k] *= factors[point]


@kernel
def leaks(worker: Worker, plan: Plan, state: State, totals: Array) -> None:
    """Add up, for each patch, the flux of its clusters relative to their mean at its border."""
    dims, begin, end, scratch, field, _ = worker
    (rows, _, blocks), width, zero = plan.stencils, state.u.shape[1], len(state.u) - 1
    for point in range(begin, end):
        spot, first = _visit(worker, plan, point), plan.lanes.starts[point]
        subtract_corrections(state.z, spot, dims, state.active, scratch)
        for k in range(len(dims)):
            for j in range(spot.lanes):
                whole = state.z.flat[spot.offset + k * spot.lanes + j]
                field[k, j] = (whole - scratch.q[k, j]) * state.stiffness[point]
        for entry in range(plan.lanes.starts[point + 1] - 1, first, -1):
            patch, lane = plan.lanes.patches[entry], (entry - first) * width
            _lift(worker, plan, entry, lane)
            for j in range(width):
                outflow = 0.0
                for node in range(rows.shape[1]):
                    for k in range(len(dims) * (rows[entry, node] == zero)):
                        outflow += blocks[point, node, k] * field[k, lane + j]
                totals[patch] += (
                    abs(outflow) * plan.shares[patch, j] / max(plan.scales[patch, j], 1e-300)
                )


@kernel
def widen(plan: Plan, points: Array, old: tuple, subsets: Array) -> None:
    """Write subsets in the lanes of wider patches. A new patch takes the bit of the lane above."""
    lanes, width, (starts, patches, before) = plan.lanes, plan.masses.shape[1], old
    for part, point in enumerate(points):
        first, known, words = lanes.starts[point], starts[point], subsets[part]
        for entry in range(first, lanes.starts[point + 1]):
            if known < starts[point + 1] and patches[known] == lanes.patches[entry]:
                lane, known = (known - starts[point]) * width, known + 1
                bits = before[part, lane >> 6] >> (lane & 63)
            else:
                bits = -((words[lanes.parents[entry] >> 6] >> (lanes.parents[entry] & 63)) & 1)
            lane = (entry - first) * width
            words[lane >> 6] |= (bits & ((1 << width) - 1)) << (lane & 63)
        for entry in range(first, lanes.starts[point + 1]):
            lane = (entry - first) * width
            words[lane >> 6] &= ~((((1 << width) - 1) & ~lanes.groups[entry]) << (lane & 63))


@kernel
def _correction_sizes(active: ActiveSets, plain: Array, weighted: Array) -> None:
    for point in range(len(plain)):
        plain[point] = weighted[point] = 0.0
        for slot in range(active.filled[point]):
            square = 0.0
            for k in range(active.psi.shape[2]):
                square += active.psi[slot, point, k] ** 2
            plain[point] += math.sqrt(square)
            weighted[point] += math.sqrt(square) * active.limits[slot, point]


def flux_and_density(active: ActiveSets, penalties: Array, costs: Array) -> tuple[Array, Array]:
    """Σ_J ‖ψ_J‖ and the energy density at each point. The corrections are ψ_J over the penalty."""
    plain, weighted = np.empty((2, len(costs)))
    _correction_sizes(active, plain, weighted)
    return plain * penalties, weighted * penalties * costs
