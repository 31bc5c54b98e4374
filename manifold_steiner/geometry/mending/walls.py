"""Polygons that have the same corners, once their vertices are welded."""

from dataclasses import replace

import numpy as np

from ...support.arrays import Array, expand, first_of_each
from ..polygons import Polygons


def _first_with_equal_sum(polygons: Polygons, terms: Array) -> Array:
    """Return, for each polygon, the first whose corners have the same sum of random `terms`."""
    sums = np.zeros(len(polygons.sizes), np.uint64)
    np.add.at(sums, expand(polygons.sizes)[0], terms)
    return first_of_each(sums)


def _draws(polygons: Polygons, seed: int) -> Array:
    """Return a random number for each corner, which depends only on its vertex."""
    random = np.random.default_rng(seed)
    return random.integers(2**63, size=len(polygons.points), dtype=np.uint64)[polygons.corners]


def with_repeats_alike(polygons: Polygons) -> Polygons:
    """Return them with each repeated one listed as its first is, so that both are cut alike."""
    if polygons.sizes.max() <= 3:
        return polygons
    owner, k = expand(polygons.sizes)
    starts = np.cumsum(polygons.sizes) - polygons.sizes
    first = _first_with_equal_sum(polygons, _draws(polygons, 0))
    return replace(polygons, corners=polygons.corners[starts[first[owner]] + k])


def without_shared_sides(polygons: Polygons) -> tuple[Polygons, int]:
    """Return the sides of a volume less those that cancel in pairs, and how many those were.

    Cells with vertices of their own leave such sides. It is far quicker than to find them inside.
    """
    draws, (owner, k) = _draws(polygons, 0), expand(polygons.sizes)
    following = np.arange(len(k)) - k + (k + 1) % polygons.sizes[owner]
    same = _first_with_equal_sum(polygons, draws)
    is_wound_alike = _first_with_equal_sum(polygons, draws * _draws(polygons, 1)[following]) == same
    is_outer = np.bincount(same, np.where(is_wound_alike, 1, -1))[same] != 0
    corners = polygons.corners[np.repeat(is_outer, polygons.sizes)]
    outer = replace(polygons, sizes=polygons.sizes[is_outer], corners=corners)
    return replace(outer, faces=polygons.faces[is_outer]), int((~is_outer).sum())
