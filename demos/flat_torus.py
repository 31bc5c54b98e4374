"""A Steiner tree on the flat torus, from a periodic Firedrake mesh. This demo needs Firedrake."""

from collections.abc import Iterator
from importlib.util import find_spec

import manifold_steiner as ms

TERMINALS = [(0.1, 0.2), (0.8, 0.1), (0.2, 0.85), (0.7, 0.7), (0.38, 0.35), (0.9, 0.45)]


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    if find_spec("firedrake") is None:
        raise ms.MissingComponentError("this demo needs Firedrake: run scripts/install-firedrake.")
    import firedrake as fd

    terminals = TERMINALS[:2] if quick else TERMINALS
    result = ms.solve(fd.PeriodicUnitSquareMesh(16, 16), terminals, gap=0.002 if quick else 0.0002)
    yield "", result, {"the same in the plane": ms.solve("plane", terminals).network.cost}


if __name__ == "__main__":
    for case in run():
        print(*case)
