"""A repair makes spoilt potentials feasible again, and ADMM ends sooner or proves more by it."""

import numpy as np
import pytest
from support import assert_verifies, brute_ratios

import manifold_steiner as ms
from manifold_steiner.relaxation.discrete import Goal
from manifold_steiner.relaxation.solvers.admm.driver import Admm
from manifold_steiner.relaxation.solvers.admm.iteration import PotentialIteration
from manifold_steiner.relaxation.solvers.admm.settings import Settings
from manifold_steiner.relaxation.solvers.admm.subproblems import subproblems
from manifold_steiner.relaxation.solvers.built_in import AdmmSolver
from manifold_steiner.support.clock import never
from manifold_steiner.support.parallel import Ranks


def ratios(problem, potentials, alpha):
    """Of each point, by listing all subsets."""
    slopes = (problem.gradient @ potentials).reshape(-1, problem.dimension, problem.sources)
    return brute_ratios(slopes, problem.masses, alpha) / problem.costs


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("domain", "dimension", "alpha"), [("plane", 2, 0.0), ("space", 3, 0.6)])
def test_spikes_are_flattened_without_a_change_to_the_drops(domain, dimension, alpha, threads):
    random = np.random.default_rng(3)
    posed = ms.discretise(domain, random.random((6, dimension)), alpha=alpha, assembler="numpy")
    problem = posed._discrete
    sound = Admm(problem, None, 1, None).run(Goal(tolerance=2e-2)).potentials
    sound *= 0.97 / ratios(problem, sound, alpha).max()
    spikes = random.normal(size=sound.shape) * (random.random((len(sound), 1)) < 0.1)
    spikes[problem.supply.any(axis=1)] = 0.0
    spoilt = sound + spikes * 1.5 / ratios(problem, spikes, alpha).max()
    assert ratios(problem, spoilt, alpha).max() > 1.2

    part = next(subproblems(problem, 1.0, None, 1, threads))
    iteration, rows = PotentialIteration(part, Ranks()), part.layout.unknowns
    u = iteration.u
    u[:-1, : problem.sources] = spoilt[rows]
    repair = iteration.repair(u, iteration.ratios(u, 1.0))
    assert repair.lower(1.05, 1.0, never) and repair.lower(1.001, 1.0, never)
    assert (iteration.ratios(u, 0.0) <= repair.ratios * (1 + 1e-9)).all()
    spoilt[rows] = u[:-1, : problem.sources]
    assert ratios(problem, spoilt, alpha).max() < 1.002
    assert (spoilt * problem.supply).sum() == pytest.approx((sound * problem.supply).sum(), 0.01)


@pytest.mark.parametrize(
    ("domain", "shape", "alpha"),
    [("plane", (60, 2), 0.5), ("space", (10, 3), 0.4)],
    ids=["local", "global"],
)
def test_a_repair_reaches_the_gap_in_fewer_iterations(domain, shape, alpha, monkeypatch, tmp_path):
    def solved():
        """Return the results for three seeds, and all their iterations."""
        places = [np.random.default_rng(seed).random(shape) for seed in (3, 4, 5)]
        results = [ms.solve(domain, each, alpha=alpha, gap=0.012) for each in places]
        return results, sum(entry["iterations"] for result in results for entry in result.history)

    repaired, fewer = solved()
    monkeypatch.setattr(AdmmSolver, "settings", Settings(repairable=0.0))
    plain, more = solved()
    assert {result.status for result in repaired + plain} == {"gap_reached"}
    assert ("values_per_point" in repaired[0].details) == (domain == "plane")
    assert fewer < more
    assert_verifies(repaired[0], tmp_path)


@pytest.mark.parametrize(("domain", "shape"), [("plane", (12, 2)), ("plane", (15, 2))])
def test_a_solve_that_runs_out_of_time_ends_with_a_polish(domain, shape, monkeypatch):
    """The clock counts iterations. The bound is then found again by listing all subsets."""
    posed = ms.discretise(domain, np.random.default_rng(1).random(shape), alpha=0.5)
    problem, step, steps = posed._discrete, PotentialIteration.step, []
    monkeypatch.setattr(PotentialIteration, "step", lambda self: steps.append(step(self)))
    best = Admm(problem, None, 1, None).run(Goal(tolerance=1e-3)).energy

    def loss(settings):
        steps.clear()
        goal = Goal(
            1e-6, best, stopped=lambda: len(steps) > 60, seconds_left=lambda: 60 - len(steps)
        )
        solution = Admm(problem, None, 1, None, settings=settings).run(goal)
        drops = (solution.potentials * problem.supply).sum()
        assert solution.iterations < 60 and not solution.converged
        return 1 - drops / ratios(problem, solution.potentials, 0.5).max() / best

    assert 0 < loss(Settings()) < 0.7 * loss(Settings(polish_within=-np.inf))
