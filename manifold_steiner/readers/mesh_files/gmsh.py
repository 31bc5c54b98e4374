"""Gmsh's MSH format: versions 2, 4.0 and 4.1, as text or binary.

Nodes and elements are known by their tags, in any order. meshio loses that for views, and refuses
partitioned files and those saved with all their elements.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...geometry.markers import Markers
from ...geometry.polygons import Polygons
from ...support.arrays import Array
from ...support.text import decode, read_bytes
from .elements import Block, from_elements
from .higher_order import GMSH_EDGES

# For each kind of element, "type:nodes" of every order. The corners always come first.
_KINDS = {
    "point": "15:1",
    "line": "1:2 8:3 26:4 27:5 28:6 62:7 63:8 64:9 65:10 66:11",
    "triangle": "2:3 9:6 20:9 21:10 22:12 23:15 24:15 25:21 42:28 43:36 44:45 45:55 46:66 52:18 "
    "53:21 54:24 55:27 56:30",
    "quad": "3:4 10:9 16:8 36:16 37:25 38:36 39:12 40:16 41:20 47:49 48:64 49:81 50:100 51:121 "
    "57:24 58:28 59:32 60:36 61:40",
    "tetra": "4:4 11:10 29:20 30:35 31:56 32:22 33:28 71:84 72:120 73:165 74:220 75:286 79:34 "
    "80:40 81:46 82:52 83:58 137:16",
    "hexahedron": "5:8 12:27 17:20 92:64 93:125 94:216 95:343 96:512 97:729 98:1000 99:32 100:44 "
    "101:56 102:68 103:80 104:92 105:104",
    "wedge": "6:6 13:18 18:15 90:40 91:75 106:126 107:196 108:288 109:405 110:550 111:24 112:33 "
    "113:42 114:51 115:60 116:69 117:78",
    "pyramid": "7:5 14:14 19:13 118:30 119:55 120:91 121:140 122:204 123:285 124:385 125:21 "
    "126:29 127:37 128:45 129:53 130:61 131:69",
}
_TYPES = {
    int(number): (kind, int(nodes))
    for kind, types in _KINDS.items()
    for number, nodes in re.findall(r"(\d+):(\d+)", types)
}


class _Format(NamedTuple):
    version: float
    order: str | None  # of the bytes; None for text
    size: str  # the type of a count

    @property
    def tag(self) -> str:
        return self.size if self.version > 4 else "i4"


class _Stream:
    """The numbers of a section. Text is read as if it were binary with every value a double."""

    def __init__(self, body: bytes, form: _Format, counted: bool = False) -> None:
        """`counted` sections of version 2 begin with a line of text, even in a binary file."""
        self.form, self._at = form, 0
        if counted:
            line, _, body = body.partition(b"\n")
            self.count = int(line)
        self._body = body if form.order else np.array(body.split(), float).tobytes()

    def table(self, rows: int, *columns: tuple[str, int]) -> list[Array]:
        """Return an array (rows, width) for each (type, width) of a record."""
        order = self.form.order
        record = np.dtype([("", order + kind if order else "f8", (n,)) for kind, n in columns])
        if not 0 <= rows * record.itemsize <= len(self._body) - self._at:
            raise ValueError("a section ends before the entries that it announces")
        found = np.frombuffer(self._body, record, rows, self._at)
        self._at += rows * record.itemsize
        named = zip(record.names or (), columns, strict=True)
        return [
            found[name].astype(float if kind == "f8" else np.int64) for name, (kind, _) in named
        ]

    def rest(self, kind: str) -> Array:
        size = np.dtype(kind).itemsize if self.form.order else 8
        return self.table((len(self._body) - self._at) // size, (kind, 1))[0][:, 0]

    def take(self, kind: str, count: int = 1) -> list:
        return self.table(count, (kind, 1))[0][:, 0].tolist()


def read_gmsh(path: Path) -> Polygons:
    """Views become point or face arrays, as do `gmsh:physical` and `gmsh:geometrical`."""
    sections = list(_sections(read_bytes(path)))
    form, names = _format(dict(sections)), [name for name, _ in sections]
    groups: dict[tuple[int, int], int] = {}
    nodes, blocks = list[list[Array]](), list[Block]()
    for name, body in sections:
        if name in ("Entities", "PartitionedEntities"):
            groups |= _physical_groups(_Stream(body, form), name != "Entities")
        elif name in ("Nodes", "ParametricNodes"):
            nodes += _nodes(_Stream(body, form, form.version < 4), name != "Nodes")
        elif name == "Elements":
            stream = _Stream(body, form, form.version < 4)
            blocks += _listed_elements(stream) if form.version < 4 else _elements(stream, groups)
    if not nodes or "Elements" not in names:
        raise ValueError("it has no nodes, or no $Elements section")
    tags, points = (np.concatenate(part) for part in zip(*nodes, strict=True))
    used = _places(tags[:, 0], np.concatenate([[], *(b.cells.ravel() for b in blocks)]))
    if (used < 0).any():
        raise ValueError("an element uses a node that is not listed")
    parts = np.split(used, np.cumsum([block.cells.size for block in blocks]))
    blocks = [
        b._replace(cells=p.reshape(b.cells.shape)) for b, p in zip(blocks, parts, strict=False)
    ]
    found = from_elements(points, blocks, {}, GMSH_EDGES)
    keys = {"NodeData": tags[:, 0], "ElementData": found.face_data.pop("tag")}
    for name, body in sections:
        if name in keys or name == "ElementNodeData":
            arrays = found.point_data if name == "NodeData" else found.face_data
            _add_view(arrays, keys.get(name, keys["ElementData"]), body, form, name not in keys)
    periodic = ["mesh: ignored its periodic links, so the network cannot cross them"]
    notes = found.notes + periodic * ("Periodic" in names)
    return replace(found, notes=notes, markers=_markers(found, blocks), labels=tags[:, 0])


def _markers(surface: Polygons, blocks: list[Block]) -> Markers | None:
    """Return the physical groups of the faces and of the lines, if there are any."""
    of_faces = surface.face_data["gmsh:physical"].astype(np.int64)
    lines = [block for block in blocks if block.kind == "line"]
    ends = np.vstack([np.zeros((0, 2), np.int64), *(block.cells[:, :2] for block in lines)])
    of_lines = np.concatenate([ends[:0, 0], *(block.data["gmsh:physical"] for block in lines)])
    if not (of_faces.any() or of_lines.any()):
        return None
    faces = np.column_stack([np.flatnonzero(of_faces), of_faces[of_faces != 0]])
    marked = of_lines != 0
    return Markers(faces, surface.points[ends[marked]], of_lines[marked].astype(np.int64))


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    at, opening = 0, re.compile(rb"\$(\w+)[ \t]*\r?\n")
    while found := opening.search(data, at):
        name = found[1].decode()
        if name == "NOD":
            raise InputError("it is in version 1 of Gmsh's format: save it again with Gmsh.")
        end = data.find(b"$End" + found[1], found.end())
        if end < 0:
            raise ValueError(f"its ${name} section does not end")
        yield name, data[found.end() : end]
        at = end + 4


def _format(sections: dict[str, bytes]) -> _Format:
    if "MeshFormat" not in sections:
        raise ValueError("it has no $MeshFormat section")
    line, _, one = sections["MeshFormat"].partition(b"\n")
    version, binary, size = map(float, line.split())
    if not (2 <= version < 3 or version in (4, 4.1)):
        raise InputError(f"it is in version {version:g} of Gmsh's format: save it as 4.1 or 2.2.")
    order = None if not binary else "<" if one[:1] == b"\1" else ">"
    return _Format(version, order, "u4" if size == 4 else "u8")


def _places(keys: Array, wanted: Array) -> Array:
    """Return where each wanted tag is among the keys, or -1."""
    order = np.argsort(keys, kind="stable")
    found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


def _physical_groups(stream: _Stream, partitioned: bool) -> dict[tuple[int, int], int]:
    """Return the first group of each entity, by its dimension and tag."""
    size, groups = stream.form.size, {}
    if partitioned:
        stream.take("i4", 2 * stream.take(size, 2)[1])  # the ghost entities
    for dimension, count in enumerate(stream.take(size, 4)):
        for _ in range(count):
            tag = stream.take("i4", 3 if partitioned else 1)[0]
            if partitioned:
                stream.take("i4", *stream.take(size))
            stream.take("f8", 3 if dimension == 0 and stream.form.version > 4 else 6)
            groups[dimension, tag] = [*stream.take("i4", *stream.take(size)), 0][0]
            if dimension:
                stream.take("i4", *stream.take(size))  # its boundary
    return groups


def _nodes(stream: _Stream, parametric: bool) -> Iterator[list[Array]]:
    """Tags (n, 1) and points (n, 3), block by block."""
    form = stream.form
    if form.version < 4 and not parametric:
        yield stream.table(stream.count, ("i4", 1), ("f8", 3))
    elif form.version < 4:
        for _ in range(stream.count):
            *node, entity = stream.table(1, ("i4", 1), ("f8", 3), ("i4", 2))
            stream.take("f8", int(entity[0, 0]) % 3)
            yield node
    else:
        for _ in range(stream.take(form.size, 4 if form.version > 4 else 2)[0]):
            (first, second, parametric), (count,) = stream.take("i4", 3), stream.take(form.size)
            width = 3 + parametric * (first if form.version > 4 else second)
            columns = (form.tag, 1), ("f8", width)
            if form.version > 4:
                tags, points = (stream.table(count, column)[0] for column in columns)
            else:
                tags, points = stream.table(count, *columns)
            yield [tags, points[:, :3]]


def _type(number: int) -> tuple[str, int]:
    if number not in _TYPES:
        raise InputError(f"it has elements of Gmsh's type {number}, which is not read.")
    return _TYPES[number]


def _block(kind: str, tags: Array, groups: Array, cells: Array) -> Block:
    physical, entity = np.broadcast_to(groups, (len(tags), 2)).T
    return Block(kind, cells, {"tag": tags, "gmsh:physical": physical, "gmsh:geometrical": entity})


def _elements(stream: _Stream, groups: dict[tuple[int, int], int]) -> Iterator[Block]:
    form = stream.form
    for _ in range(stream.take(form.size, 4 if form.version > 4 else 2)[0]):
        (*entity, number), (count,) = stream.take("i4", 3), stream.take(form.size)
        dimension, tag = entity[:: 1 if form.version > 4 else -1]
        kind, nodes = _type(number)
        tags, cells = stream.table(count, (form.tag, 1), (form.tag, nodes))
        yield _block(kind, tags[:, 0], np.array([groups.get((dimension, tag), 0), tag]), cells)


def _listed_elements(stream: _Stream) -> Iterator[Block]:
    """Version 2: text gives each element's type, and binary that of a run of elements."""
    numbers = stream.rest("i4")
    at = 0
    runs = list[tuple[tuple[int, int], list[int]]]()
    values, binary, left = numbers.tolist(), stream.form.order is not None, stream.count
    while left > 0:
        if binary:
            (number, count, labels), at = values[at : at + 3], at + 3
        else:
            number, count, labels = values[at + 1], 1, values[at + 2]
        width = (1 if binary else 3) + labels + _type(number)[1]
        if count < 1 or labels < 0 or at + count * width > len(values):
            raise ValueError("its $Elements section ends before its elements do")
        if not runs or runs[-1][0] != (number, labels):
            runs.append(((number, labels), []))
        runs[-1][1].extend(range(at, at + count * width, width))
        at, left = at + count * width, left - count
    for (number, labels), starts in runs:
        kind, nodes = _type(number)
        first = np.array(starts)[:, None] + (1 if binary else 3)
        groups = np.pad(numbers[first + np.arange(labels)], ((0, 0), (0, 2)))[:, :2]
        yield _block(kind, numbers[starts], groups, numbers[first + labels + np.arange(nodes)])


def _add_view(
    arrays: dict[str, Array], keys: Array, body: bytes, form: _Format, nodal: bool
) -> None:
    """Add a view to the arrays. Entries that it leaves out are NaN, and a later time step wins."""
    lists = []
    for _ in range(3):  # of strings, reals and integers: each a count, then one on each line
        line, _, body = body.partition(b"\n")
        *entries, body = body.split(b"\n", int(line))
        lists.append(entries)
    name = decode(b"".join(lists[0][:1])).strip().strip('"')
    (components, count), stream = map(int, lists[2][1:3]), _Stream(body, form)
    if components != 1:
        return  # a cost is a scalar
    if nodal:  # values at each element's own nodes, which give it their mean
        rows = [(stream.take("i4")[0], stream.take("f8", *stream.take("i4"))) for _ in range(count)]
        tags, values = np.array([[tag, sum(own) / len(own)] for tag, own in rows if own]).T
    else:
        tags, values = (column[:, 0] for column in stream.table(count, ("i4", 1), ("f8", 1)))
    places = _places(keys, tags)
    arrays.setdefault(name, np.full(len(keys), np.nan))[places[places >= 0]] = values[places >= 0]
