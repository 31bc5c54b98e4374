"""The answer depends on the surface, and not on how it was cut or saved."""

from itertools import pairwise, product

import meshio
import numpy as np
import pytest
import pyvista as pv
from support import assert_verifies, sheet, strips

import manifold_steiner as ms
from manifold_steiner.geometry.mending.repair import mend
from manifold_steiner.geometry.overlaps import Items, near_pairs
from manifold_steiner.geometry.polygons import Polygons

# A floor, a wall at its end and a rib on it, each by a corner and two sides. The rib's foot meets
# no edge of the floor. From the wall's top to the rib's far side, the way unfolds to a line.
RECTANGLES = np.array(
    [
        [(0, 0, 0), (4, 0, 0), (0, 2, 0)],
        [(0, 0, 0), (0, 0, 1), (0, 2, 0)],
        [(2.75, 0.25, 0), (0, 0, 1), (0, 1.5, 0)],
    ],
    float,
)
ENDS, COST = [(0, 0.5, 0.75), (2.75, 1.5, 0.5)], np.hypot(0.75 + 2.75 + 0.5, 1)
SUFFIXES = ".obj", ".stl", ".ply", ".off", ".vtp", ".vtu", ".msh", ".mesh"


def as_needles(random):
    points, triangles = strips(np.linspace(0, 1, random.integers(150, 400)), (0, 1))
    return points[:, random.permutation(2)], triangles


def as_fan(random):
    along = np.linspace(0, 1, random.integers(2, 40), endpoint=False)[:, None]
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    rim = np.vstack([a + along * (b - a) for a, b in pairwise(corners)])
    k = np.arange(len(rim))
    triangles = np.column_stack([k, (k + 1) % len(rim), 0 * k + len(rim)])
    return np.vstack([rim, random.uniform(0.2, 0.8, 2)]), triangles


def as_grid(random):
    points, triangles = sheet(random.integers(1, 6))
    return points[:, :2], triangles


def in_parts(random):
    """Two parts that were meshed apart, and that may overlap."""
    (left, few), (right, many), cut = as_grid(random), as_fan(random), random.uniform(0.3, 0.7)
    start = cut - random.choice([0, 0.2])
    points = np.vstack([left * [cut, 1], right * [1 - start, 1] + [start, 0]])
    return points, np.vstack([few, many + len(left)])


def two_sided(random):
    (front, ours), (back, theirs) = as_grid(random), as_grid(random)
    return np.vstack([front, [1, 0] + back * [-1, 1]]), np.vstack([ours, theirs + len(front)])


def as_soup(random):
    points, triangles = as_grid(random)
    return points[random.permuted(triangles, axis=1).ravel()], np.arange(triangles.size).reshape(
        -1, 3
    )


CUTS = as_needles, as_fan, as_grid, in_parts, two_sided, as_soup


def save(path, points, triangles):
    if path.suffix == ".vtp":
        return pv.PolyData.from_regular_faces(points, triangles).save(path)
    mesh = meshio.Mesh(points, [("triangle", triangles.astype(np.int32))])
    return meshio.write(path, mesh, {".msh": "gmsh22"}.get(path.suffix))


@pytest.mark.parametrize("seed", range(24))
def test_one_surface_has_one_cost_however_it_is_cut_and_saved(seed, tmp_path):
    random, points, triangles = np.random.default_rng(seed), np.zeros((0, 3)), []
    cuts = CUTS[seed % len(CUTS)], *random.choice(CUTS, 2)
    for rectangle, cut in zip(RECTANGLES, cuts, strict=True):
        places, own = cut(random)
        triangles.append(own + len(points))
        points = np.vstack([points, rectangle[0] + places @ rectangle[1:]])
    turn = np.linalg.qr(random.normal(size=(3, 3))).Q if seed % 3 else np.eye(3)
    path = tmp_path / f"part{SUFFIXES[seed % len(SUFFIXES)]}"
    save(path, points @ turn, random.permutation(np.vstack(triangles)))
    result = ms.solve(path, ENDS @ turn, gap=0.02)
    assert result.network.cost == pytest.approx(COST, rel=1e-5)
    assert result.surface.area == pytest.approx(11.5, rel=1e-5)
    assert result.status == "gap_reached"
    assert_verifies(result, tmp_path / "out")


def soup_of(parts):
    corners = np.vstack([np.array(part.points, float)[part.regular_faces] for part in parts])
    return corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3)


def box(*bounds, level=0):
    return pv.Box(bounds, level=level).triangulate()


