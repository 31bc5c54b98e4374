"""The search for a topology on a graph, with the branch points on a few of its nodes.

The distances between those candidate points fit in a table, so the annealer needs no shortest
paths.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...problem.supplies import Supplies
from ...support.arrays import Array, Sparse, cheapest_of_each
from ...support.clock import Stopped, never
from ...support.parallel import Ranks, led
from ...support.team import Team, allowed_threads
from ..skeleton import Skeleton, route
from .fermat import Candidates
from .regions import claim, distances_within, shortest_ways
from .spanning import spanning_trees
from .topologies import Annealer, Neighbourhood

_CANDIDATES_PER_TERMINAL = 20  # the table is then about as exact as a surface's samples are
_DOUBT = 0.05  # of a leg: the two together can misjudge one topology against another by this
_STIRS = 30  # in all about the work of five runs
MOST_CANDIDATES = 4000  # their table takes 64 MB, and a few seconds
_REACH = 2.2  # in spacings of the candidates: so many direct links keep a chain nearly straight
_NEAREST = 128  # the candidate points round a neighbour among which a branch point is sought
_FAR = 1e30  # the distance of a node that is not reached; its sums fit in single precision
_ROWS = 100  # of the table, between two looks at the clock


class SteinerPoints:
    """`edges` are distinct, each with its lower node first, and sorted. It takes at `most` so many
    candidate points. Raises `Stopped`.
    """

    def __init__(
        self,
        edges: Array,
        lengths: Array,
        terminals: Array,
        supplies: Supplies,
        hub: int,
        stopped: Callable[[], bool],
        most: int = MOST_CANDIDATES,
    ) -> None:
        self._supplies, self._stopped, count = supplies, stopped, int(edges.max()) + 1
        self._edges, self._links = edges, _symmetric(edges, lengths, count)
        self._nodes, *regions = _choose(self._links, terminals, most)
        links = self._candidate_links(lengths, *regions)
        self._distances = self._between(links, np.arange(len(self._nodes)), np.inf)
        table, first = _table(self._distances), slice(len(terminals))
        apart, places = self._distances[first, first], np.outer(range(len(terminals)), [1.0, 0, 0])
        self._annealer = Annealer(Neighbourhood.of_table(apart), table, supplies, hub, stopped)
        trees = (
            route(places, e, 0 * e[:, 0], supplies) for e in spanning_trees(apart, hub, supplies)
        )
        self._best = min(trees, key=self._cost)

    def anneal(self, *heats: float) -> Array:
        """Return the edges under the best of some runs, each from the best topology so far."""
        found = []
        for heat in heats:
            found.append(self._annealer.run(self._best, heat))
            self._best = min(found[-1], self._best, key=self._cost)
        return self._paths(min(found, key=self._cost))

    def near_ties(self) -> list[Skeleton]:
        """Return topologies that the table is too rough to tell from its best.

        Their points are candidate points.
        """
        return [self._annealer.stir(self._best, _DOUBT) for _ in range(_STIRS)]

    def _ends(self, tree: Skeleton) -> tuple[Array, Array]:
        return tuple(tree.points[tree.edges.T, 0].astype(np.int64))

    def _cost(self, tree: Skeleton) -> float:
        return float(self._supplies.weights(tree.flows) @ self._distances[self._ends(tree)])

    def _between(self, links: Sparse, nodes: Array, limits: Array | float) -> Array:
        """Return (nodes, nodes) their distances, up to a limit from each.

        The ranks share the rows.
        """
        ranks, limits = led(), np.broadcast_to(limits, len(nodes))
        rows = [np.arange(k, len(nodes), ranks.size) for k in range(ranks.size)]
        stops = [never] * (ranks.size - 1) + [self._stopped]
        parts = ranks.each(
            partial(_rows, links, nodes, limits), zip(rows[::-1], stops, strict=True)
        )
        if parts[0] is None:
            raise Stopped
        return np.vstack(parts)[np.argsort(np.concatenate(rows))]

    def _candidate_links(self, lengths: Array, distance: Array, owner: Array) -> Sparse:
        """Return links between the candidates whose regions touch, and to those a little farther
        off.
        """
        edges, nodes, count = self._edges, self._nodes, len(self._nodes)
        number = np.full(len(owner), -1)
        number[nodes] = np.arange(count)
        border = owner[edges[:, 0]] != owner[edges[:, 1]]
        pairs = [number[owner[edges[border]]]]
        costs = [lengths[border] + distance[edges[border]].sum(axis=1)]
        touching = _symmetric(pairs[0], costs[0], count)
        if count == len(owner):
            return touching
        logs = np.bincount(touching.tocoo().row, np.log(touching.data), count)
        spacing = np.exp(logs / np.diff(touching.indptr).clip(1))
        near = self._between(self._links, nodes, _REACH * spacing)
        pairs.append(np.argwhere(near <= _REACH * spacing[:, None]))
        costs.append(near[tuple(pairs[-1].T)])
        return _symmetric(np.vstack(pairs), np.concatenate(costs), count)

    def _paths(self, tree: Skeleton) -> Array:
        """Return the edges of a shortest way for each piece of a tree on the candidate points."""
        ends = self._ends(tree)
        pairs = self._nodes[np.column_stack(ends)]
        limits = 1.0001 * self._distances[ends].astype(float) + 1e-30
        team = Team(allowed_threads())

        def follow(share: int) -> Array:
            rows = slice(share, None, team.size)
            return shortest_ways(self._links, pairs[rows], limits[rows], self._stopped)

        steps = np.vstack(team.map(follow, range(team.size)))
        key = np.array([self._links.shape[0], 1])
        return np.unique(np.searchsorted(self._edges @ key, np.sort(steps, axis=1) @ key))


def _rows(links: Sparse, nodes: Array, limits: Array, share: tuple, ranks: Ranks) -> Any:
    """Return one rank's rows of the table of distances, or None if it was stopped."""
    own, stopped = share
    table = np.full((len(own), len(nodes)), _FAR, np.float32)
    column = np.full(links.shape[0], -1)
    column[nodes] = np.arange(len(nodes))

    def fill(first: int) -> bool:
        """Return whether there was time to fill some rows."""
        if stopped():
            return False
        rows = own[first : first + _ROWS]
        distances_within(links, nodes[rows], limits[rows], column, table[first : first + _ROWS])
        return True

    are_filled = Team(allowed_threads()).map(fill, range(0, len(own), _ROWS))
    return table.clip(max=_FAR, out=table) if all(are_filled) else None


