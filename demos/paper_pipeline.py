"""The paper's pipeline written out: finite elements, a conic solver of your own, and Mmg.

The matrices come from the UFL forms where Firedrake is installed, and else from closed forms.
"""

from collections.abc import Iterator
from itertools import product

import clarabel
import numpy as np
from scipy import sparse

import manifold_steiner as ms

ALPHA = 0.5
TERMINALS = [(1.4, 0, 0), (0, 1, 0.4), (-0.7, -0.7 * np.sqrt(3), 0)]


def minimise(problem: ms.Discretisation) -> list[np.ndarray]:
    """Return each source's unknowns v, from the paper's conic model (4.3)–(4.4).

    After those, the variables are a cone (t, ψ) for each subset of the sources, at each point.
    """
    sources, points, width = len(problem.masses), len(problem.weights), problem.dimension + 1
    members = np.array([*product((0, 1), repeat=sources)][1:])  # (subsets, sources)
    cones, free = len(members) * points, sources * problem.averaging.shape[1]
    prices = np.outer((members @ problem.masses) ** ALPHA, problem.weights).ravel()
    objective = np.concatenate([np.zeros(free), np.kron(prices, np.eye(width)[0])])

    # A v = b; each source's flux is the sum of the ψ of its subsets; and (t, ψ) is in its cone.
    matrices, rights = zip(*map(problem.constraints, range(sources)), strict=True)
    sums = sparse.kron(members.T, sparse.kron(sparse.eye(points), np.eye(width)[1:]))
    rows = [
        [sparse.block_diag(matrices), None],
        [sparse.block_diag([problem.averaging] * sources), -sums],
        [None, -sparse.eye(cones * width)],
    ]
    matrix, supply = sparse.block_array(rows, format="csc"), np.concatenate(rights)
    matrix.eliminate_zeros()
    right = np.pad(supply, (0, matrix.shape[0] - len(supply)))
    kinds = [clarabel.ZeroConeT(len(right) - cones * width)]
    kinds += [clarabel.SecondOrderConeT(width)] * cones

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_rel, settings.tol_feas = False, 1e-5, 1e-6
    no_quadratic = sparse.csc_array((len(objective),) * 2)
    found = clarabel.DefaultSolver(no_quadratic, objective, matrix, right, kinds, settings).solve()
    return np.split(np.array(found.x[:free]), sources)


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    problem = ms.discretise(
        "torus",
        TERMINALS,
        alpha=ALPHA,
        scheme="p2",
        p2_space="bdm2",
        resolution=8 if quick else None,
    )
    unknowns = minimise(problem)
    for _ in range(1 if quick else 3):
        problem = problem.remesh(problem.sizes(unknowns))
        unknowns = minimise(problem)
    result = problem.result(unknowns)
    yield "", result, {"by how much A v = b fails": result.details["residuals"]["primal"]}


if __name__ == "__main__":
    for case in run():
        print(*case)
