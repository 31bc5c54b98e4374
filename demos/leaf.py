"""Irrigation: the stalk of a curled leaf feeds all of its blade, which 3,000 atoms stand for."""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

ALPHA = 0.6


def blade(rows: int = 80, columns: int = 41) -> tuple[np.ndarray, np.ndarray]:
    """Return the points and the quadrilaterals of a leaf of length one, with its stalk at zero."""
    along, across = np.meshgrid(np.linspace(0, 1, rows), np.linspace(-1, 1, columns), indexing="ij")
    x = across * (0.004 + 0.3 * np.sin(np.pi * along**0.75))
    heights = 0.8 * x**2 + 0.25 * along * (1 - along)
    first = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    return np.stack([x, along, heights], axis=2).reshape(-1, 3), first + [
        0,
        1,
        columns + 1,
        columns,
    ]


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    leaf = blade()
    atoms, areas = ms.quantise(leaf, 1.0, 60 if quick else 3000)
    needs = areas / areas.sum()
    result = ms.solve(leaf, [(0, 0, 0), *atoms], masses=[1, *-needs], alpha=ALPHA, prove=False)
    straight = needs**ALPHA @ np.linalg.norm(atoms, axis=1)
    yield "", result, {"a straight vein to each atom": straight}


if __name__ == "__main__":
    for case in run():
        print(*case)
