"""Carrying a solution of the `potential` scheme to the next mesh."""

import numpy as np

from ...geometry.mesh import Mesh
from ...geometry.quadratic import as_quadratic
from ...support.arrays import Array
from ..discrete import Solution, Start, SubsetFlux


def carry_potentials(
    old: Mesh, solution: Solution, new: Mesh, parents: Array, degree: int
) -> Start:
    """`parents[k]` is the old cell that new cell k lies in, or is nearest to.

    The potentials are interpolated, which is exact after bisection. Each corner takes the
    multipliers and the penalty of the nearest corner of its parent.
    """
    home = np.empty(len(new.points) + len(new.edges), np.int64)
    home[new.quadratic_cells] = parents[:, None]
    if degree == 1:
        home, per_cell, donors = home[: len(new.points)], 1, parents
    else:
        per_cell = new.dimension + 1
        cells = np.repeat(parents, per_cell)
        inset = 0.9 * new.points[new.cells] + 0.1 * new.centres[:, None]
        donors = cells * per_cell + old.barycentric(cells, inset.reshape(-1, 3)).argmax(axis=1)
    places = old.barycentric(home, new.quadratic_points[: len(home)])
    potentials = old.evaluate_quadratic(
        as_quadratic(old, solution.potentials, degree), home, places
    )

    start = solution.carried(donors, len(old.cells) * per_cell)
    parts, cells = start.parts, start.parts.points // per_cell
    turns = new.frames[cells] @ old.frames[parents[cells]].transpose(0, 2, 1)
    psi = np.einsum("pij,pj->pi", turns, parts.psi)
    return Start(SubsetFlux(parts.points, parts.subsets, psi), potentials, start.penalties)
