"""Giving the nodes that are caught on an edge or a vertex of tetrahedra new cells to move into.

Such a node gets a *channel*: a chain of cells round its place, each joined to the next by a face.
The network as it was lies in any channel, so the best one in there is no dearer. Which channel is
right is hard to tell, so they are drawn at random, with a leaning toward the pull on the node.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...problem.supplies import Supplies
from ...support.arrays import Array, cheapest_of_each, expand, group, lengths
from ..skeleton import Skeleton
from .walking import Walker

_DOUBTS = 0.1, 0.7, 5.0  # the noise on the direction of a pull
_LEAST_PULL = 1e-6  # relative: two pieces that pull less than this beyond their price stay apart


def released(
    walker: Walker,
    skeleton: Skeleton,
    carriers: Array,
    supplies: Supplies,
    random: np.random.Generator,
) -> Skeleton:
    """Return the same network, with more nodes at the places where it was caught.

    `carriers` (nodes, 4) has the vertices of the simplex that each node is inside, or -1.
    """
    skeleton, carriers = _with_branches_split(walker, skeleton, carriers, supplies)
    is_caught = (carriers >= 0).sum(axis=1) < np.where(skeleton.degrees > 2, 4, 3)
    is_caught[: supplies.terminals] = False
    if not is_caught.any():
        return skeleton
    nodes, cells = _stars(walker, carriers, np.flatnonzero(is_caught))

    pulls = np.zeros(skeleton.points.shape)
    np.add.at(pulls, skeleton.edges, _pulls(walker, skeleton, supplies))
    pulls /= lengths(pulls).clip(1e-300)[:, None]
    pulls += random.choice(_DOUBTS, (len(pulls), 1)) * random.normal(size=pulls.shape) / 2
    # A cell suits a node as far as the pull leads away from each of its walls through that node.
    walls = walker.tables.maps[cells, :, :3]
    inward = np.einsum("skx,sx->sk", walls, pulls[nodes]) / lengths(walls)
    is_through = ~(walker.mesh.cells[cells, :, None] == carriers[nodes, None]).any(axis=2)
    targets = cheapest_of_each(nodes, -np.where(is_through, inward, np.inf).min(axis=1))

    keys = nodes * len(walker.mesh.cells) + cells
    links = _links(walker, keys, cells, random)
    onward = dijkstra(links, indices=targets, return_predecessors=True, min_only=True)[1]
    return _with_channels(skeleton, keys, cells, onward, len(walker.mesh.cells))


def _pulls(walker: Walker, skeleton: Skeleton, supplies: Supplies) -> Array:
    """Return (pieces, 2, 3) how each piece pulls on its two ends."""
    spans = np.subtract(*skeleton.points[skeleton.edges.T[::-1]])
    prices = supplies.weights(skeleton.flows) * walker.mesh.cost[skeleton.cells]
    forward = spans * (prices / lengths(spans).clip(1e-300))[:, None]
    return np.stack([forward, -forward], axis=1)


def _with_branches_split(
    walker: Walker, skeleton: Skeleton, carriers: Array, supplies: Supplies
) -> tuple[Skeleton, Array]:
    """Return the network and its carriers, with a new branch point wherever two pieces of a
    terminal or a crowded node pull harder than the price of sharing their way.
    """
    count, pulls = len(skeleton.points), _pulls(walker, skeleton, supplies).reshape(-1, 3)
    outflows = np.stack([skeleton.flows, -skeleton.flows], axis=1).reshape(len(pulls), -1)
    starts, members = group(skeleton.edges.ravel(), count)
    (crowded,) = np.nonzero(np.diff(starts) > np.where(np.arange(count) < supplies.terminals, 1, 3))
    pairs = [pair for k in crowded for pair in combinations(members[starts[k] : starts[k + 1]], 2)]
    if not pairs:
        return skeleton, carriers
    ends = np.array(pairs)
    nodes, shared = skeleton.edges.ravel()[ends[:, 0]], outflows[ends].sum(axis=1)
    prices = supplies.weights(shared) * walker.mesh.cost[skeleton.cells[ends // 2]].min(axis=1)
    excess = lengths(pulls[ends].sum(axis=1)) - prices * (1 + _LEAST_PULL)
    best = cheapest_of_each(nodes, -excess)
    best = best[(excess[best] > 0) & (prices[best] > 0)]

    new, edges = count + np.arange(len(best)), skeleton.edges.copy()
    edges.flat[ends[best]] = new[:, None].repeat(2, axis=1)
    split = Skeleton(
        np.vstack([skeleton.points, skeleton.points[nodes[best]]]),
        np.vstack([edges, np.column_stack([nodes[best], new])]),
        np.vstack([skeleton.flows, shared[best]]),
        np.append(skeleton.cells, skeleton.cells[ends[best, 0] // 2]),
    )
    return split, np.vstack([carriers, carriers[nodes[best]]])


def _stars(walker: Walker, carriers: Array, nodes: Array) -> tuple[Array, Array]:
    """Return each of some nodes with each cell that has all of its carrier, in rising order."""
    tables, vertices = walker.tables, carriers[nodes].max(axis=1)
    rows, k = expand(np.diff(tables.starts)[vertices])
    nodes, cells = nodes[rows], tables.stars[tables.starts[vertices[rows]] + k]
    is_held = (carriers[nodes, :, None] == tables.cells[cells, None]).any(axis=2)
    is_round = (is_held | (carriers[nodes] < 0)).all(axis=1)
    return nodes[is_round], cells[is_round]


def _links(
    walker: Walker, keys: Array, cells: Array, random: np.random.Generator
) -> sparse.csr_array:
    """Return the steps, at noisy prices, between the cells of each star that share a face."""
    beyond = walker.mesh.neighbours[cells]
    wanted = (keys - cells)[:, None] + beyond
    places = keys.searchsorted(wanted).clip(max=len(keys) - 1)
    rows, sides = np.nonzero((keys[places] == wanted) & (beyond >= 0))
    prices = walker.mesh.cost[cells[rows]] * random.uniform(0.3, 1, len(rows))
    return sparse.csr_array((prices, (rows, places[rows, sides])), (len(keys),) * 2)


def _with_channels(
    skeleton: Skeleton, keys: Array, cells: Array, onward: Array, cell_count: int
) -> Skeleton:
    """Return the network with pieces of no length from each caught end to its node's target.

    `onward` has the next place in `keys` on that way, or a negative number.
    """
    nodes = skeleton.edges.ravel()
    wanted = nodes * cell_count + np.repeat(skeleton.cells, 2)
    places = keys.searchsorted(wanted).clip(max=len(keys) - 1)
    (ends,) = np.nonzero(keys[places] == wanted)
    places = places[ends]
    while len(ends := ends[(goes_on := onward[places] >= 0)]):
        places, edges = onward[places[goes_on]], skeleton.edges.copy()
        new, nodes = len(skeleton.points) + np.arange(len(ends)), edges.flat[ends]
        edges.flat[ends] = new
        inflows = skeleton.flows[ends // 2] * np.where(ends % 2, 1, -1)[:, None]
        ends = 2 * (len(edges) + np.arange(len(ends))) + 1
        skeleton = replace(
            skeleton,
            points=np.vstack([skeleton.points, skeleton.points[nodes]]),
            edges=np.vstack([edges, np.column_stack([new, nodes])]),
            flows=np.vstack([skeleton.flows, inflows]),
            cells=np.append(skeleton.cells, cells[places]),
        )
    return skeleton
