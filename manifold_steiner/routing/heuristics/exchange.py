"""Local search on a graph, by the exchange of key paths and of key nodes.

A key node of a network is a terminal or a branch point, and a key path is a leg between two of
them. A move takes out one leg, or all the legs at one key node, and joins the loose ends again in
the cheapest way. Where the price does not depend on the mass, a loose end may also slide along the
legs that remain.
"""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem.supplies import Supplies
from ...support.arrays import Array, components, first_of_each
from ..exact.labels import CliqueGraph, Search, make_front, spread
from ..metric_factors import lengths_through
from ..skeleton import Skeleton, legs_of
from .spanning import tree_on_graph

_MOST_ENDS = 4  # a star on more is seldom the cheapest way to join them
_SLIDE = 1.5  # a loose end slides over legs that begin within this many times the move's cost
_MOST_SLIDES = 16  # and over about so many of those, the nearest first
_ROUNDING = 1e-9  # of a cost


# A link is a row of three numbers: its two nodes, and its cell.
_Link = tuple[int, int, int]


class _Leg(NamedTuple):
    ends: tuple[int, int]  # nodes of the graph
    nodes: Array
    links: Array
    weight: float  # the price of a unit length, for the mass on it
    cost: float


class _End(NamedTuple):
    node: int
    weight: float


@dataclass(frozen=True)
class _Move:
    legs: tuple[int, ...]  # those that it takes out
    ends: tuple[_End, ...]


class _Reach(NamedTuple):
    """The cheapest ways from one loose end to the nodes near it."""

    nodes: Array
    costs: Array
    back: Array  # (nodes,) the place in `nodes` of the one before; -1 where the way begins
    cells: Array  # (nodes,) that of the link from that one

    def path_to(self, place: int) -> list[_Link]:
        """Return the links of the way to the node at a place in `nodes`."""
        links = []
        while (before := self.back[place]) >= 0:
            links.append((self.nodes[before], self.nodes[place], self.cells[place]))
            place = before
        return links


