"""Every optimal network: the relaxed field is a mixture of them, and `alternatives` finds each.

Four points on the sphere have four, and so have two opposite points on the torus.
"""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    options = {"alternatives": 3, "gap": 0.005 if quick else 0.0002}
    four = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, -1, 0)]
    exact = 3 * np.arccos(1 / np.sqrt(3)) + np.pi / 2
    yield "sphere", ms.solve("sphere", four, **options), {"exact": exact}
    if not quick:
        yield "torus", ms.solve("torus", [(1.4, 0, 0), (-1.4, 0, 0)], **options), {}


if __name__ == "__main__":
    for case in run():
        print(*case)
