"""Your own job: cables over terrain, dearer on slopes and kept out of a lake."""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    terrain = ms.read_mesh(ms.sample_path("terrain.asc"))
    slope = np.tan(np.arccos(np.abs(terrain.face_normals[:, 2])))
    in_lake = terrain.cell_centers().points[:, 2] < 391
    cost = np.where(in_lake, np.inf, 1 + 6 * slope**2)
    # The sites have only x and y, so they are dropped onto the ground. Their masses are loads.
    sites = ms.sample_path("terrain.csv")
    yield "", ms.solve(terrain, sites, cost=cost, alpha=0.3, gap=0.01 if quick else 0.0005), {}


if __name__ == "__main__":
    for case in run():
        print(*case)
