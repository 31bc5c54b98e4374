"""The gradients of a certificate's functions, and the places where they may not change at all."""

import numpy as np

from .cover import EDGES, split_nodes
from .per_geometry.existing import require_level_lines
from .saved import Array, File, Saved, require
from .values import Local, Whole


def _corner_gradients(
    points: Array, cells: Array, potentials: Array, metric: Array | None
) -> Array:
    """Return (cells, corners, dimension, sources), from the end slopes of the edges' parabolas."""
    corners = split_nodes(cells)[0]
    count = corners.shape[1]
    middle = {frozenset(e): count + k for k, e in enumerate(EDGES[: cells.shape[1] - count])}
    gradients = []
    for a in range(count):
        others, here = [b for b in range(count) if b != a], potentials[:, a]
        slopes = [
            4 * (potentials[:, middle[frozenset((a, b))]] - here) - (potentials[:, b] - here)
            for b in others
        ]
        spans = points[corners[:, others]] - points[corners[:, [a]]]
        frames, in_frame = (factor.mT for factor in np.linalg.qr(spans.mT))
        if metric is not None:
            in_frame = in_frame @ np.linalg.cholesky(frames @ metric[:, a] @ frames.mT)
        gradients.append(np.linalg.solve(in_frame, np.stack(slopes, axis=1)))
    return np.stack(gradients, axis=1)


def slopes(saved: Saved, file: File, chosen: Array, potentials: Array, cost: Array) -> Array:
    """Return (points, dimension, sources) the gradients over the cost."""
    chosen, potentials, cost = chosen[cost > 0], potentials[cost > 0], cost[cost > 0]
    cells, metric = file.cells[chosen], saved.corner_metrics(file, chosen)
    if cells.shape[1] == 2:
        return np.diff(potentials, axis=1) / cost[:, None, None]
    gradients = _corner_gradients(file.points, cells, potentials, metric)
    gradients /= cost[:, None, None, None]
    return gradients.reshape(-1, *gradients.shape[2:])


def require_level_outside(saved: Saved, name: str, file: File, potentials: Whole | Local) -> None:
    """Check the free places that are no cells: lines in space, and all beyond a map's window."""
    has_outside = saved.has_triangles and "outside" in saved.model.data.cell_data
    if not (has_outside or saved.names("existing")):
        return
    ends = potentials.at(np.array(file.data.field_data["terminals"]))
    rounding = 1e-12 * np.abs(ends).max()
    if has_outside:
        beyond = saved.model.data.cell_data["outside"][file.data.cell_data["triangle"]] > 0
        level = np.ptp(potentials.at(np.unique(file.cells[beyond])), axis=0).max() <= rounding
        require(level, f"the potentials of {name} change along the border of the map's window")
    require_level_lines(saved, file, potentials, rounding)
