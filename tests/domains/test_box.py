"""The plane and space, with one sink, pairs and several sinks."""

import numpy as np
import pytest
from support import (
    AXES,
    assert_verifies,
    branch_points,
    enumerated,
    fold,
    headings_at,
    instance,
    polygon,
    sheet,
)

import manifold_steiner as ms

FIGURE_8 = [(0.4, 0.9), (0.3, 0.65), (0.2, 0.4), (0.1, 0.15), (0.9, 0.27)]
FIGURE_9 = [(0.1, 0.55), (0.1, 0.4), (0.1, 0.25), (0.1, 0.1), (0.9, 0.2), (0.9, 0.45)]
TETRAHEDRON = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / np.sqrt(8)


@pytest.mark.parametrize(
    ("alpha", "cost"),
    [(0, 1.469927), (0.6, 2.402894), (0.8, 2.808694), (0.95, 3.021858), (1, 3.035431)],
)
def test_figure_8_has_its_known_costs(alpha, cost):
    result = ms.solve("plane", FIGURE_8, alpha=alpha)
    assert result.network.cost == pytest.approx(cost, abs=1e-6) and result.gap <= 0.005


@pytest.mark.parametrize(("alpha", "cost"), [(0.65, 2.650875), (0.7, 2.774521), (0.75, 2.854466)])
def test_figure_9_has_its_known_costs_and_couplings(alpha, cost, tmp_path):
    result = ms.solve("plane", FIGURE_9, masses=[1, 1, 1, 1, -2, -2], alpha=alpha)
    assert result.network.cost == pytest.approx(cost, abs=1e-6) and 0 <= result.gap <= 0.005
    assert len(result.certificates) == 6
    if alpha == 0.75:
        assert [entry["sink"] for entry in result.coupling] == [5, 5, 4, 4]
    assert_verifies(result, tmp_path)


def test_branch_points_have_full_precision():
    result = ms.solve("plane", polygon(4))
    assert result.network.cost == pytest.approx(1 + np.sqrt(3), rel=1e-13)
    assert [
        np.abs(headings_at(result.network, k).sum(axis=0)).max() < 1e-9
        for k in branch_points(result)
    ] == [True] * 2


@pytest.mark.slow
def test_the_pentagons_bound_passes_the_star_at_which_its_relaxation_stalls():
    result = ms.solve("plane", polygon(5), gap=0.001)
    assert result.status == "gap_reached" and result.details["proof"] == "subsets"
    assert result.network.cost == pytest.approx(3.8911, abs=1e-4)
    assert result.relaxed_energy == pytest.approx(3.8855, abs=1e-3) and result.lower_bound > 3.887


@pytest.mark.parametrize("alpha", [0, 0.35, 0.8])
@pytest.mark.parametrize(("domain", "dimension"), [("plane", 2), ("space", 3)])
def test_random_instances_against_every_topology(domain, dimension, alpha):
    random = np.random.default_rng(dimension + int(10 * alpha))
    places, masses = random.random((6, dimension)), random.uniform(0.2, 2, 5)
    masses = np.append(masses, -masses.sum())
    result = ms.solve(domain, places, masses=masses, alpha=alpha, gap=0.01)
    optimum = enumerated(places, masses, alpha)
    assert result.network.cost == pytest.approx(optimum, rel=1e-6)
    assert 0.99 * optimum <= result.lower_bound <= optimum


@pytest.mark.parametrize("columns", [3, 5, 9])
def test_a_ladder_has_the_length_of_chung_and_grahams_formula(columns):
    places = [(x, y) for x in range(columns) for y in (0, 1)]
    optimum = np.hypot(columns * (1 + np.sqrt(3) / 2) - 1, 0.5)
    result = ms.solve("plane", places, gap=0.01)
    assert result.network.cost == pytest.approx(optimum, rel=1e-9) and result.lower_bound <= optimum


@pytest.mark.parametrize("name", ["estein1-03", "estein1-15", "estein10-07", "estein20-02"])
def test_published_steiner_optima_are_reached(name):
    case = instance("plane.json", name)
    result = ms.solve("plane", case["terminals"])
    assert result.network.cost == pytest.approx(case["optimum"], rel=1e-7)
    assert result.lower_bound <= case["optimum"] and result.gap <= 0.005


