"""Several sources and several sinks, against published networks."""

import json
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import networkx
import numpy as np

import manifold_steiner as ms

from .harness import Row, against_references, cases, data, solve_apart
from .workloads import outlets


def _solve(case: dict, **options: float) -> ms.Result:
    domain = "plane" if len(case["terminals"][0]) == 2 else "space"
    return ms.solve(
        domain, case["terminals"], masses=case["masses"], alpha=case["alpha"], **options
    )


def transport_small() -> Iterator[Row]:
    small = [case for case in cases("transport.json") if case["all_topologies"]]
    for domain, dimension in (("plane", 2), ("space", 3)):
        chosen = [case for case in small if len(case["terminals"][0]) == dimension]
        found = [(_solve(case, gap=0.01, time_limit=60), case["at_most"]) for case in chosen]
        yield Row(f"5 or 6 terminals, `{domain}`, gap 1%", against_references(found))


def transport_large() -> Iterator[Row]:
    """Two cases run at a time, on one thread each."""
    for sizes in ((20, 30), (50, 70)):
        large = [case for case in cases("transport.json") if len(case["masses"]) in sizes]
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            results = pool.map(partial(_solve, gap=0.01, time_limit=60, threads=1), large)
            found = [(result, case["at_most"]) for result, case in zip(results, large, strict=True)]
        name = "{} or {} terminals, gap 1%, time limit 60 s".format(*sizes)
        yield Row(name, against_references(found))


def transport_elsewhere() -> Iterator[Row]:
    random, options = np.random.default_rng(0), {"gap": 0.01, "time_limit": 60}
    masses = np.append(random.dirichlet(np.ones(10)), -random.dirichlet(np.ones(10)))
    on_spot = data("meshes/spot_triangulated.obj"), random.choice(2900, 20, replace=False)
    outcome = solve_apart(*on_spot, masses=masses, alpha=0.3, **options)
    yield Row("10 sources and 10 sinks on `spot`, α = 0.3", outcome.figures())
    *problem, keywords = outlets(random)
    outcome = solve_apart(*problem, **keywords, **options)
    yield Row("90 sources and 30 outlets, α = 0.5", outcome.figures())


def pipelines() -> Iterator[Row]:
    known, graph = json.loads(data("pipelines.json").read_text()), networkx.Graph()
    graph.add_weighted_edges_from(known["edges"])
    for case in known["cases"]:
        terminals, masses = [*map(int, case["masses"])], [*case["masses"].values()]
        result = ms.solve(graph, terminals, masses=masses, tariff=known["tariff"], gap=0.01)
        figures = {
            "Time": f"{result.seconds:.1f} s",
            "Gap": f"{result.gap:.2%}",
            "Excess": f"{result.network.cost / case['at_most'] - 1:+.0e}",
        }
        yield Row(f"SimCCS `{case['name']}`", figures)
