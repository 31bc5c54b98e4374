"""PLY, as text or binary, with its faces in order and its own precision."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.polygons import Polygons
from ...support.arrays import Array, expand
from ...support.text import decode, read_bytes

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}

Property = tuple[str, np.dtype | None, np.dtype]  # name, the type of a list's length, item type
Table = dict[str, tuple[Array, Array]]  # the sizes and the values of each property


def read_ply(path: Path) -> Polygons:
    tables = _read_elements(read_bytes(path))
    vertices, faces = tables.get("vertex", {}), tables.get("face", {})
    ring, strips = _rings(faces), _rings(tables.get("tristrips", {}))
    if not {"x", "y"} <= vertices.keys():
        raise ValueError("its vertices have no x and y")
    if strips is not None:
        ring, faces = _with_strips(ring, *strips), {}
    if ring is None:
        raise InputError("it has no faces: a point cloud is not a surface.")
    points = np.column_stack(
        [vertices[axis][1] if axis in vertices else 0 * vertices["x"][1] for axis in "xyz"]
    )
    point_data, face_data = (
        {k: v for k, (sizes, v) in t.items() if (sizes == 1).all()} for t in (vertices, faces)
    )
    return Polygons.of(points, *ring, point_data=point_data, face_data=face_data)


def _read_elements(data: bytes) -> dict[str, Table]:
    end = re.search(rb"(?<=[\r\n])[ \t]*end_header[ \t]*(\r\n|\n|\r)", data)
    if not data.removeprefix(b"\xef\xbb\xbf").startswith(b"ply") or end is None:
        raise ValueError("it has no PLY header")
    header = decode(data[: end.start()])
    lines = [words for line in header.splitlines() if (words := line.split())]
    order = next((_ORDERS.get(words[1]) for words in lines if words[0] == "format"), None)
    if order is None:
        raise ValueError("its header names no known format")
    body = data[end.end() :]
    if order == "=":  # text is read as if it were binary with every value a double
        body = np.array(_words_of(body), float).tobytes()

    def dtype(name: str) -> np.dtype:
        return np.dtype("f8" if order == "=" else order + np.dtype(_TYPES.get(name, name)).str[1:])

    elements: list[tuple[str, int, list[Property]]] = []
    for words in lines:
        if words[0] == "element":
            elements.append((words[1], int(words[2]), []))
        elif words[0] == "property":
            length = dtype(words[2]) if words[1] == "list" else None
            elements[-1][2].append((words[-1], length, dtype(words[-2])))
    tables, at = {}, 0
    for name, count, properties in elements:
        tables[name], at = _read_element(body, at, count, properties)
    if order == "=" and at < len(body):
        raise ValueError("it has more values than its header announces")
    return tables


def _words_of(body: bytes) -> list[bytes]:
    """Return the values of a text, with Windows' spellings of NaN, such as -1.#IND, made plain."""
    if b"#" in body or b"(" in body:
        body = re.sub(rb"(?i)[-+]?(1\.#\w+|nan\(\w*\))", b"nan", body)
    return body.split()


def _rings(table: Table) -> tuple[Array, Array] | None:
    names = [name for name in table if name.lower() in ("vertex_indices", "vertex_index")]
    return table.pop(names[0]) if names else None


def _with_strips(
    ring: tuple[Array, Array] | None, sizes: Array, indices: Array
) -> tuple[Array, Array]:
    """Return the faces, then the triangles of the strips. An index of −1 starts a new strip."""
    indices = np.insert(indices, np.cumsum(sizes), -1)
    place = np.arange(len(indices))
    step = place - np.maximum.accumulate(np.where(indices < 0, place, -1)) - 1
    last = np.flatnonzero(step >= 2)
    odd = step[last] % 2
    corners = indices[np.column_stack([last - 2 + odd, last - 1 - odd, last])].ravel()
    before = ring or (sizes[:0], indices[:0])
    return np.append(before[0], np.full(len(last), 3)), np.append(before[1], corners)


def _read_element(
    body: bytes, at: int, count: int, properties: list[Property]
) -> tuple[Table, int]:
    """Return the table of one element, and the place in the body at which it ends."""
    if count == 0 or not properties:
        return {}, at
    shortest = sum(item.itemsize if length is None else 1 for _, length, item in properties)
    if not 0 < count * shortest <= len(body) - at:
        raise ValueError("it ends before its elements do")
    octets = np.frombuffer(body, np.uint8)

    def gather(offsets: Array, dtype: np.dtype) -> Array:
        if len(offsets) and offsets.max() + dtype.itemsize > len(octets):
            raise ValueError("it ends before its elements do")
        return octets[offsets[:, None] + np.arange(dtype.itemsize)].view(dtype).ravel()

    def walk(records: int) -> tuple[Array, Array, int]:
        starts, sizes, here = [], [], at
        for _ in range(records):
            for _, length, item in properties:
                size = 1 if length is None else int(np.frombuffer(body, length, 1, here)[0])
                here += 0 if length is None else length.itemsize
                starts.append(here)
                sizes.append(size)
                here += size * item.itemsize
                if size < 0 or here > len(body):
                    raise ValueError("it ends before its elements do")
        return np.reshape(starts, (records, -1)), np.reshape(sizes, (records, -1)), here

    # Most files repeat the layout of their first record.
    starts, sizes, end = walk(1)
    starts = starts + (end - at) * np.arange(count)[:, None]
    sizes = np.tile(sizes, (count, 1))
    end = at + (end - at) * count
    lists = [(k, length) for k, (_, length, _) in enumerate(properties) if length is not None]
    found = (gather(starts[:, k] - length.itemsize, length) == sizes[0, k] for k, length in lists)
    if end > len(body) or not all(same.all() for same in found):
        starts, sizes, end = walk(count)
    table = {}
    for k, (name, _, item) in enumerate(properties):
        record, place = expand(sizes[:, k])
        values = gather(starts[record, k] + place * item.itemsize, item)
        table[name] = sizes[:, k], values.astype(float)
    return table, end
