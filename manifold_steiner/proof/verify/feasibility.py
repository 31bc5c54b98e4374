"""Checks that potentials are feasible, whichever constraints they have."""

from collections.abc import Callable

import numpy as np

from .saved import TOLERANCE, Array, File, Saved, require
from .slopes import require_level_outside, slopes
from .values import Local, Whole


def loss_if_feasible(
    saved: Saved,
    name: str,
    file: File,
    potentials: Whole | Local,
    worst_ratios: Callable[[Array, Array], Array],
    level: float,
    total: float,
) -> float:
    """Return what some potentials lose to tolls, and along edges of no weight.

    On a cell whose ratio is ρ, they drop by at most ρ times what a network spends there. So they
    drop by at most the `level` times its whole cost, and the excess times each toll, which is for
    the `total` mass. `worst_ratios` takes the gradients at some points, and their masses.
    """
    costs = saved.cell_costs(file)
    ratios = np.full(len(costs), level)
    for chosen, values, masses in potentials.batches():
        q, priced = slopes(saved, file, chosen, values, costs[chosen]), chosen[costs[chosen] > 0]
        cells = np.repeat(priced, len(q) // max(len(priced), 1))
        np.maximum.at(ratios, cells, worst_ratios(q, masses))
        drops = np.ptp(values[costs[chosen] == 0], axis=1).max(initial=0)
        is_level = saved.is_graph or drops <= 1e-12 * np.abs(values).max(initial=0)
        require(is_level, f"the potentials of {name} are not constant on free ground")
    require(ratios.max() <= 1 + TOLERANCE / 2, f"the potentials of {name} are not feasible")
    require_level_outside(saved, name, file, potentials)

    free, excess = file.cells[(costs == 0) & (saved.is_graph), :2], ratios.clip(max=1) - level
    lost = np.abs(np.subtract(*map(potentials.at, free.T))).sum()
    if len(above := np.flatnonzero(excess > 0)):
        lost += excess[above] @ saved.border_prices(file, above) * saved.price(np.array(total))
    return float(lost)
