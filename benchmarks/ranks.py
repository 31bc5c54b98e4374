"""Two MPI ranks against one. Under `mpiexec`, this module is the job itself."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from operator import itemgetter

import numpy as np

import manifold_steiner as ms
from manifold_steiner.relaxation.solvers.admm import driver, layout
from manifold_steiner.support import parallel

from .harness import ROOT, Figures, Row, UnavailableError, bunny_case, on_path, timed
from .worker import peak_gigabytes
from .workloads import ten_thousand_places

_GAPS = 0.005, 0.01
_TURNS = 3  # the figures are those of the median runs
_BANDWIDTH, _LATENCY = 1e9, 1e-4  # assumed of a cluster: bytes a second, and seconds for a sum


def ranks() -> Iterator[Row]:
    for gap in _GAPS:
        turns = [(_run(1, "bunny", gap), _run(2, "bunny", gap)) for _ in range(_TURNS)]
        one, two = map(_median, zip(*turns, strict=True))
        yield Row(f"`bunny-100`, gap {gap:.1%}", _compared(one, two))
        if gap == _GAPS[0]:
            yield from _projections(one)


def ranks_at_scale() -> Iterator[Row]:
    one, two = (_run(count, "plane", 0.01) for count in (1, 2))
    yield Row("10,000 in the plane, gap 1%", _compared(one, two))


def _compared(one: dict, two: dict) -> Figures:
    """Return the figures of a run on one rank, and of one on two."""
    return {
        "Time, one rank": f"{one['seconds']:.1f} s",
        "Time, two ranks": f"{two['seconds']:.1f} s",
        "Speed-up": f"{one['seconds'] / two['seconds']:.2f}×",
        "Rank 0 alone": f"{one['seconds'] - one['shared']:.1f} s",
        "Memory, one rank": f"{one['peaks'][0]:.2f} GB",
        "Memory, two ranks": "{:.2f} and {:.2f} GB".format(*two["peaks"]),
        "Gaps": f"{one['gap']:.2%} and {two['gap']:.2%}",
    }


def _run(count: int, case: str, gap: float) -> dict:
    if (python := os.environ.get("BENCHMARK_MPI_PYTHON")) is None:
        raise UnavailableError(
            "set BENCHMARK_MPI_PYTHON to the Python of scripts/install-firedrake"
        )
    launcher = ["mpiexec", "--oversubscribe", "--bind-to", "none", "-n", str(count)]
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    call, environment = [*launcher, python, "-m", __name__, case, str(gap)], on_path(ROOT) | as_root
    output = subprocess.check_output(call, cwd=ROOT, env=environment, stdin=subprocess.DEVNULL)
    return json.loads(output[output.index(b"{") : output.rindex(b"}") + 1])  # less escape codes


def _median(runs: tuple[dict, ...]) -> dict:
    return sorted(runs, key=itemgetter("seconds"))[len(runs) // 2]


def _projections(one: dict) -> Iterator[Row]:
    """From the figures of a run on one rank."""
    serial = one["seconds"] - one["shared"]
    for count, (share, step, factor, dealt) in one["layouts"].items():
        supplies = one["iterations"] * step + one["iterations"] / 20 * factor
        seconds = (
            serial
            + share * one["shared"]
            + (2 * supplies + dealt) / _BANDWIDTH
            + 2 * one["iterations"] * _LATENCY
        )
        figures = {
            "Projected time": f"{seconds:.0f} s",
            "Share of the busiest rank": f"{share:.1%}",
            "Summed for an iteration": f"{step / 1e6:.2f} MB",
            "Summed for a factorisation": f"{factor / 1e6:.1f} MB",
        }
        yield Row(f"{count} ranks", figures)


def _supplies(problem: object, count: int) -> tuple[float, int, int, int]:
    """The busiest rank's share of ADMM; the bytes of a step, of a factor and of the subproblems."""
    laid = layout.lay_out(problem, count)
    entries = np.array([np.diff(laid.structure.offsets)[own].sum() for own in laid.panels])
    work = entries[:-1] + layout.POINT_WORK * np.diff(laid.lanes.starts[np.array(laid.runs)])[:, 0]
    share = (work.max() + entries[-1]) / (work.sum() + entries[-1])
    dealt = sum(table.nbytes for table in (*laid.lanes, *laid.stencils, *laid.structure))
    step = 8 * problem.loads.shape[1] * int((laid.row_shares == count).sum())
    return float(share), step, 8 * int(entries[-1]), dealt


def _job(case: str, gap: float) -> dict:
    ms.solve("plane", np.random.default_rng(0).random((60, 2)), gap=0.05)  # loads the kernels
    found = {"shared": 0.0}
    each, subproblems = parallel.Ranks.each, driver.subproblems

    def clocked(*arguments: object) -> object:
        seconds, value = timed(lambda: each(*arguments))
        found["shared"] += seconds
        return value

    def noted(problem: object, *rest: object) -> Iterator:
        seconds, made = timed(lambda: list(subproblems(problem, *rest)))
        found.update(problem=problem, shared=found["shared"] - seconds)
        yield from made

    if parallel.led().size == 1:
        parallel.Ranks.each, driver.subproblems = clocked, noted
    given = bunny_case(100) if case == "bunny" else ("plane", ten_thousand_places())
    seconds, result = timed(lambda: ms.solve(*given, gap=gap, threads=1))
    iterations = sum(entry["iterations"] for entry in result.history)
    return found | {"seconds": seconds, "iterations": iterations, "gap": result.gap}


if __name__ == "__main__":
    world, case, gap = parallel.world(), sys.argv[1], float(sys.argv[2])
    figures = parallel.lead(lambda: _job(case, gap), world, lambda _: {})
    figures["peaks"] = world.gather(peak_gigabytes())
    if (last := figures.pop("problem", None)) is not None and case == "bunny":
        figures["layouts"] = {count: _supplies(last, count) for count in (2, 8, 64)}
    if world.rank == 0:
        print(json.dumps(figures))
