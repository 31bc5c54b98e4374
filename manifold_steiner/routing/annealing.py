"""Compiled search over the topologies of a network in the plane or in space.

A topology is a tree whose leaves are the terminals and whose other nodes have three edges. A move
links two nearby edges and cuts an edge of the cycle that this closes; it covers regrafting a
subtree and hanging it the other way round. Smith's iteration then settles the branch points.
"""

import math
from typing import NamedTuple

import numpy as np

from ..problem.tariff import Tariff
from ..problem.tariff_kernels import is_flat, price
from ..problem.traffic import NO_FLOW
from ..support.arrays import Array
from ..support.jit import inlined, kernel


class Tree(NamedTuple):
    edges: Array  # (2 terminals − 3, 2)
    points: Array  # (2 terminals − 2, 3) the terminals come first


class Loads(NamedTuple):
    sent: Array  # (terminals, columns)
    tariff: Tariff


class Stage(NamedTuple):
    """The temperature, a share of the mean cost of an edge, falls from `hot` to `cold`."""

    moves: int
    hot: float
    cold: float


class Work(NamedTuple):
    """The tree hung from terminal 0. One entry per node."""

    order: Array
    parent: Array
    edge: Array  # to the parent
    depth: Array
    weight: Array  # of that edge
    degree: Array
    incident: Array  # (nodes, 3) its edges
    flows: Array  # (nodes, columns)
    pull: Array  # Smith's system: the entry for the parent,
    diagonal: Array  # the node's own,
    right: Array  # and the right-hand side, (nodes, 3)
    path: Array
    seed: Array  # (1,) the state of the random numbers


def make_work(nodes: int, columns: int, seed: int) -> Work:
    order, parent, edge, depth, degree, path = np.zeros((6, nodes), np.int64)
    incident, flows = np.zeros((nodes, 3), np.int64), np.zeros((nodes, columns))
    weight, pull, diagonal = np.zeros((3, nodes))
    system, state = (pull, diagonal, np.zeros((nodes, 3))), np.array([seed], np.uint64)
    return Work(order, parent, edge, depth, weight, degree, incident, flows, *system, path, state)


@inlined
def _uniform(work: Work) -> float:
    work.seed[0] = work.seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (float(work.seed[0] >> np.uint64(11)) + 0.5) / 2.0**53


@inlined
def _distance(points: Array, a: int, b: int) -> float:
    x, y, z = points[a, 0] - points[b, 0], points[a, 1] - points[b, 1], points[a, 2] - points[b, 2]
    return math.sqrt(x * x + y * y + z * z)


@kernel
def _copy(source: Tree, target: Tree) -> None:
    for k in range(len(source.edges)):
        target.edges[k, 0], target.edges[k, 1] = source.edges[k, 0], source.edges[k, 1]
    for k in range(len(source.points)):
        for axis in range(3):
            target.points[k, axis] = source.points[k, axis]


@kernel
def _hang(tree: Tree, work: Work, loads: Loads) -> None:
    nodes, (sent, tariff) = len(tree.points), loads
    for node in range(nodes):
        work.degree[node] = 0
        for column in range(sent.shape[1]):
            work.flows[node, column] = sent[node, column] if node < len(sent) else 0.0
    for edge in range(len(tree.edges)):
        for end in range(2):
            node = tree.edges[edge, end]
            work.incident[node, work.degree[node]] = edge
            work.degree[node] += 1
    work.order[0], work.edge[0], work.depth[0], found = 0, -1, 0, 1
    for index in range(nodes):
        node = work.order[index]
        for k in range(work.degree[node]):
            edge = work.incident[node, k]
            if edge != work.edge[node]:
                child = tree.edges[edge, 0] + tree.edges[edge, 1] - node
                work.order[found], work.parent[child], work.edge[child] = child, node, edge
                work.depth[child] = work.depth[node] + 1
                found += 1
    for index in range(nodes - 1, 0, -1):
        node, ahead, back = work.order[index], 0.0, 0.0
        for column in range(sent.shape[1]):
            flow = work.flows[node, column]
            work.flows[work.parent[node], column] += flow
            ahead, back = ahead + max(flow, 0.0), back + max(-flow, 0.0)
        work.weight[node] = 1e-9  # an empty edge only keeps the system regular
        for mass in (ahead, back):
            if mass > NO_FLOW:
                work.weight[node] += 1.0 if is_flat(tariff) else price(tariff, mass)


@kernel
def _settle(
    tree: Tree, work: Work, terminals: int, blur: float, steps: int, wanted: float
) -> float:
    """Smith's iteration, given up once the cost is unlikely to fall to `wanted`."""
    points, right, nodes, last = tree.points, work.right, len(tree.points), math.inf
    for step in range(steps + 1):
        cost = 0.0
        for node in range(1, nodes):
            length = _distance(points, node, work.parent[node])
            cost += work.weight[node] * length
            work.pull[node] = work.diagonal[node] = work.weight[node] / (length + blur)
            right[node, 0] = right[node, 1] = right[node, 2] = 0.0
        gain = last - cost
        # The gains fall about geometrically, so the rest add up to a few times the last.
        if step == steps or gain < 0.02 * blur or cost - (4 + step) * gain > wanted:
            break
        last = cost
        for index in range(nodes - 1, 1, -1):
            node = work.order[index]
            above, pull = work.parent[node], work.pull[node]
            share = 0.0 if node < terminals else pull / work.diagonal[node]
            work.diagonal[above] += pull * (1.0 - share)
            for axis in range(3):
                fixed = pull * points[node, axis] if node < terminals else 0.0
                right[above, axis] += fixed + share * right[node, axis]
        for index in range(1, nodes):
            node = work.order[index]
            if node >= terminals:
                inverse = 1.0 / work.diagonal[node]
                for axis in range(3):
                    pulled = work.pull[node] * points[work.parent[node], axis]
                    points[node, axis] = (right[node, axis] + pulled) * inverse
    return cost


