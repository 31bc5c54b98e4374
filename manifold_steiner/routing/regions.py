"""The regions round the sites of a graph, kept up as sites are added."""

import heapq

import numpy as np

from ..support.arrays import Array
from ..support.jit import compiled


@compiled
def claim(links: tuple, sites: Array, distance: Array, owner: Array) -> None:
    """Give new sites the nodes that are nearer to them. `links` are the tables of a CSR matrix.

    SciPy's search cannot start from known distances, so it would visit every node again.
    """
    lengths, ends, starts = links
    for site in sites:
        distance[site], owner[site] = 0.0, site
    heap = [(0.0, np.int64(site)) for site in sites]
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
