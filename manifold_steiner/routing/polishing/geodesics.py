"""Pulling a network taut on a smooth surface, by Newton's method.

A leg runs between two terminals or branch points. Cut into N pieces Δ, it is priced by
√(N Σ‖Δ‖²). That is least, and equal to its length, for even pieces along a geodesic, so the nodes
neither bunch nor need spacing out.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...geometry.curved.shapes import Shape
from ...problem.supplies import Supplies
from ...support.arrays import Array, block_diagonal, expand, lengths, scatter
from ..skeleton import Skeleton, legs_of

# The angle by which a piece may turn. On the first the steps are cheap; on the second, the chord
# of a piece is within a millionth of its arc.
_ROUGH, _FINE = 0.08, 0.004
_COLLAPSED = 1e-8  # a leg that shrinks to nothing stays about this long
_MOST_STEPS = 60  # Newton needs a handful, unless a leg has far to slide


def pull_taut(
    shape: Shape, skeleton: Skeleton, supplies: Supplies, stopped: Callable[[], bool]
) -> Skeleton:
    """Return a locally optimal network on the shape, from one near it."""
    for turn in (_ROUGH, _FINE):
        skeleton, leg = _respaced(shape, skeleton, supplies.terminals, turn / shape.curvature)
        skeleton = _descend(shape, skeleton, leg, supplies, stopped)
        skeleton = skeleton.contract(skeleton.lengths < 10 * _COLLAPSED, supplies.terminals)
    return skeleton


def _respaced(
    shape: Shape, old: Skeleton, terminals: int, spacing: float
) -> tuple[Skeleton, Array]:
    """Return the network with each leg cut evenly into pieces of at most `spacing`, and
    their legs.
    """
    old, leg = legs_of(old, terminals)
    along = np.append(0, np.cumsum(old.lengths))
    first, last = (np.searchsorted(leg, np.arange(leg[-1] + 1), side) for side in ("left", "right"))
    counts = np.ceil((along[last] - along[first]) / spacing).clip(1).astype(np.int64)
    leg, step = expand(counts)
    wanted = along[first[leg]] + (along[last] - along[first])[leg] * step / counts[leg]
    piece = (np.searchsorted(along, wanted, "right") - 1).clip(first[leg], last[leg] - 1)
    starts, ends = old.points[old.edges[piece].T]
    shares = (wanted - along[piece]) / np.diff(along)[piece].clip(1e-300)
    points = np.vstack([old.points, starts + shares[:, None] * (ends - starts)])
    points[terminals:] = shape.project(points[terminals:])
    own = len(old.points) + np.arange(len(leg))
    tails = np.where(step == 0, old.edges[first[leg], 0], own)
    heads = np.where(step == counts[leg] - 1, old.edges[last[leg] - 1, 1], own + 1)
    new = Skeleton(points, np.column_stack([tails, heads]), old.flows[first[leg]], 0 * leg)
    return new.keep(np.arange(len(leg)), terminals), leg


def _descend(
    shape: Shape, skeleton: Skeleton, leg: Array, supplies: Supplies, stopped: Callable[[], bool]
) -> Skeleton:
    points, fixed, pieces = skeleton.points, supplies.terminals, np.arange(len(leg))[:, None]
    counts = np.bincount(leg)
    weights = np.bincount(leg, supplies.weights(skeleton.flows)) / counts
    difference = scatter(np.array([-1.0, 1]), pieces, skeleton.edges, (len(leg), len(points)))
    moves = sparse.kron(difference[:, fixed:], np.eye(3), format="csr")
    columns = np.arange(3 * len(leg)).reshape(-1, 3)

    def spans(points: Array) -> Array:
        return np.sqrt(counts * np.bincount(leg, lengths(difference @ points) ** 2) + _COLLAPSED**2)

    damping = 1e-3  # toward Smith's (1992) iteration, which always descends
    for _ in range(_MOST_STEPS * (len(points) > fixed)):
        sizes = spans(points)
        normals, bases, bends = _frames(shape, points[fixed:])
        tensions = (weights * counts / sizes)[leg]
        pulls, tangent = tensions[:, None] * (difference @ points), moves @ block_diagonal(bases)
        by_leg = tangent.T @ scatter(pulls, columns, leg[:, None], (columns.size, len(counts)))
        pressures = ((moves.T @ pulls.ravel()).reshape(-1, 3) * normals).sum(axis=1)
        springs = tangent.T @ sparse.diags_array(np.repeat(tensions, 3)) @ tangent
        hessian = (1 + damping) * springs - block_diagonal(pressures[:, None, None] * bends)
        # Each leg's square root takes a term of rank one from that, which a border keeps sparse.
        bordered = [[hessian, by_leg], [by_leg.T, sparse.diags_array(weights * sizes)]]
        gradient = np.pad(by_leg.sum(axis=1), (0, len(counts)))
        step = -splu(sparse.block_array(bordered, format="csc")).solve(gradient)
        if stopped() or abs(step @ gradient) < 1e-12 * (weights @ sizes):
            break
        shifts = (bases @ step[: -len(counts)].reshape(-1, 2, 1))[..., 0]
        shifts *= min(1.0, 2 * shape.band / lengths(shifts).max())
        trial = np.vstack([points[:fixed], shape.project(points[fixed:] + shifts)])
        if weights @ spans(trial) < weights @ sizes:
            points, damping = trial, damping / 10
        else:
            damping = max(10 * damping, 0.03)
    return replace(skeleton, points=points)


def _frames(shape: Shape, points: Array) -> tuple[Array, Array, Array]:
    """Return the normals, tangent bases (points, 3, 2), and how the normal turns along those."""
    normals, step = shape.locate(points)[1], 1e-4 * shape.band
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    first /= lengths(first)[:, None]
    rows = np.stack([first, np.cross(normals, first)], axis=1)
    turns = (shape.locate(points[:, None] + step * rows)[1] - normals[:, None]) / step
    return normals, rows.mT, (turns @ rows.mT + rows @ turns.mT) / 2
