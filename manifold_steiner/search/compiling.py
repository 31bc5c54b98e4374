"""Compiling kernels in other processes, which leave them in the cache on disk.

A kernel is compiled when it is first called, so each job here is a part of a tiny solve.
"""

import math
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from ..domains.blocks.composing import LEAST_PIXELS
from ..domains.request import DomainArguments
from ..errors import SolverError
from ..geometry.graph import Graph
from ..problem.options import Options
from ..proof.certificate import certify
from ..readers.arguments import TerminalArguments
from ..relaxation.discrete import Goal, Start, SubsetFlux
from ..relaxation.dual_ascent import ascend
from ..relaxation.duals import Potentials
from ..relaxation.solvers.admm.driver import Admm
from ..relaxation.solvers.admm.iteration import PotentialIteration
from ..relaxation.solvers.admm.subproblems import subproblems
from ..relaxation.solvers.cholesky import numeric
from ..routing.routers.base import Hints
from ..support.child import run_child, start_child
from ..support.clock import Clock, never
from ..support.jit import watching_compilation
from ..support.launch import launched_ranks
from ..support.parallel import Ranks
from ..support.team import default_threads
from .delivery import deliver
from .discretisation import first_discretisation
from .loop import Run
from .planning import make_planner
from .problem import Problem, make_problem
from .progress import ProgressReporter


def _problem(kind: str, count: int = 4, columns: Any = None, **options: Any) -> Problem:
    """Return a small problem on a kind of domain. `columns` has the terminals' masses and such."""
    places = np.random.default_rng(0).normal(size=(count, 2 if kind == "plane" else 3))
    domain: Any = kind
    terminals: Any = places
    if kind == "surface":
        domain, terminals = "sphere", places / np.linalg.norm(places, axis=1, keepdims=True)
    elif kind == "volume":
        domain, options = "space", {"cost": 1.0} | options
    elif kind == "graph":
        import networkx

        domain = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(count, 3))
        terminals = [3 * k + k % 3 for k in range(count)]
    given = DomainArguments(domain, options.pop("cost", None), None, None, None, None, None)
    masses, capacities = columns or (None, None)
    table = TerminalArguments(terminals, masses, capacities, None, None)
    return make_problem(given, table, Options(assembler="numpy", solver="admm", **options))


def _route(kind: str) -> None:
    """Compile the search for a network."""
    planner = make_planner(_problem(kind), 0, never)
    planner.start()
    planner.improve(Hints())


def _iterate(kind: str) -> None:
    """Compile ADMM's iteration."""
    problem = first_discretisation(_problem(kind))._discrete
    Admm(problem, None, default_threads(), None).run(Goal(iterations=1))


def _check(kind: str) -> None:
    """Compile what ADMM does between its iterations, and after them."""
    posed = first_discretisation(_problem(kind))
    problem, none = posed._discrete, np.zeros(0, np.int64)
    part = next(subproblems(problem, 1.0, Start(SubsetFlux.zero(problem.dimension)), 1, 1))
    iteration = PotentialIteration(part, Ranks())
    factor = numeric.make_factor(part.layout.structure, part.layout.grounded)
    numeric.forward(factor, none, iteration.u)
    numeric.backward(factor, none, iteration.u, iteration.u)
    iteration.ratios(iteration.u, 0.0)
    iteration.repair(iteration.u, np.zeros(len(iteration.costs))).lower(1.0, 1.0, never)
    iteration.flux()
    certify(posed._placed, posed._scheme.coupling, Potentials.separate(problem.supply))


def _solve(kind: str, *arguments: Any, **options: Any) -> None:
    """Compile all that a few iterations of one problem need."""
    options = {"cycles": 1, "iterations": 2} | options
    problem, clock = _problem(kind, *arguments, **options), Clock(np.inf)
    run = Run(problem, clock, ProgressReporter(clock, None, None), lambda _: None)
    deliver(run, run.complete(), 0.0)


