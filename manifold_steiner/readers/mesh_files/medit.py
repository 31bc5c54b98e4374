"""Medit's `.mesh` format, as text."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.box import lift
from ...geometry.polygons import Polygons
from ...support.arrays import Array
from ...support.text import uncommented
from .elements import Block, from_elements

# The kind of each element, and its nodes at the orders 1 to 4. The corners come first.
_ELEMENTS = {
    "triangles": ("triangle", 3, 6, 10, 15),
    "quadrilaterals": ("quad", 4, 9, 16, 25),
    "tetrahedra": ("tetra", 4, 10, 20, 35),
    "pyramids": ("pyramid", 5, 14, 30, 55),
    "prisms": ("wedge", 6, 18, 40, 75),
    "pentahedra": ("wedge", 6, 18, 40, 75),
    "hexahedra": ("hexahedron", 8, 27, 64, 125),
}
_ELEMENT = re.compile(rf"({'|'.join(_ELEMENTS)})(?:[pq]([1-4]))?(ordering)?")


def _table(name: str, body: str, width: int) -> Array:
    count, *values = body.replace("d", "e").split()  # Fortran's exponent
    if len(values) != int(count) * width:
        raise ValueError(f"its {name} section does not hold the {count} entries that it announces")
    return np.array(values, float).reshape(-1, width)


def read_medit(path: Path) -> Polygons:
    """Return the surface, with the references of its elements as the face array `ref`."""
    _, *parts = re.split(r"(?<!\S)(?!nan|inf)([a-z]{3,}\w*)(?!\S)", uncommented(path).lower())
    sections, blocks = list(zip(parts[::2], parts[1::2], strict=True)), []
    named = dict(sections)
    if "vertices" not in named:
        raise ValueError("it has no Vertices section")
    points = lift(_table("vertices", named["vertices"], int(named.get("dimension", 3)) + 1)[:, :-1])
    for name, body in sections:
        element = _ELEMENT.fullmatch(name)
        if "poly" in name or (element and element[3]):
            raise InputError(f"its section {name} is not read: save it with plain linear elements.")
        if element:
            kind, *nodes = _ELEMENTS[element[1]]
            rows = _table(name, body, int(nodes[int(element[2] or 1) - 1]) + 1)
            cells = np.nan_to_num(rows[:, :-1]).clip(0, len(points) + 1).astype(np.int64) - 1
            blocks.append(Block(kind, cells, {"ref": rows[:, -1]}))
    if not blocks and "end" not in named:
        raise ValueError("it ends before its elements")
    return replace(from_elements(points, blocks, {}), labels=range(1, len(points) + 1))
