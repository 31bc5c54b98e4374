"""Graphs: a user's own, and the augmented graph of section 3.2."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..problem.units import Units
from ..support.arrays import Array, components, lengths
from ..support.kdtree import kd_tree
from .box import Box, lift


@dataclass(frozen=True, eq=False)
class Graph:
    points: Array  # (nodes, 3), zero where there are no coordinates
    edges: Array  # (edges, 2) distinct and sorted, the lower node first
    lengths: Array  # (edges,)

    @classmethod
    def simple(cls, points: Array, edges: Array, weights: Array) -> "Graph":
        """Without loops, and with the shortest of any parallel edges."""
        edges = np.sort(edges, axis=1).astype(np.int64)
        order = np.argsort(weights, kind="stable")
        order = order[edges[order, 0] != edges[order, 1]]
        kept = order[np.unique(edges[order] @ [len(points), 1], return_index=True)[1]]
        return cls(points, edges[kept], weights[kept].astype(float))

    def in_units(self, units: Units) -> "Graph":
        return replace(self, lengths=self.lengths * units.cost)

    def slopes(self, values: Array) -> Iterator[Array]:
        """(edges, 1, columns) the drops of values on the nodes, over the lengths that are not 0."""
        (first, second), lengths = self.edges[self.lengths > 0].T, self.lengths[self.lengths > 0]
        yield ((values[first] - values[second]) / lengths[:, None])[:, None]

    def free_drop(self, values: Array) -> float:
        """The most that values on the nodes can drop at no cost, along edges of no length."""
        first, second = self.edges[self.lengths == 0].T
        return float(np.abs(values[first] - values[second]).sum())


def augmented_graph(box: Box, terminals: Array, count: int, neighbours: int) -> Graph:
    """The terminals, then `count` points spread evenly over the box, each joined to its nearest."""
    # An additive recurrence on the generalised golden ratio: even, without a grid's many ties.
    ratio = max(np.roots([1, *[0] * (box.dimension - 1), -1, -1]).real)
    steps = ratio ** -np.arange(1.0, box.dimension + 1)
    scattered = (0.5 + np.arange(1, count + 1)[:, None] * steps) % 1
    points = np.vstack([terminals, lift(box.low + scattered * (box.high - box.low))])
    nearest = kd_tree(points).query(points, min(neighbours + 1, len(points)))[1]
    edges = np.column_stack([np.repeat(np.arange(len(points)), nearest.shape[1]), nearest.ravel()])
    if components(edges, len(points)).any():
        raise InputError(f"with {neighbours} neighbours the graph falls apart: raise --neighbours.")
    return Graph.simple(points, edges, lengths(points[edges[:, 0]] - points[edges[:, 1]]))
