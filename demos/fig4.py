"""Figure 4: a quadtree that starts from 8 × 8 cells, cycle by cycle.

The paper gives no coordinates; these are our own.
"""

from collections.abc import Iterator

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    terminals = [(0.21, 0.27), (0.43, 0.83), (0.82, 0.36)]
    shortest = ms.solve("plane", terminals).network.cost
    for cycles in [2] if quick else range(4):
        result = ms.solve(
            "plane", terminals, scheme="staggered", bounds=(0, 1, 0, 1), resolution=8, cycles=cycles
        )
        yield f"cycle-{cycles}", result, {"the Steiner tree": shortest}


if __name__ == "__main__":
    for case in run():
        print(*case)
