"""Masses, outlets, tariffs, pairs, free edges and coinciding terminals, together, on tiny graphs.

Set MANIFOLD_STEINER_SEEDS for more than the usual 300 problems.
"""

import os
from itertools import product

import networkx as nx
import numpy as np
import pytest

import manifold_steiner as ms

SEEDS, AT_A_TIME = int(os.environ.get("MANIFOLD_STEINER_SEEDS", "300")), 20


def random_problem(seed):
    """Return a graph and the arguments of `solve`. The masses are small whole numbers."""
    random = np.random.default_rng(seed)
    nodes = int(random.integers(3, 6))
    graph = nx.Graph((k, int(random.integers(k))) for k in range(1, nodes))
    graph.add_edges_from(random.choice(nodes, 2, replace=False).tolist() for _ in range(2))
    for edge in graph.edges.values():
        edge["weight"] = float(random.choice([1, 2, 3, 7, 100]))

    kind = random.choice(["balanced", "outlets", "outlets", "pairs"])
    if kind == "pairs":
        sizes = random.integers(1, 4, random.integers(1, 4))
        masses = np.outer(sizes, [1, -1]).ravel()
        arguments = {"masses": masses, "pairs": np.arange(len(masses)) // 2}
    else:
        masses = random.choice([-2, -1, 1, 1, 2, 3], random.integers(1, 5)).astype(float)
        arguments = {"masses": np.append(masses, -masses.sum()) if masses.sum() else masses}
    if kind == "outlets":
        capacities = random.choice([1, 2, np.inf], random.integers(1, 4))
        arguments = {
            "masses": np.append(masses, np.full(len(capacities), np.nan)),
            "capacities": np.append(np.full(len(masses), np.nan), capacities),
        }
    arguments["terminals"] = random.integers(nodes, size=len(arguments["masses"])).tolist()
    if random.random() < 0.3:
        arguments["tariff"] = [(0.0, 2.0), (float(random.integers(1, 4)), 0.25)]
    else:
        arguments["alpha"] = float(random.choice([0, 0, 0.3, 0.7, 1]))
    if random.random() < 0.3:
        arguments["existing"] = [list([*graph.edges][random.integers(len(graph.edges))])]
    return graph, arguments


def shipments(terminals, masses, capacities=None, pairs=None, **_):
    """Yield each way to pair the units of mass, as a list of (source, sink, mass).

    A concave cost is least at a vertex of the transport polytope, and those are whole.
    """
    if pairs is not None:
        yield [(terminals[k], terminals[k + 1], masses[k]) for k in range(0, len(masses), 2)]
        return
    fixed = np.nan_to_num(masses).astype(int)
    outlets = np.flatnonzero(np.isnan(masses))
    surplus = int(fixed.sum())
    for taken in product(*(range(int(min(capacities[k], abs(surplus))) + 1) for k in outlets)):
        if sum(taken) == abs(surplus):
            loads = fixed.copy()
            loads[outlets] = -np.sign(surplus) * np.array(taken, int)
            net = np.bincount(terminals, loads).astype(int)
            sources, sinks = (np.repeat(np.arange(len(net)), (s * net).clip(0)) for s in (1, -1))
            for order in orders(tuple(sinks)):
                ends = [*zip(sources, order, strict=True)]
                yield [(*pair, ends.count(pair)) for pair in set(ends)]


def orders(items):
    """Yield the distinct permutations."""
    if not items:
        yield ()
    for first in set(items):
        k = items.index(first)
        yield from ((first, *rest) for rest in orders(items[:k] + items[k + 1 :]))


def least_cost(graph, arguments):
    """Return the least cost over all pairings and simple paths; infinity if there is no pairing.

    The two directions of an edge are priced apart.
    """
    free = [set(line) for line in arguments.get("existing", [])]
    arcs = [*graph.to_directed().edges]
    weights = np.array([graph.edges[arc]["weight"] * (set(arc) not in free) for arc in arcs])
    best = np.inf
    for shipment in {tuple(sorted(each)) for each in shipments(**arguments)}:
        loads = np.zeros((1, len(arcs)))
        for source, sink, mass in (each for each in shipment if each[0] != each[1]):
            paths = nx.all_simple_edge_paths(graph, source, sink)
            uses = np.array([[arc in path for arc in arcs] for path in paths])
            loads = np.unique((loads[:, None] + mass * uses).reshape(-1, len(arcs)), axis=0)
        if "tariff" in arguments:
            prices = np.min([fixed + rate * loads for fixed, rate in arguments["tariff"]], axis=0)
        else:
            prices = loads ** arguments["alpha"]
        best = min(best, (np.where(loads > 0, prices, 0) @ weights).min())
    return best


def fault(seed, scheme, folder):
    """Return what is wrong with the answer to one problem, or None."""
    graph, arguments = random_problem(seed)
    if scheme == "subsets" and "pairs" in arguments:
        return None
    optimum = least_cost(graph, arguments)
    try:
        result = ms.solve(graph, **arguments, scheme=scheme, threads=1, out=folder, picture=False)
    except ms.InputError as error:
        # Where all mass stays at its own node, there is no network to find.
        is_idle = any(all(a == b for a, b, _ in each) for each in shipments(**arguments))
        return None if optimum == np.inf or is_idle else f"refused: {error}"
    if not result.lower_bound - 1e-7 <= optimum <= result.network.cost + 1e-7:
        return f"{optimum} is not between {result.lower_bound} and {result.network.cost}"
    return ms.verify(folder).failed or None


@pytest.mark.parametrize("first", range(0, SEEDS, AT_A_TIME))
@pytest.mark.parametrize("scheme", ["graph", "subsets"])
def test_the_optimum_lies_between_the_bound_and_the_cost(first, scheme, tmp_path):
    faults = {seed: fault(seed, scheme, tmp_path) for seed in range(first, first + AT_A_TIME)}
    assert not {seed: text for seed, text in faults.items() if text}
