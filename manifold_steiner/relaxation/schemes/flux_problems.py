"""The paper's two schemes on triangles: `rt0` (section 7.1) and `p2` (section 7.2).

Both pair the flux with a test field that is constant on each cell, so point q is cell q. A terminal
is a source or sink of the cell that it is given.
"""

import numpy as np
from scipy import sparse

from ...geometry.elements.flux_spaces import (
    P2Operators,
    Rt0Operators,
    edge_outflows,
    rt0_basis,
    tangent_bases,
)
from ...geometry.mesh import Mesh
from ...problem.coupling import Coupling
from ...support.arrays import Array, Sparse, block_diagonal
from ..discrete import DiscreteProblem

# From the divergence at the corners of a cell to its mean and its two slopes.
_MEAN_AND_SLOPES = np.array([[1, 1, 1], [1, -1, 0], [0, 1, -1]]) / 3
_FREE = 1e-4  # the solvers need a positive cost, and these schemes prove nothing


def cell_costs(mesh: Mesh) -> Array:
    return np.where(mesh.cost > 0, mesh.scales[:, 0], _FREE)


def cell_means(mesh: Mesh) -> Sparse:
    """Takes those integrals to vectors of two components, whose norm times the scale is ‖V‖_M."""
    sizes = mesh.volumes * mesh.magnitudes[:, 0] ** 2
    return mesh.whitened(block_diagonal(mesh.frames / sizes[:, None, None]))


def is_flat(mesh: Mesh) -> bool:
    return bool(np.ptp(mesh.normals, axis=0).max() < 1e-12)


def discretise_rt0(
    mesh: Mesh, cells: Array, coupling: Coupling, operators: Rt0Operators
) -> DiscreteProblem:
    """Return the discrete problem of section 7.1, with each terminal in one of `cells`.

    The boundary's unknowns are left out, which makes them zero.
    """
    basis = rt0_basis(mesh)
    return DiscreteProblem(
        divergence=operators.divergence @ basis,
        loads=coupling.supply(cells, len(mesh.cells)),
        averaging=cell_means(mesh) @ operators.integral @ basis,
        weights=mesh.volumes,
        costs=cell_costs(mesh),
        masses=coupling.masses,
        tariff=coupling.tariff,
        redundant=cells[-1:],
    )


def discretise_p2(
    mesh: Mesh, cells: Array, coupling: Coupling, operators: P2Operators
) -> DiscreteProblem:
    """Return the discrete problem of section 7.2, with each terminal in one of `cells`.

    In its own two cells, only a source's total flux is prescribed.

    The paper asks for no net flux through each edge of the boundary. Flux could then leave by one
    half of an edge and come back by the other at no cost, so its first moment is zero too.
    """
    tangent = tangent_bases(mesh)
    divergence = (
        block_diagonal(mesh.volumes[:, None, None] * _MEAN_AND_SLOPES) @ operators.divergence
    )
    ends, rim = mesh.points[mesh.edges], mesh.edge_valence == 1
    along = (ends[:, 1] - ends[:, 0]) / mesh.edge_lengths[:, None] ** 2
    centring = sparse.diags_array((along * ends.mean(axis=1)).sum(axis=1))
    shift = block_diagonal(along[:, None]) @ operators.moment - centring @ operators.outflow
    divergence = sparse.vstack([divergence, operators.outflow[rim], shift[rim]], format="csr")
    return DiscreteProblem(
        divergence=divergence @ tangent,
        loads=coupling.supply(3 * cells, divergence.shape[0]),
        averaging=sparse.diags_array(np.repeat(1 / mesh.volumes, 3)) @ operators.integral @ tangent,
        weights=mesh.volumes,
        costs=cell_costs(mesh),
        masses=coupling.masses,
        tariff=coupling.tariff,
        # On a curved mesh some flux leaks at the edges, and then no row follows from the others.
        redundant=3 * cells[-1:] if is_flat(mesh) else cells[:0],
        waived=tuple((3 * cells[pair, None] + [1, 2]).ravel() for pair in coupling.pairs),
    )


def p2_leak(mesh: Mesh, unknowns: Array) -> float:
    """Return the largest total flux that a unit source gains or loses across the edges."""
    jumps = edge_outflows(mesh, 2) @ (tangent_bases(mesh) @ unknowns)
    return float(np.abs(jumps).sum(axis=0).max())