def _on_blocks() -> None:
    """Compile the scans and the ways over the pixels of a large raster."""
    side = math.isqrt(LEAST_PIXELS) + 1
    table = TerminalArguments([0, side**2 - 1], None, None, None, None)
    given = DomainArguments(np.zeros((side, side)), slope_cost=[(30, 2)])
    problem = make_problem(given, table, Options(assembler="numpy"))
    make_planner(problem, 0, never)


def _draw() -> None:
    """Compile the pixels of a picture."""
    from ..output.drawing.raster import Pixels
    from ..output.drawing.views import View

    Pixels.of(
        View(np.eye(3), np.array([[0.0, 0], [1, 1]])), 2, np.eye(3), np.arange(3)[None], np.eye(3)
    )


def _ascend() -> None:
    """Compile dual ascent."""
    graph = Graph(np.zeros((2, 3)), np.array([[0, 1]]), np.ones(1))
    ascend(graph, np.arange(2), np.array([-1, 0]), 10, never)


_SINKS = np.array([1.3, 0.9, 0.8, -1.9, -1.1]), None
_OUTLETS = np.array([1, 2, 1, np.nan, np.nan]), np.array([np.nan] * 3 + [3, 3])
_CLUSTERS: dict[str, Any] = {"scheme": "clusters", "alpha": 0.1, "gap": 0.0, "iterations": 31}
_KINDS = "surface", "space", "graph", "plane", "volume"
_PARTS: dict[str, Callable[[], None]] = {
    f"{job.__name__[1:]} {kind}": partial(job, kind)
    for job in (_iterate, _route, _check)
    for kind in _KINDS
}
_WHOLES: dict[str, Callable[[], None]] = {
    **{f"many {kind}": partial(_solve, kind, 40, gap=0.0) for kind in _KINDS[:4]},
    **{f"subsets {kind}": partial(_solve, kind, scheme="subsets") for kind in _KINDS[:3]},
    **{f"clusters {kind}": partial(_solve, kind, 5, _SINKS, **_CLUSTERS) for kind in _KINDS[:3]},
    "sinks": partial(_solve, "plane", 5, _SINKS, alpha=0.5),
    "outlets": partial(_solve, "plane", 5, _OUTLETS, alpha=0.5),
    "function": partial(_solve, "surface", cost=lambda x, y, z: 2 + z),
    "blocks": _on_blocks,
    "ascent": _ascend,
    "picture": _draw,
    "fluxes": partial(_solve, "plane", scheme="rt0", refine="bisect"),
}


def _later_parts(kind: str) -> list[str]:
    """Return the jobs for what a solve reaches last. Only on a surface does ADMM come first."""
    first = "route" if kind == "surface" else "iterate"
    return [f"{first} {kind}", f"check {kind}"]


@contextmanager
def compiling_ahead(problem: Problem) -> Iterator[None]:
    """Once a solve finds a kernel missing, let another process compile those that come later."""
    helpers: list[subprocess.Popen[bytes]] = []
    options = problem.options
    is_wanted = options.prove and options.team > 1 and problem.method.solver.is_scalable

    def begin() -> None:
        if is_wanted and not helpers and launched_ranks()[1] == 1:
            with suppress(OSError):  # it only saves time
                helpers.append(start_child(__name__, *_later_parts(problem.domain.kind)))

    try:
        with watching_compilation(begin, lambda _: None):
            yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def compile_all(report: Callable[[str], None]) -> None:
    """Compile the kernels on all cores, and `report` the name of each job as it ends.

    Raises `SolverError` if one fails.
    """
    with ThreadPoolExecutor(default_threads()) as pool:
        for jobs in (_PARTS, _WHOLES):
            for name, failure in zip(
                jobs, pool.map(partial(run_child, __name__), jobs), strict=True
            ):
                if failure is not None:
                    raise SolverError(f"the kernels for {name!r} could not be compiled: {failure}")
                report(name)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        (_PARTS | _WHOLES)[name]()
