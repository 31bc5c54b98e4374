"""A quick tree on a graph, with which every search starts: Mehlhorn's heuristic."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from ..problem.traffic import Traffic
from ..support.arrays import Array
from .skeleton import Skeleton, route


def _spanning_edges(edges: Array, lengths: Array, nodes: int) -> Array:
    """The indices of a minimum spanning forest. Edges may repeat, and have no length."""
    order = np.argsort(lengths, kind="stable")
    ends = np.sort(edges[order], axis=1)
    ranks = np.unique(ends[:, 0] * nodes + ends[:, 1], return_index=True)[1]
    graph = sparse.csr_array((ranks + 1.0, tuple(ends[ranks].T)), shape=(nodes, nodes))
    return order[minimum_spanning_tree(graph).data.astype(np.int64) - 1]


def quick_tree(edges: Array, lengths: Array, nodes: int, terminals: Array) -> Array:
    """The edges of a tree through the terminals, at most twice as long as the best.

    `edges` are distinct, each with its lower node first, and sorted.
    """
    graph = sparse.csr_array((lengths.clip(1e-300), tuple(edges.T)), shape=(nodes, nodes))
    distance, back, nearest = dijkstra(
        graph, directed=False, indices=terminals, return_predecessors=True, min_only=True
    )
    bridges = np.flatnonzero(nearest[edges[:, 0]] != nearest[edges[:, 1]])
    detours = lengths[bridges] + distance[edges[bridges]].sum(axis=1)
    regions = nearest[edges[bridges]].astype(np.int64)
    chosen = bridges[_spanning_edges(regions, detours, nodes)]
    on_tree, front = np.zeros(nodes, bool), edges[chosen].ravel()
    while len(front := front[(back[front] >= 0) & ~on_tree[front]]):
        on_tree[front] = True
        front = back[front]
    steps = np.sort(np.column_stack([np.flatnonzero(on_tree), back[on_tree]]), axis=1)
    return np.concatenate([chosen, np.searchsorted(edges @ [nodes, 1], steps @ [nodes, 1])])


def tree_on_graph(
    points: Array, edges: Array, lengths: Array, cells: Array, terminals: Array, traffic: Traffic
) -> Skeleton:
    """The network on the shortest forest that spans the given edges of a graph."""
    kept = _spanning_edges(edges, lengths, len(points))
    used = np.concatenate([terminals, np.setdiff1d(edges[kept], terminals)])
    number = np.zeros(len(points), np.int64)
    number[used] = np.arange(len(used))
    return route(points[used], number[edges[kept]], cells[kept], traffic)
