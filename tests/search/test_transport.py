"""Several sinks, outlets, tariffs and pairs, against enumeration and closed forms."""

import json
from itertools import product

import networkx
import numpy as np
import pytest
from support import AXES, assert_verifies, data, enumerated, fold, instance, polygon, sheet

import manifold_steiner as ms
from manifold_steiner.problem import consignments
from manifold_steiner.problem import polytope as polytope
from manifold_steiner.search.provers import evidence

NAN, INF = np.nan, np.inf
PIPES = [(1.0, 0.9), (2.0, 0.3), (3.5, 0.05)]


def pipe_price(mass):
    return np.min([fixed + rate * mass for fixed, rate in PIPES], axis=0)


def case(seed, sources, sinks, dimension=2):
    random = np.random.default_rng(seed)
    masses = np.append(random.dirichlet(np.ones(sources)), -random.dirichlet(np.ones(sinks)))
    return 0.1 + 0.8 * random.random((len(masses), dimension)), masses


def posed(kind, places):
    """A domain in which the plane's answer holds, and the terminals on it."""
    if kind == "surface":
        points, triangles = sheet(4)
        return (fold(points), triangles), fold(places)
    return kind, places


def assert_solves(result, exact, folder, gap=0.01):
    assert result.network.cost == pytest.approx(exact, rel=1e-5)
    assert result.lower_bound <= exact * (1 + 1e-7) and result.gap <= gap
    assert_verifies(result, folder)


@pytest.mark.parametrize(
    ("kind", "sources", "sinks", "alpha"),
    [
        ("plane", 3, 3, 0.7),
        ("plane", 2, 4, 0.2),
        ("plane", 3, 2, 0),
        ("surface", 3, 2, 0.5),
        ("space", 2, 2, 0.6),
    ],
)
def test_real_masses_with_several_sinks(kind, sources, sinks, alpha, tmp_path):
    places, masses = case(sinks, sources, sinks, 3 if kind == "space" else 2)
    result = ms.solve(*posed(kind, places), masses=masses, alpha=alpha, gap=0.01)
    assert_solves(result, enumerated(places, masses, alpha), tmp_path)
    assert [name for name in result.field.cell_data if "flux" in name] == [
        f"flux_{k}" for k in range(len(result.coupling))
    ]


@pytest.mark.parametrize("scale", [0.5, 1000, 1e-7])
def test_scaling_the_masses_only_scales_the_answer(scale):
    unit, scaled = (
        ms.solve("plane", polygon(4), masses=np.array([s, s, -s, -s]), alpha=0.6)
        for s in (1, scale)
    )
    assert scaled.network.cost == pytest.approx(scale**0.6 * unit.network.cost, rel=1e-9)
    assert scaled.gap <= 0.005


def test_many_certificates_share_one_file(tmp_path, monkeypatch):
    monkeypatch.setattr(evidence, "_MOST_FILES", 2)
    places, masses = case(5, 4, 3)
    result = ms.solve("plane", places, masses=masses, alpha=0.5, gap=0.02, cycles=9)
    assert result.status == "gap_reached"
    assert len({entry["coupling"] for entry in result.history}) < result.details["couplings"]
    assert_verifies(result, tmp_path / "first")
    assert_verifies(ms.load(tmp_path / "first"), tmp_path)
    assert {path.name for path in tmp_path.glob("*.vtu")} == {
        "field.vtu",
        "certificate.vtu",
        "branches.vtu",
    }


@pytest.mark.parametrize("potentials", [96, 2])
@pytest.mark.parametrize("alpha", [0.5, 1])
def test_one_solve_bounds_couplings_that_are_not_listed(alpha, potentials, tmp_path, monkeypatch):
    monkeypatch.setattr(polytope, "_MOST_LISTED", 0)
    monkeypatch.setattr(consignments, "_PER_SIDE", (potentials, potentials))
    places, masses = case(2, 3, 3)
    result = ms.solve("plane", places, masses=masses, alpha=alpha, gap=0.01, cycles=3)
    assert result.details["couplings"] is None and result.details["proof"] == "clusters"
    gap = 0.01 if alpha == 1 else 0.03 if potentials > 2 else 0.2
    assert_solves(result, enumerated(places, masses, alpha), tmp_path, gap)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("kind", "capacities"),
    [
        ("plane", (INF, INF)),
        ("plane", (2, 3)),
        ("plane", (1, INF)),
        ("surface", (INF, 9)),
        ("surface", (3, 2)),
    ],
)
def test_outlets_take_what_is_cheapest(kind, capacities, sign, tmp_path):
    places, sent = case(int(min(capacities[0], 7)), 3, 2)[0], np.array([1.0, 2, 1])
    splits = [first for first in range(5) if first <= capacities[0] and 4 - first <= capacities[1]]
    costs = [enumerated(places, [*sent, -first, first - 4], 0.5) for first in splits]
    options = {"masses": [*sign * sent, NAN, NAN], "capacities": [NAN] * 3 + [*capacities]}
    result = ms.solve(*posed(kind, places), **options, alpha=0.5, gap=0.01)
    assert_solves(result, min(costs), tmp_path)
    first = splits[np.argmin(costs)]
    taken = [-sign * outlet["mass"] for outlet in result.details["outlets"]]
    np.testing.assert_allclose(
        [taken, -sign * result.masses[3:]], [[first, 4 - first]] * 2, atol=1e-9
    )
    if min(capacities) >= 4:
        assert len(result.certificates) == 1


