"""Finite-element meshes: their surface elements, or the boundary of their volume elements."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...geometry.polygons import Polygons
from ...support.arrays import Array
from ...support.kdtree import kd_tree
from .higher_order import VTK_EDGES, Edges, Elements, with_curvature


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


def require_no_fins(on_shells: Array, on_solids: Array) -> None:
    """Raise `InputError` unless the corners of a volume's surface elements are its own."""
    if not len(on_shells) or not np.isfinite(on_shells).all() or not np.isfinite(on_solids).all():
        return
    distances = kd_tree(on_solids, balanced=False).query(on_shells)[0]
    if distances.max() > 1e-6 * np.ptp(on_solids, axis=0).max():
        place = ", ".join(f"{value:.9g}" for value in on_shells[distances.argmax()])
        raise InputError(
            f"the mesh has surface elements that are no sides of its volume elements, as at "
            f"({place}). The network may or may not be meant to use them: save only the surface "
            "elements, or only the volume elements."
        )


def from_elements(
    points: Array, blocks: list[Block], point_data: dict[str, Array], order: Edges = VTK_EDGES
) -> Polygons:
    """Return the surface. Faces are numbered through the elements of the highest dimension."""
    flat, solid = (
        [b for b in blocks if b.kind in kinds and len(b.cells)]
        for kinds in (_FLAT_SIDES, SOLID_SIDES)
    )
    blocks, shapes = (solid, SOLID_SIDES) if solid else (flat, _FLAT_SIDES)
    if not blocks:
        raise InputError("it has no surface or volume elements.")
    ring, face = _sides(blocks, shapes)
    if solid:
        corners = (_sides(flat, _FLAT_SIDES)[0], ring)
        if flat:
            require_no_fins(*(points[np.isin(np.arange(len(points)), each)] for each in corners))
        outer = _outer(ring, face)
        ring, face = ring[outer], face[outer]
    starts = np.cumsum([0, *(len(block.cells) for block in blocks)])
    polygons = Polygons(
        points,
        sizes=(ring != _UNUSED).sum(axis=1),
        corners=ring[ring != _UNUSED],
        faces=face,
        face_count=int(starts[-1]),
        point_data=point_data,
        face_data={name: np.concatenate([b.data[name] for b in blocks]) for name in blocks[0].data},
        bounds_volume=bool(solid),
    )
    elements = [
        Elements(kind, cells, start + np.arange(len(cells)))
        for (kind, cells, _), start in zip(blocks, starts, strict=False)
    ]
    return with_curvature(polygons, elements, order)
