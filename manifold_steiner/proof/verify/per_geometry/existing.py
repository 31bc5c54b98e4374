"""Existing lines in space: which pieces are free, and that no potential changes along a line."""

import numpy as np

from ..cover import EDGES
from ..saved import Array, File, Saved, norms, require
from ..values import Local, Whole

_GRAZING = 1e-9  # barycentric: a segment on a side is in the cells on both sides, despite rounding


def _segments(saved: Saved) -> Array:
    if not saved.names("existing"):
        return np.zeros((0, 2, 3))
    lines = saved.read("existing")
    return lines.points[lines.cells]


def free_pieces(saved: Saved, lines: File) -> Array:
    """Return a flag for each piece that lies on an existing line."""
    segments, free = _segments(saved), np.zeros(len(lines.cells), bool)
    slack = saved.resolution(np.vstack([lines.points, *segments]))
    for start, end in segments:
        span, offsets = end - start, lines.points - start
        shares = (offsets @ span / (span @ span)).clip(0, 1)
        free |= (norms(offsets - shares[:, None] * span) <= slack)[lines.cells].all(axis=1)
    return free


def _stretches(corners: Array, segment: Array, slack: float) -> tuple[Array, Array, Array]:
    """Return the tetrahedra that a segment runs through; from which share to which; and the corners
    of the least side that holds that stretch.
    """
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    rest = (segment - corners[:, :1]) @ inverses
    first, last = np.concatenate([1 - rest.sum(axis=2, keepdims=True), rest], axis=2).swapaxes(0, 1)
    zeros = (first + _GRAZING) / (first - last)
    starts = np.where(last > first, zeros, 0).max(axis=1, initial=0)
    ends = np.where(last < first, zeros, 1).min(axis=1, initial=1)
    (met,) = np.nonzero((starts < ends) & (np.maximum(first, last) >= -_GRAZING).all(axis=1))
    shares = np.column_stack([starts, ends])[met]
    weights = first[met, None] + shares[..., None] * (last - first)[met, None]
    sizes = norms(np.ptp(corners[met], axis=1)) / np.sqrt(3)
    return met, shares, weights.max(axis=1) * sizes[:, None] > slack


def require_level_lines(saved: Saved, file: File, potentials: Whole | Local, level: float) -> None:
    """Sides of cells must cover each segment, with no potential changing on one by over `level`."""
    if not len(segments := _segments(saved)):
        return
    corners, slack = file.points[file.cells[:, :4]], saved.resolution(file.points)
    low, high = corners.min(axis=1) - slack, corners.max(axis=1) + slack
    for segment in segments:
        boxed = (low < segment.max(axis=0)) & (high > segment.min(axis=0))
        near = np.flatnonzero(boxed.all(axis=1))
        met, shares, side = _stretches(corners[near], segment, slack)
        nodes, on = file.cells[near[met]], np.hstack([side, side[:, EDGES].all(axis=2)])
        values = potentials.at(nodes.ravel()).reshape(len(met), 10, -1)
        drops = np.abs(values - values[np.arange(len(met)), on.argmax(axis=1), None]).max(axis=2)
        starts, ends = shares[(drops * on).max(axis=1) <= level].T
        order = np.argsort(starts)
        gaps = np.append(starts[order], 1) - np.maximum.accumulate(np.append(0, ends[order]))
        covered = gaps.max() * norms(segment[1] - segment[0]) <= slack
        require(covered, "the potentials change along an existing line")
