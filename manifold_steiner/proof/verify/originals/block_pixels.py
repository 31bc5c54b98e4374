"""The audit of a large map's certificates: each cell against every pixel under it."""

import numpy as np

from ..per_geometry.blocks import block_metrics
from ..saved import Array, File, require
from ..schema import PROOF_ROLES
from .files import UncheckedError
from .raster_ground import Band, RasterGround
from .scene import Scene

_GRAZING = 1e-4  # of a pixel: a cell that reaches no farther into one only touches it
_STRIP = 1_000_000  # pixels that are read at once
_SAMPLES = 4000
_TOLERANCE = 5e-3  # on a length: a projection such as UTM is taken as true


def audit_blocks(scene: Scene, factors: Array) -> str:
    """Check the cost of each cell, and the metric of some. `factors` has one for each block."""
    ground, saved = scene.ground, scene.saved
    assert isinstance(ground, RasterGround)
    grid = ground.heights or ground.friction
    assert grid is not None
    if ground.is_regridded:
        raise UncheckedError("the blocks are on a finer grid than the heights")
    if grid.is_nearly_a_turn:
        raise UncheckedError("the map goes round the globe, and the width of its pixels is rounded")
    count = 0
    for file in map(saved.folder.read, saved.names(*PROOF_ROLES)):
        costs = file.positive("cost", True)
        (paid,) = np.nonzero(costs > 0)
        corners = _in_pixels(grid, file.points)[file.cells[paid, :3]]
        least = _least_costs(ground, grid, corners)
        own = factors[file.data.cell_data["triangle"][paid]]
        too_dear = costs[paid] > np.where(own > 0, least * own, 0) * (1 + 1e-6)
        require(
            not too_dear.any(), f"the proof's cost is above the files' on {too_dear.sum()} blocks"
        )
        some = np.arange(0, len(paid), len(paid) // _SAMPLES + 1)
        some = some[np.isfinite(ground.costs(file.points[file.cells[paid[some], :3]].mean(axis=1)))]
        _check_lengths(ground, grid, file, paid[some], corners[some].mean(axis=1))
        count += len(paid)
    return f"the proof's costs are at most the files' on every pixel of its {count:,} blocks"


def _in_pixels(grid: Band, points: Array) -> Array:
    """Return (count, 2) columns and rows, which run on past the date line as the points do."""
    return (points[:, :2] - grid.affine[:, 2]) @ np.linalg.inv(grid.affine[:, :2]).T


def _least_costs(ground: RasterGround, grid: Band, corners: Array) -> Array:
    """Return the least cost of the pixels that each triangle (count, 3, 2) reaches into."""
    top, bottom = _spans(corners[..., 1].min(axis=1), corners[..., 1].max(axis=1))
    left, right = int(corners[..., 0].min()) - 2, int(corners[..., 0].max()) + 2
    least, step = np.full(len(corners), np.inf), max(_STRIP // (right - left), 1)
    for first in range(top.min(), bottom.max(), step):
        pixels = np.mgrid[first : first + step, left:right].reshape(2, -1).T[:, ::-1]
        costs = ground.costs(np.pad(grid.centres(pixels), ((0, 0), (0, 1))))
        begins = top.clip(first, first + step)
        counts = bottom.clip(first, first + step) - begins
        cells = np.repeat(np.arange(len(corners)), counts)
        rows = np.arange(len(cells)) + np.repeat(begins - np.cumsum(counts) + counts, counts)
        runs = np.column_stack(_columns(corners[cells], rows)) - left
        runs += ((rows - first) * (right - left))[:, None]
        order = np.argsort(runs[:, 0])  # so that the stretches between the runs are short
        np.minimum.at(least, cells[order], np.minimum.reduceat(costs, runs[order].ravel())[::2])
    return least


def _spans(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the first pixel that each span reaches into, and the one after its last."""
    first = np.floor(np.minimum(low + _GRAZING, (low + high) / 2)).astype(np.int64)
    return first, np.maximum(np.ceil(high - _GRAZING).astype(np.int64), first + 1)


def _columns(corners: Array, rows: Array) -> tuple[Array, Array]:
    """Return the same for the part of each triangle in one row of pixels."""
    x, y = corners[..., 0], corners[..., 1]
    dx, dy = np.roll(x, 1, axis=1) - x, np.roll(y, 1, axis=1) - y
    depths = y - rows[:, None]
    found = [np.where((depths >= -_GRAZING) & (depths <= 1 + _GRAZING), x, np.nan)]
    for shares in (-depths / dy, (1 - depths) / dy):
        found.append(np.where((shares > 0) & (shares < 1), x + shares * dx, np.nan))
    places = np.hstack(found)
    return _spans(np.nanmin(places, axis=1), np.nanmax(places, axis=1))


def _check_lengths(
    ground: RasterGround, grid: Band, file: File, cells: Array, places: Array
) -> None:
    """Check, at a place in each of some cells, a step of one column and one of one row.

    The place is between four centres, and the step is no longer than the longer side that way.
    """
    metrics, first = block_metrics(file, cells), np.floor(places - 0.5) + 0.5

    def on_ground(pixels: Array) -> Array:
        points = np.pad(grid.centres(pixels), ((0, 0), (0, 1)))
        if ground.heights is not None:
            points[:, 2] = grid.metres * grid.values(grid.pixels(points, ground.system))
        return points

    for step in np.eye(2):
        sides = []
        for start in (first, first + step[::-1]):
            starts, ends = on_ground(start), on_ground(start + step)
            ends[:, 2], starts[:, 2] = np.nan_to_num(ends[:, 2] - starts[:, 2]), 0.0
            sides.append(ground.lengths(starts, ends))
        way = np.append(grid.affine[:, :2] @ step, 0)
        is_longer = np.sqrt(way @ metrics @ way) > np.fmax(*sides) * (1 + _TOLERANCE)
        require(not is_longer.any(), "the proof's lengths are above the true ones")
