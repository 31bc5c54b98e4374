"""Figure 13: 3 terminals on the graph of a function, and on plates with holes.

The paper gives no coordinates; these are our own. It suspects that the relaxation is not tight on
the plates, so these cases use the default scheme. It proves the network's cost by the certificate
by subsets, and the relaxed energy shows by how much the relaxation falls short.
"""

from collections.abc import Iterator

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    cases = {
        "function_graph": "function_graph",
        "plate_one_hole": "plate",
        "plate_three_holes": "plate",
    }
    for mesh, terminals in cases.items():
        files = ms.sample_path(f"{mesh}.obj"), ms.sample_path(f"{terminals}.csv")
        yield mesh.replace("_", "-"), ms.solve(*files, gap=0.005 if quick else 0.0005), {}


if __name__ == "__main__":
    for case in run():
        print(*case)
