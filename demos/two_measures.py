"""Transport between two measures: a disc supplies the ring round it, and any part may serve any.

Each measure becomes 24 atoms. The certificate by clusters bounds every way to couple them.
"""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

ALPHA, BOX = 0.6, (-1, 1, -1, 1)


def disc(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 1.0 * (np.hypot(x + 0.15, y) < 0.35)


def ring(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 1.0 * (np.abs(np.hypot(x, y) - 0.9) < 0.08)


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    count = 7 if quick else 24
    sources, sent = ms.quantise("plane", disc, count, bounds=BOX)
    sinks, taken = ms.quantise("plane", ring, count, bounds=BOX)
    terminals = np.vstack([sources, sinks])
    masses = np.append(sent / sent.sum(), -taken / taken.sum())
    yield "", ms.solve("plane", terminals, masses=masses, alpha=ALPHA, gap=0.05), {}


if __name__ == "__main__":
    for case in run():
        print(*case)
