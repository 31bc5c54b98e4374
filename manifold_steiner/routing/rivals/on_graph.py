"""Sketches of other networks on a graph, which a router may then pull taut.

The exact search gives the best network that carries each set of terminals. To exchange a leg gives
the other ways between the two parts that it joins. Such a way is worth a sketch if it has a long
*plateau*: a stretch on which the shortest ways from both parts run together, so that it is no mere
bulge of a shorter way.
"""

import heapq
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...problem.supplies import Supplies
from ...support.arrays import Array, cheapest_of_each, components, lengths
from ...support.team import allowed_threads
from ..exact.dynamic import Guide, Programme
from ..exact.families import Splits, members
from ..exact.labels import CliqueGraph
from ..exact.sampling import Links
from ..heuristics.spanning import tree_on_graph
from ..skeleton import Skeleton
from .difference import carried_sets, marks_of

_ALLOWANCES = 0.05, 0.15, 0.5  # above the best cost, within which the exact search looks in turn
_MOST_LEGS = 40  # that are exchanged; the longest, since their other ways differ the most
_REACH = 2.0  # in costs of a leg: how much dearer another way may be
_PLATEAU = 0.2  # of its way, at the least
_SEPARATION = 0.03  # of a leg: two of its ways whose middles are nearer are taken for one


class ExactSearch(NamedTuple):
    """The topologies to try, and what prunes the search."""

    splits: Splits
    hub: int
    guide: Guide
    best: float  # the cost of the best network


class Cut(NamedTuple):
    """A network that is parted at one leg."""

    leg: Array  # (count, 2) its steps between nodes
    rest: Array  # and all the others
    sides: list[Array]  # the nodes of the two parts
    reach: float  # the most that another way between them may cost


