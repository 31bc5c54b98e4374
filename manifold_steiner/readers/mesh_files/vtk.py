"""PyVista meshes, and the files that VTK reads.

VTK can crash on a damaged file, or go on with part of it after a warning. So a child process does
the reading, and any complaint from VTK rejects the file.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.curved.bernstein import Polynomials
from ...geometry.curved.chart import Chart
from ...geometry.mesh import Mesh
from ...geometry.polygons import Polygons, Solids
from ...problem.limits import require_cells
from ...support.arrays import Array, expand
from ...support.child import run_child
from ...support.text import read_bytes
from .elements import require_no_fins
from .higher_order import CORNERS, VTK_EDGES, Elements, with_curvature

_POLYHEDRA = 41, 42  # of VTK's cell types
_VOXEL, _QUADRATIC_POLYGON = 11, 36
# For each type of higher order: its number of corners, which come first, and the linear type.
_LINEAR = {
    kind: linear
    for linear, kinds in {
        (2, 3): (21, 35, 68, 75),
        (3, 5): (22, 34, 69, 76),
        (4, 9): (23, 28, 30, 70, 77),
        (4, 10): (24, 71, 78),
        (8, 12): (25, 29, 33, 72, 79),
        (6, 13): (26, 31, 32, 73, 80),
        (5, 14): (27, 37, 74, 81),
    }.items()
    for kind in kinds
}
_KINDS = {5: "triangle", 9: "quad", 10: "tetra", 12: "hexahedron", 13: "wedge", 14: "pyramid"}
_GHOSTS, _HIDDEN_POINT = "vtkGhostType", 2
_HIDDEN_CELL = 1 | 8 | 32  # a copy of another partition's cell; a refined one; a hidden one
_ARRAYS = "points", "sizes", "corners", "faces"
_REFUSED = "refused: "  # before the child's message, if the file is sound
_FACE = "manifold_steiner_face"
_VERTEX = "manifold_steiner_vertex"


def is_dataset(domain: object) -> bool:
    """Return whether it is a VTK dataset, without importing VTK."""
    return any(base.__name__ == "vtkDataObject" for base in type(domain).__mro__)


def from_dataset(dataset: Any) -> Polygons:
    """Faces are the dataset's cells; those of a volume give their outer sides."""
    import pyvista as pv

    dataset = pv.wrap(dataset)
    if not isinstance(dataset, pv.DataSet):
        dataset = _combined(dataset)
    if dataset.n_cells == 0 or dataset.n_points == 0:
        return Polygons.of(np.zeros((0, 3)), np.zeros(0), np.zeros(0))
    require_cells(dataset.n_cells, "the mesh")
    point_data, face_data = (
        {name: np.array(data[name]) for name in data if np.asarray(data[name]).dtype.kind in "fiub"}
        for data in (dataset.point_data, dataset.cell_data)
    )
    marked = dataset.cast_to_unstructured_grid()
    points, used = np.array(marked.points, float), marked.cell_connectivity
    if len(used) and not 0 <= used.min() <= used.max() < len(points):
        size = max(len(used), 3)  # one face with all of them, which its check will name
        return Polygons.of(points, np.array([size]), np.resize(used, size))
    is_hidden = _hidden(marked)
    marked.clear_data()
    marked.cell_data[_FACE] = np.arange(marked.n_cells)
    marked.point_data[_VERTEX] = np.arange(len(points))
    if is_hidden.all():
        return Polygons.of(points, np.zeros(0), np.zeros(0))
    if is_hidden.any():
        marked = marked.extract_cells(np.flatnonzero(~is_hidden))
    notes = [f"mesh: left out {is_hidden.sum():,} hidden or ghost cells"] * bool(is_hidden.any())
    is_volume = marked.max_cell_dimensionality == 3
    if marked.max_cell_dimensionality == 3 > marked.min_cell_dimensionality:
        shells, marked = (_of_dimension(marked, dimension) for dimension in (2, 3))
        require_no_fins(np.array(shells.points), np.array(marked.points))
    # This algorithm also cuts triangle strips into triangles.
    linear = _linear(marked)
    surface = linear.extract_surface(algorithm="dataset_surface")
    if surface.n_strips:
        surface = surface.triangulate()
    polygons = surface.GetPolys()
    sizes = np.diff(pv.convert_array(polygons.GetOffsetsArray()))
    if not len(sizes):
        return Polygons.of(points, sizes, sizes)
    corners = surface.point_data[_VERTEX][pv.convert_array(polygons.GetConnectivityArray())]
    faces = surface.cell_data[_FACE][surface.n_verts + surface.n_lines :]
    tables = sizes.astype(np.int64), np.array(corners), np.array(faces)
    solids = _solids(linear) if is_volume else ()
    flat = Polygons(points, *tables, dataset.n_cells, point_data, face_data, notes, solids=solids)
    return with_curvature(flat, [*_of_higher_order(marked)], VTK_EDGES)


