"""Two MPI ranks against one. Under `mpiexec`, this module is the job itself."""

import json
import os
import subprocess
from collections.abc import Iterator
from operator import itemgetter

import numpy as np

import manifold_steiner as ms
from manifold_steiner.relaxation.solvers.admm import driver, layout
from manifold_steiner.support import parallel

from .harness import ROOT, Row, UnavailableError, data, on_path, timed
from .worker import peak_gigabytes

_TURNS = 3  # the figures are those of the median runs
_BANDWIDTH, _LATENCY = 1e9, 1e-4  # assumed of a cluster: bytes a second, and seconds for a sum


def ranks() -> Iterator[Row]:
    if (python := os.environ.get("BENCHMARK_MPI_PYTHON")) is None:
        raise UnavailableError(
            "set BENCHMARK_MPI_PYTHON to the Python of scripts/install-firedrake"
        )
    environment = on_path(ROOT) | {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    }

    def run(count: int) -> dict:
        call = [
            "mpiexec",
            "--oversubscribe",
            "--bind-to",
            "none",
            "-n",
            str(count),
            python,
            "-m",
            __name__,
        ]
        output = subprocess.check_output(call, cwd=ROOT, env=environment, stdin=subprocess.DEVNULL)
        return json.loads(output.splitlines()[0])

    turns = [(run(1), run(2)) for _ in range(_TURNS)]
    one, two = (
        sorted(runs, key=itemgetter("seconds"))[_TURNS // 2] for runs in zip(*turns, strict=True)
    )
    ratios = [first["seconds"] / second["seconds"] for first, second in turns]
    ratio, serial = one["seconds"] / two["seconds"], one["seconds"] - one["shared"]
    yield Row(
        "Two ranks against one: time",
        f"{two['seconds']:.1f} s against {one['seconds']:.1f} s: {ratio:.2f}×; "
        f"from {min(ratios):.2f}× to {max(ratios):.2f}× in {_TURNS} turns",
    )
    yield Row(
        "Peak memory of each",
        "{:.2f} and {:.2f} GB against {:.2f} GB: ".format(*two["peaks"], *one["peaks"])
        + f"{max(two['peaks']) / one['peaks'][0]:.0%}",
    )
    yield Row(
        "On rank 0 alone", f"{serial:.1f} s: {serial / one['seconds']:.0%} of one rank's time"
    )
    for count, (share, step, factor, dealt) in one["layouts"].items():
        traffic = one["iterations"] * step + one["iterations"] / 20 * factor
        seconds = (
            serial
            + share * one["shared"]
            + (2 * traffic + dealt) / _BANDWIDTH
            + 2 * one["iterations"] * _LATENCY
        )
        yield Row(
            f"Projection to {count} ranks",
            f"{seconds:.0f} s. The busiest has {share:.1%} of the shared work; each sums "
            f"{step / 1e6:.2f} MB an iteration, and {factor / 1e6:.1f} MB a factorisation",
        )


def _traffic(problem: object, count: int) -> tuple[float, int, int, int]:
    """The busiest rank's share of ADMM; the bytes of a step, of a factor and of the portions."""
    laid = layout.lay_out(problem, count)
    entries = np.array([np.diff(laid.structure.offsets)[own].sum() for own in laid.panels])
    work = entries[:-1] + layout.POINT_WORK * np.diff(laid.lanes.starts[np.array(laid.runs)])[:, 0]
    share = (work.max() + entries[-1]) / (work.sum() + entries[-1])
    dealt = sum(table.nbytes for table in (*laid.lanes, *laid.stencils, *laid.structure))
    step = 8 * problem.supply.shape[1] * int((laid.row_shares == count).sum())
    return float(share), step, 8 * int(entries[-1]), dealt


def _job() -> dict:
    ms.solve("plane", np.random.default_rng(0).random((60, 2)), gap=0.05)  # loads the kernels
    found, each, portions = {"shared": 0.0}, parallel.Ranks.each, driver.portions

    def clocked(*arguments: object) -> object:
        seconds, value = timed(lambda: each(*arguments))
        found["shared"] += seconds
        return value

    def noted(problem: object, *rest: object) -> Iterator:
        seconds, made = timed(lambda: list(portions(problem, *rest)))
        found.update(problem=problem, shared=found["shared"] - seconds)
        yield from made

    if parallel.led().size == 1:
        parallel.Ranks.each, driver.portions = clocked, noted
    paths = data("meshes/bunny.ply"), data("terminals/bunny-100.csv")
    seconds, result = timed(lambda: ms.solve(*paths, gap=0.01, threads=1))
    iterations = sum(entry["iterations"] for entry in result.history)
    return found | {"seconds": seconds, "iterations": iterations}


if __name__ == "__main__":
    world = parallel.world()
    figures = parallel.lead(_job, world, lambda _: {})
    figures["peaks"] = world.gather(peak_gigabytes())
    if (last := figures.pop("problem", None)) is not None:
        figures["layouts"] = {count: _traffic(last, count) for count in (2, 8, 64)}
    if world.rank == 0:
        print(json.dumps(figures))
