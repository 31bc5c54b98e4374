"""Between the user's coordinates and those of a domain of unit size."""

from dataclasses import dataclass

from ..support.arrays import Array


@dataclass(frozen=True, eq=False)
class Units:
    centre: Array
    length: float
    cost: float = 1.0  # per unit length

    @classmethod
    def around(cls, points: Array, cost: float = 1.0) -> "Units":
        low, high = points.min(axis=0), points.max(axis=0)
        return cls((low + high) / 2, float((high - low).max()) or 1.0, cost)

    def inward(self, points: Array) -> Array:
        return (points - self.centre) / self.length

    def outward(self, points: Array) -> Array:
        return points * self.length + self.centre

    def describe(self, point: Array) -> str:
        return "(" + ", ".join(f"{value:.9g}" for value in self.outward(point)) + ")"
