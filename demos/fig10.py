"""Figure 10: 4, 5 and 7 terminals in space.

The paper gives no coordinates. Ours are a regular tetrahedron, a twisted five, and two tetrahedra
that share a corner. The first is also solved on the paper's octree.
"""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    tetrahedron = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / np.sqrt(8)
    yield "4", ms.solve("space", tetrahedron, gap=0.03 if quick else 0.002), {"exact": 2.439158}
    if quick:
        return
    yield "4-octree", ms.solve("space", tetrahedron, scheme="staggered"), {"exact": 2.439158}
    five = [(0, 0, 0), (0.1, 0.6, 0.5), (0.7, 0.8, -0.2), (1.3, 0.1, 0.6), (1.4, 0, -0.2)]
    yield "5", ms.solve("space", five), {}
    seven = np.vstack([tetrahedron, 2 * tetrahedron[0] - tetrahedron[1:]])
    yield "7", ms.solve("space", seven), {"two optimal tetrahedra": 2 * 2.439158}


if __name__ == "__main__":
    for case in run():
        print(*case)