@kernel
def _pick(tree: Tree, work: Work, terminals: int) -> int:
    """Fill `work.path` with the edges from a random edge to a near one. Returns their number."""
    nodes, points = len(tree.points), tree.points
    a = 1 + int(_uniform(work) * (nodes - 1))
    b, nearest = a, math.inf
    for _ in range(1 + int(_uniform(work) * 0.6 * terminals)):  # the more draws, the nearer
        other = 1 + int(_uniform(work) * (nodes - 1))
        if other != a and other != work.parent[a] and work.parent[other] not in (a, work.parent[a]):
            distance = min(_distance(points, a, other), _distance(points, work.parent[a], other))
            if distance < nearest:
                b, nearest = other, distance
    if a == b:
        return 0
    first, last, front, rear = work.edge[a], work.edge[b], 0, nodes - 1
    while a != b:
        if work.depth[a] >= work.depth[b]:
            work.path[front], a, front = work.edge[a], work.parent[a], front + 1
        else:
            work.path[rear], b, rear = work.edge[b], work.parent[b], rear - 1
    if front == 0:
        work.path[0], front = first, 1
    for k in range(rear + 1, nodes):
        work.path[front], front = work.path[k], front + 1
    if rear == nodes - 1:
        work.path[front], front = last, front + 1
    return front


@kernel
def _regraft(tree: Tree, work: Work, cut: int, toward: int, target: int) -> None:
    """Move the node between edges `cut` and `toward` onto the edge `target`."""
    edges, points = tree.edges, tree.points
    node = edges[cut, 0] if edges[cut, 0] in (edges[toward, 0], edges[toward, 1]) else edges[cut, 1]
    if toward != target:
        third = work.incident[node, 0] + work.incident[node, 1] + work.incident[node, 2]
        third -= cut + toward
        near, far = edges[toward, 0] + edges[toward, 1], edges[third, 0] + edges[third, 1]
        edges[toward, 0], edges[toward, 1] = near - node, far - node
        edges[third, 0], edges[third, 1] = node, edges[target, 1]
        edges[target, 1] = node
        for axis in range(3):
            ends = points[edges[target, 0], axis] + points[edges[third, 1], axis]
            points[node, axis] = ends / 2


@kernel
def _loosen(tree: Tree, work: Work, node: int, terminals: int) -> None:
    """Draw the branch points near a node off their neighbours, where Smith's iteration sticks."""
    for k in range(work.degree[node]):
        near = tree.edges[work.incident[node, k], 0] + tree.edges[work.incident[node, k], 1] - node
        for moved in (node, near):
            for m in range(3 if moved >= terminals else 0):
                edge = work.incident[moved, m]
                other = tree.edges[edge, 0] + tree.edges[edge, 1] - moved
                for axis in range(3):
                    offset = tree.points[other, axis] - tree.points[moved, axis]
                    tree.points[moved, axis] += 0.02 * offset


@kernel
def anneal(
    trees: tuple[Tree, Tree, Tree],
    works: tuple[Work, Work],
    loads: Loads,
    stage: Stage,
    least: float,
) -> float:
    """Make moves on the first tree, keeping in the last any that costs under `least`."""
    (tree, trial, best), (work, trial_work), terminals = trees, works, len(loads.sent)
    moves, hot, cold = stage
    _hang(tree, work, loads)
    blur = 1e-5 / terminals  # added to each length, so that a collapsed edge has a finite pull
    cost = _settle(tree, work, terminals, blur, 300, math.inf)
    for move in range(moves + 1):
        if cost < least:
            least = cost
            _copy(tree, best)
        count = _pick(tree, work, terminals)
        if count < 3 or move == moves:
            continue
        # A long edge is the likeliest to be worth cutting.
        place, longest = 0, -1.0
        for k in range(count):
            ends = tree.edges[work.path[k]]
            length = (_distance(tree.points, ends[0], ends[1]) + 1e4 * blur) * _uniform(work) ** 2
            if length > longest and (k > 1 or k < count - 2):
                place, longest = k, length
        cut = work.path[place]
        _copy(tree, trial)
        if place > 0:
            _regraft(trial, work, cut, work.path[place - 1], work.path[0])
        if place < count - 1:
            _regraft(trial, work, cut, work.path[place + 1], work.path[count - 1])
        _hang(trial, trial_work, loads)
        for k in (max(place - 1, 0), place, min(place + 1, count - 1)):
            for end in range(2):
                _loosen(trial, trial_work, trial.edges[work.path[k], end], terminals)
        temperature = hot * (cold / hot) ** (move / moves) * cost / terminals
        wanted = cost - temperature * math.log(_uniform(work))
        new = _settle(trial, trial_work, terminals, blur, 60, wanted)
        if new < wanted:
            cost = new
            _copy(trial, tree)
            _hang(tree, work, loads)
    return least
