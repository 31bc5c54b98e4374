"""What is delivered when a figure cannot be right, or a solve is cut short."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from support import hills, polygon

import manifold_steiner as ms
from manifold_steiner.relaxation.discrete import DiscreteProblem
from manifold_steiner.search.provers import evidence, relaxation
from manifold_steiner.search.provers.track import TrackState


@pytest.mark.parametrize("module", [relaxation, evidence])
def test_a_bound_above_the_network_is_an_internal_error(module, monkeypatch, tmp_path):
    certify, seen = module.certify, []

    def too_high(*arguments):
        proof = certify(*arguments)
        return replace(proof, bound=1.02 * proof.bound)

    for patched in {module, evidence}:
        monkeypatch.setattr(patched, "certify", too_high)
    with pytest.raises(ms.SolverError, match="internal error") as caught:
        ms.solve("plane", polygon(3), out=tmp_path, picture=False, progress=seen.append)
    assert caught.value.result.lower_bound is None is ms.load(tmp_path).lower_bound
    assert all(entry["gap"] >= 0 for entry in seen) and ms.verify(tmp_path)


def test_the_relaxed_energy_is_what_the_solver_had():
    result = ms.solve(hills(5, 0), [0, 5, 20, 35], cycles=0, iterations=2)
    assert result.relaxed_energy == result.history[-1]["relaxed_energy"]
    assert not result.lower_bound <= result.relaxed_energy <= result.network.cost


def test_the_search_goes_on_while_the_best_proof_is_on_an_earlier_mesh(monkeypatch):
    monkeypatch.setattr(TrackState, "with_proof", lambda before, *_: before)
    places = 0.1 + 0.8 * np.random.default_rng(0).random((12, 2))
    result = ms.solve(hills(5, 0), places, gap=1e-3, cycles=1)
    assert len({entry["lower_bound"] for entry in result.history}) == 1 < len(result.history)


def test_a_solve_leaves_no_problem_for_the_collector():
    ms.solve("plane", polygon(4), scheme="subsets", gap=0.02)  # compiling leaves cycles of its own
    gc.collect()
    gc.disable()
    try:
        before = sum(type(each) is DiscreteProblem for each in gc.get_objects())
        ms.solve("plane", polygon(4), scheme="subsets", gap=0.02)
        assert sum(type(each) is DiscreteProblem for each in gc.get_objects()) <= before
    finally:
        gc.enable()
