"""The main job, against closed forms and published optima."""

import json

import meshio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import (
    assert_verifies,
    best_with_tolls,
    book,
    branch_points,
    brute_ratios,
    crumpled,
    cube,
    data,
    enumerated,
    fold,
    headings_at,
    hills,
    instance,
    moebius,
    polygon,
    sheet,
)

import manifold_steiner as ms
from manifold_steiner.relaxation.schemes import potential


def test_opposite_corners_of_the_cube():
    result = ms.solve(cube(), [0, 7], gap=0.001)
    assert result.network.cost == pytest.approx(np.sqrt(5), rel=1e-9)
    assert np.sqrt(5) * 0.999 <= result.lower_bound <= np.sqrt(5)


@pytest.mark.parametrize(("count", "alpha"), [(2, 0), (3, 0), (7, 0), (6, 0.5)])
def test_a_crumpled_sheet_has_the_optimum_of_the_plane(count, alpha, tmp_path):
    mesh, flat = crumpled(count)
    chosen = np.random.default_rng(count).choice(len(flat), count, replace=False)
    masses = np.append(np.ones(count - 1), 1 - count)
    optimum = (
        enumerated(flat[chosen], masses, alpha)
        if count > 2
        else np.linalg.norm(np.diff(flat[chosen].T))
    )
    result = ms.solve(mesh, chosen, alpha=alpha)
    assert result.network.cost == pytest.approx(optimum, rel=1e-6)
    assert 0.995 * optimum <= result.lower_bound <= optimum
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("number", range(1, 6))
def test_a_folded_sheet_has_the_optimum_of_the_plane(number):
    case = instance("plane.json", f"estein10-0{number}")
    points, triangles = sheet(6)
    result = ms.solve((fold(points), triangles), fold(case["terminals"]))
    assert result.network.cost == pytest.approx(case["optimum"], rel=1e-4)
    assert result.lower_bound <= case["optimum"] and result.gap <= 0.005


@pytest.mark.parametrize(
    "name",
    ["spot-2", "spot-3", "spot-10", "bh-2", "bh-10", "plate-2", "plate-3"]
    + [
        pytest.param(name, marks=pytest.mark.slow)
        for name in ("spot-20", "bob-6", "fandisk-3", "bunny-2")
    ],
)
def test_a_public_mesh_gets_its_known_network(name, tmp_path):
    cases = json.loads(data("surfaces.json").read_text())
    case = next(case for case in cases if case["terminals"].endswith(f"/{name}.csv"))
    result = ms.solve(data(case["mesh"]), data(case["terminals"]))
    known = case.get("optimum", case.get("at_most"))
    assert result.gap <= 0.005 and result.lower_bound <= known
    assert result.network.cost <= known * (1 + 1e-7)
    assert "at_most" in case or result.network.cost >= known * (1 - 1e-7)
    assert_verifies(result, tmp_path)


@pytest.fixture(scope="module")
def on_hills():
    points, triangles = hills(8, 1)
    weights = np.random.default_rng(2).dirichlet(np.ones(3), 6)
    terminals = np.einsum("tk,tkx->tx", weights, points[triangles[[0, 7, 28, 57, 63, 100]]])
    return points, triangles, terminals, ms.solve((points, triangles), terminals)


def test_terminals_stay_inside_their_faces(on_hills):
    *_, terminals, result = on_hills
    np.testing.assert_allclose(result.terminals, terminals, atol=1e-12)


def test_each_piece_lies_in_its_face(on_hills):
    points, triangles, _, result = on_hills
    for ends, face in zip(
        result.network.points[result.network.segments], result.network.face, strict=True
    ):
        corners = np.vstack([points[triangles[face]].T, np.ones(3)])
        weights, misfit = np.linalg.lstsq(corners, np.vstack([ends.T, np.ones(2)]))[:2]
        assert weights.min() > -1e-9 and misfit.max() < 1e-18


def test_mass_is_conserved_at_every_node(on_hills):
    network = on_hills[-1].network
    leaving = np.zeros(len(network.points))
    np.add.at(leaving, network.segments, network.mass[:, None] * [1, -1])
    np.testing.assert_allclose(
        leaving, np.pad([1, 1, 1, 1, 1, -5], (0, len(leaving) - 6)), atol=1e-12
    )


def test_free_junctions_meet_at_120_degrees(on_hills):
    result = on_hills[-1]
    faces = {
        k: set(result.network.face[(result.network.segments == k).any(axis=1)])
        for k in branch_points(result)
    }
    free = [k for k, around in faces.items() if len(around) == 1]
    assert free
    for point in free:
        headings = headings_at(result.network, point)
        np.testing.assert_allclose((headings @ headings.T)[np.triu_indices(3, 1)], -0.5, atol=1e-5)


