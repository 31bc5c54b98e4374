"""Potentials that are spoilt on a few cells still prove much, and never more than the optimum."""

from dataclasses import replace

import networkx
import numpy as np
import pytest
from support import AXES, TRIPOD, assert_verifies, enumerated, polygon, sheet

import manifold_steiner as ms
from manifold_steiner.relaxation.schemes.protocol import Scheme
from manifold_steiner.relaxation.tolls import least_charge

PLACES, MASSES = [(0.1, 0.3), (0.15, 0.7), (0.3, 0.9), (0.9, 0.5)], [1, 2, 6, -9]
ENDS = [(0.1, 0.2), (0.9, 0.2)]
ROUND_A_TRIANGLE = {"terminals": polygon(3)[[0, 1, 1, 2, 2, 0]], "pairs": "aabbcc", "alpha": 1}
PATH = networkx.path_graph(400)
OPTIMA = {
    "plane": ({"domain": "plane", "terminals": polygon(4)}, 1 + np.sqrt(3)),
    "masses": (
        {"domain": "plane", "terminals": PLACES, "masses": MASSES, "alpha": 0.5},
        enumerated(PLACES, MASSES, 0.5),
    ),
    "pairs": ({"domain": "plane", **ROUND_A_TRIANGLE}, 3),
    "sphere": ({"domain": "sphere", "terminals": AXES[:3]}, TRIPOD),
    "function": ({"domain": sheet(2), "terminals": ENDS, "cost": lambda x, y: 1 + x}, 1.2),
    "metric": ({"domain": sheet(6), "terminals": ENDS, "metric": np.diag([25, 1, 1])}, 4),
    "curved cells": (
        {"domain": "sphere", "terminals": AXES[:2], "cost": lambda x, y, z: 2 + 0 * x},
        np.pi,
    ),
    "opposite pairs on a graph": (
        {"domain": PATH, "terminals": [0, 399, 399, 0], "pairs": "aabb", "solver": "admm"},
        798,
    ),
}


@pytest.mark.parametrize("gain", [0.00005, 0.004, 0.05])
@pytest.mark.parametrize("name", OPTIMA)
def test_a_spike_at_each_source_gains_nothing(name, gain, monkeypatch, tmp_path):
    """The spikes raise the drops by a share `gain`. The larger ones are more than the gap."""
    honest = Scheme.potentials

    def spiked(scheme, cycle):
        found = honest(scheme, cycle)
        values, coupling = found.values.copy(), scheme.solved_for
        sources, sinks = cycle.placed.terminals[coupling.pairs.T]
        own = np.arange(len(sources))
        values[sources, own] += gain * (values[sources, own] - values[sinks, own])
        return replace(found, values=values)

    monkeypatch.setattr(Scheme, "potentials", spiked)
    arguments, optimum = OPTIMA[name]
    result = ms.solve(**arguments, gap=0.002, cycles=2)
    grid = result.certificate
    ends = grid.field_data["terminals"][grid.field_data["coupling"][:, :2].astype(int)]
    potentials = grid["potential"].reshape(grid.n_points, -1)
    drops = np.subtract(*potentials[ends.T, np.arange(len(ends))]).sum()
    assert drops * (1 - 1e-12) <= result.lower_bound <= optimum * (1 + 1e-7)
    assert not [note for note in result.notes if "withheld" in note]
    if gain < 0.001:  # the tolls win back much of what the worst ratio alone would lose
        assert optimum - result.lower_bound < 0.9 * (optimum - drops)
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("seed", range(5))
def test_one_sort_finds_the_best_level(seed):
    random = np.random.default_rng(seed)
    ratios, tolls = 1 + random.exponential(0.1, 200) ** 2, random.exponential(0.1, 200)
    levels = np.append(ratios, np.linspace(0.5, 3, 500))
    bounds = (5 - (ratios - levels[:, None]).clip(0) @ tolls) / levels
    assert least_charge(5, ratios, tolls).bound(5) == pytest.approx(bounds.max(), rel=1e-12)


def test_in_space_the_worst_cell_decides():
    assert least_charge(5, np.array([1.0, 3, 0, 2]), np.full(4, np.inf)) == (3, 0)
