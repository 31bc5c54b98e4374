"""The best places for a network's nodes, while each piece stays in its cell of a mesh."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.mesh import Mesh
from ...problem.supplies import Supplies
from ...support.arrays import Array, lengths
from ..metric_factors import lengths_through
from ..skeleton import Skeleton, hang, merge_within_cells
from . import newton

PRECISION = 1e-8
_CAUGHT = 1e-7  # a node this near a vertex or an edge is on it; the domain has unit size
_NO_METRIC = np.zeros((0, 3, 3))


class Simplices(NamedTuple):
    """Where each node may go: between the corners that are in use."""

    corners: Array  # (nodes, k, 3)
    weights: Array  # (nodes, k) the barycentric coordinates that it has now
    is_used: Array  # (nodes, k)

    def fixing(self, skeleton: Skeleton, nodes: Array | slice) -> "Simplices":
        """Return them with some nodes held where they are."""
        corners, weights, is_used = (table.copy() for table in self)
        corners[nodes] = skeleton.points[nodes, None]
        weights[nodes] = is_used[nodes] = np.arange(weights.shape[1]) == 0
        return Simplices(corners, weights, is_used)


def unit_costs_on(mesh: Mesh, cells: Array, ends: Array) -> Array:
    """Return the mean cost along straight pieces (n, 2, 3), each in one of the cells."""
    if mesh.factors is None:
        return mesh.cost[cells]
    middles = mesh.barycentric(cells, ends.mean(axis=1))
    return mesh.cost[cells] * (middles.clip(0) * mesh.factors[cells]).sum(axis=1)


def piece_costs_on(mesh: Mesh, skeleton: Skeleton, supplies: Supplies) -> Array:
    ends = skeleton.points[skeleton.edges]
    sizes = lengths_through(mesh.metric_factors, skeleton.cells, ends[:, 0] - ends[:, 1])
    return supplies.weights(skeleton.flows) * unit_costs_on(mesh, skeleton.cells, ends) * sizes


def cost_on(mesh: Mesh, skeleton: Skeleton, supplies: Supplies) -> float:
    return float(piece_costs_on(mesh, skeleton, supplies).sum())


def _shared_corners(mesh: Mesh, skeleton: Skeleton) -> tuple[Array, Array]:
    """Return, for each node, one of its cells, and which of that cell's corners all its cells
    share.
    """
    nodes, cells = skeleton.edges.ravel(), np.repeat(skeleton.cells, 2)
    home = np.zeros(len(skeleton.points), np.int64)
    home[nodes] = cells
    own, others = mesh.cells[home[nodes]], mesh.cells[cells]
    found = np.logical_or.reduce([own == other[:, None] for other in others.T])
    shared, (end, corner) = np.ones((len(home), own.shape[1]), bool), np.nonzero(~found)
    shared[nodes[end], corner] = False
    return home, shared


def _coordinates(mesh: Mesh, skeleton: Skeleton) -> tuple[Array, Array, Array]:
    """Return, for each node, a cell's vertices, its barycentric coordinates, and which may be
    non-zero.
    """
    home, shared = _shared_corners(mesh, skeleton)
    weights = np.where(shared, mesh.barycentric(home, skeleton.points).clip(1e-300), 0.0)
    return mesh.cells[home], weights / weights.sum(axis=1, keepdims=True), shared


def simplices_of(mesh: Mesh, skeleton: Skeleton, terminals: int) -> Simplices:
    """Return where each node may go, if every piece is to stay in its cell."""
    vertices, weights, shared = _coordinates(mesh, skeleton)
    return Simplices(mesh.points[vertices], weights, shared).fixing(skeleton, slice(terminals))


def tighten(mesh: Mesh, skeleton: Skeleton, supplies: Supplies, precision: float) -> Skeleton:
    """Return the best network that has each piece in the same cell."""
    prices = supplies.weights(skeleton.flows) * mesh.cost[skeleton.cells]
    factors = mesh.metric_factors
    points = best_places(
        skeleton.edges,
        prices,
        simplices_of(mesh, skeleton, supplies.terminals),
        cost_on(mesh, skeleton, supplies) / len(prices),
        precision,
        factors[skeleton.cells] if len(factors) else factors,
    )
    return replace(skeleton, points=points)


def best_places(
    edges: Array,
    prices: Array,
    simplices: Simplices,
    typical: float,
    precision: float,
    metric_factors: Array = _NO_METRIC,
) -> Array:
    """Return the places of a forest's nodes at which it costs least.

    Each piece has a price for its unit length, and may have a metric. `typical` is a piece's cost.
    """
    corners, weights, is_used = simplices
    first = np.argsort(~is_used, axis=1, kind="stable")
    corners = np.take_along_axis(corners, first[..., None], axis=1)
    base, basis = corners[:, 0].copy(), np.zeros((len(corners), 3, 3))
    basis[:, : corners.shape[1] - 1] = corners[:, 1:] - corners[:, :1]
    inside = 0.98 * weights + 0.02 * is_used / is_used.sum(axis=1, keepdims=True)
    t = np.roll(np.take_along_axis(inside, first, axis=1), -1, axis=1)[:, :3].copy()

    order, parent, piece = hang(edges, len(base))
    factors = metric_factors[piece] if len(metric_factors) else metric_factors
    freedom = is_used.sum(axis=1) - 1
    forest = newton.Forest(order, parent, prices[piece], base, basis, freedom, True, factors)
    return newton.optimise(forest, t, 2e-3 * typical, 1e-3 * precision * typical)


def tidy(mesh: Mesh, skeleton: Skeleton, supplies: Supplies) -> tuple[Skeleton, Array]:
    """Snap nodes to the vertex or edge that they touch, and remove pieces of no length.

    Also returns the carrier of each node: the vertices of the simplex that it is inside, or -1.
    """
    skeleton = skeleton.keep(supplies.weights(skeleton.flows) > 0, supplies.terminals)
    skeleton = merge_within_cells(skeleton, supplies.terminals)
    for _ in range(2):  # contraction changes the cells that a node's pieces share
        vertices, weights, shared = _coordinates(mesh, skeleton)
        corners = mesh.points[vertices]
        reach = lengths(corners - skeleton.points[:, None])
        weights[weights * reach < _CAUGHT / 10] = 0.0
        reach[~shared] = np.inf  # a sliver's tip is near its base, but not in the cell beyond
        on_vertex = reach.min(axis=1) < _CAUGHT
        weights[on_vertex] = np.eye(reach.shape[1])[reach[on_vertex].argmin(axis=1)]
        points = np.einsum("nk,nkx->nx", weights / weights.sum(axis=1, keepdims=True), corners)
        points[: supplies.terminals] = skeleton.points[: supplies.terminals]
        carriers = np.where(weights > 0, vertices, -1)
        skeleton = replace(skeleton, points=points)
        ends = np.sort(carriers, axis=1)[skeleton.edges]
        void = (skeleton.lengths < _CAUGHT) & (ends[:, 0] == ends[:, 1]).all(axis=1)
        if not void.any():
            return skeleton, carriers
        skeleton = skeleton.contract(void, supplies.terminals)
    vertices, weights, _ = _coordinates(mesh, skeleton)
    return skeleton, np.where(weights > 1e-9, vertices, -1)