def _symmetric(pairs: Array, costs: Array, count: int) -> Sparse:
    """Return a symmetric matrix with the least cost of each pair, in either order."""
    low, high = np.sort(pairs, axis=1).T
    kept = cheapest_of_each(low * count + high, costs)
    ends = low[kept].astype(np.int32), high[kept].astype(np.int32)
    upper = sparse.csr_array((costs[kept].clip(1e-300), ends), shape=(count, count))
    return upper.maximum(upper.T)


def _choose(links: Sparse, terminals: Array, most: int) -> tuple[Array, Array, Array]:
    """Return the nodes that are candidate Steiner points: all, or as many in each terminal's
    region.

    Also returns each node's distance to the nearest candidate point, and that candidate point's
    node.
    """
    count = links.shape[0]
    if count <= most:
        every = np.arange(count)
        return np.concatenate([terminals, np.setdiff1d(every, terminals)]), np.zeros(count), every
    wanted = min(_CANDIDATES_PER_TERMINAL * max(len(terminals), 25), most)
    distance, _, owner = dijkstra(links, True, terminals, True, min_only=True)
    nodes, reached = terminals, np.flatnonzero(owner >= 0)
    own, region = distance[reached], owner[reached]
    scale = own + np.sqrt(np.bincount(region, own**2)[region] / np.bincount(region)[region])
    while len(nodes) < wanted:  # the farthest node of the widest regions, relative to that scale
        score = distance[reached] / scale.clip(1e-300)
        farthest = cheapest_of_each(owner[reached], -score)
        farthest = farthest[np.argsort(-score[farthest], kind="stable")]
        new = farthest[score[farthest] > 0][: min(len(nodes) // 2 + 1, wanted - len(nodes))]
        if not len(new):
            break
        nodes = np.concatenate([nodes, reached[new]])
        claim(links, reached[new], distance, owner)
    return nodes, distance, owner


def _table(distances: Array) -> Candidates:
    count, parts = min(_NEAREST, len(distances)), []
    for rows in np.array_split(distances, len(distances) // 500 + 1):
        near = np.argpartition(rows, count - 1, axis=1)[:, :count]
        parts.append(np.take_along_axis(near, np.take_along_axis(rows, near, 1).argsort(axis=1), 1))
    return Candidates(distances, np.vstack(parts).astype(np.int32))
