"""From thirty terminals to a thousand."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import manifold_steiner as ms

from .harness import (
    ROOT,
    Releases,
    Row,
    bunny_case,
    cases,
    data,
    on_path,
    solve_apart,
    summary,
    timed,
)

_PATIENCE = 130  # seconds for a case of `estein100`, which an older release may need many times
_PACE = {"instance091": 714, "instance171": 42}  # their published optima


def _estein100() -> list[tuple]:
    family = [case for case in cases("plane.json") if case["name"].startswith("estein100-")]
    return [("plane", case["terminals"]) for case in family[:5]]


def large_in_twenty_seconds() -> Iterator[Row]:
    """By the command, with its start-up, its files and its picture."""
    for case in cases("large.json"):
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder, "terminals.csv")
            np.savetxt(table, case["terminals"], delimiter=",", header="x,y", comments="")
            call = [sys.executable, "-P", "-m", "manifold_steiner", "solve", "plane", str(table)]
            call += ["--time-limit", "20", "--quiet", "--json", "--out", folder]
            seconds, text = timed(lambda c=call: subprocess.check_output(c, env=on_path(ROOT)))
        excess = json.loads(text)["network_cost"] / case["optimum"] - 1
        figures = {"Time until saved": f"{seconds:.1f} s", "Excess": f"{excess:+.0e}"}
        yield Row(f"`{case['name']}`, time limit 20 s", figures)


def large_to_one_per_cent() -> Iterator[Row]:
    small = [solve_apart(*problem, gap=0.01) for problem in _estein100()]
    yield Row("`estein100`, first five, gap 1%", summary(small))
    for case in cases("large.json"):
        with tempfile.TemporaryDirectory() as folder:
            outcome = solve_apart("plane", case["terminals"], gap=0.01, out=folder, picture=False)
            checking, verified = timed(lambda saved=folder: ms.verify(saved))
        figures = outcome.figures() | {
            "Excess": f"{outcome.cost / case['optimum'] - 1:+.0e}",
            "Time to verify": f"{checking:.0f} s" if verified else "NOT VERIFIED",
        }
        yield Row(f"`{case['name']}`, gap 1%", figures)


def estein100(releases: Releases) -> Iterator[Row]:
    figures = releases.describe(_estein100(), gap=0.003, time_limit=_PATIENCE)
    yield Row(f"`estein100`, first five, gap 0.3%, {_PATIENCE} s at most", figures)


def bunny() -> Iterator[Row]:
    yield Row("`bunny-100`, α = 0, gap 1%", solve_apart(*bunny_case(100), gap=0.01).figures())


def pace() -> Iterator[Row]:
    for name, optimum in _PACE.items():
        outcome = solve_apart(data(f"pace/{name}.gr"), time_limit=30)
        figures = outcome.figures() | {"Excess": f"{outcome.cost / optimum - 1:+.3%}"}
        yield Row(f"PACE `{name}`, time limit 30 s", figures)
