"""What the rows of an array of vertex indices are: polygons, PyVista's counted ones, or solids."""

from dataclasses import replace

import numpy as np

from ..geometry.polygons import SOLID_SIDES, Polygons
from ..support.arrays import Array, lengths, row_keys
from .mesh_files.elements import Block, from_elements

_MOST_ROUND_A_VERTEX = 8  # so few polygons may well all begin at the same vertex
_SOLID = 0.2  # a corner's height over the others' plane, by the longest side: no face is so warped
_SOLIDS = {4: "tetra", 8: "hexahedron"}


def from_rows(points: Array, rows: Array) -> Polygons:
    """Return the surface, with a note on any reading but that of one polygon in each row."""
    notes = []
    if _begin_with_counts(rows):
        rows = rows[:, 1:]
        notes.append(
            f"mesh: each row begins with {rows.shape[1]}, which was taken for its count of "
            "vertices, as in PyVista. If it is a vertex, give the faces as a list of lists"
        )
    polygons = Polygons.of(points, np.full(len(rows), rows.shape[1]), rows, notes=notes)
    if rows.shape[1] not in _SOLIDS or not len(rows):
        return polygons
    polygons.check()
    if not _are_solids(points, rows):
        return polygons
    kind = _SOLIDS[rows.shape[1]]
    note = (
        f"mesh: the rows were taken for solid cells ({kind}), and the surface for their boundary. "
        "If they are polygons, give the faces as a list of lists"
    )
    return replace(from_elements(points, [Block(kind, rows, {})], {}), notes=[*notes, note])


def from_flat(points: Array, listed: Array) -> Polygons:
    """Return the surface for one list of all the faces: each after its count of vertices, as in
    PyVista, or else in threes.
    """
    values, counts, at = listed.tolist(), [], 0
    while at < len(values) and values[at] >= 3:
        counts.append(at)
        at += values[at] + 1
    if at == len(values):
        return Polygons.of(points, listed[counts], np.delete(listed, counts))
    if len(values) % 3:
        raise ValueError("a flat list of faces needs each one's count of vertices before them")
    note = "mesh: the flat list of faces has no counts of vertices, so it was taken in threes"
    return Polygons.of(points, np.full(len(values) // 3, 3), listed, notes=[note])


def _begin_with_counts(rows: Array) -> bool:
    count = rows.shape[1] - 1
    if count < 3 or not len(rows) or (rows[:, 0] != count).any():
        return False
    return len(rows) > _MOST_ROUND_A_VERTEX or bool((rows[:, 1:] == count).any())


def _are_solids(points: Array, rows: Array) -> bool:
    """Return whether different rows share a whole side, or none of them is nearly flat."""
    distinct = rows[np.unique(row_keys(np.sort(rows, axis=1)), return_index=True)[1]]
    corners = SOLID_SIDES[_SOLIDS[rows.shape[1]]]
    sides = np.sort(distinct[:, corners].reshape(-1, len(corners[0])), axis=1)
    sides = sides[(np.diff(sides, axis=1) > 0).all(axis=1)]
    shares_sides = len(np.unique(row_keys(sides))) < 0.9 * len(sides)

    spans = points[rows[:, 1:]] - points[rows[:, :1]]
    longest = lengths(spans).max(axis=1).clip(1e-300)
    thickness = np.linalg.svd(spans, compute_uv=False)[:, 2] / longest
    return bool((shares_sides and np.median(thickness) > 1e-6) or thickness.min() > _SOLID)
