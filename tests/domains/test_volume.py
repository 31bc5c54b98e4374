"""Networks through solids, against closed forms and against empty space."""

import meshio
import numpy as np
import pytest
import pyvista as pv
from scipy.optimize import brentq, minimize_scalar
from scipy.spatial import Delaunay
from support import assert_verifies, block, sheet

import manifold_steiner as ms

TETRAHEDRON = 0.5 + 0.3 * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
TREE = 0.6 * (np.sqrt(6) + 1)
CUBE = [0, 1] * 3
GRID = pv.ImageData(dimensions=(4, 4, 4), spacing=(1 / 3,) * 3)


def centres(grid):
    return np.array(grid.cell_centers().points)


def assert_proves(result, cost, gap, folder, rel=1e-6):
    assert result.domain == "volume"
    assert result.network.cost == pytest.approx(cost, rel=rel)
    assert (1 - gap) * cost <= result.lower_bound <= cost
    assert_verifies(result, folder)


@pytest.mark.parametrize("is_cut_out", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_path_bends_round_the_edge_of_an_l_shaped_block(seed, is_cut_out, tmp_path):
    random, grid = np.random.default_rng(seed), block(4, seed)
    ends = random.uniform(
        [(0.8, 0.3, 0.1), (0.3, 0.8, 0.6)], [(0.95, 0.45, 0.4), (0.45, 0.95, 0.9)]
    )
    is_open = (centres(grid)[:, :2] < 0.5).any(axis=1)
    if is_cut_out:
        result = ms.solve(grid.extract_cells(is_open), ends, gap=0.01)
    else:
        result = ms.solve(grid, ends, cost=np.where(is_open, 1, np.inf), gap=0.01)
    unfolded = np.hypot(np.linalg.norm(ends[:, :2] - 0.5, axis=1).sum(), np.ptp(ends[:, 2]))
    assert_proves(result, unfolded, 0.01, tmp_path)


@pytest.mark.parametrize("seed", range(3))
def test_a_path_refracts_between_two_layers(seed, tmp_path):
    random, grid = np.random.default_rng(seed), block(4, seed)
    ends = random.uniform([(0, 0, 0.1), (0.6, 0.6, 0.7)], [(0.4, 0.4, 0.3), (1, 1, 0.9)])
    dear, (low, high) = random.uniform(1.5, 4), np.abs(ends[:, 2] - 0.5)
    apart = np.linalg.norm(ends[1, :2] - ends[0, :2])
    snell = minimize_scalar(lambda x: np.hypot(x, low) + dear * np.hypot(apart - x, high)).fun
    costs = np.where(centres(grid)[:, 2] > 0.5, dear, 1)
    result = ms.solve(grid, ends, cost=costs, gap=0.01)
    assert_proves(result, snell, 0.01, tmp_path)
    assert result.derivative("cost") @ costs == pytest.approx(snell)
    assert np.array_equal(result.network.unit_cost, costs[result.network.face])


def test_a_path_goes_over_two_edges_of_a_box_in_its_way(tmp_path):
    grid = pv.ImageData(dimensions=(6, 6, 6))
    is_box = (np.abs(centres(grid) - 2.5) < [1, 2, 2]).all(axis=1)
    ends = [(0.5, 2.2, 2.8), (4.5, 2.6, 2.8)]
    result = ms.solve(grid, ends, cost=np.where(is_box, np.inf, 1), gap=0.03)
    assert_proves(result, np.hypot(2 * np.hypot(1.5, 1.2) + 1, 0.4), 0.03, tmp_path)


def test_no_path_passes_between_no_go_cells_that_meet_only_at_their_edges():
    grid = pv.ImageData(dimensions=(4, 4, 3))
    x, y, _ = centres(grid).T
    with pytest.raises(ms.InputError, match="no-go"):
        ms.solve(grid, [(0.5, 2.5, 1), (2.5, 0.5, 1)], cost=np.where(x == y, np.inf, 1))


@pytest.mark.parametrize("form", ["vertices", "function", "space"])
def test_a_cost_that_rises_with_the_height_gives_a_catenary(form, tmp_path):
    lowest = brentq(lambda k: k * np.cosh(0.4 / k) - 1, 0.5, 1)
    catenary = 0.4 * lowest + lowest**2 / 2 * np.sinh(0.8 / lowest)
    grid, ends = block(4), [(0.1, 0.5, 0.8), (0.9, 0.5, 0.8)]
    cost = grid.points[:, 2] + 0.2 if form == "vertices" else lambda x, y, z: z + 0.2
    domain, bounds = ("space", CUBE) if form == "space" else (grid, None)
    result = ms.solve(domain, ends, cost=cost, bounds=bounds, gap=0.01)
    assert_proves(result, catenary, 0.01, tmp_path, rel=1e-4)
    assert ("samples" in repr(result)) == (form != "vertices")


def test_a_cheap_pocket_between_the_samples_lowers_the_bound():
    """The bound may be weak, but it must not pass the cost of the way through the pocket."""

    def cost(points):
        return np.where(np.linalg.norm(points[:, 1:] - [0.513, 0.487], axis=1) < 0.008, 0.1, 1.0)

    ends = [(0.1, 0.55, 0.487), (0.9, 0.55, 0.487)]
    result = ms.solve(block(2), ends, cost=cost, cycles=0, iterations=50)
    assert result.lower_bound < 0.8 * 0.97


def wedges():
    points, triangles = sheet(2)
    prisms = np.hstack([triangles, triangles + len(points)])
    return meshio.Mesh(np.vstack([points, points + [0, 0, 1]]), [("wedge", prisms)])


def pyramids():
    sides = pv.Box(CUBE)
    cells = np.column_stack([sides.regular_faces[:, ::-1], np.full(6, 8)])
    return pv.UnstructuredGrid({pv.CellType.PYRAMID: cells}, np.vstack([sides.points, [0.5] * 3]))


def polyhedron():
    sides = pv.Box(CUBE)
    stream = [1 + len(sides.faces), 6, *sides.faces]
    return pv.UnstructuredGrid(stream, [pv.CellType.POLYHEDRON], np.array(sides.points, float))


CELLS = {
    "tetrahedra": lambda: block(3),
    "voxels": lambda: GRID,
    "hexahedra": GRID.cast_to_structured_grid,
    "wedges": wedges,
    "pyramids": pyramids,
    "a polyhedron": polyhedron,
    "cells with their own points": lambda: block(2).separate_cells(),
    "each cell twice": lambda: pv.merge([block(2), block(2)], merge_points=False),
    "Delaunay's, with flat ones": lambda: (GRID.points, Delaunay(GRID.points).simplices),
}


@pytest.mark.parametrize("name", CELLS)
def test_the_regular_tetrahedron_has_its_tree_in_any_cells(name, tmp_path):
    assert_proves(ms.solve(CELLS[name](), TETRAHEDRON, gap=0.03), TREE, 0.03, tmp_path)


@pytest.mark.parametrize("suffix", [".vtu", ".msh", ".mesh"])
def test_the_command_takes_a_volume_from_a_file(suffix, command, tmp_path):
    grid, path, table = block(2), tmp_path / f"block{suffix}", tmp_path / "ends.csv"
    mesh = meshio.Mesh(grid.points, [("tetra", grid.cells_dict[pv.CellType.TETRA])])
    meshio.write(path, mesh, {".msh": "gmsh22"}.get(suffix))
    table.write_text("x,y,z\n0.4,0.5,0\n0.4,0.5,1\n")
    for flags, cost in (([], 1.8), (["--interior"], 1)):
        out = tmp_path / f"out{cost}"
        assert (
            command("solve", path, table, *flags, "--gap", 0.03, "--out", out, "--no-picture")[0]
            == 0
        )
        assert ms.load(out).network.cost == pytest.approx(cost)
        assert ms.verify(out, inputs=True)


def test_the_audit_prices_a_network_by_the_files_cells(tmp_path):
    grid = block(4)
    grid["price"] = np.where(centres(grid)[:, 0] > 0.75, np.inf, 1 + centres(grid)[:, 2])
    grid.save(tmp_path / "block.vtu")
    ends, out = [(0.1, 0.2, 0.3), (0.6, 0.7, 0.8)], tmp_path / "out"
    ms.solve(tmp_path / "block.vtu", ends, cost="price", gap=0.05, out=out, picture=False)
    audit = ms.verify(out, inputs=True)
    assert audit
    for finding in ("the files price", "sampled cells", "the solid ends"):
        assert any(finding in line for line in audit.passed)


def test_a_terminal_inside_decides_unless_the_user_does():
    shallow, deep = [(0.4, 0.5, 1e-4), (0.4, 0.5, 1)], [(0.4, 0.5, 0.02), (0.4, 0.5, 1)]
    assert ms.solve(GRID, shallow).domain == "surface"
    assert ms.solve(GRID, deep, gap=0.05).domain == "volume"
    assert ms.solve(GRID, deep, interior=False).domain == "surface"
    assert ms.solve(GRID, deep, snap=0.03).domain == "surface"


@pytest.mark.parametrize(("count", "alpha"), [(3, 0.5), (6, 0), (9, 0.6)])
def test_a_convex_solid_has_the_network_of_empty_space(count, alpha):
    ends = np.random.default_rng(count).uniform(0.05, 0.95, (count, 3))
    inside = ms.solve(block(5, count), ends, alpha=alpha, gap=0.1)
    free = ms.solve("space", ends, alpha=alpha, gap=0.1)
    assert inside.network.cost == pytest.approx(free.network.cost, rel=1e-6)


@pytest.mark.parametrize(
    "amounts",
    [
        {"masses": [2, 1, -1, -2]},
        {"pairs": "abab"},
        {"masses": [1, 2, np.nan, np.nan], "capacities": [np.nan, np.nan, 2, 2]},
        {"masses": [2, 1, -1, -2], "scheme": "subsets"},
    ],
)
def test_a_solid_takes_any_masses(amounts, tmp_path):
    ends = np.random.default_rng(1).uniform(0.05, 0.95, (4, 3))
    inside = ms.solve(block(2), ends, alpha=0.5, gap=0.1, **amounts)
    free = ms.solve("space", ends, alpha=0.5, gap=0.1, **amounts)
    assert inside.network.cost == pytest.approx(free.network.cost, rel=1e-5)
    assert_verifies(inside, tmp_path)


def test_a_result_in_a_solid_is_loaded_drawn_and_started_from(tmp_path):
    first = ms.solve(block(3), TETRAHEDRON, gap=0.05, out=tmp_path)
    assert (tmp_path / "picture.png").is_file()
    again = ms.solve(block(3), TETRAHEDRON, cost=2.0, gap=0.05, start=ms.load(tmp_path))
    assert again.network.cost == pytest.approx(2 * first.network.cost)


def with_hanging_nodes():
    fine = pv.ImageData(dimensions=(3, 3, 3), spacing=(0.5,) * 3, origin=(1, 0, 0))
    return pv.MultiBlock([pv.ImageData(dimensions=(2, 2, 2)), fine])


@pytest.mark.parametrize(
    ("domain", "options", "cause"),
    [
        (lambda: GRID, {"metric": np.eye(3)}, "metric"),
        (lambda: GRID, {"existing": [[(0, 0, 0), (1, 1, 1)]]}, "existing lines"),
        (lambda: GRID, {"scheme": "rt0"}, "volume"),
        (lambda: GRID, {"cost": np.r_[np.ones(13), -1, np.ones(13)]}, "13"),
        (lambda: GRID.scale(0.3), {"interior": True}, "too far from the volume"),
        (lambda: pv.Box(CUBE), {"interior": True}, "solid cells"),
        (with_hanging_nodes, {}, r"hanging nodes.*\(1, "),
        (lambda: pv.MultiBlock([GRID, GRID.translate((0.4, 0.1, 0.2))]), {}, "overlap"),
        (lambda: "space", {"cost": lambda x, y, z: 1 + x}, "bounds"),
        (
            lambda: "space",
            {"cost": lambda x, y, z: np.where(x < 0.9, 1, np.inf), "bounds": CUBE},
            "finite",
        ),
    ],
)
def test_what_a_solid_cannot_take_is_refused_by_name(domain, options, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.solve(domain(), TETRAHEDRON, **options)
