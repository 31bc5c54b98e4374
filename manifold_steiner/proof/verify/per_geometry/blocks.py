"""The certificate of a large map, each of whose cells has a cost and a metric of its own.

Those stand for the pixels under the cell. Only an audit of the inputs can compare them all.
"""

import numpy as np
import pyvista as pv

from ..saved import TOLERANCE, Array, File, Saved, norms, require

_SAMPLES = 4000


def block_metrics(file: File, cells: Array) -> Array:
    """Return (cells, 3, 3) for some cells: a step d has the length √(dᵀMd)."""
    if "metric" not in file.data.cell_data:
        return np.tile(np.eye(3), (len(cells), 1, 1))
    metrics = np.array(file.data.cell_data["metric"][cells]).reshape(-1, 3, 3)
    return (metrics + metrics.mT) / 2


def block_borders(file: File, cells: Array) -> Array:
    """Return the price of a unit mass round each of some cells, by the cells' own costs.

    No network costs more by those than by the pixels, so a bound for them is a bound.
    """
    corners = file.points[file.cells[cells, :3]]
    sides = corners - np.roll(corners, 1, axis=1)
    lengths = np.sqrt(((sides @ block_metrics(file, cells)) * sides).sum(axis=2)).sum(axis=1)
    return lengths * file.positive("cost", True)[cells]


def check_block_costs(saved: Saved, file: File) -> None:
    """Check that free ground is free, and that no cell is dearer than a saved pixel under it."""
    costs, homes = file.positive("cost", True), file.data.cell_data["triangle"]
    is_free = saved.model.positive("cost", True)[homes] == 0
    require(not costs[is_free].any(), "a block on free ground has a cost")

    ground = saved.ground
    corners = ground.points[ground.cells] * [1, 1, 0]
    areas = norms(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    (wide,) = np.nonzero(areas > 0.1 * areas.max())  # a sliver may be on either side of a border
    wide = wide[:: len(wide) // _SAMPLES + 1]
    origin, size = corners[0, 0], np.sqrt(areas.max())
    blocks = pv.PolyData.from_regular_faces((file.points - origin) / size, file.cells[~is_free, :3])
    over = np.reshape(blocks.find_closest_cell((corners[wide].mean(axis=1) - origin) / size), -1)
    pixels = ground.positive("cost", True)[wide]
    is_fair = (costs[~is_free][over] <= pixels * (1 + TOLERANCE)) | (pixels == 0)
    require(is_fair.all(), "a block has a higher cost than a pixel under it")
