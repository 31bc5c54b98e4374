"""Lines that are already built, put on a surface or a graph."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.box import lift
from ..geometry.cutting import LostError, cut_along
from ..geometry.fins import with_fins
from ..geometry.graph import Graph
from ..geometry.locate import Locator
from ..geometry.mesh import Mesh
from ..problem.units import Units
from ..readers.graph import GivenGraph
from ..readers.lines import as_points, read_lines
from ..support.arrays import Array, lengths
from ..support.kdtree import kd_tree

_FAR = 0.02  # of the surface's size


def lines_of(existing: Any) -> list[Array]:
    found = [] if existing is None else read_lines(existing)
    return [as_points(line, number) for number, line in enumerate(found)]


def _is_terrain(mesh: Mesh) -> bool:
    upward = mesh.area_vectors[:, 2]
    return bool((upward > 0).all() or (upward < 0).all())


def draped(mesh: Mesh, lines: list[Array]) -> tuple[list[Array], list[str]]:
    """With their corners on the surface, which is in the user's units; and a note if they moved."""
    if not lines:
        return [], []
    plain = np.repeat([line.shape[1] == 2 for line in lines], [*map(len, lines)])
    points, distances = np.vstack([*map(lift, lines)]), np.zeros(len(plain))
    if plain.any() and not _is_terrain(mesh):
        raise InputError("the surface is no terrain, so the existing lines need z as well.")
    for chosen, seen in ((plain, mesh.points * [1, 1, 0]), (~plain, mesh.points)):
        if chosen.any():
            cells, weights, distances[chosen] = Locator(replace(mesh, points=seen)).nearest(
                points[chosen]
            )
            points[chosen] = mesh.position(cells, weights)
    starts, worst = np.cumsum([*map(len, lines)]), distances.argmax()
    where = f"existing line {starts.searchsorted(worst, 'right')}"
    if distances[worst] > _FAR * mesh.size:
        raise InputError(
            f"{where} is off the surface, by {distances[worst]:.3g} where the surface's size is "
            f"{mesh.size:.3g}. Check its units, or cut it where the surface ends."
        )
    note = f"{where}: projected onto the surface, by up to {distances[worst]:.3g}"
    return np.split(points, starts[:-1]), [note] * bool(distances[worst] > 2e-6 * mesh.size)


def with_lines(mesh: Mesh, lines: list[Array], units: Units, offset: int) -> Mesh:
    """Cut along them, with a fin on each of their edges. They are in the user's units."""
    try:
        mesh, edges = cut_along(mesh, [*map(units.inward, lines)], _is_terrain(mesh))
    except LostError as error:
        raise InputError(
            f"existing line {error.line} runs off the surface at {units.describe(error.place)}. "
            "Cut it at a hole, or give it more points where it goes round a bend."
        ) from error
    return with_fins(mesh, edges, offset)


def edges_under(lines: list[Any], given: GivenGraph, graph: Graph) -> Array:
    """Flags the edges along lines, which list the graph's nodes or their coordinates."""
    index, built = (
        {label: k for k, label in enumerate(given.labels)},
        np.zeros(len(graph.edges), bool),
    )
    known = {tuple(ends): k for k, ends in enumerate(graph.edges.tolist())}
    for number, line in enumerate(lines):
        try:
            nodes = [index[node] for node in line]
        except (KeyError, TypeError) as error:
            if given.points is None or np.ndim(line) != 2:
                raise InputError(f"existing line {number} must list nodes of the graph.") from error
            distances, found = kd_tree(given.points).query(lift(as_points(line, number)))
            if distances.max() > 1e-5 * lengths(np.ptp(given.points, axis=0)):
                raise InputError(f"existing line {number} has a point at no node.") from error
            nodes = found.tolist()
        for a, b in pairwise(nodes):
            if (edge := known.get((min(a, b), max(a, b)))) is None:
                raise InputError(
                    f"existing line {number} is off the graph, which has no edge from "
                    f"{given.labels[a]} to {given.labels[b]}."
                )
            built[edge] = True
    return built
