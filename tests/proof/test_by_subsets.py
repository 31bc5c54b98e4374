"""The certificate with one function for each subset, against enumeration and published optima."""

import json
from itertools import combinations

import networkx
import numpy as np
import pytest
import pyvista as pv
from support import AXES, TRIPOD, assert_verifies, data, enumerated, fold, polygon, sheet

import manifold_steiner as ms
from manifold_steiner.relaxation.schemes.potential import PotentialScheme
from manifold_steiner.routing.heuristics.topologies import Annealer
from manifold_steiner.routing.routers.flat import FlatRouter
from manifold_steiner.support.clock import Stopped

NAN, INF = np.nan, np.inf
PIPES = [(1.0, 0.9), (2.0, 0.3), (3.5, 0.05)]
FOLDED = fold(sheet(4)[0]), sheet(4)[1]


def places(seed, count, dimension=2):
    return 0.1 + 0.8 * np.random.default_rng(seed).random((count, dimension))


def assert_proves(result, exact, gap, folder):
    assert result.details["proof"] == "subsets" and result.status == "gap_reached"
    assert exact * (1 - gap) <= result.lower_bound <= exact * (1 + 1e-7)
    assert result.network.cost == pytest.approx(exact, rel=gap / 10)
    assert_verifies(result, folder)


