"""Compiled search over the topologies of a network, in space or on a table of candidate points.

A topology is a binary tree hung from one terminal, whose leaves are the others. A move links two
nearby edges and cuts an edge of the cycle that this closes; it covers regrafting a subtree and
hanging it the other way round. Only the branch points that the move disturbs are settled again, so
its work does not grow with the tree, but for a walk round that cycle.
"""

import math
from typing import NamedTuple

import numpy as np

from ...problem.tariff import Tariff
from ...problem.tariff_kernels import weight
from ...support.arrays import Array
from ...support.jit import inlined, kernel
from .fermat import Candidates, fermat_candidate, fermat_point

_QUEUE = 64  # the most branch points that one move settles; a disturbance dies out well before
_STILL = 2e-3  # of the local spacing: a smaller shift changes the cost by its square
_FAR = 0.03  # the share of the moves that link any two edges of a tile, near or not


class Tree(NamedTuple):
    """One entry for each node, with the terminals first. An edge is known by its lower node."""

    parent: Array  # -1 at the root
    children: Array  # (nodes, 2); the root has one
    points: Array  # (nodes, 3); with a table, the first column is the candidate point
    flows: Array  # (nodes, columns) what the subtree sends
    weights: Array  # of a unit length
    costs: Array


class Setting(NamedTuple):
    tariff: Tariff
    uniform: bool  # every edge of every tree has the weight one
    neighbours: Array  # (terminals, count) nearest first
    spacing: Array  # (terminals,) a typical length near each
    table: Candidates


class Stage(NamedTuple):
    """The temperature, a share of the cost of a nearby edge, falls from `hot` to `cold`."""

    terminals: Array  # those at which the moves begin
    moves: int
    hot: float
    cold: float


class Work(NamedTuple):
    saved: Tree  # the touched nodes, as they were before this move
    touched: Array
    stamps: Array  # (nodes,) the last move that touched each
    marks: Array  # (nodes,) the last move that climbed through each
    paths: Array  # (2, nodes) from either edge up to where they meet
    queue: Array
    counts: Array  # of moves, of touched nodes, and of queued ones
    seed: Array  # (1,) the state of the random numbers


_MOVES, _TOUCHED, _QUEUED = range(3)


def make_work(tree: Tree, seed: int) -> Work:
    touched, stamps, marks = np.zeros((3, len(tree.parent)), np.int64)
    paths, queue = np.zeros((2, len(touched)), np.int64), np.zeros(_QUEUE, np.int64)
    saved, state = Tree(*map(np.copy, tree)), np.array([seed], np.uint64)
    return Work(saved, touched, stamps, marks, paths, queue, np.zeros(3, np.int64), state)


@inlined
def _uniform(work: Work) -> float:
    work.seed[0] = work.seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (float(work.seed[0] >> np.uint64(11)) + 0.5) / 2.0**53


@inlined
def _length(tree: Tree, table: Candidates, node: int) -> float:
    points, above = tree.points, tree.parent[node]
    if len(table.distances):
        return table.distances[int(points[node, 0]), int(points[above, 0])]
    x, y = points[node, 0] - points[above, 0], points[node, 1] - points[above, 1]
    return math.sqrt(x * x + y * y + (points[node, 2] - points[above, 2]) ** 2)


@inlined
def _copy(source: Tree, target: Tree, node: int) -> None:
    target.parent[node], target.weights[node] = source.parent[node], source.weights[node]
    target.costs[node] = source.costs[node]
    for k in range(2):
        target.children[node, k] = source.children[node, k]
    for k in range(3):
        target.points[node, k] = source.points[node, k]
    for k in range(source.flows.shape[1]):
        target.flows[node, k] = source.flows[node, k]


@kernel
def _touch(tree: Tree, work: Work, node: int) -> None:
    if work.stamps[node] != work.counts[_MOVES]:
        work.stamps[node], work.touched[work.counts[_TOUCHED]] = work.counts[_MOVES], node
        work.counts[_TOUCHED] += 1
        _copy(tree, work.saved, node)


@kernel
def _set_flow(tree: Tree, work: Work, setting: Setting, node: int, terms: tuple) -> None:
    """Give an edge a times the flow that edge b had before the move, plus c times that of d."""
    if setting.uniform:
        return
    (a, b, c, d), ahead, back = terms, 0.0, 0.0
    for other in (node, b, d):
        _touch(tree, work, other)
    for k in range(tree.flows.shape[1]):
        tree.flows[node, k] = flow = a * work.saved.flows[b, k] + c * work.saved.flows[d, k]
        ahead, back = ahead + max(flow, 0.0), back + max(-flow, 0.0)
    tree.weights[node] = weight(setting.tariff, ahead, back)