def test_a_terminal_may_be_both_an_outlet_and_a_source_or_a_sink(tmp_path):
    places = [(0, 0), (0, 0), (1, 0), (1, 0), (5, 0)]
    options = {"masses": [5, NAN, -1, NAN, NAN], "capacities": [NAN, 1, NAN, 2, INF]}
    result = ms.solve("plane", places, **options, alpha=0.5)
    assert_solves(result, 2 + 4, tmp_path)
    assert [outlet["mass"] for outlet in result.details["outlets"]] == pytest.approx([-1, -2, -1])


def test_many_sources_drain_to_the_nearest_outlets_in_one_solve(tmp_path):
    from scipy.sparse.csgraph import minimum_spanning_tree

    places = np.random.default_rng(0).random((44, 2))
    result = ms.solve("plane", places, capacities=[NAN] * 40 + [INF] * 4, gap=0.02)
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    apart[40:, 40:] = 1e-6
    assert result.network.cost < 0.99 * minimum_spanning_tree(apart).sum() and result.gap <= 0.02
    assert result.masses[40:].sum() == pytest.approx(-40) and "values_per_point" in result.details
    assert_verifies(result, tmp_path)


def cheapest_flow(graph, loads, price):
    """Over every spanning tree; a forest is one with empty edges."""
    best = INF
    for tree in networkx.SpanningTreeIterator(graph):
        incidence = networkx.incidence_matrix(tree, list(graph), oriented=True).toarray()
        flows = np.abs(np.linalg.pinv(incidence) @ np.transpose(loads))
        weights = [weight for *_, weight in tree.edges(data="weight")]
        best = min(best, (weights @ np.where(flows > 1e-9, price(flows), 0)).min())
    return best


@pytest.mark.parametrize("seed", range(3))
def test_a_tariff_outlets_and_an_existing_line_on_a_graph(seed, tmp_path):
    graph = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(3, 3))
    random = np.random.default_rng(seed)
    networkx.set_edge_attributes(
        graph, {edge: random.uniform(1, 4) for edge in graph.edges}, "weight"
    )
    options = {"masses": [3, 2, 4, -1, NAN, NAN], "capacities": [NAN] * 4 + [5, 6]}
    result = ms.solve(graph, [0, 2, 4, 5, 6, 8], **options, tariff=PIPES, existing=[[0, 1, 4]])
    graph[0][1]["weight"] = graph[1][4]["weight"] = 0.0
    loads = [[3, 0, 2, 0, 4, -1, -first, 0, first - 8] for first in range(2, 6)]
    assert_solves(result, cheapest_flow(graph, loads, pipe_price), tmp_path, gap=0.05)
    assert result.network.reused.any()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"solver": "clarabel", "cycles": 1},
        {"scheme": "rt0", "cycles": 3},
        {"scheme": "p2", "cycles": 2, "solver": "admm"},
        {"scheme": "staggered", "cycles": 2},
        {"scheme": "graph", "graph_points": 400},
        pytest.param({"solver": "primal-dual", "cycles": 1}, marks=pytest.mark.firedrake),
    ],
    ids=str,
)
def test_a_tariff_in_every_scheme_and_solver(options, tmp_path):
    places, masses = [(0.1, 0.3), (0.15, 0.7), (0.3, 0.9), (0.9, 0.5)], [1, 2, 6, -9]
    result = ms.solve("plane", places, masses=masses, tariff=PIPES, **options)
    exact = enumerated(places, masses, pipe_price)
    assert result.network.cost == pytest.approx(exact, rel=1e-6)
    assert result.relaxed_energy == pytest.approx(exact, rel=0.04 if options else 0.005)
    assert_verifies(result, tmp_path)
    assert ms.load(tmp_path).network.cost == result.network.cost and result.tariff == [
        *map(list, PIPES)
    ]


