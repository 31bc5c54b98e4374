"""The best network on a graph, among given topologies: the Dreyfus–Wagner recursion, pruned.

The inner label of a set S at a node v is the cost of gathering S's loads at v. The outer label is
the cost of the rest of the network. Their sum tells which sets and nodes any good network uses.

Feasible potentials u bound the rest from below, so most labels are never made: the rest costs at
least the whole bound, less what u gains between S's terminals and v.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...geometry.graph import Graph
from ...problem.supplies import Supplies
from ...support.arrays import Array, group
from ...support.team import Team
from ..skeleton import Skeleton, route
from . import labels
from .families import Splits, members
from .labels import CliqueGraph, Front

_NO_FLOW = np.zeros(0)
_LEAST_NODES_FOR_THREADS = 10_000  # on fewer, a search is over before a thread has woken


def clique_graph(
    points: Array, cost: Array, metric_factors: Array | None, cells: Array, nodes: Array
) -> CliqueGraph:
    """Return the graph that links all nodes of each cell; `nodes[k]` belongs to `cells[k]`.

    With `metric_factors` of None, a cost is that of a whole link.
    """
    cell_starts, by_cell = group(cells, len(cost))
    node_starts, by_node = group(nodes, len(points))
    members_ = nodes[by_cell].astype(np.int32)
    homes = cells[by_node].astype(np.int32)
    points = np.ascontiguousarray(points)
    metric = (
        metric_factors is not None,
        np.zeros((0, 3, 3)) if metric_factors is None else metric_factors,
    )
    return CliqueGraph(points, cost, *metric, cell_starts, members_, node_starts, homes)


@dataclass(frozen=True, eq=False)
class Guide:
    """Feasible potentials on the nodes of a graph. Zeros guide nothing, and are always feasible."""

    potentials: Array  # (nodes, sources)
    supply: Array  # (terminals, sources) over the level above which cells pay tolls
    tolls: float = 0.0  # by which the drops may then exceed the cost of an optimal network

    @classmethod
    def zero(cls, nodes: int, terminals: int) -> "Guide":
        return cls(np.zeros((nodes, 1)), np.zeros((terminals, 1)))

    def bound(self, terminals: Array) -> float:
        """Return the lower bound on the cost of any network that joins those nodes."""
        return float((self.supply * self.potentials[terminals]).sum()) - self.tolls


class _Labels(NamedTuple):
    nodes: Array  # sorted
    values: Array
    back: Array
    via: Array

    def place(self, node: int) -> int:
        return int(self.nodes.searchsorted(node))

    def at(self, node: int) -> float:
        k = self.place(node)
        return self.values[k] if k < len(self.nodes) and self.nodes[k] == node else np.inf


def _by_size(subsets: Iterable[int]) -> list[list[int]]:
    return [list(same) for _, same in groupby(sorted(subsets, key=int.bit_count), int.bit_count)]


def graph_of_edges(graph: Graph) -> CliqueGraph:
    """Return an ordinary graph as one whose cells are its edges."""
    cells = np.repeat(np.arange(len(graph.edges)), 2)
    return clique_graph(graph.points, graph.lengths, None, cells, graph.edges.ravel())


class Programme:
    """`terminals` are nodes of the graph. The last set of `splits` is all of them but the hub.

    Sets of one size need nothing of each other, so threads share them.
    """

    def __init__(
        self,
        graph: CliqueGraph,
        terminals: Array,
        supplies: Supplies,
        hub: int,
        splits: Splits,
        threads: int,
    ) -> None:
        self._graph, self._terminals, self._supplies = graph, terminals, supplies
        self._hub, self._splits = hub, splits
        self._everyone = (1 << len(terminals)) - 1 - (1 << hub)
        self._team = Team(threads if len(graph.points) > _LEAST_NODES_FOR_THREADS else 1)
        self._fronts = [labels.make_front(len(graph.points)) for _ in range(self._team.size)]
        self._inner: dict[int, _Labels] = {}
        self._outer: dict[int, _Labels] = {}
        self._parents: dict[int, list[tuple[int, int]]] = {}

    def _each(
        self, subsets: Iterable[int], label: Callable[[Front, int], _Labels | None]
    ) -> dict[int, _Labels]:
        """Return the labels of those sets that get any."""
        found = dict[int, _Labels | None].fromkeys(subsets)
        waiting = iter(list(found))

        def work(share: int) -> None:
            for subset in waiting:
                found[subset] = label(self._fronts[share], subset)

        self._team.run(work)
        return {subset: own for subset, own in found.items() if own and len(own.nodes)}

    def _seed(self, front: Front, terminal: int) -> int:
        front.touched[0] = self._terminals[terminal]
        front.value[self._terminals[terminal]] = 0.0
        return 1

    def _spread(
        self, front: Front, subset: int, count: int, potentials: Array, flow: Array, limit: float
    ) -> _Labels:
        weight = float(self._supplies.weights(self._supplies.loads[members(subset)].sum(axis=0)))
        search = labels.Search(weight, potentials, flow, limit)
        count = labels.spread(self._graph, front, count, search)
        touched = front.touched[:count]
        nodes = np.sort(touched[front.value[touched] + front.rest[touched] <= limit])
        found = _Labels(nodes, front.value[nodes], front.back[nodes], front.via[nodes])
        front.value[touched] = np.inf
        return found

    def gather(self, guide: Guide, limit: float, stopped: Callable[[], bool]) -> float:
        """Make the inner labels. Returns the least cost, or infinity if it is above `limit`."""
        inner = self._inner = {}
        shares = (guide.supply * guide.potentials[self._terminals]).sum(axis=1)

        def label(front: Front, subset: int) -> _Labels | None:
            if stopped():
                return None
            ways = self._splits[subset]
            count = 0 if ways else self._seed(front, subset.bit_length() - 1)
            for a, b in ways:
                if a in inner and b in inner:
                    count = labels.join(front, count, inner[a][:2], inner[b][:2])
            if not count:
                return None
            inside = members(subset)
            flow, others = guide.supply[inside].sum(axis=0), shares.sum() - shares[inside].sum()
            most = float(limit + guide.tolls - others)
            return self._spread(front, subset, count, guide.potentials, flow, most)

        for subsets in _by_size(self._splits):
            inner |= self._each(subsets, label)
        whole = inner.get(self._everyone)
        return np.inf if whole is None else whole.at(self._terminals[self._hub])

    def table(self) -> Array:
        """Return (nodes, sets) the inner labels, in the order of the sets' numbers.

        Every set must have a label at every node, as after a `gather` without a limit.
        """
        return np.column_stack([self._inner[subset].values for subset in sorted(self._splits)])

    def survivors(self, limit: float) -> tuple[dict[int, float], Array]:
        """Return the sets and the nodes on a network within `limit`; each set with its best
        cost.
        """
        inner, outer = self._inner, self._outer
        through, useful = {}, np.zeros(len(self._graph.points), bool)

        def label(front: Front, subset: int) -> _Labels | None:
            count = self._seed(front, self._hub) if subset == self._everyone else 0
            for parent, sibling in self._parents.get(subset, ()):
                count = labels.join(front, count, outer[parent][:2], inner[sibling][:2])
            if not count:
                return None
            front.other[inner[subset].nodes] = inner[subset].values
            found = self._spread(front, subset, count, np.zeros((0, 0)), _NO_FLOW, float(limit))
            front.other[inner[subset].nodes] = np.inf
            return found

        for subsets in reversed(_by_size(inner)):
            for subset, found in self._each(subsets, label).items():
                outer[subset], useful[found.nodes] = found, True
                through[subset] = self._costs_through(subset).min()
                for a, b in self._splits[subset]:
                    if a in inner and b in inner:
                        self._parents.setdefault(a, []).append((subset, b))
                        self._parents.setdefault(b, []).append((subset, a))
        return through, useful

    def _costs_through(self, subset: int) -> Array:
        """Return the cost of the best network that gathers a set at each node of its outer
        labels.
        """
        inner, outer = self._inner[subset], self._outer[subset]
        return outer.values + inner.values[inner.nodes.searchsorted(outer.nodes)]

    def network(self, subset: int | None = None) -> tuple[Skeleton, Array, set[int]]:
        """Return the best network, or the best that uses a surviving set; its graph nodes; its
        sets.
        """
        nodes, pieces = self._terminals.tolist(), []
        inner, outer, used = self._inner, self._outer, set()

        def walk(found: _Labels, tip: int) -> int:
            while found.back[k := found.place(nodes[tip])] >= 0:
                nodes.append(found.back[k])
                pieces.append((tip, len(nodes) - 1, found.via[k]))
                tip = len(nodes) - 1
            return tip

        def tie(tip: int, terminal: int) -> None:
            pieces.append(
                (tip, terminal, self._graph.node_cells[self._graph.node_starts[nodes[tip]]])
            )

        pending = [(self._everyone, self._hub)]
        if subset is not None:
            nodes.append(outer[subset].nodes[self._costs_through(subset).argmin()])
            tip = len(nodes) - 1
            pending = [(subset, tip)]
            while subset != self._everyone:
                tip = walk(outer[subset], tip)
                at = nodes[tip]
                subset, sibling = min(
                    self._parents[subset], key=lambda p: outer[p[0]].at(at) + inner[p[1]].at(at)
                )
                used.add(subset)
                pending.append((sibling, tip))
            tie(walk(outer[subset], tip), self._hub)
        while pending:
            part, tip = pending.pop()
            used.add(part)
            tip = walk(inner[part], tip)
            ways = [way for way in self._splits[part] if way[0] in inner and way[1] in inner]
            if ways:
                at = nodes[tip]
                best = min(ways, key=lambda way: inner[way[0]].at(at) + inner[way[1]].at(at))
                pending += [(half, tip) for half in best]
            else:
                tie(tip, part.bit_length() - 1)
        table, places = np.array(pieces, np.int64), np.array(nodes, np.int64)
        # The nodes' numbers ride through `route` in place of their coordinates.
        numbered = route(places, table[:, :2], table[:, 2], self._supplies)
        skeleton = replace(numbered, points=self._graph.points[numbered.points])
        return skeleton, numbered.points, used
