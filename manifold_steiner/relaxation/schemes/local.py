"""Local potentials on a mesh or a graph: their first patches, and how those grow.

Any restriction of the potentials still proves a bound. It costs nothing once each patch is wide
enough for the fluxes of its clusters to balance inside it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, dijkstra

from ...geometry.placed import PlacedMesh
from ...problem.coupling import Coupling
from ...problem.limits import MANY_TERMINALS
from ...problem.partial_coupling import PartialCoupling
from ...routing.heuristics.regions import nodes_within
from ...routing.routers.base import Router
from ...routing.skeleton import hang
from ...support.arrays import Array, Sparse, consecutive, scatter
from ...support.lanes import WIDTH, padded
from ..clusters import Clusters, cut_into_clusters
from ..discrete import DiscreteProblem, Solution
from ..patches import Patches
from ..solving import Solver
from .ties import tied

_FEW = 16  # sources; patches would give a point nearly as many values
_WORTH = 0.8  # a patch has a factor of its own, which makes its values dearer than global ones
# A first patch reaches this many local spacings from its part of the network, and a little more
# in proportion to that part's width. The more mass costs, the farther its flux fans out.
_REACH, _REACH_PER_SIZE = 1.0, 0.1
_REACH_PER_ALPHA = {1: 1.5, 2: 0.6, 3: 0.6}  # by the dimension: on a graph, many ways nearly tie
_LEAK = 0.1  # of a unit flux; less is what an unfinished solve leaves anyway
_MEMORY = 1.5  # a value of a patch also has its share of that patch's factor
_GROWTH = 0.5  # in local spacings


@dataclass(frozen=True, eq=False)
class Locality:
    clusters: Clusters
    cover: Sparse  # (cells, patches)

    @property
    def slots(self) -> float:
        """The mean number of values at a point."""
        return self.clusters.width * self.cover.nnz / self.cover.shape[0]


class _Ruler:
    """Distances in the domain's own costs, in units of the local spacing of the terminals."""

    def __init__(self, placed: PlacedMesh, tied: Array) -> None:
        mesh, count = placed.mesh, len(placed.mesh.points)
        ties = consecutive(placed.terminals[tied])
        edges = np.vstack([mesh.edges, ties])
        prices = np.pad(mesh.edge_prices, (0, len(ties)))
        free, prices = prices == 0, prices.clip(1e-300)
        links = sparse.csr_array((prices, tuple(edges.T)), shape=(count, count))
        distances, _, owner = dijkstra(
            links, False, placed.terminals, return_predecessors=True, min_only=True
        )
        # A terminal's spacing is twice the typical distance to the border of its own region.
        crossing = (owner[edges[:, 0]] != owner[edges[:, 1]]) & ~free
        # The outer regions of a small site on a wide domain say nothing of its spacing.
        crossing &= placed.is_near[edges].all(axis=1)
        border = edges[crossing]
        across = np.log(distances[border].sum(axis=1) + prices[crossing])
        ends, logs = owner[border].ravel(), np.repeat(across, 2)
        spacing = np.exp(
            np.bincount(ends, logs, count) / np.bincount(ends, minlength=count).clip(1)
        )
        local = np.maximum(spacing[owner], distances)[edges].mean(axis=1)
        self._links = scatter((prices / local)[:, None], edges, edges[:, ::-1], (count, count))
        cells = np.arange(len(mesh.cells))[:, None]
        self._around = scatter(np.ones(1, bool), mesh.cells, cells, (count, len(cells)))

    def cover(self, seeds: list[Array], reaches: Array) -> Sparse:
        """Return (cells, patches): the cells with a vertex within each reach of its seeds."""
        near = nodes_within(self._links, seeds, reaches)
        table = np.concatenate(near), np.cumsum([0, *map(len, near)])
        shape = len(seeds), self._links.shape[0]
        vertices = sparse.csr_array((np.ones(len(table[0]), bool), *table), shape)
        return (vertices @ self._around).T.tocsr()


def may_be_local(coupling: Coupling, solver: Solver) -> bool:
    """Return whether local potentials are worth trying.

    Without cycles, no patch of theirs could grow.
    """
    fewest = _FEW if solver.options.cycles != 0 else MANY_TERMINALS
    return solver.is_scalable and coupling.hub is not None and len(coupling.masses) > fewest


def has_one_potential(coupling: Coupling) -> bool:
    """Return whether all the sources share one potential, which is their distance to the hub.

    Under a linear price that loses nothing. A few sources keep their own, and so their own fluxes.
    """
    is_many = len(coupling.masses) >= MANY_TERMINALS
    return is_many and coupling.hub is not None and coupling.tariff.is_linear()


