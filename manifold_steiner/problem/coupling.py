"""What has to be moved from where to where."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Sparse, scatter
from .tariff import Tariff


@dataclass(frozen=True, eq=False)
class Coupling:
    """Masses that each go from one terminal to another: the paper's "who goes where" (2.6).

    The rest of the code calls each of them a source, as the paper does for one sink.
    """

    pairs: Array  # (sources, 2) the terminal that each mass leaves, and the one that it reaches
    masses: Array  # (sources,)
    tariff: Tariff
    # Outlets without a limit, of which the pairs name the first. Each potential is equal at them.
    tied: Array = field(default_factory=lambda: np.zeros(0, np.int64), kw_only=True)

    is_partial: ClassVar[bool] = False  # whether it leaves a choice of who goes where

    @property
    def hub(self) -> int | None:
        """The terminal at which every mass arrives, or from which every mass leaves."""
        for ends in self.pairs.T[::-1]:
            if (ends == ends[0]).all():
                return int(ends[0])
        return None

    @property
    def leaves(self) -> Array:
        """(sources,) the end of each pair that is not the hub."""
        return self.pairs.sum(axis=1) - self.hub

    @property
    def shares(self) -> Array:
        return self.tariff.shares(self.masses)

    def supply(self, places: Array, size: int) -> Sparse:
        """Return (size, sources): +1 at the place of each source's terminal, −1 at that of its
        sink.
        """
        columns = np.arange(len(self.masses))[:, None]
        return scatter(np.array([1.0, -1]), places[self.pairs], columns, (size, len(columns)))

    def loads(self, terminals: int) -> Array:
        """Return (terminals,) what each sends, less what it receives."""
        return self.supply(np.arange(terminals), terminals) @ self.masses

    def value(self, potentials: Array) -> float:
        """Return the bound that feasible potentials give, from their values (terminals,
        sources).
        """
        return float(np.subtract(*potentials[self.pairs.T, np.arange(len(self.masses))]).sum())

    def rows(self) -> Array:
        """Return (sources, 3) the source, the sink and the mass, with −1 for an open end."""
        ends = np.where(np.isin(self.pairs, self.tied), -1, self.pairs)
        return np.column_stack([ends, self.masses])

    def rerooted(self, root: int) -> tuple["Coupling", Sparse, Sparse]:
        """Return, for α = 0, the same Steiner problem with another of its terminals as the sink.

        Also returns the matrices that take its potentials and its fluxes to this coupling's. Both
        are exact: if the hub has minus the sum of the others' potentials, no terminal is special.
        """
        assert self.tariff.is_flat() and self.hub is not None
        others = np.setdiff1d(self.pairs, root)
        pairs = np.column_stack([others, np.full(len(others), root)])
        moved = replace(self, pairs=pairs, masses=np.ones(len(others)))
        count = int(self.pairs.max()) + 1
        at = sparse.eye_array(count, format="csr")  # row k flags terminal k
        sign = 1.0 if self.pairs[0, 1] == self.hub else -1.0
        own, ones = at[others] @ at[self.leaves].T, Sparse(np.ones((len(others), 1)))
        to_potentials = own - ones @ at[[root]] @ at[self.leaves].T
        to_fluxes = own - at[others] @ at[[self.hub]].T @ ones.T
        return moved, Sparse(sign * to_potentials), Sparse(sign * to_fluxes)
