"""Finite-element meshes: their surface elements, or the boundary of their volume elements."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...geometry.polygons import Polygons
from ...support.arrays import Array


class Block(NamedTuple):
    kind: str  # a key of `_FLAT_SIDES` or `SOLID_SIDES`; any other is left out
    cells: Array  # (elements, nodes) with the corners first
    data: dict[str, Array]


_FLAT_SIDES: dict[str, list[tuple[int, ...]]] = {"triangle": [(0, 1, 2)], "quad": [(0, 1, 2, 3)]}
SOLID_SIDES: dict[str, list[tuple[int, ...]]] = {
    "tetra": [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)],
    "pyramid": [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        (0, 3, 2, 1),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}
KINDS = (*_FLAT_SIDES, *SOLID_SIDES)

CURVED = "mesh: took {:,} elements of higher order by their corners, so their faces are flat"
LOOSE = "mesh: left out {:,} surface elements that are no sides of its volume elements"
_UNUSED = -2  # the fourth corner of a triangle


def _sides(blocks: list[Block], shapes: dict[str, list[tuple[int, ...]]]) -> tuple[Array, Array]:
    """Return (sides, 4) the corners of each side, and its element."""
    rings, faces, count = [np.zeros((0, 4), np.int64)], [np.zeros(0, np.int64)], 0
    for kind, cells, _ in blocks:
        for side in shapes[kind]:
            padding = (0, 0), (0, 4 - len(side))
            rings.append(np.pad(cells[:, side], padding, constant_values=_UNUSED))
            faces.append(count + np.arange(len(cells)))
        count += len(cells)
    return np.vstack(rings), np.concatenate(faces)


def _outer(ring: Array, face: Array, shells: Array) -> tuple[Array, int]:
    """Return which sides have only one element, and how many of the `shells` are no side at all.

    Gmsh writes an element once for each group that it is in, and those count as one.
    """
    keys = np.sort(np.vstack([ring, shells]), axis=1)
    side, shell = np.split(np.unique(keys, axis=0, return_inverse=True)[1].ravel(), [len(ring)])
    # An element is known by the sum of a random number for each of its sides.
    draws = np.random.default_rng(0).integers(2**60, size=len(keys))
    sums = np.zeros(face.max() + 1, np.int64)
    np.add.at(sums, face, draws[side])
    first = np.unique(sums, return_index=True)[1]
    uses = np.bincount(side[np.isin(face, first)], minlength=len(keys))
    return uses[side] == 1, int((uses[shell] == 0).sum())


def from_elements(points: Array, blocks: list[Block], point_data: dict[str, Array]) -> Polygons:
    """Faces are numbered through the elements of the highest dimension."""
    flat, solid = (
        [b for b in blocks if b.kind in kinds and len(b.cells)]
        for kinds in (_FLAT_SIDES, SOLID_SIDES)
    )
    blocks, shapes = (solid, SOLID_SIDES) if solid else (flat, _FLAT_SIDES)
    if not blocks:
        raise InputError("it has no surface or volume elements.")
    (ring, face), loose = _sides(blocks, shapes), 0
    if solid:
        outer, loose = _outer(ring, face, _sides(flat, _FLAT_SIDES)[0])
        ring, face = ring[outer], face[outer]
    corners = {kind: 1 + max(map(max, sides)) for kind, sides in shapes.items()}
    curved = sum(len(cells) for kind, cells, _ in blocks if cells.shape[1] > corners[kind])
    notes = [text.format(count) for text, count in ((CURVED, curved), (LOOSE, loose)) if count]
    face_data = {name: np.concatenate([b.data[name] for b in blocks]) for name in blocks[0].data}
    sizes = (ring != _UNUSED).sum(axis=1)
    count = sum(len(block.cells) for block in blocks)
    return Polygons(
        points,
        sizes,
        ring[ring != _UNUSED],
        face,
        count,
        point_data,
        face_data,
        notes,
        bounds_volume=bool(solid),
    )