def test_a_tariff_of_one_line_is_a_power_law_in_disguise():
    problem = {"domain": "space", "terminals": np.eye(3), "masses": [2, 3, -5], "gap": 0.02}
    assert ms.solve(**problem, tariff=[(7, 0)]).network.cost == pytest.approx(7 * np.sqrt(6))
    assert ms.solve(**problem, tariff=[(0, 7)]).network.cost == pytest.approx(35 * np.sqrt(2))


@pytest.mark.parametrize("kind", ["plane", "surface", "space", "sphere", "graph"])
@pytest.mark.parametrize("alpha", [1, 0.9])
def test_three_pairs_round_a_triangle_keep_to_its_sides(kind, alpha, tmp_path):
    corners, side = 0.5 + 0.6 * polygon(3), 0.6
    if kind == "graph":
        domain, corners = networkx.wheel_graph(4), [1, 2, 3]
        networkx.set_edge_attributes(
            domain, {e: 0.35 if 0 in e else side for e in domain.edges}, "weight"
        )
    elif kind in ("sphere", "space"):
        domain, corners, side = kind, AXES[:3], np.pi / 2 if kind == "sphere" else np.sqrt(2)
    else:
        domain, corners = posed(kind, corners)
    terminals = [corners[k] for k in (0, 1, 1, 2, 2, 0)]
    result = ms.solve(domain, terminals, pairs="aabbcc", alpha=alpha, gap=0.01)
    assert_solves(result, 3 * side, tmp_path)


@pytest.mark.parametrize(("kind", "seed"), [*product(["plane", "surface"], range(2))])
def test_pairs_at_alpha_one_cost_the_sum_of_their_geodesics(kind, seed, tmp_path):
    places, masses = case(seed, 5, 5)[0], np.arange(1.0, 6)
    options = {"pairs": np.repeat(range(5), 2), "masses": np.outer(masses, [1, -1]).ravel()}
    result = ms.solve(*posed(kind, places), **options, alpha=1, gap=0.01)
    assert_solves(result, masses @ np.linalg.norm(places[::2] - places[1::2], axis=1), tmp_path)


@pytest.mark.parametrize("name", ["dim2-1", "dim2-2"])
def test_published_instances_with_several_sinks(name, tmp_path):
    known = instance("transport.json", name)
    result = ms.solve(
        "plane", known["terminals"], masses=known["masses"], alpha=known["alpha"], gap=0.01
    )
    assert_solves(result, known["at_most"], tmp_path)


def test_a_published_pipeline_network(tmp_path):
    known = json.loads(data("pipelines.json").read_text())
    graph, first = networkx.Graph(), known["cases"][0]
    graph.add_weighted_edges_from(known["edges"])
    terminals, masses = [*map(int, first["masses"])], [*first["masses"].values()]
    result = ms.solve(graph, terminals, masses=masses, tariff=known["tariff"])
    assert result.lower_bound <= result.network.cost <= first["at_most"] * (1 + 1e-7)
    assert_verifies(result, tmp_path)


def test_the_command_reads_capacities_a_tariff_and_existing_lines(command, tmp_path):
    (tmp_path / "sites.csv").write_text(
        "name,x,y,mass,capacity\nwell,0,0,3,\nnear,1,0,,2\nfar,0,4,,inf\n"
    )
    (tmp_path / "old.obj").write_text("v 0 1 0\nv 0 3 0\nl 1 2\n")
    flags = "--tariff", 1, 1, "--tariff", 3, 0, "--existing", tmp_path / "old.obj"
    status, output, _ = command("solve", "plane", tmp_path / "sites.csv", *flags)
    assert status == 0 and "network cost    6\n" in output and "outlet far      takes 3" in output


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tariff": [(1, -1)]}, "not negative"),
        ({"tariff": [(1, 1), (0, 0)]}, "zero for every mass"),
        ({"tariff": [1, 2]}, r"pairs \(fixed, rate\)"),
        ({"tariff": [(1, 1)], "alpha": 0.5}, "not both"),
        ({"capacities": [NAN, NAN, 1.5]}, "too little capacity: the outlets must take 2"),
        ({"masses": [-3, NAN, NAN], "capacities": [NAN, 1, 1]}, "must supply 3"),
        ({"masses": [1, 1, -1], "capacities": [NAN, NAN, 5]}, "terminal 2: the row has both"),
        ({"masses": [1, NAN, NAN], "capacities": [NAN, NAN, 5]}, "terminal 1: the row has neither"),
        ({"capacities": [NAN, NAN, -1]}, "capacity is negative"),
        ({"capacities": [1, 1, 1]}, "every terminal is an outlet"),
        ({"capacities": [1, 1]}, "one entry for each"),
        ({"capacities": [NAN, NAN, 3], "pairs": "aab"}, "do not go together"),
    ],
)
def test_bad_transport_is_refused_with_its_cause(options, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.solve("plane", polygon(3), **options)
