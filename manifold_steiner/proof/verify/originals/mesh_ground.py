"""Ground that is a mesh, or the boundary of one of solid cells."""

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


class MeshGround(Ground):
    def __init__(self, path: Path, cost: str | None, is_charted: bool) -> None:
        super().__init__(None)
        with pv.vtk_verbosity("off"):
            whole: Any = pv.read(path)
        if not whole.n_cells or not _is_sound(whole):
            raise UncheckedError(f"PyVista cannot read {path.name}")
        if is_charted and not all(kind < _FIRST_CURVED for kind in whole.distinct_cell_types):
            raise UncheckedError(f"{path.name} has curved cells")
        if cost is not None and cost not in whole.array_names:
            raise UncheckedError(f"PyVista finds no array {cost!r} in {path.name}")
        if "vtkGhostType" in whole.cell_data:
            whole = whole.extract_cells(whole.cell_data["vtkGhostType"] & _HIDDEN == 0)
        self._solid = whole if whole.compute_cell_sizes()["Volume"].any() else None

        faces = whole.extract_surface(algorithm="dataset_surface")
        if cost is not None and cost not in faces.cell_data:
            faces = faces.point_data_to_cell_data()
        faces.cell_data["audited"] = (
            np.ones(faces.n_cells) if cost is None else faces.cell_data[cost]
        )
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
        return np.where(
            norms(offsets) <= self._slack, self._triangles.cell_data["audited"][cells], np.inf
        )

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
