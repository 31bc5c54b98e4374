"""Other networks than the best, against known ties, closed forms and brute force."""

from itertools import combinations

import networkx
import numpy as np
import pytest
from maps import by_blocks
from scipy.spatial import KDTree
from support import TRIPOD, assert_verifies, block, fold, hills, polygon, sheet

import manifold_steiner as ms

FOUR = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, -1, 0)]
FOLDED = fold(sheet(4)[0]), sheet(4)[1]


def along(network):
    first, second = network.points[network.segments.T]
    return np.linspace(first, second, 2 + 600 // len(first)).reshape(-1, 3)


def assert_all_differ(result, least):
    costs = [network.cost for network in result.alternatives]
    assert costs == sorted(costs) and min(costs) >= result.network.cost * (1 - 1e-7)
    for one, other in combinations(map(along, [result.network, *result.alternatives]), 2):
        assert max(KDTree(one).query(other)[0].max(), KDTree(other).query(one)[0].max()) > least


@pytest.mark.parametrize(
    ("domain", "terminals", "optimum", "count"),
    [
        ("plane", polygon(4), 1 + np.sqrt(3), 2),
        ("plane", polygon(5), 3.891157, 5),
        ("plane", polygon(6), 5, 6),
        ("space", np.pad(polygon(6), ((0, 0), (0, 1))), 5, 6),
        (FOLDED, fold(0.5 + 0.4 * polygon(6)), 2, 6),
        ("sphere", FOUR, TRIPOD + np.pi / 2, 4),
        ("torus", [(1.4, 0, 0), (-1.4, 0, 0)], None, 4),
    ],
    ids=["square", "pentagon", "hexagon", "in space", "on a mesh", "figure 11", "torus"],
)
@pytest.mark.parametrize("prove", [True, False])
def test_every_optimal_network_is_found(domain, terminals, optimum, count, prove):
    result = ms.solve(domain, terminals, alternatives=count, prove=prove)
    costs = np.array([network.cost for network in [result.network, *result.alternatives]])
    assert (costs < (optimum or costs[0]) * (1 + 1e-6)).sum() == count
    assert_all_differ(result, 0.05)


@pytest.mark.parametrize("radius", [0.03, 0.3])
def test_the_other_way_round_a_hole(radius):
    diamond = [(0.5 - radius, 0), (0.5, radius), (0.5 + radius, 0), (0.5, -1.2 * radius)]
    result = ms.solve("plane", [(0, 0), (1, 0)], zones=[(diamond, np.inf)], alternatives=3)
    assert [each.cost for each in result.alternatives] == pytest.approx(
        [2 * np.hypot(0.5, 1.2 * radius)]
    )


def test_where_there_is_only_one_good_network_there_is_no_alternative():
    assert (
        ms.solve(sheet(5), [(0.1, 0.2), (0.9, 0.3), (0.4, 0.9)], alternatives=3).alternatives == []
    )


@pytest.mark.parametrize("alpha", [0, 0.5])
def test_each_is_taut_and_carries_the_masses(alpha):
    result = ms.solve(
        "plane", np.random.default_rng(1).random((14, 2)), alpha=alpha, alternatives=6, prove=False
    )
    assert len(result.alternatives) == 6
    assert_all_differ(result, 0.002)
    for network in result.alternatives:
        spans = np.subtract(*network.points[network.segments.T[::-1]])
        pulls = spans * (network.mass**alpha / network.length)[:, None]
        forces, sent = np.zeros(network.points.shape), np.zeros(len(network.points))
        np.add.at(forces, network.segments, pulls[:, None] * [[1], [-1]])
        np.add.at(sent, network.segments, network.mass[:, None] * [1, -1])
        assert np.abs(forces[14:]).max() < 1e-4
        np.testing.assert_allclose(sent, np.pad(result.masses, (0, len(sent) - 14)), atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_on_a_graph_the_first_is_the_second_best_tree(seed, tmp_path):
    graph, random = networkx.grid_2d_graph(3, 3), np.random.default_rng(seed)
    networkx.set_edge_attributes(graph, {e: random.uniform(1, 2) for e in graph.edges}, "weight")
    terminals, costs = [(0, 0), (0, 2), (2, 1)], set()
    for tree in networkx.SpanningTreeIterator(graph):
        paths = [networkx.shortest_path(tree, end, terminals[-1]) for end in terminals]
        costs.add(round(tree.subgraph(set().union(*paths)).size("weight"), 9))
    result = ms.solve(graph, terminals, alternatives=3)
    found = [round(each.cost, 9) for each in (result.network, *result.alternatives)]
    assert len(found) == 4 and found[:2] == sorted(costs)[:2] and set(found) <= costs
    result.save(tmp_path, picture=False)
    assert [each.edges for each in ms.load(tmp_path).alternatives] == [
        each.edges for each in result.alternatives
    ]


WALL = np.ones((60, 60))
WALL[10:50, 27:32] = np.inf
SQUARE = 0.5 + 0.5 * polygon(4)
KINDS = {
    "hills": lambda **k: ms.solve(hills(8, 0), [0, 8, 40, 72, 80], alpha=0.3, **k),
    "function": lambda **k: ms.solve(sheet(2), SQUARE, cost=lambda x, y: 2 + 0.1 * x, **k),
    "solid": lambda **k: ms.solve(
        block(2), np.pad(SQUARE, ((0, 0), (0, 1)), constant_values=0.4), **k
    ),
    "earth": lambda **k: ms.solve("earth", [(179, 1), (-179, 1), (-179, -1), (179, -1)], **k),
    "blocks": by_blocks()(
        lambda **k: ms.solve(np.zeros((60, 60)), [(3, 31), (56, 30)], cost=WALL, **k)
    ),
    "outlets": lambda **k: ms.solve(
        "plane", [*SQUARE, (9, 9)], capacities=[np.nan] * 3 + [3, 3], **k
    ),
    "pairs": lambda **k: ms.solve("plane", SQUARE[[0, 2, 1, 3]], pairs="aabb", **k),
    "lines": lambda **k: ms.solve(
        "space", np.eye(3), existing=[[(0.7, 0.5, 0), (0, 0.5, 0.7)]], **k
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_they_are_found_saved_and_loaded_on_each_kind_of_domain(kind, tmp_path):
    result = KINDS[kind](alternatives=2, gap=0.1)
    assert result.alternatives or kind in ("pairs", "lines")
    assert_verifies(result, tmp_path)
    loaded = ms.load(tmp_path)
    assert loaded.summary() == result.summary()
    for ours, theirs in zip(result.alternatives, loaded.alternatives, strict=True):
        assert ours.cost >= max(result.lower_bound, result.network.cost * (1 - 1e-4))
        np.testing.assert_array_equal(ours.points[: len(result.terminals)], result.terminals)
        for name in ("points", "segments", "mass", "length", "unit_cost", "face"):
            np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))


def test_a_map_has_them_as_a_layer(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    result = ms.solve(
        "plane", 5e5 + 1e3 * polygon(6), crs="EPSG:32633", alternatives=2, out=tmp_path
    )
    layer = geopandas.read_file(tmp_path / "network.gpkg", layer="alternatives")
    costs = layer.groupby("alternative")["cost"].sum()
    assert costs.tolist() == pytest.approx([each.cost for each in result.alternatives])


def test_the_command_lists_them(command, tmp_path):
    np.savetxt(tmp_path / "square.csv", polygon(4), delimiter=",")
    status, output, _ = command("solve", "plane", tmp_path / "square.csv", "--alternatives", 2)
    assert status == 0 and "alternative 1   2.732051 (a tie)" in output


@pytest.mark.parametrize("count", [-1, 1.5, "2", 1000])
def test_a_wrong_count_is_refused(count):
    with pytest.raises(ms.InputError, match="alternatives must be a whole number from 0 to 100"):
        ms.solve("plane", polygon(4), alternatives=count)