@kernel
def _adopt(tree: Tree, work: Work, above: int, old: int, new: int) -> None:
    """Put `new` in the place of the child `old`."""
    _touch(tree, work, above)
    _touch(tree, work, new)
    tree.children[above, int(tree.children[above, 0] != old)], tree.parent[new] = new, above


@inlined
def _enqueue(work: Work, node: int, terminals: int) -> None:
    if node >= terminals and work.counts[_QUEUED] < _QUEUE:
        work.queue[work.counts[_QUEUED]] = node
        work.counts[_QUEUED] += 1


@kernel
def _settle(tree: Tree, table: Candidates, node: int) -> float:
    """Put a branch point where it is best for its neighbours. Returns how far it went, squared."""
    first, second, points = tree.children[node, 0], tree.children[node, 1], tree.points
    weights = tree.weights[first], tree.weights[second], tree.weights[node]
    if len(table.distances):
        ends = int(points[first, 0]), int(points[second, 0]), int(points[tree.parent[node], 0])
        old = int(points[node, 0])
        points[node, 0] = new = fermat_candidate(table, ends, weights, old)
        return table.distances[old, new] ** 2
    place, moved = fermat_point(points, (first, second, tree.parent[node]), weights), 0.0
    for axis in range(3):
        moved += (place[axis] - points[node, axis]) ** 2
        points[node, axis] = place[axis]
    return moved


@inlined
def _reprice(tree: Tree, table: Candidates, node: int) -> float:
    before, tree.costs[node] = tree.costs[node], tree.weights[node] * _length(tree, table, node)
    return tree.costs[node] - before


@kernel
def _wander(tree: Tree, work: Work, node: int) -> int:
    """Return an edge a few random steps from a terminal."""
    while tree.parent[node] < 0 or _uniform(work) < 0.65:
        draw = _uniform(work)
        if tree.parent[node] < 0 or (draw < 0.5 and tree.children[node, 0] >= 0):
            node = tree.children[node, int(draw < 0.25 and tree.parent[node] >= 0)]
        else:
            node = tree.parent[node]
    return node


@kernel
def _cycle(tree: Tree, work: Work, a: int, b: int) -> tuple[int, int]:
    """Fill the paths from two edges up to the node where they meet. Returns their lengths."""
    now, counts, ends = 2 * work.counts[_MOVES], (0, 0), (a, b)
    while True:
        for side in range(2):
            node = ends[side]
            if node < 0:
                continue
            if work.marks[node] == now + 1 - side:
                other = 0
                while work.paths[1 - side, other] != node:
                    other += 1
                return (counts[0], other) if side == 0 else (other, counts[1])
            work.marks[node], work.paths[side, counts[side]] = now + side, node
            counts = counts[0] + 1 - side, counts[1] + side
            ends = (tree.parent[node], ends[1]) if side == 0 else (ends[0], tree.parent[node])


@kernel
def _rehang(tree: Tree, work: Work, setting: Setting, path: Array) -> None:
    """Hang the subtree at the end of a path from the edge at its start."""
    top, last = path[-1], len(path) - 2
    other = tree.children[top, 0] + tree.children[top, 1] - path[last]
    for k in range(1, last + 1):
        _adopt(tree, work, path[k], path[k - 1], path[k + 1] if k < last else other)
        _set_flow(tree, work, setting, path[k], (1.0, top, -1.0, path[k - 1]))
    _adopt(tree, work, top, path[last], path[0])
    _adopt(tree, work, top, other, path[1])
    beside = path[0 if len(setting.table.distances) else 1]  # candidate points have no midpoints
    for axis in range(3):
        tree.points[top, axis] = (tree.points[path[0], axis] + tree.points[beside, axis]) / 2
    for node in (other, path[last], path[0], path[1]):
        _enqueue(work, node, len(setting.spacing))