def _solids(grid: Any) -> tuple[Solids, ...]:
    """Return a grid's linear cells, by their kinds. VTK cuts them up if any is a polyhedron."""
    if not np.isin(grid.celltypes, [*_KINDS, _VOXEL]).all():
        grid = grid.triangulate()
    types, vertices, found = np.array(grid.celltypes), np.array(grid.point_data[_VERTEX]), []
    for own in np.unique(types).tolist():
        kind, (cells,) = _KINDS.get(own, "hexahedron"), np.nonzero(types == own)
        order = [0, 1, 3, 2, 4, 5, 7, 6] if own == _VOXEL else np.arange(CORNERS[kind])
        corners = vertices[grid.cell_connectivity[grid.cell_offsets[cells, None] + order]]
        found.append(Solids(kind, corners, np.array(grid.cell_data[_FACE])[cells]))
    return tuple(found)


def _of_dimension(grid: Any, dimension: int) -> Any:
    kinds = [kind for kind in grid.distinct_cell_types if kind.dimension == dimension]
    return grid.extract_cells(np.flatnonzero(np.isin(grid.celltypes, kinds)))


def _of_higher_order(grid: Any) -> Iterator[Elements]:
    """Yield a grid's cells of higher order, by their type and their number of nodes."""
    types, sizes = np.array(grid.celltypes), np.diff(grid.cell_offsets)
    for own in np.intersect1d(types, [*_LINEAR]).tolist():
        for size in np.unique(sizes[types == own]) if _LINEAR[own][1] in _KINDS else []:
            (cells,) = np.nonzero((types == own) & (sizes == size))
            nodes = grid.cell_connectivity[grid.cell_offsets[cells, None] + np.arange(size)]
            vertices, faces = np.array(grid.point_data[_VERTEX]), np.array(grid.cell_data[_FACE])
            yield Elements(_KINDS[_LINEAR[own][1]], vertices[nodes], faces[cells])


def _combined(composite: Any) -> Any:
    """Return the parts of a composite dataset as one."""
    import pyvista as pv

    if not hasattr(composite, "NewIterator"):
        raise InputError(f"a {type(composite).__name__} has no cells, so it is not a surface.")
    parts, walker = pv.MultiBlock(), composite.NewIterator()
    while not walker.IsDoneWithTraversal():
        parts.append(pv.wrap(walker.GetCurrentDataObject()))
        walker.GoToNextItem()
    return parts.combine(merge_points=False)


def _hidden(grid: Any) -> Array:
    """Flag the cells that VTK's ghost arrays hide, by themselves or by one of their points."""
    cells = np.asarray(grid.cell_data.get(_GHOSTS, np.zeros(grid.n_cells)), np.int64)
    points = np.asarray(grid.point_data.get(_GHOSTS, np.zeros(grid.n_points)), np.int64)
    hidden_before = np.append(0, np.cumsum(points[grid.cell_connectivity] & _HIDDEN_POINT))
    return (cells & _HIDDEN_CELL > 0) | (np.diff(hidden_before[grid.cell_offsets]) > 0)


