import csv
from itertools import combinations

import networkx
import numpy as np
import pytest
from support import PACE, assert_verifies, data

import manifold_steiner as ms


def brute_force(graph, terminals):
    others = set(graph) - set(terminals)
    trees = (
        graph.subgraph([*terminals, *extra])
        for k in range(len(others) + 1)
        for extra in combinations(others, k)
    )
    return min(
        networkx.minimum_spanning_tree(t).size("weight") for t in trees if networkx.is_connected(t)
    )


@pytest.mark.parametrize("number", [1, 5, 9, 13, 16])
@pytest.mark.usefixtures("patient_with_highs")
def test_steinlib_optima_are_reached_and_proved(number):
    name = f"b{number:02}.stp"
    rows = csv.DictReader(data("graphs/optima.csv").read_text().splitlines())
    optimum = next(float(row["optimum"]) for row in rows if row["file"] == name)
    result = ms.solve(data(f"graphs/{name}"))
    assert result.network.cost == optimum and optimum * (1 - 1e-7) <= result.lower_bound <= optimum


@pytest.mark.parametrize(
    "solver", ["highs", pytest.param("admm", marks=pytest.mark.slow), "clarabel"]
)
@pytest.mark.parametrize("seed", range(3))
def test_random_graphs_against_brute_force(seed, solver, tmp_path):
    random = np.random.default_rng(seed)
    graph = networkx.connected_watts_strogatz_graph(13, 4, 0.5, seed=seed)
    networkx.set_edge_attributes(
        graph, {edge: int(random.integers(0, 9)) for edge in graph.edges}, "weight"
    )
    result = ms.solve(graph, [0, 3, 6, 9, 11], solver=solver)
    optimum = brute_force(graph, [0, 3, 6, 9, 11])
    assert result.network.cost == optimum and 0.9 * optimum <= result.lower_bound <= optimum
    assert networkx.is_tree(networkx.Graph(result.network.edges))
    assert_verifies(result, tmp_path)


@pytest.mark.usefixtures("patient_with_highs")
def test_a_fractional_programme_still_gives_the_best_tree():
    # Skutella's graph: the sink reaches each line of the Fano plane, and a line the points off it.
    lines = [{(k + step) % 7 for step in (0, 1, 3)} for k in range(7)]
    graph = networkx.Graph([("sink", f"line {k}") for k in range(7)])
    graph.add_edges_from(
        (f"line {k}", point) for k in range(7) for point in set(range(7)) - lines[k]
    )
    result = ms.solve(graph, [*range(7), "sink"])
    assert result.relaxed_energy == pytest.approx(8.75) and result.network.cost == 10
    assert result.lower_bound == pytest.approx(10) and result.details["proof"] == "subsets"
    assert ms.solve(graph, [*range(7), "sink"], cycles=0).status == "bound_stalled"


def test_a_file_without_coordinates_gives_an_edge_list(tmp_path):
    (tmp_path / "star.GR").write_text(PACE)
    result = ms.solve(tmp_path / "star.GR", out=tmp_path / "out", picture=False)
    assert (
        sorted(result.network.edges)
        == sorted(ms.load(tmp_path / "out").network.edges)
        == [(1, 2), (2, 4), (3, 2)]
    )
    assert (tmp_path / "out" / "network.csv").read_text().startswith("from,to,length,mass")


def test_edge_arrays_and_masses():
    edges, weights = [(0, 2), (1, 2), (2, 3), (0, 3), (1, 3), (3, 2)], [1, 1, 2, 2.5, 2.5, 9]
    assert ms.solve((edges, weights), [0, 1, 3]).network.cost == 4
    assert ms.solve((edges, weights), [0, 1, 3], alpha=1).network.cost == 5
    points = [(0, 0), (3, 0), (3, 4), (0, 9)]
    assert ms.solve((points, [(0, 1), (1, 2), (0, 3), (3, 2)]), [(0, 0), (3, 4)]).network.cost == 7


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("E 1 3 5\n", "", "announces 4 edges"),
        ("3 5", "3 -5", "not negative"),
        ("T 4", "T 9", "outside 1 to 4"),
        ("E 2 4 1", "E 2 2 1", "separate components"),
    ],
)
def test_a_bad_graph_is_named(old, new, cause, tmp_path):
    (tmp_path / "bad.gr").write_text(PACE.replace(old, new))
    with pytest.raises(ms.InputError, match=cause):
        ms.solve(tmp_path / "bad.gr")


