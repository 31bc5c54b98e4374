"""The wait for a first answer, the bound at a time limit, and the time of large proofs."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import numpy as np

from .harness import Releases, Row, bunny_case, cases, on_path, solve_apart, timed


def _uniform(count: int) -> list:
    return next(c for c in cases("large.json") if c["name"] == f"uniform{count}-0")["terminals"]


def _seeded(count: int, dimension: int) -> np.ndarray:
    return np.random.default_rng(0).random((count, dimension))


def first_run(releases: Releases) -> Iterator[Row]:
    call = [sys.executable, "-P", "-m", "manifold_steiner", "demo", "sphere", "--no-picture"]

    def with_empty_cache(path: os.PathLike) -> float:
        with tempfile.TemporaryDirectory() as cache:
            environment = on_path(path) | {"NUMBA_CACHE_DIR": cache}
            return timed(lambda: subprocess.check_output([*call, "--quiet"], env=environment))[0]

    seconds = [*map(with_empty_cache, releases.paths)]
    figures = releases.beside([{"Time": f"{each:.0f} s"} for each in seconds], seconds)
    yield Row("`demo sphere`, with an empty cache", figures)


def large_proofs(releases: Releases) -> Iterator[Row]:
    jobs = {
        "`uniform500-0`": (("plane", _uniform(500)), 0.0, 0.01),
        "`uniform1000-0`": (("plane", _uniform(1000)), 0.0, 0.01),
        "200 seeded terminals in the plane": (("plane", _seeded(200, 2)), 0.5, 0.01),
        "`bunny-100`": (bunny_case(100), 0.5, 0.01),
        "15 seeded terminals in space": (("space", _seeded(15, 3)), 0.0, 0.01),
        "`bunny-30`": (bunny_case(30), 0.0, 0.005),
    }
    for name, (problem, alpha, gap) in jobs.items():
        figures = releases.describe([problem], alpha=alpha, gap=gap)
        yield Row(f"{name}, α = {alpha:g}, gap {gap:.1%}", figures)


def at_a_time_limit() -> Iterator[Row]:
    outcome = solve_apart("space", _seeded(100, 3), time_limit=30)
    yield Row("100 seeded terminals in space, time limit 30 s", outcome.figures())
    outcome = solve_apart("plane", _uniform(1000), gap=0.001, time_limit=120)
    yield Row("`uniform1000-0`, gap 0.1%, time limit 120 s", outcome.figures())


def quarter_of_an_hour() -> Iterator[Row]:
    outcome = solve_apart("plane", _uniform(1000), gap=0.001, time_limit=900)
    yield Row("`uniform1000-0`, gap 0.1%, time limit 900 s", outcome.figures())
