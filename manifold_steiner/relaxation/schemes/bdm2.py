"""`p2` without its leak: quadratic fields, tangent to each cell, whose flux across edges matches.

That is Brezzi, Douglas and Marini's (1985) space of degree 2. Under the paper's energy, its dual
is the continuous linear potentials, so it converges on any mesh as they do.
"""

import numpy as np

from ...geometry.elements.flux_spaces import BrokenOperators, conforming_basis
from ...geometry.mesh import Mesh
from ...problem.coupling import Coupling
from ...support.arrays import Array, block_diagonal
from ..discrete import DiscreteProblem
from .flux_problems import cell_costs, cell_means

_MOMENTS = (1 + np.eye(3)) / 12  # of a linear function, from its values at the corners


def discretise_bdm2(
    mesh: Mesh, rows: Array, coupling: Coupling, operators: BrokenOperators
) -> DiscreteProblem:
    """Return the discrete problem in BDM2.

    A row of A is the divergence's moment at a corner of a cell. `rows` has those of the terminals.
    """
    basis = conforming_basis(mesh)
    moments = block_diagonal(mesh.volumes[:, None, None] * _MOMENTS)
    return DiscreteProblem(
        divergence=moments @ operators.divergence @ basis,
        loads=coupling.supply(rows, mesh.cells.size),
        averaging=cell_means(mesh) @ operators.integral @ basis,
        weights=mesh.volumes,
        costs=cell_costs(mesh),
        masses=coupling.masses,
        tariff=coupling.tariff,
        redundant=rows[-1:],
    )