def _linear(grid: Any) -> Any:
    """Return the grid with each cell of higher order replaced by the linear one on its corners."""
    import pyvista as pv

    kinds, sizes = np.array(grid.celltypes), np.diff(grid.cell_offsets)
    if not np.isin(kinds, [*_LINEAR, _QUADRATIC_POLYGON]).any():
        return grid
    if np.isin(kinds, _POLYHEDRA).any():
        raise InputError("the mesh mixes polyhedra with cells of higher order: linearise it first.")
    sizes[kinds == _QUADRATIC_POLYGON] //= 2
    kinds[kinds == _QUADRATIC_POLYGON] = pv.CellType.POLYGON
    for kind in np.intersect1d(kinds, [*_LINEAR]).tolist():
        sizes[kinds == kind], kinds[kinds == kind] = _LINEAR[kind]
    cell, k = expand(sizes)
    corners = np.insert(
        grid.cell_connectivity[grid.cell_offsets[cell] + k], np.cumsum(sizes) - sizes, sizes
    )
    linear = pv.UnstructuredGrid(corners, kinds, grid.points)
    linear.cell_data[_FACE], linear.point_data[_VERTEX] = (
        grid.cell_data[_FACE],
        grid.point_data[_VERTEX],
    )
    return linear


def read_with_vtk(path: Path) -> Polygons:
    read_bytes(path, 1)
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "mesh.npz")
        failure = run_child(__name__, str(path.absolute()), str(target))
        if failure is not None and failure.startswith(_REFUSED):
            raise InputError(failure.removeprefix(_REFUSED))
        if failure is not None:
            raise ValueError(failure)
        with np.load(target) as saved:
            point_data, face_data = (
                {k[2:]: saved[k] for k in saved if k.startswith(prefix)} for prefix in ("p:", "f:")
            )
            points, sizes, corners, faces = (saved[name] for name in _ARRAYS)
            count, notes = int(saved["count"]), saved["notes"].tolist()
            solids, chart = (
                tuple(
                    Solids(kind, saved[f"corners {k}"], saved[f"numbers {k}"])
                    for k, kind in enumerate(saved["kinds"].tolist())
                ),
                None,
            )
            if "coordinates" in saved:
                model = Mesh.plain(points, corners.reshape(-1, 3))
                chart = Chart(model, Polynomials(saved["coordinates"]))
    tables = sizes, corners, faces, count, point_data, face_data
    return Polygons(points, *tables, notes, chart, solids=solids)


def _convert(source: str, target: str) -> None:
    import pyvista as pv

    pv.vtk_verbosity("off")
    with pv.VtkErrorCatcher(send_to_logging=False) as caught:
        dataset = pv.read(source, force_ext=Path(source).suffix.lower())
    if caught.events:
        sys.exit(
            " ".join(str(caught.events[0].alert).split())[:200] or "VTK reports an error in it"
        )
    try:
        found = from_dataset(dataset)
    except InputError as error:
        sys.exit(f"{_REFUSED}{error}")
    arrays = {name: getattr(found, name) for name in _ARRAYS}
    arrays |= {f"p:{name}": values for name, values in found.point_data.items()}
    arrays |= {f"f:{name}": values for name, values in found.face_data.items()}
    if found.chart is not None:
        arrays["coordinates"] = found.chart.coordinates.coefficients
    arrays["notes"] = np.array(found.notes, str)
    arrays["kinds"] = np.array([block.kind for block in found.solids], str)
    for k, block in enumerate(found.solids):
        arrays |= {f"corners {k}": block.corners, f"numbers {k}": block.numbers}
    np.savez(target, allow_pickle=False, count=found.face_count, **arrays)


if __name__ == "__main__":
    _convert(*sys.argv[1:])
