"""Figure 11: 3, 4 and 5 terminals on the sphere, by the paper's P2 scheme and Mmg."""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    terminals = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, -1, 0), (-1, 0, 0)]
    tripod = 3 * np.arccos(1 / np.sqrt(3))
    exact = {3: tripod, 4: tripod + np.pi / 2, 5: 2 * tripod}
    size = {"resolution": 4, "cycles": 2} if quick else {"cycles": 6}
    for count in [3] if quick else exact:
        yield (
            str(count),
            ms.solve("sphere", terminals[:count], scheme="p2", solver="admm", **size),
            {"exact": exact[count]},
        )


if __name__ == "__main__":
    for case in run():
        print(*case)
