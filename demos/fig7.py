"""Figure 7: a hexagon with its centre, and 9 and 13 scattered terminals, on quadtrees.

The paper gives no coordinates for the scattered terminals; these are our own.
With `solver="clarabel"`, a first-order solve picks its subsets: 13 terminals have 4,095.
"""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    angles = np.pi * np.arange(6) / 3
    cases = {
        "7": np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]]),
        "9": np.random.default_rng(3).uniform(0.05, 0.95, (9, 2)),
        "13": np.random.default_rng(7).uniform(0.05, 0.95, (13, 2)),
    }
    for label in ["7"] if quick else cases:
        proved = ms.solve("plane", cases[label], gap=0.001).lower_bound
        result = ms.solve(
            "plane", cases[label], scheme="staggered", resolution=16, cycles=0 if quick else 3
        )
        yield label, result, {"the bound of the default scheme": proved}


if __name__ == "__main__":
    for case in run():
        print(*case)
