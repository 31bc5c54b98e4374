"""Where the certificate by subsets falls short of the true cost, cell by cell.

A flux gains the whole price of its way only where the gradient keeps its direction. A branch point
gains all only where its split is an equality of the functions, and not just of their coefficients.
"""

import numpy as np

from ...geometry.elements.quadratic import from_bernstein
from ...geometry.mesh import Mesh
from ...support.arrays import Array
from .problem import RecursionProblem, RecursionSolution


def lost_to_turning(mesh: Mesh, problem: RecursionProblem, solution: RecursionSolution) -> Array:
    """Return (cells,) each flux's energy, times half the square of its gradient's turn."""
    parts, count, lost = solution.parts, len(mesh.cells), np.zeros(len(mesh.cells))
    energies = parts.densities(problem) * problem.weights[parts.points]
    full_squares = (problem.costs[parts.points] * parts.limits).clip(1e-100) ** 2
    nodes = problem.nodes
    for subset in np.unique(parts.subsets):
        own = parts.subsets[:, 0] == subset
        gradients = problem.gradient @ solution.potentials[nodes, subset - 1]
        at_corners = gradients.reshape(count, -1, mesh.dimension)
        variances = at_corners.var(axis=1).sum(axis=1)
        cells = parts.points[own] // at_corners.shape[1]
        turns = (variances[cells] / full_squares[own]).clip(max=1)
        lost += np.bincount(cells, energies[own] * turns / 2, count)
    return lost


def lost_to_splits(mesh: Mesh, solution: RecursionSolution) -> Array:
    """Return (cells,) each split's multiplier, times the slack of the functions at its node."""
    splits, cell_nodes = solution.splits, mesh.quadratic_cells
    reads = from_bernstein(mesh)[splits.nodes].tocoo()
    entry, node = reads.coords
    subsets, parts = splits.subsets[entry], splits.parts[entry]
    whole, one, other = solution.potentials[node, np.array([subsets, parts, subsets ^ parts]) - 1]
    terms = splits.weights[entry] * reads.data * (one + other - whole).clip(0)
    at_nodes = np.bincount(splits.nodes[entry], terms, reads.shape[1])
    return (at_nodes / np.bincount(cell_nodes.ravel()))[cell_nodes].sum(axis=1)
