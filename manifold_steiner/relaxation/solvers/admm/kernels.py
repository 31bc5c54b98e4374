"""The compiled passes of an ADMM iteration."""

import math
from typing import NamedTuple

import numpy as np

from ....support.arrays import Array
from ....support.jit import inlined, kernel
from ....support.lanes import WIDTH, load, splat, store
from ...subsets.projection import ActiveSets, Effort, add_slots, prefetch_slots, project
from ...subsets.worst import worst_subset
from .points import SweepPlan, Worker, gradients, lift, prefetch_rows, scatter, set_field, visit

OVER_RELAXATION = 1.7  # inside the 1.5 to 1.8 that usually speeds ADMM up; 2 no longer converges


class Pace(NamedTuple):
    """How much work a sweep spends on each point."""

    effort: Effort  # of a projection whose search is due
    rest: int  # iterations until the next search, where one has found nothing
    nap: int = 0  # the same, where one has added a subset


class State(NamedTuple):
    """The iterate. At each point, z is the gradient of `base` plus the offsets of its subsets.

    The projection of z is ADMM's q, and the rest of z is its scaled multiplier.
    """

    base: Array  # (rows, width) the over-relaxed potentials
    active: ActiveSets
    radii: Array  # (points,)
    stiffness: Array  # (points,) weight times penalty
    rest: Array  # (points,) iterations until the next search


@inlined
def _next_to_visit(state: State, point: int, end: int) -> int:
    """Return the first point from this one on that has a subset in use, or whose search is due.

    Those that it passes come one iteration nearer to their search.
    """
    while point < end and state.rest[point] and not state.active.filled[point]:
        state.rest[point] -= 1
        point += 1
    return point


@kernel
def sweep(worker: Worker, plan: SweepPlan, state: State, pace: Pace, relaxation: float) -> None:
    """Relax the offsets, project z, and add GᵀWr(δ − 2ψ) to `right`, in one pass over the points.

    A point with no subset in use adds nothing, so it is visited only when its search is due.
    """
    dims, begin, end, scratch, _, _ = worker
    active, (searches, sweeps, accuracy, resweeps, skims, keeps, guesses, _) = (
        state.active,
        pace.effort,
    )
    following = _next_to_visit(state, max(begin, 0), end)
    while following < end:
        point = max(following, 0)  # known not to count from the end
        following = _next_to_visit(state, point + 1, end)
        if following < end:  # its data lie too far apart for the processor to foresee
            prefetch_rows(plan, state.base, following)
            prefetch_rows(plan, worker.right, following)
            prefetch_slots(active, following)
        due = state.rest[point] == 0
        state.rest[point] = pace.rest if due else state.rest[point] - 1
        spot = visit(worker, plan, point)
        gradients(worker, plan, state.base, spot)
        for slot in range(active.filled[point]):
            for k in range(len(dims)):
                lag = active.psi[slot, point, k] - active.offsets[slot, point, k]
                active.offsets[slot, point, k] += relaxation * lag
        add_slots(spot, dims, active, scratch, (1.0, -1.0), scratch.q)

        turn = guesses * state.rest[point]
        effort = Effort(searches * due, sweeps, accuracy, resweeps, skims, keeps, guesses, turn)
        if project(spot, dims, active, scratch, state.radii[point], effort) and due:
            state.rest[point] = pace.nap
        if active.filled[point]:
            stiffness = state.stiffness[point]
            set_field(worker, active, spot, (stiffness, -2 * stiffness))
            scatter(worker, plan, spot)


@kernel
def advance(columns: Array, panels: Array, u: Array, change: Array) -> None:
    """Add the over-relaxed change to the rows of u that some panels of the factor hold."""
    for panel in panels:
        for at in range(columns[panel] * u.shape[1], columns[panel + 1] * u.shape[1], WIDTH):
            store(u, at, load(u, at) + splat(OVER_RELAXATION) * load(change, at))


@kernel
def measure(
    worker: Worker, plan: SweepPlan, u: Array, costs: Array, floor: float, ratios: Array
) -> None:
    """Fill in the worst constraint ratio of Gu at each point, or `floor` where that is greater."""
    q, gauge = worker.scratch.q, worker.scratch.gauge
    for point in range(max(worker.begin, 0), worker.end):
        prefetch_rows(plan, u, min(point + 1, worker.end - 1))
        gradients(worker, plan, u, visit(worker, plan, point))
        ratios[point] = worst_subset(q, worker.dims, gauge, floor * costs[point]) / costs[point]


@kernel
def rescale(active: ActiveSets, begin: int, end: int, factors: Array) -> None:
    """Multiply the corrections by a factor at each point of a run, keeping the projection."""
    for point in range(begin, end):
        for slot in range(active.filled[point]):
            for k in range(active.psi.shape[2]):
                rise = (factors[point] - 1) * active.psi[slot, point, k]
                active.psi[slot, point, k] += rise
                active.offsets[slot, point, k] += rise


@kernel
def leaks(worker: Worker, plan: SweepPlan, state: State, totals: Array) -> None:
    """Add up, for each patch, the flux of its clusters relative to their mean at its border."""
    dims, begin, end, _, field, _ = worker
    (rows, _, blocks), width, zero = plan.stencils, state.base.shape[1], len(state.base) - 1
    for point in range(begin, end):
        spot, first = visit(worker, plan, point), plan.lanes.starts[point]
        set_field(worker, state.active, spot, (0.0, state.stiffness[point]))
        for entry in range(plan.lanes.starts[point + 1] - 1, first, -1):
            patch, lane = plan.lanes.patches[entry], (entry - first) * width
            lift(worker, plan, entry, lane)
            for j in range(width):
                outflow = 0.0
                for node in range(rows.shape[1]):
                    for k in range(len(dims) * (rows[entry, node] == zero)):
                        outflow += blocks[point, node, k] * field[k, lane + j]
                totals[patch] += (
                    abs(outflow) * plan.shares[patch, j] / max(plan.scales[patch, j], 1e-300)
                )


@kernel
def _bits_from(words: Array, lane: int) -> int:
    """Return the word of a set of bits that holds a lane, with that lane's bit the lowest."""
    return words[lane >> 6] >> (lane & 63)


@kernel
def _set_bits(words: Array, lane: int, bits: int) -> None:
    words[lane >> 6] |= bits << (lane & 63)


@kernel
def _clear_bits(words: Array, lane: int, bits: int) -> None:
    words[lane >> 6] &= ~(bits << (lane & 63))


@kernel
def widen(plan: SweepPlan, points: Array, old: tuple, subsets: Array) -> None:
    """Write subsets in the lanes of wider patches. A new patch takes the bit of the lane above."""
    lanes, width, (starts, patches, before) = plan.lanes, plan.masses.shape[1], old
    whole_patch = (1 << width) - 1
    for part, point in enumerate(points):
        first, known, words = lanes.starts[point], starts[point], subsets[part]
        for entry in range(first, lanes.starts[point + 1]):
            if known < starts[point + 1] and patches[known] == lanes.patches[entry]:
                lane, known = (known - starts[point]) * width, known + 1
                bits = _bits_from(before[part], lane)
            else:
                bits = whole_patch * (_bits_from(words, lanes.parents[entry]) & 1)
            _set_bits(words, (entry - first) * width, bits & whole_patch)
        for entry in range(first, lanes.starts[point + 1]):
            _clear_bits(words, (entry - first) * width, whole_patch & ~lanes.groups[entry])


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
