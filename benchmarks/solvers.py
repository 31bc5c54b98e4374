"""One solver against another, and one core against two. These time the package's own layers."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import manifold_steiner as ms
from manifold_steiner.relaxation.discrete import DiscreteProblem, Goal
from manifold_steiner.relaxation.solvers import clarabel
from manifold_steiner.relaxation.solvers.admm.driver import Admm
from manifold_steiner.relaxation.solvers.admm.layout import extract_stencils
from manifold_steiner.relaxation.solvers.cholesky import numeric, symbolic
from manifold_steiner.relaxation.solvers.selection import ConicMinimiser

from .harness import Figures, Row, UnavailableError, solve_apart, timed
from .speed import subdivided


def discretised(domain: object, terminals: object, **options: object) -> DiscreteProblem:
    """The problem of the starting mesh."""
    return ms.discretise(domain, terminals, assembler="numpy", **options)._discrete


def _race(first: float, second: float) -> Figures:
    return {
        "Time of the first": f"{first:.3g} s",
        "Time of the second": f"{second:.3g} s",
        "Speed-up": f"{second / first:.3g}×",
    }


def admm_against_clarabel() -> Iterator[Row]:
    """Both are timed from the discrete problem to an objective within 1e-4, on regular polygons."""
    for sides in (5, 7):
        angles = 2 * np.pi * np.arange(sides) / sides
        problem = discretised(
            "plane", np.column_stack([np.cos(angles), np.sin(angles)]), resolution=23
        )

        def conic(tolerance: float, problem: DiscreteProblem = problem) -> float:
            minimiser = ConicMinimiser(problem, None, clarabel.solve_model, False, np.inf)
            return minimiser.run(Goal(tolerance)).energy

        def admm(iterations: int, problem: DiscreteProblem = problem) -> float:
            return Admm(problem, None, 2, iterations).run(Goal()).energy

        exact = conic(1e-6)
        slow = timed(lambda: conic(1e-3))[0]  # its relative gap is a tenth of that
        steps = range(25, 1001, 25)
        needed = next(
            k for k in steps if all(abs(admm(k + more) / exact - 1) <= 1e-4 for more in (0, 25))
        )
        quick = np.median([timed(lambda k=needed: admm(k))[0] for _ in range(5)])
        size = f"{sides} terminals, {len(problem.weights) // 3:,} triangles"
        yield Row(f"ADMM against Clarabel, {size}", _race(quick, slow))


def cholesky() -> Iterator[Row]:
    """A new factor of ADMM's matrix, and a solve for 12 sources, on one thread in one ordering."""
    try:
        import cvxopt
        from cvxopt import cholmod
    except ImportError:
        raise UnavailableError("cvxopt, which brings CHOLMOD, is not installed") from None
    problem = discretised(*subdivided(2))
    (rows, blocks), stiffness = extract_stencils(problem), problem.weights
    structure, number = symbolic.analyse(rows, problem.order)
    number = number[:-1]
    factor = numeric.make_factor(structure, np.arange(len(number)) == len(number) - 1)
    stencils = numeric.Stencils(number[rows], np.arange(len(rows), dtype=np.int32), blocks)
    panels, right = np.arange(len(structure.parent)), np.ones((len(number), 12))
    gradient = problem.gradient[:, np.argsort(number)[:-1]]  # the last row is grounded
    matrix = (gradient.T @ sparse.diags_array(np.repeat(stiffness, 2)) @ gradient).tocsc()
    lower, dense = sparse.tril(matrix, format="coo"), cvxopt.matrix(right[:-1])
    theirs = cvxopt.spmatrix(lower.data, *(cvxopt.matrix(k.astype(int)) for k in lower.coords))
    cholmod.options["nmethods"] = 1  # keep the given ordering
    analysed = cholmod.symbolic(theirs, p=cvxopt.matrix(range(len(right) - 1)))
    options = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    superlu = splu(matrix, **options)

    def our_solve() -> None:
        numeric.forward(factor, panels, work := right.copy())
        numeric.backward(factor, panels, work, np.empty_like(work))

    def best(job: Callable[[], object]) -> str:
        return f"{1000 * min(timed(job)[0] for _ in range(4)):.0f} ms"

    candidates = {
        "Our Cholesky": (lambda: numeric.factorise(factor, panels, stencils, stiffness), our_solve),
        "CHOLMOD": (
            lambda: cholmod.numeric(theirs, analysed),
            lambda: cholmod.solve(analysed, cvxopt.matrix(dense)),
        ),
        "SuperLU": (lambda: splu(matrix, **options), lambda: superlu.solve(right[:-1])),
    }
    for name, (factorise, solve) in candidates.items():
        yield Row(f"{name}, {len(right):,} rows", {"Factor": best(factorise), "Solve": best(solve)})


def selection() -> Iterator[Row]:
    terminals = np.random.default_rng(7).uniform(0.05, 0.95, (13, 2))
    found = solve_apart("plane", terminals, scheme="rt0", solver="clarabel", cycles=0)
    figures = {"Time": f"{found.seconds:.0f} s", "Memory": f"{found.gigabytes:.2f} GB"}
    yield Row("Clarabel with selection, `rt0`, 13 terminals", figures)


def threads() -> Iterator[Row]:
    problem = discretised(*subdivided(2))
    one, two = (
        timed(lambda k=count: Admm(problem, None, k, 100).run(Goal()))[0] for count in (1, 2)
    )
    yield Row("Two threads against one: ADMM, 93,696 triangles", _race(two, one))
