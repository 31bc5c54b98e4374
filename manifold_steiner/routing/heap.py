"""The queue of Dijkstra's search: a heap of nodes by their values, with four children to each."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.jit import inlined


class Heap(NamedTuple):
    """The caller keeps its size."""

    values: Array  # (nodes,) by which they are ordered
    nodes: Array  # (places,) the node at each
    places: Array  # (nodes,) the place of each, or -1


def make_heap(values: Array) -> Heap:
    """Return an empty heap for nodes with these values, which it does not copy."""
    return Heap(values, *np.full((2, len(values)), -1, np.int32))


@inlined
def offer(heap: Heap, size: int, node: int) -> int:
    """Add a node, or move it up after its value has fallen. Returns the new size."""
    values, nodes, places = heap
    is_new, value = places[node] < 0, values[node]
    place = size if is_new else places[node]
    while place > 0:
        above = nodes[np.uint64((place - 1) >> 2)]
        if values[np.uint32(above)] <= value:
            break
        nodes[np.uint64(place)], places[np.uint32(above)] = above, place
        place = (place - 1) >> 2
    nodes[np.uint64(place)], places[node] = node, place
    return size + is_new


@inlined
def pop(heap: Heap, size: int) -> int:
    """Remove and return the node of least value. The size is then less by one."""
    values, nodes, places = heap
    top, last, place = nodes[0], nodes[size - 1], 0
    while 4 * place + 1 < size - 1:
        best, least = place, values[np.uint32(last)]
        for child in range(4 * place + 1, min(4 * place + 5, size - 1)):
            value = values[np.uint32(nodes[np.uint64(child)])]
            best, least = child if value < least else best, min(value, least)
        if best == place:
            break
        below = nodes[np.uint64(best)]
        nodes[np.uint64(place)], places[np.uint32(below)] = below, place
        place = best
    nodes[np.uint64(place)], places[last] = last, place
    places[top] = -1
    return top
