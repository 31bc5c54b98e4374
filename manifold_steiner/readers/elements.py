"""Finite-element meshes: their surface elements, or the boundary of their volume elements."""

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from ..geometry.box import lift
from ..geometry.polygons import Polygons
from ..support.arrays import Array
from .text import read_bytes

Block = tuple[str, Array, dict[str, Array]]  # a kind of element, their vertices, and their arrays

_FLAT: dict[str, list[tuple[int, ...]]] = {"triangle": [(0, 1, 2)], "quad": [(0, 1, 2, 3)]}
_SOLID: dict[str, list[tuple[int, ...]]] = {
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


def from_elements(points: Array, blocks: list[Block], point_data: dict[str, Array]) -> Polygons:
    """Faces are numbered through the elements of the highest dimension.

    Curved ones go by corners.
    """
    blocks = [
        (kind.rstrip("0123456789"), cells, data) for kind, cells, data in blocks if len(cells)
    ]
    shapes = _SOLID if any(kind in _SOLID for kind, _, _ in blocks) else _FLAT
    blocks = [block for block in blocks if block[0] in shapes]
    if not blocks:
        raise ValueError("it has no surface or volume elements")
    rings, faces, count = [], [], 0
    for kind, cells, _ in blocks:
        for side in shapes[kind]:
            rings.append(np.pad(cells[:, side], ((0, 0), (0, 4 - len(side))), constant_values=-2))
            faces.append(count + np.arange(len(cells)))
        count += len(cells)
    ring, face = np.vstack(rings).astype(np.int64), np.concatenate(faces)
    if shapes is _SOLID:
        _, first, uses = np.unique(
            np.sort(ring, axis=1), axis=0, return_index=True, return_counts=True
        )
        ring, face = ring[np.sort(first[uses == 1])], face[np.sort(first[uses == 1])]
    names = [name for name in blocks[0][2] if all(name in data for _, _, data in blocks)]
    face_data = {name: np.concatenate([data[name] for _, _, data in blocks]) for name in names}
    return Polygons(
        points, (ring != -2).sum(axis=1), ring[ring != -2], face, count, point_data, face_data
    )


def read_gmsh(path: Path) -> Polygons:
    import meshio

    if b"$EndElements" not in read_bytes(path):
        raise ValueError("it has no complete $Elements section")
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            mesh = meshio.gmsh.read(path)
    except Exception as error:  # meshio lets through whatever the file happens to provoke
        raise ValueError(str(error) or "its sections are malformed") from error
    blocks = [
        (block.type, block.data, {name: data[k] for name, data in mesh.cell_data.items()})
        for k, block in enumerate(mesh.cells)
    ]
    return from_elements(lift(np.array(mesh.points, float)), blocks, dict(mesh.point_data))
