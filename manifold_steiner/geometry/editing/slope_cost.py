"""A cost by the slope of a terrain."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...support.arrays import Array, lengths, product_of_costs
from .constrained import ConstrainedMesh

_ROUNDING = 1e-6  # degrees: a face that is made at a threshold is not steeper than it


@dataclass(frozen=True, eq=False)
class SlopeCost:
    degrees: Array  # the thresholds, rising
    factors: Array  # one for the faces up to the first threshold, and one for those above each

    @classmethod
    def of(cls, pairs: Any) -> "SlopeCost":
        """Return it for the argument `slope_cost` of `solve`."""
        try:
            table = (
                np.array(pairs, float).reshape(-1, 2)
                if np.ndim(pairs) != 1 or not len(pairs)
                else None
            )
        except (TypeError, ValueError):
            table = None
        if table is None or len(table) != len(pairs):
            raise InputError("slope_cost must be a list of pairs (degrees, factor).")
        degrees, factors = table[np.argsort(table[:, 0])].T
        if not ((degrees >= 0) & (degrees < 90)).all() or (np.diff(degrees) == 0).any():
            raise InputError(
                "the slopes of slope_cost must differ, and be from 0 up to 90 degrees."
            )
        if not (factors >= 0).all():
            raise InputError("a factor of slope_cost must not be negative or NaN.")
        return cls(degrees, np.append(1.0, factors))

    def _classes(self, slopes: Array) -> Array:
        """Return the place in `factors` for each of some slopes, in radians."""
        return np.searchsorted(self.degrees, np.degrees(slopes) - _ROUNDING)

    def cheapest_between(self, lowest: Array, highest: Array) -> Array:
        """Return the place in `factors` of the least that any slope in each range may have."""
        first, last = self._classes(lowest), self._classes(highest)
        cheapest = first.copy()
        for each in np.argsort(-self.factors):
            cheapest[(first <= each) & (each <= last)] = each
        return cheapest

    def applied(self, terrain: ConstrainedMesh, ups: Array) -> ConstrainedMesh:
        """Return a terrain with each triangle's cost multiplied by the factor of its slope.

        `ups` (cells, 3), or (3,), are unit vectors along the vertical.
        """
        mesh = terrain.mesh
        normals = mesh.area_vectors
        slopes = np.arctan2(lengths(np.cross(normals, ups)), np.abs((normals * ups).sum(axis=1)))
        own = self.factors[self._classes(slopes)]
        factors = own if terrain.factors is None else product_of_costs(terrain.factors, own)
        mesh = replace(mesh, cost=product_of_costs(mesh.cost, own))
        return replace(terrain, mesh=mesh, factors=factors)
