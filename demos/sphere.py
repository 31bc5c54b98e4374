"""Three terminals on the unit sphere, joined at one branch point."""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    result = ms.solve("sphere", np.eye(3), gap=0.005 if quick else 0.0001)
    yield "", result, {"exact": 3 * np.arccos(1 / np.sqrt(3))}


if __name__ == "__main__":
    for case in run():
        print(*case)
