"""Steps as a cell's metric sees them. An empty table of lenses stands for plain lengths."""

from ..support.arrays import Array, lengths
from ..support.jit import inlined

Vector = tuple[float, float, float]


@inlined
def through(lenses: Array, cell: int, step: Vector) -> Vector:
    if len(lenses) == 0:
        return step
    x, y, z = step
    return (
        lenses[cell, 0, 0] * x + lenses[cell, 0, 1] * y + lenses[cell, 0, 2] * z,
        lenses[cell, 1, 0] * x + lenses[cell, 1, 1] * y + lenses[cell, 1, 2] * z,
        lenses[cell, 2, 0] * x + lenses[cell, 2, 1] * y + lenses[cell, 2, 2] * z,
    )


def lengths_through(lenses: Array, cells: Array, steps: Array) -> Array:
    return lengths((lenses[cells] @ steps[..., None])[..., 0] if len(lenses) else steps)
