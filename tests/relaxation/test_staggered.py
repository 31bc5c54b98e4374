"""The staggered scheme and the augmented graph."""

import numpy as np
import pytest
from support import polygon

import manifold_steiner as ms


def on_grid(terminals, resolution):
    options = {"bounds": (0, 1, 0, 1), "resolution": resolution, "cycles": 0}
    return ms.solve("plane", terminals, scheme="staggered", **options)


def energy_near(result, point, radius=0.06):
    near = np.linalg.norm(result.field.cell_centers().points[:, :2] - point, axis=1) < radius
    return (result.field["energy_density"] * result.field.compute_cell_sizes()["Area"])[near].sum()


def test_a_row_of_cells_costs_its_length():
    result = on_grid([(0.15, 0.55), (0.85, 0.55)], 10)
    assert result.relaxed_energy == pytest.approx(0.7, rel=1e-5)
    assert result.lower_bound is None and result.gap is None and result.certificate is None


@pytest.mark.slow
def test_figure_3_has_the_papers_energy():
    terminals = [(0.2475, 0.3325), (0.7525, 0.6675)]
    result = ms.solve(
        "plane",
        terminals,
        scheme="staggered",
        bounds=(0, 1, 0, 1),
        resolution=200,
        cycles=0,
        solver="clarabel",
    )
    assert result.relaxed_energy == pytest.approx(0.606307, abs=5e-7)


def test_the_square_shows_both_trees():
    result = ms.solve("plane", polygon(4), scheme="staggered", cycles=3)
    assert result.relaxed_energy == pytest.approx(1 + np.sqrt(3), rel=0.01)
    for point in ((0.13, 0), (0, 0.13)):  # half of each middle edge, over the disc's width
        assert energy_near(result, point) == pytest.approx(0.06, rel=0.25)


@pytest.mark.slow
def test_the_pentagon_shows_the_star():
    result = ms.solve("plane", polygon(5), scheme="staggered")
    assert result.relaxed_energy == pytest.approx(3.8855, rel=0.005)
    for corner in polygon(5):  # the spokes run toward the middles of the sides
        assert energy_near(result, -0.25 * corner) == pytest.approx(0.06, rel=0.25)


@pytest.mark.slow
def test_the_octree_gives_the_tetrahedron():
    terminals = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / np.sqrt(8)
    assert ms.solve("space", terminals, scheme="staggered").relaxed_energy == pytest.approx(
        2.439158, rel=0.03
    )


def test_terminals_in_one_cell_are_parted():
    result = on_grid([(0.5, 0.51), (0.52, 0.51)], 4)
    assert 0.01 < result.relaxed_energy < 0.04


@pytest.mark.parametrize("domain", ["plane", pytest.param("space", marks=pytest.mark.slow)])
def test_the_augmented_graph_is_near_the_tree_and_proves_nothing(domain):
    result = ms.solve(
        domain,
        np.column_stack([polygon(3), np.zeros(3)]),
        scheme="graph",
        graph_points=200 if domain == "plane" else 400,
    )
    assert np.sqrt(3) <= result.relaxed_energy < 1.06 * np.sqrt(3)
    assert result.lower_bound is None and result.solver == "highs"
