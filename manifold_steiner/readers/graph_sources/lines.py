"""Lines that are already built, on a graph."""

from itertools import pairwise
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.box import lift
from ...geometry.graph import Graph
from ...maps.files.layer_sources import LINES, is_layer, read_layer
from ...maps.vectors import as_chain
from ...support.arrays import Array, lengths
from ...support.kdtree import kd_tree
from .given import GivenGraph


def edges_under(existing: Any, given: GivenGraph, graph: Graph) -> Array:
    """Flags the edges along lines, which list the graph's nodes or their coordinates."""
    if is_layer(existing):
        existing = [
            line
            for figure in read_layer(existing, "existing", LINES).figures
            for line in figure.lines
        ]
    known = {tuple(ends): k for k, ends in enumerate(graph.edges.tolist())}
    built = np.zeros(len(graph.edges), bool)
    for number, line in enumerate(existing):
        try:
            nodes = given.indices_of(line)
        except (KeyError, TypeError):
            nodes = _nodes_at(line, given.points, number)
        for a, b in pairwise(nodes):
            if (edge := known.get((min(a, b), max(a, b)))) is None:
                raise InputError(
                    f"existing line {number} is off the graph, which has no edge from "
                    f"{given.labels[a]} to {given.labels[b]}."
                )
            built[edge] = True
    return built


def _nodes_at(line: Any, points: Array | None, number: int) -> list[int]:
    fault = InputError(
        f"existing line {number} must list nodes of the graph, or their coordinates."
    )
    if points is None:
        raise fault
    try:
        distances, found = kd_tree(points).query(lift(as_chain(line, 2)))
    except (TypeError, ValueError) as error:
        raise fault from error
    if distances.max() > 1e-5 * lengths(np.ptp(points, axis=0)):
        raise fault
    return list(found.tolist())