@pytest.mark.parametrize("may_overlap", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_touching_boxes_have_the_surface_of_their_voxels(seed, may_overlap):
    random, filled, parts = np.random.default_rng(seed), np.zeros((8, 8, 8), bool), []
    while len(parts) < 6:
        low = random.integers(1, 5, 3)
        high = low + random.integers(1, 4, 3)
        if may_overlap or not filled[tuple(map(slice, low, high))].any():
            filled[tuple(map(slice, low, high))] = True
            parts.append(box(*np.column_stack([low, high]).ravel(), level=random.integers(2)))
    points, triangles = soup_of(parts)
    points = (points @ np.linalg.qr(random.normal(size=(3, 3))).Q).astype(np.float32)
    mesh = mend(Polygons.of(points, np.full(len(triangles), 3), random.permutation(triangles)))[0]
    faces = sum(np.diff(filled, axis=axis).sum() for axis in range(3))
    assert mesh.volumes.sum() == pytest.approx(faces, rel=1e-5)


def test_overlapping_solids_are_united_and_a_note_says_where():
    solids = soup_of([box(0, 2, 0, 2, 0, 1), box(0.8, 1.3, -0.5, 2.5, 0.4, 1.5)])
    result = ms.solve(solids, [(0.3, 1, 1), (1.8, 1, 1)])
    assert result.network.cost == pytest.approx(2.5)
    (note,) = [note for note in result.notes if "overlap" in note]
    place = np.array(note.split("(")[1].split(")")[0].split(","), float)
    assert (np.abs(place - [1.05, 1, 0.7]) <= np.add([0.25, 1, 0.3], 1e-6)).all()


def test_the_union_of_two_balls_is_closed_and_has_the_area_of_their_caps():
    balls = [
        pv.Sphere(
            radius=1,
            center=(x, 0, 0),
            direction=(1, 2, 3 + x),
            theta_resolution=60,
            phi_resolution=60,
        )
        for x in (0, 1)
    ]
    points, triangles = soup_of(balls)
    mesh = mend(Polygons.of(points, np.full(len(triangles), 3), triangles))[0]
    assert (mesh.edge_valence == 2).all()
    assert mesh.volumes.sum() == pytest.approx(6 * np.pi, rel=3e-3)


@pytest.mark.parametrize("sides", [1, 2])
def test_a_partition_in_a_shell_is_a_real_sheet(sides):
    partition = pv.Plane(
        center=(1, 0.5, 0.5), direction=(1, 0, 0), i_resolution=1, j_resolution=1
    ).triangulate()
    shell = soup_of([box(0, 2, 0, 1, 0, 1), partition] * sides)
    assert ms.solve(shell, [(1, 0.4, 0), (1, 0.4, 1)]).network.cost == pytest.approx(1, rel=1e-6)


def test_a_cavity_between_flush_solids_keeps_its_surface():
    cubes = [box(x, x + 1, y, y + 1, z, z + 1) for x, y, z in product(range(3), repeat=3)]
    result = ms.solve(soup_of(cubes[:13] + cubes[14:]), [(1.5, 1.5, 1), (1.5, 1.5, 2)])
    assert result.surface.area == pytest.approx(6)


@pytest.mark.parametrize("is_flagged", [False, True])
@pytest.mark.parametrize("layers", [1, 3])
def test_ghost_cells_do_not_part_a_mesh(layers, is_flagged):
    parts = [pv.ImageData(dimensions=(5, 3, layers), origin=(x, 0, 0)) for x in (0, 2)]
    for part, side in zip(parts, (1, -1), strict=True):
        is_ghost = side * (part.cell_centers().points[:, 0] - 3) > 0
        part.cell_data["vtkGhostType"] = (is_ghost & is_flagged).astype(np.uint8)
    result = ms.solve(pv.MultiBlock(parts), [(0.5, 1, 0), (5.5, 1, 0)])
    assert result.network.cost == pytest.approx(5)
    assert result.surface.area == pytest.approx({1: 12, 3: 56}[layers])


def test_a_network_on_merged_needles_names_the_faces_that_it_crosses():
    points, triangles = strips(np.linspace(-1, 1, 501))
    result = ms.solve((points, triangles), [(-0.9, -0.3), (0.9, 0.4)])
    assert result.field.n_cells < len(triangles)
    middles = result.network.points[result.network.segments].mean(axis=1)
    is_long = result.network.length > 1e-5
    under = pv.PolyData.from_regular_faces(points, triangles).find_closest_cell(middles[is_long])
    assert np.array_equal(result.network.face[is_long], under)
    assert result.derivative("cost").sum() == pytest.approx(np.hypot(1.8, 0.7))


def test_needles_are_not_merged_over_a_hole_or_across_a_change_of_cost(tmp_path):
    points, triangles = strips(np.linspace(-1, 1, 801), (-1, -0.3, 0.4, 1))
    x, y, _ = points[triangles].mean(axis=1).T
    is_hole = (np.abs(x) < 0.25) & (y > -0.3) & (y < 0.4)
    costs = np.where(y < -0.3, 5.0, 1.0)[~is_hole]
    result = ms.solve((points, triangles[~is_hole]), [(-0.75, 0.1), (0.75, 0.1)], cost=costs)
    assert result.network.cost == pytest.approx(0.5 + 2 * np.hypot(0.5, 0.3))
    assert result.field.n_cells < len(triangles) / 2
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("seed", range(3))
def test_the_tree_of_boxes_finds_all_pairs_that_meet(seed):
    random = np.random.default_rng(seed)
    triangles = random.random((150, 1, 3)) + random.normal(0, 0.1, (150, 3, 3))
    homes, labels = random.integers(150, size=333), random.integers(3, size=150)
    points = random.dirichlet(np.ones(3), (333, 1)) @ triangles[homes]
    batches = near_pairs(Items(points, 1e-12, 0 * homes), Items(triangles, 0.0, labels))
    found = [pair for batch in batches for pair in zip(*batch, strict=True)]
    assert {*found} >= {(k, home) for k, home in enumerate(homes) if labels[home]}
    assert len({*found}) == len(found) < 333 * 15
    assert all(labels[triangle] for _, triangle in found)
