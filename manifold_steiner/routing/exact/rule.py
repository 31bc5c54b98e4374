"""The one rule for when the exact search runs, whatever the router.

With few terminals it runs over every topology, unless its router finds that too dear.
With more it tries the topologies near the best network, and needs feasible potentials to prune even
those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

from ...geometry.placed import Cells
from .dynamic import Guide

EXHAUSTIVE = 11  # terminals up to which every topology is tried; that work triples with each
_MOST_TO_EXPAND = 51  # terminals; the search reads every source's potential, everywhere
_SHARP = 5e-3  # potentials that prove this gap prune enough to repay that, even if they are local
_AFFORDABLE = 6e5  # terminals times cells, at which it takes a few seconds


@dataclass(frozen=True, eq=False)
class Proof(Generic[Cells]):
    """Feasible potentials, which bound the cost of every network that a router may find."""

    mesh: Cells  # the one that they are on, which may be an earlier cycle's
    bound: float
    is_local: bool  # whether they are held by patches, and are dear to expand
    is_rough: bool  # whether they were found before there was a good network
    guide: Callable[[], Guide]  # expands them


def exact_search_is_due(terminals: int, cost: float, proof: Proof | None, has_run: bool) -> bool:
    """Return whether to run the exact search now, for a best network of this cost."""
    if terminals <= EXHAUSTIVE:
        return True
    if proof is None:
        return False
    if not proof.is_local:
        return True
    if proof.is_rough:
        return False
    return terminals <= _MOST_TO_EXPAND or (not has_run and settles_ties(terminals, cost, proof))


def settles_ties(terminals: int, cost: float, proof: Proof) -> bool:
    """Return whether a proof is so sharp that one exact search for the near ties repays itself."""
    is_affordable = terminals * len(proof.mesh.cells) <= _AFFORDABLE
    return is_affordable and proof.bound >= cost * (1 - _SHARP)
