"""What an optimal network can spend in one cell: the price of all the mass round its border."""

import numpy as np

from .blocks import block_borders
from .medium import border_lengths
from .saved import Array, File, Saved, norms
from .smooth import SMOOTH


def border_prices(saved: Saved, file: File, cells: Array) -> Array:
    """Return no less than the price of a unit mass round each of some cells of a certificate.

    An edge's border leads there and back. A tetrahedron has none that would do.
    """
    if saved.kind == "graph":
        return 2 * saved.model.positive("weight", True)[cells]
    if saved.kind == "space":
        return np.full(len(cells), np.inf)
    if saved.kind == "blocks":
        return block_borders(file, cells)
    corners = file.points[file.cells[cells, :3]]
    lengths = norms(corners - np.roll(corners, 1, axis=1)).sum(axis=1)
    if saved.kind == "plane":
        return lengths
    if (shape := SMOOTH.get(saved.kind)) is not None:
        return lengths * shape.tube / (shape.tube - shape.band)  # the most that it stretches
    if saved.kind in ("chart", "charted map"):
        lengths = border_lengths(saved, file, cells)
    return lengths * saved.model.positive("cost", True)[file.data.cell_data["triangle"][cells]]
