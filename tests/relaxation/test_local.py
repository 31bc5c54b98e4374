"""Local potentials prove what global ones do, and their certificates mean what they say."""

from types import SimpleNamespace

import networkx
import numpy as np
import pytest
from scipy import sparse
from support import assert_verifies, best_with_tolls, brute_ratios, hills

import manifold_steiner as ms
from manifold_steiner.geometry.mesh import Mesh
from manifold_steiner.proof.verify import values
from manifold_steiner.relaxation.clusters import cut_into_clusters
from manifold_steiner.relaxation.schemes import local, potential
from manifold_steiner.search import field
from manifold_steiner.search.provers import evidence


def ladder(seed):
    random, graph = np.random.default_rng(seed), networkx.grid_2d_graph(5, 40)
    networkx.set_edge_attributes(graph, {e: random.uniform(1, 2) for e in graph.edges}, "weight")
    return graph, [(int(random.integers(5)), 3 * k) for k in range(13)]


RANDOM = np.random.default_rng(5)
UNEVEN = [*(MASSES := RANDOM.uniform(0.2, 3, 12)), -MASSES.sum()]
CASES = {
    "plane": (("plane", RANDOM.random((13, 2)) * [4, 1]), {}),
    "masses": (("plane", RANDOM.random((13, 2)) * [4, 1]), {"alpha": 0.4, "masses": UNEVEN}),
    "flat masses": (("plane", RANDOM.random((13, 2)) * [4, 1]), {"masses": UNEVEN}),
    "surface": ((hills(10, 1), RANDOM.choice(121, 13, replace=False)), {"alpha": 0.2}),
    "graph": (ladder(0), {"solver": "admm"}),
    "branched graph": (ladder(1), {"alpha": 0.5}),
}


@pytest.fixture
def localise(monkeypatch):
    """Patches and format 2, however few the terminals."""

    def switch_on(**settings):
        for module in (evidence, field):
            monkeypatch.setattr(module, "MANY_TERMINALS", 0)
        for name, value in ({"_FEW": 0, "_WORTH": np.inf, "MANY_TERMINALS": 0} | settings).items():
            monkeypatch.setattr(local, name, value)

    return switch_on


@pytest.mark.parametrize("name", CASES)
def test_local_and_global_potentials_give_the_same_bound(name, localise, tmp_path):
    arguments, options = CASES[name]
    whole = ms.solve(*arguments, **options, gap=0.004)
    localise()
    patched = ms.solve(*arguments, **options, gap=0.004)
    assert "values_per_point" in patched.details and "values_per_point" not in whole.details
    assert patched.lower_bound == pytest.approx(whole.lower_bound, rel=0.004)
    assert patched.lower_bound <= whole.network.cost
    assert_verifies(patched, tmp_path)


@pytest.mark.parametrize("name", ["plane", "masses", "graph"])
def test_narrow_patches_grow_back(name, localise):
    arguments, options = CASES[name]
    whole = ms.solve(*arguments, **options, gap=0.01)
    localise(_REACH=0.01, _REACH_PER_SIZE=0.0, _REACH_PER_ALPHA={1: 0.0, 2: 0.0})
    first, *_, last = ms.solve(*arguments, **options, gap=0.01).history
    assert first["relaxed_energy"] < 0.98 * whole.lower_bound
    assert last["lower_bound"] >= 0.99 * whole.lower_bound
    assert last["values_per_point"] > first["values_per_point"]


@pytest.mark.parametrize("name", ["plane", "masses", "flat masses"])
def test_an_expanded_certificate_is_feasible_by_brute_force(name, localise, tmp_path):
    arguments, options = CASES[name]
    localise()
    ms.solve(*arguments, **options, gap=0.05).save(tmp_path, picture=False)
    result = ms.load(tmp_path)
    assert "flux_0" not in result.field.cell_data
    assert "potential" not in result.certificates[0].point_data
    grid, masses = result.certificate, np.array([entry["mass"] for entry in result.coupling])
    cells, u = grid.cell_connectivity.reshape(-1, 6), np.array(grid["potential"])
    mesh = Mesh.plain(np.array(grid.points), cells[:, :3])
    # At corner a of a parabola through a, m and b, the slope toward b is 4m − 3a − b.
    worst = 0.0
    for a, b, c in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        ahead, behind = cells[:, 3 + a], cells[:, 3 + c]
        slopes = [
            4 * u[m] - 3 * u[cells[:, a]] - u[cells[:, e]] for m, e in ((ahead, b), (behind, c))
        ]
        spans = (mesh.points[cells[:, [b, c]]] - mesh.points[cells[:, [a]]])[..., :2]
        gradients = np.linalg.solve(spans, np.stack(slopes, axis=1))
        worst = np.maximum(worst, brute_ratios(gradients, masses, result.alpha))
    assert worst.max() == pytest.approx(1, abs=1e-7)
    ends = u[grid.field_data["terminals"]]
    drops, price = np.trace(ends[:-1]) - ends[-1].sum(), masses.sum() ** result.alpha
    bound = best_with_tolls(drops, worst, mesh.corners(), price)
    assert bound == pytest.approx(result.lower_bound, rel=2e-7)


