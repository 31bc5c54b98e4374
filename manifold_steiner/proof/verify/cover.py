"""Checks that a certificate's mesh is the domain, and that its potentials are continuous on it."""

import numpy as np

from .saved import Array, File, Saved, in_cells, indices, norms, require

EDGES = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]  # in VTK's order


def split_nodes(cells: Array) -> tuple[Array, Array]:
    """Return the corners and the edge nodes of quadratic cells."""
    corners = {6: 3, 10: 4}[cells.shape[1]]
    return cells[:, :corners], cells[:, corners:]


def label_rows(*columns: Array) -> Array:
    """Return a number for each distinct row of these columns of indices."""
    labels = columns[0]
    for column in columns[1:]:
        labels = np.unique(labels * (column.max(initial=0) + 1) + column, return_inverse=True)[1]
    return labels


def is_function(values: Array, labels: Array) -> bool:
    """Return whether equal labels have equal values."""
    one = np.zeros(labels.max(initial=0) + 1, values.dtype)
    one[labels] = values
    return bool((one[labels] == values).all())


def _check_edge_nodes(points: Array, cells: Array, slack: float) -> None:
    corners, middles = split_nodes(cells)
    ends = np.sort(corners[:, EDGES[: middles.shape[1]]], axis=2).reshape(-1, 2)
    shared = is_function(middles.ravel(), label_rows(*ends.T))
    require(shared, "two cells do not share the node of their common edge")
    offsets = points[middles.ravel()] - (points[ends[:, 0]] + points[ends[:, 1]]) / 2
    require(np.abs(offsets).max() <= slack, "an edge's node is not at its middle")


def check_box(saved: Saved, file: File, dimension: int) -> None:
    """The best network lies in the terminals' convex hull, so a box around them is enough.

    If the cells lie on either side of each inner facet, and the other facets on the walls, they
    cover the box a whole number of times.
    """
    cells, slack = split_nodes(file.cells)[0], saved.resolution(file.points)
    level = np.ptp(file.points[:, dimension:], axis=0).max(initial=0) <= slack
    require(cells.shape[1] == dimension + 1 and level, "the mesh has the wrong dimension")
    require((file.positive("cost") <= 1).all(), "a cell has a higher cost than the domain")
    points, cells = file.points[:, :dimension], np.sort(cells, axis=1)
    low, high = points.min(axis=0), points.max(axis=0)
    volumes = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) / (4 * dimension - 6)
    facets = np.vstack([np.delete(cells, k, axis=1) for k in range(dimension + 1)])
    sides = np.concatenate([(-1) ** k * np.sign(volumes) for k in range(dimension + 1)])
    label = label_rows(*facets.T)
    outer = points[facets[np.bincount(label, sides)[label] != 0]]
    on_wall = ((outer < low + slack).all(axis=1) | (outer > high - slack).all(axis=1)).any(axis=1)
    require(on_wall.all(), "the mesh of the box has a crack or a fold")
    require(np.abs(volumes).sum() < 1.5 * (high - low).prod(), "the cells fill the box twice")


def check_tiling(saved: Saved, file: File) -> None:
    """The cells of each triangle tile it, and meet those of its neighbours node to node."""
    surface, (_, points, nodes) = saved.model, file
    slack = saved.resolution(points)
    require(nodes.shape[1] == 6, "the mesh has the wrong dimension")
    cells, homes = nodes[:, :3], file.data.cell_data["triangle"]
    homes = indices(homes, len(surface.cells), "a cell's triangle")
    around = surface.points[surface.cells]
    for corner in cells.T:
        require(in_cells(points[corner], around[homes], slack).all(), "a cell is off the surface")

    whole, parts = (np.cross(c[:, 1] - c[:, 0], c[:, 2] - c[:, 0]) for c in (around, points[cells]))
    covered = np.bincount(homes, norms(parts), len(whole))
    rims = around - np.roll(around, 1, axis=1)
    excess = np.abs(covered - norms(whole)) - slack * norms(rims).sum(axis=1)
    require((excess <= 0).all() and covered.all(), "the cells do not cover the surface once")
    turned = (parts * whole[homes]).sum(axis=1) < 0
    cells = np.where(turned[:, None], cells[:, ::-1], cells)
    _check_edges_meet(surface, points, cells, homes, slack)
    check_vertices_meet(surface, points, cells, homes)


def _check_edges_meet(
    surface: File, points: Array, cells: Array, homes: Array, slack: float
) -> None:
    """Within a triangle the cells' sides cancel. The rest lie on its sides, and are shared by
    every triangle there.
    """
    ends, home = cells[:, EDGES[:3]].reshape(-1, 2), np.repeat(homes, 3)
    edge = label_rows(*np.sort(ends, axis=1).T)
    own = label_rows(edge, home)
    loose = np.bincount(own, np.sign(ends[:, 1] - ends[:, 0]))[own] != 0
    ends, home, edge = ends[loose], home[loose], edge[loose]
    distances = np.zeros((3, len(ends)))
    for side, (a, b) in enumerate(EDGES[:3]):
        start = surface.points[surface.cells[home, a]]
        span = surface.points[surface.cells[home, b]] - start
        for end in ends.T:
            apart = norms(np.cross(points[end] - start, span)) / norms(span)
            distances[side] = np.maximum(distances[side], apart)
    require((distances.min(axis=0) <= slack).all(), "the mesh is torn or folded inside a triangle")
    border = label_rows(*np.sort(surface.cells[:, EDGES[:3]], axis=2).reshape(-1, 2).T)
    under = border[3 * home + distances.argmin(axis=0)]
    meeting = label_rows(edge, under)
    joined = np.bincount(meeting)[meeting] == np.bincount(border)[under]
    require(joined.all(), "the mesh is torn between two triangles")


def check_vertices_meet(surface: File, points: Array, cells: Array, homes: Array) -> None:
    """Sheets may touch at a vertex alone, and a network may pass there."""
    nodes, home, nearest = cells.ravel(), np.repeat(homes, cells.shape[1]), []
    for corner in surface.cells.T:
        order = np.lexsort((norms(points[nodes] - surface.points[corner[home]]), home))
        nearest.append(nodes[order[np.searchsorted(home[order], np.arange(len(corner)))]])
    require(is_function(np.ravel(nearest), surface.cells.T.ravel()), "the mesh is torn at a vertex")


def terminal_nodes(file: File) -> Array:
    """Return the node of each terminal in a certificate."""
    return indices(file.data.field_data["terminals"], len(file.points), "a terminal's node")


def check_nodes(saved: Saved, file: File) -> None:
    """Check that quadratic cells share their edges' nodes, and have the terminals as vertices."""
    terminals, slack = terminal_nodes(file), saved.resolution(file.points)
    _check_edge_nodes(file.points, file.cells, slack)
    are_vertices = np.isin(terminals, split_nodes(file.cells)[0]).all()
    placed = are_vertices and len(terminals) == len(saved.terminals)
    placed = placed and np.abs(file.points[terminals] - saved.places).max() <= slack
    require(placed, "the terminals are not vertices of the mesh")
