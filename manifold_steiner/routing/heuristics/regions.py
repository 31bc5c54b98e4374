"""Searches round the candidate points of a graph, which visit only the nodes that are near."""

import heapq

import numpy as np

from ...support.arrays import Array
from ...support.jit import compiled


@compiled
def claim(links: tuple, candidates: Array, distance: Array, owner: Array) -> None:
    """Give new candidate points the nodes that are nearer to them.

    `links` are the tables of a CSR matrix.

    SciPy's search cannot start from known distances, so it would visit every node again.
    """
    lengths, ends, starts = links
    for candidate in candidates:
        distance[candidate], owner[candidate] = 0.0, candidate
    heap = [(0.0, np.int64(candidate)) for candidate in candidates]
    heapq.heapify(heap)
    while heap:
        reached, node = heapq.heappop(heap)
        if reached > distance[node]:
            continue
        for at in range(starts[node], starts[node + 1]):
            end, offer = np.int64(ends[at]), reached + lengths[at]
            if offer < distance[end]:
                distance[end], owner[end] = offer, owner[node]
                heapq.heappush(heap, (offer, end))


@compiled
def distances_within(
    links: tuple, sources: Array, limits: Array, column: Array, table: Array
) -> None:
    """Fill a row of `table` for each source with its distances, as far as the source's limit.

    `column` has the table's column of each node, or -1. SciPy's search would set and return a
    distance for every node, which takes far longer than a short search.
    """
    lengths, ends, starts = links
    distance, visited = np.full(len(column), np.inf), np.empty(len(column), np.int64)
    for row, source in enumerate(sources):
        distance[source], count, heap = 0.0, 0, [(0.0, np.int64(source))]
        while heap:
            reached, node = heapq.heappop(heap)
            if reached > distance[node]:
                continue
            visited[count], count = node, count + 1
            for at in range(starts[node], starts[node + 1]):
                end, offer = np.int64(ends[at]), reached + lengths[at]
                if offer < distance[end] and offer <= limits[row]:
                    distance[end] = offer
                    heapq.heappush(heap, (offer, end))
        for node in visited[:count]:
            if column[node] >= 0:
                table[row, column[node]] = distance[node]
            distance[node] = np.inf
