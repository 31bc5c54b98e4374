"""Where the time of a proof goes, and how near the sweep is to the memory's bandwidth."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np

import manifold_steiner as ms
from manifold_steiner import api
from manifold_steiner.relaxation.solvers.admm import kernels
from manifold_steiner.relaxation.solvers.admm.points import SweepPlan, Worker
from manifold_steiner.relaxation.solvers.admm.repair import Repair
from manifold_steiner.relaxation.solvers.cholesky import numeric
from manifold_steiner.search import planning
from manifold_steiner.search.provers import refining, relaxation

from .harness import Figures, Row, bunny_case, cases, timed

# Each phase, with the functions that it consists of. None of them calls another's.
_PHASES: dict[str, list[tuple[Any, str]]] = {
    "search": [(planning.Planner, name) for name in ("__init__", "start", "improve")],
    "meshes": [
        (api, "make_problem"),
        *((refining.CycleProver, n) for n in ("_next_stage", "_pose")),
    ],
    "sweep": [(kernels, "sweep")],
    "factors and solves": [(numeric, name) for name in ("factorise", "forward", "backward")],
    "repairs": [(Repair, "lower")],
    "certificates": [(kernels, "measure"), (relaxation, "certify"), (api, "deliver")],
}


def phases() -> Iterator[Row]:
    source, target = np.ones(50_000_000), np.zeros(50_000_000)
    copying = min(timed(lambda: np.copyto(target, source))[0] for _ in range(5))
    yield Row(
        "Copying 400 MB", {"Read and written": f"{2 * source.nbytes / copying / 1e9:.1f} GB/s"}
    )
    plane = next(case for case in cases("large.json") if case["name"] == "uniform500-0")
    yield Row("`uniform500-0`, gap 1%", _profile("plane", plane["terminals"], gap=0.01))
    yield Row("`bunny-30`, gap 0.5%", _profile(*bunny_case(30)))
    sources = np.random.default_rng(0).random((200, 2))
    yield Row("200 terminals, α = 0.5, gap 1%", _profile("plane", sources, alpha=0.5, gap=0.01))


def _profile(*arguments: Any, **options: Any) -> Figures:
    totals = Counter[str]()

    def clocked(phase: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*given: Any) -> Any:
            start, value = time.perf_counter(), function(*given)
            totals[phase] += time.perf_counter() - start
            totals["bytes"] += _traffic(*given) if phase == "sweep" else 0
            return value

        return call

    with ExitStack() as stack:
        for phase, functions in _PHASES.items():
            for owner, name in functions:
                stack.enter_context(patch.object(owner, name, clocked(phase, getattr(owner, name))))
        seconds = ms.solve(*arguments, **options, threads=1).seconds
    shares = {phase.capitalize(): f"{totals[phase] / seconds:.0%}" for phase in _PHASES}
    speed = totals["bytes"] / totals["sweep"] / 1e9
    return {"Time": f"{seconds:.1f} s", **shares, "The sweep's traffic": f"{speed:.1f} GB/s"}


def _traffic(worker: Worker, plan: SweepPlan, state: kernels.State, *_: Any) -> int:
    """Return the bytes that a sweep of all points reads and writes, if each array passes once."""
    filled, *slots = state.active
    changed = worker.right.nbytes + int(filled.sum()) * sum(table[0, 0].nbytes for table in slots)
    read = state.base, *plan.lanes, *plan.stencils
    return 2 * changed + sum(table.nbytes for table in read)
