"""Carrying a solution of the `potential` scheme to the next mesh."""

import numpy as np

from .._arrays import Array
from .._discrete import Parts, Solution, Start
from .._domains.mesh import Mesh


def carry_potentials(old: Mesh, solution: Solution, new: Mesh, parents: Array) -> Start:
    """`parents[k]` is the old cell that new cell k lies in, or is nearest to.

    The potentials are interpolated, which is exact after bisection. Each corner takes the
    multipliers and the penalty of the nearest corner of its parent.
    """
    corners = new.dimension + 1
    home = np.empty(len(new.points) + len(new.edges), np.int64)
    home[new.quadratic_cells] = parents[:, None]
    places = old.barycentric(home, new.quadratic_points)
    potentials = old.evaluate_quadratic(solution.potentials, home, places)

    cells = np.repeat(parents, corners)
    inset = 0.9 * new.points[new.cells] + 0.1 * new.centres[:, None]
    donors = cells * corners + old.barycentric(cells, inset.reshape(-1, 3)).argmax(axis=1)
    start = solution.carried(donors, old.cells.size)
    parts = start.parts
    turns = new.frames @ old.frames[parents].transpose(0, 2, 1)
    psi = np.einsum("pij,pj->pi", turns[parts.points // corners], parts.psi)
    return Start(Parts(parts.points, parts.subsets, psi), potentials, start.penalties)
