"""The projection on the feasible gradients, by descent on the few pieces that a point has in use.

A piece has a mass θ, shares s and a vector ψ, and the projection of z is q_j = z_j − σ_j Σ s_j ψ,
for the scales σ. A step on ψ is Dykstra's. A step on s then takes the best of all the shares of
that mass. So one piece does the work of the many vertices that tie wherever a gradient is zero.
The search adds a piece of another mass, or in another direction.
"""

import math
from typing import NamedTuple

import numpy as np

from ...problem.tariff_kernels import price
from ...support.arrays import Array
from ...support.jit import inlined, kernel
from ...support.lanes import WIDTH, lesser, load, splat, store, total, where_positive
from ..directions import Vector
from .worst import KEYS, PieceGauge, support_point, worst_piece

_SLOTS = 14
_KEPT = 0.98  # a piece without a flux stays in use while it is at this share of its limit
_ALIKE = 0.9998  # the cosine from which two pieces of one mass are one
_FILLING_STEPS, _FILLED = 8, 1e-5  # of Newton's method for a side's shares, and its relative error
_NONE = 0.0, 0.0, 0.0


class Pieces(NamedTuple):
    """The pieces in use. Slots come first, so that the rarely used ones stay out of memory."""

    filled: Array  # (points,) the slots in use
    shares: Array  # (slots, points, lanes)
    psi: Array  # (slots, points, 3)
    masses: Array  # (slots, points) θ
    limits: Array  # (slots, points) τ(θ)
    thresholds: Array  # (slots, points, 2) on each side, the key from which shares rose last


class Scratch(NamedTuple):
    """One thread's working space, and the weights of the distance."""

    gauge: PieceGauge
    scales: Array  # (lanes,) σ
    softness: Array  # (lanes,) 1 / σ, and zero in the padding
    wanted: Array  # (lanes,) the shares that a step would take without their constraints


def make_pieces(points: int, lanes: int) -> Pieces:
    shapes = (lanes,), (3,), (), (), (2,)
    tables = (np.zeros((_SLOTS, points, *shape)) for shape in shapes)
    return Pieces(np.zeros(points, np.int32), *tables)


@inlined
def psi_of(pieces: Pieces, slot: int, point: int) -> Vector:
    return pieces.psi[slot, point, 0], pieces.psi[slot, point, 1], pieces.psi[slot, point, 2]


@inlined
def _norm(vector: Vector) -> float:
    return math.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)


@inlined
def subtract(shares: Array, dims: tuple, scales: Array, by: Vector, q: Array) -> None:
    """Take σ_j s_j times a vector from each q_j."""
    width = q.shape[1]
    for j in range(0, width, WIDTH):
        weights = load(shares, j) * load(scales, j)
        for k in range(len(dims)):
            store(q, k * width + j, load(q, k * width + j) - weights * splat(by[k]))


@inlined
def _step_on_psi(
    q: Array, dims: tuple, pieces: Pieces, at: tuple, scales: Array, radius: float
) -> float:
    """Project on the constraint of the piece `at` a slot and a point. Returns its ratio before."""
    (slot, point), width = at, q.shape[1]
    shares, old = pieces.shares[slot, point], psi_of(pieces, slot, point)
    x = y = z = sizes = splat(0.0)
    for j in range(0, width, WIDTH):
        own = load(shares, j)
        sizes = sizes + own * own * load(scales, j)
        x = x + own * load(q, j)
        y = y + own * load(q, width + j) if len(dims) > 1 else y
        z = z + own * load(q, 2 * width + j) if len(dims) > 2 else z
    size = total(sizes)
    free = total(x) + size * old[0], total(y) + size * old[1], total(z) + size * old[2]
    ratio = _norm(free) / (radius * pieces.limits[slot, point])
    if ratio > 1.0 or old != _NONE:
        factor = (1.0 - 1.0 / ratio) / size if ratio > 1.0 else 0.0
        new = factor * free[0], factor * free[1], factor * free[2]
        for k in range(len(dims)):
            pieces.psi[slot, point, k] = new[k]
        subtract(shares, dims, scales, (new[0] - old[0], new[1] - old[1], new[2] - old[2]), q)
    return ratio


@inlined
def _lowered(scratch: Scratch, j: int, shift: float, mass: float) -> tuple:
    """Return a vector of the wanted shares less a shift, the limits of those, and their masses."""
    masses = load(scratch.gauge.masses, j)
    free = load(scratch.wanted, j) - splat(shift) * masses * load(scratch.softness, j)
    return free, lesser(splat(mass) * load(scratch.gauge.inverses, j), splat(1.0)), masses


@kernel
def _next_kink(scratch: Scratch, side: int, shift: float, mass: float, excess: float) -> float:
    """Return a shift just past the nearest one at which a share begins to mend the `excess`."""
    gauge, nearest, beyond = scratch.gauge, math.inf, 0.0
    for j in range(gauge.starts[side], gauge.starts[side] + gauge.counts[side]):
        run = scratch.scales[j] * gauge.inverses[j]  # of the shift, for a whole share
        free, limit = scratch.wanted[j] * run - shift, min(mass * gauge.inverses[j], 1.0) * run
        way = free - limit if excess > 0.0 else -free
        if -1e-9 * limit <= way < nearest:
            nearest, beyond = way, min(abs(excess) * gauge.inverses[j] * run, limit)
    return shift + math.copysign(nearest + beyond, excess)


