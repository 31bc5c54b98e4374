"""Drainage: rain falls on a sphere, most of it at the equator, and all runs to the south pole.

4,000 atoms stand for the rain, whose total is one.
"""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

ALPHA = 0.5


def rainfall(points: np.ndarray) -> np.ndarray:
    return (2 - points[:, 2] ** 2) * 3 / (20 * np.pi)


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    atoms, masses = ms.quantise("sphere", rainfall, 60 if quick else 4000)
    result = ms.solve(
        "sphere", [*atoms, (0, 0, -1)], masses=[*masses, -masses.sum()], alpha=ALPHA, prove=False
    )
    meridians = masses**ALPHA @ np.arccos(-atoms[:, 2].clip(-1, 1))
    yield "", result, {"a meridian from each atom": meridians}


if __name__ == "__main__":
    for case in run():
        print(*case)
