"""Several sources and several sinks, against published networks."""

import json
from collections.abc import Iterator

import networkx
import numpy as np

import manifold_steiner as ms

from .harness import Row, cases, data

_ALPHAS = (0, 1 / 3), (1 / 3, 2 / 3), (2 / 3, 1)


def _solve(case: dict, **options: float) -> ms.Result:
    domain = "plane" if len(case["terminals"][0]) == 2 else "space"
    return ms.solve(
        domain, case["terminals"], masses=case["masses"], alpha=case["alpha"], **options
    )


def _soundness(found: list[tuple[ms.Result, dict]]) -> str:
    excess = [result.network.cost / case["at_most"] - 1 for result, case in found]
    sound = all(0 < (result.lower_bound or 0) <= case["at_most"] for result, case in found)
    return (
        f"cost {np.mean(excess):+.1e} on average and at most {max(excess):+.1e}; "
        f"{'each' if sound else 'NOT each'} has a bound below the reference"
    )


def transport_small() -> Iterator[Row]:
    small = [case for case in cases("transport.json") if case["all_topologies"]]
    for domain, dimension in (("plane", 2), ("space", 3)):
        chosen = [case for case in small if len(case["terminals"][0]) == dimension]
        found = [(_solve(case, gap=0.01, time_limit=60), case) for case in chosen]
        reached = sum(r.gap <= 0.01 for r, _ in found)
        seconds = [r.seconds for r, _ in found]
        figure = (
            f"{reached} reach it, median {np.median(seconds):.1f} s, at most {max(seconds):.0f} s"
        )
        yield Row(
            f"5 or 6 terminals, `{domain}`, {len(found)} cases, gap 1%",
            f"{figure}; {_soundness(found)}",
        )


def transport_large() -> Iterator[Row]:
    large = [case for case in cases("transport.json") if not case["all_topologies"]]
    found = [(_solve(case, time_limit=30), case) for case in large]
    yield Row(f"10 to 70 terminals, {len(found)} cases, time limit 30 s", _soundness(found))
    for size in sorted({len(case["masses"]) for case in large}):
        own = [(r.gap, c["alpha"]) for r, c in found if len(c["masses"]) == size]
        gaps = ([gap for gap, alpha in own if low <= alpha < high] for low, high in _ALPHAS)
        figures = [f"{np.median(each):.1%} ({len(each)})" if each else "no case" for each in gaps]
        yield Row(f"{size} terminals: median gap, by thirds of α (cases)", ", ".join(figures))


def pipelines() -> Iterator[Row]:
    known, graph = json.loads(data("pipelines.json").read_text()), networkx.Graph()
    graph.add_weighted_edges_from(known["edges"])
    for case in known["cases"]:
        terminals, masses = [*map(int, case["masses"])], [*case["masses"].values()]
        result = ms.solve(graph, terminals, masses=masses, tariff=known["tariff"], time_limit=60)
        figure = f"cost {result.network.cost / case['at_most'] - 1:+.1e}, gap {result.gap:.2%}"
        yield Row(f"SimCCS `{case['name']}`", f"{figure}, {result.seconds:.0f} s")
