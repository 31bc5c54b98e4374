"""The staggered scheme (4.1)–(4.2) on a quadtree or an octree. Point q is cell q."""

import numpy as np

from .._arrays import Array, scatter
from .._demand import Demand
from .._discrete import DiscreteProblem
from .._domains.grid import Grid


def discretise(grid: Grid, cells: Array, demand: Demand) -> DiscreteProblem:
    """One unknown per inner face: the normal velocity.

    A face that is part of a larger shares its.
    """
    count, dimension = grid.indices.shape
    cell, axis, upper = np.nonzero(grid.neighbours >= 0)
    other = grid.neighbours[cell, axis, upper]
    # The larger of the two cells owns the face; of two equal ones, the lower.
    owns = grid.levels[cell] < grid.levels[other] + upper
    sides = np.where(
        owns, (cell * dimension + axis) * 2 + upper, (other * dimension + axis) * 2 + 1 - upper
    )
    faces, unknown = np.unique(sides, return_inverse=True)
    volumes = grid.sizes.prod(axis=1)
    outflows = (2 * upper - 1) * volumes[cell] / grid.sizes[cell, axis]
    return DiscreteProblem(
        divergence=scatter(outflows, cell, unknown, (count, len(faces))),
        supply=demand.supply(cells, count),
        averaging=scatter(
            np.full(1, 0.5), cell * dimension + axis, unknown, (count * dimension, len(faces))
        ),
        weights=volumes,
        costs=np.ones(count),
        masses=demand.masses,
        alpha=demand.alpha,
        redundant=cells[-1:],
    )
