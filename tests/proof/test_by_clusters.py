"""The certificate by clusters, against brute force, linear programmes and the other certificate."""

from itertools import combinations, product

import networkx
import numpy as np
import pytest
from scipy.optimize import linprog
from support import AXES, assert_verifies, block, enumerated, fold, instance, sheet

import manifold_steiner as ms
from manifold_steiner.problem import polytope as polytopes
from manifold_steiner.problem.consignments import Consignments
from manifold_steiner.problem.polytope import TransportPolytope
from manifold_steiner.problem.tariff import Tariff
from manifold_steiner.proof.verify import consignments as verifier
from manifold_steiner.proof.verify.subsets import farthest
from manifold_steiner.relaxation.pieces.worst import piece_ratios
from manifold_steiner.relaxation.solvers.cluster_admm import driver

NAN, INF = np.nan, np.inf
PIPES = [(1.0, 0.9), (2.0, 0.3), (3.5, 0.05)]
TARIFFS = [Tariff(0.0), Tariff(0.4), Tariff(1.0), Tariff.of(0, PIPES)]


def random_clusters(own, random, count):
    """Any senders and any receivers that must trade some mass."""
    flags = random.random((40 * count, len(own.groups))) < 0.6
    flags = np.unique(flags[own.least_flows(flags) > 1e-6], axis=0)
    return random.permutation(flags)[:count]


def random_consignments(random, tariff, outlets=0):
    sent, taken = random.uniform(0.2, 2, 3), random.uniform(0.2, 2, 3)
    net = np.append(sent, -taken * sent.sum() / taken.sum())
    capacities = np.where(np.arange(6) >= 6 - outlets, -1.4 * net, 0.0)
    polytope = TransportPolytope.of(net * (capacities == 0), capacities)
    own = Consignments.of(polytope, tariff, np.zeros((6, 3)))
    return own.exchanged(np.zeros(0, bool), random_clusters(own, random, 3))[0]


def every_extreme_piece(own):
    """The shares over the price, at each corner of the pieces of each mass that ends a sum."""
    senders, receivers, clusters = np.split(own.masses, [3, 6])
    subsets = np.array([*product((0, 1), repeat=3)])[1:]
    for mass in np.concatenate([subsets @ senders, subsets @ receivers, clusters]):
        sides = []
        for side in (senders, receivers):
            wholes = [(whole, k) for whole in product((0, 1), repeat=3) for k in range(3)]
            shares = [w + np.eye(3)[k] * (mass - w @ side) / side[k] for w, k in wholes]
            sides.append([s for s in shares if s.min() > -1e-12 and s.max() < 1 + 1e-12])
        taken = [np.minimum(1, mass / clusters) * on for on in product((0, 1), repeat=3)]
        for shares in product(*sides, taken):
            yield np.concatenate(shares) / own.tariff.price(mass)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("number", range(len(TARIFFS)))
def test_both_searches_find_the_worst_of_all_pieces(number, dimension):
    random = np.random.default_rng([number, dimension])
    own = random_consignments(random, TARIFFS[number], outlets=number % 3)
    q = random.normal(size=(30, dimension, 9)) * (random.random((30, 1, 9)) < 0.8)
    worst = np.linalg.norm(q @ np.array([*every_extreme_piece(own)]).T, axis=1).max(axis=1)
    np.testing.assert_allclose(piece_ratios(q, own, 0.0), worst, rtol=1e-9)
    support = lambda along: verifier._support(along, own.masses, (3, 6), own.tariff.price)  # noqa: E731
    np.testing.assert_allclose(farthest(q, support, 0.0), worst, rtol=1e-6)


@pytest.mark.parametrize("outlets", [0, 2, 3])
def test_a_clusters_mass_is_the_least_that_any_coupling_sends(outlets):
    own = random_consignments(np.random.default_rng(outlets), Tariff(0.5), outlets)
    flags = np.array([*product((False, True), repeat=6)])
    sent = np.einsum("vik,ci,ck->vc", own.polytope.vertices, flags[:, :3], flags[:, 3:])
    np.testing.assert_allclose(own.least_flows(flags).clip(0), sent.min(axis=0), atol=1e-9)


