"""Time and memory to a given gap."""

import subprocess
import sys
from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms

from .harness import Releases, Row, cases, on_path, surface_case, timed


def _family(name: str) -> list[dict]:
    return [case for case in cases("plane.json") if case["name"].startswith(f"{name}-")]


def estein(releases: Releases) -> Iterator[Row]:
    for name, gap in (("estein10", 0.001), ("estein20", 0.002)):
        problems = [("plane", case["terminals"]) for case in _family(name)]
        yield Row(f"`{name}`, gap {gap:.1%}", releases.describe(problems, gap=gap))


def scans(releases: Releases) -> Iterator[Row]:
    cases = ("spot-10", 0.005), ("spot-10", 0.001), ("spot-20", 0.005), ("bunny-6", 0.005)
    for name, gap in cases:
        yield Row(f"`{name}`, gap {gap:.1%}", releases.describe([surface_case(name)], gap=gap))


def subdivided(times: int) -> tuple[tuple[np.ndarray, np.ndarray], object]:
    mesh, terminals = surface_case("spot-6")
    fine = ms.read_mesh(mesh).subdivide(times, "linear")
    return (np.array(fine.points), np.array(fine.regular_faces)), terminals


def scaling(releases: Releases) -> Iterator[Row]:
    for problem in map(subdivided, (2, 4)):
        yield Row(f"`spot-6`, {len(problem[0][1]):,} triangles", releases.describe([problem]))


def start_up(releases: Releases) -> Iterator[Row]:
    for arguments in ("--help", "demo sphere --no-picture"):
        call = [sys.executable, "-P", "-m", "manifold_steiner", *arguments.split()]

        def run(path: object, call: list[str] = call) -> float:
            return timed(lambda: subprocess.check_output(call, env=on_path(path)))[0]

        seconds = np.median([[run(path) for path in releases.paths] for _ in range(7)], axis=0)
        figures = [{"Time": f"{median:.2f} s"} for median in seconds]
        yield Row(f"`manifold-steiner {arguments}`", releases.beside(figures, seconds))
