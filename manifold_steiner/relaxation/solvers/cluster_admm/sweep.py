"""The compiled passes over the points."""

from typing import NamedTuple

from ....support.arrays import Array
from ....support.jit import inlined, kernel
from ....support.lanes import WIDTH, load, splat, store
from ...pieces.projection import Pieces, Scratch, add_worst, descend, psi_of, subtract
from ...pieces.worst import PieceGauge, worst_piece
from ..admm.stencils import add_adjoint, gradient_at
from ..cholesky.numeric import Stencils


class Worker(NamedTuple):
    """One thread's share of a pass."""

    dims: tuple
    points: Array  # their places in the layout
    scratch: Scratch
    field: Array  # (dimension, lanes) scratch
    right: Array  # (rows, lanes) its terms of the next right-hand side


class State(NamedTuple):
    """The iterate. The scaled multiplier at a point is the sum of its pieces' corrections."""

    q: Array  # (points, dimension, lanes) the copy of the gradients
    pieces: Pieces
    radii: Array  # (points,)
    stiffness: Array  # (points,) weight times penalty
    rest: Array  # (points,) iterations until the next search


class Pace(NamedTuple):
    """How much work a sweep spends on each point."""

    descents: int  # zero for a pass that only renews the right-hand side
    rest: int  # iterations between two searches
    least_rest: int  # after one that found a piece
    accuracy: float  # a piece that is violated by less is not added


@inlined
def _relax(stencils: Stencils, point: int, dims: tuple, u: Array, weight: float, q: Array) -> None:
    """Move q by a `weight` toward the gradient of u at a point."""
    width = u.shape[1]
    for j in range(0, width, WIDTH):
        gradient = gradient_at(stencils, (point, point, j), dims, u)
        for k in range(len(dims)):
            kept = splat(1.0 - weight) * load(q, k * width + j)
            store(q, k * width + j, kept + splat(weight) * gradient[k])


@inlined
def _push(worker: Worker, stencils: Stencils, state: State, point: int) -> None:
    """Add a point's term of GᵀWr(q − y) to the right-hand side."""
    pieces, (dims, _, scratch, field, right) = state.pieces, worker
    width, stiffness = right.shape[1], splat(state.stiffness[point])
    for j in range(0, len(dims) * width, WIDTH):
        store(field, j, load(state.q, point * len(dims) * width + j))
    for slot in range(pieces.filled[point]):
        subtract(
            pieces.shares[slot, point], dims, scratch.scales, psi_of(pieces, slot, point), field
        )
    for j in range(0, width, WIDTH):
        x = y = z = stiffness * load(field, j)
        y = stiffness * load(field, width + j) if len(dims) > 1 else y
        z = stiffness * load(field, 2 * width + j) if len(dims) > 2 else z
        add_adjoint(stencils, (point, point, j), dims, (x, y, z), right)


@kernel
def sweep(
    worker: Worker, stencils: Stencils, state: State, u: Array, pace: Pace, relaxation: float
) -> None:
    """Relax q toward the gradients of u, project it, and add each point to the right-hand side."""
    dims, scratch, pieces = worker.dims, worker.scratch, state.pieces
    for point in worker.points:
        q, radius = state.q[point], state.radii[point]
        _relax(stencils, point, dims, u, relaxation, q)
        for _ in range(pace.descents):
            descend(q, dims, pieces, point, scratch, radius)
        state.rest[point] -= pace.descents
        if state.rest[point] < 0:
            is_added = add_worst(q, dims, pieces, point, scratch, radius * (1 + pace.accuracy))
            state.rest[point] = pace.least_rest if is_added else pace.rest
            if is_added:
                descend(q, dims, pieces, point, scratch, radius)
        _push(worker, stencils, state, point)


@kernel
def measure(
    worker: Worker, stencils: Stencils, gauge: PieceGauge, u: Array, floors: Array, found: Array
) -> None:
    """Fill in the worst ratio of Gu to the price at each point, or its floor if that is greater."""
    for point in worker.points:
        _relax(stencils, point, worker.dims, u, 1.0, worker.field)
        found[point] = worst_piece(worker.field, worker.dims, gauge, floors[point])[0]