class Exchange:
    """Its networks have the numbers of the graph's nodes in place of their points."""

    def __init__(
        self, graph: CliqueGraph, terminals: Array, supplies: Supplies, stopped: Callable[[], bool]
    ) -> None:
        self._graph, self._terminals, self._supplies = graph, terminals, supplies
        self._stopped, self._front = stopped, make_front(len(graph.points))
        self._no_potentials = np.zeros((len(graph.points), 1))
        self._places = np.full(len(graph.points), -1)  # -1 between uses
        self._may_slide = supplies.tariff.is_flat() and supplies.loads.shape[1] == 1
        self._failed = set[tuple[tuple[_End, ...], float]]()

    def tree_on(self, ends: Array, cells: Array) -> Skeleton:
        """Return the network on the shortest forest that spans some links."""
        numbers, prices = np.arange(len(self._graph.points)), self._prices(ends, cells)
        return tree_on_graph(numbers, ends, prices, cells, self._terminals, self._supplies)

    def following(self, guide: Skeleton, nodes: Array) -> Skeleton | None:
        """Return the network that has the legs of a guide, each on the cheapest way between its
        ends. `nodes` has the graph's node for each of the guide's, which may lack flows.

        Returns None if those legs cannot carry the masses.
        """
        links, count = list[_Link](), self._supplies.terminals
        nodes = np.append(self._terminals, nodes[count:])
        ordered, numbers = legs_of(guide, count)
        firsts = np.flatnonzero(np.diff(numbers, prepend=-1))
        lasts = np.flatnonzero(np.diff(numbers, append=-1))
        for start, goal in nodes[[ordered.edges[firsts, 0], ordered.edges[lasts, 1]]].T.tolist():
            reach = self._reach(np.array([start]), 1.0, np.inf, goal)
            cost, _, place = self._nearest(reach, np.array([goal]))
            if cost == np.inf:
                return None
            links += reach.path_to(place)
        table = np.array(links, np.int64).reshape(-1, 3)
        parts = components(table[:, :2], len(self._graph.points))[self._terminals]
        sent = np.zeros(self._supplies.loads.shape)
        np.add.at(sent, first_of_each(parts), self._supplies.loads)
        return None if self._supplies.masses(sent / count).any() else self._tree_on_links(table)

    def improved(self, tree: Skeleton, least_gain: float = _ROUNDING) -> Skeleton:
        """Return a network in which no move gains the share `least_gain` of its own cost, or the
        best so far once time is up.
        """
        while not self._stopped():
            found = self._tree_on_links(self._after_moves(tree, least_gain))
            if self._cost(found) >= self._cost(tree) * (1 - _ROUNDING):
                break
            tree = found
        return tree

    def _tree_on_links(self, links: Array) -> Skeleton:
        return self.tree_on(links[:, :2], links[:, 2])

    def _prices(self, ends: Array, cells: Array) -> Array:
        graph = self._graph
        if not graph.metric:
            return graph.cost[cells]
        steps = np.subtract(*graph.points[ends.T])
        return graph.cost[cells] * lengths_through(graph.metric_factors, cells, steps)

    def _cost(self, tree: Skeleton) -> float:
        prices = self._prices(tree.points[tree.edges], tree.cells)
        return float(self._supplies.weights(tree.flows) @ prices)

    def _after_moves(self, tree: Skeleton, least_gain: float) -> Array:
        """Return the links of a network after gainful moves that do not disturb each other."""
        legs = self._legs(tree)
        at_node: dict[int, list[int]] = {}
        for number, leg in enumerate(legs):
            for end in leg.ends:
                at_node.setdefault(end, []).append(number)
        removed, needed, added = set[int](), set[int](), [np.zeros((0, 3), np.int64)]
        for move in self._moves(legs, at_node):
            cost = sum(legs[number].cost for number in move.legs)
            if not needed.isdisjoint(move.legs) or (move.ends, cost) in self._failed:
                continue
            if self._stopped():
                break
            barred, reach = removed.union(move.legs), _SLIDE * cost * self._may_slide
            beside = [_legs_near(end.node, legs, at_node, barred, reach) for end in move.ends]
            starts = [
                np.unique(np.concatenate([[end.node], *(legs[k].nodes for k in near)]))
                for end, near in zip(move.ends, beside, strict=True)
            ]
            links = self._joined(starts, move.ends, cost * (1 - least_gain))
            if links is None:
                self._failed.add((move.ends, cost))
            else:
                removed.update(move.legs)
                needed.update(move.legs, *beside)
                added.append(links)
        return np.vstack(added + [leg.links for k, leg in enumerate(legs) if k not in removed])

    def _legs(self, tree: Skeleton) -> list[_Leg]:
        if not len(tree.edges):
            return []
        ordered, numbers = legs_of(tree, self._supplies.terminals)
        links = np.column_stack([tree.points[ordered.edges], ordered.cells])
        weights, prices = (
            self._supplies.weights(ordered.flows),
            self._prices(links[:, :2], ordered.cells),
        )
        legs = []
        for pieces in np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(numbers)) + 1):
            nodes, weight = (
                np.append(links[pieces, 0], links[pieces[-1], 1]),
                float(weights[pieces[0]]),
            )
            cost = weight * float(np.sort(prices[pieces]).sum())  # the same in either direction
            legs.append(_Leg((int(nodes[0]), int(nodes[-1])), nodes, links[pieces], weight, cost))
        return legs

    def _moves(self, legs: list[_Leg], at_node: dict[int, list[int]]) -> Iterator[_Move]:
        """Yield the move of each key node that has several legs, and then that of each leg."""
        loads = self._supplies.weights(self._supplies.loads).tolist()
        own_weights = dict(zip(self._terminals.tolist(), loads, strict=True))
        for node, numbers in at_node.items():
            ends = [_End(sum(legs[k].ends) - node, legs[k].weight) for k in numbers]
            if node in own_weights:
                ends.append(_End(node, own_weights[node]))
            if 2 < len(ends) <= _MOST_ENDS and all(end.weight > 0 for end in ends):
                yield _Move(tuple(numbers), tuple(sorted(ends)))
        for number, leg in enumerate(legs):
            yield _Move((number,), tuple(_End(node, leg.weight) for node in sorted(leg.ends)))

    def _joined(self, starts: list[Array], ends: tuple[_End, ...], limit: float) -> Array | None:
        """Return the links of the cheapest join of some loose ends, if it costs less than `limit`.

        `starts` has the nodes at which each end may be reached. The ways meet at one node, or all
        lead to the nodes of one end.
        """
        searched = range(len(ends)) if len(ends) > 2 else [int(len(starts[1]) < len(starts[0]))]
        reaches = {k: self._reach(starts[k], ends[k].weight, limit) for k in searched}
        joins = []
        for centre in range(len(ends)):
            others = [reach for k, reach in reaches.items() if k != centre]
            if len(others) == len(ends) - 1:
                joins.append([self._nearest(reach, starts[centre]) for reach in others])
        if len(ends) > 2:
            nodes = min((reach.nodes for reach in reaches.values()), key=len)
            totals = sum(self._costs_at(reach, nodes)[0] for reach in reaches.values())
            meeting = nodes[np.argmin(totals), None]
            joins.append([self._nearest(reach, meeting) for reach in reaches.values()])
        best = min(joins, key=lambda ways: sum(cost for cost, _, _ in ways))
        if not sum(cost for cost, _, _ in best) < limit:
            return None
        links = [link for _, reach, place in best for link in reach.path_to(place)]
        return np.array(links, np.int64).reshape(-1, 3)

    def _nearest(self, reach: _Reach, nodes: Array) -> tuple[float, _Reach, int]:
        """Return the cost of the way to the nearest of some nodes, its reach, and its place."""
        costs, places = self._costs_at(reach, nodes)
        return float(costs.min()), reach, int(places[costs.argmin()])

    def _costs_at(self, reach: _Reach, nodes: Array) -> tuple[Array, Array]:
        """Return the cost of the way to each node, which may be infinite, and each one's place."""
        places = self._places_among(reach.nodes, nodes)
        return np.where(places < 0, np.inf, reach.costs[places]), places

    def _places_among(self, listed: Array, nodes: Array) -> Array:
        """Return the place of each node in a list of distinct nodes, or -1."""
        self._places[listed] = np.arange(len(listed))
        places = np.where(nodes < 0, -1, self._places[nodes])
        self._places[listed] = -1
        return places

    def _reach(self, starts: Array, weight: float, limit: float, goal: int = -1) -> _Reach:
        front = self._front
        front.value[starts], front.touched[: len(starts)] = 0.0, starts
        search = Search(weight, self._no_potentials, np.zeros(1), limit, goal)
        nodes = front.touched[: spread(self._graph, front, len(starts), search)].copy()
        back = self._places_among(nodes, front.back[nodes])
        reach = _Reach(nodes, front.value[nodes], back, front.via[nodes])
        front.value[nodes] = np.inf
        return reach


def _legs_near(
    node: int, legs: list[_Leg], at_node: dict[int, list[int]], barred: set[int], reach: float
) -> set[int]:
    """Return the legs that begin less than `reach` from a key node, along legs not `barred`."""
    found, pending = set[int](), [(0.0, node)] if reach > 0 else []
    while pending and len(found) < _MOST_SLIDES:
        distance, node = heapq.heappop(pending)
        for number in at_node[node]:
            if number not in barred and number not in found:
                found.add(number)
                if (farther := distance + legs[number].cost) < reach:
                    heapq.heappush(pending, (farther, sum(legs[number].ends) - node))
    return found
