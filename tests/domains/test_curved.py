"""The sphere and the torus are the exact shapes."""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import simpson, solve_bvp
from support import AXES, TRIPOD, assert_verifies

import manifold_steiner as ms
from manifold_steiner.geometry.curved.shapes import SHAPES
from manifold_steiner.geometry.mesh import Mesh
from manifold_steiner.proof.verify.per_geometry.smooth import SMOOTH


def on_torus(angles):
    u, v = np.transpose(angles)
    ring = 1 + 0.4 * np.cos(v)
    return np.column_stack([ring * np.cos(u), ring * np.sin(u), 0.4 * np.sin(v)])


def torus_distance(first, second):
    """The shortest geodesic, by boundary-value solves from starts in each way round."""

    def geodesic(_, y):
        _, v, du, dv = y
        ring = 1 + 0.4 * np.cos(v)
        return np.array([du, dv, 0.8 * np.sin(v) / ring * du * dv, -ring * np.sin(v) * du**2 / 0.4])

    t, fine, found = np.linspace(0, 1, 40), np.linspace(0, 1, 2001), []
    start = np.array(first) % (2 * np.pi)
    across = (second[0] - start[0] + np.pi) % (2 * np.pi) - np.pi
    for turn, wind, dip in product((0, -np.sign(across)), (-1, 0, 1), (0, 1, -1)):
        end = np.array(
            [start[0] + across + 2 * np.pi * turn, second[1] % (2 * np.pi) + 2 * np.pi * wind]
        )
        if abs(end[0] - start[0]) > 3.8 or abs(end[1] - start[1]) > 2 * np.pi + 0.5:
            continue
        guess = np.linspace(start, end, len(t)).T
        guess[1] += dip * 2 * np.sin(np.pi * t)
        solution = solve_bvp(
            geodesic,
            lambda a, b, end=end: np.append(a[:2] - start, b[:2] - end),
            t,
            np.vstack([guess, np.gradient(guess, t, axis=1)]),
            tol=1e-6,
            max_nodes=3000,
        )
        if solution.success:
            _, v, du, dv = solution.sol(fine)
            found.append(simpson(np.hypot((1 + 0.4 * np.cos(v)) * du, 0.4 * dv), x=fine))
    return min(found)


def assert_exact(result, exact, gap=0.005):
    assert result.network.cost == pytest.approx(exact, rel=1e-7)
    assert result.status == "gap_reached" and (1 - gap) * exact <= result.lower_bound <= exact


@pytest.mark.parametrize(
    ("count", "exact"), [(3, TRIPOD), (4, TRIPOD + np.pi / 2), (5, 2 * TRIPOD)]
)
def test_the_papers_cases_on_the_sphere(count, exact, tmp_path):
    result = ms.solve("sphere", AXES[:count])
    assert_exact(result, exact)
    np.testing.assert_allclose(np.linalg.norm(result.network.points, axis=1), 1, rtol=1e-14)
    chords = np.diff(result.network.points[result.network.segments], axis=1)
    assert np.linalg.norm(chords, axis=2).sum() == pytest.approx(exact, rel=1e-6)
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize(
    "seed", [None, *range(5), *(pytest.param(k, marks=pytest.mark.slow) for k in range(5, 30))]
)
def test_pairs_on_the_torus_against_a_boundary_value_solve(seed, tmp_path):
    angles = [(0.811, 2.721), (1.731, 3.156)]
    if seed is not None:
        angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, 2))
    result = ms.solve("torus", on_torus(angles))
    assert_exact(result, torus_distance(*angles))
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("angle", [1e-7, 1e-3, 3.1, np.pi])
def test_close_and_opposite_points_on_the_sphere(angle, tmp_path):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3))).Q
    result = ms.solve("sphere", np.array([(1, 0, 0), (np.cos(angle), np.sin(angle), 0)]) @ turn)
    assert_exact(result, angle)
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("options", [{"resolution": 1}, {"refine": "mmg"}, {"solver": "clarabel"}])
def test_every_way_to_the_bound_is_true_of_the_sphere(options, tmp_path):
    result = ms.solve("sphere", AXES[:3], **options)
    assert_exact(result, TRIPOD)
    assert_verifies(result, tmp_path)


def test_a_coarse_torus_proves_little_but_nothing_false(tmp_path):
    result = ms.solve("torus", [(0.6, 0, 0), (0, 0.6, 0)], resolution=3, cycles=0)
    assert 0 < result.lower_bound < result.network.cost == pytest.approx(0.3 * np.pi, rel=1e-9)
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("size", [0.3, 0.03])
def test_no_vector_is_stretched_less_than_the_bounds_say(name, size):
    shape, random = SHAPES[name], np.random.default_rng(0)
    centres = shape.project(random.normal(size=(3000, 1, 3)))
    corners = shape.project(centres + size / shape.curvature * random.normal(size=(3000, 3, 3)))
    mesh = Mesh.plain(corners.reshape(-1, 3), np.arange(9000).reshape(-1, 3))
    inside = random.dirichlet(np.full(3, 0.3), (3000, 40)) @ corners
    steps = 1e-6 * mesh.frames[:, None]
    moves = shape.project(inside[:, :, None] + steps) - shape.project(inside[:, :, None] - steps)
    least = np.linalg.svd(moves / 2e-6, compute_uv=False).min(axis=(1, 2))
    ours, verified = shape.stretch(mesh), SMOOTH[name].least_stretch(corners)
    assert (ours <= verified + 1e-12).all() and (verified <= least + 1e-8).all()
    assert (ours > 0).mean() > 0.2 and np.median(1 - ours[ours > 0]) < 4 * np.median(1 - least)
