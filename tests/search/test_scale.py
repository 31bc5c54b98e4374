"""Thousands of terminals, and networks without a proof."""

import json

import numpy as np
import pytest
import pyvista as pv
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist
from support import block

import manifold_steiner as ms
from manifold_steiner.geometry.blocks import pyramid
from manifold_steiner.geometry.box import Box, lift
from manifold_steiner.geometry.editing.insertion import insert_terminals
from manifold_steiner.geometry.locate import Locator
from manifold_steiner.geometry.mesh import Mesh
from manifold_steiner.routing.heuristics import by_parts
from manifold_steiner.routing.heuristics.spanning import shortest_spanning_tree, spanning_edges
from manifold_steiner.routing.routers import on_mesh
from manifold_steiner.support.arrays import components
from manifold_steiner.support.clock import Clock

SQUARE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0.0)]), [[0, 1, 2], [0, 2, 3]]


def scattered(count, dimension=2):
    return np.random.default_rng(count).random((count, dimension))


def spanning_length(points):
    return minimum_spanning_tree(cdist(points, points)).sum()


def require_verified(result, folder):
    result.save(folder, picture=False)
    verification = ms.verify(folder)
    assert verification and "every mass reaches its sink" in verification.passed


def test_without_a_proof_there_is_only_the_network(command, tmp_path):
    (tmp_path / "corners.csv").write_text("x,y\n0,0\n1,0\n1,1\n0,1\n")
    arguments = "plane", tmp_path / "corners.csv", "--no-proof", "--json", "--out", tmp_path / "out"
    status, output, _ = command("solve", *arguments)
    assert status == 0 and json.loads(output)["status"] == "not_proved"
    result = ms.load(tmp_path / "out")
    assert result.network.cost == pytest.approx(1 + np.sqrt(3))
    assert (result.lower_bound, result.gap, result.field, result.certificate) == (None,) * 4
    assert ms.verify(tmp_path / "out", inputs=True)


@pytest.mark.parametrize(
    ("domain", "terminals", "options"),
    [
        ("sphere", np.eye(3), {}),
        ("space", scattered(6, 3), {"alpha": 0.5}),
        (SQUARE, scattered(6), {"masses": [1, 2, 3, -2, -2, -2], "alpha": 0.5}),
        ("plane", scattered(6), {"pairs": [0, 0, 1, 1, 2, 2], "alpha": 0.5}),
        ("plane", scattered(4), {"sinks": scattered(2), "alpha": 0.5}),
        (([(0, 3), (1, 3), (2, 3), (0, 1), (1, 2)], [1, 1, 1, 1.9, 1.9]), [0, 1, 2], {}),
    ],
)
def test_the_network_is_as_good_without_the_proof(domain, terminals, options, tmp_path):
    alone = ms.solve(domain, terminals, prove=False, **options)
    proved = ms.solve(domain, terminals, gap=0.1, **options)
    assert alone.status == "not_proved"
    assert alone.network.cost == pytest.approx(proved.network.cost, rel=1e-4)
    require_verified(alone, tmp_path)


@pytest.mark.parametrize("option", [{"scheme": "p2"}, {"cycles": 0}, {"solver": "admm"}])
def test_an_option_of_the_relaxation_is_not_ignored(option):
    with pytest.raises(ms.InputError, match=r"is for the relaxation"):
        ms.solve("sphere", np.eye(3), prove=False, **option)


def test_a_proof_that_does_not_fit_leaves_the_network_and_a_note(tmp_path):
    points = scattered(2500)
    result = ms.solve("plane", points, memory_limit=1)
    assert result.status == "not_proved" and result.lower_bound is None
    assert any(note.startswith("no bound: a proof for 2,500 terminals") for note in result.notes)
    assert result.network.cost < 0.97 * spanning_length(points)
    require_verified(result, tmp_path)


def test_a_proof_that_has_no_time_leaves_the_network_and_a_note():
    result = ms.solve("plane", scattered(1200), time_limit=0.01)
    assert result.status == "time_limit" and result.lower_bound is None
    assert "no bound: there was too little time; raise --time-limit" in result.notes
    assert result.network.cost <= spanning_length(scattered(1200)) * (1 + 1e-9)


