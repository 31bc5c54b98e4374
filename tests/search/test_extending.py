"""The loop takes a prover and a solver from outside the package, and explains what it does."""

import ast
import logging

import networkx
import numpy as np
import pytest
from scipy.optimize import linprog
from support import ROOT, assert_verifies, polygon

import manifold_steiner as ms
from manifold_steiner.problem import options
from manifold_steiner.relaxation.discrete import Residuals, Solution, SubsetFlux
from manifold_steiner.relaxation.solving import Solver
from manifold_steiner.search import loop, method
from manifold_steiner.search.provers.base import Estimate, Evidence, Prover


class DiameterProver(Prover):
    """A Steiner tree joins the two terminals that are farthest apart."""

    name, bound, seconds, obstacle = "diameter", 0.0, 0.0, None

    def estimate(self, cells):
        return Estimate(self.seconds, self.obstacle)

    def can_improve(self):
        return self.bound == 0

    def step(self):
        places = self.context.problem.domain.places
        self.bound = np.linalg.norm(places[:, None] - places, axis=2).max()

    def certificate(self, cost):
        return Evidence(self.name, self.bound * self.context.problem.cost_unit)


class ShortestPathSolver(Solver):
    """For one source on a graph, the discrete problem is a small linear programme."""

    name = "shortest path"

    def minimiser(self, problem, start, observer):
        rows, prices = problem.divergence.toarray(), problem.weights * problem.costs
        found = linprog(
            np.tile(prices, 2), A_eq=np.hstack([rows, -rows]), b_eq=problem.supply[:, 0]
        )
        flow, edges = np.subtract(*found.x.reshape(2, -1)), np.arange(len(prices))
        flux = SubsetFlux(edges, np.ones((len(edges), 1), int), flow[:, None], np.ones(len(edges)))
        solution = Solution(
            found.fun, found.eqlin.marginals[:, None], flux, Residuals(0, 0, 0), True
        )
        return type("Solved", (), {"run": lambda _, goal: solution})()


@pytest.fixture
def weak_relaxation(monkeypatch):
    """Its certificates prove nothing, and it cannot go on, so the run must turn."""
    monkeypatch.setattr("manifold_steiner.search.provers.tree.Tree.bound", 0.0)
    monkeypatch.setattr(loop.RelaxationProver, "can_improve", lambda _: False)
    monkeypatch.setitem(loop.PROVERS, "diameter", DiameterProver)


def test_a_prover_from_outside_gives_the_bound(weak_relaxation):
    result = ms.solve("plane", 3 * polygon(4), gap=0.6)
    assert result.status == "gap_reached"
    assert result.details["proof"] == "diameter"
    assert result.lower_bound == pytest.approx(3 * np.sqrt(2))


@pytest.mark.parametrize(("name", "value"), [("seconds", 1e9), ("obstacle", "it is broken.")])
def test_the_run_turns_to_the_quickest_prover_that_can_start(
    name, value, weak_relaxation, monkeypatch
):
    monkeypatch.setattr(DiameterProver, name, value)
    assert ms.solve("plane", polygon(4), gap=0.6).details["proof"] == "subsets"


def test_the_obstacle_of_the_last_prover_is_noted(weak_relaxation, monkeypatch):
    monkeypatch.delitem(loop.PROVERS, "subsets")
    monkeypatch.setattr(DiameterProver, "obstacle", "it is broken.")
    assert ms.solve("plane", polygon(4)).notes[0].endswith("leaves it open, and it is broken.")


def test_a_solver_from_outside_gives_a_proof(monkeypatch, tmp_path):
    graph, random = networkx.grid_2d_graph(5, 4), np.random.default_rng(0)
    networkx.set_edge_attributes(
        graph, {edge: random.uniform(1, 3) for edge in graph.edges}, "weight"
    )
    monkeypatch.setitem(method.SOLVERS, "shortest path", ShortestPathSolver)
    result = ms.solve(graph, [(0, 0), (4, 3)], solver="shortest path")
    assert result.solver == "shortest path"
    exact = networkx.dijkstra_path_length(graph, (0, 0), (4, 3))
    assert result.lower_bound == pytest.approx(exact, rel=1e-7)
    assert_verifies(result, tmp_path)


def test_the_command_offers_each_name_that_the_method_knows():
    assert tuple(method.SOLVERS) == options.SOLVER_NAMES
    assert {*sum(options.SCHEMES_OF.values(), ())} == method.SCHEMES.keys()
    assert {*sum(options.REFINERS_OF.values(), ())} == method.REFINERS.keys()


def test_one_module_compares_the_names_of_the_method():
    def compares(node):
        sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
        words = {word for side in sides for word in ast.unparse(side).split(".")}
        texts = [
            part for side in sides for part in ast.walk(side) if isinstance(part, ast.Constant)
        ]
        names = {*method.SOLVERS, *method.SCHEMES, *method.REFINERS}
        return words & {"solver", "scheme", "refine"} and names & {part.value for part in texts}

    modules = (ROOT / "manifold_steiner").rglob("*.py")
    comparing = [p.name for p in modules if any(map(compares, ast.walk(ast.parse(p.read_text()))))]
    assert comparing == ["method.py"]


def test_the_log_says_why_a_run_turned_and_stopped(caplog):
    with caplog.at_level(logging.INFO, "manifold_steiner"):
        ms.solve("plane", polygon(5), masses=[1.3, 0.9, 0.8, -1.9, -1.1], alpha=0.2, gap=0.002)
    assert "the solver admm" in caplog.messages[0]
    assert any("turning to the prover subsets, since" in line for line in caplog.messages)
    assert "the status gap_reached" in caplog.messages[-1]


def test_only_the_flag_verbose_prints_the_log(command, tmp_path):
    (tmp_path / "ends.csv").write_text("x,y\n0,0\n1,0\n0,1\n")
    assert "stopping with" in command("solve", "plane", tmp_path / "ends.csv", "--verbose")[2]
    assert "stopping with" not in command("solve", "plane", tmp_path / "ends.csv")[2]
