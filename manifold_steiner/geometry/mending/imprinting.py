"""Cutting triangles along their contacts, so that whatever touches can share its edges."""

from dataclasses import replace

import numpy as np

from ...support.arrays import Array, components, first_of_each, lengths
from ...support.kdtree import kd_tree
from ..locate import depths_in, heights_over
from ..mesh import Mesh
from ..overlaps import Items, near_pairs
from .contacts import Contacts
from .flat_cells import closed_over
from .layers import Layered
from .seams import stitched

# A triangle is cut in its barycentric coordinates. On this grid they sum to one exactly, so that a
# point on a side is exactly on it.
_GRID = 2.0**-40
_SIDES = np.array([[(0.0, 0), (1, 0)], [(1, 0), (0, 1)], [(0, 1), (0, 0)]])
_SLIVER_ROUNDS = 4  # two that lie side by side may turn into each other for ever
_PARALLEL = 0.9  # the least cosine between two layers, which may both be warped


def imprinted(layered: Layered, contacts: Contacts, width: float) -> tuple[Layered, int]:
    """Return a conforming mesh of the same surface, and the number of vertices that it took to
    stitch. Where triangles lie on each other, the cheapest stays, with the layers of all.
    """
    whole, count = layered.mesh, len(layered.mesh.points)
    if not len(contacts.cells):
        return layered, 0
    points, ends = _with_points(whole, whole.points, contacts.ends.reshape(-1, 3), width)
    ends = ends.reshape(-1, 2)
    weights = _snapped_weights(whole, contacts.cells, points[ends], contacts.slack)
    is_inner = ~(weights == 0).all(axis=1).any(axis=1)
    parents, corners = _pieces(contacts.cells[is_inner], weights[is_inner, :, 1:])
    places = whole.corners(parents)[:, :1] + corners @ whole.part(parents).spans
    points, new = _with_points(whole, points, places.reshape(-1, 3), width)

    uncut = np.setdiff1d(np.arange(len(whole.cells)), parents)
    parents = np.append(uncut, parents)
    cells = np.vstack([whole.cells[uncut], new.reshape(-1, 3)])
    cut = replace(layered, mesh=whole.recut(points, cells, parents))
    layers, keep = _stacked(layered, cut.mesh, parents, contacts)

    is_touched = np.isin(parents, np.append(contacts.cells, contacts.flush))
    vertices = np.union1d(cells[is_touched], np.arange(count, len(points)))
    cut = cut.with_layers(layers, keep)
    cut = _without_slivers(cut.recut(cut.mesh), vertices, width)
    cut, junctions = stitched(cut, vertices, 1.5 * width)
    return _without_slivers(cut, vertices, width), junctions


def _without_slivers(layered: Layered, vertices: Array, width: float) -> Layered:
    """Return the mesh without most triangles on some `vertices` that are lower than a `width`."""
    for _ in range(_SLIVER_ROUNDS):
        mesh = layered.mesh
        is_low = 2 * mesh.volumes < mesh.diameters * width
        (slivers,) = np.nonzero(is_low & np.isin(mesh.cells, vertices).all(axis=1))
        if not len(slivers):
            break
        layered = layered.recut(closed_over(mesh, slivers))
    return layered


def _with_points(mesh: Mesh, points: Array, new: Array, width: float) -> tuple[Array, Array]:
    """Return the points with some `new` ones added, and the number that each of those has.

    One that is within a `width` of a vertex of the mesh, or of any point after those, is that one.
    """
    used = np.append(np.unique(mesh.cells), np.arange(len(mesh.points), len(points)))
    distances, nearest = kd_tree(points[used]).query(new, distance_upper_bound=width)
    is_known = np.isfinite(distances)
    others = new[~is_known]
    pairs = kd_tree(others).query_pairs(width, output_type="ndarray")
    firsts, rows = np.unique(first_of_each(components(pairs, len(others))), return_inverse=True)
    numbers = np.empty(len(new), np.int64)
    numbers[is_known], numbers[~is_known] = used[nearest[is_known]], len(points) + rows
    return np.vstack([points, others[firsts]]), numbers


