"""Several sources and several sinks, against published networks."""

import json
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import networkx
import numpy as np

import manifold_steiner as ms

from .harness import Row, against_references, cases, data

_ALPHAS = {"α below ⅓": (0, 1 / 3), "α from ⅓ to ⅔": (1 / 3, 2 / 3), "α from ⅔": (2 / 3, 1)}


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
    large = [case for case in cases("transport.json") if not case["all_topologies"]]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        results = pool.map(partial(_solve, time_limit=30, threads=1), large)
        found = list(zip(results, large, strict=True))
    figures = against_references([(result, case["at_most"]) for result, case in found])
    yield Row("10 to 70 terminals, time limit 30 s", figures)
    for size in sorted({len(case["masses"]) for case in large}):
        own = [(r.gap, c["alpha"]) for r, c in found if len(c["masses"]) == size]
        figures = {}
        for heading, (low, high) in _ALPHAS.items():
            gaps = [gap for gap, alpha in own if low <= alpha < high]
            figures[heading] = f"{np.median(gaps):.1%} ({len(gaps)})" if gaps else "no case"
        yield Row(f"{size} terminals: median gap (cases)", figures)


def pipelines() -> Iterator[Row]:
    known, graph = json.loads(data("pipelines.json").read_text()), networkx.Graph()
    graph.add_weighted_edges_from(known["edges"])
    for case in known["cases"]:
        terminals, masses = [*map(int, case["masses"])], [*case["masses"].values()]
        result = ms.solve(graph, terminals, masses=masses, tariff=known["tariff"], time_limit=60)
        figures = {
            "Time": f"{result.seconds:.1f} s",
            "Gap": f"{result.gap:.2%}",
            "Excess": f"{result.network.cost / case['at_most'] - 1:+.0e}",
        }
        yield Row(f"SimCCS `{case['name']}`", figures)
