"""Putting terminals on a map."""

import numpy as np

from ..errors import InputError
from ..geometry.editing.constrained import dropped
from ..geometry.mesh import Mesh
from ..problem.terminals import Terminals
from ..support.arrays import Array, lengths
from .frames import frame_of
from .layers import Layers, Values
from .raster import Raster

_FAR = 0.05  # of the map: a site that is farther off it is a mistake


def sites_on(grid: Raster, table: Terminals) -> Array:
    """Return (terminals, 2) in the map's coordinates."""
    size = np.array(grid.shape[::-1])
    sites = None if table.points is None else table.points[:, :2]
    if table.vertices is not None:
        pixels = np.column_stack(np.divmod(table.indices(int(size.prod())), size[0])[::-1])
        apart = np.zeros(1) if sites is None else np.abs(grid.to_pixels(sites) - pixels).max(axis=1)
        if apart.max() > 0.5:
            raise InputError(
                f"{table.descriptions[apart.argmax()]}: the vertex and the coordinates are "
                "different places. Keep only one of the two."
            )
        sites = grid.to_map(pixels)
    assert sites is not None
    overshoots = np.abs(grid.to_pixels(sites) - (size - 1) / 2) - size / 2
    beyond = overshoots[:, 1] if grid.wraps else overshoots.max(axis=1)
    beyond[list(table.regions)] = 0
    if table.snap is None and beyond.max() > _FAR * size.max():
        x, y = sites[beyond.argmax()]
        west, south = grid.corners.min(axis=0)
        east, north = grid.corners.max(axis=0)
        raise InputError(
            f"{table.descriptions[beyond.argmax()]}: the terminal, at ({x:.9g}, {y:.9g}), is "
            f"too far from the map, which has x from {west:.9g} to {east:.9g} and y from "
            f"{south:.9g} to {north:.9g}. Check the order of the columns, or name the terminals' "
            "system with --crs."
        )
    return sites


def standing(
    layers: Layers, mesh: Mesh, table: Terminals, sites: Array, values: Values
) -> tuple[Array, list[str]]:
    """Return the sites on the tiles of some pixels, and a note if that moved them.

    A terminal that is a region may have its site anywhere.
    """
    if not len(mesh.cells):
        raise InputError(f"{table.descriptions[0]}: the map has no data there, nor anywhere near.")
    pixels, (points, apart) = layers.grid.to_pixels(sites), dropped(mesh, sites)
    apart[list(table.regions)] = 0
    low, costs = values.low, values.costs
    own = np.floor(pixels + 0.5).astype(int).clip(low, low + costs.shape[::-1] - 1)
    offsets = np.abs(pixels - own).max(axis=1)
    at_edge = (offsets > 0.5 - 1e-6) & (apart < 1e-6 * mesh.size)
    is_closed = np.isinf(costs[tuple((own - low).T[::-1])])
    for row in np.setdiff1d(np.flatnonzero(is_closed & ~at_edge), list(table.regions)).astype(int):
        if layers.is_void(own[row]):
            raise InputError(f"{table.descriptions[row]}: the terminal is on a pixel with no data.")
    worst = apart.argmax()
    if apart[worst] <= 1e-6 * np.ptp(mesh.points[:, :2], axis=0).max():
        return points, []
    if offsets[worst] <= 0.5:
        raise InputError(f"{table.descriptions[worst]}: the terminal is in a no-go area.")
    grid, places = layers.grid, points[:, :2]
    scale = frame_of(grid.system, grid.horizontal_unit, *_box_of(mesh.points)).scale
    moves = np.where(apart > 0, lengths((places - sites) * scale), 0.0)
    span, size = (np.ptp(each * scale, axis=0).max() for each in (places, grid.corners))
    place, allowed = table.descriptions[moves.argmax()], table.farthest_move(span, size)
    if moves.max() > allowed:
        raise InputError(
            f"{place}: the terminal is too far from the map, at a distance of {moves.max():.3g} "
            f"where the terminals span {span:.3g}. To move it by more than {allowed:.3g}, give "
            "that distance as --snap."
        )
    return points, [f"terminals: moved {place} onto the map, by {moves.max():.3g}"]


def _box_of(points: Array) -> tuple[Array, Array]:
    return points[:, :2].min(axis=0), points[:, :2].max(axis=0)