class Sketcher:
    """Its networks have the numbers of the graph's nodes in place of their points."""

    def __init__(
        self,
        graph: CliqueGraph,
        links: Links,
        terminals: Array,
        supplies: Supplies,
        stopped: Callable[[], bool],
    ) -> None:
        self._graph, self._links, self._terminals = graph, links, terminals
        self._supplies, self._stopped = supplies, stopped

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        (edges, prices, _), count = self._links, len(self._graph.points)
        upper = sparse.csr_array((prices.clip(1e-300), tuple(edges.T)), shape=(count, count))
        return upper + upper.T

    @cached_property
    def _keys(self) -> Array:
        return self._links.edges @ [len(self._graph.points), 1]

    def _numbers(self, steps: Array) -> Array:
        """Return the link of each step (count, 2) between two nodes."""
        return self._keys.searchsorted(np.sort(steps, axis=1) @ [len(self._graph.points), 1])

    def tree_on(self, steps: Array) -> Skeleton:
        """Return the network on some steps (count, 2) between nodes."""
        used = np.unique(self._numbers(steps[steps[:, 0] != steps[:, 1]]))
        edges, prices, cells = (table[used] for table in self._links)
        numbers = np.arange(len(self._graph.points))
        return tree_on_graph(numbers, edges, prices, cells, self._terminals, self._supplies)

    def _piece_prices(self, tree: Skeleton) -> Array:
        return self._links.prices[self._numbers(tree.points[tree.edges])]

    def cost(self, tree: Skeleton) -> float:
        return float(self._supplies.weights(tree.flows) @ self._piece_prices(tree))

    def ranked(self, trees: Iterable[Skeleton], exact: ExactSearch | None) -> Iterator[Skeleton]:
        """Yield some networks and those of an exact search, the cheapest first.

        That search looks further above the best cost only once its networks have run out.
        """
        waiting, covered = sorted(trees, key=self.cost), set[int]()
        for allowance in _ALLOWANCES if exact is not None else ():
            assert exact is not None
            limit = exact.best * (1 + allowance)
            count = bisect(waiting, limit, key=self.cost)
            found = self._by_topology(exact, limit, covered)
            yield from heapq.merge(waiting[:count], found, key=self.cost)
            waiting = waiting[count:]
        yield from waiting

    def _by_topology(
        self, exact: ExactSearch, limit: float, covered: set[int]
    ) -> Iterator[Skeleton]:
        """Yield the best network that carries each set that is not yet `covered`, on a piece of
        some length. They come by rising cost, up to a limit.
        """
        terminals, marks = len(self._terminals), marks_of(len(self._terminals))
        arguments = self._terminals, self._supplies, exact.hub, exact.splits, allowed_threads()
        programme = Programme(self._graph, *arguments)
        if programme.gather(exact.guide, limit, self._stopped) == np.inf or self._stopped():
            return
        through = programme.survivors(limit)[0]
        for subset in sorted(through, key=through.__getitem__):
            if subset in covered or self._stopped():
                continue
            skeleton, nodes, used = programme.network(subset)
            covered |= used
            ends = nodes[skeleton.edges]
            sets = carried_sets(skeleton, terminals, exact.hub)[ends[:, 0] != ends[:, 1]]
            if marks[members(subset)].sum() in sets:
                yield self.tree_on(ends)

    def _cuts(self, tree: Skeleton) -> list[Cut]:
        """Return what is left of a tree without each of its longest legs."""
        legs, steps = tree.legs(len(self._terminals)), tree.points[tree.edges]
        costs, cuts = np.bincount(legs, self._piece_prices(tree)), []
        for leg in np.argsort(-costs)[: min(_MOST_LEGS, np.count_nonzero(costs))]:
            is_own = legs == leg
            parts = components(tree.edges[~is_own], len(tree.points))
            ends = np.flatnonzero(np.bincount(tree.edges[is_own].ravel()) == 1)
            if len(ends) == 2:  # else it is a ring, which only pairs can make
                sides = [tree.points[parts == parts[end]] for end in ends]
                reach = _REACH * max(costs[leg], costs.mean())
                cuts.append(Cut(steps[is_own], steps[~is_own], sides, reach))
        return cuts

    def by_exchange(self, tree: Skeleton, count: int) -> Iterator[Skeleton]:
        """Yield about `count` networks, each with another way in place of one of a tree's legs."""
        cuts = self._cuts(tree)
        for cut in takewhile(lambda _: not self._stopped(), cuts):
            for way in self._ways(cut, max(count // len(cuts), 3)):
                yield self.tree_on(np.vstack([cut.rest, way]))

    def by_closure(self, tree: Skeleton) -> Iterator[Skeleton]:
        """Yield a network for each of a tree's legs, with the shortest way that shares no link with
        that leg in its place.
        """
        for cut in takewhile(lambda _: not self._stopped(), self._cuts(tree)):
            matrix, (near, far) = self._matrix.copy(), cut.sides
            matrix[cut.leg.ravel(), cut.leg[:, ::-1].ravel()] = np.inf
            costs, before, _ = dijkstra(matrix, True, near, True, limit=cut.reach, min_only=True)
            if costs[far].min() < np.inf:
                way = _steps_from(far[costs[far].argmin()], before)
                yield self.tree_on(np.vstack([cut.rest, way]))

    def _ways(self, cut: Cut, count: int) -> Iterator[Array]:
        """Yield the steps of up to `count` ways between the sides of a cut, but the old one."""
        old, _, sides, reach = cut
        (there, before, _), (back, after, _) = (
            dijkstra(self._matrix, True, side, True, limit=reach, min_only=True) for side in sides
        )
        (nodes,) = np.nonzero(before >= 0)
        nodes = nodes[after[before[nodes]] == nodes]  # each ends a step of a plateau
        if not len(nodes):
            return
        plateau = components(np.column_stack([nodes, before[nodes]]), len(there))[nodes]
        totals = there[nodes] + back[nodes]
        shares = np.bincount(plateau, there[nodes] - there[before[nodes]])[plateau] / totals
        middles = cheapest_of_each(plateau, np.abs(there - np.minimum(back, reach))[nodes])
        middles = middles[shares[middles] >= _PLATEAU]

        points, taken = self._graph.points, old.ravel()
        least = _SEPARATION * lengths(np.subtract(*points[old.T])).sum()
        for middle in nodes[middles[np.argsort(totals[middles])]]:
            way = np.vstack([_steps_from(middle, before), _steps_from(middle, after)])
            is_new = not np.isin(self._numbers(way), self._numbers(old)).all()
            inner = points[[middle, before[middle]]].mean(axis=0)
            if is_new and lengths(points[taken] - inner).min() >= least:
                yield way
                taken, count = np.append(taken, way), count - 1
                if not count:
                    return


def _steps_from(node: int, predecessors: Array) -> Array:
    """Return (count, 2) the steps from a node back to where its shortest way began."""
    steps = []
    while predecessors[node] >= 0:
        steps.append((node, predecessors[node]))
        node = predecessors[node]
    return np.array(steps, np.int64).reshape(-1, 2)
