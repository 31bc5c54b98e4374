"""The full sweeps of the public data sets, at default settings."""

import csv
from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

from .harness import Row, cases, data


def _row(name: str, found: list[tuple[ms.Result, float]], use_median: bool) -> Row:
    gaps = [result.gap for result, _ in found]
    excess = max(result.network.cost / known - 1 for result, known in found)
    sound = all(result.lower_bound <= known for result, known in found)
    gap, which = (np.median(gaps), "median") if use_median else (max(gaps), "largest")
    figure = (
        f"{which} gap {gap:.2%}; cost at most {excess:+.0e} from the reference; "
        f"{'every' if sound else 'NOT every'} bound below it; "
        f"{max(r.seconds for r, _ in found):.0f} s at most"
    )
    return Row(f"{name}, {len(found)} cases", figure)


def surfaces() -> Iterator[Row]:
    found = [
        (ms.solve(data(c["mesh"]), data(c["terminals"])), c.get("optimum") or c["at_most"])
        for c in cases("surfaces.json")
    ]
    yield _row("Surfaces", found, use_median=False)


def finite_elements() -> Iterator[Row]:
    threes = [case for case in cases("surfaces.json") if case["terminals"].endswith("-3.csv")]
    for scheme in ("rt0", "p2"):
        found = [ms.solve(data(c["mesh"]), data(c["terminals"]), scheme=scheme) for c in threes]
        errors = [result.relaxed_energy / result.network.cost - 1 for result in found]
        figure = f"energy {min(errors):+.2%} to {max(errors):+.2%} from the network; "
        figure += f"{max(result.seconds for result in found):.0f} s at most"
        yield Row(f"`{scheme}`, three terminals, {len(found)} meshes", figure)


def plane() -> Iterator[Row]:
    small = [case for case in cases("plane.json") if len(case["terminals"]) <= 20]
    yield _row(
        "Steiner trees of up to 20 terminals",
        [(ms.solve("plane", c["terminals"]), c["optimum"]) for c in small],
        use_median=True,
    )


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
        yield _row(f"Branched transport, `{domain}`", found, use_median=True)


def graphs() -> Iterator[Row]:
    rows = list(csv.DictReader(data("graphs/optima.csv").read_text().splitlines()))
    found = [(ms.solve(data(f"graphs/{row['file']}")), float(row["optimum"])) for row in rows]
    yield _row("SteinLib B", found, use_median=False)


def meshes() -> Iterator[Row]:
    gaps, seconds = [], []
    for path in sorted(data("meshes").iterdir()):
        largest = ms.read_mesh(path).clean().extract_largest().clean()
        terminals = np.random.default_rng(1).choice(largest.points, 4, replace=False)
        result = ms.solve(path, terminals)
        gaps.append(result.gap)
        seconds.append(result.seconds)
    figure = f"largest gap {max(gaps):.2%}; {max(seconds):.0f} s at most"
    yield Row(f"Every mesh with 4 random terminals, {len(gaps)} cases", figure)
