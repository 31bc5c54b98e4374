"""Searches round the candidate points of a graph, which visit only the nodes that are near.

SciPy's search would set and return a distance for every node, which takes far longer than a short
search, and it cannot start from known distances.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array, Sparse, consecutive
from ...support.clock import Stopped, never
from ...support.jit import kernel
from ..heap import Heap, make_heap, offer, pop


class _Search(NamedTuple):
    """A graph as the tables of a CSR matrix, and one thread's room to search it."""

    lengths: Array
    ends: Array
    starts: Array
    heap: Heap  # its values are the distances
    previous: Array  # (nodes,) on the shortest way to each
    visited: Array  # (nodes,) in the order of their distances

    @classmethod
    def of(cls, links: Sparse, distances: Array | None = None) -> "_Search":
        count = links.shape[0]
        heap = make_heap(np.full(count, np.inf) if distances is None else distances)
        indices = (table.astype(np.int32, copy=False) for table in (links.indices, links.indptr))
        return cls._make([links.data, *indices, heap, *np.empty((2, count), np.int32)])


@kernel
def _spread(search: _Search, sources: Array, limit: float) -> int:
    """Lower the distances to those from some sources, as far as a limit.

    Returns the number of nodes visited.
    """
    lengths, ends, starts, heap, previous, visited = search
    distances, size, count = heap.values, 0, 0
    for source in sources:
        distances[source], previous[source] = 0.0, source
        size = offer(heap, size, source)
    while size > 0:
        node = pop(heap, size)
        size, visited[count], count = size - 1, node, count + 1
        reached = distances[node]
        for at in range(max(starts[node], 0), starts[node + 1]):
            end: Any = np.uint32(ends[at])  # no test for a sign
            distance = reached + lengths[at]
            if distance < distances[end] and distance <= limit:
                distances[end], previous[end] = distance, node
                size = offer(heap, size, end)
    return count


@kernel
def _claim(search: _Search, candidates: Array, owner: Array) -> None:
    for node in search.visited[: _spread(search, candidates, math.inf)]:
        previous = search.previous[node]
        owner[node] = node if previous == node else owner[previous]


def claim(links: Sparse, candidates: Array, distance: Array, owner: Array) -> None:
    """Give new candidate points the nodes that are nearer to them."""
    _claim(_Search.of(links, distance), candidates.astype(np.int64), owner)


@kernel
def _tabulate(search: _Search, sources: Array, limits: Array, column: Array, table: Array) -> None:
    distances = search.heap.values
    for row in range(len(sources)):
        for node in search.visited[: _spread(search, sources[row : row + 1], limits[row])]:
            if column[node] >= 0:
                table[row, column[node]] = distances[node]
            distances[node] = math.inf


def distances_within(
    links: Sparse, sources: Array, limits: Array, column: Array, table: Array
) -> None:
    """Fill a row of `table` for each source with its distances, as far as the source's limit.

    `column` has the table's column of each node, or -1.
    """
    _tabulate(_Search.of(links), sources.astype(np.int64), limits.astype(float), column, table)


def nodes_within(links: Sparse, groups: list[Array], limits: Array) -> list[Array]:
    """Return, for each group of distinct nodes, all nodes that are within its limit of them."""
    search, found = _Search.of(links), []
    for sources, limit in zip(groups, limits.tolist(), strict=True):
        nodes = np.sort(search.visited[: _reach(search, sources.astype(np.int64), limit)])
        search.heap.values[nodes] = np.inf
        found.append(nodes)
    return found


@kernel
def _reach(search: _Search, sources: Array, limit: float) -> int:
    """Do the same as `_spread`, which is compiled only as a part of its callers."""
    return _spread(search, sources, limit)


def shortest_ways(
    links: Sparse, pairs: Array, limits: Array, stopped: Callable[[], bool] = never
) -> Array:
    """Return (steps, 2) the links of a shortest way for each pair of nodes that is no farther apart
    than its limit. Raises `Stopped`.
    """
    search, steps = _Search.of(links), [np.zeros((0, 2), np.int32)]
    way = np.empty(links.shape[0], np.int32)
    for pair, limit in zip(pairs.astype(np.int64, order="C"), limits.tolist(), strict=True):
        if stopped():
            raise Stopped
        nodes = way[: _trace(search, pair, limit, way)]
        steps.append(consecutive(nodes))
    return np.vstack(steps)


@kernel
def _trace(search: _Search, pair: Array, limit: float, way: Array) -> int:
    """Fill `way` with the nodes from a pair's second back to its first, and return their number."""
    distances, count = search.heap.values, _spread(search, pair[:1], limit)
    way[0], length = pair[1], 1
    while way[length - 1] != pair[0] and distances[pair[1]] < math.inf:
        way[length], length = search.previous[way[length - 1]], length + 1
    for node in search.visited[:count]:
        distances[node] = math.inf
    return length
