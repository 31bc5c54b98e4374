"""What a network carries, and the price of each of its pieces."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from .tariff import Tariff

NO_FLOW = 1e-12  # masses are scaled to a mean of one, so this is rounding in a balanced sum


@dataclass(frozen=True, eq=False)
class Supplies:
    """What each terminal sends or receives, and the tariff for carrying it.

    With one column of loads, masses are interchangeable. With a column per source, each must
    reach its own sink, and opposite directions along one piece pay separately, as in the paper.
    """

    loads: Array  # (terminals, columns), positive where mass enters
    tariff: Tariff

    @property
    def terminals(self) -> int:
        return len(self.loads)

    def masses(self, flows: Array) -> Array:
        """Return (..., 2) the mass that goes forward, and the mass that goes back."""
        both = np.stack([flows.clip(0).sum(axis=-1), (-flows).clip(0).sum(axis=-1)], axis=-1)
        return np.where(both > NO_FLOW, both, 0.0)

    def weights(self, flows: Array) -> Array:
        """Return (...) the price of a unit length with these flows."""
        masses = self.masses(flows)
        return np.where(masses > 0, self.tariff.price(masses), 0.0).sum(axis=-1)
