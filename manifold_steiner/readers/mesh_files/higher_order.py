"""Elements of the second order, whose sides become curved triangles with a chart."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...geometry.curved.bernstein import Polynomials, interpolate, lattice
from ...geometry.curved.chart import Chart
from ...geometry.mesh import Mesh
from ...geometry.polygons import Polygons
from ...support.arrays import Array, lengths

# For each kind of element, the corners between which its further nodes lie, in their order.
Edges = dict[str, str]
VTK_EDGES: Edges = {
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "01 12 20 03 13 23",
    "pyramid": "01 12 23 30 04 14 24 34",
    "wedge": "01 12 20 34 45 53 03 14 25",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37",
}
GMSH_EDGES: Edges = VTK_EDGES | {
    "tetra": "01 12 20 30 32 31",
    "pyramid": "01 03 04 12 14 23 24 34",
    "wedge": "01 02 03 12 14 25 34 35 45",
    "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67",
}
CORNERS = {"triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
_WITH_CENTRES = {"quad": 9, "pyramid": 14, "wedge": 18, "hexahedron": 27}  # nodes
_STRAIGHT = 1e-3  # of an edge: a middle that is no farther off lengthens it by less than 3e-6
_SQUARE = np.array([(0.0, 0), (1, 0), (1, 1), (0, 1)])
_HALVES = np.array([(0, 1, 2), (0, 2, 3)])


class Elements(NamedTuple):
    """Some elements of one kind and one order."""

    kind: str
    nodes: Array  # (elements, nodes) with the corners first
    faces: Array  # (elements,) rising: the numbers by which the polygons know them


def with_curvature(flat: Polygons, blocks: list[Elements], order: Edges) -> Polygons:
    """Return the polygons, which are the elements or their sides, with a chart if any is curved.

    Raises `InputError` if a curved one is of a higher order than the second.
    """
    blocks = [block for block in blocks if block.nodes.shape[1] > CORNERS[block.kind]]
    if not blocks:
        return flat
    flat.check()
    if any(not 0 <= block.nodes.min() <= block.nodes.max() < len(flat.points) for block in blocks):
        raise InputError("an element uses a node that the mesh does not have.")
    if flat.sizes.max() > 4:
        raise InputError("the mesh mixes polygons with cells of higher order: linearise it first.")
    # A triangle has its first corner again as its fourth.
    steps = np.arange(4) % flat.sizes[:, None]
    rings = flat.corners[(np.cumsum(flat.sizes) - flat.sizes)[:, None] + steps]
    corners = flat.points[rings]
    middles = (corners + np.roll(corners, -1, axis=1)) / 2
    centres = np.full((len(rings), 3), np.nan)
    for block in blocks:
        (rows,) = np.nonzero(np.isin(flat.faces, block.faces))
        nodes = block.nodes[np.searchsorted(block.faces, flat.faces[rows])]
        edges = np.array([[*map(int, edge)] for edge in order[block.kind].split()])
        has_centres = nodes.shape[1] == _WITH_CENTRES.get(block.kind)
        if nodes.shape[1] == CORNERS[block.kind] + len(edges) or has_centres:
            first = CORNERS[block.kind]
            for edge, node in zip(edges, nodes[:, first:].T, strict=False):
                row, side = np.nonzero(_are_edges(rings[rows], nodes[:, edge]))
                middles[rows[row], side] = flat.points[node[row]]
            if has_centres:
                inner = flat.points[nodes[:, first + len(edges) :]]
                centres[rows] = _nearest(inner, _centres_of(corners[rows], middles[rows]))
        else:
            _require_straight(corners[rows], flat.points[nodes[:, CORNERS[block.kind] :]])
    spans = np.roll(corners, -1, axis=1) - corners
    if (astray := lengths(middles - corners - spans / 2) > lengths(spans)).any():
        face = flat.faces[astray.any(axis=1).argmax()]
        raise InputError(f"element {face} of the mesh has a middle node far from its edge.")
    has_centre = (flat.sizes == 4) & ~np.isnan(centres[:, 0])
    usual = _centres_of(corners, middles)
    centres = np.where(has_centre[:, None], centres, usual)
    bulges = lengths(centres - usual) / lengths(corners[:, 2] - corners[:, 0]).clip(1e-300)
    if max(_bends(corners, middles[:, :, None]).max(), bulges.max()) <= _STRAIGHT:
        return flat
    return _charted(flat, rings, middles, centres)


def _are_edges(rings: Array, ends: Array) -> Array:
    """Return (polygons, 4) whether each side is the edge with some `ends` (polygons, 2)."""
    sides = np.sort(np.stack([rings, np.roll(rings, -1, axis=1)], axis=2), axis=2)
    return (sides == np.sort(ends, axis=1)[:, None]).all(axis=2)


def _centres_of(corners: Array, middles: Array) -> Array:
    """Return the centre that a quadrilateral of eight nodes has."""
    return middles.sum(axis=1) / 2 - corners.sum(axis=1) / 4


def _nearest(choices: Array, places: Array) -> Array:
    """Return, of the points (n, k, 3), the nearest to each of n places."""
    return choices[np.arange(len(places)), lengths(choices - places[:, None]).argmin(axis=1)]


def _bends(corners: Array, nodes: Array) -> Array:
    """Return (polygons, 4) how far each side is from the nearest of some nodes, by its length."""
    spans = (np.roll(corners, -1, axis=1) - corners)[:, :, None]
    across = lengths(np.cross(nodes - corners[:, :, None], spans))
    return (across / (lengths(spans) ** 2).clip(1e-300)).min(axis=2)


def _require_straight(corners: Array, nodes: Array) -> None:
    if len(corners) and _bends(corners, nodes[:, None]).max() > _STRAIGHT:
        raise InputError(
            "the mesh has curved elements of an order above the second, which are not read. Save "
            "it at the order 2, or as a fine mesh of the order 1."
        )


def _charted(flat: Polygons, rings: Array, middles: Array, centres: Array) -> Polygons:
    """Return the polygons as triangles, with the polynomials of their true shape."""
    is_quad = flat.sizes == 4
    owner, half = np.nonzero(np.column_stack([np.ones(len(rings), bool), is_quad]))
    corners, weights = flat.points[rings], lattice(4 if is_quad.any() else 2)
    values = np.empty((len(owner), len(weights), 3))

    rows = owner[~is_quad[owner]]
    shapes = np.hstack([weights * (2 * weights - 1), 4 * weights * np.roll(weights, -1, axis=1)])
    values[~is_quad[owner]] = shapes @ np.hstack([corners[rows, :3], middles[rows, :3]])

    # The nodes of a quadrilateral, as a grid of three by three.
    nodes = np.hstack([corners, middles, centres[:, None]])[:, [0, 7, 3, 4, 8, 6, 1, 5, 2]]
    for k, triangle in enumerate(_HALVES):
        u, v = (_parabolas(share) for share in (weights @ _SQUARE[triangle]).T)
        chosen = is_quad[owner] & (half == k)
        values[chosen] = (u[:, :, None] * v[:, None]).reshape(-1, 9) @ nodes[owner[chosen]]

    cells = rings[owner[:, None], _HALVES[half]]
    chart = Chart(Mesh.plain(flat.points, cells), Polynomials(interpolate(values)))
    sizes = np.full(len(cells), 3)
    return replace(flat, sizes=sizes, corners=cells.ravel(), faces=flat.faces[owner], chart=chart)


def _parabolas(shares: Array) -> Array:
    """Return (n, 3) Lagrange's polynomials for the nodes 0, 1/2 and 1."""
    return np.column_stack(
        [(1 - shares) * (1 - 2 * shares), 4 * shares * (1 - shares), shares * (2 * shares - 1)]
    )
