"""What the time limit counts, what a run says meanwhile, and what it has when time is up."""

import subprocess
import sys
from types import SimpleNamespace

import networkx
import numba
import numpy as np
import pytest
from support import assert_verifies, polygon

import manifold_steiner as ms
from manifold_steiner import api
from manifold_steiner.relaxation.solvers.highs import Highs
from manifold_steiner.search import loop
from manifold_steiner.support import clock
from manifold_steiner.support.clock import Clock, Stopped
from manifold_steiner.support.jit import watching_compilation


def test_compiling_is_announced_and_not_counted(monkeypatch):
    now, announced = [0.0], []
    monkeypatch.setattr(clock.time, "monotonic", lambda: now[0])
    watch = Clock(10)

    def begun():
        announced.append(True)
        now[0] += 60

    inner = numba.njit(lambda x: x + 1)
    outer = numba.njit(lambda x: 2 * inner(x))
    with watching_compilation(begun, watch.excuse):
        assert outer(1) == 4 and outer(2) == 6
    assert announced == [True] and watch.seconds == 60 and watch.left == 10
    watch.reserve(4)
    now[0] += 6
    assert watch.stopped()


def test_the_monitor_hears_of_the_network_and_the_bound_within_a_cycle():
    events, cycles = [], []
    result = ms.solve("plane", polygon(5), monitor=events.append, progress=cycles.append)
    assert cycles == result.history
    early = [n for n in events if n["seconds"] < cycles[0]["seconds"] and n["phase"] != "compiling"]
    assert early[0]["phase"] == "searching" and early[0]["network_cost"] >= result.network.cost
    bounds = [entry["lower_bound"] for entry in early if entry["lower_bound"]]
    assert len(set(bounds)) > 2 and bounds == sorted(bounds)
    assert bounds[-1] <= result.lower_bound * (1 + 1e-6) and events[-1]["phase"] == "finishing"


@pytest.mark.usefixtures("patient_with_highs")
def test_a_linear_programme_that_never_ends_still_leaves_a_bound(monkeypatch, tmp_path):
    random, graph = np.random.default_rng(0), networkx.grid_2d_graph(6, 6)
    networkx.set_edge_attributes(graph, {e: random.uniform(1, 2) for e in graph.edges}, "weight")
    arguments = graph, [(0, 0), (5, 1), (2, 5), (5, 5), (3, 2)]
    exact = ms.solve(*arguments)
    assert exact.solver == "highs" and "by_admm" not in exact.details

    def never(*_):
        raise Stopped

    monkeypatch.setattr(Highs, "run", never)
    result = ms.solve(*arguments)
    assert result.details["by_admm"]
    assert result.network.cost == pytest.approx(exact.network.cost, rel=1e-12)
    assert result.lower_bound == pytest.approx(exact.lower_bound, rel=0.01)
    assert_verifies(result, tmp_path)


def test_time_that_is_held_back_for_a_while_is_given_again(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(clock.time, "monotonic", lambda: now[0])
    watch = Clock(10)
    with watch.holding_back(6, least_share=0.1):
        now[0] = 5
        assert watch.stopped()
    assert watch.left == 5
    with watch.holding_back(6, least_share=0.1):
        assert watch.left == 1


def test_the_first_network_leaves_time_for_the_ending_of_a_problem_that_was_slow_to_pose(
    monkeypatch,
):
    now, seen = [0.0], []
    make_problem, make_planner = api.make_problem, loop.make_planner

    def slow_problem(*arguments):
        now[0] += 3
        return make_problem(*arguments)

    def watched_planner(problem, hub, stopped):
        seen.append(stopped())
        now[0] += 1
        seen.append(stopped())
        return make_planner(problem, hub, stopped)

    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(Clock, "excuse", lambda *_: None)
    monkeypatch.setattr(api, "make_problem", slow_problem)
    monkeypatch.setattr(loop, "make_planner", watched_planner)
    results = [ms.solve("plane", polygon(3), time_limit=limit) for limit in (10, 30)]
    assert seen == [False, True, False, False]
    assert [result.status for result in results] == ["gap_reached"] * 2


def test_sigterm_during_the_ordering_of_a_factor_reaches_its_handler():
    """METIS traps that signal for as long as it runs."""
    program = """
import os, signal, subprocess
import numpy as np, pymetis
from manifold_steiner.support.arrays import dissection_rank

received, senders, order = [], [], pymetis.nested_dissection
signal.signal(signal.SIGTERM, lambda *_: received.append(True))

def disturbed(*arguments, **options):
    senders.append(subprocess.Popen(f"sleep 0.1; kill {os.getpid()}", shell=True))
    return order(*arguments, **options)

pymetis.nested_dissection = disturbed
grid = np.arange(500**2).reshape(500, 500)
pairs = np.vstack([np.column_stack([g[1:].ravel(), g[:-1].ravel()]) for g in (grid, grid.T)])
rank = dissection_rank(pairs, grid.size)
senders[0].wait()
assert received == [True] and len(senders) == 1 and np.array_equal(np.sort(rank), grid.ravel())
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=300)
