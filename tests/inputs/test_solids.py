"""One solid in many meshes has one boundary, and no way leads through it."""

from itertools import product

import meshio
import numpy as np
import pytest
import pyvista as pv
from support import assert_verifies, cube, sheet

import manifold_steiner as ms

CORNERS = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
HEXAHEDRON, TETRA = pv.CellType.HEXAHEDRON, pv.CellType.TETRA
SIX = [(0, 1, 2, 6), (0, 2, 3, 6), (0, 3, 7, 6), (0, 7, 4, 6), (0, 4, 5, 6), (0, 5, 1, 6)]


def grid(cells, shared=True):
    """The mesh of cells that are each given by their corners."""
    points = np.vstack(cells).astype(float)
    corners = np.arange(len(points))
    if shared:
        points, corners = np.unique(points, axis=0, return_inverse=True)
    sizes = np.array([len(cell) for cell in cells])
    counted = np.insert(corners.ravel(), np.cumsum(sizes) - sizes, sizes)
    return pv.UnstructuredGrid(counted, np.where(sizes == 8, HEXAHEDRON, TETRA), points)


LEFT, RIGHT = CORNERS, CORNERS + [1, 0, 0]
EIGHTHS = [CORNERS / 2 + [1, 0, 0] + step for step in product((0, 0.5), repeat=3)]
WEDGES = [RIGHT[[0, 1, 2, 2, 4, 5, 6, 6]], RIGHT[[0, 2, 3, 3, 4, 6, 7, 7]]]
# The box 2 × 1 × 1.
SOLIDS = {
    "hexahedra": lambda: grid([LEFT, RIGHT]),
    "tetrahedra": lambda: grid([*LEFT[SIX,], *RIGHT[SIX,]]),
    "hexahedra beside tetrahedra": lambda: grid([LEFT, *RIGHT[SIX,]]),
    "hanging nodes": lambda: grid([LEFT, *EIGHTHS]),
    "collapsed hexahedra": lambda: grid([LEFT, *WEDGES]),
    "points for each cell": lambda: grid([*LEFT[SIX,], RIGHT], shared=False),
    "a surface": lambda: pv.Box((0, 2, 0, 1, 0, 1)),
    "two flush surfaces": lambda: pv.merge(
        [pv.Box((0, 1, 0, 1, 0, 1)), pv.Box((1, 2, 0, 1, 0, 1))], merge_points=False
    ),
    "rows of tetrahedra": lambda: (np.vstack([LEFT, RIGHT]), np.vstack([SIX, np.add(SIX, 8)])),
    "partitions": lambda: pv.PartitionedDataSet([grid([LEFT]), grid([RIGHT])]),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SOLIDS)
def test_the_way_from_the_bottom_to_the_top_goes_round(name, seed):
    y = np.random.default_rng(seed).uniform(0.3, 0.45)
    result = ms.solve(SOLIDS[name](), [(1, y, 0), (1, y, 1)], gap=0.02)
    assert result.network.cost == pytest.approx(1 + 2 * y, rel=1e-5)
    assert result.surface.area == pytest.approx(10)


@pytest.mark.parametrize("suffix", [".vtu", ".msh", ".mesh"])
@pytest.mark.parametrize("name", ["hanging nodes", "collapsed hexahedra"])
def test_a_file_of_such_cells_has_the_same_boundary(name, suffix, tmp_path):
    solid, path = SOLIDS[name](), tmp_path / f"solid{suffix}"
    kind = {".vtu": "vtu", ".msh": "gmsh22", ".mesh": "medit"}[suffix]
    cells = [("hexahedron", solid.cells_dict[HEXAHEDRON])]
    meshio.write(path, meshio.Mesh(solid.points, cells), kind)
    assert ms.solve(path, [(1, 0.4, 0), (1, 0.4, 1)], gap=0.02).network.cost == pytest.approx(1.8)


def test_warped_cells_with_hanging_nodes_leave_no_wall():
    cells = [np.array(cell, float) for cell in (LEFT, *EIGHTHS)]
    for corners in cells:
        corners[:, 0] += 0.2 * corners[:, 1] * corners[:, 2] * (corners[:, 0] % 2 == 1)
    result = ms.solve(grid(cells), [(1, 0.4, 0), (1.08, 0.4, 1)], gap=0.02)
    assert result.surface.area == pytest.approx(10)
    assert "overlap" not in " ".join(result.notes)


def test_solids_that_touch_without_a_common_corner_are_joined(tmp_path):
    boxes = pv.Box((0, 1, 0, 1, 0, 1)), pv.Box((1, 2, 0, 0.8, 0.2, 0.6))
    pv.merge(boxes, merge_points=False).triangulate().save(tmp_path / "bracket.stl")
    result = ms.solve(tmp_path / "bracket.stl", [(0.5, 0, 0.4), (1.5, 0, 0.4)])
    assert result.network.cost == pytest.approx(1, rel=1e-6)
    assert_verifies(result, tmp_path / "out")


def test_hidden_cells_are_not_crossed():
    plate = pv.ImageData(dimensions=(4, 3, 1)).cast_to_unstructured_grid()
    plate.cell_data["vtkGhostType"] = np.array([0, 32, 0, 0, 0, 0], np.uint8)
    result = ms.solve(plate, [(0.5, 0.5, 0), (2.5, 0.5, 0)])
    assert result.network.cost == pytest.approx(1 + np.sqrt(2))


@pytest.mark.parametrize("kind", ["BEZIER", "LAGRANGE", "QUADRATIC"])
def test_cells_of_higher_order_are_taken_by_their_corners(kind, tmp_path):
    points, triangles = sheet(2)
    corners = 2 * points[triangles]
    nodes = np.hstack([corners, (corners + np.roll(corners, -1, axis=1)) / 2]).reshape(-1, 3)
    nodes, numbers = np.unique(nodes, axis=0, return_inverse=True)
    order = np.argsort((nodes % 1).any(axis=1), kind="stable")  # the corners first, as is usual
    nodes, numbers = nodes[order], np.argsort(order)[numbers]
    mesh = pv.UnstructuredGrid({pv.CellType.QUADRATIC_TRIANGLE: numbers.reshape(-1, 6)}, nodes)
    mesh = pv.UnstructuredGrid(mesh.cells, [pv.CellType[f"{kind}_TRIANGLE"]] * 8, nodes)
    mesh.save(tmp_path / "curved.vtu")
    result = ms.solve(tmp_path / "curved.vtu", [(0, 0, 0), (2, 2, 0)])
    assert result.network.cost == pytest.approx(np.sqrt(8))
    assert result.surface.area == pytest.approx(4)


def test_faces_may_begin_with_their_count_as_in_pyvista():
    points, triangles = sheet(3)
    counted = pv.PolyData.from_regular_faces(points, triangles).faces.reshape(-1, 4)
    result = ms.solve((points, counted), [(0, 1), (1, 0.2)])
    assert result.surface.area == pytest.approx(1) and "PyVista" in " ".join(result.notes)


def test_rows_of_four_that_are_flat_stay_quadrilaterals():
    result = ms.solve(cube(), [0, 7])
    assert result.network.cost == pytest.approx(np.sqrt(5))
    assert "solid" not in " ".join(result.notes)
