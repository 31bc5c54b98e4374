"""Figure 12: 2 and 3 terminals on a torus, and 3 on a torus with three holes, by P2 and Mmg.

The paper gives no coordinates; these are our own.
"""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

ANGLES = {  # round the axis, and round the tube
    "opposite": [(0, 0), (180, 0)],
    "junction": [(-40, 10), (40, 10), (0, 140)],
    "symmetric": [(0, 0), (120, 0), (240, 0)],
}


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    pipeline = {"scheme": "p2", "solver": "admm", "cycles": 1 if quick else 6}
    for label in ["opposite"] if quick else ANGLES:
        around, tube = np.radians(ANGLES[label]).T
        ring = 1 + 0.4 * np.cos(tube)
        terminals = np.column_stack(
            [ring * np.cos(around), ring * np.sin(around), 0.4 * np.sin(tube)]
        )
        yield label, ms.solve("torus", terminals, **pipeline), {}
    files = ms.sample_path("triple_torus.obj"), ms.sample_path("triple_torus.csv")
    yield "three-holes", ms.solve(*files, **pipeline), {}


if __name__ == "__main__":
    for case in run():
        print(*case)
