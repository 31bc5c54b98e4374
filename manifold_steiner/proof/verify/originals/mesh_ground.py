"""Ground that is a mesh: a surface, or the boundary or the inside of solid cells."""

from pathlib import Path
from typing import Any

import numpy as np
import pyvista as pv

from ..saved import Array, norms
from .files import UncheckedError
from .ground import Ground

SUFFIXES = ".obj", ".ply", ".stl", ".vtk", ".vtp", ".vtu"
_ROUNDING = 2e-6  # of the largest coordinate: VTK reads some formats in single precision
_FIRST_CURVED = 21  # of VTK's cell types
_HIDDEN = 1 | 8 | 32  # VTK's flags on a cell that is a copy, is refined, or is hidden
_DEPTH = 1e-4  # of the mesh's size: so far to each side of a boundary, one side is empty


def _is_sound(mesh: Any) -> bool:
    """Return whether VTK has made sense of a file. Its filters crash on what it has misread."""
    if not isinstance(mesh, pv.PolyData) or not len(mesh.faces):
        return True
    offsets, used = (
        pv.convert_array(each)
        for each in (mesh.GetPolys().GetOffsetsArray(), mesh.GetPolys().GetConnectivityArray())
    )
    return bool(np.diff(offsets).all() and 0 <= used.min() <= used.max() < mesh.n_points)


def _read(path: Path, cost: str | None, is_charted: bool) -> Any:
    """Return a file's cells that are not hidden, with the cost as their array `audited`."""
    with pv.vtk_verbosity("off"):
        whole: Any = pv.read(path)
    if not whole.n_cells or not _is_sound(whole):
        raise UncheckedError(f"PyVista cannot read {path.name}")
    if is_charted and not all(kind < _FIRST_CURVED for kind in whole.distinct_cell_types):
        raise UncheckedError(f"{path.name} has curved cells")
    if cost is not None and cost not in whole.array_names:
        raise UncheckedError(f"PyVista finds no array {cost!r} in {path.name}")
    if cost is None or cost in whole.cell_data:
        whole.cell_data["audited"] = np.ones(whole.n_cells) if cost is None else whole[cost]
    elif whole.distinct_cell_types <= {pv.CellType.TRIANGLE, pv.CellType.TETRA}:
        whole.point_data["audited"] = np.array(whole[cost], float)
    else:
        raise UncheckedError("the audit follows a cost at vertices only on triangles or tetrahedra")
    if "vtkGhostType" in whole.cell_data:
        return whole.extract_cells(whole.cell_data["vtkGhostType"] & _HIDDEN == 0)
    return whole


def _costs_in(mesh: Any, cells: Array, points: Array) -> Array:
    """Return the cost at a point in each of some cells. One at the vertices is linear between."""
    if "audited" in mesh.cell_data:
        return np.array(mesh.cell_data["audited"][cells], float)
    is_surface = isinstance(mesh, pv.PolyData)
    vertices = (mesh.regular_faces if is_surface else mesh.cell_connectivity.reshape(-1, 4))[cells]
    corners, values = np.array(mesh.points, float)[vertices], mesh.point_data["audited"][vertices]
    rest = (points[:, None] - corners[:, :1]) @ np.linalg.pinv(corners[:, 1:] - corners[:, :1])
    linear = values[:, 0] + (rest[:, 0] * (values[:, 1:] - values[:, :1])).sum(axis=1)
    return np.where(np.isinf(values).any(axis=1), np.inf, linear.clip(0))


class SolidGround(Ground):
    """The inside of a mesh of solid cells."""

    def __init__(self, path: Path, cost: str | None) -> None:
        super().__init__(None)
        self._cells = _read(path, cost, is_charted=False).cast_to_unstructured_grid()
        self._slack = _ROUNDING * float(np.abs(self._cells.points).max())
        if not self._cells.distinct_cell_types <= {pv.CellType.TETRA, pv.CellType.VOXEL}:
            # A cell's warped side is another surface for each way of cutting it into triangles.
            self._slack += _DEPTH * self._cells.length

    @property
    def is_endless(self) -> bool:
        return False

    def _nearest(self, points: Array) -> tuple[Array, Array]:
        """Return the nearest cell to each point, and its distance."""
        cells = np.reshape(self._cells.find_containing_cell(points), -1)
        distances, (outside,) = np.zeros(len(cells)), np.nonzero(cells < 0)
        if len(outside):
            cells[outside], places = self._cells.find_closest_cell(
                points[outside], return_closest_point=True
            )
            distances[outside] = norms(points[outside] - places)
        return cells, distances

    def distances(self, points: Array) -> Array:
        return self._nearest(points)[1]

    def costs(self, points: Array) -> Array:
        cells, distances = self._nearest(points)
        return np.where(distances <= self._slack, _costs_in(self._cells, cells, points), np.inf)

    def reach(self, points: Array) -> float:
        return self._slack / 2


class MeshGround(Ground):
    def __init__(self, path: Path, cost: str | None, is_charted: bool) -> None:
        super().__init__(None)
        whole = _read(path, cost, is_charted)
        self._solid = whole if whole.compute_cell_sizes()["Volume"].any() else None

        faces = whole.extract_surface(algorithm="dataset_surface")
        self._triangles = faces.triangulate()
        self._size = float(np.ptp(faces.points, axis=0).max())
        # A warped polygon is another surface for each way of cutting it into triangles.
        warp = 0.0 if faces.is_all_triangles else self.distances(faces.cell_centers().points).max()
        self._slack = _ROUNDING * float(np.abs(faces.points).max()) + 4 * float(warp)

    @property
    def is_endless(self) -> bool:
        return False

    def _nearest(self, points: Array) -> tuple[Array, Array]:
        """Return the nearest triangle to each point, and the way from it to the point."""
        cells, places = self._triangles.find_closest_cell(points, return_closest_point=True)
        return np.reshape(cells, -1), points - places

    def distances(self, points: Array) -> Array:
        return norms(self._nearest(points)[1])

    def costs(self, points: Array) -> Array:
        cells, offsets = self._nearest(points)
        costs = _costs_in(self._triangles, cells, points)
        return np.where(norms(offsets) <= self._slack, costs, np.inf)

    def holds(self, points: Array) -> Array:
        """Return whether each point is near the surface and, of a solid, not deep inside."""
        is_near = self.distances(points) <= self._slack
        if self._solid is None:
            return is_near
        # VTK keeps the walls between cells that do not match, so ask the cells themselves.
        corners = np.array(np.meshgrid(*[(-1, 1)] * 3)).reshape(3, -1).T
        steps = np.vstack([corners, np.eye(3), -np.eye(3)])
        depth = _DEPTH * self._size + 2 * self._slack
        probes = (points[:, None] + depth * steps).reshape(-1, 3)
        inside = self._solid.find_containing_cell(probes).reshape(len(points), -1) >= 0
        return is_near & ~inside.all(axis=1)

    def reach(self, points: Array) -> float:
        return self._slack / 2
