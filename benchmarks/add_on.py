"""The paper's pipeline beside ADMM, and what `start` saves."""

import os
import pickle
import subprocess
from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

from .harness import ROOT, Row, UnavailableError, on_path, surface_case, timed

_WORKER = """
import pickle, sys, time, manifold_steiner as ms
problem, options = pickle.load(sys.stdin.buffer)
ms.solve(*problem, **options, cycles=0, iterations=2, solver_parameters={
    "preconditioner": "projection"} if options["solver"] == "primal-dual" else {})  # compiles
start = time.perf_counter()
result = ms.solve(*problem, **options)
excess = result.relaxed_energy / result.network.cost - 1
pickle.dump((time.perf_counter() - start, excess, len(result.history) - 1), sys.stdout.buffer)
"""


def _with_firedrake(problem: tuple, **options: object) -> tuple[float, float, int]:
    """Return the seconds, the relaxed energy's excess over the network, and the refinements."""
    if (python := os.environ.get("BENCHMARK_MPI_PYTHON")) is None:
        raise UnavailableError("set BENCHMARK_MPI_PYTHON to the Python of the full install")
    order = pickle.dumps((problem, options))
    answer = subprocess.check_output([python, "-P", "-c", _WORKER], input=order, env=on_path(ROOT))
    return pickle.loads(answer)


def paper_pipeline() -> Iterator[Row]:
    problems = {name: (name, ROOT / "meshes" / f"{name}.csv") for name in ("torus", "sphere")}
    for name, problem in (problems | {"spot-6": surface_case("spot-6")}).items():
        for scheme in ("rt0", "p2"):
            (seconds, excess, cycles), (admm, *_) = (
                _with_firedrake(problem, scheme=scheme, solver=solver, refine="mmg")
                for solver in ("primal-dual", "admm")
            )
            figures = {
                "Cycles": str(cycles),
                "Error of the energy": f"{excess:+.2%}",
                "Time": f"{seconds:.1f} s",
                "Time by ADMM": f"{admm:.1f} s",
            }
            yield Row(f"`{name}`, `{scheme}`", figures)


def warm_start() -> Iterator[Row]:
    problem = surface_case("spot-20")
    for alpha in (0.0, 0.2, 0.5, 0.8):
        earlier = ms.solve(*problem, alpha=alpha)
        turns = [
            [
                timed(lambda a=alpha, s=start: ms.solve(*problem, alpha=a + 0.01, start=s))
                for start in (None, earlier)
            ]
            for _ in range(3)
        ]
        cold, warm = np.median([[seconds for seconds, _ in turn] for turn in turns], axis=0)
        excess = turns[0][1][1].network.cost / turns[0][0][1].network.cost - 1
        figures = {
            "Time with `start`": f"{warm:.2f} s",
            "Time without": f"{cold:.2f} s",
            "Difference in cost": f"{excess:+.3%}",
        }
        yield Row(f"`spot-20`, α from {alpha:g} to {alpha + 0.01:g}", figures)
