"""The values of all the functions at all the rows, and the passes over every split.

A row is a node of a graph, or a Bernstein coefficient on a mesh. A table has the shape (blocks,
rows, BLOCK), with the functions in any order across the blocks.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.jit import inlined, kernel
from ...support.lanes import WIDTH, lesser, load, splat, store
from ...support.team import Team

BLOCK = 2 * WIDTH  # functions side by side, which fill one cache line
TILE = 2 * WIDTH  # rows whose splits are tried together


class FunctionTable(NamedTuple):
    values: Array  # flat
    offsets: Array  # (subsets + 1,) function J has values[offsets[J] + BLOCK × row]
    rows: int


def offsets_for(places: Array, rows: int) -> Array:
    """Return a table's offsets, from (subsets,) the place of each function across the blocks."""
    return np.append(0, places // BLOCK * rows * BLOCK + places % BLOCK)


def in_blocks(columns: Array) -> Array:
    """Return (blocks, rows, BLOCK) the same values as (rows, functions), padded with zeros."""
    rows, count = columns.shape
    blocks = np.zeros((-(-count // BLOCK), rows, BLOCK))
    for block, first in zip(blocks, range(0, count, BLOCK), strict=True):
        block[:, : count - first] = columns[:, first : first + BLOCK]
    return blocks


@inlined
def read_tile(table: FunctionTable, subset: int, first: int, tile: Array) -> None:
    """Copy one function at the rows from `first` into `tile[subset]`. The last row may repeat."""
    for k in range(TILE):
        row = min(first + k, table.rows - 1)
        tile[subset, k] = table.values[np.uint64(table.offsets[subset] + BLOCK * row)]


@inlined
def least_split(tile: Array, subset: int) -> None:
    """Set `tile[0]` to the least w_I + w_K over the splits of a subset, at each row of the tile."""
    low = high = splat(math.inf)
    part = rest = subset & (subset - 1)
    while part:
        first, second = part * TILE, (subset ^ part) * TILE
        low = lesser(low, load(tile, first) + load(tile, second))
        high = lesser(high, load(tile, first + WIDTH) + load(tile, second + WIDTH))
        part = (part - 1) & rest
    store(tile, 0, low)
    store(tile, WIDTH, high)


@kernel
def _lower_to_splits(
    table: FunctionTable, affine: Array, sizes: Array, size: int, run: tuple, scratch: tuple
) -> None:
    """Lower `slack[J]`, for each J of one size, to the least w_I + w_K − w_J in a run of rows.

    Each function is first multiplied by `affine[0]`, and then raised by `affine[1]`.
    """
    tile, slack = scratch
    for first in range(run[0], run[1], TILE):
        for subset in range(1, len(sizes)):
            if sizes[subset] > size:
                continue
            read_tile(table, subset, first, tile)
            factor, shift = splat(affine[0, subset]), splat(affine[1, subset])
            for at in range(subset * TILE, (subset + 1) * TILE, WIDTH):
                store(tile, at, factor * load(tile, at) + shift)
            if sizes[subset] == size:
                least_split(tile, subset)
                for k in range(TILE):
                    slack[subset] = min(slack[subset], tile[0, k] - tile[subset, k])


def runs_of(rows: int, count: int) -> list[tuple[int, int]]:
    """Return the first row and the end of so many runs of whole tiles."""
    step = TILE * -(-rows // (TILE * count))
    return [(min(k * step, rows), min((k + 1) * step, rows)) for k in range(count)]


def greatest_shifts(table: FunctionTable, factors: Array, leaves: Array, team: Team) -> Array:
    """Return (subsets,) the most that may be added to each function, once it is multiplied by its
    factor, such that every split holds, and each leaf's own function is zero at its row.
    """
    affine = np.array([np.append(0.0, factors), np.zeros(len(table.offsets))])
    sizes = np.bitwise_count(np.arange(len(table.offsets)))
    singles = 1 << np.arange(len(leaves))
    affine[1, singles] = -affine[0, singles] * table.values[table.offsets[singles] + BLOCK * leaves]
    runs, tiles = runs_of(table.rows, team.size), np.empty((team.size, len(sizes), TILE))
    slacks = np.full((team.size, len(sizes)), np.inf)
    for size in range(2, len(leaves) + 1):

        def lower(k: int, size: int = size) -> None:
            _lower_to_splits(table, affine, sizes, size, runs[k], (tiles[k], slacks[k]))

        team.run(lower)
        affine[1, sizes == size] = slacks.min(axis=0)[sizes == size]
    return affine[1, 1:]
