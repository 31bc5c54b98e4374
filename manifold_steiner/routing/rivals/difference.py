"""Whether two networks are really different, and not one network with a bend moved."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.kdtree import kd_tree
from ..skeleton import Skeleton, divided, hang

_POINTS_PER_LEG, _LEAST_POINTS = 12, 300  # at which two networks are compared
_NO_LEG = 1e-4  # of the mean leg: a shorter one is a branch point that has not quite merged
# Two networks differ if they part by the first share of a leg and have different topologies or a
# hole between them; and in any case if they part by the second, as round the two sides of a hill.
_APART, _FAR_APART = 0.01, 0.1
_SKETCH_APART = 0.15  # a sketch errs by about a cell, so it must part by more to be worth the work
HoleTest = Callable[[Array], bool]  # whether the middle between two points (2, 3) is off the domain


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
        self.scales = np.repeat(np.maximum(leg_sizes[legs], leg_sizes.mean()), counts)

    @cached_property
    def _tree(self) -> Any:
        return kd_tree(self.points)

    def _parting(self, other: "Outline") -> tuple[float, Array]:
        """Return the greatest distance from it to another, as a share of the leg on which that is,
        or of the mean leg if that is longer; and (2, 3) the two points that are so far apart.
        """
        distances, nearest = other._tree.query(self.points)
        shares = (distances - other.spacing / 2) / self.scales
        at = int(shares.argmax())
        return float(shares[at]), np.array([self.points[at], other.points[nearest[at]]])

    def differs(self, other: "Outline", has_hole_between: HoleTest) -> bool:
        """Return whether two taut networks are really different."""
        share = _FAR_APART if self.topology == other.topology else _APART
        return self.parts_by(share, other, has_hole_between)

    def parts_by(self, share: float, other: "Outline", has_hole_between: HoleTest) -> bool:
        """Return whether two networks part by a share of a leg, or round a hole."""
        there = self._parting(other)
        if there[0] > share:
            return True
        widest, ends = max(there, other._parting(self), key=lambda found: found[0])
        return widest > share or (widest > _APART and has_hole_between(ends))


class Sieve:
    """The networks that have been tried, so that no work goes into a sketch of one of them."""

    def __init__(self, terminals: int, has_hole_between: HoleTest) -> None:
        self._terminals, self._has_hole_between = terminals, has_hole_between
        self._known: list[Outline] = []

    def passes(self, sketch: Skeleton) -> bool:
        """Return whether a sketch is unlike all that have passed before."""
        outline = Outline(sketch, self._terminals)
        is_new = all(
            outline.parts_by(_SKETCH_APART, old, self._has_hole_between) for old in self._known
        )
        self._known += [outline] * is_new
        return is_new
