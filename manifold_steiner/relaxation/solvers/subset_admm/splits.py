"""The compiled passes over the rows: finding the splits that matter, and projecting on them.

Each row lists the splits that it uses. The projection is Hildreth's method, which moves to one
half-space at a time, and starts from the last multipliers.
"""

from typing import NamedTuple

import numpy as np

from ....support.arrays import Array
from ....support.jit import inlined, kernel
from ...dreyfus_wagner.table import BLOCK, TILE, FunctionTable, least_split, read_tile

_SWEEPS = 2  # each projection starts from the last one, so these keep up with the iterate


class Lists(NamedTuple):
    filled: Array  # (rows,)
    subsets: Array  # (rows, capacity)
    parts: Array  # (rows, capacity) the half that lacks the subset's lowest leaf
    multipliers: Array  # (rows, capacity) over the row's penalty


class Scratch(NamedTuple):
    tile: Array  # (subsets + 1, TILE)
    last: Array  # (subsets + 1, TILE) the latest entry of each subset in each row's list, or −1
    before: Array  # (capacity, TILE) the entry of the same subset before each, or −1


def make_lists(rows: int, capacity: int) -> Lists:
    subsets, parts = np.zeros((2, rows, capacity), np.int16)
    return Lists(np.zeros(rows, np.int64), subsets, parts, np.zeros((rows, capacity)))


def make_scratch(subsets: int, capacity: int) -> Scratch:
    last, before = np.empty((subsets + 1, TILE), np.int64), np.empty((capacity, TILE), np.int64)
    return Scratch(np.empty((subsets + 1, TILE)), last, before)


@inlined
def _drop_idle(lists: Lists, row: int, scratch: Scratch, k: int) -> None:
    """Keep the splits of a row that have a multiplier, and index them in column k."""
    kept = 0
    for entry in range(lists.filled[row]):
        if lists.multipliers[row, entry] > 0:
            subset = lists.subsets[row, kept] = lists.subsets[row, entry]
            lists.parts[row, kept] = lists.parts[row, entry]
            lists.multipliers[row, kept] = lists.multipliers[row, entry]
            scratch.before[kept, k], scratch.last[subset, k] = scratch.last[subset, k], kept
            kept += 1
    lists.filled[row] = kept


@inlined
def _add_least(lists: Lists, row: int, subset: int, scratch: Scratch, k: int) -> None:
    """List the split that `least_split` found in column k, unless the row has it or is full."""
    tile = scratch.tile
    part = rest = subset & (subset - 1)
    while part and tile[np.uint64(part), k] + tile[np.uint64(subset ^ part), k] > tile[0, k]:
        part = (part - 1) & rest
    entry = scratch.last[subset, k]
    while entry >= 0 and lists.parts[row, entry] != part:
        entry = scratch.before[entry, k]
    new = lists.filled[row]
    if entry < 0 and new < lists.subsets.shape[1]:
        lists.subsets[row, new], lists.parts[row, new] = subset, part
        lists.multipliers[row, new] = 0.0
        lists.filled[row] += 1


@kernel
def renew(table: FunctionTable, lists: Lists, run: tuple, scratch: Scratch) -> None:
    """In a run of rows, drop the idle splits, and add each subset's worst if it is violated."""
    tile = scratch.tile
    for first in range(run[0], run[1], TILE):
        width = min(TILE, table.rows - first)
        for subset in range(1, len(tile)):
            read_tile(table, subset, first, tile)
            for k in range(TILE):
                scratch.last[subset, k] = -1
        for k in range(width):
            _drop_idle(lists, first + k, scratch, k)
        for subset in range(3, len(tile)):
            least_split(tile, subset)
            for k in range(width):
                if tile[subset, k] > tile[0, k]:
                    _add_least(lists, first + k, subset, scratch, k)


@inlined
def _members(lists: Lists, row: int, entry: int) -> tuple:
    subset, part = lists.subsets[row, entry], lists.parts[row, entry]
    return np.uint64(subset), np.uint64(part), np.uint64(subset ^ part)


@inlined
def _places(table: FunctionTable, row: int, members: tuple) -> tuple:
    at, (a, b, c), offsets = BLOCK * row, members, table.offsets
    return np.uint64(offsets[a] + at), np.uint64(offsets[b] + at), np.uint64(offsets[c] + at)


@kernel
def project(table: FunctionTable, lists: Lists, run: tuple, mobility: Array) -> None:
    """Move a table toward the listed splits. A function whose mobility is zero stays as it is."""
    values = table.values
    for row in range(run[0], run[1]):
        for _ in range(_SWEEPS):
            for entry in range(lists.filled[row]):
                members = _members(lists, row, entry)
                whole, one, other = _places(table, row, members)
                a, b, c = mobility[members[0]], mobility[members[1]], mobility[members[2]]
                violation = values[whole] - values[one] - values[other]
                step = max(violation / max(a + b + c, 1e-3), -lists.multipliers[row, entry])
                lists.multipliers[row, entry] += step
                values[whole] -= a * step
                values[one] += b * step
                values[other] += c * step


@kernel
def push(right: FunctionTable, lists: Lists, run: tuple, mobility: Array, anchors: Array) -> None:
    """Take the splits' forces off the right-hand side."""
    values = right.values
    for row in range(run[0], run[1]):
        for entry in range(lists.filled[row]):
            members = _members(lists, row, entry)
            whole, one, other = _places(right, row, members)
            force = anchors[row] * lists.multipliers[row, entry]
            values[whole] -= mobility[members[0]] * force
            values[one] += mobility[members[1]] * force
            values[other] += mobility[members[2]] * force


@kernel
def rescale(lists: Lists, changes: Array) -> None:
    """Multiply the multipliers of each row by a factor."""
    for row in range(len(changes)):
        for entry in range(lists.filled[row]):
            lists.multipliers[row, entry] *= changes[row]


@kernel
def add_up(lists: Lists, anchors: Array, by_row: Array, by_subset: Array) -> None:
    """Add each split's force to its row's total, and to those of its three subsets."""
    for row in range(len(anchors)):
        for entry in range(lists.filled[row]):
            force = anchors[row] * lists.multipliers[row, entry]
            by_row[row] += force
            for subset in _members(lists, row, entry):
                by_subset[subset] += force
