"""Figure 6: regular polygons of side one, from 32 × 32 cells and five refinements.

The square and the hexagon give mixtures of their optimal trees. The pentagon gives a star that is
cheaper than any tree, so there the relaxation is not tight.
"""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

POLYGONS = {
    "triangle": (3, {"exact": np.sqrt(3)}),
    "square": (4, {"exact": 1 + np.sqrt(3)}),
    "pentagon": (5, {"the best tree": 3.8911, "the star": 3.8855}),
    "hexagon": (6, {"exact": 5.0}),
}


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    for name in ["triangle"] if quick else POLYGONS:
        sides, references = POLYGONS[name]
        angles = np.pi * ((2 * np.arange(sides) + 1) / sides - 0.5)
        terminals = np.column_stack([np.cos(angles), np.sin(angles)]) / (2 * np.sin(np.pi / sides))
        yield (
            name,
            ms.solve(
                "plane", terminals, scheme="staggered", resolution=32, cycles=2 if quick else 5
            ),
            references,
        )


if __name__ == "__main__":
    for case in run():
        print(*case)
