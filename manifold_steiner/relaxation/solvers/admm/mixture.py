"""The running mixture of ADMM's iterates, which is what it returns.

The iterates violate different cells, and the ratio is convex. So each step of the mixture is
chosen to prove the most, by upper bounds on its ratios.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ....support.arrays import Array
from ....support.parallel import Ranks

# The shares of the new iterate to try. Late in a solve the best is small, so they crowd there.
_SHARES = np.array([0, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1])
# The levels to try, above which cells pay tolls. Ranks cannot sort their cells together.
_LEVELS = 1 + np.append(0, np.geomspace(1e-6, 100, 80))


class Cells(NamedTuple):
    """A rank's cells, where they have tolls."""

    of_points: Array  # (points,) the cell of each
    tolls: Array  # (cells,)


def _survey(ratios: Array, tolls: Array | None) -> tuple[float, Array]:
    """Return the worst of some cells' ratios; and (2, levels) the sums of toll times ratio, and of
    toll, over the cells between each level and the next.
    """
    worst = float(ratios.max(initial=0.0))
    if tolls is None:
        return worst, np.zeros((2, 0))
    (cells,) = np.nonzero(ratios > 1)
    above, dues = ratios[cells], tolls[cells]
    bins = np.searchsorted(_LEVELS, above) - 1
    return worst, np.array(
        [np.bincount(bins, w, len(_LEVELS)) for w in (dues * above, dues)], float
    )


class Mixture:
    """Its methods are collective."""

    def __init__(self, u: Array, cells: Cells | None, ranks: Ranks) -> None:
        self.u, self.proved = u.copy(), 0.0
        self._cells, self._ranks = cells, ranks
        self._ratios, self.objective = np.zeros(0), 0.0

    @property
    def ratios(self) -> Array:
        """(points,) upper bounds on its ratios."""
        return self._ratios if self._cells is None else self._ratios[self._cells.of_points]

    def bound_of(self, ratios: Array, objective: float) -> float:
        """Return the bound of any potentials with (points,) these ratios."""
        worst = self._of_cells(ratios)
        return float(self._bounds(np.array([objective]), [worst], np.arange(len(worst)))[0])

    def _of_cells(self, ratios: Array) -> Array:
        if self._cells is None:
            return ratios
        worst = np.zeros(len(self._cells.tolls))
        np.maximum.at(worst, self._cells.of_points, ratios)
        return worst

    def _bounds(self, objectives: Array, trials: Iterable[Array], cells: Array) -> Array:
        """Return the bounds of some mixtures. Each trial has their ratios on the `cells`."""
        tolls = None if self._cells is None else self._cells.tolls[cells]
        worsts, sums = zip(*(_survey(ratios, tolls) for ratios in trials), strict=True)
        worst = np.array(self._ranks.max(np.array(worsts))).clip(1e-300)
        if tolls is None:
            return objectives / worst
        above = np.cumsum(self._ranks.sum(np.array(sums))[..., ::-1], axis=2)[..., ::-1]
        weighted, plain = above.swapaxes(0, 1)
        with_tolls = (objectives[:, None] - (weighted - _LEVELS * plain)) / _LEVELS
        return np.maximum(with_tolls.max(axis=1), objectives / worst)

    def add(self, u: Array, ratios: Array, objective: float) -> float:
        """Mix in potentials with (points,) these ratios. Return their own bound."""
        new = self._of_cells(ratios)
        is_first = self.proved <= 0
        old, shares = (new, _SHARES[-1:]) if is_first else (self._ratios, _SHARES)
        # A cell at which both ratios are low cannot count in any mixture.
        least = self._ranks.max(np.minimum(old, new).max(initial=0.0))
        (cells,) = np.nonzero(
            np.maximum(old, new) >= (least if self._cells is None else min(least, 1))
        )
        first, rise = old[cells], (new - old)[cells]
        trials = (first + share * rise for share in shares)
        objectives = self.objective + shares * (objective - self.objective)
        bounds = self._bounds(objectives, trials, cells)

        best = int(bounds.argmax())
        self.u *= 1 - shares[best]
        self.u += shares[best] * u
        self._ratios = old + shares[best] * (new - old)
        self.objective, self.proved = float(objectives[best]), float(bounds[best])
        return float(bounds[-1])
