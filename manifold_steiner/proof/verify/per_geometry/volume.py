"""Checks that a certificate's tetrahedra are a solid, at costs that are no higher than its own."""

from itertools import combinations, product
from math import factorial

import numpy as np

from ..cover import check_vertices_meet, label_rows
from ..saved import TOLERANCE, Array, File, depths_in_tetrahedra, in_cells, indices, norms, require

_FACES = np.array([np.delete(np.arange(4), k) for k in range(4)])  # opposite each corner
_PAIRS = np.array([*combinations(range(3), 2)])
# The powers of a cubic's terms, in the order of a cell's samples.
_POWERS = np.array([(3 - sum(p), *p) for p in product(range(4), repeat=3) if sum(p) <= 3])


def homes_in(solid: File, file: File) -> Array:
    """Return the solid's tetrahedron round each cell of a certificate."""
    return indices(file.data.cell_data["tetrahedron"], len(solid.cells), "a cell's tetrahedron")


def _volumes(corners: Array) -> Array:
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6


def check_tiling(solid: File, file: File, slack: float) -> None:
    """The cells in each tetrahedron fill it, and meet those of its neighbours node to node."""
    require(file.cells.shape[1] == 10, "the mesh has the wrong dimension")
    points, cells, homes = file.points, np.sort(file.cells[:, :4], axis=1), homes_in(solid, file)
    around = solid.points[solid.cells]
    for corner in cells.T:
        require(in_cells(points[corner], around[homes], slack).all(), "a cell is outside the solid")
    whole, parts = np.abs(_volumes(around)), _volumes(points[cells])
    filled = np.bincount(homes, np.abs(parts), len(whole))
    is_filled = np.abs(filled - whole) <= slack * norms(np.ptp(around, axis=1)) ** 2
    require(is_filled.all() and filled.all(), "the cells do not fill the solid once")

    # Within a tetrahedron, the cells on the two sides of a face cancel.
    faces, home = cells[:, _FACES].reshape(-1, 3), np.repeat(homes, 4)
    own = label_rows(*faces.T, home)
    is_loose = np.bincount(own, np.outer(np.sign(parts), [1, -1, 1, -1]).ravel())[own] != 0
    faces, home = faces[is_loose], home[is_loose]
    depths = np.max(
        [np.abs(depths_in_tetrahedra(points[k], around[home])) for k in faces.T], axis=0
    )
    require((depths.min(axis=1) <= slack).all(), "the mesh is torn or folded inside a tetrahedron")
    sides = depths.argmin(axis=1)

    _check_faces_meet(solid, faces, home, sides)
    _check_edges_meet(solid, faces, home, sides)
    check_vertices_meet(solid, points, cells, homes)


def _are_shared(parts: Array, under: Array, of_solid: Array) -> bool:
    """Return whether each part is there once for each tetrahedron that has the simplex under it.

    `of_solid` labels the faces or the edges of every tetrahedron, and `under` has such labels.
    """
    meeting = label_rows(*parts.T, under)
    return bool((np.bincount(meeting)[meeting] == np.bincount(of_solid)[under]).all())


def _check_faces_meet(solid: File, faces: Array, homes: Array, sides: Array) -> None:
    of_solid = label_rows(*np.sort(solid.cells[:, _FACES], axis=2).reshape(-1, 3).T)
    are_shared = _are_shared(faces, of_solid[4 * homes + sides], of_solid)
    require(are_shared, "the mesh is torn between two tetrahedra")


def _check_edges_meet(solid: File, faces: Array, homes: Array, sides: Array) -> None:
    """Cells may touch at an edge alone, and a network may pass there."""
    edges, homes, sides = faces[:, _PAIRS].reshape(-1, 2), np.repeat(homes, 3), np.repeat(sides, 3)
    own = label_rows(*edges.T, homes)
    low, high = np.full(own.max() + 1, 3), np.zeros(own.max() + 1, np.int64)
    np.minimum.at(low, own, sides)
    np.maximum.at(high, own, sides)
    # An edge between loose faces on two sides lies on the edge that joins the other two corners.
    (rows,) = np.nonzero((sides == low[own]) & (sides < high[own]))
    opposite = np.array([*combinations(range(4), 2)])
    number = np.zeros((4, 4), np.int64)
    number[tuple(opposite.T)] = np.arange(6)
    of_solid = label_rows(*np.sort(solid.cells[:, opposite[::-1]], axis=2).reshape(-1, 2).T)
    under = of_solid[6 * homes[rows] + number[sides[rows], high[own[rows]]]]
    require(_are_shared(edges[rows], under, of_solid), "the mesh is torn along an edge")


def check_factors(file: File, levels: Array) -> None:
    """Check that each cell's cost, linear between its corners, lies below the cubic through its
    samples; or else is constant, and below each sample. The samples multiply the `levels`.
    """
    samples = levels[:, None] * np.array(file.data.cell_data["samples"]).reshape(len(levels), -1)
    factors = np.array(file.data.cell_data["factors"]).reshape(-1, 4)
    require(samples.shape[1] == len(_POWERS), "the certificate has too few samples of the cost")
    require((factors > 0).all(), "a factor on the cost is not positive")
    ways = [6 / np.prod([*map(factorial, powers)]) for powers in _POWERS]
    basis = ways * ((_POWERS / 3)[:, None] ** _POWERS).prod(axis=2)
    own = (1 - TOLERANCE) * file.positive("cost", True)[:, None] * factors @ _POWERS.T / 3
    is_below = (own <= np.linalg.solve(basis, samples.T).T).all(axis=1)
    is_below |= (np.ptp(factors, axis=1) == 0) & (samples >= own).all(axis=1)
    require(is_below.all(), "a cell has a higher cost than the samples allow")