@pytest.mark.parametrize(
    ("masses", "alpha"),
    [
        ([1, 1, 1, 1, -4], 0),
        ([0.3, 1.1, -0.6, 0.7, -0.9, -0.6], 0.1),
        ([1, -1, 2, -2, 1, -1], 0),  # many subsets have the net mass zero
        ([1, -1, 2, -2, 1, -1], 0.6),
        ([0.1, 0.2, -0.3, 1, -1], 0),  # and this one only but for rounding
        ([1, -1 + 1e-7, 2, -2 - 1e-7], 0.2),
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["plane", "surface"])
def test_it_reaches_the_best_of_all_topologies(kind, masses, alpha, tmp_path):
    flat = places(len(masses), len(masses))
    posed = ("plane", flat) if kind == "plane" else (FOLDED, fold(flat))
    result = ms.solve(*posed, masses=masses, alpha=alpha, scheme="subsets", gap=0.003)
    assert_proves(result, enumerated(flat, masses, alpha), 0.003, tmp_path)


def test_in_space_with_a_tariff(tmp_path):
    points, masses = places(0, 4, 3), [3, -1, 4, -6]
    result = ms.solve("space", points, masses=masses, tariff=PIPES, scheme="subsets", gap=0.01)
    exact = enumerated(points, masses, lambda m: np.min([a + b * m for a, b in PIPES], axis=0))
    assert_proves(result, exact, 0.01, tmp_path)


ENDS = [(0.1, 0.2), (0.9, 0.2)]
STRIP = [(0.4, -1), (0.6, -1), (0.6, 2), (0.4, 2)]
CLOSED_FORMS = {
    "sphere": ({"domain": "sphere", "terminals": AXES[:3]}, TRIPOD),
    "earth": ({"domain": "earth", "terminals": [(10, 0), (10.1, 0)]}, 6378137 * np.radians(0.1)),
    "function": ({"domain": sheet(2), "terminals": ENDS, "cost": lambda x, y: 1 + x}, 1.2),
    "metric": ({"domain": sheet(2), "terminals": ENDS, "metric": np.diag([4, 1, 1])}, 1.6),
    "zone": ({"domain": "plane", "terminals": ENDS, "zones": [(STRIP, 3)]}, 1.2),
    "free zone": ({"domain": "plane", "terminals": ENDS, "zones": [(STRIP, 0)]}, 0.6),
    "line": ({"domain": "plane", "terminals": ENDS, "existing": [[(0.3, 0.2), (0.7, 0.2)]]}, 0.4),
    "line in space": (
        {
            "domain": "space",
            "terminals": [(0, 0, 0), (3, 0, 0)],
            "existing": [np.outer([1, 2], [1, 0, 0])],
        },
        2,
    ),
    "window": ({"domain": np.zeros((60, 60)), "terminals": [(28, 30), (32, 33)]}, 5),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_on_every_kind_of_domain(name, tmp_path):
    arguments, exact = CLOSED_FORMS[name]
    assert_proves(ms.solve(**arguments, scheme="subsets", gap=0.01), exact, 0.01, tmp_path)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("outlets", [1, 2])
def test_outlets_are_the_root(outlets, sign, tmp_path):
    points, sent = places(3, 3 + outlets), np.array([1.0, 2, 1])
    shares = [[4]] if outlets == 1 else [[first, 4 - first] for first in range(5)]
    exact = min(enumerated(points, [*-np.array(taken), *sent], 0.4) for taken in shares)
    masses, capacities = [*[NAN] * outlets, *sign * sent], [INF] * outlets + [NAN] * 3
    result = ms.solve(
        "plane", points, masses=masses, capacities=capacities, alpha=0.4, scheme="subsets"
    )
    assert_proves(result, exact, 0.005, tmp_path)


def test_the_default_run_turns_to_it_where_the_relaxation_stalls(tmp_path):
    files = ms.sample_path("plate_three_holes.obj"), ms.sample_path("plate.csv")
    result = ms.solve(*files, gap=0.002)
    assert result.scheme == "potential"
    assert_proves(result, 2.911369, 0.002, tmp_path)
    # The field, its energy and its certificate are still those of the paper's relaxation.
    assert result.relaxed_energy == pytest.approx(2.8931, rel=1e-3)
    assert result.field["energy_density"] @ result.field.compute_cell_sizes()["Area"] < 2.9
    assert result.certificate["potential"].shape[1] == 2
    assert ms.solve(*files, gap=0.002, cycles=6).details["proof"] == "potential"


def test_it_begins_with_it_for_several_sinks_and_lets_most_subsets_rest(tmp_path):
    random = np.random.default_rng(0)
    masses = np.append(random.dirichlet(np.ones(5)), -random.dirichlet(np.ones(5)))
    result = ms.solve("plane", places(1, 10), masses=masses, alpha=0.1, gap=0.004)
    by_subsets = [entry for entry in result.history if entry.get("proof") == "subsets"]
    assert result.status == "gap_reached" and len(result.history) - len(by_subsets) <= 4
    assert by_subsets[-1]["subsets_in_use"] < 511 / 2
    assert_verifies(result, tmp_path)


def test_a_proof_stands_if_time_runs_out_before_the_field_is_solved(monkeypatch, tmp_path):
    def out_of_time(*_):
        raise Stopped

    monkeypatch.setattr(PotentialScheme, "discretise", out_of_time)
    result = ms.solve("plane", polygon(3), scheme="subsets")
    assert result.field is None and result.certificate is None
    assert_proves(result, np.sqrt(3), 0.005, tmp_path)


def test_its_recursion_finds_a_network_that_the_router_misses(monkeypatch):
    points, masses = places(6, 6), [0.3, 1.1, -0.6, 0.7, -0.9, -0.6]
    exact = enumerated(points, masses, 0.1)
    monkeypatch.setattr(Annealer, "run_each", lambda *_: [])
    monkeypatch.setattr(FlatRouter, "search_by_heuristics", lambda *_: None)
    problem = {"domain": "plane", "terminals": points, "masses": masses, "alpha": 0.1}
    assert ms.solve(**problem, cycles=0).network.cost > 1.01 * exact
    assert ms.solve(**problem, scheme="subsets").network.cost == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_on_a_graph_it_is_exact_beyond_the_reach_of_the_routers_own_recursion(seed, tmp_path):
    graph, random = networkx.grid_2d_graph(3, 4), np.random.default_rng(seed)
    networkx.set_edge_attributes(graph, {e: random.uniform(1, 4) for e in graph.edges}, "weight")
    masses = np.append(random.integers(1, 4, 11) * random.choice([-1, 1], 11), 0.5)
    masses[0] -= masses.sum()
    result = ms.solve(graph, [*graph], masses=masses, alpha=0.3, gap=1e-7, scheme="subsets")
    incidence = networkx.incidence_matrix(graph, oriented=True).toarray()[1:]
    weights = np.array([weight for *_, weight in graph.edges(data="weight")])
    choices = np.array([*combinations(range(len(weights)), 11)])
    matrices = incidence[:, choices].swapaxes(0, 1)
    is_tree = np.abs(np.linalg.det(matrices)) > 0.5
    flows = np.abs(np.linalg.solve(matrices[is_tree], masses[1:])).round(9)
    exact = (flows**0.3 * weights[choices[is_tree]]).sum(axis=1).min()
    assert_proves(result, exact, 1e-7, tmp_path)


@pytest.mark.parametrize("iterations", [1, 7])
def test_the_roughest_solve_is_a_proof(iterations, tmp_path):
    points, masses = places(2, 5), [1, 2, -1, -0.5, -1.5]
    options = {"scheme": "subsets", "cycles": 0, "iterations": iterations}
    result = ms.solve("plane", points, masses=masses, alpha=0.3, **options)
    assert 0 < result.lower_bound < enumerated(points, masses, 0.3)
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("size", [5, 6, pytest.param(10, marks=pytest.mark.slow)])
def test_no_bound_exceeds_a_published_optimum(size):
    known = [
        (case["terminals"], {"masses": case["masses"], "alpha": case["alpha"]}, case["at_most"])
        for case in json.loads(data("transport.json").read_text())
    ] + [
        (case["terminals"], {}, case["optimum"])
        for case in json.loads(data("plane.json").read_text())
    ]
    chosen = [case for case in known if np.shape(case[0]) == (size, 2)]
    for terminals, arguments, optimum in chosen[:: len(chosen) // 5]:
        result = ms.solve("plane", terminals, **arguments, scheme="subsets", gap=0.002)
        assert 0.997 * result.network.cost <= result.lower_bound <= optimum * (1 + 1e-7)


def test_the_saved_functions_are_laid_out_as_documented(tmp_path):
    ms.solve("plane", polygon(3), scheme="subsets", out=tmp_path / "first", picture=False)
    ms.load(tmp_path / "first").save(tmp_path, picture=False)
    grid = pv.read(tmp_path / "subsets.vtu")
    at_terminals = grid["value"][grid.field_data["terminals"]]
    assert at_terminals.shape == (3, 3) and at_terminals[0, 0] == at_terminals[1, 1] == 0
    assert at_terminals[2, 2] == pytest.approx(np.sqrt(3), rel=0.005)
    assert json.loads((tmp_path / "summary.json").read_text())["format"] == 5


def many_sinks(count):
    masses = np.random.default_rng(0).uniform(1, 2, count) * (-1) ** np.arange(count)
    masses[0] -= masses.sum()
    return {"terminals": places(0, count), "masses": masses, "alpha": 0.1}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (many_sinks(16), "at most 15 terminals, and there are 16"),
        (many_sinks(14) | {"memory_limit": 0.5}, "raise --memory-limit"),
    ],
    ids=["terminals", "memory"],
)
def test_a_note_says_why_the_gap_stays(arguments, words, monkeypatch):
    clusters = "manifold_steiner.search.provers.by_clusters.ClusterProver"
    monkeypatch.setattr(f"{clusters}._stalls", lambda *_: True)  # sooner than it would
    result = ms.solve("plane", **arguments, gap=0.001)
    assert result.status == "bound_stalled" and result.details["proof"] == "clusters"
    assert [note for note in result.notes if note.startswith("gap:") and words in note]


def test_it_is_not_begun_without_the_time_to_finish(monkeypatch):
    monkeypatch.setattr("manifold_steiner.search.provers.by_subsets.seconds_needed", lambda *_: 1e6)
    result = ms.solve(ms.sample_path("plate_three_holes.obj"), ms.sample_path("plate.csv"))
    assert result.status == "bound_stalled" and "raise --time-limit" in result.notes[-1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"terminals": polygon(4), "pairs": "abab"}, "not for given pairs"),
        (many_sinks(16), "at most 15 terminals"),
        (many_sinks(14) | {"memory_limit": 0.5}, "raise --memory-limit"),
        ({"terminals": polygon(3), "solver": "clarabel"}, "choose admm"),
        ({"terminals": polygon(3), "refine": "mmg"}, "choose bisect"),
    ],
    ids=["pairs", "terminals", "memory", "solver", "refine"],
)
def test_where_it_is_asked_for_and_cannot_run_the_cause_is_named(arguments, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.solve("plane", **arguments, scheme="subsets")


def test_the_history_runs_on_when_the_run_turns():
    history = ms.solve("plane", polygon(5), masses=[1.3, 0.9, 0.8, -1.9, -1.1], alpha=0.2).history
    by_subsets = [entry for entry in history if entry.get("proof") == "subsets"]
    assert [entry["cycle"] for entry in history] == [*range(len(history))]
    assert by_subsets[0]["refinements"] == 0 < by_subsets[0]["cycle"]
    assert all(entry["relaxed_energy"] is None and entry["subsets_energy"] for entry in by_subsets)
