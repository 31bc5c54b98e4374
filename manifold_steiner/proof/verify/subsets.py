"""The worst ratio of the gradients at a point, over every subset of the sources."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from .saved import TOLERANCE, Array

Price = Callable[[Array], Array]
_LISTED = 8  # up to this many sources, every subset is tried
_BATCH = 100_000  # values that are sorted at once


def _support(along: Array, masses: Array, price: Price) -> Array:
    """Return the greatest t·Σ_J q / m(J)^α: that of a prefix of the sources, sorted by t·q / m."""
    if (price(np.array([masses.min(), masses.sum()])) == 1).all():
        return along.clip(0).sum(axis=1)
    order = np.argsort(-along / masses, axis=1)
    sums = np.take_along_axis(along, order, axis=1).cumsum(axis=1)
    return (sums / price(masses[order].cumsum(axis=1))).max(axis=1)


def worst_ratios(q: Array, masses: Array, price: Price, floor: float) -> Array:
    """Return the greatest ‖Σ_J q‖ / m(J)^α of each q (dimension, sources), to half the tolerance.

    Where that is below `floor`, it is `floor`.
    """
    if len(masses) > _LISTED:
        return farthest(q, partial(_support, masses=masses, price=price), floor)
    subsets = np.array(list(product((0.0, 1.0), repeat=len(masses)))[1:]).T
    return (np.linalg.norm(q @ subsets, axis=1) / price(masses @ subsets)).max(1, initial=floor)


def farthest(q: Array, support: Callable[[Array], Array], floor: float) -> Array:
    """Return (points,) the greatest `support` of t·q over the unit vectors t, or else `floor`.

    The directions are covered by boxes that halve. A sum whose direction is within an angle θ of a
    box's centre is at most the support there over cos θ.
    """
    dimension = q.shape[1]
    faces = np.vstack([np.eye(dimension), -np.eye(dimension)])  # of a cube
    point = np.repeat(np.arange(len(q)), len(faces))
    centres = np.tile(faces, (len(q), 1))
    half, worst = 1.0, np.full(len(q), floor)
    steps = np.array([s for s in product((-1, 0, 1), repeat=dimension) if s.count(0) == 1])
    while len(point):
        directions = centres / np.linalg.norm(centres, axis=1, keepdims=True)
        batches = np.array_split(np.arange(len(point)), len(point) * q.shape[2] // _BATCH + 1)
        alongs = (np.einsum("pdj,pd->pj", q[point[some]], directions[some]) for some in batches)
        values = np.concatenate([*map(support, alongs)])
        np.maximum.at(worst, point, values)
        cosine = np.sqrt(max(1 - (dimension - 1) * half**2, 0))
        open_ = values > worst[point] * (1 + TOLERANCE / 2) * cosine
        half, point, centres = half / 2, point[open_], centres[open_]
        box, step = np.nonzero((np.abs(centres) == 1) @ (steps == 0).T)  # stay on the same face
        point, centres = point[box], centres[box] + half * steps[step]
    return worst
