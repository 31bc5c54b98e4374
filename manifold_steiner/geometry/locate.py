"""The nearest place on a mesh to a point."""

from itertools import chain

import numpy as np

from ..support.arrays import Array, lengths
from ..support.kdtree import kd_tree
from .mesh import LOCAL_EDGES, LOCAL_FACES, Mesh
from .segments import along, places_at

_MANY = 1000

ROUNDING = 2e-6  # of a mesh's size: a point that is this near to it counts as on it


class Locator:
    """Cells are searched in classes of like size, so that a few large ones do not slow the rest."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        radii = lengths(mesh.corners() - mesh.centres[:, None]).max(axis=1)
        size_class = np.floor(np.log2(radii))
        self._classes = []
        for value in np.unique(size_class):
            cells = np.flatnonzero(size_class == value)
            tree = kd_tree(mesh.centres[cells], balanced=False)
            self._classes.append((cells, tree, radii[cells].max()))

    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        """Return, for each point, the cell, the barycentric coordinates in it, and the distance."""
        cells = self._by_vtk(points) if len(points) > _MANY else self._by_trees(points)
        return cells, *closest(self._mesh, cells, points)

    def _by_vtk(self, points: Array) -> Array:
        """Return the nearest cells by VTK's search, which is slower to set up but bears slivers."""
        import pyvista as pv

        if self._mesh.dimension == 3:
            solid = pv.UnstructuredGrid({pv.CellType.TETRA: self._mesh.cells}, self._mesh.points)
            cells = np.asarray(solid.find_containing_cell(points), np.int64)
            # VTK also takes a cell that misses the point by a thousandth of its size.
            is_out = (cells < 0) | (self._mesh.barycentric(cells, points).min(axis=1) < 0)
            cells[is_out] = self._by_trees(points[is_out]) if is_out.any() else 0
            return cells
        surface = pv.PolyData.from_regular_faces(self._mesh.points, self._mesh.cells)
        return np.asarray(surface.find_closest_cell(points), np.int64)

    def _by_trees(self, points: Array) -> Array:
        guesses = [cells[tree.query(points)[1]] for cells, tree, _ in self._classes]
        reach = np.min([closest(self._mesh, guess, points)[1] for guess in guesses], axis=0)
        owners, candidates = [], []
        for cells, tree, radius in self._classes:
            found = tree.query_ball_point(points, (reach + radius) * (1 + 1e-9))
            owners.append(np.repeat(np.arange(len(points)), [len(hits) for hits in found]))
            candidates.append(cells[np.fromiter(chain.from_iterable(found), np.int64)])
        owner, cell = np.concatenate(owners), np.concatenate(candidates)
        order = np.lexsort((closest(self._mesh, cell, points[owner])[1], owner))
        return cell[order[np.searchsorted(owner[order], np.arange(len(points)))]]


def closest(mesh: Mesh, cells: Array, points: Array) -> tuple[Array, Array]:
    """Return the barycentric coordinates of each point's nearest place in its cell, and the
    distance.
    """
    corners = mesh.corners(cells)
    weights = mesh.barycentric(cells, points).clip(0)
    weights /= weights.sum(axis=1, keepdims=True)
    distances = lengths(np.einsum("pk,pkx->px", weights, corners) - points)
    for face in LOCAL_FACES if mesh.dimension == 3 else ():
        faces = Mesh.plain(mesh.points, mesh.cells[cells][:, face])
        on_face, distance = closest(faces, np.arange(len(cells)), points)
        (rows,) = np.nonzero(distance < distances)
        distances[rows], weights[rows] = distance[rows], 0.0
        weights[rows[:, None], face] = on_face[rows]
    for a, b in LOCAL_EDGES[2] if mesh.dimension == 2 else ():
        sides = corners[:, [a, b]]
        shares = along(sides, points)
        distance = lengths(points - places_at(sides, shares))
        nearer = distance < distances
        distances[nearer], weights[nearer] = distance[nearer], 0.0
        weights[nearer, a], weights[nearer, b] = 1 - shares[nearer], shares[nearer]
    return weights, distances


def depths_in(mesh: Mesh, cells: Array, points: Array) -> Array:
    """Return (n, k, 3) how far points (n, k, 3) are inside the side opposite each corner."""
    corners = mesh.corners(cells)
    starts, ends = np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1)
    inward = np.cross(mesh.part(cells).normals[:, None], ends - starts)
    inward /= lengths(inward)[..., None]
    return np.einsum("nksx,nsx->nks", points[:, :, None] - starts[:, None], inward)


def heights_over(mesh: Mesh, cells: Array, points: Array) -> Array:
    """Return (n, k) the signed distances of points (n, k, 3) from the planes of their cells."""
    return np.einsum("nkx,nx->nk", points - mesh.centres[cells, None], mesh.part(cells).normals)
