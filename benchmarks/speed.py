"""Time and memory to a given gap."""

import subprocess
import sys
from collections.abc import Iterator

import numpy as np

import manifold_steiner as ms
from manifold_steiner import Row, cases, solve_apart, surface_case, timed


def _family(name: str) -> list[dict]:
    return [case for case in cases("plane.json") if case["name"].startswith(f"{name}-")]


def estein() -> Iterator[Row]:
    for name, gap, limit in (("estein10", 0.001, 5), ("estein20", 0.002, 30)):
        results = [ms.solve("plane", case["terminals"], gap=gap) for case in _family(name)]
        seconds, statuses = [r.seconds for r in results], [r.status for r in results]
        ended = ", ".join(f"{statuses.count(status)} {status}" for status in sorted(set(statuses)))
        met = np.median(seconds) <= limit and set(statuses) <= {"gap_reached", "bound_stalled"}
        yield Row(
            f"`{name}`, gap {gap:.1%}",
            f"median {np.median(seconds):.1f} s, at most {max(seconds):.1f} s; {ended}",
            f"median ≤ {limit} s",
            met,
        )


def many_terminals() -> Iterator[Row]:
    for name, gap, limit in (("estein50", 0.01, 180), ("estein100", 0.02, 600)):
        chosen = _family(name)[:5]
        found = [
            solve_apart("plane", case["terminals"], gap=gap, time_limit=limit) for case in chosen
        ]
        excess = max(
            outcome.cost / case["optimum"] - 1 for outcome, case in zip(found, chosen, strict=True)
        )
        seconds, memory, worst = (
            max(getattr(o, k) for o in found) for k in ("seconds", "gigabytes", "gap")
        )
        figure = f"at most {seconds:.0f} s, {memory:.1f} GB, gap {worst:.2%}, cost {excess:+.0e}"
        met = seconds <= limit and memory <= 4 and worst <= gap and excess <= 1e-3
        yield Row(
            f"`{name}`, first five, gap {gap:.0%}", figure, f"≤ {limit} s, 4 GB, cost ≤ +1e-3", met
        )


def scans() -> Iterator[Row]:
    targets = [
        ("spot-10", 0.005, 30, 1),
        ("spot-10", 0.001, 10, 1),
        ("spot-20", 0.005, 30, 1),
        ("bunny-6", 0.005, 60, 2),
    ]
    for name, gap, seconds, gigabytes in targets:
        found = solve_apart(*surface_case(name), gap=gap)
        met = found.seconds <= seconds and found.gigabytes <= gigabytes and found.gap <= gap
        yield Row(f"`{name}`, gap {gap:.1%}", str(found), f"≤ {seconds} s, {gigabytes} GB", met)


def subdivided(times: int) -> tuple[tuple[np.ndarray, np.ndarray], object]:
    mesh, terminals = surface_case("spot-6")
    fine = ms.read_mesh(mesh).subdivide(times, "linear")
    return (np.array(fine.points), np.array(fine.regular_faces)), terminals


def scaling() -> Iterator[Row]:
    problems = subdivided(2), subdivided(4)
    few, many = (len(mesh[1]) for mesh, _ in problems)
    small, large = (solve_apart(*problem) for problem in problems)
    yield Row(f"`spot-6`, {few:,} triangles", str(small))
    allowed, growth = (
        many * np.log(many) / (few * np.log(few)),
        (large.seconds / small.seconds, large.gigabytes / small.gigabytes),
    )
    figure = f"{large}: {growth[0]:.1f}× the time, {growth[1]:.1f}× the memory"
    met = max(growth) <= allowed and large.gigabytes <= 8 and large.gap <= 0.005
    yield Row(f"`spot-6`, {many:,} triangles", figure, f"≤ {allowed:.0f}×, 8 GB", met)


def start_up() -> Iterator[Row]:
    for arguments, limit in (("--help", 0.3), ("demo sphere --no-picture", 3)):
        call = [sys.executable, "-m", "manifold_steiner", *arguments.split()]
        seconds = np.median(
            [
                timed(lambda c=call: subprocess.run(c, check=True, capture_output=True))[0]
                for _ in range(5)
            ]
        )
        yield Row(
            f"`manifold-steiner {arguments}`", f"{seconds:.2f} s", f"≤ {limit} s", seconds <= limit
        )