@pytest.mark.parametrize("alpha", [0, 0.6])
def test_the_verifiers_groups_have_the_worst_ratios_of_all_the_sources(alpha, monkeypatch):
    """Each function is zero on most cells, so that the groups differ from batch to batch."""
    monkeypatch.setattr(values, "_LOCAL_BATCH", 3)
    monkeypatch.setattr(values, "_PARTS", 3)
    random, cells = np.random.default_rng(0), np.arange(120).reshape(60, 2)
    masses = random.uniform(0.5, 2, 8)
    mix = np.vstack([np.eye(count).repeat(8 // count, axis=1) for count in (1, 2, 4, 8)])
    near = np.abs(np.linspace(0, 1, 120)[:, None] - mix @ np.linspace(0, 1, 8) / mix.sum(axis=1))
    functions = sparse.csr_array(random.normal(size=near.shape) * (near < mix.sum(axis=1) / 12))
    arrays = {
        "mix": np.column_stack([*mix.nonzero(), mix[mix > 0]]),
        "local_values": functions.data,
        "local_functions": functions.indices,
    }
    counts = {"local_count": np.diff(functions.indptr)}
    file = SimpleNamespace(cells=cells, data=SimpleNamespace(field_data=arrays, point_data=counts))
    whole = functions @ mix * (masses if alpha else 1)
    expected = brute_ratios(np.diff(whole[cells], axis=1), masses, alpha)

    potentials, found, sizes = values.Local(file, masses, alpha == 0), np.full(60, np.nan), set()
    for chosen, sums, amounts in potentials.batches():
        found[chosen] = brute_ratios(np.diff(sums, axis=1), amounts, alpha)
        sizes.add(len(amounts))
    assert found == pytest.approx(expected) and min(sizes) < 8
    nodes, sources = random.integers(120, size=30), random.integers(8, size=30)
    assert potentials.each(nodes, sources) == pytest.approx(whole[nodes, sources])


def test_a_first_mesh_along_the_network_proves_more(monkeypatch):
    def first_cycle():
        places = np.random.default_rng(2).random((60, 2))
        return ms.solve("plane", places, alpha=0.5, gap=0.01).history[0]

    along = first_cycle()
    monkeypatch.setattr(potential, "_MOST_LEVELS", 0)
    plain = first_cycle()
    assert along["gap"] < 0.8 * plain["gap"] and along["cells"] < 3 * plain["cells"]


def test_local_potentials_in_space(localise, tmp_path):
    localise()
    result = ms.solve("space", np.random.default_rng(0).random((7, 3)) * [5, 1, 1], gap=0.05)
    assert result.status == "gap_reached"
    assert_verifies(result, tmp_path)


def test_clusters_split_each_other_down_to_single_sources():
    random = np.random.default_rng(0)
    graph = networkx.random_labeled_tree(90, seed=0)
    order = list(networkx.dfs_preorder_nodes(graph, 0))
    above = networkx.dfs_predecessors(graph, 0)
    parent = np.array([order.index(above.get(node, 0)) for node in order])
    source = np.append(-1, np.arange(89))
    clusters, _ = cut_into_clusters(parent, random.random(90), source, random.random(89), 4)
    members = clusters.members.toarray()
    wholes = members.reshape(-1, 4, 89).sum(axis=1)
    assert (wholes[0] == 1).all() and (wholes[1:] == members[clusters.splits[1:]]).all()
    assert np.delete(members, clusters.splits[1:], axis=0).sum(axis=1).max() == 1


@pytest.mark.slow
@pytest.mark.parametrize(("domain", "alpha"), [("plane", 0), ("plane", 0.7), ("sphere", 0)])
def test_many_terminals_are_proved_with_few_values(domain, alpha, tmp_path):
    points = np.random.default_rng(1).normal(size=(130, 3))
    points = (
        points[:, :2] if domain == "plane" else points / np.linalg.norm(points, axis=1)[:, None]
    )
    result = ms.solve(domain, points, alpha=alpha, gap=0.015)
    assert result.status == "gap_reached" and result.details["values_per_point"] < 130 / 2
    assert_verifies(result, tmp_path)


def test_patches_follow_the_mesh_through_mmg(localise, tmp_path):
    localise()
    result = ms.solve(hills(6, 2), [3, 21, 27, 45, 24, 0, 48], refine="mmg", gap=0, cycles=1)
    assert result.details["drift"] > 0 and result.gap < 0.005
    assert_verifies(result, tmp_path)


def test_linear_potentials_give_way_to_quadratic_ones(monkeypatch, tmp_path):
    monkeypatch.setattr(potential, "_LEAST_CELLS_FOR_LINEAR", 0)
    monkeypatch.setattr(potential, "_LINEAR_ERROR", 0.0)
    degrees, discretise = [], potential.discretise
    monkeypatch.setattr(
        potential, "discretise", lambda p, *rest: degrees.append(p.degree) or discretise(p, *rest)
    )
    result = ms.solve(hills(6, 2), [3, 21, 27, 45, 24], gap=0.0005)
    assert degrees[:3] == [1, 1, 2] and result.status == "gap_reached"
    assert_verifies(result, tmp_path)
