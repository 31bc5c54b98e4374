"""The terminals as the user gave them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..support.arrays import Array
from .limits import MOST_TERMINALS

_TOO_FEW = "a network needs at least two distinct terminals, and there are {}."


class TooManyTerminalsError(InputError):
    def __str__(self) -> str:
        return (
            f"there are too many terminals ({self.args[0]}), and the limit is {MOST_TERMINALS:,}: "
            "merge nearby terminals, or solve the problem in parts."
        )


@dataclass(frozen=True, eq=False)
class Terminals:
    """One row a terminal. There are `points`, or `vertices`, or both."""

    points: Array | None  # (rows, 2 or 3)
    vertices: Array | None  # (rows,) indices into the domain's own vertices
    masses: Array | None  # (rows,) positive at a source
    pairs: list[str] | None
    names: list[str]  # empty where a row has none
    descriptions: list[str]  # how a message refers to each row
    notes: list[str] = field(default_factory=list)
    capacities: Array | None = None  # (rows,) NaN but at an outlet, whose mass is NaN
    system: str | None = None  # of the coordinates, where the source names one
    regions: dict[int, Any] = field(default_factory=dict)  # the figures of rows that are no points
    axes: str | None = None  # LPS or RAS, if a medical file says which way they point
    may_be_numbered: bool = False  # whether, for want of a header, x may be the rows' numbers

    def __post_init__(self) -> None:
        count = len(self.descriptions)
        if not count:
            raise InputError(_TOO_FEW.format(count))
        if count > MOST_TERMINALS:
            raise TooManyTerminalsError(f"{count:,}")
        for name in ("masses", "capacities", "pairs", "names"):
            values = getattr(self, name)
            if values is not None and np.shape(values) != (count,):
                raise InputError(f"{name} needs one entry for each of the {count} terminals.")
        numbers = {
            "coordinate": self.points,
            "vertex": self.vertices,
            "mass": self._checked_masses(),
        }
        for what, values in numbers.items():
            if values is not None and not np.isfinite(values).all():
                row = np.argwhere(~np.isfinite(values))[0, 0]
                raise InputError(f"{self.descriptions[row]}: a {what} is NaN or infinite.")

    def require_two(self) -> None:
        """Raise `InputError` for a single row, which will do only beside another table."""
        if len(self.descriptions) < 2:
            raise InputError(_TOO_FEW.format(len(self.descriptions)))

    @property
    def outlets(self) -> Array:
        if self.capacities is None:
            return np.zeros(len(self.descriptions), bool)
        return ~np.isnan(self.capacities)

    def _checked_masses(self) -> Array | None:
        """Return the masses, with zero at each outlet.

        Raises `InputError` if a row has too much or too little.
        """
        outlets, masses = self.outlets, self.masses
        if self.capacities is None or not outlets.any():
            return masses
        if (negative := self.capacities < 0).any():
            raise InputError(f"{self.descriptions[negative.argmax()]}: the capacity is negative.")
        if masses is None or np.isnan(masses).all():
            return None
        if (wrong := np.isnan(masses) != outlets).any():
            fault = "both a mass and" if outlets[wrong.argmax()] else "neither a mass nor"
            raise InputError(
                f"{self.descriptions[wrong.argmax()]}: the row has {fault} a capacity. An outlet "
                "has a capacity alone, and any other row a mass."
            )
        return np.where(outlets, 0.0, masses)

    def indices(self, count: int) -> Array:
        """Return `vertices`, checked against a domain of `count` vertices."""
        assert self.vertices is not None
        wrong = np.flatnonzero(self.vertices != self.vertices.clip(0, count - 1).round())
        if len(wrong):
            raise InputError(
                f"{self.descriptions[wrong[0]]}: there is no vertex {self.vertices[wrong[0]]:g}; "
                f"the domain's are numbered from 0 to {count - 1}."
            )
        return self.vertices.astype(np.int64)
