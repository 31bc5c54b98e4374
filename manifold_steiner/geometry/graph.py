"""Graphs: a user's own, and the augmented graph of section 3.2."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..problem.units import Units
from ..support.arrays import Array, Sparse, cheapest_of_each, components, lengths, scatter
from ..support.kdtree import kd_tree
from .box import Box, lift

_NOTHING = 1e-290  # the inverse of a shorter length may overflow, so it counts as none


@dataclass(frozen=True, eq=False)
class Graph:
    points: Array  # (nodes, 3), zero where there are no coordinates
    edges: Array  # (edges, 2) distinct and sorted, the lower node first
    lengths: Array  # (edges,)
    dimension = 1

    @classmethod
    def simple(cls, points: Array, edges: Array, weights: Array) -> "Graph":
        """Return the graph without loops, and with the shortest of any parallel edges."""
        edges = np.sort(edges, axis=1).astype(np.int64)
        kept = cheapest_of_each(edges @ [len(points), 1], weights)
        kept = kept[edges[kept, 0] != edges[kept, 1]]
        return cls(points, edges[kept], weights[kept].astype(float))

    @property
    def cells(self) -> Array:
        return self.edges

    @property
    def edge_prices(self) -> Array:
        return self.lengths

    @property
    def borders(self) -> Array:
        """(edges,) the price of a unit mass there and back, since pairs may use both ways."""
        return 2 * self.lengths

    def in_units(self, units: Units) -> "Graph":
        return replace(self, lengths=self.lengths * units.cost)

    def slopes(self, edges: Array) -> Sparse:
        """Return (edges, nodes) takes values to their drops over the length; zero where there is
        none.
        """
        sizes = np.where(self.lengths[edges] > _NOTHING, self.lengths[edges], np.inf)
        rows, shape = np.arange(len(edges))[:, None], (len(edges), len(self.points))
        return scatter([1, -1] / sizes[:, None], rows, self.edges[edges], shape)

    @property
    def free_links(self) -> Array:
        """(links, 2) the nodes between which a network passes at no cost."""
        return self.edges[self.lengths <= _NOTHING]


def augmented_graph(box: Box, terminals: Array, count: int, neighbours: int) -> Graph:
    """Return the terminals, then `count` points spread evenly over the box, each joined to its
    nearest.
    """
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
