"""The part of a map that can matter.

The proof takes all that lies outside a window as free ground, so the bound holds for the whole map.
That costs it nothing if no way between two terminals gains by going out and coming back.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..geometry.systems import Frame, frame_of
from ..problem.limits import TooLargeError, require_room
from ..problem.terminals import Terminals
from ..support.arrays import Array
from ..support.kdtree import kd_tree
from .features import Features
from .ground import Ground, furnished
from .layers import Layers
from .map_sites import sites_on, standing

_MARGINS = 0.6, 0.3, 0.1, 0.0  # in spans of the sites; the first that fits in memory is taken
_LEAST_MARGIN = 8  # pixels
_NEARLY_ALL = 0.7  # of the map: then the rest is read too
_MOST_VALUES = 30  # at a point, with local potentials


def surroundings(
    layers: Layers, features: Features, table: Terminals, memory: float
) -> tuple[Ground, Array, Frame]:
    """The ground and the terminals on it, in metres; and the frame that took them there."""
    grid, found = layers.grid, None
    sites = sites_on(grid, table)
    chains = [chain for region in features.regions.values() for chain in region.chains]
    pixels = grid.to_pixels(np.vstack([sites, *(chain[:, :2] for chain in chains)]))
    size = np.array(grid.shape[::-1])
    clipped = slice(1, 2) if grid.wraps else slice(2)  # columns run on round the globe
    pixels[:, clipped] = pixels[:, clipped].clip(0, size[clipped] - 1)
    low, high = np.floor(pixels.min(axis=0) + 0.5), np.floor(pixels.max(axis=0) + 1.5)

    def window(margin: float) -> tuple[Array, Array]:
        first = np.floor(low - margin).astype(int)
        last = np.ceil(high + margin).astype(int)
        if grid.wraps:
            excess = max(last[0] - first[0] - size[0], 0)
            first[0], last[0] = first[0] + excess // 2, last[0] - excess + excess // 2
            first[1], last[1] = max(first[1], 0), min(last[1], size[1])
            return first, last
        first, last = first.clip(0), np.minimum(last, size)
        if (last - first).prod() > _NEARLY_ALL * size.prod():
            return 0 * size, size
        return first, last

    def misfit(margin: float) -> TooLargeError | None:
        try:
            cells = 2 * int(np.prod(np.subtract(*window(margin)[::-1])))
            require_room(cells, 2, min(len(sites), _MOST_VALUES), memory, linear=True)
        except TooLargeError as error:
            return error
        return None

    margins = [share * (high - low).max() + _LEAST_MARGIN for share in _MARGINS]
    margin = next((margin for margin in margins if not misfit(margin)), None)
    if margin is None:
        columns, rows = (high - low).astype(int)
        raise TooLargeError(
            f"the sites span {columns:,} × {rows:,} pixels, which is too many: resample the map, "
            f"say with gdalwarp -tr. Otherwise {misfit(margins[-1])}"
        )
    while found is None or not (_is_roomy(*found[:2]) or misfit(margin) or margin > 2 * size.max()):
        found = _cut_out(layers, features, table, sites, *window(margin))
        margin *= 2
    return found


def _cut_out(
    layers: Layers, features: Features, table: Terminals, sites: Array, low: Array, high: Array
) -> tuple[Ground, Array, Frame]:
    grid, size = layers.grid, np.array(layers.grid.shape[::-1])
    mesh = layers.tiles(low, high)
    points, moves = standing(layers, mesh, table, sites, low, high)
    ground = furnished(Ground(mesh, list(layers.notes)), features, table.places, clips=True)
    mesh, notes = ground.mesh, ground.notes + moves
    for row, anchor in ground.anchors.items():
        points[row] = anchor

    # Round the globe, every side of a window has more beyond it.
    inner = np.array([low > 0, high < size]) | grid.wraps
    sides = np.abs(grid.to_pixels(mesh.points)[:, None] + 0.5 - [low, high]) < 1e-4
    outside: Array = (sides & inner).reshape(-1, 4)[mesh.cells].reshape(-1, 12).sum(axis=1) > 0
    if inner.any() and grid.name is not None:
        columns, rows = high - low
        notes.append(
            f"map: read {columns:,} × {rows:,} pixels round the sites; the bound holds for all of "
            "it"
        )
    plan = mesh.points[:, :2]
    frame = frame_of(grid.system, grid.ground_unit, plan.min(axis=0), plan.max(axis=0))
    mesh = replace(mesh, points=frame.to_metres(mesh.points))
    solid = mesh.volumes > 1e-12 * mesh.diameters**2  # a side on a pole has no length
    if not solid.all():
        mesh, outside = mesh.part(solid), outside[solid]
    ground = Ground(mesh, notes, ground.free, {}, outside if outside.any() else None)
    return ground, frame.to_metres(points), frame


def _is_roomy(ground: Ground, points: Array) -> bool:
    """Whether the ways from a few terminals to all others are cheaper than going out and back."""
    if ground.outside is None:
        return True
    mesh, count = ground.mesh, len(ground.mesh.points)
    prices = np.append(mesh.edge_prices, np.zeros(len(ground.free))) + 1e-300
    edges = np.vstack([mesh.edges, ground.free])
    kept = np.isfinite(prices) & ~np.isin(edges @ [count, 1], ground.free @ [count, 1])
    kept[len(mesh.edges) :] = True
    links = sparse.csr_array((prices[kept], tuple(edges[kept].T)), (count, count))
    used = np.unique(edges[kept])
    nodes = used[kd_tree(mesh.points[used], balanced=False).query(points)[1]]
    exits = dijkstra(links, False, np.unique(mesh.cells[ground.outside]), min_only=True)[nodes]
    for hub in {*np.argsort(exits)[:3].tolist()}:
        if (dijkstra(links, False, nodes[hub])[nodes] > (exits + exits[hub]) * 1.001).any():
            return False
    return True