@inlined
def _fill(scratch: Scratch, side: int, shift: float, mass: float) -> tuple[float, bool]:
    """Return the shift at which a side's shares make up a mass, and whether it was found."""
    starts, low, high = scratch.gauge.starts, -math.inf, math.inf
    for _ in range(_FILLING_STEPS):
        sums = slopes = splat(0.0)
        for j in range(starts[side], starts[side + 1], WIDTH):
            free, limits, masses = _lowered(scratch, j, shift, mass)
            sums = sums + masses * lesser(where_positive(free, free), limits)
            steep = masses * masses * load(scratch.softness, j)
            slopes = slopes + where_positive(lesser(free, limits - free), steep)
        excess = total(sums) - mass
        if abs(excess) <= _FILLED * mass:
            return shift, True
        low, high = (shift, high) if excess > 0.0 else (low, shift)
        slope = total(slopes)
        shift = (
            shift + excess / slope
            if slope > 0.0
            else _next_kink(scratch, side, shift, mass, excess)
        )
        shift = shift if low < shift < high else (low + high) / 2
        if not math.isfinite(shift):
            break
    return shift, False


@inlined
def _step_on_shares(q: Array, dims: tuple, pieces: Pieces, at: tuple, scratch: Scratch) -> None:
    """Give a piece with a flux the shares that bring q nearest, keeping its mass and its ψ."""
    (slot, point), width, starts = at, q.shape[1], scratch.gauge.starts
    shares, psi = pieces.shares[slot, point], psi_of(pieces, slot, point)
    mass, size = pieces.masses[slot, point], _norm(psi)
    for j in range(0, width, WIDTH):
        along = splat(0.0)
        for k in range(len(dims)):
            along = along + load(q, k * width + j) * splat(psi[k] / (size * size))
        store(scratch.wanted, j, load(shares, j) + along * load(scratch.softness, j))
    for kind in range(3):
        shift = 0.0
        if kind < 2:
            shift, is_filled = _fill(
                scratch, kind, pieces.thresholds[slot, point, kind] / size, mass
            )
            if math.isfinite(shift):
                pieces.thresholds[slot, point, kind] = shift * size
            if not is_filled:
                continue
        for j in range(starts[kind], starts[kind + 1], WIDTH):
            free, limits, _ = _lowered(scratch, j, shift, mass)
            new = lesser(where_positive(free, free), limits)
            change = (new - load(shares, j)) * load(scratch.scales, j)
            store(shares, j, new)
            for k in range(len(dims)):
                store(q, k * width + j, load(q, k * width + j) - change * splat(psi[k]))


@kernel
def _forget(pieces: Pieces, slot: int, point: int) -> None:
    last = pieces.filled[point] = pieces.filled[point] - 1
    pieces.masses[slot, point] = pieces.masses[last, point]
    pieces.limits[slot, point] = pieces.limits[last, point]
    for table in (pieces.psi, pieces.thresholds, pieces.shares):
        for k in range(table.shape[2]):
            table[slot, point, k] = table[last, point, k]


@kernel
def descend(
    q: Array, dims: tuple, pieces: Pieces, point: int, scratch: Scratch, radius: float
) -> None:
    """Improve each piece of a point in turn, and change q to match."""
    for slot in range(pieces.filled[point] - 1, -1, -1):
        ratio = _step_on_psi(q, dims, pieces, (slot, point), scratch.scales, radius)
        if ratio > 1.0 + 1e-9:
            _step_on_shares(q, dims, pieces, (slot, point), scratch)
        elif ratio < _KEPT:
            _forget(pieces, slot, point)


@kernel
def _make_space(q: Array, dims: tuple, pieces: Pieces, point: int, scales: Array) -> None:
    """Forget the piece with the least flux."""
    weakest, least = 0, math.inf
    for slot in range(pieces.filled[point]):
        size = _norm(psi_of(pieces, slot, point)) * pieces.limits[slot, point]
        if size < least:
            weakest, least = slot, size
    x, y, z = psi_of(pieces, weakest, point)
    subtract(pieces.shares[weakest, point], dims, scales, (-x, -y, -z), q)
    _forget(pieces, weakest, point)


@kernel
def add_worst(
    q: Array, dims: tuple, pieces: Pieces, point: int, scratch: Scratch, floor: float
) -> bool:
    """Give a slot to the worst piece of q, if it is new and beats `floor`. Returns whether so."""
    gauge = scratch.gauge
    ratio, t = worst_piece(q, dims, gauge, floor)
    if ratio <= floor:
        return False
    x, y, z = support_point(q, dims, t, gauge, True)
    mass = gauge.carried[0]
    for slot in range(pieces.filled[point]):
        psi = psi_of(pieces, slot, point)
        is_along = x * psi[0] + y * psi[1] + z * psi[2] > _ALIKE * ratio * _norm(psi)
        if is_along and abs(pieces.masses[slot, point] - mass) <= 1e-4 * mass:
            return False
    if pieces.filled[point] == len(pieces.psi):
        _make_space(q, dims, pieces, point, scratch.scales)
    slot = pieces.filled[point]
    pieces.filled[point] += 1
    pieces.masses[slot, point], pieces.limits[slot, point] = mass, price(gauge.tariff, mass)
    for j in range(q.shape[1]):
        pieces.shares[slot, point, j] = gauge.shares[j]
    for k in range(3):
        pieces.psi[slot, point, k] = 0.0
    for side in range(2):
        least = math.inf
        for j in range(gauge.starts[side], gauge.starts[side] + gauge.counts[side]):
            least = min(least, gauge.rows[KEYS, j]) if gauge.shares[j] > 0.0 else least
        pieces.thresholds[slot, point, side] = least
    return True
