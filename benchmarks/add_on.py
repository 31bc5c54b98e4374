"""How crisp the paper's pipeline makes the field, and what `start` saves."""

import os
import pickle
import subprocess
from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

from .harness import ROOT, Row, UnavailableError, on_path, surface_case, timed

_PIPELINES = [
    ("sphere", "p2", "primal-dual", None),
    ("sphere", "p2", "primal-dual", 6),
    ("sphere", "p2", "admm", 6),
    ("sphere", "rt0", "primal-dual", None),
    ("plate", "p2", "primal-dual", 7),
    ("torus", "p2", "primal-dual", None),
    ("spot-6", "p2", "admm", None),
]
_WORKER = """
import pickle, sys, time, manifold_steiner as ms
problem, cycles, options = pickle.load(sys.stdin.buffer)
ms.solve(*problem, **options, cycles=0, iterations=2, solver_parameters={
    "preconditioner": "projection"} if options["solver"] == "primal-dual" else {})  # compiles
start = time.perf_counter()
result = ms.solve(*problem, **options, cycles=cycles)
pickle.dump((time.perf_counter() - start, result), sys.stdout.buffer)
"""


def _with_firedrake(problem: tuple, cycles: int | None, **options: str) -> tuple[float, ms.Result]:
    """Return the seconds and the result of a solve in the full install."""
    if (python := os.environ.get("BENCHMARK_MPI_PYTHON")) is None:
        raise UnavailableError("set BENCHMARK_MPI_PYTHON to the Python of the full install")
    order = pickle.dumps((problem, cycles, options))
    answer = subprocess.check_output([python, "-P", "-c", _WORKER], input=order, env=on_path(ROOT))
    return pickle.loads(answer)


def _width(result: ms.Result) -> float:
    """Return the least area that holds 90% of the energy, over the network's length."""
    density = result.field["energy_density"]
    order = np.argsort(-density)
    areas = result.field.compute_cell_sizes()["Area"][order]
    energies = np.cumsum(areas * density[order])
    count = energies.searchsorted(0.9 * energies[-1]) + 1
    return float(areas[:count].sum() / result.network.length.sum())


def paper_pipeline() -> Iterator[Row]:
    meshes = ROOT / "meshes"
    problems = {
        "sphere": ("sphere", np.eye(3)),
        "torus": ("torus", meshes / "torus.csv"),
        "plate": (meshes / "plate_three_holes.obj", meshes / "plate.csv"),
        "spot-6": surface_case("spot-6"),
    }
    for name, scheme, solver, cycles in _PIPELINES:
        seconds, result = _with_firedrake(problems[name], cycles, scheme=scheme, solver=solver)
        figures = {
            "Cycles": str(len(result.history) - 1),
            "Width": f"{_width(result):.3f}",
            "Energy": f"{result.relaxed_energy:.4f}",
            "Above the network": f"{result.relaxed_energy / result.network.cost - 1:+.2%}",
            "Time": f"{seconds:.0f} s",
        }
        yield Row(f"`{name}`, `{scheme}`, `{solver}`", figures)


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
