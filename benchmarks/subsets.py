"""The gaps that the paper's relaxation leaves, and the certificate by subsets closes."""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

from .harness import Row, cases, data, solve_apart, summary

_MOST_TERMINALS = 10


def _seeded_masses(seed: int, each: int) -> np.ndarray:
    sent, received = np.random.default_rng(seed).uniform(0.1, 1, (2, each))
    return np.append(sent / sent.sum(), -received / received.sum())


def _seeded_places(seed: int, count: int) -> np.ndarray:
    return np.random.default_rng([1, seed]).random((count, 2))


def not_tight() -> Iterator[Row]:
    angles = 2 * np.pi * np.arange(5) / 5
    pentagon = np.column_stack([np.cos(angles), np.sin(angles)])
    for name, places in (("", pentagon), (" with its centre", np.vstack([pentagon, [0, 0]]))):
        outcome = solve_apart("plane", places, gap=0.0005, time_limit=120)
        yield Row(f"Regular pentagon{name}, gap 0.05%", outcome.figures())
    for mesh, table in (("triple_torus", "triple_torus"), ("plate_three_holes", "plate")):
        files = ms.sample_path(f"{mesh}.obj"), ms.sample_path(f"{table}.csv")
        yield Row(f"`{mesh}`, gap 0.1%", solve_apart(*files, gap=0.001, time_limit=120).figures())


def ten_terminals() -> Iterator[Row]:
    published = [
        (case["terminals"], case["masses"], case["alpha"])
        for case in cases("transport.json")
        if len(case["masses"]) == _MOST_TERMINALS
    ]
    seeded = [
        (_seeded_places(seed, 10), _seeded_masses(seed, 5), alpha)
        for seed, alpha in enumerate(np.linspace(0.05, 0.6, 10))
    ]
    for name, chosen in (("published", published), ("seeded, α from 0.05 to 0.6", seeded)):
        outcomes = [
            solve_apart("plane", places, masses=masses, alpha=alpha, gap=0.01, time_limit=240)
            for places, masses, alpha in chosen
        ]
        yield Row(f"10 terminals, {len(chosen)} {name}, gap 1%", summary(outcomes))


def twelve_terminals() -> Iterator[Row]:
    spot = data("meshes/spot_triangulated.obj")
    vertices = ms.read_mesh(spot).clean().points
    for seed, alpha in enumerate((0.1, 0.5)):
        on_spot = np.random.default_rng(seed).choice(vertices, 12, replace=False)
        for name, posed in (
            ("plane", ("plane", _seeded_places(seed, 12))),
            ("spot", (spot, on_spot)),
        ):
            outcome = solve_apart(*posed, masses=_seeded_masses(seed, 6), alpha=alpha, gap=0.02)
            yield Row(f"6 sources and 6 sinks, `{name}`, α = {alpha:g}, gap 2%", outcome.figures())
