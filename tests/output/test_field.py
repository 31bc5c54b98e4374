"""The field of a result, in every scheme."""

import networkx
import numpy as np
import pytest

import manifold_steiner as ms

PLACES = 3 * np.random.default_rng(0).random((40, 3))
GRID = networkx.grid_2d_graph(4, 5)
networkx.set_node_attributes(GRID, {node: node for node in GRID}, "pos")


def moved(result):
    """(sources, 3) the integral of each flux, and its mass times the way that it has to go."""
    sizes = result.field.compute_cell_sizes().cell_data
    measures = np.abs(sizes["Length"] + sizes["Area"] + sizes["Volume"])
    found = [measures @ result.field[f"flux_{k}"] for k in range(len(result.coupling))]
    ends = result.terminals
    wanted = [
        each["mass"] * (ends[each["sink"]] - ends[each["source"]]) for each in result.coupling
    ]
    return np.array(found), np.array(wanted)


@pytest.mark.parametrize(
    ("domain", "terminals", "options"),
    [
        ("plane", PLACES[:3, :2], {}),
        ("plane", PLACES[:3, :2], {"metric": [[4, 1], [1, 1]]}),
        ("space", PLACES[:3], {}),
        ("plane", PLACES[:3, :2], {"scheme": "rt0", "resolution": 32, "solver": "admm"}),
        ("plane", PLACES[:3, :2], {"scheme": "p2", "resolution": 24, "solver": "admm"}),
        ("plane", PLACES[:3, :2], {"scheme": "staggered", "solver": "admm"}),
        ("space", PLACES[:3], {"scheme": "staggered", "resolution": 16, "solver": "admm"}),
        (GRID, [(0, 0), (3, 1), (1, 4)], {}),
    ],
    ids=["plane", "metric", "space", "rt0", "p2", "grid", "octree", "graph"],
)
def test_each_flux_moves_its_mass_from_its_source_to_its_sink(domain, terminals, options):
    options = {"masses": [1, 2, -3], "alpha": 0.5, "cycles": 0, "iterations": 200, **options}
    found, wanted = moved(ms.solve(domain, terminals, **options))
    # A scheme of fluxes puts a terminal at the centre of its cell.
    slack = 0.08 if "scheme" in options else 0.005
    np.testing.assert_allclose(found, wanted, atol=slack * np.abs(wanted).max())


def test_local_fluxes_together_move_all_the_mass():
    result = ms.solve("plane", PLACES[:, :2], gap=0.02)
    found, wanted = moved(result)
    assert "values_per_point" in result.details
    assert np.linalg.norm(found - wanted) < 0.05 * np.linalg.norm(wanted)
