"""The gradient at a point, and its adjoint, for one vector of potentials.

A *place* is the clique whose rows are read, its point, and the vector's first column.
"""

from ....support.arrays import Array
from ....support.jit import inlined
from ....support.lanes import load, splat, store
from ..cholesky.numeric import Stencils


@inlined
def gradient_at(stencils: Stencils, place: tuple, dims: tuple, u: Array) -> tuple:
    """Return the three components of the gradient. Those beyond the dimension are zero."""
    (rows, _, blocks), (clique, point, column) = stencils, place
    x = y = z = splat(0.0)
    for node in range(rows.shape[1]):
        value = load(u, rows[clique, node] * u.shape[1] + column)
        x = x + splat(blocks[point, node, 0]) * value
        y = y + splat(blocks[point, node, 1]) * value if len(dims) > 1 else y
        z = z + splat(blocks[point, node, 2]) * value if len(dims) > 2 else z
    return x, y, z


@inlined
def add_adjoint(stencils: Stencils, place: tuple, dims: tuple, flux: tuple, right: Array) -> None:
    """Add Gᵀ times the three components of a flux to the rows of `right`."""
    (rows, _, blocks), (clique, point, column), (x, y, z) = stencils, place, flux
    width = right.shape[1]
    for node in range(rows.shape[1]):
        target = rows[clique, node] * width + column
        value = load(right, target) + splat(blocks[point, node, 0]) * x
        value = value + splat(blocks[point, node, 1]) * y if len(dims) > 1 else value
        value = value + splat(blocks[point, node, 2]) * z if len(dims) > 2 else value
        store(right, target, value)
