"""A Steiner tree in Poincaré's disc, whose metric is a cost function."""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    turns = (
        np.array([0, 1, 2]) / 3 if quick else np.array([0.02, 0.13, 0.3, 0.42, 0.55, 0.71, 0.86])
    )
    terminals = 0.85 * np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
    disc = ms.sample_path("disc.obj")
    result = ms.solve(
        disc, terminals, cost=lambda x, y: 2 / (1 - x**2 - y**2), gap=0.005 if quick else 0.001
    )
    yield "", result, {"the star at the centre": len(turns) * 2 * np.arctanh(0.85)}


if __name__ == "__main__":
    for case in run():
        print(*case)
