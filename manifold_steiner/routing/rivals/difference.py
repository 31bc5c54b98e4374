"""Whether two networks are really different, and not one network with a bend moved."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.kdtree import kd_tree
from ..skeleton import Skeleton, divided, hang

_POINTS_PER_LEG, _LEAST_POINTS = 12, 1500  # at which two networks are compared
_NO_LEG = 1e-4  # of the mean leg: a shorter one is a branch point that has not quite merged
# Two networks differ if they part by the first share of a leg and have different topologies or a
# hole between them; and in any case if they part by the second, as round the two sides of a hill.
_APART, _FAR_APART = 0.01, 0.1


def marks_of(terminals: int) -> Array:
    """Return (terminals,) random numbers, whose sum names a set of terminals."""
    return np.random.default_rng(0).integers(1, 2**62 // terminals, terminals)


def carried_sets(skeleton: Skeleton, terminals: int, hub: int) -> Array:
    """Return (pieces,) the name of the set of terminals that each piece joins to the hub's side."""
    order, parent, piece = hang(skeleton.edges, len(skeleton.points), hub)
    below = [*marks_of(terminals).tolist(), *[0] * (len(parent) - terminals + 1)]
    for node, above in zip(order[::-1].tolist(), parent[order[::-1]].tolist(), strict=True):
        below[above] += below[node]
    names = np.zeros(len(skeleton.edges), np.int64)
    names[piece[piece >= 0]] = np.array(below[:-1])[piece >= 0]
    return names


class Outline:
    """A network's topology, and points along it."""

    def __init__(self, skeleton: Skeleton, terminals: int) -> None:
        legs, sizes = skeleton.legs(terminals), skeleton.lengths
        leg_sizes = np.bincount(legs, sizes)
        is_real = leg_sizes[legs] > _NO_LEG * leg_sizes.mean()
        self.topology = frozenset(carried_sets(skeleton, terminals, 0)[is_real].tolist())
        spacing = sizes.sum() / max(_POINTS_PER_LEG * len(leg_sizes), _LEAST_POINTS)
        counts = np.ceil(sizes / max(spacing, 1e-300)).clip(1).astype(np.int64)
        fine = divided(skeleton, counts)
        self.points, self.spacing = fine.points[fine.edges].mean(axis=1), spacing
        self.scales = np.repeat(np.maximum(leg_sizes[legs], leg_sizes.mean() / 4), counts)

    @cached_property
    def _tree(self) -> Any:
        return kd_tree(self.points)

    def parting(self, other: "Outline") -> tuple[float, Array]:
        """Return the greatest distance from it to another, as a share of the leg on which that is;
        and (2, 3) the two points that are so far apart.
        """
        distances, nearest = other._tree.query(self.points)
        shares = (distances - other.spacing / 2) / self.scales
        at = int(shares.argmax())
        return float(shares[at]), np.array([self.points[at], other.points[nearest[at]]])

    def differs(self, other: "Outline", has_hole_between: Callable[[Array], bool]) -> bool:
        """Return whether the two networks are really different."""
        share, ends = max(self.parting(other), other.parting(self), key=lambda found: found[0])
        if share > _FAR_APART:
            return True
        return share > _APART and (self.topology != other.topology or has_hole_between(ends))