@pytest.mark.parametrize("outlets", [0, 25])
def test_a_transportation_problem_that_is_solved_on_few_entries(outlets, monkeypatch):
    monkeypatch.setattr(polytopes, "_FEW_ENTRIES", 0)
    monkeypatch.setattr(polytopes, "_ENTRIES_AT_ONCE", 1)
    random, is_outlet = np.random.default_rng(0), np.arange(30) >= 30 - outlets
    sent, taken, rates = (
        random.dirichlet(np.ones(20)),
        random.dirichlet(np.ones(30)),
        random.random((20, 30)),
    )
    taken[is_outlet] *= 1.3
    polytope = TransportPolytope.of(
        np.append(sent, -taken * ~is_outlet), np.pad(taken * is_outlet, (20, 0))
    )
    rows, columns = np.kron(np.eye(20), np.ones(30)), np.kron(np.ones(20), np.eye(30))
    exact = np.vstack([rows, columns[~is_outlet]]), np.append(sent, taken[~is_outlet])
    least = linprog(rates.ravel(), columns, taken + 1e-12, *exact).fun
    assert polytope.least_value(rates) == pytest.approx(least, rel=1e-6)


@pytest.fixture
def chosen_at_random(monkeypatch):
    """The solver takes whatever clusters come, for a few rounds."""
    rounds = iter(range(4))

    def any_clusters(problem, own, parts, random):
        found = random_clusters(own, random, 4 if next(rounds, None) is not None else 0)
        return found, np.ones(len(found))

    monkeypatch.setattr(driver, "violated_clusters", any_clusters)
    monkeypatch.setattr(driver.ClusterAdmm, "_is_search_due", lambda self, _: self._done > 0)


def cheapest_flow(graph, loads, price):
    """Over every spanning tree and each of some loads; a forest is a tree with empty edges."""
    best, incidence = INF, networkx.incidence_matrix(graph, oriented=True).toarray()[1:]
    weights = np.array([weight for *_, weight in graph.edges(data="weight")])
    for tree in map(list, combinations(range(len(weights)), len(graph) - 1)):
        if abs(np.linalg.det(incidence[:, tree])) > 0.5:
            flows = np.abs(np.linalg.solve(incidence[:, tree], np.transpose(loads)[1:]))
            best = min(best, (weights[tree] @ np.where(flows > 1e-9, price(flows), 0)).min())
    return best