@kernel
def _move(tree: Tree, work: Work, setting: Setting, cycle: tuple, cut: int, target: int) -> bool:
    """Cut the edge `cycle[0][cut]`, and hang what falls off on `target`. False if nothing moves."""
    (own, far), terminals = cycle, len(setting.spacing)
    top, joint = own[cut], tree.parent[own[cut]]
    sibling, above = tree.children[joint, 0] + tree.children[joint, 1] - top, tree.parent[joint]
    if cut < 2 and target in (joint, sibling):
        return False
    _enqueue(work, joint, terminals)
    _enqueue(work, top, terminals)
    for node in own[cut + 2 :]:
        _set_flow(tree, work, setting, node, (1.0, node, -1.0, top))
    for node in far[1:]:
        _set_flow(tree, work, setting, node, (1.0, node, 1.0, top))
    if target not in (joint, sibling):
        _set_flow(tree, work, setting, joint, (1.0, target, 1.0 * (len(far) > 0), top))
        if not len(far):
            _set_flow(tree, work, setting, target, (1.0, target, -1.0, top))
        _adopt(tree, work, above, joint, sibling)
        _adopt(tree, work, tree.parent[target], target, joint)
        _adopt(tree, work, joint, sibling, target)
        _touch(tree, work, top)
        for node in (above, sibling, target, tree.parent[joint]):
            _enqueue(work, node, terminals)
    if cut >= 2:
        _rehang(tree, work, setting, own[: cut + 1])
    return True


@kernel
def _relax(tree: Tree, work: Work, setting: Setting, terminal: int, wanted: float) -> float:
    """Return the change of cost once the queue has settled, given up if it will not fall to
    `wanted`.
    """
    change, gain, spacing, done = 0.0, 0.0, setting.spacing[terminal], 0
    for node in work.touched[: work.counts[_TOUCHED]]:
        change += _reprice(tree, setting.table, node) if tree.parent[node] >= 0 else 0.0
    wave = work.counts[_QUEUED]
    while done < work.counts[_QUEUED]:
        node, done = work.queue[done], done + 1
        around = node, tree.children[node, 0], tree.children[node, 1]
        for edge in around:
            _touch(tree, work, edge)
        moved = _settle(tree, setting.table, node)
        for edge in around:
            step = _reprice(tree, setting.table, edge)
            change, gain = change + step, gain - step
        if moved > (_STILL * spacing) ** 2:
            for other in (around[1], around[2], tree.parent[node]):
                waiting = False
                for k in range(done, work.counts[_QUEUED]):
                    waiting |= work.queue[k] == other
                if not waiting:
                    _enqueue(work, other, len(setting.spacing))
        if done == wave:  # each wave gains a part of the last, so together they gain less than it
            if change - gain > wanted:
                break
            wave, gain = work.counts[_QUEUED], 0.0
    return change


@kernel
def settle_all(tree: Tree, setting: Setting, sweeps: int) -> None:
    for _ in range(sweeps):
        for node in range(len(setting.spacing), len(tree.parent)):
            _settle(tree, setting.table, node)
    for node in range(len(tree.parent)):
        if tree.parent[node] >= 0:
            _reprice(tree, setting.table, node)


@kernel
def anneal(tree: Tree, work: Work, setting: Setting, stage: Stage) -> None:
    tile, count = stage.terminals, setting.neighbours.shape[1]
    for move in range(stage.moves):
        work.counts[_MOVES] += 1
        work.counts[_TOUCHED] = work.counts[_QUEUED] = 0
        here, there = tile[int(_uniform(work) * len(tile))], tile[int(_uniform(work) * len(tile))]
        if _uniform(work) > _FAR:
            there = setting.neighbours[here, int(_uniform(work) ** 1.5 * count)]
        ends = _wander(tree, work, here), _wander(tree, work, there)
        counts = _cycle(tree, work, ends[0], ends[1])
        side, cut, longest = 0, -1, -1.0
        for k in range(counts[0] + counts[1]):  # a dear edge is the likeliest to be worth cutting
            own, place = (0, k) if k < counts[0] else (1, k - counts[0])
            edge = work.paths[own, place]
            cost = tree.costs[edge] / max(tree.weights[edge], 1e-9)
            score = (cost + 0.2 * setting.spacing[here]) * (0.15 + _uniform(work))
            score *= 1.0 if setting.uniform else 1.0 / (1.0 + 0.2 * place)
            if score > longest:
                side, cut, longest = own, place, score
        cycle = work.paths[side, : counts[side]], work.paths[1 - side, : counts[1 - side]]
        if cut < 0 or not _move(tree, work, setting, cycle, cut, ends[1 - side]):
            continue
        heat = stage.hot * (stage.cold / stage.hot) ** (move / stage.moves)
        unit = setting.spacing[here] * work.saved.weights[cycle[0][cut]]
        wanted = -heat * unit * math.log(_uniform(work))
        if _relax(tree, work, setting, here, wanted) > wanted:
            for node in work.touched[: work.counts[_TOUCHED]]:
                _copy(work.saved, tree, node)
