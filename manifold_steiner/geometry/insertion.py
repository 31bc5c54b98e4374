"""Making terminals into vertices of a mesh."""

import numpy as np

from ..support.arrays import Array, lengths
from .locate import Locator, closest
from .mesh import Mesh

# A terminal this near a vertex or an edge, in a domain of unit size, is taken to be on it. Files
# give about seven digits, and a thinner cell would spoil the conditioning for nothing.
SNAP = 2e-7


def insert_terminals(
    mesh: Mesh, points: Array, movable: Array | None = None, margin: float = 0.0
) -> tuple[Mesh, Array]:
    """Return a mesh that has each point's nearest place as a vertex, and those vertices.

    The old vertices keep their numbers. Without `movable`, the mesh keeps its shape exactly. With
    it, the new vertices are the points themselves, and a vertex that it flags may be moved there.
    A point that is within the barycentric `margin` of a side cuts that side.
    """
    homes = Locator(mesh).nearest(points)[0]
    root = np.arange(len(mesh.cells))  # the cell of the given mesh that each cell came from
    vertices, cells, original = mesh.points.copy(), mesh.cells.copy(), mesh
    free = set() if movable is None else set(np.flatnonzero(movable))
    placed = np.empty(len(points), np.int64)
    for index, (point, home) in enumerate(zip(points, homes, strict=True)):
        if movable is None:
            nearby = np.flatnonzero(root == home)
        else:  # moved vertices have shifted the cells, so look in the neighbours too
            nearby = _touching(cells, original.cells[home], 1)
        patch, copies = Mesh.plain(vertices, cells[nearby]), np.tile(point, (len(nearby), 1))
        weights, distances = closest(patch, np.arange(len(nearby)), copies)
        corners = patch.cells[distances.argmin()]
        weights = _snap(vertices[corners], weights[distances.argmin()])
        nearest = corners[weights.argmax()]
        if nearest in free and _try_move(vertices, cells, nearest, point):
            free.remove(nearest)
            placed[index] = nearest
            continue
        carrier = corners[weights > margin]
        if len(carrier) == 1:
            if movable is not None and nearest not in placed[:index]:
                vertices[nearest] = point
            placed[index] = nearest
            continue
        placed[index] = len(vertices)
        place = weights @ vertices[corners] if movable is None else point
        vertices = np.vstack([vertices, place])
        star = _touching(cells, carrier, len(carrier))
        pieces = [np.where(cells[star] == corner, placed[index], cells[star]) for corner in carrier]
        cells[star] = pieces[0]
        cells = np.vstack([cells, *pieces[1:]])
        root = np.concatenate([root, np.tile(root[star], len(carrier) - 1)])
    return original.recut(vertices, cells, root), placed


def _touching(cells: Array, vertices: Array, least: int) -> Array:
    """The cells that have at least so many of the vertices."""
    hits = np.concatenate([np.flatnonzero(cells.ravel() == vertex) for vertex in vertices])
    found, counts = np.unique(hits // cells.shape[1], return_counts=True)
    return found[counts >= least]


def _snap(corners: Array, weights: Array) -> Array:
    """Barycentric coordinates on the smallest face of the cell that is within `SNAP`."""
    point = weights @ corners
    count = len(corners)
    for face in sorted(range(1, 2**count - 1), key=int.bit_count):
        members = [k for k in range(count) if face >> k & 1]
        spans = corners[members[1:]] - corners[members[0]]
        rest = np.linalg.lstsq(spans.T, point - corners[members[0]], rcond=None)[0]
        snapped = np.zeros(count)
        snapped[members] = [1 - rest.sum(), *rest]
        if snapped.min() >= 0 and lengths(snapped @ corners - point) <= SNAP:
            return snapped
    return weights


def _try_move(vertices: Array, cells: Array, vertex: int, point: Array) -> bool:
    """Move a vertex, unless that would flatten or flip one of its cells."""
    star = cells[np.flatnonzero(cells.ravel() == vertex) // cells.shape[1]]

    def signed_volumes() -> Array:
        spans = vertices[star[:, 1:]] - vertices[star[:, :1]]
        return (
            np.linalg.det(spans)[:, None] if star.shape[1] == 4 else np.cross(*spans.swapaxes(0, 1))
        )

    before, old = signed_volumes(), vertices[vertex].copy()
    vertices[vertex] = point
    if ((signed_volumes() * before).sum(axis=1) > 0.2 * (before * before).sum(axis=1)).all():
        return True
    vertices[vertex] = old
    return False
