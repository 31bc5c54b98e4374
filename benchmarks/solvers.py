"""One solver against another, and one core against two. These time the package's own layers."""

import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import manifold_steiner as ms
from manifold_steiner import Row, UnavailableError, solve_apart, subdivided, timed
from manifold_steiner.problem.options import Options
from manifold_steiner.relaxation.discrete import DiscreteProblem, Goal
from manifold_steiner.relaxation.schemes.choice import make_methods, with_components
from manifold_steiner.relaxation.solvers import clarabel
from manifold_steiner.relaxation.solvers.admm.control import Admm
from manifold_steiner.relaxation.solvers.primal_dual import PrimalDual
from manifold_steiner.relaxation.solvers.selection import ConicMinimiser
from manifold_steiner.search.problem import make_case
from manifold_steiner.support.clock import Clock


def discretised(domain: object, terminals: object, **options: object) -> DiscreteProblem:
    """The problem of the starting mesh."""
    case = make_case(
        domain, terminals, {}, None, None, Options(cycles=0, assembler="numpy", **options)
    )
    (method,) = make_methods(with_components(case), Clock(np.inf).stopped)
    return method._discretise(method._first())


def admm_against_clarabel() -> Iterator[Row]:
    """Both are timed from the discrete problem to an objective within 1e-4, on regular polygons."""
    for sides, target in ((5, 20), (7, 200)):
        angles = 2 * np.pi * np.arange(sides) / sides
        problem = discretised(
            "plane", np.column_stack([np.cos(angles), np.sin(angles)]), resolution=23
        )

        def conic(tolerance: float, problem: DiscreteProblem = problem) -> float:
            return (
                ConicMinimiser(problem, None, clarabel.solve_model, False, np.inf)
                .run(Goal(tolerance))
                .energy
            )

        def admm(iterations: int, problem: DiscreteProblem = problem) -> float:
            return Admm(problem, None, 2, iterations).run(Goal()).energy

        exact, slow = (
            conic(1e-6),
            timed(lambda: conic(1e-3))[0],
        )  # its relative gap is a tenth of that
        steps = range(25, 1001, 25)
        needed = next(
            k for k in steps if all(abs(admm(k + more) / exact - 1) <= 1e-4 for more in (0, 25))
        )
        quick = np.median([timed(lambda k=needed: admm(k))[0] for _ in range(5)])
        figure = f"{quick:.3f} s against {slow:.1f} s: {slow / quick:.0f}×"
        yield Row(
            f"ADMM against Clarabel, {sides} terminals, {len(problem.weights) // 3:,} triangles",
            figure,
            f"≥ {target}×",
            slow / quick >= target,
        )


def against_the_paper() -> Iterator[Row]:
    """The paper's method cannot tell when it is within 1%, so it runs its default cycles."""
    exact, ours = 3 * np.arccos(1 / np.sqrt(3)), ms.solve("sphere", np.eye(3), gap=0.001)
    theirs = ms.solve("sphere", np.eye(3), scheme="p2", solver="clarabel", refine="mmg")
    within = [abs(entry["relaxed_energy"] / exact - 1) <= 0.01 for entry in theirs.history]
    settled = next((e["seconds"] for k, e in enumerate(theirs.history) if all(within[k:])), np.nan)
    ratio = theirs.seconds / ours.seconds
    figure = f"{ours.seconds:.2f} s against {theirs.seconds:.0f} s: {ratio:.0f}×"
    figure += (
        f" (in hindsight it was within 1% from {settled:.1f} s: {settled / ours.seconds:.0f}×)"
    )
    measure = "Sphere: the default to 0.1%, against `p2`, Clarabel and Mmg"
    yield Row(measure, figure, "≥ 20×", within[-1] and ratio >= 20)


def selection() -> Iterator[Row]:
    terminals = np.random.default_rng(7).uniform(0.05, 0.95, (13, 2))
    found = solve_apart("plane", terminals, scheme="rt0", solver="clarabel", cycles=0)
    figure = f"{found.seconds:.0f} s, {found.gigabytes:.2f} GB"
    yield Row(
        "Clarabel with selection, `rt0`, 13 terminals", figure, "≤ 4 GB", found.gigabytes <= 4
    )


def threads() -> Iterator[Row]:
    problem = discretised(*subdivided(2))
    one, two = (
        timed(lambda k=count: Admm(problem, None, k, 100).run(Goal()))[0] for count in (1, 2)
    )
    yield Row(
        "Two threads against one: ADMM, 93,696 triangles",
        f"{two:.1f} s against {one:.1f} s: {one / two:.2f}×",
        "≥ 1.5×",
        one / two >= 1.5,
    )


def ranks() -> Iterator[Row]:
    python = os.environ.get("BENCHMARK_MPI_PYTHON")
    if python is None:
        raise UnavailableError(
            "set BENCHMARK_MPI_PYTHON to the Python of scripts/install-firedrake"
        )
    root = Path(__file__).parents[1]
    environment = os.environ | {
        "PYTHONPATH": str(root / "src"),
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    }
    one, two = (
        float(
            subprocess.check_output(
                ["mpiexec", "-n", count, python, "-m", __name__],
                cwd=root,
                env=environment,
                stdin=subprocess.DEVNULL,
                timeout=300,
            ).split()[0]
        )
        for count in "12"
    )
    yield Row(
        "Two MPI ranks against one: primal-dual, `rt0`, 93,696 triangles",
        f"{two:.1f} s against {one:.1f} s: {one / two:.2f}×",
        "≥ 1.5×",
        one / two >= 1.5,
    )


def _time_primal_dual() -> None:
    problem = discretised(*subdivided(2), scheme="rt0")
    PrimalDual(problem, 0.6, 1).run(Goal())  # loads the kernels
    print(timed(lambda: PrimalDual(problem, 0.6, 200).run(Goal()))[0])


if __name__ == "__main__":
    from manifold_steiner import _parallel

    _parallel.lead(_time_primal_dual, Clock(np.inf).catching_signals)
