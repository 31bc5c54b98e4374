"""The full sweeps of the public data sets, at default settings."""

import csv
from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

from .harness import Row, against_references, cases, data


def surfaces() -> Iterator[Row]:
    found = [
        (ms.solve(data(c["mesh"]), data(c["terminals"])), c.get("optimum") or c["at_most"])
        for c in cases("surfaces.json")
    ]
    yield Row("Surfaces", against_references(found))


def finite_elements() -> Iterator[Row]:
    threes = [case for case in cases("surfaces.json") if case["terminals"].endswith("-3.csv")]
    for scheme in ("rt0", "p2"):
        found = [ms.solve(data(c["mesh"]), data(c["terminals"]), scheme=scheme) for c in threes]
        errors = [result.relaxed_energy / result.network.cost - 1 for result in found]
        figures = {
            "Least error of the energy": f"{min(errors):+.2%}",
            "Greatest error of the energy": f"{max(errors):+.2%}",
        }
        yield Row(f"`{scheme}`, three terminals, {len(found)} meshes", figures)


def plane() -> Iterator[Row]:
    small = [case for case in cases("plane.json") if len(case["terminals"]) <= 20]
    found = [(ms.solve("plane", case["terminals"]), case["optimum"]) for case in small]
    yield Row("Steiner trees of up to 20 terminals", against_references(found))


def branched() -> Iterator[Row]:
    for domain, dimension in (("plane", 2), ("space", 3)):
        found = [
            (
                ms.solve(domain, c["terminals"], masses=c["masses"], alpha=c["alpha"]),
                c["best_known"],
            )
            for c in cases("branched.json")
            if len(c["terminals"][0]) == dimension
        ]
        yield Row(f"Branched transport, `{domain}`", against_references(found))


def graphs() -> Iterator[Row]:
    rows = list(csv.DictReader(data("graphs/optima.csv").read_text().splitlines()))
    found = [(ms.solve(data(f"graphs/{row['file']}")), float(row["optimum"])) for row in rows]
    yield Row("SteinLib B", against_references(found))


def meshes() -> Iterator[Row]:
    gaps, seconds = [], []
    for path in sorted(data("meshes").iterdir()):
        largest = ms.read_mesh(path).clean().extract_largest().clean()
        terminals = np.random.default_rng(1).choice(largest.points, 4, replace=False)
        result = ms.solve(path, terminals)
        gaps.append(result.gap)
        seconds.append(result.seconds)
    figures = {"Largest gap": f"{max(gaps):.2%}", "Longest time": f"{max(seconds):.1f} s"}
    yield Row(f"Every mesh with 4 random terminals, {len(gaps)} cases", figures)