@pytest.mark.parametrize("alpha", [0, 0.5])
def test_a_saved_certificate_is_feasible_by_brute_force(alpha, on_hills, tmp_path):
    import pyvista as pv

    points, triangles, terminals, _ = on_hills
    masses = np.array([1, 2.5, 0.3, 1, 4])
    ms.solve(
        (points, triangles),
        terminals,
        masses=[*masses, -masses.sum()],
        alpha=alpha,
        out=tmp_path,
        picture=False,
    )
    grid = pv.read(tmp_path / "certificate.vtu")
    cells, potentials = grid.cell_connectivity.reshape(-1, 6), grid["potential"]
    # Fit each cell's quadratic in monomials of an orthonormal frame.
    offsets = grid.points[cells] - grid.points[cells].mean(axis=1, keepdims=True)
    x, y = np.moveaxis(offsets @ np.linalg.svd(offsets)[2][:, :2].transpose(0, 2, 1), 2, 0)
    one, zero = np.ones_like(x), np.zeros_like(x)
    fit = np.linalg.solve(np.stack([one, x, y, x * x, x * y, y * y], axis=2), potentials[cells])
    slopes = np.stack(
        [
            np.stack([zero, one, zero, 2 * x, y, zero], 2),
            np.stack([zero, zero, one, zero, x, 2 * y], 2),
        ],
        2,
    )
    ratios = brute_ratios((slopes[:, :3] @ fit[:, None]).reshape(-1, 2, 5), masses, alpha)
    assert 0.9999 < ratios.max() <= 1
    at = potentials[[grid.find_closest_point(terminal) for terminal in terminals]]
    drops, ratios = np.trace(at) - at[-1].sum(), ratios.reshape(-1, 3).max(axis=1)
    bound = best_with_tolls(drops, ratios, grid.points[cells[:, :3]], masses.sum() ** alpha)
    assert bound == pytest.approx(ms.load(tmp_path).lower_bound, rel=2e-7)


def test_fluxes_and_subsets_are_those_of_the_users_sources():
    terminals = np.array([(0.1, 0.1), (0.5, 0.45), (0.9, 0.15), (0.55, 0.95)])
    result = ms.solve(sheet(8), terminals, gap=0.001)
    areas = result.field.compute_cell_sizes()["Area"]
    for source in range(3):  # a flux integrates to the displacement of its mass
        moved = areas @ result.field[f"flux_{source}"]
        np.testing.assert_allclose(moved[:2], terminals[-1] - terminals[source], atol=0.005)
    assert areas @ result.field["energy_density"] == pytest.approx(result.relaxed_energy, rel=0.005)
    assert areas @ result.subset_densities()[0, 1, 2] == pytest.approx(
        np.hypot(0.05, 0.5), rel=0.05
    )


@pytest.mark.parametrize("seed", range(4))
def test_results_do_not_depend_on_pose_or_labels(seed):
    random, (points, triangles) = np.random.default_rng(seed), hills(6, seed)
    vertices, alpha = random.choice(len(points), 5, replace=False), (0, 0.4, 0.7, 0)[seed]
    first = ms.solve((points, triangles), vertices, alpha=alpha)
    order = random.permutation(len(points))
    moved = Rotation.random(rng=random).apply(points[order]) + random.normal(size=3)
    relabelled = np.argsort(order)[random.permutation(triangles)]
    second = ms.solve(
        (moved, relabelled), np.argsort(order)[vertices[[2, 0, 3, 1, 4]]], alpha=alpha
    )
    assert max(first.lower_bound, second.lower_bound) <= min(
        first.network.cost, second.network.cost
    )
    assert second.network.cost == pytest.approx(first.network.cost, rel=1e-4)
    assert second.lower_bound == pytest.approx(first.lower_bound, rel=max(first.gap, second.gap))


@pytest.mark.parametrize("seed", range(3))
def test_alpha_one_gives_the_sum_of_geodesics(seed):
    random, (points, triangles) = np.random.default_rng(seed), sheet(4)
    places, masses = random.random((5, 2)), random.uniform(0.2, 3, 4)
    result = ms.solve(
        (fold(points), triangles), fold(places), masses=[*masses, -masses.sum()], alpha=1
    )
    exact = masses @ np.linalg.norm(places[:-1] - places[-1], axis=1)
    assert result.network.cost == pytest.approx(exact, rel=1e-6) and result.lower_bound <= exact


def test_a_path_crosses_a_non_manifold_edge(tmp_path):
    result = ms.solve(book(), [2, 5])
    assert result.network.cost == pytest.approx(np.sqrt(5)) and result.gap <= 0.005
    assert_verifies(result, tmp_path)


def test_a_path_goes_through_a_pinched_vertex():
    points = [(0, 0, 0), (-1, 1, 0), (-1, -1, 0), (1, 0, 1), (1, 0, -1)]
    result = ms.solve((points, [(0, 1, 2), (0, 3, 4)]), [(-1, 0, 0), (1, 0, 0)])
    assert result.network.cost == pytest.approx(2) and result.gap <= 0.005


def test_a_moebius_band_has_a_network_and_a_proof(tmp_path):
    result = ms.solve(moebius(), [0, 11, 42])
    assert result.gap <= 0.005
    assert_verifies(result, tmp_path)


