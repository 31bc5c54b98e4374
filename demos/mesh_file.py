"""Your own job: a mesh file and a terminals file. Put your paths in place of these two."""

from collections.abc import Iterator

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    mesh, terminals = ms.sample_path("torus.obj"), ms.sample_path("torus.csv")
    yield "", ms.solve(mesh, terminals, gap=0.005 if quick else 0.0002), {}


if __name__ == "__main__":
    for case in run():
        print(*case)
