"""A coupling that stands for some listed couplings at once: a branch of the search over them.

What they all ship gets a potential for each pair, as in one coupling. The rest gets one for each
sender, or for each receiver. The tariff is concave, so the usual constraint also covers a piece
that carries only a part of such a mass.
"""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array, Sparse, scatter
from .coupling import Coupling
from .polytope import ROUNDING, TransportPolytope
from .tariff import Tariff


@dataclass(frozen=True, eq=False)
class PartialCoupling(Coupling):
    """Its first sources are the fixed pairs. `pairs` names an example for each of the others."""

    is_partial = True
    polytope: TransportPolytope
    couplings: Array  # (count, m, n) those that it stands for
    fixed: Array  # (m, n)
    side: int  # 0 if the rest goes by sender, and 1 if by receiver
    rests: Array  # (m or n,) the mass that is left at each
    columns: Array  # (m or n,) the source that holds that, or −1 if there is none

    @classmethod
    def of(
        cls, polytope: TransportPolytope, couplings: Array, side: int, tariff: Tariff
    ) -> "PartialCoupling":
        fixed = couplings.min(axis=0)
        fixed[(fixed <= ROUNDING * polytope.supplies.sum()) | polytope.stays] = 0.0
        rests = (polytope.supplies, polytope.capacities)[side] - fixed.sum(axis=1 - side)
        (left,) = np.nonzero(rests > ROUNDING * polytope.supplies.sum())
        known, columns = polytope.coupling(fixed, tariff), np.full(len(rests), -1)
        columns[left] = len(known.masses) + np.arange(len(left))
        pairs = np.vstack([known.pairs, polytope.pairs(left * (1 - side), left * side)])
        masses = np.append(known.masses, rests[left])
        return cls(pairs, masses, tariff, polytope, couplings, fixed, side, rests, columns)

    @property
    def hub(self) -> None:
        return None

    @property
    def entry_columns(self) -> Array:
        """(m, n) the source that holds the rest of each entry."""
        return np.broadcast_to(np.expand_dims(self.columns, 1 - self.side), self.fixed.shape)

    @property
    def entry_shares(self) -> Array:
        """(m, n) the part of that source which a unit of the entry is; zero without a source."""
        sizes = np.broadcast_to(np.expand_dims(self.rests, 1 - self.side), self.fixed.shape)
        return np.divide(1, sizes, out=0 * sizes, where=self.entry_columns >= 0)

    @property
    def limits(self) -> Array:
        """(m, n) the most that each entry has beyond `fixed`."""
        return (self.couplings.max(axis=0) - self.fixed) * (self.entry_columns >= 0)

    @property
    def middle(self) -> Array:
        """(m, n) some mixture of its couplings, beyond `fixed`."""
        return self.couplings.mean(axis=0) - self.fixed

    def supply(self, places: Array, size: int) -> Sparse:
        """Return (size, sources) the supply of a coupling in the `middle` of those that it stands
        for.
        """
        rows, columns = np.indices(self.fixed.shape).reshape(2, -1)
        known, shape = np.count_nonzero(self.fixed), (size, len(self.masses))
        ends = np.vstack([self.pairs[:known], self.polytope.pairs(rows, columns)])
        sources = np.append(np.arange(known), self.entry_columns.clip(0))
        parts = np.append(np.ones(known), self.middle * self.entry_shares)
        return scatter(parts[:, None] * [1, -1], places[ends], sources[:, None], shape)

    def _terms(self, potentials: Array) -> tuple[float, Array]:
        """Return what the fixed pairs gain, and what a unit of each entry gains beyond them."""
        polytope, known, columns = self.polytope, np.count_nonzero(self.fixed), self.entry_columns
        gains = potentials[self.pairs[:known].T, np.arange(known)]
        drops = (
            potentials[polytope.senders[:, None], columns] - potentials[polytope.receivers, columns]
        )
        return float((gains[0] - gains[1]).sum()), polytope.sign * drops * self.entry_shares

    def values(self, potentials: Array, couplings: Array) -> Array:
        """Return (count,) the bound on each of any couplings; zero if it lacks a fixed pair."""
        gained, rates = self._terms(potentials)
        rests = (couplings - self.fixed).reshape(len(couplings), -1)
        holds = rests.min(axis=1) >= -ROUNDING * self.polytope.supplies.sum()
        return np.where(holds, gained + rests @ rates.ravel(), 0.0)

    def value(self, potentials: Array) -> float:
        return float(self.values(potentials, self.couplings).min())

    def rows(self) -> Array:
        known, ends = np.count_nonzero(self.fixed), self.pairs.copy()
        ends[known:, (1 - self.side) if self.polytope.sign > 0 else self.side] = -1
        return np.column_stack([ends, self.masses])
