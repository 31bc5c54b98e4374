"""Rows of the report, the public data, and runs in a process of their own."""

import json
import multiprocessing
import os
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import manifold_steiner as ms


class Row(NamedTuple):
    measure: str
    figure: str
    target: str = ""
    met: bool | None = None


class UnavailableError(Exception):
    """Something that a benchmark needs is absent."""


def data(name: str) -> Path:
    default = Path(__file__).parents[2] / "shared" / "data"
    path = Path(os.environ.get("MANIFOLD_STEINER_DATA", default), name)
    if not path.exists():
        raise UnavailableError(f"the public data file {name} is absent: set MANIFOLD_STEINER_DATA")
    return path


def cases(file: str) -> list[dict[str, Any]]:
    return json.loads(data(file).read_text())


def surface_case(name: str) -> tuple[Path, Path]:
    case = next(c for c in cases("surfaces.json") if c["terminals"].endswith(f"/{name}.csv"))
    return data(case["mesh"]), data(case["terminals"])


@dataclass(frozen=True)
class Outcome:
    seconds: float
    gigabytes: float
    gap: float
    cost: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB, gap {self.gap:.2%}"


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    value = job()
    return time.perf_counter() - start, value


def _solve(arguments: tuple, options: dict[str, Any]) -> Outcome:
    seconds, result = timed(lambda: ms.solve(*arguments, **options))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return Outcome(seconds, peak, result.gap, result.network.cost)


def solve_apart(*arguments: Any, **options: Any) -> Outcome:
    """In a new process, so that the time includes the imports and the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_solve, arguments, options).result()