def test_two_triangles_and_slivers():
    terminals = [(0.1, 0.1), (0.9, 0.1), (0.5, 0.1 + 0.4 * np.sqrt(3))]
    points, triangles = sheet(1)
    slivers = np.vstack([points, [(0.5, 0.50003, 0)]]), [(0, 2, 3), (0, 3, 4), (0, 4, 1), (4, 3, 1)]
    for mesh in ((points, triangles), slivers):
        result = ms.solve(mesh, terminals)
        assert (
            result.network.cost == pytest.approx(0.8 * np.sqrt(3), rel=1e-6) and result.gap <= 0.005
        )


@pytest.mark.parametrize("domain", ["plane", "sphere"])
def test_threads_find_the_same_network_for_many_terminals(domain):
    places = np.random.default_rng(0).normal(size=(25, 2 if domain == "plane" else 3))
    places /= np.linalg.norm(places, axis=1, keepdims=True) if domain == "sphere" else 1
    one, three = (ms.solve(domain, places, threads=k, cycles=0, iterations=25) for k in (1, 3))
    assert three.network.cost == pytest.approx(one.network.cost, rel=1e-6)


def test_threads_give_the_same_result():
    mesh, terminals = hills(45, 0), [0, 45, 1000, 1500, 2070, 2115]
    one, two = (ms.solve(mesh, terminals, threads=k, cycles=0, iterations=25) for k in (1, 2))
    assert two.lower_bound == pytest.approx(one.lower_bound, rel=1e-6)


def test_linear_potentials_prove_the_gap_too(monkeypatch, tmp_path):
    from manifold_steiner.relaxation.schemes import potential

    monkeypatch.setattr(potential, "_MOST_CELLS_FOR_QUADRATIC", 0)
    result = ms.solve(hills(5, 0), [0, 5, 33], gap=0.002)
    assert len(result.history) > 1 and 0 <= result.gap <= 0.002
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("side", [1e3, 1e6, 1e8])
def test_close_terminals_on_a_large_mesh_stay_where_they_are(side, tmp_path):
    points, triangles = sheet(10)
    terminals = 0.5 * side + polygon(3) + 0.13  # beside a vertex
    result = ms.solve((side * points, triangles), terminals)
    np.testing.assert_allclose(result.terminals[:, :2], terminals, rtol=0, atol=1e-7)
    assert result.network.cost == pytest.approx(np.sqrt(3), rel=1e-6)
    assert result.status == "gap_reached" and result.lower_bound <= np.sqrt(3)
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("seed", range(8))
def test_moving_scaling_renumbering_and_saving_keep_the_cost(seed, tmp_path):
    random, (points, triangles) = np.random.default_rng(seed), hills(5, seed)
    faces = random.choice(len(triangles), 4, replace=False)
    terminals = np.einsum("tk,tkx->tx", random.dirichlet(np.ones(3), 4), points[triangles[faces]])
    alpha, scale = random.choice([0, 0.5]), 10 ** np.linspace(-6, 6, 8)[seed]
    turn = Rotation.random(rng=random)
    shift = random.normal(0, 10 ** random.uniform(0, 4), 3)
    order = random.permutation(len(points))
    path = tmp_path / f"m.{['obj', 'off', 'ply', 'mesh'][seed % 4]}"
    cells = random.permuted(np.argsort(order)[random.permutation(triangles)], axis=1)
    meshio.write_points_cells(
        path, scale * (turn.apply(points[order]) + shift), {"triangle": cells.astype(np.int32)}
    )
    np.savetxt(tmp_path / "t.txt", scale * (turn.apply(terminals[[2, 0, 1, 3]]) + shift))
    first = ms.solve((points, triangles), terminals, alpha=alpha)
    second = ms.solve(path, tmp_path / "t.txt", alpha=alpha)
    assert second.network.cost == pytest.approx(scale * first.network.cost, rel=1e-6)
    assert 0.995 * second.network.cost <= second.lower_bound <= scale * first.network.cost
    assert_verifies(second, tmp_path / "out")


def test_a_coarse_solve_first_proves_the_same_and_gives_a_head_start(monkeypatch):
    monkeypatch.setattr(potential, "_MOST_CELLS_FOR_QUADRATIC", 1000)
    monkeypatch.setattr(potential, "_COARSE_VERTICES", 1500)
    points, triangles = sheet(100)
    problem = (fold(points), triangles), fold(0.4 * polygon(4) + 0.5)
    optimum = 0.4 + 0.4 * np.sqrt(3)
    assert 0.99 < ms.solve(*problem, gap=0.01).lower_bound / optimum < 1

    warm = ms.solve(*problem, gap=0.01, cycles=0, iterations=4)
    monkeypatch.setattr(potential.PotentialScheme, "_coarsened", lambda *_: None)
    cold = ms.solve(*problem, gap=0.01, cycles=0, iterations=4)
    assert cold.lower_bound < 0.3 * optimum < warm.lower_bound
