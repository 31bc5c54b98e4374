"""Some legs of a network, cut out so that they can be polished while the rest stays as it is."""

from dataclasses import dataclass, replace

import numpy as np

from ...problem.supplies import Supplies
from ...support.arrays import Array
from ..skeleton import Skeleton


def legs_around(skeleton: Skeleton, pieces: Array, terminals: int) -> Array:
    """Flag the pieces of the legs that hold some `pieces`, and of those that branch from them."""
    legs = skeleton.legs(terminals)
    is_held = np.isin(legs, legs[pieces])
    is_touched = skeleton.ends_of(is_held)
    is_touched[:terminals] = False
    return is_held | np.isin(legs, legs[is_touched[skeleton.edges].any(axis=1)])


@dataclass(frozen=True, eq=False)
class Part:
    """Its terminals are the network's, and then the nodes at which it was cut from the rest."""

    skeleton: Skeleton
    supplies: Supplies  # with a row of zeros for each cut
    rest: Skeleton  # whose first nodes are the same

    @classmethod
    def of(cls, whole: Skeleton, pieces: Array, supplies: Supplies) -> "Part":
        """Return the part that has the flagged pieces."""
        count = supplies.terminals
        is_pinned = whole.ends_of(pieces) & whole.ends_of(~pieces)
        is_pinned[:count] = True
        pins, order = int(is_pinned.sum()), np.argsort(~is_pinned, kind="stable")
        whole = replace(whole, points=whole.points[order], edges=np.argsort(order)[whole.edges])
        loads = np.pad(supplies.loads, ((0, pins - count), (0, 0)))
        pinned = replace(supplies, loads=loads)
        return cls(whole.keep(pieces, pins), pinned, whole.keep(~pieces, pins))

    def rejoined(self, polished: Skeleton) -> Skeleton:
        """Return the whole network, with other pieces in place of this part's. Those come first."""
        rest, pins = self.rest, self.supplies.terminals
        edges = np.where(rest.edges < pins, rest.edges, rest.edges - pins + len(polished.points))
        return Skeleton(
            np.vstack([polished.points, rest.points[pins:]]),
            np.vstack([polished.edges, edges]),
            np.vstack([polished.flows, rest.flows]),
            np.concatenate([polished.cells, rest.cells]),
        )
