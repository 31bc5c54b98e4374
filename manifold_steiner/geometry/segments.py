"""Straight segments in space, as an array (segments, 2, 3) of their ends."""

import numpy as np

from ..support.arrays import Array, consecutive, lengths
from .mesh import LOCAL_EDGES, Mesh

_GRAZING = 1e-11  # barycentric: rounding must not let a segment slip between two cells
_ON = 3e-7  # a segment so near a side of a cell is on it


def along(segments: Array, points: Array) -> Array:
    """Return the share of each segment at which it is nearest to its point."""
    starts, spans = segments[..., 0, :], segments[..., 1, :] - segments[..., 0, :]
    return (((points - starts) * spans).sum(axis=-1) / (spans * spans).sum(axis=-1)).clip(0, 1)


def places_at(segments: Array, shares: Array) -> Array:
    """Exactly the ends, for the shares 0 and 1."""
    shares = shares[..., None]
    return (1 - shares) * segments[..., 0, :] + shares * segments[..., 1, :]


def nearest_on(segments: Array, points: Array) -> Array:
    return places_at(segments, along(segments, points))


def clipped(depths: Array) -> tuple[Array, Array]:
    """Return the shares at which segments enter and leave convex sets. One that misses its set
    leaves before it enters.

    `depths` (segments, 2, walls) says how far each end is inside each wall.
    """
    first, last = depths.swapaxes(0, 1)
    zeros = first / np.where(first == last, 1e-100, first - last)
    enters = np.where(first < 0, np.where(last < 0, np.inf, zeros), 0.0).max(axis=1)
    return enters, np.where(last < 0, zeros, 1.0).min(axis=1).clip(max=1)


def crossings(mesh: Mesh, segment: Array, blur: float = 0.0) -> tuple[Array, Array]:
    """Return (cells, 2) the shares at which a segment enters and leaves each tetrahedron, and
    (cells, 2, 4) its barycentric coordinates there. If it misses one, it leaves before it enters.

    Each side of a cell counts as lying farther out by `blur`.
    """
    slopes = mesh.barycentric_gradients
    weights = (segment - mesh.corners()[:, :1]) @ slopes.mT + [1, 0, 0, 0]
    first, last = (weights + blur * lengths(slopes)[:, None]).swapaxes(0, 1)
    rates = np.where(last == first, 1e-100, last - first)
    limits = -(first + _GRAZING) / rates
    enters = np.where(rates > 0, limits, 0).max(axis=1, initial=0)
    leaves = np.where(rates < 0, limits, 1).min(axis=1, initial=1)
    shares = np.column_stack([enters, leaves])
    return shares, first[:, None] + shares[..., None] * rates[:, None]


def links_under(mesh: Mesh, segments: Array, blur: float) -> Array:
    """Return (links, 2) quadratic nodes.

    A function that is equal on each is constant along the segments, even if rounding moves them by
    `blur`.

    In each cell they join the nodes of the least side that holds a segment's part: at best an edge.
    """
    corners, links = mesh.corners(), []
    low, high = corners.min(axis=1) - _ON, corners.max(axis=1) + _ON
    nodes, diameters = mesh.quadratic_cells, mesh.diameters
    for segment in segments:
        boxed = (low < segment.max(axis=0)) & (high > segment.min(axis=0))
        near = np.flatnonzero(boxed.all(axis=1))
        shares, weights = crossings(mesh.part(near), segment, blur)
        used = (weights.max(axis=1) * diameters[near, None] > _ON) & (np.diff(shares) > 0)
        cell, node = np.nonzero(np.hstack([used, used[:, LOCAL_EDGES[3]].all(axis=2)]))
        links.append(consecutive(nodes[near[cell], node])[np.diff(cell) == 0])
    return np.vstack(links)
