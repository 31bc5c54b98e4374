"""Making points into vertices of a mesh, and segments into chains of its edges."""

import numpy as np

from ...support.arrays import Array, expand, first_of_each, group, lengths
from ..locate import Locator
from ..mesh import Mesh
from ..segments import crossings, places_at

# A terminal this near a vertex or an edge, in a domain of unit size, is taken to be on it. Files
# give about seven digits, and a thinner cell would spoil the conditioning for nothing.
SNAP = 2e-7
_GOLDEN = (5**0.5 - 1) / 2  # its multiples are the most evenly spread
_THINNEST = 1e-7  # a tetrahedron's volume over the cube of its size


class _Growing:
    """A mesh that takes new vertices. The old ones keep their numbers.

    Each change is for many places at once, of which no two may affect one cell.
    """

    def __init__(self, mesh: Mesh, movable: Array | None) -> None:
        self.vertices = mesh.points.copy()
        self.cells = mesh.cells.copy()
        self._given = mesh
        self.root = np.arange(len(mesh.cells))  # the given cell that each cell came from
        self.is_free = np.zeros(len(mesh.points), bool) if movable is None else movable.copy()

    @property
    def mesh(self) -> Mesh:
        return self._given.recut(self.vertices, self.cells, self.root)

    def touching(self, vertices: Array) -> Array:
        """Return the cells that have any of some vertices."""
        is_chosen = np.zeros(len(self.vertices), bool)
        is_chosen[vertices] = True
        return np.unique(np.flatnonzero(is_chosen[self.cells]) // self.cells.shape[1])

    def stars(self, carriers: Array) -> tuple[Array, Array]:
        """Return each row of `carriers` with each cell that has all of its vertices but -1."""
        leads = carriers.max(axis=1)
        near = self.touching(leads)
        starts, members = group(self.cells[near].ravel(), len(self.vertices))
        rows, k = expand(np.diff(starts)[leads])
        cells = near[members[starts[leads[rows]] + k] // self.cells.shape[1]]
        is_held = (carriers[rows, :, None] == self.cells[cells, None]).any(axis=2)
        is_round = (is_held | (carriers[rows] < 0)).all(axis=1)
        return rows[is_round], cells[is_round]

    def move(self, vertices: Array, points: Array) -> Array:
        """Move free vertices for good, unless that would flatten or flip a cell. Flag those."""
        is_moved = self.is_free[vertices]
        if not is_moved.any():
            return is_moved
        rows, star = self.stars(vertices[:, None])
        corners = self.vertices[self.cells[star]]
        before = _signed_volumes(corners)
        corners[self.cells[star] == vertices[rows, None]] = points[rows]
        is_flat = (_signed_volumes(corners) * before).sum(axis=1) <= 0.2 * lengths(before) ** 2
        is_moved[rows[is_flat]] = False
        self.vertices[vertices[is_moved]] = points[is_moved]
        self.is_free[vertices[is_moved]] = False
        return is_moved

    def split(self, carriers: Array, places: Array) -> Array:
        """Cut the cells round each carrier at a new vertex between its own. Return the new ones."""
        new = len(self.vertices) + np.arange(len(places))
        rows, star = self.stars(carriers)
        # Each cell gives a piece for each vertex of the carrier, and its first takes its place.
        cut, corner = np.nonzero(carriers[rows] >= 0)
        whole, rows, star = self.cells[star[cut]], rows[cut], star[cut]
        pieces = np.where(whole == carriers[rows, corner, None], new[rows, None], whole)
        is_first = np.diff(cut, prepend=-1) > 0
        self.cells[star[is_first]] = pieces[is_first]
        self.cells = np.vstack([self.cells, pieces[~is_first]])
        self.root = np.append(self.root, self.root[star[~is_first]])
        self.vertices = np.vstack([self.vertices, places])
        self.is_free = np.pad(self.is_free, (0, len(places)))
        return new

    def part(self, chosen: Array) -> Mesh:
        return Mesh.plain(self.vertices, self.cells[chosen])


def insert_terminals(
    mesh: Mesh, points: Array, movable: Array | None = None, margin: float = 0.0
) -> tuple[Mesh, Array]:
    """Return a mesh that has each point's nearest place as a vertex, and those vertices.

    The old vertices keep their numbers. Without `movable`, the mesh keeps its shape exactly. With
    it, the new vertices are the points themselves, and a vertex that it flags may be moved there.
    A point that is within the barycentric `margin` of a side cuts that side.
    """
    growing, placed = _Growing(mesh, movable), np.full(len(points), -1)
    # Points that are listed along a line would wait for each other in turn, so they are shuffled.
    waiting, nearby = np.argsort(np.arange(len(points)) * _GOLDEN % 1), np.arange(len(mesh.cells))
    while len(waiting):
        homes, weights, _ = Locator(growing.part(nearby)).nearest(points[waiting])
        corners = growing.cells[nearby[homes]]
        weights = _snapped(growing.vertices[corners], weights)
        nearest = corners[np.arange(len(corners)), weights.argmax(axis=1)]
        carriers = np.where(weights > margin, corners, -1)
        is_vertex = (carriers >= 0).sum(axis=1) < 2
        if movable is None:
            is_due = _first_at_each_cell(growing, carriers, ~is_vertex) | is_vertex
            places = np.einsum("pk,pkx->px", weights, growing.vertices[corners])
        else:
            is_due = _first_at_each_cell(growing, nearest[:, None], np.ones(len(nearest), bool))
            places = points[waiting]
        (due,) = np.nonzero(is_due)
        due = due[~growing.move(nearest[due], places[due])]
        if movable is not None:
            unclaimed = due[is_vertex[due] & ~np.isin(nearest[due], placed)]
            growing.vertices[nearest[unclaimed]] = places[unclaimed]
        due = due[~is_vertex[due]]
        nearest[due] = growing.split(carriers[due], places[due])
        placed[waiting[is_due]], waiting = nearest[is_due], waiting[~is_due]
        nearby = growing.touching(corners[~is_due])
    return growing.mesh, placed


def _first_at_each_cell(growing: _Growing, carriers: Array, is_asking: Array) -> Array:
    """Flag the rows of `carriers` that ask for their cells, and are the first to ask for each."""
    (asking,) = np.nonzero(is_asking)
    rows, cells = growing.stars(carriers[asking])
    is_first = is_asking.copy()
    is_first[asking[rows[rows != rows[first_of_each(cells)]]]] = False
    return is_first


def insert_segments(mesh: Mesh, ends: Array, movable: Array) -> Mesh:
    """Tetrahedra with edges along the segments between the vertices `ends` (count, 2), except where
    that would leave slivers. Only `movable` vertices are moved.
    """
    growing = _Growing(mesh, movable)
    for first, segment in zip(ends[:, 0], mesh.points[ends], strict=True):
        behind = np.array([first])
        share = 0.0
        step = SNAP / lengths(segment[1] - segment[0])
        while share < 1 - step:
            near = growing.part(growing.touching(behind))
            shares, weights = crossings(near, segment)
            ahead = np.where(shares[:, 0] <= share + step, shares[:, 1], 0.0)
            if ahead.max() <= share:
                break
            share, behind = ahead.max(), near.cells[ahead.argmax()]
            _mark(growing, behind, weights[ahead.argmax(), 1], places_at(segment, share))
    return growing.mesh


def _mark(growing: _Growing, corners: Array, weights: Array, point: Array) -> None:
    """Give a point on a cell's side a vertex, unless that would leave a sliver."""
    weights = _snapped(growing.vertices[corners][None], weights.clip(0)[None])
    nearest, carrier = corners[weights.argmax(axis=1)], np.where(weights > 0, corners, -1)
    if not growing.move(nearest, point[None])[0] and (weights > 0).sum() > 1:
        star = growing.part(growing.stars(carrier)[1])
        shapes = star.volumes / lengths(star.spans).max(axis=1) ** 3
        if shapes.min() * weights[weights > 0].min() > _THINNEST:
            growing.split(carrier, weights @ growing.vertices[corners])


def _signed_volumes(corners: Array) -> Array:
    """Return a vector for each cell, which turns round when the cell is flipped."""
    spans = corners[:, 1:] - corners[:, :1]
    return np.linalg.det(spans)[:, None] if spans.shape[1] == 3 else np.cross(*spans.swapaxes(0, 1))


def _snapped(corners: Array, weights: Array) -> Array:
    """Return barycentric coordinates on the smallest face of each cell that is within `SNAP`."""
    points, count = np.einsum("pk,pkx->px", weights, corners), corners.shape[1]
    weights = weights.copy()
    for face in sorted(range(1, 2**count - 1), key=int.bit_count)[::-1]:
        first, *others = [k for k in range(count) if face >> k & 1]
        spans, offsets = corners[:, others] - corners[:, [first]], points - corners[:, first]
        on_face = np.zeros(weights.shape)
        on_face[:, others] = np.einsum("px,pxk->pk", offsets, np.linalg.pinv(spans))
        on_face[:, first] = 1 - on_face.sum(axis=1)
        is_near = lengths(np.einsum("pk,pkx->px", on_face, corners) - points) <= SNAP
        is_near &= on_face.min(axis=1) >= 0
        weights[is_near] = on_face[is_near]
    return weights
