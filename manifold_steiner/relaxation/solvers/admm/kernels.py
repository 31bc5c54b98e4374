"""The compiled passes of an ADMM iteration. Arrays over the sources are padded to whole vectors."""

import math
from typing import NamedTuple

import numpy as np

from ....support.arrays import Array
from ....support.jit import compiled, inlined, kernel
from ....support.lanes import WIDTH, load, splat, store
from ...discrete import DiscreteProblem
from ...subsets.projection import ActiveSets, Effort, Scratch, project, subtract_corrections
from ...subsets.worst import worst_subset
from ..cholesky.numeric import Stencils

OVER_RELAXATION = 1.7  # inside the 1.5 to 1.8 that usually speeds ADMM up; 2 no longer converges
_SWEEPS = 4  # each projection starts from the last one, so a few sweeps keep up with the iterate
_ACCURACY = 1e-6  # below the smallest gap that ADMM is asked for
_REST = 4  # iterations between the searches, the dearest step, where the last one found nothing


class Worker(NamedTuple):
    """One thread's share of a pass."""

    dims: tuple
    begin: int  # its run of the points
    end: int
    scratch: Scratch
    right: Array  # (rows, padded sources) its terms of the next right-hand side


class State(NamedTuple):
    """The iterate. The projection of z is ADMM's q, and the rest of z its scaled multiplier y."""

    u: Array  # (rows, padded sources)
    z: Array  # (points, dimension, padded sources)
    active: ActiveSets
    radii: Array  # (points,)
    stiffness: Array  # (points,) weight times penalty
    rest: Array  # (points,) iterations until the next search


@compiled
def _gather_blocks(starts: Array, rows: Array, values: Array, weights: Array, size: int) -> tuple:
    dimension = (len(starts) - 1) // len(weights)
    read = np.empty((len(weights), size), np.int32)
    blocks = np.zeros((len(weights), size, dimension))
    widest = 0
    for point in range(len(weights)):
        found = 0
        for k in range(dimension):
            for at in range(starts[point * dimension + k], starts[point * dimension + k + 1]):
                entry = 0
                while entry < found and read[point, entry] != rows[at]:
                    entry += 1
                if entry == size:
                    return read, blocks, size + 1
                found = max(found, entry + 1)
                read[point, entry] = rows[at]
                blocks[point, entry, k] = values[at] / weights[point]
        widest = max(widest, found)
        for entry in range(found, size):
            read[point, entry] = read[point, 0]
    return read, blocks, widest


def extract_stencils(problem: DiscreteProblem) -> Stencils:
    """G = W⁻¹Aᵀ as blocks."""
    matrix = problem.divergence.tocsc()
    starts, rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
    size = int(np.diff(starts).max())
    while True:
        read, blocks, needed = _gather_blocks(starts, rows, matrix.data, problem.weights, size)
        if needed <= size:
            return Stencils(read, blocks)
        size = needed


@inlined
def _gradient(stencils: Stencils, point: int, dims: tuple, u: Array, j: int) -> tuple:
    x = y = z = splat(0.0)
    for entry in range(stencils.rows.shape[1]):
        value = load(u, stencils.rows[point, entry] * u.shape[1] + j)
        x = x + splat(stencils.blocks[point, entry, 0]) * value
        if len(dims) > 1:
            y = y + splat(stencils.blocks[point, entry, 1]) * value
        if len(dims) > 2:
            z = z + splat(stencils.blocks[point, entry, 2]) * value
    return x, y, z


@kernel
def sweep(worker: Worker, stencils: Stencils, state: State, relaxation: float) -> None:
    """Update z from Gu, project it, and add GᵀWr(q − y) to `right`, in one pass over the points."""
    dims, begin, end, scratch, right = worker
    u, z, q, width = state.u, state.z, scratch.q, state.u.shape[1]
    for point in range(max(begin, 0), end):  # known not to count from the end
        at = point * len(dims) * width
        subtract_corrections(z, point, dims, state.active, scratch)
        for j in range(0, width, WIDTH):
            gradient = _gradient(stencils, point, dims, u, j)
            for k in range(len(dims)):
                old = load(q, k * width + j)
                step = splat(relaxation) * (gradient[k] - old)
                store(q, k * width + j, old + step)
                store(z, at + k * width + j, load(z, at + k * width + j) + step)

        due = state.rest[point] == 0
        effort = Effort(2 if due else 0, _SWEEPS, _ACCURACY)
        added = project(z, point, dims, state.active, scratch, state.radii[point], effort)
        state.rest[point] = 0 if added else (_REST if due else state.rest[point] - 1)

        once, twice = splat(state.stiffness[point]), splat(2.0 * state.stiffness[point])
        for j in range(0, width, WIDTH):
            x = y = w = twice * load(q, j) - once * load(z, at + j)
            if len(dims) > 1:
                y = twice * load(q, width + j) - once * load(z, at + width + j)
            if len(dims) > 2:
                w = twice * load(q, 2 * width + j) - once * load(z, at + 2 * width + j)
            for entry in range(stencils.rows.shape[1]):
                target = stencils.rows[point, entry] * width + j
                value = load(right, target) + splat(stencils.blocks[point, entry, 0]) * x
                if len(dims) > 1:
                    value = value + splat(stencils.blocks[point, entry, 1]) * y
                if len(dims) > 2:
                    value = value + splat(stencils.blocks[point, entry, 2]) * w
                store(right, target, value)


@kernel
def measure(worker: Worker, stencils: Stencils, state: State, floor: float, ratios: Array) -> None:
    """The worst constraint ratio of Gu at each point, or `floor` where that is greater."""
    dims, begin, end, scratch, _ = worker
    u, costs, gauge, width = state.u, state.radii, scratch.gauge, state.u.shape[1]
    for point in range(max(begin, 0), end):  # known not to count from the end
        for j in range(0, width, WIDTH):
            gradient = _gradient(stencils, point, dims, u, j)
            for k in range(len(dims)):
                store(scratch.q, k * width + j, gradient[k])
        ratios[point] = worst_subset(scratch.q, dims, gauge, floor * costs[point]) / costs[point]


@kernel
def restart(worker: Worker, stencils: Stencils, state: State) -> None:
    """Set z so that q is Gu, keeping the multipliers. z is zero on entry."""
    dims, scratch, u, width = worker.dims, worker.scratch, state.u, state.u.shape[1]
    for point in range(len(state.z)):
        subtract_corrections(state.z, point, dims, state.active, scratch)
        for j in range(0, width, WIDTH):
            gradient = _gradient(stencils, point, dims, u, j)
            for k in range(len(dims)):
                value = gradient[k] - load(scratch.q, k * width + j)
                store(state.z, (point * len(dims) + k) * width + j, value)


@kernel
def rescale(worker: Worker, state: State, factors: Array) -> None:
    """Multiply y by a factor at each point, keeping q."""
    dims, scratch, z, active = worker.dims, worker.scratch, state.z, state.active
    size = len(dims) * z.shape[2]
    for point in range(len(z)):
        if active.filled[point] == 0:
            continue
        subtract_corrections(z, point, dims, active, scratch)
        for j in range(0, size, WIDTH):
            q = load(scratch.q, j)
            store(z, point * size + j, q + splat(factors[point]) * (load(z, point * size + j) - q))
        for slot in range(active.filled[point]):
            for k in range(len(dims)):
                active.psi[slot, point, k] *= factors[point]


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
