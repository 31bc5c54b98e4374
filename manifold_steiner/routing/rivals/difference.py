"""Whether two networks are really different, and not one network with a bend moved."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...support.arrays import Array, lengths
from ...support.kdtree import kd_tree
from ..skeleton import Skeleton, divided, hang

_POINTS_PER_LEG, _LEAST_POINTS = 12, 300  # at which two networks are compared
_NO_LEG = 1e-4  # of the mean leg: a shorter one is a branch point that has not quite merged
# Two networks differ if they part by the first share of a leg and have different topologies or a
# hole between them; and in any case if they part by the second, as round the two sides of a hill.
_APART, _FAR_APART = 0.01, 0.1
_SKETCH_APART = 0.15  # a sketch errs by about a cell, so it must part by more to be worth the work
_HOLE_PROBES = 24  # pairs of points, one on each network, between which a hole is sought
HoleTest = Callable[[Array], bool]  # as `Router.has_hole_between`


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
        or of the mean leg if that is longer; and (count, 2, 3) some pairs of points that are apart.
        """
        distances, nearest = other._tree.query(self.points)
        shares = (distances - other.spacing / 2) / self.scales
        apart = np.argsort(-shares)[: (shares > _APART).sum()]
        apart = apart[:: 1 + len(apart) // _HOLE_PROBES]
        return float(shares.max()), np.stack([self.points[apart], other.points[nearest[apart]]], 1)

    def differs(self, other: "Outline", has_hole_between: HoleTest) -> bool:
        """Return whether two taut networks are really different."""
        share = _FAR_APART if self.topology == other.topology else _APART
        ends = self.narrow_parting(share, other)
        return ends is None or _goes_round_hole(ends, has_hole_between)

    def narrow_parting(self, share: float, other: "Outline") -> Array | None:
        """Return (count, 2, 3) some pairs of points at which two networks are apart, or None if
        they part by more than a share of a leg.
        """
        widest, ends = self._parting(other)
        return None if widest > share or other._parting(self)[0] > share else ends


def _width(ends: Array) -> float:
    return float(lengths(ends[:, 0] - ends[:, 1]).max(initial=0))


def _goes_round_hole(ends: Array, has_hole_between: HoleTest) -> bool:
    return len(ends) > 0 and has_hole_between(ends)


class Sieve:
    """The networks that have been tried, so that no work goes into a sketch of one of them."""

    def __init__(self, terminals: int, has_hole_between: HoleTest) -> None:
        self._terminals, self._has_hole_between = terminals, has_hole_between
        self._known: list[Outline] = []

    def passes(self, sketch: Skeleton) -> bool:
        """Return whether a sketch is unlike all that have passed before."""
        outline = Outline(sketch, self._terminals)
        partings = (outline.narrow_parting(_SKETCH_APART, old) for old in self._known)
        narrow = sorted((ends for ends in partings if ends is not None), key=_width)
        is_new = all(_goes_round_hole(ends, self._has_hole_between) for ends in narrow)
        self._known += [outline] * is_new
        return is_new
