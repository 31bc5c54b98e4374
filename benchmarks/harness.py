"""Rows of the report, the public data, and runs in a process of their own."""

import compileall
import json
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from manifold_steiner.search.compiling import compile_all

ROOT = Path(__file__).parents[1]


Figures = dict[str, str]  # each under the heading of its column


class Row(NamedTuple):
    case: str
    figures: Figures


class UnavailableError(Exception):
    """Something that a benchmark needs is absent."""


def data(name: str) -> Path:
    default = ROOT.parent / "shared" / "data"
    path = Path(os.environ.get("MANIFOLD_STEINER_DATA", default), name)
    if not path.exists():
        raise UnavailableError(f"the public data file {name} is absent: set MANIFOLD_STEINER_DATA")
    return path


def cases(file: str) -> list[dict[str, Any]]:
    return json.loads(data(file).read_text())


def surface_case(name: str) -> tuple[Path, Path]:
    case = next(c for c in cases("surfaces.json") if c["terminals"].endswith(f"/{name}.csv"))
    return data(case["mesh"]), data(case["terminals"])


def bunny_case(count: int) -> tuple[Path, Path]:
    return data("meshes/bunny.ply"), data(f"terminals/bunny-{count}.csv")


class Outcome(NamedTuple):
    seconds: float
    gigabytes: float
    gap: float | None
    cost: float
    status: str

    def figures(self) -> Figures:
        gap = "no bound" if self.gap is None else f"{self.gap:.2%}"
        ending = "" if self.status == "gap_reached" else f" ({self.status})"
        return {
            "Time": f"{self.seconds:.1f} s",
            "Memory": f"{self.gigabytes:.2f} GB",
            "Gap": gap + ending,
        }


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    value = job()
    return time.perf_counter() - start, value


def on_path(package: object) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(package)}


def solve_apart(*arguments: Any, package: Path = ROOT, **options: Any) -> Outcome:
    """In a new process, so that the time includes the imports and the peak memory is its own."""
    call, order = [sys.executable, "-P", ROOT / "benchmarks/worker.py"], (arguments, options)
    answer = subprocess.check_output(call, input=pickle.dumps(order), env=on_path(package))
    return Outcome(*pickle.loads(answer))


def summary(outcomes: list[Outcome]) -> Figures:
    """Return the figures of one outcome, or the typical and the worst ones of several."""
    if len(outcomes) == 1:
        return outcomes[0].figures()
    seconds, gigabytes, gaps, _, statuses = zip(*outcomes, strict=True)
    return {
        "Reach the gap": f"{statuses.count('gap_reached')} of {len(statuses)}",
        "Median time": f"{np.median(seconds):.1f} s",
        "Longest time": f"{max(seconds):.1f} s",
        "Most memory": f"{max(gigabytes):.2f} GB",
        "Largest gap": f"{max(gaps):.2%}",
    }


def against_references(found: list[tuple[Any, float]]) -> Figures:
    """Return the figures of some results, each of which is paired with a known network's cost."""
    gaps, seconds = np.transpose([(result.gap, result.seconds) for result, _ in found])
    excess = [result.network.cost / known - 1 for result, known in found]
    sound = sum(0 < result.lower_bound <= known for result, known in found)
    return {
        "Bounds below the reference": f"{sound} of {len(found)}",
        "Mean excess": f"{np.mean(excess):+.0e}",
        "Largest excess": f"{max(excess):+.0e}",
        "Median gap": f"{np.median(gaps):.2%}",
        "Largest gap": f"{max(gaps):.2%}",
        "Median time": f"{np.median(seconds):.1f} s",
        "Longest time": f"{max(seconds):.1f} s",
    }


def _on_sphere(random: np.random.Generator, count: int) -> np.ndarray:
    points = random.normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@dataclass(frozen=True)
class Releases:
    """The folders that hold this checkout's package and, if one was asked for, another commit's."""

    paths: list[Path]
    commit: str | None

    @classmethod
    def compiled(cls, commit: str | None) -> "Releases":
        paths = [ROOT]
        if commit is not None:
            other = ROOT / "build" / commit
            if not other.exists():
                subprocess.run(["git", "clone", "--quiet", ROOT, other], check=True)
                subprocess.run(["git", "-C", other, "checkout", "--quiet", commit], check=True)
            paths.append(other / "src" if (other / "src").exists() else other)
        compile_all(lambda _: None)
        random = np.random.default_rng(0)
        for path in paths:  # an older commit compiles only what a solve reaches
            compileall.compile_dir(path / "manifold_steiner", quiet=1)  # as an install does
            solve_apart("sphere", np.vstack([np.eye(3), [0, -1, 0]]), package=path, gap=0.02)
            solve_apart("sphere", _on_sphere(random, 40), package=path, alpha=0.5, gap=0.05)
            solve_apart("plane", random.random((40, 2)), package=path, gap=0.05)
            solve_apart("space", random.random((4, 3)), package=path, gap=0.05)
        return cls(paths, commit)

    def beside(self, figures: list[Figures], seconds: Any) -> Figures:
        """Return this checkout's figures, followed by the other commit's if there is one."""
        if self.commit is None:
            return figures[0]
        theirs = {f"{heading}, {self.commit}": figure for heading, figure in figures[1].items()}
        return figures[0] | {"Speed-up": f"{seconds[1] / seconds[0]:.2f}×"} | theirs

    def describe(self, problems: list[tuple], **options: Any) -> Figures:
        """Each release solves each problem in turn. The ratio is of their total times."""
        turns = [
            [solve_apart(*p, package=path, **options) for path in self.paths] for p in problems
        ]
        runs = [list(outcomes) for outcomes in zip(*turns, strict=True)]
        seconds = [sum(outcome.seconds for outcome in outcomes) for outcomes in runs]
        return self.beside([summary(outcomes) for outcomes in runs], seconds)
