"""Figure 13: 3 terminals on the graph of a function, and on plates with holes, by P2 and Mmg.

The paper gives no coordinates; these are our own.
"""

from collections.abc import Iterator

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    pipeline = {"scheme": "p2", "solver": "admm", "cycles": 1 if quick else 7}
    cases = {
        "function_graph": "function_graph",
        "plate_one_hole": "plate",
        "plate_three_holes": "plate",
    }
    for mesh, terminals in cases.items():
        files = ms.sample_path(f"{mesh}.obj"), ms.sample_path(f"{terminals}.csv")
        yield mesh.replace("_", "-"), ms.solve(*files, **pipeline), {}


if __name__ == "__main__":
    for case in run():
        print(*case)