@pytest.mark.parametrize("seed", range(12))
def test_any_clusters_bound_the_best_flow_on_a_graph(seed, chosen_at_random, tmp_path):
    random, tariff = np.random.default_rng(seed), TARIFFS[[0, 1, 3][seed % 3]]
    graph = networkx.wheel_graph(7)
    weights = {edge: random.choice([0, 1, 2, 3, 7], p=[0.08] + [0.23] * 4) for edge in graph.edges}
    networkx.set_edge_attributes(graph, weights, "weight")
    sign, sent = (-1) ** (seed // 6), random.integers(2, 6, 3)
    if seed % 2:  # a sink, and two outlets that the masses nearly fill
        most = sent.sum() // 2 + 1
        amounts = {"masses": [*sign * sent, -sign, NAN, NAN], "capacities": [NAN] * 4 + [most] * 2}
        taken = [
            (1, a, b) for a, b in product(range(most + 1), repeat=2) if a + b == sent.sum() - 1
        ]
    else:
        taken = [1 + random.multinomial(sent.sum() - 3, [1 / 3] * 3)]
        amounts = {"masses": [*sent, *-taken[0]]}
    nodes = [*map(int, random.permutation(6) + 1)]
    loads = np.zeros((len(taken), 7))
    loads[:, nodes] = [[*sent, *-np.array(each)] for each in taken]
    pricing = {"tariff": PIPES} if len(tariff.lines) else {"alpha": tariff.alpha}
    result = ms.solve(graph, nodes, **amounts, **pricing, scheme="clusters", gap=0, iterations=400)
    exact = cheapest_flow(graph, loads, tariff.price)
    assert result.details["proof"] == "clusters"
    assert 0.5 * exact <= result.lower_bound <= exact * (1 + 1e-9)
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("seed", range(3))
def test_any_clusters_stay_below_what_the_subsets_prove_nearly_best(seed, chosen_at_random):
    random = np.random.default_rng(seed)
    masses = np.append(random.dirichlet(np.ones(4)), -random.dirichlet(np.ones(3)))
    problem = {"terminals": random.random((7, 2)), "masses": masses, "alpha": 0.3 * seed}
    exact = ms.solve("plane", **problem, scheme="subsets", gap=0.003)
    result = ms.solve("plane", **problem, scheme="clusters", gap=0, cycles=0, iterations=300)
    assert exact.status == "gap_reached" and result.history[0]["clusters"] > 0
    assert 0.6 * exact.lower_bound < result.lower_bound <= exact.network.cost


TOWNS = np.array([(0.1, 0.2), (0.9, 0.3), (0.15, 0.3), (0.85, 0.2)])
NEARLY_BALANCED = [3, 2, -2.8, -2.2]
IN_SPACE = np.column_stack([TOWNS, np.full(4, 0.4)])
DOMAINS = {
    "plane": ({"domain": "plane", "terminals": TOWNS}, 1),
    "surface": ({"domain": (fold(sheet(4)[0]), sheet(4)[1]), "terminals": fold(TOWNS)}, 1),
    "metric": ({"domain": sheet(2), "terminals": TOWNS, "metric": 4 * np.eye(3)}, 2),
    "function": ({"domain": sheet(2), "terminals": TOWNS, "cost": lambda x, y: 3 + 0 * x}, 3),
    "window": ({"domain": np.zeros((90, 90)), "terminals": 30 + 20 * TOWNS}, 20),
    "space": ({"domain": "space", "terminals": IN_SPACE}, 1),
    "solid": ({"domain": block(2), "terminals": IN_SPACE}, 1),
}


@pytest.mark.parametrize("name", DOMAINS)
def test_the_remainder_of_two_towns_pays_its_own_price(name, tmp_path):
    arguments, factor = DOMAINS[name]
    result = ms.solve(**arguments, masses=NEARLY_BALANCED, alpha=0.2, scheme="clusters", gap=0.04)
    exact = factor * enumerated(TOWNS, NEARLY_BALANCED, 0.2)
    assert result.details["proof"] == "clusters" and 0.96 * exact <= result.lower_bound <= exact
    assert_verifies(result, tmp_path)


def test_without_clusters_that_remainder_rides_for_less(monkeypatch):
    monkeypatch.setattr(driver.ClusterAdmm, "_is_search_due", lambda *_: False)
    result = ms.solve(
        "plane", TOWNS, masses=NEARLY_BALANCED, alpha=0.2, scheme="clusters", cycles=1
    )
    assert result.gap > 0.3


@pytest.mark.parametrize(
    "arguments",
    [
        {"domain": "sphere", "terminals": AXES[:3]},
        {"domain": "plane", "terminals": TOWNS[:3], "capacities": [NAN, NAN, 5]},
        {
            "domain": "plane",
            "terminals": TOWNS,
            "masses": [1, 2, -2, -1],
            "existing": [TOWNS[::3] + 0.05],
        },
    ],
    ids=["one sink", "one outlet", "a line"],
)
def test_it_agrees_with_the_default_proof(arguments, tmp_path):
    usual, result = (ms.solve(**arguments, gap=0.02, scheme=s) for s in (None, "clusters"))
    assert result.status == "gap_reached" and result.lower_bound <= usual.network.cost
    assert_verifies(result, tmp_path)


def test_a_default_run_on_many_sources_and_sinks(tmp_path):
    known = instance("transport.json", "greedy20-9")
    result = ms.solve(
        "plane", known["terminals"], masses=known["masses"], alpha=known["alpha"], gap=0.03
    )
    assert result.status == "gap_reached" and result.lower_bound <= known["at_most"]
    assert result.details["proof"] == "clusters" and result.certificate is None
    energy = result.field["energy_density"] @ result.field.compute_cell_sizes()["Area"]
    assert energy == pytest.approx(result.network.cost, rel=0.05)
    assert_verifies(result, tmp_path / "first")
    assert_verifies(ms.load(tmp_path / "first"), tmp_path / "again")


def test_given_pairs_are_refused():
    with pytest.raises(ms.InputError, match="not for given pairs"):
        ms.solve("plane", TOWNS, pairs="abab", scheme="clusters")


def test_a_wrong_mass_for_a_cluster_would_be_caught(monkeypatch):
    """If clusters were taken to send more than they must, the bound would pass the network."""
    true = Consignments.least_flows
    monkeypatch.setattr(Consignments, "least_flows", lambda own, flags: 9 * true(own, flags))
    with pytest.raises(ms.SolverError, match="above the cost"):
        ms.solve("plane", TOWNS, masses=NEARLY_BALANCED, alpha=0.2, scheme="clusters", gap=0)
