"""Your own job: roads that pay more for climbing than for following a contour."""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

CLIMB = 12  # a metre straight up would cost as much as this many on the level


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    terrain, sites = ms.sample_path("terrain.asc"), ms.sample_path("terrain.csv")
    result = ms.solve(
        terrain, sites, metric=np.diag([1, 1, CLIMB**2]), gap=0.03 if quick else 0.002
    )
    climbs = np.diff(result.network.points[result.network.segments, 2])
    yield "", result, {"metres of road": result.network.length.sum(), "of climb": abs(climbs).sum()}


if __name__ == "__main__":
    for case in run():
        print(*case)
