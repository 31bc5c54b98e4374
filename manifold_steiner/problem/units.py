"""Between the user's coordinates and those of a domain of unit size."""

from dataclasses import dataclass, replace

import numpy as np

from ..support.arrays import Array

_WIDEST = 16  # a domain that is wider than this many spans of its terminals is measured by them
_ROUNDING = 1e-10  # of the domain's size: terminals that span less are one point


@dataclass(frozen=True, eq=False)
class Units:
    centre: Array
    length: float
    cost: float = 1.0  # per unit length

    @classmethod
    def around(cls, points: Array, cost: float = 1.0) -> "Units":
        low, high = points.min(axis=0), points.max(axis=0)
        return cls((low + high) / 2, float((high - low).max()) or 1.0, cost)

    def focused(self, terminals: Array) -> "Units":
        """Every tolerance is a share of `length`, so close terminals set it, and not the domain."""
        close = Units.around(terminals, self.cost)
        if not _ROUNDING < np.ptp(terminals, axis=0).max() / self.length < 1 / _WIDEST:
            return self
        return replace(close, length=_WIDEST * close.length)

    def inward(self, points: Array) -> Array:
        return (points - self.centre) / self.length

    def outward(self, points: Array) -> Array:
        return points * self.length + self.centre

    def describe(self, point: Array) -> str:
        return as_text(self.outward(point))


def as_text(point: Array) -> str:
    """Return a point as a message gives it."""
    return "(" + ", ".join(f"{value:.9g}" for value in point) + ")"
