"""One surface gives one answer, however it was saved."""

import json
import struct

import meshio
import numpy as np
import pytest
import pyvista as pv
from support import assert_verifies, cube, data, hills, sheet, usgs_ramp

import manifold_steiner as ms
from manifold_steiner.geometry.mending.repair import mend
from manifold_steiner.geometry.polygons import Polygons
from manifold_steiner.readers.formats import read_domain
from manifold_steiner.support.arrays import components

POINTS, TRIANGLES = hills(5, 0)
TERMINALS = POINTS[[0, 5, 20, 35]]


def write_glb(path):
    blob = POINTS.astype("<f4").tobytes() + TRIANGLES.astype("<u4").tobytes()
    box = {"min": POINTS.min(axis=0).tolist(), "max": POINTS.max(axis=0).tolist()}
    scene = {
        "asset": {"version": "2.0"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "buffers": [{"byteLength": len(blob)}],
        "bufferViews": [
            {"buffer": 0, "byteLength": 4 * POINTS.size},
            {"buffer": 0, "byteOffset": 4 * POINTS.size, "byteLength": 4 * TRIANGLES.size},
        ],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": len(POINTS), "type": "VEC3", **box},
            {"bufferView": 1, "componentType": 5125, "count": TRIANGLES.size, "type": "SCALAR"},
        ],
    }
    text = json.dumps(scene).encode()
    text += b" " * (-len(text) % 4)
    chunks = (
        struct.pack("<I4s", len(text), b"JSON")
        + text
        + struct.pack("<I4s", len(blob), b"BIN")
        + blob
    )
    path.write_bytes(struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks)


def by_meshio(file_format, **options):
    mesh = meshio.Mesh(POINTS, [("triangle", TRIANGLES.astype(np.int32))])
    return lambda path: meshio.write(path, mesh, file_format, **options)


WRITERS = {
    "a.OBJ": by_meshio("obj"),
    "a.off": by_meshio("off"),
    "text.stl": by_meshio("stl"),
    "binary.STL": by_meshio("stl", binary=True),
    "text.ply": by_meshio("ply", binary=False),
    "binary.Ply": by_meshio("ply"),
    "a.mesh": by_meshio("medit"),
    "old.msh": by_meshio("gmsh22", binary=False),
    "new.msh": by_meshio("gmsh"),
    "a.VTK": by_meshio("vtk"),
    "a.vtu": by_meshio("vtu"),
    "a.vtp": lambda path: pv.PolyData.from_regular_faces(POINTS, TRIANGLES).save(path),
    "a.glb": write_glb,
}


@pytest.fixture(scope="module")
def clean():
    return ms.solve((POINTS, TRIANGLES), TERMINALS)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_network(name, clean, tmp_path):
    WRITERS[name](tmp_path / name)
    result = ms.solve(tmp_path / name, TERMINALS)
    assert result.network.cost == pytest.approx(clean.network.cost, rel=1e-6)
    assert set(clean.network.face[clean.network.length > 0.01]) <= set(result.network.face)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("damage", ["truncated", "empty", "foreign"])
def test_a_damaged_file_gives_status_2(name, damage, command, tmp_path, capsys):
    WRITERS[name](path := tmp_path / name)
    capsys.readouterr()  # the writer's own warnings
    whole = path.read_bytes()
    cut = whole[: whole.index(b"\nf") + 5] if name == "a.OBJ" else whole[: len(whole) * 3 // 4]
    path.write_bytes(
        {"truncated": cut, "empty": b"", "foreign": np.random.default_rng(0).bytes(3000)}[damage]
    )
    status, _, errors = command("solve", path, ms.sample_path("plate.csv"))
    assert status == 2 and name in errors and errors.count("\n") == 1


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e6)])
def test_units_and_offset_do_not_matter(scale, shift, clean, tmp_path):
    result = ms.solve((POINTS * scale + shift, TRIANGLES), TERMINALS * scale + shift)
    assert (
        result.network.cost == pytest.approx(scale * clean.network.cost, rel=1e-6)
        and result.gap <= 0.005
    )
    assert_verifies(result, tmp_path)


def test_a_messy_mesh_is_mended_and_keeps_its_numbering(clean):
    random = np.random.default_rng(0)
    soup = POINTS[TRIANGLES].reshape(-1, 3) + random.normal(0, 1e-8, (TRIANGLES.size, 3))
    points = np.vstack([[(np.nan, 0, 0)], soup, [(5, 5, 5), (6, 5, 5), (5, 6, 5)]])
    faces = random.permuted(1 + np.arange(TRIANGLES.size).reshape(-1, 3), axis=1)
    faces = np.vstack([[(1, 1, 2)], faces, faces[:2], [len(points) - np.array([1, 2, 3])]])
    result = ms.solve(
        (points, faces), [1 + list(TRIANGLES.ravel()).index(v) for v in (0, 5, 20, 35)]
    )
    assert result.network.cost == pytest.approx(clean.network.cost, rel=1e-6)
    assert set(clean.network.face[clean.network.length > 0.01] + 1) <= set(result.network.face)
    for mended in (
        "unused vertices",
        "cracks",
        "3 repeated or zero-area",
        "winding",
        "1 components",
    ):
        assert any(mended in note for note in result.notes)


def test_a_flat_triangle_leaves_no_crack():
    points = [(0, 0, 0), (1, 0, 0), (0.5, 1, 0), (0.5, -1, 0), (0.3, 0, 0)]
    faces = [(0, 1, 2), (0, 4, 1), (0, 3, 4), (4, 3, 1)]
    assert ms.solve((points, faces), [2, 3]).network.cost == pytest.approx(2)


