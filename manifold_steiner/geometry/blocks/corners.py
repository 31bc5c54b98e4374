"""No-go pixels that meet only at a corner, as those of a line that runs aslant do."""

import numpy as np

from ...support.arrays import Array

_STRIP = 4_000_000  # pixels that are looked at together
_LONG = 16  # pixels; the way round a shorter chain is hardly longer than the way through it


def beside_pinches(costs: Array) -> tuple[Array, Array]:
    """Return the rows and the columns of one open pixel at each such corner."""
    found, step = [np.zeros((0, 2), np.int64)], max(_STRIP // costs.shape[1], 1)
    for top in range(0, len(costs) - 1, step):
        closed = np.isinf(costs[top : top + step + 1])
        if closed.any():
            first = closed[:-1, :-1]
            is_crossed = (first == closed[1:, 1:]) & (closed[1:, :-1] == closed[:-1, 1:])
            rows, columns = np.nonzero(is_crossed & (first != closed[1:, :-1]))
            found.append(np.column_stack([top + rows, columns + first[rows, columns]]))
    rows, columns = np.vstack(found).T
    return rows, columns


def has_thin_wall(costs: Array) -> bool:
    """Return whether some no-go pixels make a long wall that holds together only by its corners."""
    if not len(beside_pinches(costs)[0]):
        return False
    from scipy import ndimage

    closed = np.isinf(costs)
    walls, count = ndimage.label(closed, np.ones((3, 3)))
    pieces, _ = ndimage.label(closed)
    longest_piece = np.zeros(count + 1)
    np.maximum.at(longest_piece, walls[closed], _lengths(pieces)[pieces[closed]])
    return bool((_lengths(walls) > np.maximum(1.5 * longest_piece, _LONG)).any())


def _lengths(labels: Array) -> Array:
    """Return the longer side of the box round each label's pixels, and zero for the label zero."""
    from scipy import ndimage

    boxes = ndimage.find_objects(labels)
    return np.array([0, *(max(side.stop - side.start for side in box) for box in boxes)])
