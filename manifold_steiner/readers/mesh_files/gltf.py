"""glTF 2, as `.gltf` or `.glb`. VTK moves its nodes in single precision, which spoils a map.

Vertices and faces are numbered through the scene's primitives, each node before its children.
"""

import base64
import json
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from scipy.spatial.transform import Rotation

from ...errors import InputError
from ...geometry.polygons import Polygons
from ...problem.limits import require_cells
from ...support.arrays import Array
from ...support.text import decode, read_bytes

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_POINTS, _LINES, _TRIANGLES, _STRIP, _FAN = 0, 1, 4, 5, 6
_LOOKS = ("material", "texture", "light", "mesh_quantization")  # extensions that change no shape


def read_gltf(path: Path) -> Polygons:
    try:
        return _Scene(path).polygons()
    except (KeyError, AttributeError, struct.error) as error:
        raise ValueError(f"an entry is missing or malformed ({error})") from error


class _Scene:
    def __init__(self, path: Path) -> None:
        text, embedded = read_bytes(path), b""
        if text.startswith(b"glTF"):
            version, length, size = struct.unpack_from("<III", text, 4)
            if version == 1:
                raise InputError("it is glTF 1: convert it to glTF 2, with Blender for one.")
            if length > len(text):
                raise ValueError("it is shorter than its header says")
            text, embedded = text[20 : 20 + size], text[28 + size : length]
        self._json = json.loads(decode(text))
        for name in self._json.get("extensionsRequired", []):
            if not any(word in name for word in _LOOKS):
                raise InputError(f"it needs the extension {name}: export it without that.")
        if "EXT_mesh_gpu_instancing" in self._json.get("extensionsUsed", []):
            raise InputError("it uses GPU instancing: export it with real copies of its meshes.")
        uris = [buffer.get("uri") for buffer in self._json.get("buffers", [])]
        self._buffers = [embedded if uri is None else _fetch(uri, path.parent) for uri in uris]
        self._size = sum(map(len, self._buffers))

    def _view(self, place: dict[str, Any], kind: str, shape: tuple[int, int]) -> Array:
        view, item = self._json["bufferViews"][place["bufferView"]], np.dtype(kind).itemsize
        start = view.get("byteOffset", 0)
        body = memoryview(self._buffers[view["buffer"]])[start : start + view["byteLength"]]
        strides = view.get("byteStride") or shape[1] * item, item
        return np.ndarray(shape, kind, body, place.get("byteOffset", 0), strides).astype(float)

    def _accessor(self, index: int) -> Array:
        """Return (count, width)."""
        entry = self._json["accessors"][index]
        kind, shape = _COMPONENTS[entry["componentType"]], (entry["count"], _WIDTHS[entry["type"]])
        if shape[0] > self._size:
            raise ValueError("an accessor has more entries than the buffers have bytes")
        values = self._view(entry, kind, shape) if "bufferView" in entry else np.zeros(shape)
        if changes := entry.get("sparse"):
            indices, count = changes["indices"], changes["count"]
            rows = self._view(indices, _COMPONENTS[indices["componentType"]], (count, 1))
            values[rows[:, 0].astype(int)] = self._view(changes["values"], kind, (count, shape[1]))
        return (values / np.iinfo(kind).max).clip(-1) if entry.get("normalized") else values

    def _walk(self, roots: list[int]) -> Iterator[tuple[int, Array]]:
        """Yield each node with its matrix in the world."""
        pending, seen = [(root, np.eye(4)) for root in reversed(roots)], set()
        while pending:
            index, above = pending.pop()
            if index in seen:
                raise ValueError("its nodes do not form a tree")
            seen.add(index)
            node, local = self._json["nodes"][index], np.eye(4)
            turn = Rotation.from_quat(node.get("rotation", (0, 0, 0, 1))).as_matrix()
            local[:3, :3], local[:3, 3] = turn * node.get("scale", 1), node.get("translation", 0)
            if "matrix" in node:
                local = np.array(node["matrix"], float).reshape(4, 4).T
            world = above @ local
            yield index, world
            pending += [(child, world) for child in reversed(node.get("children", []))]

    def _points(self, node: dict[str, Any], primitive: dict[str, Any], worlds: dict) -> Array:
        """Return (vertices, 4) in the default pose: morphed, and skinned if it has a skin."""
        attributes, mesh = primitive["attributes"], self._json["meshes"][node["mesh"]]
        points = self._accessor(attributes["POSITION"])
        weights = node.get("weights") or mesh.get("weights", [])
        for weight, target in zip(weights, primitive.get("targets", []), strict=False):
            points += weight * self._accessor(target["POSITION"]) if "POSITION" in target else 0
        points = np.column_stack([points, np.ones(len(points))])
        if "skin" not in node:
            return points
        skin = self._json["skins"][node["skin"]]
        joints, posed = np.array([worlds[joint] for joint in skin["joints"]]), 0 * points
        if "inverseBindMatrices" in skin:
            joints = joints @ self._accessor(skin["inverseBindMatrices"]).reshape(-1, 4, 4).mT
        for name in (name for name in attributes if name.startswith("JOINTS_")):
            shares = self._accessor(attributes[name.replace("JOINTS", "WEIGHTS")])
            used = joints[self._accessor(attributes[name]).astype(int)]
            posed += np.einsum("pk,pkij,pj->pi", shares, used, points)
        return posed

    def _require_size(self, meshes: list[int]) -> None:
        """Check the size of the scene, in which a mesh counts once for each node that has it."""
        cells = 0.0
        for mesh, copies in Counter(meshes).items():
            for primitive in self._json["meshes"][mesh]["primitives"]:
                used = primitive.get("indices"), primitive["attributes"].get("POSITION")
                counts = [self._json["accessors"][k]["count"] for k in used if k is not None]
                per_cell = 1 if primitive.get("mode") in (_STRIP, _FAN) else 3
                cells += copies * max(counts, default=0) / per_cell
        require_cells(cells, "the mesh")

    def polygons(self) -> Polygons:
        nodes = self._json.get("nodes", [])
        children = {child for node in nodes for child in node.get("children", [])}
        roots = [k for k in range(len(nodes)) if k not in children]
        scene = self._json.get("scenes", [{"nodes": roots}])[self._json.get("scene", 0)]
        worlds = dict(self._walk(scene.get("nodes", [])))
        self._require_size([nodes[index]["mesh"] for index in worlds if "mesh" in nodes[index]])
        arrays = list[dict[str, Array]]()
        points = [np.zeros((0, 3))]
        triangles = [np.zeros((0, 3), int)]
        faces = [np.zeros(0, int)]
        vertices = count = 0
        for index, world in worlds.items():
            node = nodes[index]
            primitives = self._json["meshes"][node["mesh"]]["primitives"] if "mesh" in node else []
            for primitive in primitives:
                if "POSITION" not in primitive["attributes"]:  # glTF has such a one skipped
                    continue
                local = self._points(node, primitive, worlds)
                points.append((local if "skin" in node else local @ world.T)[:, :3])
                indices = np.arange(len(local))
                if "indices" in primitive:
                    indices = self._accessor(primitive["indices"])[:, 0].astype(np.int64)
                if indices.max(initial=0) >= len(local):
                    raise ValueError("a primitive uses a vertex that it does not have")
                own, cell, cells = _triangles(indices, primitive.get("mode", _TRIANGLES))
                triangles.append(vertices + own)
                faces.append(count + cell)
                vertices, count = vertices + len(local), count + cells
                named = {name: self._accessor(k) for name, k in primitive["attributes"].items()}
                shape = len(local), 1
                arrays.append({name: a[:, 0] for name, a in named.items() if a.shape == shape})
        shared = [name for own in arrays[:1] for name in own if all(name in a for a in arrays)]
        data = {name: np.concatenate([own[name] for own in arrays]) for name in shared}
        corners, face = np.concatenate(triangles).ravel(), np.concatenate(faces)
        return Polygons(np.vstack(points), np.full(len(face), 3), corners, face, count, data)


def _triangles(indices: Array, mode: int) -> tuple[Array, Array, int]:
    """Return a primitive's triangles, the cell of each, and its number of cells.

    A strip is one cell.
    """
    k = np.arange(len(indices) - 2)
    if mode == _TRIANGLES:
        return indices.reshape(-1, 3), np.arange(len(indices) // 3), len(indices) // 3
    if mode == _STRIP:
        return indices[np.column_stack([k, k + 1 + k % 2, k + 2 - k % 2])], 0 * k, 1
    if mode == _FAN:
        return indices[np.column_stack([0 * k, k + 1, k + 2])], k, len(k)
    cells = {_POINTS: len(indices), _LINES: len(indices) // 2}.get(mode, 1)
    return np.zeros((0, 3), int), k[:0], cells


def _fetch(uri: str, folder: Path) -> bytes:
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2])
    if "://" in uri or not (folder / unquote(uri)).is_file():
        raise InputError(f"its buffer {uri[:80]} is no file beside it: put it there, or use .glb.")
    return read_bytes(folder / unquote(uri))
