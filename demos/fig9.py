"""Figure 9: four sources and two sinks. Between α = 0.7 and 0.75 the network falls in two."""

from collections.abc import Iterator

import manifold_steiner as ms

OPTIMA = {0.65: 2.650875, 0.7: 2.774521, 0.75: 2.854466}


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    terminals = [(0.1, 0.55), (0.1, 0.4), (0.1, 0.25), (0.1, 0.1), (0.9, 0.2), (0.9, 0.45)]
    for alpha in [0.75] if quick else OPTIMA:
        result = ms.solve(
            "plane",
            terminals,
            masses=[1, 1, 1, 1, -2, -2],
            alpha=alpha,
            gap=0.005 if quick else 0.0002,
        )
        yield f"alpha-{alpha}", result, {"the best of all topologies": OPTIMA[alpha]}


if __name__ == "__main__":
    for case in run():
        print(*case)
