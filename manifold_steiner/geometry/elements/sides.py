"""The sides of finite elements, and the boundary of solid ones."""

from typing import Any

import numpy as np

from ...support.arrays import Array
from ..polygons import SOLID_SIDES, Polygons, Solids

UNUSED = -2  # the fourth corner of a triangle


def sides_of(
    blocks: list[tuple[str, Array]], shapes: dict[str, list[tuple[int, ...]]]
) -> tuple[Array, Array]:
    """Return (sides, 4) the corners of each side, and its element."""
    rings, faces, count = [np.zeros((0, 4), np.int64)], [np.zeros(0, np.int64)], 0
    for kind, cells in blocks:
        for side in shapes[kind]:
            padding = (0, 0), (0, 4 - len(side))
            rings.append(np.pad(cells[:, side], padding, constant_values=UNUSED))
            faces.append(count + np.arange(len(cells)))
        count += len(cells)
    return np.vstack(rings), np.concatenate(faces)


def _outer(ring: Array, face: Array) -> Array:
    """Return which sides have only one element.

    Gmsh writes an element once for each group that it is in, and those count as one.
    """
    keys = np.sort(ring, axis=1)
    side = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    # An element is known by the sum of a random number for each of its sides.
    draws = np.random.default_rng(0).integers(2**60, size=len(keys))
    sums = np.zeros(face.max() + 1, np.int64)
    np.add.at(sums, face, draws[side])
    first = np.unique(sums, return_index=True)[1]
    uses = np.bincount(side[np.isin(face, first)], minlength=len(keys))
    return uses[side] == 1


def as_polygons(points: Array, rings: Array, faces: Array, count: int, **data: Any) -> Polygons:
    """Return sides as `sides_of` gives them, of so many elements."""
    is_used = rings != UNUSED
    return Polygons(points, is_used.sum(axis=1), rings[is_used], faces, count, **data)


def bounding(points: Array, solids: list[Solids], **data: Any) -> Polygons:
    """Return the unmatched sides of solid cells, which are numbered through from zero."""
    rings, faces = sides_of([(kind, corners) for kind, corners, _ in solids], SOLID_SIDES)
    outer, count = _outer(rings, faces), sum(len(block.numbers) for block in solids)
    return as_polygons(points, rings[outer], faces[outer], count, solids=tuple(solids), **data)