def _snapped_weights(mesh: Mesh, cells: Array, points: Array, slack: Array) -> Array:
    """Return (n, k, 3) the barycentric coordinates of points, on any side within `slack`."""
    corners, depths = mesh.corners(cells), depths_in(mesh, cells, points)
    sides = lengths(np.roll(corners, -1, axis=1) - np.roll(corners, -2, axis=1))
    areas = depths * sides[:, None]
    is_largest = areas == areas.max(axis=2, keepdims=True)
    areas[(depths <= slack[:, None, None]) & ~is_largest] = 0.0
    sums = areas.cumsum(axis=2)
    return np.diff(np.round(sums / sums[..., 2:] / _GRID) * _GRID, axis=2, prepend=0)


def _pieces(cells: Array, segments: Array) -> tuple[Array, Array]:
    """Return the cell of each piece, and its corners (pieces, 3, 2), when some cells are cut along
    `segments` (n, 2, 2). Both are in the last two barycentric coordinates.
    """
    import shapely

    cut, owners = np.unique(cells, return_inverse=True)
    if not len(cut):
        return cut, np.zeros((0, 3, 2))
    is_point = (segments[:, 0] == segments[:, 1]).all(axis=1)
    spots, spot_owners = segments[is_point, 0], owners[is_point]
    segments = np.vstack([segments[~is_point], np.tile(_SIDES, (len(cut), 1, 1))])
    owners = np.append(owners[~is_point], np.repeat(np.arange(len(cut)), 3))

    def noded(lines: Array, owners: Array) -> Array:
        order = np.argsort(owners, kind="stable")
        drawn = shapely.multilinestrings(shapely.linestrings(lines[order]), indices=owners[order])
        return np.asarray(shapely.union_all(drawn[:, None], grid_size=_GRID, axis=1))

    # A segment or a point that bounds no area is drawn on across the whole triangle.
    drawn = noded(segments, owners)
    _, bridges, dangles, _ = shapely.polygonize_full(drawn[:, None])
    loose, rows = shapely.get_parts(np.append(bridges, dangles), return_index=True)
    ends = [shapely.get_coordinates(shapely.get_point(loose, end)) for end in (0, -1)]
    is_alone = ~shapely.dwithin(drawn[spot_owners], shapely.points(spots), 1e-9)
    starts = np.vstack([ends[0], spots[is_alone]])
    ways = np.vstack([ends[1] - ends[0], spots[is_alone]])
    if len(starts):
        across = starts[:, None] + [[-2], [2]] * (ways / lengths(ways)[:, None])[:, None]
        more = np.append(rows % len(cut), spot_owners[is_alone])
        drawn = noded(np.vstack([segments, across]), np.append(owners, more))

    areas = shapely.polygonize(drawn[:, None])
    triangles, rows = shapely.get_parts(
        shapely.constrained_delaunay_triangles(areas), return_index=True
    )
    corners = shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)[:, :3]
    centres = corners.mean(axis=1)
    is_inside = (centres > 0).all(axis=1) & (centres.sum(axis=1) < 1)
    return cut[rows[is_inside]], corners[is_inside]


def _stacked(whole: Layered, cut: Mesh, parents: Array, contacts: Contacts) -> tuple[Array, Array]:
    """Return, for each piece, the layers that lie on it, and whether it stands for them all."""
    mesh, flush = whole.mesh, contacts.flush
    layers, keep = whole.cell_layers[parents], np.ones(len(parents), bool)
    slack = np.full(len(mesh.cells), contacts.slack.min())
    np.maximum.at(slack, contacts.cells, contacts.slack)
    rank = np.argsort(np.argsort(mesh.cost, kind="stable"))

    (pieces,) = np.nonzero(np.isin(parents, flush))
    centres = cut.centres[pieces, None]
    ours = Items(centres, slack[parents[pieces]], parents[pieces])
    for rows, others in near_pairs(ours, Items(mesh.corners(flush), slack[flush], flush)):
        own, others = parents[pieces[rows]], flush[others]
        cosines = np.vecdot(mesh.part(own).normals, mesh.part(others).normals)
        heights = np.abs(heights_over(mesh, others, centres[rows])[:, 0])
        covers = (depths_in(mesh, others, centres[rows])[:, 0] > 0).all(axis=1)
        covers &= (np.abs(cosines) > _PARALLEL) & (heights <= np.maximum(slack[own], slack[others]))
        np.add.at(layers, pieces[rows[covers]], whole.cell_layers[others[covers]])
        keep[pieces[rows[covers & (rank[others] < rank[own])]]] = False
    return layers, keep
