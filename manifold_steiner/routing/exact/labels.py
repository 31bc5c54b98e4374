"""Compiled steps of the dynamic programme: joining labels at a node, and spreading them."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.jit import inlined, kernel
from ..heap import Heap, make_heap, offer, pop
from ..metric_factors import through


class CliqueGraph(NamedTuple):
    """Any two nodes of a cell are joined. An ordinary graph has cells of two nodes."""

    points: Array  # (nodes, 3)
    cost: Array  # (cells,) per unit of distance, or per link where `metric` is false
    metric: bool
    metric_factors: Array  # (cells, 3, 3) as a mesh's, or empty
    cell_starts: Array
    cell_nodes: Array
    node_starts: Array
    node_cells: Array


class Front(NamedTuple):
    """One entry per node. Between searches `value` and `other` are infinite."""

    value: Array
    other: Array  # a second set's values
    rest: Array  # a lower bound on the cost of completing the network
    back: Array  # the previous node, or -1 where the label was joined
    via: Array  # the cell of the step from it
    touched: Array
    heap: Heap  # by `value`


class Search(NamedTuple):
    """What one set's labels cost, and which of them are worth making."""

    weight: float  # of a unit length
    potentials: Array  # (nodes, sources)
    flow: Array  # (sources,) of the set; empty where `other` bounds the rest
    limit: float
    goal: int = -1  # a node whose label is the last that is needed


def make_front(nodes: int) -> Front:
    value, other, rest = np.full((3, nodes), np.inf)
    back, via, touched = np.full((3, nodes), -1, np.int32)
    return Front(value, other, rest, back, via, touched, make_heap(value))


@kernel
def join(front: Front, count: int, a: tuple, b: tuple) -> int:
    """Offer the sums of two sets' labels, each (nodes, values). Returns the nodes touched."""
    k = 0
    for i in range(len(a[0])):
        node = a[0][i]
        while k < len(b[0]) and b[0][k] < node:
            k += 1
        if k == len(b[0]):
            break
        if b[0][k] == node:
            if front.value[node] == math.inf:
                front.touched[count] = node
                count += 1
            front.value[node] = min(front.value[node], a[1][i] + b[1][k])
    return count


@inlined
def _touch(front: Front, node: int, potentials: Array, flow: Array) -> None:
    """Set a node's bound on the rest: flow·u with potentials, and the other set's value without."""
    rest = 0.0 if len(flow) else front.other[node]
    for k in range(len(flow)):
        rest += flow[k] * potentials[node, k]
    front.rest[node], front.back[node] = rest, -1


@kernel
def spread(graph: CliqueGraph, front: Front, count: int, search: Search) -> int:
    """Dijkstra's search from the touched nodes, through labels with value + rest ≤ limit."""
    size, points, (weight, potentials, flow, limit, goal) = 0, graph.points, search
    for node in front.touched[:count]:
        _touch(front, node, potentials, flow)
        if front.value[node] + front.rest[node] <= limit:
            size = offer(front.heap, size, node)
    while size > 0:
        node = pop(front.heap, size)
        size -= 1
        if node == goal:
            limit = front.value[node]
        reached, x, y, z = front.value[node], points[node, 0], points[node, 1], points[node, 2]
        for at in range(graph.node_starts[node], graph.node_starts[node + 1]):
            cell = graph.node_cells[at]
            if front.back[node] >= 0 and cell == front.via[node]:
                continue  # the previous node has a straight way to all of this cell
            price = weight * graph.cost[cell]
            for index in range(graph.cell_starts[cell], graph.cell_starts[cell + 1]):
                to: Any = np.uint32(graph.cell_nodes[np.uint64(index)])  # no test for a sign
                spare = front.value[to] - reached
                if spare <= 0.0:
                    continue
                square = 1.0
                if graph.metric:
                    step = points[to, 0] - x, points[to, 1] - y, points[to, 2] - z
                    step = through(graph.metric_factors, cell, step)
                    square = step[0] ** 2 + step[1] ** 2 + step[2] ** 2
                if price * price * square >= spare * spare:
                    continue
                if spare == math.inf:
                    front.touched[count] = to
                    count += 1
                    _touch(front, to, potentials, flow)
                front.value[to] = reached + price * math.sqrt(square)
                front.back[to], front.via[to] = node, cell
                if front.heap.places[to] >= 0 or front.value[to] + front.rest[to] <= limit:
                    size = offer(front.heap, size, to)
    return count
