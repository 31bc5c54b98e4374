"""Sketches of other networks where pieces are straight, and the descent to a locally best one."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from ...problem.supplies import Supplies
from ...support.arrays import Array, group, lengths
from ...support.kdtree import kd_tree
from ..skeleton import Skeleton, hang, route

_NEIGHBOURS = 8  # of a terminal, to each of which it may get a link
_MOST_LINKS = 3000  # that are tried; the shortest, for their terminals' spacing
_DROPS = 3  # pieces of the cycle that a link closes, each of which gives a sketch
_MOST_SPLITS = 12  # rounds of a descent
_LEAST_PULL = 1e-4  # two pieces merge if they pull their node harder than their sum, by this share


def by_exchange(skeleton: Skeleton, supplies: Supplies, count: int) -> Iterator[Skeleton]:
    """Yield up to `count` networks, the cheapest first, each with a link between two terminals in
    place of a piece of the cycle that it closes.
    """
    order, parent, piece = hang(skeleton.edges, len(skeleton.points))
    depth, moves = np.zeros(len(parent), np.int64), []
    for node in order[parent[order] >= 0].tolist():
        depth[node] = depth[parent[node]] + 1
    is_upward = skeleton.edges[piece, 0] == np.arange(len(parent))
    upward, sizes = (
        np.where(is_upward, 1, -1)[:, None] * skeleton.flows[piece],
        skeleton.lengths[piece],
    )
    for tail, head in _links(skeleton.points[: supplies.terminals]).tolist():
        nodes, signs = _way_between(tail, head, parent, depth)
        if len(nodes) < 2:
            continue
        flows, size = (
            signs[:, None] * upward[nodes],
            lengths(np.subtract(*skeleton.points[[tail, head]])),
        )
        dropped = np.argsort(-sizes[nodes] * supplies.weights(flows))[: 4 * _DROPS]
        before = supplies.weights(flows) @ sizes[nodes]
        after = supplies.weights(flows - flows[dropped, None]) @ sizes[nodes]
        rises = after + size * supplies.weights(flows[dropped]) - before
        moves += [
            (rises[k], tail, head, piece[nodes[dropped[k]]]) for k in np.argsort(rises)[:_DROPS]
        ]
    for _, tail, head, dropped in sorted(moves)[:count]:
        edges, cells = skeleton.edges.copy(), skeleton.cells.copy()
        edges[dropped], cells[dropped] = (tail, head), 0
        yield route(skeleton.points, edges, cells, supplies)


def _links(places: Array) -> Array:
    """Return (links, 2) pairs of terminals that are near each other."""
    distances, near = kd_tree(places).query(places, min(_NEIGHBOURS + 1, len(places)))
    ranks = np.argsort((distances[:, 1:] / distances[:, 1:].mean(axis=1, keepdims=True)).ravel())
    tails, columns = np.divmod(ranks[: 2 * _MOST_LINKS], near.shape[1] - 1)
    return np.unique(np.sort(np.column_stack([tails, near[tails, columns + 1]]), axis=1), axis=0)


def _way_between(tail: int, head: int, parent: Array, depth: Array) -> tuple[Array, Array]:
    """Return the lower node of each piece between two nodes, and whether it is passed upward (1)
    or downward (−1). There are none between two trees.
    """
    nodes, signs = [], []
    while tail != head and depth[tail] + depth[head] > 0:
        is_tail = depth[tail] >= depth[head]
        nodes.append(tail if is_tail else head)
        signs.append(1 if is_tail else -1)
        tail, head = (parent[tail], head) if is_tail else (tail, parent[head])
    return (np.array(nodes, np.int64), np.array(signs)) if tail == head else (np.zeros(0),) * 2


def descended(
    skeleton: Skeleton,
    supplies: Supplies,
    polish: Callable[[Skeleton], Skeleton],
    weights: Callable[[Skeleton], Array],
) -> Skeleton:
    """Return a network near a sketch, in which no two pieces at a node would gain by merging."""
    skeleton = polish(skeleton)
    for _ in range(_MOST_SPLITS):
        if (split := _with_splits(skeleton, supplies, weights(skeleton))) is None:
            break
        skeleton = polish(split)
    return skeleton


def _with_splits(skeleton: Skeleton, supplies: Supplies, weights: Array) -> Skeleton | None:
    """Return the network with a new branch point wherever two pieces pull hard enough on their
    node, or None if there is no such place. The two ends of piece k have the numbers 2k and 2k + 1.
    """
    nodes, points = skeleton.edges.ravel(), skeleton.points
    starts, ends = group(nodes, len(points))
    pairs = [
        pair
        for k in range(len(points))
        for pair in combinations(ends[starts[k] : starts[k + 1]], 2)
    ]
    first, second = np.array(pairs, np.int64).reshape(-1, 2).T
    spans = points[skeleton.edges[:, ::-1].ravel()] - points[nodes]
    pulls = spans * (np.repeat(weights, 2) / lengths(spans).clip(1e-300))[:, None]
    leaving = (skeleton.flows[:, None] * np.array([[1], [-1]])).reshape(len(nodes), -1)
    joint, held = (
        lengths(pulls[first] + pulls[second]),
        supplies.weights(leaving[first] + leaving[second]),
    )
    gains = joint - (1 + _LEAST_PULL) * held
    chosen = np.argsort(-gains)[: (gains > 0).sum()]
    chosen = chosen[np.unique(nodes[first[chosen]], return_index=True)[1]]
    if not len(chosen):
        return None
    first, second, new = first[chosen], second[chosen], len(points) + np.arange(len(chosen))
    edges = skeleton.edges.copy()
    edges.flat[first] = edges.flat[second] = new
    places = points[nodes[first]] + (spans[first] + spans[second]) / 10
    edges = np.vstack([edges, np.column_stack([nodes[first], new])])
    return route(
        np.vstack([points, places]), edges, np.pad(skeleton.cells, (0, len(new))), supplies
    )