@pytest.mark.usefixtures("patient_with_highs")
def test_a_steinlib_file_of_a_grid_has_the_rectilinear_optimum(tmp_path):
    grid = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(9, 7), 1)
    edges = "".join(f"E {a} {b} 3\n" for a, b in grid.edges)
    (tmp_path / "grid.stp").write_text(
        f"33D32945 STP File, STP Format Version 1.0\nSECTION Graph\nNodes 63\nEdges 110\n{edges}"
        "END\nSECTION Terminals\nTerminals 4\nT 1\nT 7\nT 57\nT 63\nEND\nEOF\n"
    )
    result = ms.solve(tmp_path / "grid.stp")  # the corners of a rectangle: an H
    assert result.network.cost == 3 * (8 + 2 * 6) and result.gap < 1e-7


@pytest.mark.parametrize("solver", ["highs", "admm"])
@pytest.mark.parametrize(("low", "high"), [(1e-12, 1), (1, 1e9), (1e-300, 1e300)])
def test_one_extreme_weight_does_not_spoil_the_bound(low, high, solver, tmp_path):
    graph = networkx.path_graph(6)
    graph.add_edge(0, 5)
    weights = dict(zip(graph.edges, [1, 10 * high, low, 1, 1, min(high, 1e9)], strict=True))
    networkx.set_edge_attributes(graph, weights, "weight")
    result = ms.solve(graph, [0, 2, 5], solver=solver)
    assert result.network.cost == pytest.approx(3 + low + min(high, 1e9), rel=1e-12)
    assert result.status == "gap_reached" and 0 <= result.gap <= 0.005
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("solver", ["highs", "admm"])
@pytest.mark.parametrize("seed", range(4))
def test_weights_of_every_magnitude(seed, solver):
    random, graph = np.random.default_rng(seed), networkx.grid_2d_graph(3, 4)
    weights = {edge: 10 ** random.uniform(-14, 6) for edge in graph.edges}
    networkx.set_edge_attributes(graph, weights, "weight")
    terminals = [(0, 0), (2, 0), (0, 3), (2, 3)]
    result = ms.solve(graph, terminals, solver=solver)
    optimum = brute_force(graph, terminals)
    assert result.network.cost == pytest.approx(optimum, rel=1e-9)
    assert 0.995 * optimum <= result.lower_bound <= optimum


def test_a_street_map_is_not_priced_by_hops_in_silence():
    streets = networkx.MultiGraph([(0, 1, {"lanes": 2, "length": 9}), (1, 2, {"length": 4})])
    with pytest.raises(ms.InputError, match="cost=length"):
        ms.solve(streets, [0, 2])
    assert ms.solve(streets, [0, 2], columns={"cost": 1}).network.cost == 2
    priced = ms.solve(streets, [0, 2], cost="length")
    assert priced.network.cost == 13 and priced.notes == []


def test_a_nodes_name_stays_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "@a", " +b", -3, "plain"]
    ms.solve(networkx.path_graph(names), ["=1+1", "plain"], out=tmp_path, picture=False)
    rows = csv.DictReader((tmp_path / "network.csv").read_text().splitlines())
    assert {row["from"] for row in rows} == {"'=1+1", "'@a", "' +b", "-3"}
    assert set(ms.load(tmp_path).network.nodes) == set(names)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("EOF", "SECTION NodeWeights\nNW 0\nNW 9\nNW 0\nNW 0\nEND\nEOF", "node weights"),
        ("EOF", "SECTION MaximumDegrees\nMD 2\nMD 2\nMD 2\nMD 2\nEND\nEOF", "degree limits"),
        ("EOF", "SECTION Presolve\nFixed 40\nEND\nEOF", "fixed cost"),
        ("EOF", "SECTION Budget\nB 3\nEND\nEOF", "not known in section budget"),
        ("Edges 4", "Edges 4\nHopLimit 1", "hop limit"),
        ("T 4", "TP 4 2.5", "prizes"),
        ("E 1 3 5", "A 1 3 5", "directed arcs"),
        ("E 1 3 5", "E 1 3 5 2", "more than one weight"),
    ],
)
def test_a_file_for_another_problem_is_refused_by_name(old, new, cause, tmp_path):
    (tmp_path / "other.stp").write_text(PACE.replace(old, new))
    with pytest.raises(ms.InputError, match=cause) as caught:
        ms.solve(tmp_path / "other.stp")
    assert "damaged" not in str(caught.value)


def test_sections_without_a_bearing_are_passed_over(tmp_path):
    more = "SECTION Presolve\nFixed 0\nEND\nSECTION Tree Decomposition\ns td 1 4 4\nEND\nEOF"
    (tmp_path / "plain.gr").write_text(PACE.replace("EOF", more))
    assert ms.solve(tmp_path / "plain.gr").network.cost == 3
