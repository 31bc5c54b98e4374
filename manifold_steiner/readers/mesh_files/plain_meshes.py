"""OBJ, OFF and STL.

The usual libraries renumber these files' vertices at texture seams, regroup their faces by size, or
round to single precision. A malformed file raises `ValueError` or `IndexError`.
"""

import re
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.box import lift
from ...geometry.polygons import Polygons
from ...support.text import decode, read_bytes, uncommented

_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("extra", "<u2")])
_OFF = re.compile(r"\s*((?:ST|[CN4n])*)OFF([ \t]+BINARY)?")


def read_obj(path: Path) -> Polygons:
    points: list[list[str]] = []
    sizes, corners, patches = [], [], 0
    lines = uncommented(path).replace("\\\n", " ").split("\n")
    for number, line in enumerate(lines, 1):
        kind, *words = line.split() or [""]
        is_last = number == len(lines)  # and has no end, so the file may have been cut off in it
        if (kind == "v" and len(words) < 3) or (kind == "f" and is_last and len(words) < 3):
            raise ValueError(f"the line {line.strip()!r} is incomplete")
        patches += kind == "surf"
        if kind == "v":
            points.append(words[:3])
        elif kind in ("f", "fo"):
            numbers = [int(word.partition("/")[0]) for word in words]
            sizes.append(len(numbers))
            corners += [k + len(points) if k < 0 else k - 1 for k in numbers]
    if patches:
        raise InputError("it has free-form surfaces: export them as a polygon mesh.")
    vertices, labels = np.array(points, float).reshape(-1, 3), range(1, len(points) + 1)
    return Polygons.of(vertices, np.array(sizes), np.array(corners), labels=labels)


def read_off(path: Path) -> Polygons:
    """Return an OFF file's polygons. Its optional keyword says what else each vertex has."""
    header = _OFF.match(text := uncommented(path))
    prefixes = header[1] if header else ""
    if header and header[2]:
        raise InputError("it is a binary OFF file: save it as text, or as PLY.")
    lines = [w for line in text[header.end() if header else 0 :].split("\n") if (w := line.split())]
    dimension = int(lines[0].pop(0)) if "n" in prefixes else 3
    if dimension not in (2, 3):
        raise InputError(f"its vertices have {dimension} coordinates, and not two or three.")
    counts, *lines = lines if lines[0] else lines[1:]
    vertices = int(counts[0])
    faces = int(counts[1])
    width = dimension + ("4" in prefixes)
    if min(vertices, faces) < 0 or vertices + faces > len(text):
        raise ValueError(f"it cannot hold {vertices} vertices and {faces} faces")
    if len(lines) < vertices + faces or len(counts) > 3:  # several entries on a line
        extras = 3 * ("N" in prefixes) + 4 * ("C" in prefixes) + 2 * ("ST" in prefixes)
        words = chain(counts[3:], *lines)
        lines = [list(islice(words, width + extras)) for _ in range(vertices)]
        lines += [[size, *islice(words, int(size))] for size in islice(words, faces)]
    rings = [words[1 : 1 + int(words[0])] for words in lines[vertices:][:faces]]
    sizes = [int(words[0]) for words in lines[vertices:][:faces]]
    if [len(ring) for ring in rings] != sizes or len(rings) < faces:
        raise ValueError(f"it ends before its {vertices} vertices and {faces} faces do")
    points = np.array([words[:width] for words in lines[:vertices]], float).reshape(vertices, width)
    points = points[:, :-1] / points[:, -1:] if "4" in prefixes else points
    return Polygons.of(lift(points), np.array(sizes), np.array([int(k) for r in rings for k in r]))


def read_stl(path: Path) -> Polygons:
    """Return the triangles of an STL file.

    A binary one may begin with "solid", so its length decides.

    Vertex 3k + c is corner c of facet k.
    """
    data = read_bytes(path)
    count = int.from_bytes(data[80:84], "little")
    room, spare = divmod(len(data) - 84, 50)
    text = "" if 0 < count == room else decode(data).lower()
    if "endfacet" not in text and "endsolid" not in text:
        count = room if count == spare == 0 else count  # some writers never fill the count in
        if not 0 < count <= room:
            raise ValueError("it is shorter than its count of facets, and no text STL")
        if room > count and not spare and any(data[84 + 50 * count :]):
            raise InputError(
                f"it announces {count:,} facets and is as long as {room:,}, and either may be "
                "right. Save it again, say with MeshLab."
            )
        notes = [f"mesh: ignored {len(data) - 84 - 50 * count:,} bytes after its facets"]
        points = np.frombuffer(data, _STL_FACET, count, 84)["corners"].reshape(-1, 3)
        corners = np.arange(3 * count)
        return Polygons.of(points, np.full(count, 3), corners, notes=notes * (room > count))
    # A solid's name may hold any word, so it runs to the end of its line or to a whole facet.
    text = re.sub(r"solid\b.*?(?=\sfacet\s+normal\s+[-+.\dn]|$)", "solid", text, flags=re.MULTILINE)
    *facets, tail = text.split("endfacet")
    if "endsolid" not in tail or "facet" in tail:
        raise ValueError("it ends before its last solid does")
    rings = [re.findall(r"vertex\s+(\S+)\s+(\S+)\s+(\S+)", facet) for facet in facets]
    if any(len(r) < 3 or f.count("endloop") > 1 for r, f in zip(rings, facets, strict=True)):
        raise ValueError("a facet does not have one loop of three or more vertices")
    points = np.array(list(chain(*rings)), float).reshape(-1, 3)
    return Polygons.of(points, np.array([len(ring) for ring in rings]), np.arange(len(points)))
