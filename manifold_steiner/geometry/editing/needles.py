"""Flats that were cut into needles, cut again into few triangles.

A *flat* is a connected set of triangles in one plane, with one cost. How it was cut says nothing
of the surface, but needles make every later step slow. The meshes here are of unit size.
"""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array, cheapest_of_each, components, first_of_each, group, lengths
from ...support.kdtree import kd_tree
from ..mesh import Mesh
from ..orientation import edge_directions, shared_sides
from ..polygons import triangles_in
from ..segments import nearest_on

OFF = 1.5e-7  # so far may a vertex be from its flat's plane, or from a straight border
_NEEDLE = 100  # a triangle's squared length over its area
_FEW = 64  # needles take no time
_LEAST_SPARED = 0.25  # of a flat's vertices; without them it would be cut much as it was


@dataclass(frozen=True, eq=False)
class Flats:
    """New triangles on the vertices of a mesh."""

    labels: Array  # (old cells,) the first cell of each one's flat, or itself if it stays
    cells: Array  # (new cells, 3)
    parents: Array  # (new cells,) the label of each


def merged_flats(mesh: Mesh, kinds: Array) -> Flats | None:
    """Return the mesh with its flats of needles cut anew, or None if it has none worth that.

    The cells of a flat have the same one of the `kinds` (cells,).
    """
    is_needle = mesh.diameters**2 > _NEEDLE * mesh.volumes
    if is_needle.sum() < _FEW:
        return None
    labels, numbers = _flats(mesh, kinds), np.arange(len(mesh.cells))
    counts = np.bincount(labels, is_needle, len(labels))
    shares = np.bincount(labels, is_needle * mesh.volumes) / np.bincount(labels, mesh.volumes).clip(
        1e-300
    )
    is_thin = (counts[labels] >= _FEW) & (shares[labels] > 0.5)
    if not is_thin.any():
        return None

    # A vertex on a border can go only if the flat beyond is cut anew too.
    is_beside = np.isin(mesh.cells, mesh.cells[is_thin]).any(axis=1)
    is_chosen = np.isin(labels, labels[is_beside]) & _are_plain(mesh, labels)
    is_spared = ~_kept_vertices(mesh, np.where(is_chosen, labels, numbers))
    spared = np.bincount(labels, is_spared[mesh.cells].mean(axis=1))[labels]
    is_chosen &= spared >= _LEAST_SPARED * np.bincount(labels)[labels]
    while (is_chosen & is_thin).any():
        labels = np.where(is_chosen, labels, numbers)
        cuts = _cut_anew(mesh, labels, np.unique(labels[is_chosen]))
        if not (failed := [flat for flat, cells in cuts.items() if not len(cells)]):
            parents = np.repeat([*cuts], [*map(len, cuts.values())])
            cells = np.vstack([mesh.cells[~is_chosen], *cuts.values()])
            return Flats(labels, cells, np.append(numbers[~is_chosen], parents))
        is_chosen &= ~np.isin(labels, failed)
    return None


