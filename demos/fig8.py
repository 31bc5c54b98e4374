"""Figure 8: four unit masses flow to one sink, and share less as α grows."""

from collections.abc import Iterator

import manifold_steiner as ms

OPTIMA = {0.6: 2.402894, 0.8: 2.808694, 0.95: 3.021858, 1.0: 3.035431}


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    terminals = [(0.4, 0.9), (0.3, 0.65), (0.2, 0.4), (0.1, 0.15), (0.9, 0.27)]
    for alpha in [0.6] if quick else OPTIMA:
        result = ms.solve("plane", terminals, alpha=alpha, gap=0.005 if quick else 0.0002)
        yield f"alpha-{alpha}", result, {"the best of all topologies": OPTIMA[alpha]}


if __name__ == "__main__":
    for case in run():
        print(*case)
