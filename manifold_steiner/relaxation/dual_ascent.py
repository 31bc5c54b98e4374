"""Dual ascent (Wong, 1984): feasible potentials on a graph, where every mass has one price.

The relaxation is then the bidirected cut relaxation. Each terminal grows a set of nodes round
itself, and its potential rises on all of that set, until an arc into the set has no slack left. The
tail of that arc then joins the set. A terminal stops once its set holds the root, or another
terminal that is still growing. So each potential is zero outside one set, and most sets are small.

The set with the fewest arcs into it grows first, since it spends the least slack on each gain. A
set that a good tree enters more than once comes later, since an optimal ascent has no such set.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..geometry.graph import Graph
from ..support.arrays import Array, Sparse, group
from ..support.jit import compiled

_TURN = 1.25  # a set grows until it has this many times the arcs of the next one in line
_ENTRY = 100.0  # each further entry of the tree into a set counts as this many arcs
_WORK = 20_000_000  # arcs visited between two looks at the clock


class Ascent(NamedTuple):
    potentials: Sparse  # (nodes, terminals); each is greatest at its terminal, and zero at the root
    value: float  # the bound that they give


class _Arcs(NamedTuple):
    """The arcs into node v are those from `starts[v]` up to `starts[v + 1]`."""

    starts: Array
    tails: Array
    slack: Array
    weight: Array  # (arcs, 2) what each counts in a set's score, and what its reverse does


class _Sets(NamedTuple):
    """The members of all the sets, each set as a linked list."""

    last: Array  # (terminals,) the newest member of each
    before: Array  # (members,) the one before in the same set, or -1
    node: Array  # (members,)
    joined: Array  # (members,) the height of the set's potential when it joined
    height: Array  # (terminals,) of each potential at its terminal
    score: Array  # (terminals,) the arcs into each set, when it last grew
    is_goal: Array  # (nodes,) the root, and the terminals that are growing


def ascend(
    graph: Graph, terminals: Array, parents: Array, room: int, stopped: Callable[[], bool]
) -> Ascent:
    """Return potentials for the distinct nodes `terminals`, guided by a tree that joins them.

    `parents` has the node before each on its way from the root, and -1 at the root and off the
    tree. The potentials are feasible even if the ascent is `stopped`, or has used up its `room` for
    values.
    """
    count, nodes = len(terminals), len(graph.points)
    starts, order = group(graph.edges.ravel(), nodes)
    heads, tails = graph.edges.ravel()[order], graph.edges.ravel()[order ^ 1]
    weight = 1 + _ENTRY * np.column_stack([parents[heads] == tails, parents[tails] == heads])
    arcs = _Arcs(starts, tails, graph.lengths[order // 2], weight)
    room = max(room, count + nodes)
    sets = _Sets(
        last=np.arange(count),
        before=np.empty(room, np.int32),
        node=np.empty(room, np.int32),
        joined=np.empty(room),
        height=np.zeros(count),
        score=np.bincount(heads, weight[:, 0])[terminals] - _ENTRY,
        is_goal=np.isin(np.arange(nodes), terminals),
    )
    sets.before[:count], sets.node[:count], sets.joined[:count] = -1, terminals, 0.0
    sets.score[parents[terminals] < 0], members = np.inf, count
    while np.isfinite(sets.score).any() and members + nodes <= room and not stopped():
        members = _grow_in_turns(arcs, sets, members)

    owners = _owners(sets.last, sets.before[:members])
    values = sets.height[owners] - sets.joined[:members]
    potentials = sparse.csr_array((values, (sets.node[:members], owners)), (nodes, count))
    potentials.eliminate_zeros()
    return Ascent(potentials, float(sets.height.sum()))


@compiled
def _owners(last: Array, before: Array) -> Array:
    """Return the terminal whose set each member is in."""
    owners = np.empty(len(before), np.int32)
    for terminal in range(len(last)):
        member = last[terminal]
        while member >= 0:
            owners[member] = terminal
            member = before[member]
    return owners


@compiled
def _grow_in_turns(arcs: _Arcs, sets: _Sets, members: int) -> int:
    """Let the sets take turns, for a fixed amount of work. Returns the number of members."""
    work, nodes = 0, len(sets.is_goal)
    depth = np.full(nodes, np.inf)
    while work < _WORK and members + nodes <= len(sets.node):
        terminal = int(sets.score.argmin())
        if sets.score[terminal] == np.inf:
            break
        sets.score[terminal] = np.inf
        members, visited = _grow(arcs, sets, members, terminal, _TURN * sets.score.min(), depth)
        work += visited + len(sets.score) // 8
    return members


@compiled
def _grow(
    arcs: _Arcs, sets: _Sets, members: int, terminal: int, most_arcs: float, depth: Array
) -> tuple[int, int]:
    """Grow one set, by Dijkstra's search on the slacks, until over `most_arcs` lead into it.

    Returns the number of members, and that of the arcs visited. `depth` is infinite before and
    after; meanwhile it has how far the potential had risen when each node joined.
    """
    member = sets.last[terminal]
    while member >= 0:
        depth[sets.node[member]] = 0.0
        member = sets.before[member]
    border = [(np.inf, np.int64(-1))]  # each arc into the set: when it is tight, and its tail
    member, entering = sets.last[terminal], -_ENTRY
    while member >= 0:
        for arc in range(arcs.starts[sets.node[member]], arcs.starts[sets.node[member] + 1]):
            if depth[arcs.tails[arc]] > 0:
                border.append((arcs.slack[arc], arcs.tails[arc]))
                entering += arcs.weight[arc, 0]
        member = sets.before[member]
    heapq.heapify(border)

    rise, is_done = 0.0, False
    while not is_done:
        tight_at, node = heapq.heappop(border)
        if node >= 0 and depth[node] < np.inf:
            continue
        if tight_at > rise and entering > most_arcs:
            break
        if node < 0:  # nothing leads into the set, so the graph is not connected
            is_done = True
            break
        rise, is_done = tight_at, sets.is_goal[node]
        depth[node] = rise
        sets.before[members], sets.node[members] = sets.last[terminal], node
        sets.joined[members], sets.last[terminal] = sets.height[terminal] + rise, members
        members += 1
        for arc in range(arcs.starts[node], arcs.starts[node + 1]):
            if depth[arcs.tails[arc]] < np.inf:
                entering -= arcs.weight[arc, 1]
            else:
                entering += arcs.weight[arc, 0]
                heapq.heappush(border, (rise + arcs.slack[arc], arcs.tails[arc]))

    sets.height[terminal] += rise
    sets.score[terminal] = np.inf if is_done else entering
    sets.is_goal[sets.node[terminal]] = not is_done
    return members, _spend_slack(arcs, sets, terminal, rise, depth)


@compiled
def _spend_slack(arcs: _Arcs, sets: _Sets, terminal: int, rise: float, depth: Array) -> int:
    """Take a set's `rise` off the arcs that led into it, and reset `depth`. Returns their count."""
    visited, member = 0, sets.last[terminal]
    while member >= 0:
        node = sets.node[member]
        for arc in range(arcs.starts[node], arcs.starts[node + 1]):
            until = min(depth[arcs.tails[arc]], rise)
            if until > depth[node]:  # written so that an arc that became tight gets exactly zero
                arcs.slack[arc] = depth[node] + arcs.slack[arc] - until
            visited += 1
        member = sets.before[member]
    member = sets.last[terminal]
    while member >= 0:
        depth[sets.node[member]] = np.inf
        member = sets.before[member]
    return visited