def test_a_grid_drains_for_far_less_than_by_a_comb(tmp_path):
    """Unit masses on a grid of spacing h: the comb of rows costs about ⅔ + ⅔ h^(−½)."""
    grid = (np.indices((40, 40)).reshape(2, -1).T + 0.5) / 40
    masses = np.append(np.full(1600, 1 / 1600), -1)
    result = ms.solve("plane", [*grid, (0, 0)], masses=masses, alpha=0.5, prove=False)
    assert np.linalg.norm(grid, axis=1).mean() < result.network.cost < 0.7 * 2 / 3 * (1 + 40**0.5)
    require_verified(result, tmp_path)


@pytest.mark.parametrize("alpha", [0, 0.5])
def test_by_parts_a_flat_mesh_has_about_the_network_of_the_plane(alpha, monkeypatch, tmp_path):
    monkeypatch.setattr(by_parts, "MOST_FOR_ONE_TABLE", 60)
    points = scattered(200)
    in_plane = ms.solve("plane", points, alpha=alpha, prove=False)
    on_mesh = ms.solve(SQUARE, points, alpha=alpha, prove=False)
    assert on_mesh.network.cost == pytest.approx(in_plane.network.cost, rel=0.02)
    require_verified(on_mesh, tmp_path)


def test_by_parts_a_mass_that_the_trunks_round_away_is_still_joined(monkeypatch):
    monkeypatch.setattr(by_parts, "MOST_FOR_ONE_TABLE", 30)
    monkeypatch.setattr(by_parts, "_ROUNDING", 1e-6)  # as beside a trunk of 100,000 masses
    masses = np.where(np.arange(99) % 9, 1, 1e-9)
    result = ms.solve(SQUARE, scattered(100), masses=[*masses, -masses.sum()], prove=False)
    assert np.isin(np.arange(100), result.network.segments).all()


def test_by_parts_many_sources_reach_many_sinks(monkeypatch, tmp_path):
    monkeypatch.setattr(by_parts, "MOST_FOR_ONE_TABLE", 30)
    masses = np.random.default_rng(0).normal(size=120)
    options = {"masses": masses - masses.mean(), "alpha": 0.6, "prove": False}
    on_mesh = ms.solve(SQUARE, scattered(120), **options)
    assert on_mesh.network.cost < 1.08 * ms.solve("plane", scattered(120), **options).network.cost
    require_verified(on_mesh, tmp_path)


@pytest.mark.parametrize(
    "points",
    [
        lift(scattered(300)),
        scattered(300, 3),
        np.outer(scattered(50, 1), [1, 2, 3]),
        lift(np.indices((12, 12)).reshape(2, -1).T * 1.0),
        np.vstack([scattered(100, 3) / 1e3, 5 + scattered(101, 3)]),
    ],
)
def test_delaunay_edges_hold_the_shortest_tree(points):
    ends = points[shortest_spanning_tree(points)]
    length = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum()
    assert len(ends) == len(points) - 1 and length == pytest.approx(spanning_length(points))


@pytest.mark.parametrize("dimension", [2, 3])
def test_points_that_share_cells_edges_and_places_all_become_vertices(dimension):
    corners = np.eye(4, 3, -1)[: dimension + 1]
    on_edge = np.outer(np.linspace(0, 1, 40), corners[1])
    inside = np.random.default_rng(0).dirichlet(np.ones(dimension + 1), 200) @ corners
    points = np.vstack([on_edge, inside, inside[:20], on_edge[::3] + 1e-9])
    whole = Mesh.plain(corners, np.arange(dimension + 1)[None])
    mesh, vertices = insert_terminals(whole, points)
    assert mesh.points[vertices] == pytest.approx(points, abs=3e-7)
    assert len(mesh.points) == dimension + 1 + 38 + 200
    assert mesh.volumes.sum() == pytest.approx(whole.volumes[0]) and mesh.volumes.min() > 0
    outer = (mesh.neighbours < 0).sum()  # a hanging vertex would add to these
    assert outer == (3 + 38 if dimension == 2 else 4 + 2 * 38)


def test_many_points_in_a_solid_are_each_found_in_their_own_cell():
    mesh, points = Box(np.zeros(3), np.ones(3)).triangulate(6), scattered(5000, 3)
    assert Locator(mesh).nearest(points)[2].max() < 1e-12


def test_a_picture_needs_no_mark_for_each_terminal(tmp_path):
    result = ms.solve("space", scattered(600, 3), prove=False, time_limit=0.01)
    result.plot(tmp_path / "space.png")
    assert (tmp_path / "space.png").stat().st_size > 20_000


