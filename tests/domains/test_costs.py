import numpy as np
import pytest
import pyvista as pv
from scipy.optimize import minimize_scalar
from support import assert_verifies, sheet, strips

import manifold_steiner as ms


@pytest.mark.parametrize("cells", [2, 10])
def test_a_path_refracts_by_snells_law(cells, tmp_path):
    points, triangles = sheet(cells)
    cost = np.where(points[triangles].mean(axis=1)[:, 0] < 0.5, 1.0, 2.0)
    result = ms.solve((points, triangles), [(0.13, 0.08), (0.86, 0.93)], cost=cost)
    exact = minimize_scalar(
        lambda y: np.hypot(0.37, y - 0.08) + 2 * np.hypot(0.36, 0.93 - y), tol=1e-12
    )
    assert result.network.cost == pytest.approx(exact.fun, rel=1e-7)
    assert result.lower_bound <= exact.fun and result.gap <= 0.005
    assert np.linalg.norm(result.network.points - (0.5, exact.x, 0), axis=1).min() < 1e-4
    assert_verifies(result, tmp_path)


def test_a_path_runs_along_the_cheap_side_of_a_border():
    points, triangles = sheet(8)
    cost = np.where(points[triangles].mean(axis=1)[:, 0] < 0.5, 1.0, 2.0)
    result = ms.solve((points, triangles), [(0.6, 0.03), (0.63, 0.96)], cost=cost)
    assert result.network.cost == pytest.approx(0.93 + 0.23 * np.sqrt(3), rel=1e-7)


def test_a_no_go_disc_is_avoided(tmp_path):
    disc = pv.Disc(inner=0, outer=1, r_res=8, c_res=64)
    disc["price"] = np.where(np.linalg.norm(disc.cell_centers().points, axis=1) < 0.5, np.inf, 3.0)
    result = ms.solve(disc, [(-1, 0), (1, 0)], cost="price")
    assert result.network.cost == pytest.approx(3 * (np.sqrt(3) + np.pi / 6), rel=5e-4)
    assert np.isfinite(disc["price"][result.network.face]).all() and result.gap <= 0.005
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("columns", [1, 4, 7])
def test_a_point_array_is_linear_between_the_vertices(columns):
    mesh = pv.Plane(i_resolution=columns, j_resolution=1)
    mesh.point_data["price"] = 2 + 2 * mesh.points[:, 0]
    result = ms.solve(mesh, [(-0.5, 0), (0.25, 0)], cost="price")
    assert result.network.cost == pytest.approx(0.75 * 1.75, rel=1e-5)
    assert "samples" not in repr(result)


def test_a_road_along_a_row_of_vertices_keeps_its_cost(tmp_path):
    mesh = pv.Plane(i_resolution=4, j_resolution=4).triangulate()
    mesh.point_data["price"] = np.where(np.abs(mesh.points[:, 1]) < 1e-6, 1.0, 10.0)
    mesh.save(tmp_path / "road.vtp")
    ends = [(-0.4, 0, 0), (0.4, 0, 0)]
    result = ms.solve(
        tmp_path / "road.vtp", ends, cost="price", out=tmp_path / "out", picture=False
    )
    assert result.network.cost == pytest.approx(0.8, rel=1e-5)
    audit = ms.verify(tmp_path / "out", inputs=True)
    assert audit and any("the files price the network" in line for line in audit.passed)


@pytest.mark.parametrize("seed", [0, 7, 12, 18, 21, 24])
def test_a_thin_zone_that_is_nearly_free_is_solved_and_verifies(seed, tmp_path):
    """Such zones made ADMM overflow, or left potentials whose gradients were only rounding."""
    random = np.random.default_rng(seed)
    width, tilt = 10 ** random.uniform(-6.5, -4), random.uniform(-0.3, 0.3)
    zone = np.array([(-1, tilt), (1, -tilt), (1, width - tilt), (-1, width + tilt)])
    result = ms.solve("plane", random.uniform(-1, 1, (4, 2)), zones=[(zone, 1e-6)])
    assert result.status == "gap_reached"
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_needles_with_a_contrast_of_a_million_are_solved_and_verify(seed, tmp_path):
    random = np.random.default_rng(seed)
    cuts = [-1, 1, *random.uniform(-1, 1, 20), *(0.1 + 10 ** random.uniform(-6, -3, 20))]
    points, triangles = strips(np.sort(cuts))
    costs = np.where(random.random(len(triangles)) < 0.5, 1e6, 1.0)
    result = ms.solve((points, triangles), random.uniform(-1, 1, (4, 2)), cost=costs)
    assert result.status == "gap_reached"
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize(
    ("cost", "cause"),
    [
        ("tolls", "no point or cell array named 'tolls'"),
        (np.ones(5), "8 faces or each of the 9 vertices"),
        (-np.ones(8), "must be positive"),
        (np.full(8, np.nan), "nan at face 0"),
        (np.full(8, np.inf), "infinite on every face"),
        (
            np.array([np.inf, 1, 1, 1, np.inf, 1, 1, 1]),
            "terminal 0: the terminal is in a no-go area",
        ),
    ],
)
def test_a_bad_cost_is_named(cost, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.solve(sheet(2), [(0.1, 0.2), (0.9, 0.9)], cost=cost)


def test_a_no_go_wall_separates_the_terminals():
    points, triangles = sheet(3)
    wall = np.where(np.abs(points[triangles].mean(axis=1)[:, 0] - 0.5) < 0.1, np.inf, 1)
    with pytest.raises(ms.InputError, match="no-go faces cut them off"):
        ms.solve((points, triangles), [(0.1, 0.5), (0.9, 0.5)], cost=wall)


@pytest.mark.parametrize("costs", [(5, 2), (2, 5), (np.inf, 2)])
def test_of_repeated_faces_the_cheapest_counts(costs):
    points, triangles = sheet(1)
    faces = np.vstack([triangles, triangles[:, ::-1]])
    result = ms.solve((np.vstack([points, [9, 9, 9]]), faces), [1, 2], cost=np.repeat(costs, 2))
    assert result.network.cost == pytest.approx(2 * np.sqrt(2))
    assert set(result.network.face // 2) == {np.argmin(costs)}


def test_no_network_slips_between_two_no_go_corners(tmp_path):
    points, triangles = sheet(4)
    i, j = (4 * points[triangles].mean(axis=1)[:, :2]).astype(int).T
    cost = np.where((i == j) & (i > 0) & (i < 3), np.inf, 1.0)
    result = ms.solve((points, triangles), [(0.3, 0.7), (0.7, 0.3)], cost=cost)
    way_round = 2 * np.hypot(0.05, 0.2) + 0.5
    assert result.lower_bound <= way_round == pytest.approx(result.network.cost)
    assert result.status == "gap_reached"
    assert_verifies(result, tmp_path)
    at_the_corner = ms.solve((points, triangles), [(0.3, 0.7), (0.5, 0.5), (0.7, 0.3)], cost=cost)
    assert at_the_corner.network.cost == pytest.approx(0.4 * np.sqrt(2))


def test_refinement_reaches_a_rough_cost_far_from_the_terminals():
    points, triangles = sheet(90)
    cost = np.tile(np.random.default_rng(0).lognormal(0, 0.3, 90 * 90), 2)
    result = ms.solve((points, triangles), [(0.1, 0.1), (0.9, 0.8)], cost=cost, gap=0, cycles=1)
    first, second = (result.network.cost - entry["relaxed_energy"] for entry in result.history)
    assert second < first / 2
