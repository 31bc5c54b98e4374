"""Three hundred sources on a surface of genus three, joined by one tree with a proved gap."""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    mesh = ms.read_mesh(ms.sample_path("triple_torus.obj"))
    count, gap = (40, 0.03) if quick else (301, 0.01)
    terminals = np.random.default_rng(0).choice(mesh.n_points, count, replace=False)
    yield "", ms.solve(mesh, terminals, gap=gap), {}


if __name__ == "__main__":
    for case in run():
        print(*case)
