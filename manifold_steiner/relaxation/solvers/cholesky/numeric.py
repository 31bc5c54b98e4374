"""Factorisation and triangular solves, over a list of supernodes in ascending order.

The diagonal holds reciprocals. Blocks of four may read past the end of a panel, and discard what
they read there, so the values need spare entries.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ....support.arrays import Array
from ....support.jit import inlined, kernel
from ....support.lanes import WIDTH, load, prefetch, splat, store
from .symbolic import Structure

_LEAST_PIVOT = 1e-15  # relative to the matrix's own diagonal; smaller ones are rounding
# A solve fetches so many values and rows ahead, since its short loops hide the pattern from the
# processor. One fetch brings a line of eight values.
_VALUES_AHEAD, _ROWS_AHEAD, _LINE = 1024, 128, 8


class Stencils(NamedTuple):
    """The matrix G, one dense block per point. A point has a clique in each of its patches."""

    rows: Array  # (cliques, size) the rows of u that each reads; one past the last stands for zero
    points: Array  # (cliques,)
    blocks: Array  # (points, size, dimension)


class Factor(NamedTuple):
    structure: Structure
    values: Array
    grounded: Array  # (rows,) flags those that are fixed at zero, where G annihilates constants


class _Scratch(NamedTuple):
    place: Array  # (rows,) of each row in the panel at hand
    diagonal: Array  # (rows,) of the matrix
    tile: Array  # (4, 8)
    skipped: Array  # (panels,) the descendants that are not applied now


def make_factor(structure: Structure, grounded: Array) -> Factor:
    slack = WIDTH * int(np.diff(structure.row_starts).max(initial=0)) + 16
    return Factor(structure, np.zeros(structure.offsets[-1] + slack), grounded)


@inlined
def _panel(structure: Structure, node: int) -> tuple[int, int, int, int]:
    """Offset among the values, offset among the rows, width and height."""
    rows = structure.row_starts[node]
    width = structure.columns[node + 1] - structure.columns[node]
    return structure.offsets[node], rows, width, structure.row_starts[node + 1] - rows


@inlined
def _product(values: Array, at: int, height: int, depth: int, i: int, j: int, tile: Array) -> None:
    """tile[c, r] = Σ_k L[j + c, k] L[i + r, k] over the first `depth` columns of a panel."""
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = splat(0.0)
    for _ in range(depth):
        low, high = load(values, at + i), load(values, at + i + WIDTH)
        a, b = splat(values[np.uint64(at + j)]), splat(values[np.uint64(at + j + 1)])
        c, d = splat(values[np.uint64(at + j + 2)]), splat(values[np.uint64(at + j + 3)])
        a0, a1, b0, b1 = a0 + a * low, a1 + a * high, b0 + b * low, b1 + b * high
        c0, c1, d0, d1 = c0 + c * low, c1 + c * high, d0 + d * low, d1 + d * high
        at += height
    parts = (a0, a1, b0, b1, c0, c1, d0, d1)
    for k in range(8):
        store(tile, WIDTH * k, parts[k])


@inlined
def _enter(structure: Structure, node: int, place: Array) -> None:
    _, rows, _, height = _panel(structure, node)
    for i in range(height):
        place[structure.rows[rows + i]] = i


@kernel
def _apply_descendants(structure: Structure, node: int, values: Array, scratch: _Scratch) -> None:
    (at, _, _, height), (place, _, tile, skipped) = _panel(structure, node), scratch
    for update in range(structure.update_starts[node], structure.update_starts[node + 1]):
        if skipped[structure.descendants[update]]:
            continue
        source, rows, depth, length = _panel(structure, structure.descendants[update])
        begin = end = structure.entries[update]
        while end < length and structure.rows[rows + end] < structure.columns[node + 1]:
            end += 1
        for j in range(begin, end, WIDTH):
            for i in range(j, length, 2 * WIDTH):
                _product(values, source, length, depth, i, j, tile)
                for c in range(min(WIDTH, end - j)):
                    column = at + place[np.uint64(structure.rows[np.uint64(rows + j + c)])] * height
                    for r in range(min(2 * WIDTH, length - i)):
                        row = place[np.uint64(structure.rows[np.uint64(rows + i + r)])]
                        values[np.uint64(column + row)] -= tile[c, r]


@kernel
def _assemble(
    factor: Factor, node: int, stencils: Stencils, stiffness: Array, scratch: _Scratch
) -> None:
    (structure, values, grounded), (cliques, points, blocks) = factor, stencils
    at, _, width, height = _panel(structure, node)
    size = cliques.shape[1]
    zero = len(grounded)
    first = structure.columns[node]
    for i in range(at, at + width * height):
        values[i] = 0.0
    for j in range(width):
        for use in range(structure.use_starts[first + j], structure.use_starts[first + j + 1]):
            position = np.uint32(structure.uses[np.uint64(use)])
            clique, own = position // np.uint32(size), position % np.uint32(size)
            point = np.uint32(points[clique])
            for entry in range(size):
                product = 0.0
                for k in range(blocks.shape[2]):
                    product += blocks[point, own, k] * blocks[point, entry, k]
                # Rows outside the column add zero to its diagonal, which is quicker than a branch.
                row = cliques[clique, entry]
                is_inside = (first + j <= row) & (row < zero)
                place = scratch.place[np.uint64(row if is_inside else first + j)]
                values[np.uint64(at + j * height + place)] += stiffness[point] * product * is_inside
        scratch.diagonal[first + j] = values[at + j * height + j]


@kernel
def _eliminate(factor: Factor, node: int, scratch: _Scratch) -> None:
    (structure, values, grounded), tile = factor, scratch.tile
    (at, _, width, height), first = _panel(structure, node), structure.columns[node]
    for j in range(width):
        block, column = j - j % WIDTH, at + j * height
        if j == block and j > 0:
            for i in range(j, height, 2 * WIDTH):
                _product(values, at, height, j, i, j, tile)
                for c in range(min(WIDTH, width - j)):
                    for r in range(min(2 * WIDTH, height - i)):
                        values[np.uint64(column + c * height + i + r)] -= tile[c, r]
        for earlier in range(at + block * height, column, height):
            pivot = values[earlier + j]
            for i in range(j, height):
                values[np.uint64(column + i)] -= pivot * values[np.uint64(earlier + i)]
        least = _LEAST_PIVOT * scratch.diagonal[first + j]
        inverse = 1.0 / math.sqrt(max(values[column + j], least))
        for i in range(j + 1, height):
            values[np.uint64(column + i)] *= inverse
        values[column + j] = 0.0 if grounded[first + j] else inverse


@kernel
def _factorise(
    factor: Factor, nodes: Array, matrix: tuple, scratch: _Scratch, halves: tuple
) -> None:
    for node in nodes:
        _enter(factor.structure, node, scratch.place)
        if halves[0]:
            _assemble(factor, node, matrix[0], matrix[1], scratch)
        _apply_descendants(factor.structure, node, factor.values, scratch)
        if halves[1]:
            _eliminate(factor, node, scratch)


def _scratch(structure: Structure) -> _Scratch:
    rows, skipped = structure.columns[-1], np.zeros(len(structure.parent), bool)
    return _Scratch(np.empty(rows, np.int32), np.empty(rows), np.empty((WIDTH, 2 * WIDTH)), skipped)


def factorise(factor: Factor, nodes: Array, stencils: Stencils, stiffness: Array) -> None:
    """Assemble and factor the panels `nodes` of GᵀDG, whose descendants must be done."""
    _factorise(factor, nodes, (stencils, stiffness), _scratch(factor.structure), (True, True))


class TopSeparators:
    """The panels above some subtrees, which may be held apart. `adder` is that of their holders."""

    def __init__(self, structure: Structure, nodes: Array, adder: Callable[..., Callable]) -> None:
        self.nodes = nodes
        self.rows, entries = (_runs(at, nodes) for at in (structure.columns, structure.offsets))
        self._add_rows, self._add_entries = adder(self.rows), adder(entries)

    def values_in(self, width: int) -> Array:
        """Return the places of its rows in a flat array with so many values in each row."""
        return (self.rows[:, None] * np.int64(width) + np.arange(width)).ravel()

    def factorise(self, factor: Factor, stencils: Stencils, stiffness: Array) -> None:
        """Factor the top separators, from the sum of each holder's Schur complement."""
        scratch = _scratch(factor.structure)
        scratch.skipped[self.nodes] = True
        _factorise(factor, self.nodes, (stencils, stiffness), scratch, (True, False))
        self._add_entries(factor.values)
        self._add_rows(scratch.diagonal)
        np.invert(scratch.skipped, out=scratch.skipped)
        _factorise(factor, self.nodes, (stencils, stiffness), scratch, (False, True))