def test_a_slit_and_a_thin_wall_are_not_welded():
    points, triangles = sheet(4)
    lips = np.flatnonzero((points[:, 0] == 0.5) & (points[:, 1] < 0.7))
    right = (points[triangles].mean(axis=1)[:, 0] > 0.5)[:, None] & np.isin(triangles, lips)
    slit = np.vstack([points, points + [1e-5, 0, 0]]), triangles + len(points) * right
    assert ms.solve(slit, [(0.25, 0), (0.75, 0)]).network.cost == pytest.approx(
        2 * np.hypot(0.25, 0.75), rel=1e-6
    )
    wall = mend(Polygons.of(cube()[0] * [1, 1, 1e-5], [4] * 6, cube()[1]))[0]
    assert len(wall.points) == 8 and (wall.edge_valence == 2).all()


def test_a_concave_polygon_is_not_bridged():
    ring = [(2, 1), (1, 1), (1, 2), (0, 2), (0, 0), (2, 0)]
    result = ms.solve((ring, [list(range(6))]), [0, 2])
    assert result.network.cost == pytest.approx(2) and set(result.network.face) == {0}


def test_an_obj_keeps_its_numbering_across_texture_seams(tmp_path):
    text = (
        "v 9 9 9\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 2 0 0\nvt 0 0\n"
        "vt 1 1\nf 3/1 6/1 4/2\nf -5/2 -4/2 -3/1 -2/1 # quad\n"
    )
    (tmp_path / "seam.obj").write_text(text)
    result = ms.solve(tmp_path / "seam.obj", [4, 5])
    assert result.network.cost == pytest.approx(np.sqrt(5)) and set(result.network.face) == {0, 1}


@pytest.mark.parametrize("name", ["block.vtu", "block.msh", "block.mesh"])
def test_a_volume_gives_its_boundary(name, tmp_path):
    block = pv.ImageData(dimensions=(3, 3, 3), spacing=(0.5,) * 3).to_tetrahedra(6)
    mesh = meshio.Mesh(
        block.points.astype(float), [("tetra", block.cell_connectivity.reshape(-1, 4))]
    )
    mesh.write(tmp_path / name, "gmsh22" if name.endswith("msh") else None)
    assert ms.solve(tmp_path / name, [(0, 0, 0), (1, 1, 1)]).network.cost == pytest.approx(
        np.sqrt(5)
    )


def test_pyvista_strips_and_grids():
    box = pv.Box((0, 1, 0, 1, 0, 1), level=1)
    for mesh in (box.triangulate().strip(), pv.ImageData(dimensions=(2, 2, 2))):
        assert ms.solve(mesh, [(0, 0, 0), (1, 1, 1)]).network.cost == pytest.approx(np.sqrt(5))


def test_rasters_are_terrains(tmp_path):
    header = "NCOLS 3\nNROWS 3\nXLLCORNER 100\nYLLCORNER 200\nCELLSIZE 4\nNODATA_value -1\n"
    (tmp_path / "ramp.ASC").write_text(header + "6 6 -1\n3 3 3\n0 0 0\n")
    result = ms.solve(tmp_path / "ramp.ASC", [(102, 202), (102, 210)])
    assert result.network.cost == pytest.approx(10)
    assert result.surface.project_points_to_plane().area == pytest.approx(8 * 4**2)
    np.testing.assert_allclose(result.terminals[:, 2], [0, 6], atol=1e-12)
    assert ms.solve(np.outer([0, 0.75, 1.5], np.ones(4)), [1, 9]).network.cost == pytest.approx(2.5)


def test_a_usgs_raster_has_the_heights_and_extent_of_its_header():
    raster = read_domain(data("meshes/SainteHelens.dem")).polygons()
    points = raster.points[raster.corners]
    assert (points[:, 2].min(), points[:, 2].max()) == (682, 2543)
    np.testing.assert_allclose(points[:, :2].min(axis=0), (557814, 5107991), atol=60)
    np.testing.assert_allclose(points[:, :2].max(axis=0), (567602, 5121979), atol=60)


@pytest.mark.parametrize(
    "name",
    [
        "beetle.obj",
        "cow.vtp",
        "teapot.mesh",
        "structured_grid.msh",
        "featuretype.STL",
        "spot_quadrangulated.obj",
    ]
    + [pytest.param("SainteHelens.dem", marks=pytest.mark.slow)],
)
def test_an_awkward_public_mesh_is_solved(name, tmp_path):
    read = read_domain(data(f"meshes/{name}"))
    mesh = mend(read.polygons() if name.endswith(".dem") else read)[0]
    labels = components(mesh.edges, len(mesh.points))
    largest = mesh.points[labels == np.bincount(labels).argmax()]
    result = ms.solve(
        data(f"meshes/{name}"), np.random.default_rng(0).choice(largest, 4, replace=False), gap=0.01
    )
    assert result.gap <= 0.01
    assert_verifies(result, tmp_path)


def test_a_usgs_raster_has_the_heights_of_its_profiles(tmp_path):
    (tmp_path / "ramp.dem").write_text(usgs_ramp())
    result = ms.solve(tmp_path / "ramp.dem", [(500, 900), (560, 900)])
    assert result.network.cost == pytest.approx(100)
    np.testing.assert_allclose(result.terminals[:, 2], [10, 90])
