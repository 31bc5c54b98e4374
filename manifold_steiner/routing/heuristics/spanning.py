"""A quick tree on a graph, with which every search starts: Mehlhorn's (1988) heuristic."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay

from ...geometry.graph import Graph
from ...geometry.mesh import Mesh
from ...problem.supplies import Supplies
from ...support.arrays import Array, consecutive, expand, unite
from ...support.jit import kernel
from ..skeleton import Skeleton, route

_FLAT = 1e-6  # of the greatest width of some places: a smaller one is none
_DISCOUNT = 10.0  # a cell that is used in full costs a hundredth, so a detour through it pays


def spanning_edges(edges: Array, lengths: Array, nodes: int) -> Array:
    """Return the indices of a minimum spanning forest. Edges may repeat, and have no length."""
    order = np.argsort(lengths, kind="stable")
    joins = np.zeros(len(order), bool)
    _kruskal(np.array(edges[order], np.int64, order="C"), np.arange(nodes), joins)
    kept = order[joins]
    return kept[np.argsort(np.sort(edges[kept], axis=1) @ [nodes, 1])]


@kernel
def _kruskal(edges: Array, parents: Array, joins: Array) -> None:
    """Flag each edge that joins two of the trees which the edges before it form."""
    for k in range(len(edges)):
        joins[k] = unite(parents, edges[k, 0], edges[k, 1])


def quick_tree(edges: Array, lengths: Array, nodes: int, terminals: Array) -> Array:
    """Return the edges of a tree through the terminals, at most twice as long as the best.

    `edges` are distinct, each with its lower node first, and sorted.
    """
    graph = sparse.csr_array((lengths.clip(1e-300), tuple(edges.T)), shape=(nodes, nodes))
    distance, back, nearest = dijkstra(
        graph, directed=False, indices=terminals, return_predecessors=True, min_only=True
    )
    bridges = np.flatnonzero(nearest[edges[:, 0]] != nearest[edges[:, 1]])
    detours = lengths[bridges] + distance[edges[bridges]].sum(axis=1)
    regions = nearest[edges[bridges]].astype(np.int64)
    chosen = bridges[spanning_edges(regions, detours, nodes)]
    on_tree, front = np.zeros(nodes, bool), edges[chosen].ravel()
    while len(front := front[(back[front] >= 0) & ~on_tree[front]]):
        on_tree[front] = True
        front = back[front]
    steps = np.sort(np.column_stack([np.flatnonzero(on_tree), back[on_tree]]), axis=1)
    return np.concatenate([chosen, np.searchsorted(edges @ [nodes, 1], steps @ [nodes, 1])])


def tree_on_graph(
    points: Array, edges: Array, lengths: Array, cells: Array, terminals: Array, supplies: Supplies
) -> Skeleton:
    """Return the network on the shortest forest that spans the given edges of a graph."""
    kept = spanning_edges(edges, lengths, len(points))
    used = np.concatenate([terminals, np.setdiff1d(edges[kept], terminals)])
    number = np.zeros(len(points), np.int64)
    number[used] = np.arange(len(used))
    return route(points[used], number[edges[kept]], cells[kept], supplies)


def tree_on_mesh(mesh: Mesh, prices: Array, terminals: Array, supplies: Supplies) -> Skeleton:
    """Return a quick tree along the edges, if those had the given prices."""
    used = quick_tree(mesh.edges, prices, len(mesh.points), terminals)
    cells = mesh.edge_cells[used]
    return tree_on_graph(mesh.points, mesh.edges[used], prices[used], cells, terminals, supplies)


def _discounted(mesh: Mesh | Graph, use: Array | None) -> Array:
    """Return the prices of the edges, far lower where the cells have a high `use`."""
    if use is not None and isinstance(mesh, Mesh):
        edges = mesh.cell_edges
        use = np.bincount(edges.ravel(), np.repeat(use, edges.shape[1])) / mesh.edge_valence
    return mesh.edge_prices / (1 if use is None else 1 + _DISCOUNT * use) ** 2


def rounded_tree(mesh: Mesh, terminals: Array, use: Array, supplies: Supplies) -> Skeleton:
    """Return the tree that follows a relaxed solution."""
    return tree_on_mesh(mesh, _discounted(mesh, use), terminals, supplies)


def distances_between(mesh: Mesh | Graph, terminals: Array, use: Array | None) -> Array:
    """Roughly: along the edges, and by way of the terminals whose regions lie between."""
    edges = mesh.edges
    prices = _discounted(mesh, use).clip(1e-300)
    count = len(mesh.points)
    graph = sparse.csr_array((prices, tuple(edges.T)), shape=(count, count))
    distance, _, nearest = dijkstra(graph, False, terminals, True, min_only=True)
    number = np.zeros(count, np.int64)
    direct = np.full((len(terminals),) * 2, np.inf)
    number[terminals] = np.arange(len(terminals))
    np.minimum.at(direct, tuple(number[nearest[edges.T]]), prices + distance[edges].sum(axis=1))
    return dijkstra(direct.clip(1e-7), directed=False)


def spanning_trees(distances: Array, hub: int, supplies: Supplies) -> Iterator[Array]:
    """Yield the edges of trees on the terminals alone, from the shortest one toward the star at the
    hub.

    This is Prim's method, with a share of each terminal's way to the hub added as Dijkstra's does.
    """
    count = len(distances)
    for share in (0.0,) if supplies.tariff.is_flat() else (0.0, 0.3, 0.6, 0.9):
        best = distances[hub].copy()
        host = np.full(count, hub)
        way = np.zeros(count)
        waiting = np.arange(count) != hub
        for _ in range(count - 1):
            new = np.where(waiting, best, np.inf).argmin()
            waiting[new], way[new] = False, way[host[new]] + distances[new, host[new]]
            offers = share * way[new] + distances[new]
            better = waiting & (offers < best)
            best[better], host[better] = offers[better], new
        yield np.delete(np.column_stack([np.arange(count), host]), hub, axis=0)


def shortest_spanning_tree(places: Array) -> Array:
    """Return the edges of the shortest tree on some distinct places, from their Delaunay edges."""
    centred = places - places.mean(axis=0)
    _, widths, axes = np.linalg.svd(centred, full_matrices=False)
    flattened = centred @ axes[widths > _FLAT * widths[0]].T
    # A chain along the widest axis is the tree on a line, and joins any place that Qhull drops.
    links = consecutive(np.argsort(flattened[:, 0]))
    if len(places) - 1 > flattened.shape[1] > 1:
        starts, others = Delaunay(flattened, qhull_options="QJ Qbb").vertex_neighbor_vertices
        links = np.vstack([links, np.column_stack([expand(np.diff(starts))[0], others])])
    sizes = np.linalg.norm(np.subtract(*places[links.T]), axis=1)
    return links[spanning_edges(links, sizes, len(places))]
