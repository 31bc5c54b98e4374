"""Meshes as other libraries hold them. They are known by their members, so none is imported."""

import re
from typing import Any

import numpy as np

from ...geometry.box import lift
from ...geometry.polygons import Polygons
from ...support.arrays import Array
from .elements import KINDS, Block, from_elements


def from_object(mesh: Any) -> Polygons | None:
    """Return the surface of a mesh of trimesh, meshio, Open3D or the like; otherwise None."""
    if hasattr(mesh, "geometry") and hasattr(mesh, "dump"):
        return _from_scene(mesh)
    if hasattr(mesh, "cells") and hasattr(mesh, "cell_data") and hasattr(mesh, "points"):
        return _from_meshio(mesh)
    name = next((name for name in ("faces", "triangles") if hasattr(mesh, name)), None)
    if name is None or not hasattr(mesh, "vertices"):
        return None
    points, faces = np.array(mesh.vertices, float), np.array(getattr(mesh, name))
    if points.ndim != 2 or points.shape[1] not in (2, 3) or faces.ndim != 2:
        raise ValueError(f"its vertices have shape {points.shape}, and its {name} {faces.shape}")
    return Polygons.of(
        lift(points),
        np.full(len(faces), faces.shape[1]),
        whole_numbers(faces),
        point_data=_numeric(getattr(mesh, "vertex_attributes", {}), len(points)),
        face_data=_numeric(getattr(mesh, "face_attributes", {}), len(faces)),
    )


def whole_numbers(values: Any) -> Array:
    """Return vertex indices as integers, or raise `ValueError`."""
    array = np.asarray(values, float)
    if not (array % 1 == 0).all():
        raise ValueError("vertex indices must be whole numbers")
    return array.astype(np.int64)


def _numeric(arrays: Any, count: int) -> dict[str, Array]:
    """Return those of some named arrays that have `count` rows of numbers."""
    named = {str(name): np.asarray(values) for name, values in dict(arrays).items()}
    return {k: v for k, v in named.items() if v.dtype.kind in "fiub" and v.shape[:1] == (count,)}


def _from_scene(scene: Any) -> Polygons:
    """Return the meshes where the scene places them, numbered through as in `scene.dump()`."""
    placed = scene.dump()
    meshes = [each for each in placed if hasattr(each, "faces")]
    if not meshes:
        raise ValueError("the scene holds no mesh")
    firsts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    faces = np.vstack([np.asarray(mesh.faces) + firsts[k] for k, mesh in enumerate(meshes)])
    others = len(placed) - len(meshes)
    notes = [f"mesh: left out {others} parts of the scene that have no faces"] * bool(others)
    points = np.vstack([mesh.vertices for mesh in meshes])
    return Polygons.of_triangles(points, faces, notes=notes)


def _from_meshio(mesh: Any) -> Polygons:
    """Return the surface, whose faces are numbered through the cells of the highest dimension."""
    blocks = []
    for number, block in enumerate(mesh.cells):
        kind = re.sub(r"\d+$", "", block.type)  # triangle6 is a triangle of higher order
        if kind not in ("vertex", "line") and kind not in KINDS:
            raise ValueError(f"its {block.type} cells are not read: pass pyvista.from_meshio(mesh)")
        arrays = {name: values[number] for name, values in mesh.cell_data.items()}
        blocks.append(Block(kind, whole_numbers(block.data), _numeric(arrays, len(block.data))))
    points = lift(np.array(mesh.points, float))
    return from_elements(points, blocks, _numeric(mesh.point_data, len(points)))
