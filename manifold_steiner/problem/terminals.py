"""The terminals as the user gave them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..support.arrays import Array
from .limits import MOST_TERMINALS

_SNAP = 0.05  # of their span: a terminal that is farther off is a mistake, such as other units
_ROUNDING = 2e-6  # of the domain's size, by which its file may have moved it
_TOO_FEW = "a network needs at least two distinct terminals, and there are {}."


def farthest_move(span: float, size: float) -> float:
    """Return how far, by default, points of a `span` may be moved onto a domain of a `size`."""
    return max(_SNAP * min(span, size), _ROUNDING * size)


class TooManyTerminalsError(InputError):
    def __str__(self) -> str:
        return (
            f"there are too many terminals ({self.args[0]}), and the limit is {MOST_TERMINALS:,}: "
            "merge nearby terminals, or solve the problem in parts."
        )


class Column(NamedTuple):
    """A column of a table, or a property of a layer, as text."""

    title: str
    cells: list[str]  # empty where a row has no value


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
    snap: float | None = None  # the farthest that they may be moved onto the domain, if it is given
    # What a reader leaves for the account of the input to settle:
    source: str = "the terminals"  # how a message refers to the table
    nodes: Column | None = None  # in place of `vertices`, in a numbering that the domain decides
    units: dict[str, str] = field(default_factory=dict)  # as they are stated, by role
    unread: list[Column] = field(default_factory=list)
    has_header: bool = True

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
        self._require_finite("coordinate", self.points)
        self._require_finite("vertex", self.vertices)

    def _require_finite(self, what: str, values: Array | None) -> None:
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

    def farthest_move(self, span: float, size: float) -> float:
        """Return how far one may be moved onto a domain of some `size`, given their `span`."""
        return farthest_move(span, size) if self.snap is None else self.snap

    def amounts(self, field: str) -> Array:
        """Return the `masses` or the `capacities`, with NaN in each row that has none."""
        values = getattr(self, field)
        return np.full(len(self.descriptions), np.nan) if values is None else values

    def require_amounts(self) -> None:
        """Raise `InputError` unless each row has a mass or a capacity, or else none has a mass."""
        outlets, masses = self.outlets, self.masses
        if self.capacities is not None and (negative := self.capacities < 0).any():
            raise InputError(f"{self.descriptions[negative.argmax()]}: the capacity is negative.")
        if masses is None or (np.isnan(masses).all() and outlets.any()):
            return
        if (wrong := np.isnan(masses) != outlets).any():
            fault = "both a mass and" if outlets[wrong.argmax()] else "neither a mass nor"
            raise InputError(
                f"{self.descriptions[wrong.argmax()]}: the row has {fault} a capacity. An outlet "
                "has a capacity alone, which may be inf, and any other row a mass."
            )
        self._require_finite("mass", np.where(outlets, 0.0, masses))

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
