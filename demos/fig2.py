"""Figure 2: the linear programme on an augmented graph, for 3, 4 and 13 terminals.

The paper gives K and M but no coordinates; these are our own. The relaxed energy is that of the
graph, and the network is the straightened tree.
"""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    cases = {
        "3": ([(0.2, 0.2), (0.8, 0.2), (0.5, 0.2 + 0.3 * np.sqrt(3))], {"exact": 0.6 * np.sqrt(3)}),
        "4": ([(0.2, 0.2), (0.8, 0.2), (0.8, 0.8), (0.2, 0.8)], {"exact": 0.6 * (1 + np.sqrt(3))}),
        "13": (np.random.default_rng(7).uniform(0.05, 0.95, (13, 2)), {}),
    }
    for label in ["3"] if quick else cases:
        terminals, reference = cases[label]
        size = {"graph_points": 300 if quick else 1681, "neighbours": 30}
        yield (
            label,
            ms.solve("plane", terminals, scheme="graph", bounds=(0, 1, 0, 1), **size),
            reference,
        )


if __name__ == "__main__":
    for case in run():
        print(*case)
