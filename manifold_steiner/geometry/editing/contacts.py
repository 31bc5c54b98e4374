"""Removing the areas in which solids lie flush against each other, so that one surface remains.

Such a contact is no part of the surface of their union, and a network could tunnel along it. What
is left of the triangles round it has open edges, which are then stitched like any seam.
"""

from collections.abc import Callable
from itertools import chain

import numpy as np

from ...support.arrays import Array, components, group, lengths
from ...support.kdtree import kd_tree
from ..mesh import Mesh
from ..orientation import cells_to_flip, flip, shared_sides
from ..polygons import triangles_in

_GRID = 1e-12  # of a triangle's size
_PARALLEL = 0.9  # the least cosine between the two sides of a contact, which may both be warped
_SLIVER = 1e-7  # of a triangle's area: a smaller overlap is only a common edge


def without_contacts(
    mesh: Mesh, warps: Array, rounding: Callable[[], float], is_volume: bool
) -> tuple[Mesh, int]:
    """Return the mesh less its contacts, and the number of triangles that they took from.

    `warps` (cells,) says how far each triangle's polygon is from flat, and `rounding` gives that of
    the coordinates. The sides of a volume are all of solids. In any other mesh, only closed shells
    are.
    """
    shell = components(shared_sides(mesh) // 3, len(mesh.cells))
    is_open = np.bincount(shell, (mesh.edge_valence[mesh.cell_edges] == 1).any(axis=1)) > 0
    is_solid = is_volume | ~is_open[shell]
    if len(np.unique(shell[is_solid])) < 2:
        return mesh, 0
    slack = rounding() + 2 * warps  # how far from a triangle's plane its other side may lie
    pairs = _flush_pairs(mesh, shell, is_solid, slack)
    if len(pairs) and not is_volume:  # of two that face the same way, one is inside the other
        normals = _outward_normals(mesh, shell)
        pairs = pairs[(normals[pairs[:, 0]] * normals[pairs[:, 1]]).sum(axis=1) < 0]
    if not len(pairs):
        return mesh, 0

    pairs = np.vstack([pairs, pairs[:, ::-1]])
    starts, members = group(pairs[:, 0], len(mesh.cells))
    is_kept, pieces, parents = np.ones(len(mesh.cells), bool), [np.zeros((0, 3, 3))], []
    for cell in np.unique(pairs[:, 0]).tolist():
        others = pairs[members[starts[cell] : starts[cell + 1]], 1]
        if (rest := _rest_of(mesh, cell, others, slack[[cell, *others]].max())) is not None:
            is_kept[cell] = False
            pieces.append(rest)
            parents += [cell] * len(rest)
    new = np.vstack(pieces).reshape(-1, 3)
    cells = np.vstack([mesh.cells[is_kept], len(mesh.points) + np.arange(len(new)).reshape(-1, 3)])
    rows = np.append(np.flatnonzero(is_kept), parents).astype(np.int64)
    return mesh.recut(np.vstack([mesh.points, new]), cells, rows), int((~is_kept).sum())


def _outward_normals(mesh: Mesh, shell: Array) -> Array:
    wound = flip(mesh, cells_to_flip(mesh)[0])
    volumes = np.bincount(
        shell, ((wound.centres - wound.centres[0]) * wound.area_vectors).sum(axis=1)
    )
    return wound.normals * np.sign(volumes)[shell, None]


def _flush_pairs(mesh: Mesh, shell: Array, is_solid: Array, slack: Array) -> Array:
    """Return (pairs, 2) the triangles of different shells that are near, and in one plane."""
    (cells,) = np.nonzero(is_solid)
    corners = mesh.corners(cells)
    radii = lengths(corners - mesh.centres[cells, None]).max(axis=1)
    # Each looks for those that are no larger, so one search reaches twice its own radius. No pair
    # lies within the largest shell, which usually has most of the cells.
    is_main = shell[cells] == np.bincount(shell[cells]).argmax()
    found = [np.zeros((0, 2), np.int64)]
    for seekers, sought in ((~is_main, np.ones(len(cells), bool)), (is_main, ~is_main)):
        (seekers,), (sought,) = np.nonzero(seekers), np.nonzero(sought)
        tree = kd_tree(mesh.centres[cells[sought]])
        for part in np.array_split(seekers, len(seekers) // 5000 + 1):
            hits = tree.query_ball_point(mesh.centres[cells[part]], 2 * radii[part])
            first = cells[np.repeat(part, [*map(len, hits)])]
            second = cells[sought[np.fromiter(chain.from_iterable(hits), np.int64)]]
            found.append(_in_one_plane(mesh, np.column_stack([first, second]), shell, slack))
    return np.unique(np.sort(np.vstack(found), axis=1), axis=0)


def _in_one_plane(mesh: Mesh, pairs: Array, shell: Array, slack: Array) -> Array:
    pairs = pairs[shell[pairs[:, 0]] != shell[pairs[:, 1]]]
    first, second = (mesh.part(cells).normals for cells in pairs.T)
    offsets = mesh.corners(pairs[:, 1]) - mesh.centres[pairs[:, 0], None]
    heights = np.abs(np.einsum("pkx,px->pk", offsets, first)).max(axis=1)
    is_parallel = np.abs((first * second).sum(axis=1)) > _PARALLEL
    return pairs[is_parallel & (heights <= slack[pairs].max(axis=1))]


def _rest_of(mesh: Mesh, cell: int, others: Array, slack: float) -> Array | None:
    """Return (n, 3, 3) the triangles of a cell that no other covers, or None if none
    overlaps it.
    """
    import shapely

    origin, frame = mesh.centres[cell], mesh.frames[cell]
    own, *covers = shapely.polygons((mesh.corners(np.append(cell, others)) - origin) @ frame.T)
    # On this grid, sides that differ only by rounding are one, and leave no sliver between them.
    grid = _GRID * mesh.diameters[cell]
    rest = shapely.difference(own, shapely.union_all(covers, grid_size=grid), grid_size=grid)
    if rest.area > own.area * (1 - _SLIVER):
        return None
    if rest.area < slack * mesh.diameters[cell]:  # two warped sides differ by that much
        return np.zeros((0, 3, 3))
    return origin + triangles_in(rest, _SLIVER * own.area) @ frame
