"""The compiled passes over the points, for one block of functions at a time."""

from typing import Any, NamedTuple

import numpy as np

from ....support.arrays import Array
from ....support.jit import inlined, kernel
from ....support.lanes import WIDTH, lesser, load, root, splat, store
from ...dreyfus_wagner.table import BLOCK
from ..admm.kernels import OVER_RELAXATION
from ..cholesky import numeric


class GradientPlan(NamedTuple):
    """What all the functions share."""

    dims: tuple  # an entry for each dimension, so that their number is compiled in
    rows: Array  # (points, dimension + 1) that each point reads
    blocks: Array  # (points, dimension + 1, dimension) the matrix G there
    costs: Array  # (points,)
    stiffness: Array  # (points,) weight times penalty
    anchors: Array  # (rows,) the penalty that ties the functions to their copy


class Block(NamedTuple):
    """The iterate of some functions. The projection of z is ADMM's q, and the rest of z its
    scaled multiplier y.
    """

    w: Array  # (rows, BLOCK)
    copy: Array  # (rows, BLOCK) the one that obeys the splits
    right: Array  # (rows, BLOCK) the next right-hand side
    z: Array  # (points, dimension, BLOCK)
    prices: Array  # (BLOCK,)


@inlined
def _gradient(plan: GradientPlan, w: Array, point: int, lane: int) -> tuple:
    x = y = z = splat(0.0)
    for k in range(len(plan.dims) + 1):
        value = load(w, plan.rows[point, k] * BLOCK + lane)
        x = x + splat(plan.blocks[point, k, 0]) * value
        y = y + splat(plan.blocks[point, k, 1]) * value
        z = z + splat(plan.blocks[point, k, 2]) * value if len(plan.dims) > 2 else z
    return x, y, z


@inlined
def _read(plan: GradientPlan, field: Array, point: int, lane: int) -> tuple:
    at = point * len(plan.dims) * BLOCK + lane
    third = load(field, at + 2 * BLOCK) if len(plan.dims) > 2 else splat(0.0)
    return load(field, at), load(field, at + BLOCK), third


@inlined
def _write(plan: GradientPlan, field: Array, point: int, lane: int, vector: tuple) -> None:
    for k in range(len(plan.dims)):
        store(field, (point * len(plan.dims) + k) * BLOCK + lane, vector[k])


@inlined
def _square(plan: GradientPlan, v: tuple) -> Any:
    in_plane = v[0] * v[0] + v[1] * v[1]
    return in_plane + v[2] * v[2] if len(plan.dims) > 2 else in_plane


@inlined
def _combined(a: Any, u: tuple, b: Any, v: tuple) -> tuple:
    """Return au + bv."""
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]


@inlined
def _kept(plan: GradientPlan, block: Block, point: int, lane: int, vector: tuple) -> Any:
    """Return the share of a vector that its projection on the point's ball keeps."""
    radius = splat(plan.costs[point]) * load(block.prices, lane)
    return lesser(radius / root(_square(plan, vector)), splat(1.0))  # which is one for 0 / 0


@inlined
def _pull(plan: GradientPlan, block: Block, point: int, lane: int, z: tuple) -> None:
    """Add GᵀWr(q − y) at a point to the right-hand side."""
    kept = _kept(plan, block, point, lane, z)
    scale = splat(plan.stiffness[point]) * (kept + kept - splat(1.0))
    for k in range(len(plan.dims) + 1):
        along = splat(plan.blocks[point, k, 0]) * z[0] + splat(plan.blocks[point, k, 1]) * z[1]
        along = along + splat(plan.blocks[point, k, 2]) * z[2] if len(plan.dims) > 2 else along
        at = plan.rows[point, k] * BLOCK + lane
        store(block.right, at, load(block.right, at) + scale * along)


@inlined
def _block(iterate: Block, number: int) -> Block:
    w, copy, right, z, prices = iterate
    return Block(w[number], copy[number], right[number], z[number], prices[number])


