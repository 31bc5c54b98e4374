"""Five sources drain to one sink on a torus, sharing pipes where that pays."""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    around, tube = np.radians([(20, 70), (65, 20), (105, 100), (-45, 110), (-85, 40), (-10, -10)]).T
    ring = 1 + 0.4 * np.cos(tube)
    terminals = np.column_stack([ring * np.cos(around), ring * np.sin(around), 0.4 * np.sin(tube)])
    yield "", ms.solve("torus", terminals, alpha=0.5, gap=0.01 if quick else 0.0002), {}


if __name__ == "__main__":
    for case in run():
        print(*case)
