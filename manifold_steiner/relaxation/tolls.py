"""Tolls, by which a few bad cells do not decide a bound.

All that an optimal network does inside a triangle could go once round its border. So it spends no
more there than the cell's toll: the price of that border for all the mass. If potentials drop by D
in all, and their worst ratio on the cell K is ρ_K, then for any level t > 0

    optimum ≥ (D − Σ_K (ρ_K − t)₊ toll_K) / t.

A tetrahedron's toll is infinite, so in space the level is the worst ratio.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array


class Charge(NamedTuple):
    """What potentials pay for the cells whose ratio is above a level."""

    level: float
    paid: float = 0.0

    def bound(self, drops: Any) -> Any:
        """Return the bound that a sum of drops gives, or an array of such bounds."""
        return (drops - self.paid) / self.level


NO_CHARGE = Charge(1.0)


def least_charge(drops: float, ratios: Array, tolls: Array) -> Charge:
    """Return the charge that proves the most. Its level is zero if these cells are too few to say.

    The bound rises as the level falls, until the cells above it have Σ ρ_K toll_K = D. So more
    cells can only raise the best level.
    """
    (order,) = np.nonzero(ratios > 0)
    order = order[np.argsort(-ratios[order])]
    count = int(np.searchsorted(np.cumsum(ratios[order] * tolls[order]), drops))
    level, above = (ratios[order[count]] if count < len(order) else 0.0), order[:count]
    return Charge(float(level), float((ratios[above] - level) @ tolls[above]))