def test_many_places_on_a_terrain_get_their_heights():
    roof = pv.Plane(center=(0.5, 0.5, 0), i_resolution=10, j_resolution=7)
    roof.points[:, 2] = np.abs(roof.points[:, 0] - 0.5)
    result = ms.solve(roof, scattered(150), prove=False, time_limit=0.01)
    assert result.terminals[:, 2] == pytest.approx(np.abs(scattered(150)[:, 0] - 0.5), abs=1e-6)


@pytest.mark.parametrize("price", [{"alpha": 1}, {"tariff": [(0, 1)]}])
def test_under_a_linear_price_one_potential_proves_the_star(price, tmp_path):
    points, masses = scattered(150), 1 + scattered(149, 1)[:, 0]
    result = ms.solve("plane", points, masses=[*masses, -masses.sum()], gap=0.002, **price)
    star = masses @ np.linalg.norm(points[:-1] - points[-1], axis=1)
    assert result.network.cost == pytest.approx(star)
    assert 0.998 * star <= result.lower_bound <= star
    assert result.details["values_per_point"] == 1
    require_verified(result, tmp_path)
    again = ms.solve("plane", points, masses=[*masses, -masses.sum()], start=result, **price)
    assert again.status == "gap_reached"


def test_potentials_are_local_on_a_graph_in_a_maps_coordinates():
    nodes = np.arange(900).reshape(30, 30)
    edges = np.vstack([np.c_[n[:-1].ravel(), n[1:].ravel()] for n in (nodes, nodes.T)])
    points = 5e6 + 80 * (np.indices((30, 30)).reshape(2, -1).T + 0.5 * scattered(900))
    terminals = np.random.default_rng(0).choice(900, 150, replace=False).tolist()
    result = ms.solve((points, edges), terminals, alpha=0.3, gap=0.1)
    assert result.status == "gap_reached" and result.details["values_per_point"] < 100


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (1002, {"pairs": np.repeat(range(501), 2)}, "with pairs the limit is 1,000"),
        (5002, {"masses": np.tile([1, -1], 2501)}, "who goes where the limit is 5,000"),
    ],
)
def test_a_table_of_who_goes_where_has_a_lower_limit(count, options, message):
    with pytest.raises(ms.InputError, match=message):
        ms.solve("plane", scattered(count), **options)


def test_a_phase_gets_its_share_of_the_time_that_is_left():
    clock = Clock(1000)
    clock.reserve(200)
    with clock.allowing(0.25):
        assert clock.left == pytest.approx(200, abs=20)
    assert clock.left == pytest.approx(800, abs=20)


@pytest.mark.parametrize("domain", ["sphere", block(2)], ids=["surface", "solid"])
def test_many_terminals_get_no_pool_once_time_is_up(domain, monkeypatch, tmp_path):
    monkeypatch.setattr(on_mesh, "MOST_FOR_ONE_TABLE", 20)
    monkeypatch.delattr(on_mesh, "CandidatePool")
    points = scattered(40, 3)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    require_verified(ms.solve(domain, points, prove=False, time_limit=1e-6), tmp_path)


def test_the_spanning_forest_is_scipys_with_loops_repeats_and_free_edges():
    random = np.random.default_rng(0)
    edges, sizes = random.integers(60, size=(90, 2)), random.integers(5, size=90) * 1.0
    table = np.full((60, 60), np.inf)
    np.minimum.at(table, tuple(edges.T), sizes + 1)  # SciPy takes a zero for no edge
    forest = minimum_spanning_tree(np.minimum(table, table.T))
    kept = spanning_edges(edges, sizes, 60)
    assert len(kept) == forest.nnz and (sizes[kept] + 1).sum() == forest.sum()
    assert (components(edges[kept], 60) == components(edges, 60)).all()


def test_a_crowd_of_sites_on_a_raster_has_few_links_and_is_joined_to_the_rest():
    grid = np.indices((10, 10)).reshape(2, -1).T
    nodes = np.vstack([4.3 + scattered(2000) / 100, grid])
    pairs = pyramid._pairs_within(nodes, 2000, 1.5)
    assert len(pairs) < 40 * 2000 and not components(pairs, len(nodes)).any()
    few = nodes[1990:]
    expected = np.argwhere(np.triu(cdist(few, few) < 1.5, 1)).tolist()
    assert sorted(pyramid._pairs_within(few, 10, 1.5).tolist()) == expected
