"""A graph whose paths cross the cells of a mesh, between samples on their borders."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.curved.bernstein import lattice
from ...geometry.mesh import Mesh
from ...support.arrays import Array, expand
from ...support.jit import inlined, kernel
from ..metric_factors import through
from .dynamic import clique_graph
from .labels import CliqueGraph

_MOST_STRETCH = 6  # links grow as its square, so thinner cells are left to the straightening


@dataclass(frozen=True, eq=False)
class Samples:
    graph: CliqueGraph  # its cells are those of the mesh
    vertices: Array  # the mesh vertices that are its first nodes, sorted
    cells: Array  # (nodes,) a cell that holds each node
    barycentric: Array  # (nodes, corners)
    thinness: float  # of the thinner cells; one where all are well shaped

    def cells_at(self, chosen: Array) -> Array:
        """Return the cells that hold any of the flagged nodes."""
        graph = self.graph
        return np.unique(graph.node_cells[np.repeat(chosen, np.diff(graph.node_starts))])


def thinness_of(mesh: Mesh) -> float:
    """Return about the `thinness` that samples of all of a mesh's triangles would have."""
    return float(np.quantile(mesh.diameters**2 / (5 * mesh.volumes), 0.9).clip(1, _MOST_STRETCH))


def sample(mesh: Mesh, cells: Array, per_edge: int) -> Samples:
    """Sample the given cells: their corners, their edges, and a few inner points for branching.

    A path across a sliver pays for the spacing along it, so thin cells get more samples.
    """
    if mesh.dimension == 3:
        return _on_lattices(mesh, cells, per_edge + 1)
    vertices, corner_nodes = np.unique(mesh.cells[cells], return_inverse=True)
    edges, sides = np.unique(mesh.cell_edges[cells].ravel(), return_inverse=True)
    stretch = np.ones(len(edges))
    thinness = mesh.side_lengths[cells].ravel() ** 2 / np.repeat(5 * mesh.volumes[cells], 3)
    np.maximum.at(stretch, sides, thinness)
    counts = np.round((per_edge + 1) * stretch.clip(1, _MOST_STRETCH)).astype(np.int64) - 1
    side, step = expand(counts[sides])
    side_nodes = len(vertices) + (np.cumsum(counts) - counts)[sides[side]] + step
    along = (step + 1) / (counts[sides[side]] + 1)
    first, second = side % 3, (side + 1) % 3
    forward = mesh.cells[cells[side // 3], first] < mesh.cells[cells[side // 3], second]
    along = np.where(forward, along, 1 - along)

    order = 2 + int(np.sqrt(max(per_edge - 1, 0)))
    lattice = [(i, j, order - i - j) for i in range(1, order) for j in range(1, order - i)]
    inner = np.array(lattice, float).reshape(-1, 3) / order
    begin = len(vertices) + counts.sum()
    inner_nodes = begin + np.arange(len(cells) * len(inner))

    nodes = np.concatenate([corner_nodes.ravel(), side_nodes, inner_nodes])
    owners = np.concatenate([np.repeat(cells, 3), cells[side // 3], np.repeat(cells, len(inner))])
    use = np.empty(begin + len(inner_nodes), np.int64)  # one membership of each node
    use[nodes] = np.arange(len(nodes))
    barycentric = np.zeros((len(use), 3))
    barycentric[np.arange(len(vertices)), use[: len(vertices)] % 3] = 1.0
    on_edges = np.arange(len(vertices), begin)
    k = use[on_edges] - 3 * len(cells)
    barycentric[on_edges, first[k]], barycentric[on_edges, second[k]] = 1 - along[k], along[k]
    barycentric[begin:] = np.tile(inner, (len(cells), 1))
    points = mesh.position(owners[use], barycentric)
    graph = clique_graph(points, mesh.cost, mesh.metric_factors, owners, nodes)
    typical = float(np.quantile(stretch, 0.9).clip(1, _MOST_STRETCH))
    return Samples(graph, vertices, owners[use], barycentric, typical)


def _on_lattices(mesh: Mesh, cells: Array, order: int) -> Samples:
    """Return the samples of some tetrahedra, each at the places of a lattice of this order."""
    steps = np.rint(order * lattice(order, corners=4)).astype(np.uint64)
    draws = np.random.default_rng(0).integers(2**63, size=len(mesh.points), dtype=np.uint64)
    # A sample is known by its weights on the vertices, and a vertex also by its low number.
    keys = (draws[mesh.cells[cells]] @ steps.T) | np.uint64(2**63)
    keys[:, steps.argmax(axis=0)] = mesh.cells[cells]
    _, use, nodes = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    owners, barycentric = np.repeat(cells, len(steps)), steps[use % len(steps)] / order
    points = mesh.position(owners[use], barycentric)
    graph = clique_graph(points, mesh.cost, mesh.metric_factors, owners, nodes)
    return Samples(graph, np.unique(mesh.cells[cells]), owners[use], barycentric, 1.0)


class Links(NamedTuple):
    """Each pair of nodes that share a cell, sorted."""

    edges: Array  # (links, 2) with the lower node first
    prices: Array
    cells: Array  # the cheapest that holds each


def links_of(graph: CliqueGraph) -> Links:
    sizes = np.diff(graph.cell_starts)
    most = int(sizes @ (sizes - 1)) // 2
    links = Links(np.empty((most, 2), np.int64), np.empty(most), np.empty(most, np.int64))
    count = _list_links(graph, links)
    return Links._make(table[:count] for table in links)


@kernel
def _list_links(graph: CliqueGraph, links: Links) -> int:
    """Fill in the links, and return their number."""
    points, count = graph.points, 0
    for node in range(len(points)):
        first, (x, y, z) = count, (points[node, 0], points[node, 1], points[node, 2])
        for cell in graph.node_cells[graph.node_starts[node] : graph.node_starts[node + 1]]:
            for to in graph.cell_nodes[graph.cell_starts[cell] : graph.cell_starts[cell + 1]]:
                if to <= node:
                    continue
                step = points[to, 0] - x, points[to, 1] - y, points[to, 2] - z
                step = through(graph.metric_factors, cell, step)
                price = graph.cost[cell] * math.sqrt(step[0] ** 2 + step[1] ** 2 + step[2] ** 2)
                count = _insert(links, first, count, to, price, cell)
        links.edges[first:count, 0] = node
    return count


@inlined
def _insert(links: Links, first: int, count: int, to: int, price: float, cell: int) -> int:
    """Put a link among those of one node, which are the last from `first` on, unless it has one
    as cheap to the same node. Returns the new number of links.
    """
    edges, prices, cells = links
    at = count
    while at > first and edges[at - 1, 1] >= to:
        at -= 1
    is_new = at == count or edges[at, 1] != to
    if is_new:
        for k in range(count, at, -1):
            edges[k, 1], prices[k], cells[k] = edges[k - 1, 1], prices[k - 1], cells[k - 1]
    if is_new or price < prices[at]:
        edges[at, 1], prices[at], cells[at] = to, price, cell
    return count + is_new