def first_locality(placed: PlacedMesh, coupling: Coupling, router: Router) -> Locality | None:
    """Return patches round the parts of the router's network, or None if a global patch is
    cheaper.
    """
    skeleton, sources = router.skeleton, len(coupling.masses)
    assert coupling.hub is not None
    if has_one_potential(coupling):
        everywhere = sparse.csr_array(np.ones((len(placed.mesh.cells), 1), bool))
        return Locality(Clusters.whole(coupling.shares), everywhere)
    _, parent, piece = hang(skeleton.edges, len(skeleton.points), coupling.hub)
    nodes = np.delete(np.arange(len(parent)), coupling.hub)
    parent[nodes[parent[nodes] < 0]] = coupling.hub  # the trees of other outlets
    links = scatter(np.ones(1), nodes, parent[nodes], (len(parent), len(parent)))
    order = depth_first_order(links, coupling.hub, directed=False, return_predecessors=False)
    source, leg = np.full(len(parent), -1), _leg_lengths(router, piece)
    source[coupling.leaves] = np.arange(sources)
    tree = np.argsort(order)[parent[order]], leg[order], source[order]
    clusters, cores = cut_into_clusters(*tree, coupling.shares, WIDTH)

    along = router.vertices_along(placed.mesh.points)
    seeds = [np.arange(len(placed.mesh.points))]
    seeds += [np.unique(along[np.setdiff1d(piece[order[core]], -1)]) for core in cores[1:]]
    sizes = np.diff(clusters.members.indptr).reshape(-1, WIDTH).sum(axis=1)
    per_size = (
        _REACH_PER_SIZE + _REACH_PER_ALPHA[placed.mesh.dimension] * coupling.tariff.exponent()
    )
    cover = _Ruler(placed, coupling.tied).cover(seeds, _REACH + per_size * np.sqrt(sizes))
    locality = Locality(clusters, clusters.nested(cover))
    return locality if locality.slots < _WORTH * padded(sources) else None


def _leg_lengths(router: Router, piece: Array) -> Array:
    """Return, for each node, the cost at unit mass of the whole stretch that the piece above it is
    in.
    """
    skeleton, supplies = router.skeleton, router.supplies
    costs = router.piece_costs(skeleton) / supplies.weights(skeleton.flows)
    leg = skeleton.legs(supplies.terminals)
    return np.where(piece < 0, costs.sum(), np.bincount(leg, costs)[leg[piece]])


def grown(
    locality: Locality, solution: Solution, placed: PlacedMesh, coupling: Coupling
) -> Locality:
    """Return the locality with each patch widened whose fluxes do not balance.

    It is already on the cells of `placed`.
    """
    assert solution.leaks is not None
    leaking, patches = solution.leaks > _LEAK, locality.cover.tocsc()
    if not leaking.any():
        return locality
    seeds = [
        np.unique(placed.mesh.cells[patches.indices[patches.indptr[k] : patches.indptr[k + leaks]]])
        for k, leaks in enumerate(leaking.astype(int))
    ]
    wider = _Ruler(placed, coupling.tied).cover(seeds, _GROWTH * (1 + solution.leaks.clip(max=1)))
    return replace(locality, cover=locality.clusters.nested(locality.cover + wider))


def supplied(
    problem: DiscreteProblem, placed: PlacedMesh, coupling: Coupling, cell_nodes: Array
) -> DiscreteProblem:
    """Return the problem with the supply of the sources or, where the mesh has patches, of their
    clusters.
    """
    links = [placed.ties(coupling.tied)]
    if placed.mesh.dimension > 1:
        links.append(consecutive(cell_nodes[placed.free]))
    problem, rows = tied(problem, np.vstack(links)), placed.terminals
    if problem.merged is not None:
        rows, cell_nodes = problem.merged[rows], problem.merged[cell_nodes]
    supply = coupling.supply(rows, problem.divergence.shape[0])
    if isinstance(coupling, PartialCoupling):
        problem = replace(problem, choice=(coupling, rows))
    if placed.locality is None:
        return replace(problem, loads=supply)
    clusters, per_cell = placed.locality.clusters, len(problem.weights) // len(cell_nodes)
    patches = Patches.of_cells(clusters, placed.locality.cover, cell_nodes, per_cell)
    loads = sparse.csr_array(supply @ (clusters.means * clusters.masses).T)
    return replace(problem, loads=Sparse(patches.gather(loads)), patches=patches)


def values_held(placed: PlacedMesh, coupling: Coupling) -> int:
    """Return the number of global potentials that would take as much memory."""
    return (
        len(coupling.masses) if placed.locality is None else round(_MEMORY * placed.locality.slots)
    )
