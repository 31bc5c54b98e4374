"""Checks that a model with fewer triangles is the same surface, flat by flat.

Two sets of triangles in one plane, which all turn the same way and have the same border, cover
the same polygon.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..saved import Array, File, indices, norms, require


def check_same_surface(surface: File, model: File, slack: float) -> None:
    """Both have the cell array `flat`, and the model names the `vertex` at each of its points."""
    count = len(surface.cells)
    vertices = indices(model.data.point_data["vertex"], len(surface.points), "a flat's vertex")
    is_same = np.array_equal(surface.points[vertices], model.points)
    require(is_same and len({*vertices}) == len(vertices), "the flats have other points")
    model = File(model.data, surface.points, vertices[model.cells])
    ours, theirs = (indices(f.data.cell_data["flat"], count, "a flat") for f in (surface, model))
    least = np.full(count, np.inf)
    np.minimum.at(least, ours, surface.positive("cost", True))
    require((model.positive("cost", True) <= least[theirs]).all(), "a flat has too high a cost")
    _check_planes(surface, ours, model, theirs, slack)

    is_kept = np.bincount(model.cells.ravel(), minlength=len(model.points)) > 0
    border = _border(surface.cells, ours)
    _check_touching(surface.cells, ours, border, _uses(model.cells, theirs), is_kept)
    straight = _straightened(border, is_kept, surface.points, slack)
    same = np.array_equal(
        np.unique(straight, axis=0), np.unique(_border(model.cells, theirs), axis=0)
    )
    require(same, "a flat has another border than the surface")


def _areas(file: File) -> Array:
    corners = file.points[file.cells]
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _check_planes(surface: File, ours: Array, model: File, theirs: Array, slack: float) -> None:
    normals, origins = np.zeros((2, len(ours), 3))
    np.add.at(normals, ours, _areas(surface))
    origins[ours] = surface.points[surface.cells[:, 0]]
    for file, flats in ((surface, ours), (model, theirs)):
        offsets = file.points[file.cells] - origins[flats, None]
        heights = np.abs(np.einsum("ckx,cx->ck", offsets, normals[flats])).max(axis=1)
        require((heights <= slack * norms(normals[flats])).all(), "a flat is not in one plane")
        require(((_areas(file) * normals[flats]).sum(axis=1) > 0).all(), "a flat is folded")


def _border(cells: Array, flats: Array) -> Array:
    """Return rows of a flat and the two ends of a side, but for the sides within a flat.

    Such a side has one other on its edge, which is of the same flat and runs the other way.
    """
    ends = np.stack([cells, np.roll(cells, -1, axis=1)], axis=2).reshape(-1, 2)
    flats = np.repeat(flats, 3)
    edge = np.unique(np.sort(ends, axis=1) @ [cells.max() + 1, 1], return_inverse=True)[1]
    is_inner = np.bincount(edge)[edge] == 2
    is_inner &= np.bincount(edge, np.sign(ends[:, 1] - ends[:, 0]))[edge] == 0
    is_inner &= np.bincount(edge, flats)[edge] == 2 * flats
    return np.column_stack([flats, ends])[~is_inner]


def _uses(vertices: Array, flats: Array) -> Array:
    """Return one number for each distinct pair of a vertex, in some rows, and its row's flat."""
    return np.unique((vertices << 32) + flats[:, None])


def _check_touching(
    cells: Array, flats: Array, border: Array, in_model: Array, is_kept: Array
) -> None:
    """Where flats have a vertex in common, it is in each one's model, or on each one's border."""
    uses = _uses(cells, flats)
    shared = uses[np.bincount(uses >> 32)[uses >> 32] > 1]
    on_border = np.isin(shared, _uses(border[:, 1:], border[:, 0]))
    are_joined = np.where(is_kept[shared >> 32], np.isin(shared, in_model), on_border)
    require(are_joined.all(), "the flats are torn at a vertex")


def _straightened(border: Array, is_kept: Array, points: Array, slack: float) -> Array:
    """Return a border with each run of vertices that the model lacks replaced by one side."""
    edges = np.unique(np.sort(border[:, 1:], axis=1), axis=0)
    loose = np.unique(edges[~is_kept[edges]])
    require((np.bincount(edges.ravel())[loose] == 2).all(), "the flats are torn at a vertex")
    links = edges[~is_kept[edges].any(axis=1)]
    graph = sparse.coo_array((np.ones(len(links)), tuple(links.T)), (len(points),) * 2)
    runs = connected_components(graph, directed=False)[1]

    last, end = np.vstack([edges, edges[:, ::-1]]).T
    leaves = ~is_kept[last] & is_kept[end]
    low, high = np.full(len(points), len(points) - 1), np.zeros(len(points), np.int64)
    np.minimum.at(low, runs[last[leaves]], end[leaves])
    np.maximum.at(high, runs[last[leaves]], end[leaves])
    starts, spans = points[low[runs[loose]]], points[high[runs[loose]]] - points[low[runs[loose]]]
    along = (((points[loose] - starts) * spans).sum(axis=1) / norms(spans) ** 2).clip(0, 1)
    is_straight = norms(points[loose] - starts - along[:, None] * spans) <= slack
    require((is_straight & (low < high)[runs[loose]]).all(), "a flat's border is not straight")

    flats, first, second = border[is_kept[border[:, 1]]].T
    beyond = low[runs[second]] + high[runs[second]] - first
    return np.column_stack([flats, first, np.where(is_kept[second], second, beyond)])
