"""What alternatives add to a solve, and how long each kind of picture takes."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import manifold_steiner as ms

from .harness import Row, bunny_case, solve_apart, surface_case, timed

_TURNS, _COUNT = 5, 5


def alternatives() -> Iterator[Row]:
    problem = surface_case("spot-10")
    ms.solve(*problem, alternatives=_COUNT)  # loads the kernels
    for case, solve in (("in a running process", ms.solve), ("in a new process", solve_apart)):
        turns = [
            [solve(*problem, alternatives=count).seconds for count in (0, _COUNT)]
            for _ in range(_TURNS)
        ]
        without, with_them = np.median(turns, axis=0)
        figures = {"Without": f"{without:.2f} s", "With five alternatives": f"{with_them:.2f} s"}
        yield Row(f"`spot-10`, {case}", figures | {"Ratio": f"{with_them / without:.2f}"})


def pictures() -> Iterator[Row]:
    scattered = np.random.default_rng(0).random((10_000, 2))
    results = {
        "`spot-10`": ms.solve(*surface_case("spot-10")),
        "`bunny-30`, gap 2%": ms.solve(*bunny_case(30), gap=0.02),
        "10,000 terminals in the plane, no proof": ms.solve("plane", scattered, prove=False),
    }
    with tempfile.TemporaryDirectory() as folder:
        for case, result in results.items():
            figures = {}
            for kind in ("png", "pdf", "html"):
                path = Path(folder, f"plot.{kind}")
                seconds = min(timed(partial(result.plot, path))[0] for _ in range(2))
                figures[kind.upper()] = f"{seconds:.1f} s, {path.stat().st_size / 1e6:.1f} MB"
            yield Row(case, figures)
