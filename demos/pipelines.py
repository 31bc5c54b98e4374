"""Your own job: CO2 pipelines with a price list, three stores, and a trunk line that exists."""

from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

PIPES = [
    (0.45, 0.11),
    (0.8, 0.045),
    (1.4, 0.015),
]  # by diameter: M€ a km, and more for each Mt a year
PLANTS = {
    (12, 78): 2.1,
    (28, 92): 1.2,
    (8, 30): 3.4,
    (47, 64): 0.8,
    (62, 12): 4.6,
    (96, 86): 2.5,
    (118, 22): 1.7,
}
STORES = {(34, 6): 3.0, (146, 70): np.inf, (72, 104): 4.0}  # in km, and Mt a year
TRUNK = [(38, 46), (64, 40), (92, 52), (122, 50)]


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    plants = dict(list(PLANTS.items())[:: 3 if quick else 1])
    result = ms.solve(
        "plane",
        [*plants, *STORES],
        masses=[*plants.values(), *[np.nan] * len(STORES)],
        capacities=[*[np.nan] * len(plants), *STORES.values()],
        tariff=PIPES,
        existing=[TRUNK],
        gap=0.01,
    )
    network = result.network
    yield "", result, {"km of new pipe": network.length[~network.reused].sum()}


if __name__ == "__main__":
    for case in run():
        print(*case)
