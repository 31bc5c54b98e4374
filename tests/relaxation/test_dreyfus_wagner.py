"""The compiled passes over the splits, and the solver, against plain references."""

import clarabel
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import nnls
from support import polygon

import manifold_steiner as ms
from manifold_steiner.geometry.box import Box
from manifold_steiner.geometry.elements import quadratic
from manifold_steiner.relaxation.dreyfus_wagner import table as tables
from manifold_steiner.relaxation.schemes.by_subsets import MeshSubsetScheme
from manifold_steiner.relaxation.solvers.subset_admm import splits
from manifold_steiner.support.team import Team


def splits_of(subset):
    return [
        (part, subset ^ part)
        for part in range(1, subset)
        if subset > part > subset ^ part == subset - part
    ]


def split_matrix(subsets):
    """A row w_J − w_I − w_K for each split."""
    unit = np.eye(subsets + 1)[:, 1:]
    return np.array(
        [unit[j] - unit[i] - unit[k] for j in range(3, subsets + 1) for i, k in splits_of(j)]
    )


def shuffled_table(values, random):
    """Return a table with the functions in some order, and a way to read them back."""
    order = random.permutation(values.shape[1])
    blocks, places = tables.in_blocks(values[:, order]), np.argsort(order)
    table = tables.FunctionTable(
        blocks.reshape(-1), tables.offsets_for(places, len(values)), len(values)
    )
    return table, lambda: np.hstack(blocks)[:, places]


@pytest.mark.parametrize(
    ("leaves", "rows", "threads"), [(1, 3, 1), (3, 8, 1), (5, 21, 2), (4, 3, 3)]
)
def test_the_shifts_are_the_greatest_that_obey_every_split(leaves, rows, threads):
    random = np.random.default_rng(leaves)
    values, factors = random.normal(size=(rows, 2**leaves - 1)), random.random(2**leaves - 1)
    at = random.integers(rows, size=leaves)
    shifts = tables.greatest_shifts(shuffled_table(values, random)[0], factors, at, Team(threads))
    w = np.column_stack([np.zeros(rows), values * factors + shifts])
    np.testing.assert_allclose(w[at, 1 << np.arange(leaves)], 0, atol=1e-12)
    for subset in (j for j in range(3, 2**leaves) if j.bit_count() > 1):
        slack = min((w[:, i] + w[:, k] - w[:, subset]).min() for i, k in splits_of(subset))
        assert slack == pytest.approx(0, abs=1e-12)


def test_the_lists_of_splits_lead_to_the_projection_on_all_of_them():
    random, rows, subsets = np.random.default_rng(0), 11, 15
    values, matrix = random.normal(size=(rows, subsets)), split_matrix(subsets)
    table, read = shuffled_table(values, random)
    lists, scratch = splits.make_lists(rows, 30), splits.make_scratch(subsets, 30)
    for _ in range(2000):
        splits.renew(table, lists, (0, rows), scratch)
        splits.project(table, lists, (0, rows), np.ones(subsets + 1))
    nearest = [row - matrix.T @ nnls(matrix.T, row)[0] for row in values]
    np.testing.assert_allclose(read(), nearest, atol=1e-6)
    assert 0 < lists.filled.mean() < len(matrix) / 2


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_control_net_has_the_gradients_of_its_quadratic(dimension):
    mesh = Box(np.zeros(dimension), np.arange(1.0, dimension + 1)).triangulate(3)
    values = np.random.default_rng(0).normal(size=len(mesh.quadratic_points))
    coefficients = quadratic.to_bernstein(mesh) @ values
    np.testing.assert_allclose(quadratic.from_bernstein(mesh) @ coefficients, values, atol=1e-12)
    expected = quadratic.corner_gradients(mesh) @ values
    np.testing.assert_allclose(
        quadratic.control_gradients(mesh) @ coefficients, expected, atol=1e-9
    )


def conic_maximum(problem):
    """Return the optimum of the discrete problem by Clarabel, with every split at every row."""
    rows, subsets, points = len(problem.rows), len(problem.prices), len(problem.weights)
    objective = np.zeros((subsets, rows))
    objective[(1 << np.arange(problem.sources)) - 1, problem.leaves] = 1
    objective[-1, problem.root] = -1
    below = sparse.kron(split_matrix(subsets), sparse.eye(rows))
    padded = sparse.kron(sparse.eye(points), np.eye(3)[:, 1:]) @ problem.gradient
    radii = np.outer(np.outer(problem.prices, problem.costs), [1, 0, 0]).ravel()
    matrix = sparse.vstack([below, sparse.kron(sparse.eye(subsets), padded)], format="csc")
    cones = [clarabel.NonnegativeConeT(below.shape[0])]
    cones += [clarabel.SecondOrderConeT(3)] * (points * subsets)
    settings, right = clarabel.DefaultSettings(), np.append(np.zeros(below.shape[0]), radii)
    settings.verbose = False
    zero = sparse.csc_matrix((objective.size, objective.size))
    solver = clarabel.DefaultSolver(zero, objective.ravel(), matrix, right, cones, settings)
    return -solver.solve().obj_val


def test_admm_reaches_the_conic_optimum(monkeypatch):
    seen, discretise = [], MeshSubsetScheme.discretise

    def recorded(scheme, placed):
        seen.append((discretise(scheme, placed), scheme.domain.units.length))
        return seen[-1][0]

    monkeypatch.setattr(MeshSubsetScheme, "discretise", recorded)
    options = {"scheme": "subsets", "cycles": 0, "resolution": 3, "gap": 1e-4}
    result = ms.solve("plane", polygon(4), masses=[1.5, -1, 0.5, -1], alpha=0.4, **options)
    problem, length = seen[0]
    assert result.lower_bound == pytest.approx(length * conic_maximum(problem), rel=2e-4)
