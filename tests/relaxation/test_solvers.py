"""The solvers agree with each other on the same discrete problem."""

import numpy as np
import pytest
from support import AXES, hills

import manifold_steiner as ms


@pytest.mark.parametrize("alpha", [0, 0.6])
@pytest.mark.parametrize("scheme", ["potential", "rt0", "p2"])
def test_admm_agrees_with_clarabel(scheme, alpha):
    problem = {"masses": [1, 2, 0.5, -3.5], "alpha": alpha, "scheme": scheme, "cycles": 0}
    admm, conic = (
        ms.solve(hills(7, 0), [0, 7, 30, 60], solver=s, **problem) for s in ("admm", "clarabel")
    )
    assert admm.relaxed_energy == pytest.approx(conic.relaxed_energy, rel=1e-4)
    if scheme == "potential":
        assert admm.lower_bound == pytest.approx(conic.lower_bound, rel=1e-4)


@pytest.mark.parametrize("scheme", [pytest.param("potential", marks=pytest.mark.slow), "rt0"])
def test_selection_keeps_the_optimum_with_a_fifth_of_the_cones(scheme):
    terminals = [0, 12, 45, 84, 100, 156, 168]
    problem = {"scheme": scheme, "solver": "clarabel", "cycles": 0}
    some, every = (ms.solve(hills(12, 1), terminals, selection=s, **problem) for s in (True, False))
    assert some.relaxed_energy == pytest.approx(every.relaxed_energy, rel=1e-5)
    assert some.details["cones"] < every.details["cones"] / 5


def test_violated_subsets_are_added_back(monkeypatch):
    from manifold_steiner.relaxation.solvers import selection

    problem = {"solver": "clarabel", "cycles": 0, "alpha": 0.3}
    every = ms.solve(hills(4, 2), [0, 4, 12, 20, 24], selection=False, **problem)
    monkeypatch.setattr(selection, "_SEEDING", 1)  # so that the first choice is poor
    some = ms.solve(hills(4, 2), [0, 4, 12, 20, 24], selection=True, **problem)
    assert some.relaxed_energy == pytest.approx(every.relaxed_energy, rel=1e-5)


def test_selection_is_carried_across_cycles():
    result = ms.solve("sphere", AXES[:4], scheme="rt0", selection=True, resolution=3, cycles=1)
    assert result.details["cones"] < 6 * result.field.n_cells
    assert result.relaxed_energy == pytest.approx(4.436746, rel=0.05)


def test_all_subsets_of_many_terminals_are_refused_before_they_are_listed():
    with pytest.raises(ms.InputError, match=r"conic model .* GB"):
        ms.solve("plane", np.random.default_rng(0).random((40, 2)), selection=False)
