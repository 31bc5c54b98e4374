"""Checks that a certificate's mesh is the domain, and that its potentials are continuous on it."""

from itertools import combinations

import numpy as np

from .saved import Array, Saved, in_triangles, require, resolution

EDGES = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]  # in VTK's order


def split_nodes(cells: Array) -> tuple[Array, Array]:
    """The corners and the edge nodes of quadratic cells."""
    corners = {6: 3, 10: 4}[cells.shape[1]]
    return cells[:, :corners], cells[:, corners:]


def _measures(points: Array, cells: Array) -> Array:
    """Proportional to length, area or volume."""
    spans = points[cells[:, 1:]] - points[cells[:, :1]]
    if cells.shape[1] == 4:
        return np.abs(np.linalg.det(spans))
    return np.linalg.norm(
        spans[:, 0] if cells.shape[1] == 2 else np.cross(spans[:, 0], spans[:, 1]), axis=1
    )


def _facets(cells: Array) -> tuple[Array, Array]:
    """The distinct sides of the cells, and the number of cells on each."""
    sides = np.sort(cells[:, list(combinations(range(cells.shape[1]), cells.shape[1] - 1))], axis=2)
    return np.unique(sides.reshape(-1, cells.shape[1] - 1), axis=0, return_counts=True)


def _check_continuity(points: Array, cells: Array) -> None:
    corners, middles = split_nodes(cells)
    ends = np.sort(corners[:, EDGES[: middles.shape[1]]], axis=2).reshape(-1, 2)
    _, first, edge = np.unique(ends @ [len(points), 1], return_index=True, return_inverse=True)
    require(
        (middles.ravel() == middles.ravel()[first][edge]).all(),
        "two cells do not share the node of their common edge",
    )
    offsets = points[middles.ravel()] - points[ends].mean(axis=1)
    require(np.abs(offsets).max() <= resolution(points), "an edge's node is not at its middle")


def _check_box(saved: Saved, points: Array, corners: Array) -> None:
    """The best network lies in the terminals' convex hull, so a box around them is enough."""
    dimension, slack = corners.shape[1] - 1, resolution(points)
    require(
        dimension == {"plane": 2, "space": 3}[saved.summary["domain"]],
        "the mesh has the wrong dimension",
    )
    low, high = points.min(axis=0)[:dimension], points.max(axis=0)[:dimension]
    volume = _measures(points, corners).sum() / (2 if dimension == 2 else 6)
    require(abs(volume / (high - low).prod() - 1) < 1e-6, "the cells do not fill a box")
    sides, uses = _facets(corners)
    outer = points[sides[uses == 1]][..., :dimension]
    on_wall = ((outer < low + slack).all(axis=1) | (outer > high - slack).all(axis=1)).any(axis=1)
    require(on_wall.all() and uses.max() <= 2, "the mesh of the box has a crack")


def _check_surface(saved: Saved, points: Array, corners: Array, homes: Array, cost: Array) -> None:
    surface, vertices, triangles = saved.read("surface.vtp")
    slack = resolution(vertices)
    for corner in corners.T:
        require(
            in_triangles(points[corner], vertices[triangles[homes]], slack).all(),
            "a cell is off the surface",
        )
    perimeters = sum(_measures(vertices, triangles[:, edge]) for edge in EDGES[:3])
    covered = np.bincount(homes, _measures(points, corners), len(triangles))
    require(
        (np.abs(covered - _measures(vertices, triangles)) <= slack * perimeters).all(),
        "the cells do not cover the surface",
    )
    require(
        (cost <= surface.cell_data["cost"][homes] * (1 + 1e-12)).all(),
        "a cell has a higher cost than the surface",
    )
    # A tear would let the potentials jump. It lengthens the rim, or changes the Euler
    # characteristic.
    shapes = []
    for places, cells in ((points, corners), (vertices, triangles)):
        edges, uses = _facets(cells)
        shapes.append(
            (_measures(places, edges) @ (uses - 2), len(np.unique(cells)) - len(edges) + len(cells))
        )
    require(
        abs(shapes[0][0] - shapes[1][0]) <= 10 * slack and shapes[0][1] == shapes[1][1],
        "the mesh is torn",
    )


def covers_domain(saved: Saved, name: str) -> None:
    grid, points, cells = saved.read(name)
    if saved.summary["domain"] == "graph":
        graph, _, edges = saved.read("surface.vtp")
        require(np.array_equal(cells, edges), "the certificate is on another graph")
        ends = graph.field_data["network_nodes"][: len(saved.terminals)]
        require(
            np.array_equal(grid.field_data["terminals"], ends),
            "the certificate has other terminals",
        )
        return
    _check_continuity(points, cells)
    corners, terminals = split_nodes(cells)[0], grid.field_data["terminals"]
    at_terminals = np.abs(points[terminals] - saved.terminals).max() <= resolution(points)
    require(
        at_terminals and np.isin(terminals, corners).all(),
        "the terminals are not vertices of the mesh",
    )
    if saved.summary["domain"] != "surface":
        require((grid.cell_data["cost"] == 1).all(), "the cost is not one")
        _check_box(saved, points, corners)
    elif "bound_holds_on" not in saved.summary["details"]:
        _check_surface(saved, points, corners, grid.cell_data["triangle"], grid.cell_data["cost"])
