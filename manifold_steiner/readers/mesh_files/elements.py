"""Finite-element meshes: their surface elements, or the boundary of their volume elements."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...geometry.elements.sides import as_polygons, bounding, sides_of
from ...geometry.polygons import SOLID_SIDES, Polygons, Solids
from ...problem.units import as_text
from ...support.arrays import Array
from ...support.kdtree import kd_tree
from .higher_order import CORNERS, VTK_EDGES, Edges, Elements, with_curvature


class Block(NamedTuple):
    kind: str  # a key of `_FLAT_SIDES` or `SOLID_SIDES`; any other is left out
    cells: Array  # (elements, nodes) with the corners first
    data: dict[str, Array]


_FLAT_SIDES: dict[str, list[tuple[int, ...]]] = {"triangle": [(0, 1, 2)], "quad": [(0, 1, 2, 3)]}
KINDS = (*_FLAT_SIDES, *SOLID_SIDES)


def require_no_fins(on_shells: Array, on_solids: Array) -> None:
    """Raise `InputError` unless the corners of a volume's surface elements are its own."""
    if not len(on_shells) or not np.isfinite(on_shells).all() or not np.isfinite(on_solids).all():
        return
    distances = kd_tree(on_solids, balanced=False).query(on_shells)[0]
    if distances.max() > 1e-6 * np.ptp(on_solids, axis=0).max():
        place = as_text(on_shells[distances.argmax()])
        raise InputError(
            f"the mesh has surface elements that are no sides of its volume elements, as at "
            f"{place}. The network may or may not be meant to use them: save only the surface "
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
    if not (blocks := solid or flat):
        raise InputError("it has no surface or volume elements.")
    starts = np.cumsum([0, *(len(block.cells) for block in blocks)])
    elements = [
        Elements(kind, cells, start + np.arange(len(cells)))
        for (kind, cells, _), start in zip(blocks, starts, strict=False)
    ]
    face_data = {name: np.concatenate([b.data[name] for b in blocks]) for name in blocks[0].data}
    data = {"point_data": point_data, "face_data": face_data}
    rings, faces = sides_of([(block.kind, block.cells) for block in flat], _FLAT_SIDES)
    if not solid:
        return with_curvature(
            as_polygons(points, rings, faces, int(starts[-1]), **data), elements, order
        )
    solids = [Solids(kind, nodes[:, : CORNERS[kind]], numbers) for kind, nodes, numbers in elements]
    if flat:
        corners = rings, np.concatenate([block.corners.ravel() for block in solids])
        require_no_fins(*(points[np.isin(np.arange(len(points)), each)] for each in corners))
    return with_curvature(bounding(points, solids, **data), elements, order)
