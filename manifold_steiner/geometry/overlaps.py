"""Which points, edges or triangles come near each other, by trees of boxes round them.

A ball round a needle holds much of the mesh, but a box that lies along it does not.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.kdtree import kd_tree

_BATCH = 100_000  # pairs of boxes that are compared at once
_SAMPLE = 2000  # simplices, from which the boxes' axes are chosen
ANY = -1  # the label that is equal to none, not even to itself


class Items(NamedTuple):
    corners: Array  # (count, corners, 3)
    margins: Array | float = 0.0  # by which each box is widened
    labels: Array | None = None  # two items with the same label are no pair


class _Level(NamedTuple):
    """One level of a binary tree. Box k has the children 2k and 2k + 1, and may be empty."""

    low: Array  # (3, boxes)
    high: Array
    labels: Array  # (boxes,) that of all the items in each, or `ANY`


def near_pairs(first: Items, second: Items) -> Iterator[tuple[Array, Array]]:
    """Yield, in batches, the numbers of the first and of the second items whose boxes overlap."""
    if not len(first.corners) or not len(second.corners):
        return
    axes = _axes_along(second.corners)
    (ours, our_items), (theirs, their_items) = _tree(first, axes), _tree(second, axes)
    root = np.zeros(1, np.int64)
    pending = [(0, 0, root, root)]
    while pending:
        our_depth, their_depth, a, b = pending.pop()
        a, b = _overlapping(ours[our_depth], theirs[their_depth], a, b)
        our_height, their_height = len(ours) - 1 - our_depth, len(theirs) - 1 - their_depth
        if not our_height and not their_height:
            yield our_items[a], their_items[b]
            continue
        if our_height >= their_height:
            our_depth, a, b = our_depth + 1, np.append(2 * a, 2 * a + 1), np.tile(b, 2)
        else:
            their_depth, a, b = their_depth + 1, np.tile(a, 2), np.append(2 * b, 2 * b + 1)
        for start in range(0, len(a), _BATCH):
            batch = slice(start, start + _BATCH)
            pending.append((our_depth, their_depth, a[batch], b[batch]))


def _overlapping(ours: _Level, theirs: _Level, a: Array, b: Array) -> tuple[Array, Array]:
    """Return those pairs of boxes that overlap, and may hold items with different labels."""
    labels = ours.labels[a]
    kept = (labels != theirs.labels[b]) | (labels == ANY)
    for axis in range(3):
        kept &= ours.low[axis][a] <= theirs.high[axis][b]
        kept &= theirs.low[axis][b] <= ours.high[axis][a]
    return a[kept], b[kept]


def _axes_along(corners: Array) -> Array:
    """Return as columns the world's axes or the edges' principal ones, for the smaller boxes."""
    sample = corners[:: len(corners) // _SAMPLE + 1]
    sides = (sample - np.roll(sample, 1, axis=1)).reshape(-1, 3)

    def surface_of_boxes(axes: Array) -> float:
        widths = np.ptp(sample @ axes, axis=1)
        return float((widths * np.roll(widths, 1, axis=1)).sum())

    return min(np.eye(3), np.linalg.eigh(sides.T @ sides).eigenvectors, key=surface_of_boxes)


def _tree(items: Items, axes: Array) -> tuple[list[_Level], Array]:
    """Return the levels from the root down, and the item in each box of the last."""
    count = len(items.corners)
    places = [corner @ axes for corner in items.corners.swapaxes(0, 1)]
    low, high = np.minimum.reduce(places), np.maximum.reduce(places)
    # A k-d tree halves its points at each level, as this one does.
    order, leaves = kd_tree((low + high) / 2).indices, 1 << (count - 1).bit_length()
    held = order[np.arange(leaves) * count // leaves]
    is_spare = np.diff(held, prepend=-1) == 0
    low = np.where(is_spare, np.inf, (low.T - items.margins)[:, held])
    high = np.where(is_spare, -np.inf, (high.T + items.margins)[:, held])
    labels = np.full(leaves, ANY) if items.labels is None else items.labels[held]
    levels = [_Level(low, high, labels)]
    while len(labels) > 1:
        low, high = np.minimum(low[:, ::2], low[:, 1::2]), np.maximum(high[:, ::2], high[:, 1::2])
        labels = np.where(labels[::2] == labels[1::2], labels[::2], ANY)
        levels.append(_Level(low, high, labels))
    return levels[::-1], held
