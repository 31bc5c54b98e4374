"""`p2` without its leak: quadratic fields, tangent to each cell, whose flux across edges matches.

That is Brezzi, Douglas and Marini's space of degree 2. Under the paper's energy, its dual is the
continuous linear potentials, so it converges on any mesh as they do.
"""

from dataclasses import dataclass

import numpy as np

from ...geometry.mesh import LOCAL_EDGES, Mesh
from ...geometry.orientation import edge_directions
from ...problem.demand import Demand
from ...support.arrays import Array, Sparse, block_diagonal, scatter
from ..discrete import DiscreteProblem
from .flux_operators import cell_costs, cell_means, p2_operators

_MOMENTS = (1 + np.eye(3)) / 12  # of a linear function, from its values at the corners


@dataclass(frozen=True, eq=False)
class BrokenOperators:
    """The unknowns are the three components at each of a cell's own six nodes."""

    divergence: Sparse  # (3 cells, 18 cells) at each corner
    integral: Sparse  # (3 cells, 18 cells)


def broken_operators(mesh: Mesh) -> BrokenOperators:
    """In closed form: the printed scheme's, on cells that share nothing."""
    corners = np.arange(mesh.cells.size).reshape(-1, 3)
    apart = mesh.recut(mesh.points[mesh.cells.ravel()], corners, slice(None))
    columns = (3 * apart.quadratic_cells[..., None] + np.arange(3)).ravel()
    printed = p2_operators(apart)
    return BrokenOperators(printed.divergence[:, columns], printed.integral[:, columns])


def conforming_basis(mesh: Mesh) -> Sparse:
    """(18 cells, unknowns) spans the broken fields that are tangent, and whose flux has no jump.

    An inner edge has its flux at its lower end, its upper end and its middle; then each cell has
    the component along each of its sides, at the middle.
    """
    count = len(mesh.cells)
    inner = mesh.edge_valence == 2
    signs = edge_directions(mesh)
    local = np.column_stack([LOCAL_EDGES[2], [3, 4, 5]])  # the nodes on each side
    places = mesh.quadratic_points[mesh.quadratic_cells[:, local]]
    opposite, areas = mesh.points[mesh.cells[:, [2, 0, 1]]], 2 * mesh.volumes[:, None, None]
    # From the opposite corner, a vector is parallel to the other side at each end.
    across = (places - opposite[:, :, None]) * (signs[..., None] / areas)[..., None]
    rows = 18 * np.arange(count)[:, None, None, None] + 3 * local[..., None] + np.arange(3)
    slots = np.where(signs[..., None] > 0, [0, 1, 2], [1, 0, 2])
    columns = 3 * (np.cumsum(inner) - 1)[mesh.cell_edges, None] + slots
    shared, shape = inner[mesh.cell_edges], (18 * count, 3 * (inner.sum() + count))
    own = 3 * inner.sum() + np.arange(3 * count).reshape(count, 3, 1)
    along = scatter((places[:, :, 1] - places[:, :, 0]) / areas, rows[:, :, 2], own, shape)
    return along + scatter(across[shared], rows[shared], columns[shared][..., None], shape)


def discretise_bdm2(
    mesh: Mesh, rows: Array, demand: Demand, operators: BrokenOperators
) -> DiscreteProblem:
    """A row is the divergence's moment at a corner of a cell. `rows` has those of the terminals."""
    basis = conforming_basis(mesh)
    moments = block_diagonal(mesh.volumes[:, None, None] * _MOMENTS)
    return DiscreteProblem(
        divergence=moments @ operators.divergence @ basis,
        loads=demand.supply(rows, mesh.cells.size),
        averaging=cell_means(mesh) @ operators.integral @ basis,
        weights=mesh.volumes,
        costs=cell_costs(mesh),
        masses=demand.masses,
        tariff=demand.tariff,
        redundant=rows[-1:],
    )