def _flats(mesh: Mesh, kinds: Array) -> Array:
    """Return (cells,) the first of the cells that neighbours in one plane join each to."""
    sides = shared_sides(mesh)
    first, second = sides.T // 3
    normals = mesh.normals
    # The narrower one's normal is the less sure, so its height over the other's plane decides.
    widths = 2 * mesh.volumes[sides // 3] / mesh.edge_lengths[mesh.cell_edges.ravel()[sides]]
    is_level = lengths(normals[first] - normals[second]) * widths.min(axis=1) <= 2 * OFF
    is_level &= np.vecdot(normals[first], normals[second]) > 0
    is_alike = (kinds[first] == kinds[second]) & (edge_directions(mesh).ravel()[sides].sum(1) == 0)
    return first_of_each(components(sides[is_level & is_alike] // 3, len(mesh.cells)))


def _are_plain(mesh: Mesh, labels: Array) -> Array:
    """Flag the cells of the flats that lie in one plane as a whole, and that nothing touches but
    at their borders.
    """
    sums = [np.bincount(labels, axis) for axis in (*mesh.area_vectors.T, *mesh.centres.T)]
    normals, middles = np.hsplit(np.column_stack(sums)[labels], 2)
    offsets = mesh.corners() - (middles / np.bincount(labels)[labels, None])[:, None]
    heights = np.einsum("ckx,cx->ck", offsets, normals)
    is_bent = np.abs(heights).max(axis=1) > OFF * lengths(normals)

    keys = labels[:, None] * len(mesh.points) + mesh.cells
    uses = np.bincount(np.unique(keys) % len(mesh.points))
    is_inner = ~np.isin(keys, keys[_borders(mesh, labels)[mesh.cell_edges]])
    is_touched = (is_inner & (uses[mesh.cells] > 1)).any(axis=1)
    return ~np.isin(labels, labels[is_bent | is_touched | (mesh.cost == 0)])


def _borders(mesh: Mesh, labels: Array) -> Array:
    """Flag the edges that do not lie within one flat."""
    sides = shared_sides(mesh)
    is_border = np.ones(len(mesh.edges), bool)
    is_border[mesh.cell_edges.ravel()[sides[np.equal(*labels[sides.T // 3]), 0]]] = False
    return is_border


def _kept_vertices(mesh: Mesh, labels: Array) -> Array:
    """Flag the vertices at which the borders of flats meet or turn.

    Each run of a border keeps its farthest vertex until it is straight (Douglas and Peucker, 1973).
    """
    edges, count = mesh.edges[_borders(mesh, labels)], len(mesh.points)
    degrees = np.bincount(edges.ravel(), minlength=count)
    is_kept = (degrees != 0) & (degrees != 2)
    is_kept[mesh.cells[np.bincount(labels)[labels] == 1]] = True
    while len(loose := np.flatnonzero((degrees == 2) & ~is_kept)):
        runs = components(edges[~is_kept[edges].any(axis=1)], count)
        # A run has two kept ends, unless it is a whole loop.
        last, end = np.vstack([edges, edges[:, ::-1]]).T
        leaves = ~is_kept[last] & is_kept[end]
        low, high = np.full(count, count - 1), np.zeros(count, np.int64)
        np.minimum.at(low, runs[last[leaves]], end[leaves])
        np.maximum.at(high, runs[last[leaves]], end[leaves])
        low, high, points = low[runs[loose]], high[runs[loose]], mesh.points[loose]
        apart = OFF + lengths(points - mesh.points[low])
        is_open = low < high
        chords = mesh.points[np.column_stack([low, high])[is_open]]
        apart[is_open] = lengths(points[is_open] - nearest_on(chords, points[is_open]))
        farthest = cheapest_of_each(runs[loose], -apart)
        if not (apart[farthest] >= OFF).any():
            break
        is_kept[loose[farthest[apart[farthest] >= OFF]]] = True
    return is_kept


def _cut_anew(mesh: Mesh, labels: Array, flats: Array) -> dict[int, Array]:
    """Return the new triangles of each of some flats. One that cannot be cut has none."""
    is_kept, on_border = _kept_vertices(mesh, labels), _borders(mesh, labels)[mesh.cell_edges]
    starts, members = group(labels, len(labels))
    sides, areas = np.stack([mesh.cells, np.roll(mesh.cells, -1, axis=1)], 2), mesh.area_vectors
    found = {}
    for flat in flats.tolist():
        cells = members[starts[flat] : starts[flat + 1]]
        border = _straightened(sides[cells][on_border[cells]], is_kept)
        found[flat] = _filled(mesh.points, border, areas[cells].sum(axis=0))
    return found


def _straightened(border: Array, is_kept: Array) -> Array:
    """Return the directed sides (n, 2) of a border that goes straight past the other vertices."""
    following = dict(border.tolist())
    sides = border[is_kept[border[:, 0]]].tolist()
    for side in sides:
        for _ in border:
            if is_kept[side[1]]:
                break
            side[1] = following[side[1]]
    return np.array(sides, np.int64).reshape(-1, 2)


def _filled(points: Array, border: Array, normal: Array) -> Array:
    """Return triangles that have just this directed border, round a normal; or none."""
    import shapely

    vertices, none = np.unique(border), np.zeros((0, 3), np.int64)
    first, second = np.linalg.svd(normal[None]).Vh[1:]
    places = points[vertices] @ np.column_stack(
        [first, np.sign(np.cross(first, second) @ normal) * second]
    )
    lines = shapely.multilinestrings(places[vertices.searchsorted(border)])
    area = shapely.build_area(lines)
    if area.is_empty or not area.is_valid:
        return none
    corners = triangles_in(area, 0.0)
    cells = vertices[kd_tree(places).query(corners)[1]]
    sides = np.stack([cells, np.roll(cells, -1, axis=1)], axis=2).reshape(-1, 2)
    key, new = [len(points), 1], Mesh.plain(points, cells)
    outer = np.setdiff1d(sides @ key, sides[:, ::-1] @ key)
    is_sound = (
        np.array_equal(outer, np.sort(border @ key)) and (new.volumes > OFF * new.diameters).all()
    )
    return cells if is_sound else none