@pytest.mark.parametrize("name", ["dim2-9", "dim2-458", "dim3-8", "dim3-258"])
def test_published_transport_networks_are_matched(name, tmp_path):
    case = instance("branched.json", name)
    domain = "plane" if name.startswith("dim2") else "space"
    result = ms.solve(domain, case["terminals"], masses=case["masses"], alpha=case["alpha"])
    assert (
        result.network.cost == pytest.approx(case["best_known"], rel=1e-4) and result.gap <= 0.005
    )
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize(
    ("domain", "terminals", "cost"),
    [
        ("space", TETRAHEDRON, 2.439158),
        ("space", np.vstack([np.eye(3), -np.eye(3)]) / np.sqrt(2), 4.055983),
        ("space", np.column_stack([polygon(4), np.ones(4)]), 1 + np.sqrt(3)),
        ("space", [(0, 0, 0), (2, 2, 2), (1, 1, 1)], np.sqrt(12)),
        ("plane", [(0, 5), (3, 5), (1, 5), (2.5, 5)], 3),
    ],
    ids=["tetrahedron", "octahedron", "coplanar", "collinear in space", "collinear"],
)
def test_known_trees_are_found(domain, terminals, cost):
    result = ms.solve(domain, terminals, gap=0.02)
    assert result.network.cost == pytest.approx(cost, abs=1e-6) and 0 <= result.gap <= 0.02


def test_one_source_with_real_sinks_is_the_reverse_problem(tmp_path):
    masses = np.array([0.3, 1.7, 0.5, 1.1, -3.6])
    for alpha in (0, 0.6):
        forward, back = (
            ms.solve("plane", FIGURE_8, masses=sign * masses, alpha=alpha) for sign in (1, -1)
        )
        assert (
            back.network.cost == pytest.approx(forward.network.cost, rel=1e-9) and back.gap <= 0.005
        )
        assert_verifies(back, tmp_path)


@pytest.mark.parametrize("surface", [False, True])
def test_pairs_share_a_stretch_only_in_the_same_direction(surface, tmp_path):
    places = np.array([(0.05, 0.4), (0.95, 0.4), (0.05, 0.6), (0.95, 0.6)])
    points, triangles = sheet(4)
    domain, terminals = ((fold(points), triangles), fold(places)) if surface else ("plane", places)
    together = ms.solve(domain, terminals, pairs="aabb")
    opposed = ms.solve(domain, terminals, pairs="aabb", masses=[1, -1, -1, 1])
    assert together.network.cost == pytest.approx(0.9 + 0.2 * np.sqrt(3), rel=1e-6)
    assert opposed.network.cost == pytest.approx(1.8, rel=1e-6)
    for result in (together, opposed):
        assert 0 <= result.gap <= 0.005
        assert_verifies(result, tmp_path)


def test_pairs_that_run_against_each_other_pay_twice(tmp_path):
    result = ms.solve("plane", [(0, 0), (1, 0), (1, 0), (0, 0)], pairs="aabb")
    assert result.network.cost == pytest.approx(2) and result.gap <= 0.005
    assert len(result.network.polylines()) == 2
    assert_verifies(result, tmp_path)


def test_several_sinks_on_the_sphere(tmp_path):
    result = ms.solve("sphere", [AXES[k] for k in (0, 4, 1, 3)], masses=[1, 1, -1, -1], alpha=0.9)
    assert result.network.cost == pytest.approx(np.pi, rel=1e-9) and result.gap <= 0.005
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("alpha", [0.7, 1])
def test_masses_of_very_different_sizes(alpha, tmp_path):
    masses = np.array([1e-6, 1, 1e4, 3])
    result = ms.solve("plane", FIGURE_8, masses=[*masses, -masses.sum()], alpha=alpha, cycles=6)
    assert result.status == "gap_reached" and result.network.mass.min() == pytest.approx(1e-6)
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize(
    ("terminals", "bounds"),
    [
        ([(0.13, 0.13), (10, 10)], (0, 1e6, 0, 1e6)),
        ([(0, 0), (0.6, 0.8)], (-1e6, 1e6, -1e6, 1e6)),
        ([(1e-7, 1e-7), (1, 1)], (0, 1, 0, 1)),
        ([(0, 3e-6), (0.6, 0.8)], (0, 40, 0, 40)),
        ([(0.1, 0.1, 0.1), (1, 2, 2)], (0, 1e5) * 3),
    ],
)
def test_wide_bounds_do_not_move_a_terminal(terminals, bounds, tmp_path):
    result = ms.solve("plane" if len(bounds) == 4 else "space", terminals, bounds=bounds)
    distance, proof = np.linalg.norm(np.subtract(*terminals)), result.certificate
    assert result.network.cost == pytest.approx(distance, rel=1e-12)
    assert 0.995 * distance <= result.lower_bound <= distance
    np.testing.assert_allclose(proof.points[proof["terminals"]], result.terminals, atol=1e-12)
    assert_verifies(result, tmp_path)
