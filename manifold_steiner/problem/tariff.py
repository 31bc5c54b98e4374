"""What it costs to carry a mass."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..support.arrays import Array

_NO_LINES = np.zeros((0, 2))


class Tariff(NamedTuple):
    """The paper's power law, or a price list. The rest of the package relies only on its being
    positive, concave and never falling.
    """

    alpha: float
    lines: Array = _NO_LINES  # (count, 2) if there are any, the least of fixed + rate × mass

    @classmethod
    def of(cls, alpha: float, lines: Any) -> "Tariff":
        """Return the tariff for the arguments `alpha` and `tariff` of `solve`."""
        if lines is None:
            return cls(alpha)
        if alpha:
            raise InputError("give a tariff or a non-zero alpha, and not both.")
        try:
            table = np.array(lines, float, order="C")
        except (TypeError, ValueError):
            table = np.zeros(0)
        if table.shape[1:] != (2,) or not len(table):
            raise InputError("the tariff must be a list of one or more pairs (fixed, rate).")
        if not (np.isfinite(table) & (table >= 0)).all():
            raise InputError("a tariff's fixed costs and rates must be finite, and not negative.")
        if not table.any(axis=1).all():
            raise InputError("the tariff has the line (0, 0), which makes it zero for every mass.")
        return cls(0.0, table)

    def price(self, mass: Any) -> Any:
        """Return the price of a unit length that carries a positive mass, or an array of such
        prices.
        """
        if len(self.lines):
            return (self.lines[:, 0] + np.multiply.outer(mass, self.lines[:, 1])).min(axis=-1)
        return mass**self.alpha

    def exponent(self) -> float:
        """Return the α of the power law that has the same prices at the masses one and two."""
        return float(np.log2(self.price(2.0) / self.price(1.0)))

    def is_flat(self) -> bool:
        """Return whether every mass costs one, which makes the best network a Steiner tree."""
        return self.alpha == 0.0 and len(self.lines) == 0

    def is_linear(self) -> bool:
        """Return whether the price is in proportion to the mass, so that sharing saves nothing."""
        return self.alpha == 1.0 or (len(self.lines) > 0 and not self.lines[:, 0].any())

    def shares(self, masses: Any) -> Any:
        """Return the proportions in which sources share a potential: their masses, or ones for α =
        0.
        """
        return masses / masses if self.is_flat() else masses

    def per(self, unit: float) -> "Tariff":
        """Return the same tariff for masses in multiples of `unit`, and prices in multiples of its
        own.
        """
        return Tariff(self.alpha, self.lines * [1, unit] / self.price(unit))
