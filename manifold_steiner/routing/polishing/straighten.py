"""Pulling a network on a surface taut.

Two steps alternate, and neither raises the cost. With each piece held in its triangle the best
positions are a convex problem. Where that leaves a node caught on a vertex or an edge, `junctions`
gives it new triangles to move into. Most legs settle in a few rounds, so the others go on alone.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...geometry.mesh import Mesh
from ...problem.supplies import Supplies
from ...support.arrays import Array, lengths
from ..metric_factors import lengths_through
from ..skeleton import Skeleton, hang, merge_within_cells
from . import newton
from .fans import Stars
from .junctions import release, stars_of
from .parts import Part, legs_around

PRECISION = 1e-8
_CAUGHT = 1e-7  # a node this near a vertex or an edge is on it; the domain has unit size
_MOST_ROUNDS = 200  # a path moves across about one row of triangles in each
_LEAST_SPARED = 200  # pieces; fewer take less time than it does to set them aside


def piece_costs_on(mesh: Mesh, skeleton: Skeleton, supplies: Supplies) -> Array:
    steps = np.subtract(*skeleton.points[skeleton.edges.T])
    sizes = lengths_through(mesh.metric_factors, skeleton.cells, steps)
    return supplies.weights(skeleton.flows) * mesh.cost[skeleton.cells] * sizes


def cost_on(mesh: Mesh, skeleton: Skeleton, supplies: Supplies) -> float:
    return float(piece_costs_on(mesh, skeleton, supplies).sum())


def straighten(
    mesh: Mesh,
    skeleton: Skeleton,
    supplies: Supplies,
    to_beat: float,
    stopped: Callable[[], bool],
    precision: float = PRECISION,
) -> Skeleton:
    """Return a locally optimal network. The work stops early if it cannot beat `to_beat`.

    A round that gains less than the share `precision` of the cost counts as idle.
    """
    stars, best, least = stars_of(mesh), skeleton, cost_on(mesh, skeleton, supplies)
    # Where the cost changes, no formula says which way to release a node, so several are tried.
    patience, idle = (1 if np.ptp(mesh.cost) == 0 and mesh.metric is None else 4), 0
    for attempt in range(_MOST_ROUNDS):
        if attempt > 0 and stopped():
            break
        skeleton, carriers = _tidy(mesh, _tighten(mesh, skeleton, supplies, precision), supplies)
        cost = cost_on(mesh, skeleton, supplies)
        idle = 0 if cost < least * (1 - precision) else idle + 1
        # The gains fall from round to round, so thirty more like the last is generous.
        hopeless = attempt > 1 and cost - 30 * max(least - cost, 0.0) > to_beat
        if cost < least * (1 + 1e-9):
            best, least = skeleton, min(cost, least)
        if hopeless or (idle >= patience and attempt > 0):
            break
        released = release(stars, skeleton, carriers, supplies, attempt)
        if released is None:
            break
        skeleton = _pursue(mesh, stars, released, supplies, stopped, precision, attempt)
    return best


def _pursue(
    mesh: Mesh,
    stars: Stars,
    skeleton: Skeleton,
    supplies: Supplies,
    stopped: Callable[[], bool],
    precision: float,
    attempt: int,
) -> Skeleton:
    """Return a released network after some rounds for only the legs round its released nodes.

    Those go on while they gain, and while they are few enough to save time.
    """
    least_gain = precision * cost_on(mesh, skeleton, supplies)
    for _ in range(_MOST_ROUNDS):
        moving = legs_around(skeleton, skeleton.lengths == 0, supplies.terminals)
        if (~moving).sum() < max(_LEAST_SPARED, len(moving) / 4) or stopped():
            break
        part = Part.of(skeleton, moving, supplies)
        pinned, before = part.supplies, cost_on(mesh, part.skeleton, supplies)
        taut, carriers = _tidy(mesh, _tighten(mesh, part.skeleton, pinned, precision), pinned)
        has_gained = cost_on(mesh, taut, supplies) < before - least_gain
        released = release(stars, taut, carriers, pinned, attempt) if has_gained else None
        if released is None:
            return part.rejoined(taut)
        skeleton = part.rejoined(released)
    return skeleton


def _shared_corners(mesh: Mesh, skeleton: Skeleton) -> tuple[Array, Array]:
    """Return, for each node, one of its cells, and which of that cell's corners all its cells
    share.
    """
    nodes, cells = skeleton.edges.ravel(), np.repeat(skeleton.cells, 2)
    home = np.zeros(len(skeleton.points), np.int64)
    home[nodes] = cells
    own, others = mesh.cells[home[nodes]], mesh.cells[cells]
    found = (own == others[:, :1]) | (own == others[:, 1:2]) | (own == others[:, 2:])
    shared, (end, corner) = np.ones((len(home), 3), bool), np.nonzero(~found)
    shared[nodes[end], corner] = False
    return home, shared


def _coordinates(mesh: Mesh, skeleton: Skeleton) -> tuple[Array, Array, Array]:
    """Return, for each node, a cell's vertices, its barycentric coordinates, and which may be
    non-zero.
    """
    home, shared = _shared_corners(mesh, skeleton)
    weights = np.where(shared, mesh.barycentric(home, skeleton.points).clip(1e-300), 0.0)
    return mesh.cells[home], weights / weights.sum(axis=1, keepdims=True), shared


def _tighten(mesh: Mesh, skeleton: Skeleton, supplies: Supplies, precision: float) -> Skeleton:
    vertices, weights, shared = _coordinates(mesh, skeleton)
    first = np.argsort(~shared, axis=1, kind="stable")
    corners = mesh.points[np.take_along_axis(vertices, first, axis=1)]
    freedom = shared.sum(axis=1) - 1
    base, basis = corners[:, 0].copy(), np.zeros((len(corners), 3, 3))
    basis[:, :2] = corners[:, 1:] - corners[:, :1]
    freedom[: supplies.terminals] = 0
    base[: supplies.terminals] = skeleton.points[: supplies.terminals]
    inside = 0.98 * weights + 0.02 * shared / shared.sum(axis=1, keepdims=True)
    t = np.roll(np.take_along_axis(inside, first, axis=1), -1, axis=1)

    order, parent, piece = hang(skeleton.edges, len(base))
    prices = supplies.weights(skeleton.flows) * mesh.cost[skeleton.cells]
    metric_factors = (
        mesh.metric_factors[skeleton.cells[piece]]
        if len(mesh.metric_factors)
        else mesh.metric_factors
    )
    forest = newton.Forest(order, parent, prices[piece], base, basis, freedom, True, metric_factors)
    typical = cost_on(mesh, skeleton, supplies) / len(prices)
    points = newton.optimise(forest, t, 2e-3 * typical, 1e-3 * precision * typical)
    return replace(skeleton, points=points)


def _tidy(mesh: Mesh, skeleton: Skeleton, supplies: Supplies) -> tuple[Skeleton, Array]:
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
        weights[on_vertex] = np.eye(3)[reach[on_vertex].argmin(axis=1)]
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
