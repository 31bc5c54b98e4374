"""OBJ, OFF, STL and Medit.

The usual libraries renumber these files' vertices at texture seams, regroup their faces by size, or
round to single precision. A malformed file raises `ValueError` or `IndexError`.
"""

import re
from pathlib import Path

import numpy as np

from ..geometry.box import lift
from ..geometry.polygons import Polygons
from .elements import from_elements
from .text import decode, read_bytes, read_text

_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("extra", "<u2")])
_MEDIT_ELEMENTS = {
    "triangles": ("triangle", 3),
    "quadrilaterals": ("quad", 4),
    "tetrahedra": ("tetra", 4),
    "prisms": ("wedge", 6),
    "hexahedra": ("hexahedron", 8),
}


def _uncommented(path: Path) -> str:
    return re.sub(r"#.*", "", read_text(path))


def read_obj(path: Path) -> Polygons:
    points: list[list[str]] = []
    sizes, corners = [], []
    for line in _uncommented(path).replace("\\\n", " ").split("\n"):
        kind, *words = line.split() or [""]
        if kind in ("v", "f") and len(words) < 3:
            raise ValueError(f"the line {line.strip()!r} is incomplete")
        if kind == "v":
            points.append(words[:3])
        elif kind == "f":
            numbers = [int(word.partition("/")[0]) for word in words]
            sizes.append(len(numbers))
            corners += [k + len(points) if k < 0 else k - 1 for k in numbers]
    return Polygons.of(np.array(points, float).reshape(-1, 3), np.array(sizes), np.array(corners))


def read_off(path: Path) -> Polygons:
    header = re.match(r"\s*(ST)?C?N?OFF", text := _uncommented(path))
    if header is None:
        raise ValueError("it does not begin with OFF")
    lines = [words for line in text[header.end() :].split("\n") if (words := line.split())]
    vertices, faces = int(lines[0][0]), int(lines[0][1])
    rings = [words[1 : 1 + int(words[0])] for words in lines[1 + vertices :][:faces]]
    if [len(ring) for ring in rings] != [
        int(words[0]) for words in lines[1 + vertices :][:faces]
    ] or len(rings) < faces:
        raise ValueError(f"it ends before its {vertices} vertices and {faces} faces do")
    points = np.array([words[:3] for words in lines[1 : 1 + vertices]], float).reshape(vertices, 3)
    return Polygons.of(
        points, np.array([len(r) for r in rings]), np.array([int(k) for r in rings for k in r])
    )


def read_stl(path: Path) -> Polygons:
    """A binary file may begin with "solid" too, so its length decides.

    Vertex 3k + c is corner c of facet k.
    """
    data = read_bytes(path)
    count = int.from_bytes(data[80:84], "little")
    if count and 0 <= len(data) - 84 - 50 * count < 50:
        points = np.frombuffer(data, _STL_FACET, count, 84)["corners"].reshape(-1, 3)
    else:
        text = decode(data)[0].lower()
        if "facet" not in text or "endsolid" not in text[text.rindex("facet") :]:
            raise ValueError(
                "its length does not match its count of facets, and it is no complete text STL"
            )
        points = np.array(
            re.findall(r"^\s*vertex\s+(\S+)\s+(\S+)\s+(\S+)", text, re.MULTILINE), float
        )
        if len(points) != 3 * len(re.findall(r"^\s*endfacet", text, re.MULTILINE)):
            raise ValueError("a facet does not have three vertices")
    return Polygons.of(points.reshape(-1, 3), np.full(len(points) // 3, 3), np.arange(len(points)))


def read_medit(path: Path) -> Polygons:
    """The references of the elements become the face array `ref`."""
    _, *parts = re.split(r"(?<!\S)([A-Za-z]{3,}\w*)(?!\S)", _uncommented(path))
    sections = {name.lower(): body for name, body in zip(parts[::2], parts[1::2], strict=True)}
    if "vertices" not in sections:
        raise ValueError("it has no Vertices section")

    def table(name: str, width: int) -> np.ndarray:
        count, *values = sections[name].split()
        if len(values) != int(count) * width:
            raise ValueError(
                f"its {name} section does not hold the {count} entries that it announces"
            )
        return np.array(values, float).reshape(-1, width)

    points = lift(table("vertices", int(sections.get("dimension", "3")) + 1)[:, :-1])
    blocks = []
    for name in sections:
        if name in _MEDIT_ELEMENTS:
            kind, size = _MEDIT_ELEMENTS[name]
            rows = table(name, size + 1)
            blocks.append((kind, rows[:, :-1].astype(np.int64) - 1, {"ref": rows[:, -1]}))
    return from_elements(points, blocks, {})
