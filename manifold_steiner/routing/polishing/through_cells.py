"""Pulling a network taut through tetrahedra.

A round has four steps, and none raises the cost. Caught nodes get channels; all nodes take their
best places in those; stretches are replaced by their chords; and the branch points leap to their
best places, across any number of cells.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...geometry.mesh import Mesh
from ...problem.supplies import Supplies
from ...support.arrays import Array, cheapest_of_each, expand, lengths
from ..skeleton import Skeleton, legs_of
from .channels import released
from .tightening import Simplices, best_places, cost_on, simplices_of, tidy, tighten, unit_costs_on
from .walking import Walker

_MOST_ROUNDS = 200
_PATIENCE = 5  # rounds without a gain; each draws other channels
_ROUNDING = 1e-12  # of a price
_STEPS = 1.0, 0.4, 0.1, 0.0  # the shares of its way that a node tries
_ANYWHERE = 40.0 * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])  # round a node
_FAR = 3.0  # so far off is the anchor that draws a node down the slope of the cost


def pull_through(
    mesh: Mesh,
    skeleton: Skeleton,
    supplies: Supplies,
    stopped: Callable[[], bool],
    precision: float,
) -> Skeleton:
    """Return a locally optimal network. A gain below the share `precision` counts as none."""
    walker, random = Walker.on(mesh), np.random.default_rng(0)
    best, least, idle = skeleton, cost_on(mesh, skeleton, supplies), 0
    for _ in range(_MOST_ROUNDS):
        skeleton, carriers = tidy(mesh, _shortened(walker, skeleton, supplies, precision), supplies)
        cost = cost_on(mesh, skeleton, supplies)
        idle = 0 if cost < least * (1 - precision) else idle + 1
        if cost < least * (1 + 1e-9):
            best, least = skeleton, min(cost, least)
        if idle >= _PATIENCE or stopped():
            break
        skeleton = released(walker, skeleton, carriers, supplies, random)
        slide = tighten if mesh.factors is None else _descend
        skeleton = tidy(mesh, slide(mesh, skeleton, supplies, precision), supplies)[0]
    return best


def _shortened(
    walker: Walker, skeleton: Skeleton, supplies: Supplies, precision: float
) -> Skeleton:
    """Return the network on its chords, with their ends at better places if there are any."""
    chords, homes = _chords(walker, skeleton, supplies.terminals)
    walks = walker.follow(chords.points[chords.edges], chords.cells)
    if np.isinf(walks.prices).any():  # rounding has put a node off its cell
        return skeleton
    traced = walks.of(chords)
    if walker.mesh.factors is not None:
        return traced
    goals = _goals(walker.mesh, chords, traced, walks.prices, supplies, precision)
    leapt = _leap(walker, chords, homes, goals, walks.prices)
    return min(traced, leapt or traced, key=lambda each: cost_on(walker.mesh, each, supplies))


def _chords(walker: Walker, skeleton: Skeleton, terminals: int) -> tuple[Skeleton, Array]:
    """Return the network with each stretch replaced by its chord, where that is no dearer; and a
    cell at each of its nodes. A piece's own cell is the one in which it begins.

    A stretch whose chord is dearer is parted at its farthest node.
    """
    ordered, legs = legs_of(skeleton, terminals)
    ends, cells = ordered.points[ordered.edges], ordered.cells
    sums = np.append(0, np.cumsum(unit_costs_on(walker.mesh, cells, ends) * ordered.lengths))
    first = np.flatnonzero(np.diff(legs, prepend=-1))
    last, settled = np.flatnonzero(np.diff(legs, append=-1)), []
    while len(first):
        chords = np.stack([ends[first, 0], ends[last, 1]], axis=1)
        prices = walker.follow(chords, cells[first], cells[last]).prices
        is_done = (prices <= sums[last + 1] - sums[first] + _ROUNDING * sums[-1]) | (first == last)
        settled.append(np.column_stack([first, last])[is_done])
        first, last, chords = first[~is_done], last[~is_done], chords[~is_done]
        rows, k = expand(last - first)
        offsets = ends[first[rows] + k, 1] - chords[rows, 0]
        apart = lengths(np.cross(offsets, chords[rows, 1] - chords[rows, 0]))
        middle = first + k[cheapest_of_each(rows, -apart)] if len(rows) else first
        first, last = np.append(first, middle + 1), np.append(middle, last)

    first, last = np.vstack(settled).T
    edges = np.column_stack([ordered.edges[first, 0], ordered.edges[last, 1]])
    found = Skeleton(ordered.points, edges, ordered.flows[first], cells[first])
    found = found.keep(slice(None), terminals)
    homes = np.zeros(len(found.points), np.int64)
    homes[found.edges] = np.column_stack([cells[first], cells[last]])
    return found, homes


def _goals(
    mesh: Mesh,
    chords: Skeleton,
    traced: Skeleton,
    prices: Array,
    supplies: Supplies,
    precision: float,
) -> Array:
    """Return the best places for the ends of chords, if each kept its mean cost.

    A bend stays on its face or edge. A branch point is free, unless a wall or a jump holds it.
    """
    count = len(chords.points)
    corners, weights, is_used = (
        table[:count] for table in simplices_of(mesh, traced, supplies.terminals)
    )
    touched = traced.cells[np.nonzero(traced.edges < count)[0]]
    nodes, beyond = traced.edges[traced.edges < count], mesh.neighbours[touched]
    is_wall = (beyond < 0) | (mesh.cost[beyond] != mesh.cost[touched, None])
    is_on = np.abs(mesh.barycentric(touched, traced.points[nodes])) < 1e-7
    is_free = (chords.degrees > 2) & (np.arange(count) >= supplies.terminals)
    is_free[nodes[(is_wall & is_on).any(axis=1)]] = False
    corners[is_free] = chords.points[is_free, None] + _ANYWHERE
    weights[is_free], is_used[is_free] = 1 / 4, True

    masses = supplies.weights(chords.flows)
    unit_prices = masses * prices / chords.lengths.clip(1e-300)
    typical = float(masses @ prices) / len(prices)
    simplices = Simplices(corners, weights, is_used)
    return best_places(chords.edges, unit_prices, simplices, typical, precision)


def _leap(
    walker: Walker, chords: Skeleton, homes: Array, goals: Array, prices: Array
) -> Skeleton | None:
    """Return the network with each node as far toward its goal as its chords allow.

    A chord must stay in the mesh, and must not run through dearer cells than before.
    """
    unit_prices = prices / chords.lengths.clip(1e-300)
    tries = np.zeros(len(goals), np.int64)
    for _ in range(3 * len(_STEPS)):
        shares = np.take(_STEPS, tries, mode="clip")[:, None]
        moved = replace(chords, points=chords.points + shares * (goals - chords.points))
        cells = walker.follow(np.stack([chords.points, moved.points], axis=1), homes).last
        starts, finishes = np.where(cells < 0, homes, cells)[moved.edges.T]
        walks = walker.follow(moved.points[moved.edges], starts, finishes)
        is_dearer = walks.prices > unit_prices * moved.lengths * 1.001 + _ROUNDING
        is_held = (cells < 0) | moved.ends_of(is_dearer)
        if not is_held.any():
            return walks.of(moved)
        tries += is_held
    return None


def _descend(mesh: Mesh, skeleton: Skeleton, supplies: Supplies, precision: float) -> Skeleton:
    """Return a cheaper network in the same cells, whose cost is linear on each.

    Newton's method knows only pieces of one price. So the slope of the cost becomes a piece from
    each node to a far anchor, and a line search makes up for what that leaves out.
    """
    assert mesh.factors is not None
    count, cells, masses = len(skeleton.points), skeleton.cells, supplies.weights(skeleton.flows)
    slopes = np.einsum("pk,pkx->px", mesh.scales[cells], mesh.part(cells).barycentric_gradients)
    drifts = np.zeros((count, 3))
    np.add.at(drifts, skeleton.edges, ((masses * skeleton.lengths / 2)[:, None] * slopes)[:, None])
    strengths = lengths(drifts)
    anchors = skeleton.points - _FAR * drifts / strengths.clip(1e-300)[:, None]

    own = simplices_of(mesh, skeleton, supplies.terminals)
    fixed = own.fixing(replace(skeleton, points=anchors), slice(None))
    simplices = Simplices._make(map(np.concatenate, zip(own, fixed, strict=True)))
    edges = np.vstack([skeleton.edges, np.arange(count)[:, None] + [0, count]])
    prices = masses * unit_costs_on(mesh, cells, skeleton.points[skeleton.edges])
    typical = cost_on(mesh, skeleton, supplies) / len(cells)
    goals = best_places(edges, np.append(prices, strengths), simplices, typical, precision)[:count]
    tried = (
        replace(skeleton, points=skeleton.points + s * (goals - skeleton.points)) for s in _STEPS
    )
    return min(tried, key=lambda each: cost_on(mesh, each, supplies))