@kernel
def step(
    plan: GradientPlan, iterate: Block, factor: numeric.Factor, panels: Array, chosen: Array
) -> None:
    """For each chosen block of the iterate: solve for w, and update z and the copy from it."""
    relaxation = splat(OVER_RELAXATION)
    for number in chosen:
        block = _block(iterate, number)
        for row in range(len(plan.anchors)):
            for at in range(row * BLOCK, (row + 1) * BLOCK, WIDTH):
                pull = splat(plan.anchors[row]) * load(block.copy, at)
                store(block.right, at, load(block.right, at) + pull)
        numeric.forward(factor, panels, block.right)
        numeric.backward(factor, panels, block.right, block.w)
        for at in range(0, block.w.size, WIDTH):
            old = load(block.copy, at)
            store(block.copy, at, old + relaxation * (load(block.w, at) - old))
        for point in range(len(plan.costs)):
            for lane in range(0, BLOCK, WIDTH):
                z = _read(plan, block.z, point, lane)
                stays = splat(1.0) - relaxation * _kept(plan, block, point, lane, z)
                z = _combined(stays, z, relaxation, _gradient(plan, block.w, point, lane))
                _write(plan, block.z, point, lane, z)
                _pull(plan, block, point, lane, z)


@kernel
def restart(plan: GradientPlan, iterate: Block, changes: Array, chosen: Array) -> None:
    """Multiply y by a factor at each point, keeping q, and form the right-hand side anew."""
    for number in chosen:
        block = _block(iterate, number)
        for at in range(0, block.right.size, WIDTH):
            store(block.right, at, splat(0.0))
        for point in range(len(plan.costs)):
            change = splat(changes[point])
            for lane in range(0, BLOCK, WIDTH):
                z = _read(plan, block.z, point, lane)
                scale = change + (splat(1.0) - change) * _kept(plan, block, point, lane, z)
                z = scale * z[0], scale * z[1], scale * z[2]
                _write(plan, block.z, point, lane, z)
                _pull(plan, block, point, lane, z)


@kernel
def begin(plan: GradientPlan, iterate: Block, chosen: Array) -> None:
    """Set z to the projection of Gw."""
    for number in chosen:
        block = _block(iterate, number)
        for point in range(len(plan.costs)):
            for lane in range(0, BLOCK, WIDTH):
                g = _gradient(plan, block.w, point, lane)
                kept = _kept(plan, block, point, lane, g)
                _write(plan, block.z, point, lane, (kept * g[0], kept * g[1], kept * g[2]))


class Measures(NamedTuple):
    """Threads share the first two, and each has its own of the others."""

    steepness: Array  # (blocks, BLOCK) the greatest ‖Gw‖ / c of each function
    lengths: Array  # (blocks, BLOCK) its ∫ c ‖flux‖
    flux: Array  # (points,) Σ_J ‖y_J‖
    scratch: Array  # (2, BLOCK)


@kernel
def measure(plan: GradientPlan, iterate: Block, chosen: Array, found: Measures) -> None:
    """Fill in the measures of the chosen blocks. They must be zero on entry."""
    for number in chosen:
        block, scratch = _block(iterate, number), found.scratch
        for point in range(len(plan.costs)):
            cost = plan.costs[point]
            for lane in range(0, BLOCK, WIDTH):
                slope = root(_square(plan, _gradient(plan, block.w, point, lane))) / splat(cost)
                size = root(_square(plan, _read(plan, block.z, point, lane)))
                store(scratch, lane, slope)
                store(scratch, BLOCK + lane, size - splat(cost) * load(block.prices, lane))
            for k in range(BLOCK):
                steepness, flux = scratch[0, k], max(scratch[1, k], 0.0)
                found.steepness[number, k] = max(found.steepness[number, k], steepness)
                found.lengths[number, k] += flux * plan.stiffness[point] * cost
                found.flux[point] += flux


def multipliers(plan: GradientPlan, z: Array, price: float) -> Array:
    """Return (points, dimension) y for one function, from its z."""
    sizes = np.sqrt(np.einsum("pd,pd->p", z, z))
    return z * (1 - price * plan.costs / sizes.clip(1e-300)).clip(0)[:, None]
