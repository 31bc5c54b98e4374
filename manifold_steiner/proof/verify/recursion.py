"""Checks the certificate with one function for each subset of the terminals.

A best network is a forest, and pieces that carry nothing join it into a tree. Hang that from the
root. If no function is steeper than the price of its subset's net mass, and no function is above
the sum of those of two halves, then by induction each is below the cost of its part of the tree.
"""

import numpy as np

from .claims import Polytope
from .cover import EDGES, split_nodes
from .saved import TOLERANCE, Array, File, Saved, indices, require
from .slopes import require_level_outside, slopes
from .values import Whole

_ROUNDING = 1e-12  # of all the masses, or of the functions at the terminals
_BATCH = 200_000  # values that are held at once


def _leaves_and_masses(saved: Saved, file: File) -> tuple[Array, Array]:
    """Return the terminal that each bit stands for, and its net mass. The others are the root."""
    masses = np.array(saved.summary["masses"], float)
    leaves = indices(file.data.field_data["leaves"], len(masses), "a leaf")
    has_root = len(np.unique(leaves)) == len(leaves) < len(masses)
    require(has_root, "the leaves of the subsets repeat a terminal, or leave none for the root")
    if not saved.summary["details"]["paired"]:
        table = Polytope(saved)
        masses = table.net.copy()
        if len(table.outlets) == 1:
            masses[table.outlets] -= masses.sum()
        is_fixed = len(table.outlets) <= 1 or not np.isin(table.outlets, leaves).any()
        require(is_fixed, "a leaf of the subsets is an outlet, whose mass is not fixed")
    return leaves, masses[leaves]


def _prices(saved: Saved, masses: Array) -> Array:
    """Return (subsets,) the price of each net mass, less what rounding may have added to that."""
    members = (np.arange(1, 2 ** len(masses))[:, None] >> np.arange(len(masses))) & 1
    carried = np.abs(members @ masses) - _ROUNDING * np.abs(masses).sum()
    return np.where(carried > 0, saved.price(np.abs(carried)), 0.0)


def _check_slopes(saved: Saved, file: File, functions: Whole, rounding: float) -> None:
    costs, anywhere = saved.cell_costs(file), functions.at(file.cells[0, :1])
    for chosen, values, prices in functions.batches():
        sizes = np.linalg.norm(slopes(saved, file, chosen, values, costs[chosen]), axis=1)
        is_gentle = (sizes <= prices * (1 + TOLERANCE)).all()
        # A mass of zero passes even between the parts of a domain that is not connected.
        is_gentle &= (np.abs(values - anywhere)[..., prices == 0] <= rounding).all()
        require(is_gentle, "the function of a subset is steeper than the price of its mass")
        drops = np.ptp(values[costs[chosen] == 0], axis=1).max(initial=0)
        require(drops <= rounding, "the function of a subset is not constant on free ground")


def _coefficients(file: File, values: Array) -> Array:
    """Return (nodes, subsets) Bernstein's coefficients, whose range holds a quadratic's."""
    if file.cells.shape[1] == 2:
        return values
    corners, middles = split_nodes(file.cells)
    ends = corners[:, EDGES[: middles.shape[1]]].reshape(-1, 2)
    edges = np.unique(np.column_stack([middles.ravel(), np.sort(ends, axis=1)]), axis=0)
    at_edges = 2 * values[edges[:, 0]] - (values[edges[:, 1]] + values[edges[:, 2]]) / 2
    return np.vstack([values[np.unique(corners)], at_edges])


def _worst_violation(coefficients: Array) -> float:
    """Return the most by which a function is above the sum of those of two halves of its subset."""
    worst, numbers = -np.inf, np.arange(coefficients.shape[1] + 1)
    halves = {
        subset: numbers[((numbers & subset) == numbers) & (numbers > subset ^ numbers)][:-1]
        for subset in numbers[3:]
    }
    for batch in np.array_split(coefficients, coefficients.size // _BATCH + 1):
        rows = np.ascontiguousarray(np.vstack([np.zeros(len(batch)), batch.T]))
        for subset, parts in halves.items():
            sums = rows[parts] + rows[subset ^ parts]
            worst = (rows[subset] - sums.min(axis=0, initial=np.inf)).max(initial=worst)
    return float(worst)


def bound_by_subsets(saved: Saved) -> float:
    """Return the bound that `subsets.vtu` proves. Raises `CheckError` if it is not feasible."""
    file = saved.read("subsets")
    leaves, masses = _leaves_and_masses(saved, file)
    values = np.array(file.data.point_data["value"], float).reshape(len(file.points), -1)
    is_whole = values.shape[1] == 2 ** len(leaves) - 1 and np.isfinite(values).all()
    require(is_whole, "a subset has no function, or one that is not finite")
    ends = values[np.array(file.data.field_data["terminals"])]
    at_roots, rounding = np.delete(ends, leaves, axis=0), _ROUNDING * np.abs(ends).max()
    functions = Whole(file, values, _prices(saved, masses))

    _check_slopes(saved, file, functions, rounding)
    require_level_outside(saved, "the subsets", file, functions)
    is_one_point = np.ptp(at_roots, axis=0).max() <= rounding
    require(is_one_point, "the function of a subset differs between the outlets")
    at_leaves = ends[leaves, 2 ** np.arange(len(leaves)) - 1]
    require(at_leaves.max() <= rounding, "the function of one terminal is above zero there")
    holds = _worst_violation(_coefficients(file, values)) <= rounding
    require(holds, "the function of a subset is above the sum of those of its halves")
    return max(float(at_roots[-1, -1]), 0.0)
