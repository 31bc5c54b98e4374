"""Figure 3: one segment on a uniform grid, by the conic solver and by the primal-dual loop.

The paper's figures are those of 200 × 200 cells, with the terminals in the cells below and to the
left of (1/4, 1/3) and (3/4, 2/3). The second half needs PETSc, and is left out without it.
"""

import warnings
from collections.abc import Iterator
from importlib.util import find_spec

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    terminals = [(0.2475, 0.3325), (0.7525, 0.6675)]
    grid = {
        "scheme": "staggered",
        "bounds": (0, 1, 0, 1),
        "cycles": 0,
        "resolution": 40 if quick else 200,
    }
    result = ms.solve("plane", terminals, solver="clarabel", **grid)
    yield "conic", result, {"the paper's energy": 0.606307}
    if find_spec("petsc4py") is None:
        warnings.warn("PETSc is not installed, so the primal-dual half is left out", stacklevel=1)
        return
    loop = {"gamma": 0.6, "iterations": 5000 if quick else 200_000, "time_limit": 1800}
    result = ms.solve("plane", terminals, solver="primal-dual", **loop, **grid)
    yield "primal-dual", result, {"the paper's energy": 0.606765}


if __name__ == "__main__":
    for case in run():
        print(*case)
