"""Refusing a file that is too large before it is read, by its header or a count of its lines."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain
from math import prod
from pathlib import Path

from ...problem.limits import MOST_CELLS, MOST_FEATURES, MOST_PIXELS, TooLargeError
from ...support.archives import chunks_of

_MOST_POINTS = 3 * MOST_CELLS  # as in a soup of triangles
_CELLS, _POINTS, _PIXELS = ("cells", MOST_CELLS), ("points", _MOST_POINTS), ("pixels", MOST_PIXELS)
_HEAD = 4096  # bytes

Kind = tuple[str, int]  # what is counted, and its limit
Counts = Iterator[tuple[int, Kind]]


def require_size(path: Path) -> None:
    """Raise `TooLargeError` if a file, gzipped or not, holds or announces more than the limits."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if not path.is_file():
        return
    chunks = chunks_of(path)
    for count, (noun, most) in _COUNTERS.get(suffix, _of_freesurfer)(chunks):
        if count > most:
            raise TooLargeError(
                f"{path} is too large: it has {count:,} {noun} or more, and the limit is {most:,}. "
                "Decimate it, or crop it."
            )
    if path.suffix.lower() == ".gz":  # meet the limit on unpacking before any of it is written
        deque(chunks, maxlen=0)


def _marked(marks: dict[bytes, Kind]) -> Callable[[Iterator[bytes]], Counts]:
    """Return a counter for a format in which each entry has a mark."""

    def count(chunks: Iterator[bytes]) -> Counts:
        totals = dict.fromkeys(marks, 0)
        for chunk in chunks:
            for mark, kind in marks.items():
                totals[mark] += chunk.count(mark)
                yield totals[mark], kind

    return count


def _announced(patterns: dict[bytes, Kind]) -> Callable[[Iterator[bytes]], Counts]:
    """Return a counter for a format that states its sizes, each as a product of numbers."""

    def count(chunks: Iterator[bytes]) -> Counts:
        for chunk in chunks:
            for pattern, kind in patterns.items():
                for found in re.finditer(pattern, chunk):
                    yield prod(map(int, found.groups())), kind

    return count


def _in_head(patterns: dict[bytes, Kind]) -> Callable[[Iterator[bytes]], Counts]:
    """Return the same for a format that states them first, in any case."""
    return lambda chunks: _announced(patterns)(iter([next(chunks, b"")[:_HEAD].lower()]))


def _of_stl(chunks: Iterator[bytes]) -> Counts:
    first = next(chunks, b"")
    if b"\0" not in first[80:_HEAD]:
        yield from _marked({b"endfacet": _CELLS, b"ENDFACET": _CELLS})(chain([first], chunks))
        return
    size = len(first)  # its count of facets may be missing or wrong, so its length decides
    for chunk in chunks:
        size += len(chunk)
        yield (size - 84) // 50, _CELLS


def _of_freesurfer(chunks: Iterator[bytes]) -> Counts:
    """Count a file of any other name, if it begins as FreeSurfer's triangles do."""
    head = re.match(rb"\xff\xff\xfe[^\n]*\n\n?.{4}(.{4})", next(chunks, b""), re.DOTALL)
    if head is not None:
        yield int.from_bytes(head[1]), _CELLS


def _of_vtk_xml(chunks: Iterator[bytes]) -> Counts:
    for chunk in chunks:
        yield from _announced(_VTK_PIECES)(iter([chunk]))
        for extent in re.findall(rb'Extent="([-\d\s]+)"', chunk):
            ends = [*map(int, extent.split())]
            yield prod(max(b - a, 1) for a, b in zip(ends[::2], ends[1::2], strict=False)), _CELLS


_VTK_PIECES = {rb'NumberOf(?:Cells|Polys)="(\d+)"': _CELLS, rb'NumberOfPoints="(\d+)"': _POINTS}
_VTK_LEGACY = {
    rb"\nDIMENSIONS\s+(\d+)\s+(\d+)\s+(\d+)": _CELLS,
    rb"\nPOINTS\s+(\d+)": _POINTS,
    rb"\n(?:POLYGONS|CELLS)\s+(\d+)": _CELLS,
}
_GMSH = {  # version 2 has only the count, and version 4 first that of the blocks
    rb"\$Elements\s+(?:\d+[ \t]+)?(\d+)": _CELLS,
    rb"\$Nodes\s+(?:\d+[ \t]+)?(\d+)": _POINTS,
}
_MEDIT = {
    rb"\n\s{0,8}(?:Triangles|Quadrilaterals|Tetrahedra|Hexahedra|Prisms)\s+(\d+)": _CELLS,
    rb"Vertices\s+(\d+)": _POINTS,
}
_COUNTERS: dict[str, Callable[[Iterator[bytes]], Counts]] = {
    ".stl": _of_stl,
    ".obj": _marked({b"\nf ": _CELLS, b"\nv ": _POINTS}),
    ".graphml": _marked({b"<edge ": ("edges", MOST_FEATURES)}),
    ".ply": _in_head({rb"element face\s+(\d+)": _CELLS, rb"element vertex\s+(\d+)": _POINTS}),
    ".off": _in_head({rb"off\s+(?:#.*\s+)*\d+\s+(\d+)": _CELLS, rb"off\s+(\d+)": _POINTS}),
    ".asc": _in_head({rb"n(?:cols|rows)\s+(\d+)\s+n(?:cols|rows)\s+(\d+)": _PIXELS}),
    ".gii": _announced({rb'Dim0="(\d+)"': _CELLS}),
    ".msh": _announced(_GMSH),
    ".mesh": _announced(_MEDIT),
    ".vtk": _announced(_VTK_LEGACY),
    **dict.fromkeys((".vtp", ".vtu", ".vts", ".vtr"), _of_vtk_xml),
    **dict.fromkeys((".stp", ".gr"), _in_head({rb"(?:nodes|edges)\s+(\d+)": _CELLS})),
}
