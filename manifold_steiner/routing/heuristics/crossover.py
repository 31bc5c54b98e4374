"""The better parts of two networks, joined into one.

Where both have a piece in one cell that carries the same terminals, either can go on from the
other. Those pieces cut both into the same regions, and each region is taken from the cheaper. So
one search need not be luckier than another everywhere at once.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...problem.supplies import Supplies
from ...support.arrays import Array, lengths
from ..skeleton import Skeleton, hang, route

_KEYS = 2**63  # the hashes are below this


@dataclass(frozen=True, eq=False)
class _Hung:
    """A tree by its nodes, each with the piece to its parent."""

    order: Array  # without the root, parents first
    parent: Array
    points: Array
    cells: Array
    costs: Array
    keys: Array  # a hash of the terminals below

    @classmethod
    def of(cls, skeleton: Skeleton, costs: Array, terminals: int) -> "_Hung":
        order, parent, piece = hang(skeleton.edges, len(skeleton.points))
        keys = np.random.default_rng(0).integers(1, _KEYS, terminals).tolist()
        keys += [0] * (len(parent) - terminals)
        for node, above in zip(order[:0:-1].tolist(), parent[order[:0:-1]].tolist(), strict=True):
            keys[above] = (keys[above] + keys[node]) % _KEYS
        return cls(
            order[1:], parent, skeleton.points, skeleton.cells[piece], costs[piece], np.array(keys)
        )

    @property
    def middles(self) -> Array:
        return (self.points + self.points[self.parent]) / 2

    def regions(self, cuts: Array) -> Array:
        """Return, for each node, the nearest of the `cuts` at or above it, or their number."""
        found = np.full(len(self.parent), len(cuts))
        found[cuts] = np.arange(len(cuts))
        region = found.tolist()
        for node, above in zip(self.order.tolist(), self.parent[self.order].tolist(), strict=True):
            if region[node] == len(cuts):
                region[node] = region[above]
        return np.array(region)

    def region_costs(self, cuts: Array, places: Array) -> tuple[Array, Array]:
        """Return each node's region, and each region's cost, with a cut piece divided beside
        `places`.
        """
        region, count = self.regions(cuts), len(cuts) + 1
        spans = self.points[self.parent[cuts]] - self.points[cuts]
        lower = ((places - self.points[cuts]) * spans).sum(axis=1) / (lengths(spans) ** 2).clip(
            1e-300
        )
        upper = self.costs[cuts] * (1 - lower)
        costs = np.bincount(region[self.order], self.costs[self.order], count) - np.append(upper, 0)
        return region, costs + np.bincount(region[self.parent[cuts]], upper, count)


def _cuts(first: _Hung, second: _Hung) -> tuple[Array, Array]:
    """Return, for each set of terminals that both carry in some cell, the closest such pieces."""
    ours, theirs = (t.keys[t.order] * 8191 + t.cells[t.order] for t in (first, second))
    _, a, b = np.intersect1d(ours, theirs, return_indices=True)
    a, b = first.order[a], second.order[b]
    same = (first.keys[a] == second.keys[b]) & (first.cells[a] == second.cells[b])
    closest = np.argsort(np.where(same, lengths(first.middles[a] - second.middles[b]), np.inf))
    closest = closest[: same.sum()]
    chosen = closest[np.unique(first.keys[a[closest]], return_index=True)[1]]
    return a[chosen], b[chosen]


def best_of(
    parents: tuple[Skeleton, Skeleton],
    piece_costs: Callable[[Skeleton], Array],
    polish: Callable[[Skeleton], Skeleton],
    supplies: Supplies,
) -> Skeleton:
    """Return the cheapest of two networks and of their child, once that is polished."""
    child = cross(parents, [piece_costs(each) for each in parents], supplies)
    family = parents if child is None else (*parents, polish(child))
    return min(family, key=lambda skeleton: piece_costs(skeleton).sum())


def cross(
    parents: tuple[Skeleton, Skeleton], costs: list[Array], supplies: Supplies
) -> Skeleton | None:
    """Return the better parts of two networks as one. `costs` are those of each one's pieces.

    Returns None if one is better everywhere, or either is a forest.
    """
    if any(len(skeleton.edges) != len(skeleton.points) - 1 for skeleton in parents):
        return None
    count = supplies.terminals
    trees = [_Hung.of(*pair, count) for pair in zip(parents, costs, strict=True)]
    cuts = _cuts(*trees)
    places = (trees[0].middles[cuts[0]] + trees[1].middles[cuts[1]]) / 2
    (regions, first), (others, second) = (
        t.region_costs(c, places) for t, c in zip(trees, cuts, strict=True)
    )
    gains, noise = first - second, 1e-9 * first.sum()
    if not (gains > noise).any() or not (gains < -noise).any():
        return None
    chosen, size = gains > noise, len(trees[0].parent)
    # The second tree's nodes follow the first's, but for the terminals, which they share.
    numbers = np.arange(size), np.append(np.arange(count), size + np.arange(count, len(others)))
    lower = np.where(chosen[:-1], numbers[1][cuts[1]], numbers[0][cuts[0]])
    edges, cells = [], []
    for k, (tree, region) in enumerate(zip(trees, (regions, others), strict=True)):
        nodes, tails = tree.order[chosen[region[tree.parent[tree.order]]] == k], numbers[k].copy()
        tails[cuts[k]] = lower
        edges.append(np.column_stack([tails[nodes], numbers[k][tree.parent[nodes]]]))
        cells.append(tree.cells[nodes])
    points = np.vstack([tree.points for tree in trees])
    return route(points, np.vstack(edges), np.concatenate(cells), supplies)