def _runs(starts: Array, chosen: Array) -> Array:
    index = sparse.get_index_dtype(maxval=starts[-1])
    runs = [np.arange(starts[k], starts[k + 1], dtype=index) for k in chosen]
    return np.concatenate([np.zeros(0, index), *runs])


@inlined
def _combine(values: Array, at: int, height: int, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return one row of four columns, times four vectors.

    Those of columns past the panel are zero.
    """
    first = splat(values[np.uint64(at)]) * a + splat(values[np.uint64(at + height)]) * b
    third = splat(values[np.uint64(at + 2 * height)]) * c
    return first + third + splat(values[np.uint64(at + 3 * height)]) * d


@kernel
def forward(factor: Factor, nodes: Array, x: Array) -> None:
    """Eliminate the columns of `nodes` from x, shape (rows, padded sources), in place."""
    structure, values, stride = factor.structure, factor.values, x.shape[1]
    for node in nodes:
        at, rows, width, height = _panel(structure, node)
        own = structure.columns[node] * stride
        for row in structure.rows[rows + _ROWS_AHEAD : rows + height + _ROWS_AHEAD]:
            prefetch(x, row * stride)
        for j in range(0, width, WIDTH):
            end, block = min(j + WIDTH, width), at + j * height
            for entry in range(block, at + end * height, _LINE):
                prefetch(values, entry + _VALUES_AHEAD)
            for lane in range(0, stride, WIDTH):
                a = b = c = d = splat(0.0)
                for column in range(j, end):
                    known = _combine(values, block + column, height, a, b, c, d)
                    value = load(x, own + column * stride + lane) - known
                    value = value * splat(values[np.uint64(at + column * height + column)])
                    store(x, own + column * stride + lane, value)
                    a = value if column == j else a
                    b = value if column == j + 1 else b
                    c = value if column == j + 2 else c
                    d = value if column == j + 3 else d
                for i in range(end, height):
                    target = structure.rows[np.uint64(rows + i)] * stride + lane
                    store(
                        x, target, load(x, target) - _combine(values, block + i, height, a, b, c, d)
                    )


@kernel
def backward(factor: Factor, nodes: Array, x: Array, u: Array) -> None:
    """Solve for the rows of `nodes` in u, whose ancestors must be done, and clear them in x."""
    structure, values, stride = factor.structure, factor.values, x.shape[1]
    for index in range(len(nodes) - 1, -1, -1):
        at, rows, width, height = _panel(structure, nodes[index])
        own = structure.columns[nodes[index]] * stride
        for lane in range(0, stride, WIDTH):
            for j in range((width - 1) // WIDTH * WIDTH, -1, -WIDTH):
                end = min(j + WIDTH, width)
                if lane == 0:  # the other lanes read the same values
                    for entry in range(at + end * height, at + j * height, -_LINE):
                        prefetch(values, entry - _VALUES_AHEAD)
                a = b = c = d = splat(0.0)
                for i in range(end, height):
                    known = load(u, structure.rows[np.uint64(rows + i)] * stride + lane)
                    entry = at + j * height + i
                    a = a + splat(values[np.uint64(entry)]) * known
                    b = b + splat(values[np.uint64(entry + height)]) * known
                    c = c + splat(values[np.uint64(entry + 2 * height)]) * known
                    d = d + splat(values[np.uint64(entry + 3 * height)]) * known
                for column in range(j + WIDTH - 1, j - 1, -1):
                    if column < end:
                        target, entry = own + column * stride + lane, at + column * height
                        value = load(x, target) - d
                        for i in range(column + 1, end):
                            known = load(u, own + i * stride + lane)
                            value = value - splat(values[np.uint64(entry + i)]) * known
                        store(u, target, value * splat(values[np.uint64(entry + column)]))
                        store(x, target, splat(0.0))
                    d, c, b = c, b, a
