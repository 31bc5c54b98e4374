"""Samples of a density on the pixels of a map. It is a mass for each unit of level area."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry.box import lift
from ...geometry.curved.medium import Spots
from ...maps.frames import frame_of
from ...maps.layers import Layers
from ...maps.raster import Raster
from ...problem.limits import require_cells, require_pixels
from ...readers.cost_fields import function_sampler, varies
from ...support.arrays import Array, expand, lengths
from .atoms import Samples, require_density, samples_for


def on_map(ground: Raster | None, density: Any, count: int) -> Samples:
    """Return samples for `count` atoms, in the coordinates of the `ground`.

    That has heights, unless it is the bare globe. Without it, the density is a raster. Where either
    has no data, there is no mass.
    """
    if isinstance(density, Raster):
        density = replace(density, is_of_bytes=False)  # a mask is a density like any other
    layers = Layers.of(ground, None if varies(density) else density)
    grid, size = layers.grid, np.array(layers.grid.shape[::-1])
    require_pixels(math.prod(grid.shape), "the map")
    _, values, heights = layers.read(0 * size, size)
    if layers.squares is not None:  # each is like a pixel, half a step on
        values = layers.squares.reshape(size[::-1] - 1)
        grid = replace(grid, origin=grid.origin + grid.steps.sum(axis=0) / 2)
    rows, columns = np.nonzero((values != 0) & (values != np.inf))
    require_cells(len(rows) / 2, "the part of the map that has a density")
    levels = np.zeros(len(rows)) if heights is None else heights[rows, columns]
    pixels, values = np.column_stack([columns, rows, levels]), values[rows, columns]
    function = density if varies(density) else None
    masses = _weighed(grid, pixels, values, function).masses
    # A heavy pixel is cut into so many parts along each side.
    parts = np.ceil(np.sqrt(masses / max(masses.sum(), 1e-300) * samples_for(count))).astype(int)
    owners, k = expand(parts**2)
    offsets = (np.column_stack(np.divmod(k, parts[owners])) + 0.5) / parts[owners, None] - 0.5
    shares = values[owners] / parts[owners] ** 2
    return _weighed(grid, pixels[owners] + lift(offsets), shares, function)


def _weighed(grid: Raster, pixels: Array, values: Array, function: Any) -> Samples:
    """Return samples at some (column, row, height), each with the area of a whole pixel."""
    points = grid.to_map(pixels)
    if function is not None and len(points):
        spots = Spots(np.arange(len(points)), np.zeros((len(points), 1, 0)), points[:, None])
        sampler = function_sampler(function, "density", [()], spots)
        assert sampler is not None
        with np.errstate(all="ignore"):
            values = values * sampler(spots)[:, 0]
    require_density(values, points)
    corners, level = grid.corners, lift(points[:, :2])
    frame = frame_of(grid.system, grid.horizontal_unit, corners.min(axis=0), corners.max(axis=0))
    ways = frame.jacobians(level if frame.is_curved else np.zeros((1, 3)))
    areas = lengths(np.cross(ways[..., 0], ways[..., 1])) * abs(np.linalg.det(grid.steps))
    return Samples(points[:, :2], frame.to_metres(level), values * areas)
