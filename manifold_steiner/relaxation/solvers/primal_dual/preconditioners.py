"""The two ways to choose the steps T and Σ, and to keep the flux on Av = b."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....support.arrays import Array, Sparse
from ....support.parallel import Ranks
from .algebra import Columns, LinearSolver, Operator
from .shares import Share

# Σ times the flux through a point. A smaller one moves the flux faster, and the test field slower.
_LEVEL = 0.2
_RELAXATION = 1.8  # it saves about half of the iterations
_SHIFT = 1e-10  # of the diagonal of ATAᵀ, whose rows may be dependent
_IDLE = 1e-2  # an unknown without energy takes steps as if it had this share of its neighbours'


def _powers(matrix: Sparse, power: float) -> Sparse:
    """Return the magnitudes of the entries, raised to a power."""
    powers = abs(matrix)
    powers.data **= power
    return powers


def _inverse(values: Array) -> Array:
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values > 0)


class Preconditioner(ABC):
    """One rank's part of the steps, and of the multipliers λ of Av = b. Methods are collective."""

    unknown_steps: Array  # T, (unknowns,)
    point_steps: Array  # Σ, (points,) one number for a point's whole block, or it is no projection
    relaxation = 1.0  # the factor on each whole iteration, below 2
    follows_flux = False  # whether `renew` changes the steps

    def __init__(self, share: Share, ranks: Ranks) -> None:
        self._share, self._ranks = share, ranks
        unknowns, sources = len(share.unknowns), len(share.masses)
        self.divergence = Operator(share.divergence, unknowns, ranks)
        self.multipliers = Columns(len(share.rows), sources, ranks)
        self.reaction = Columns(unknowns, sources, ranks)  # Aᵀλ
        self._excess = Columns(len(share.rows), sources, ranks)

    def _operator(self, rows: Sparse) -> Operator:
        return Operator(rows, len(self._share.unknowns), self._ranks)

    def excess(self, flux: Columns) -> Array:
        """Return Av − b, with zero in the rows that are waived. The next call overwrites it."""
        self.divergence.apply(flux, self._excess)
        self._excess.array -= self._share.supply
        self._excess.array *= self._share.binds
        return self._excess.array

    def renew(self, flux: Array) -> None:  # noqa: B027 - fixed steps have nothing to renew
        """Set the steps for a flux (points,) Σ_J ‖ψ_J‖."""

    @abstractmethod
    def constrain(self, stepped: Columns, ahead: Columns, before: Array) -> None:
        """Finish the step from the flux `before` to `stepped`, and set `ahead` to their
        extrapolation. The step so far is −T(Kᵀφ + Aᵀλ).
        """


class Diagonal(Preconditioner):
    """The printed (4.7). The constraint has only its multipliers, which take steps Σ̃ of their own.

    So a source is felt one cell farther in each iteration, which is slow on a graded mesh.
    """

    def __init__(self, share: Share, ranks: Ranks, gamma: float) -> None:
        super().__init__(share, ranks)
        column_sums = sum(
            self._operator(_powers(rows, 2 - gamma)).transpose_times(np.ones(rows.shape[0]))
            for rows in (share.pairing, share.divergence)
        )
        point_sums = _powers(share.pairing, gamma).sum(axis=1).reshape(-1, share.dimension)
        self.unknown_steps = _inverse(np.asarray(column_sums))
        self.point_steps = _inverse(point_sums.max(axis=1))
        self._row_steps = _inverse(_powers(share.divergence, gamma).sum(axis=1))[:, None]

    def constrain(self, stepped: Columns, ahead: Columns, before: Array) -> None:
        np.subtract(2 * stepped.array, before, out=ahead.array)
        self.multipliers.array += self._row_steps * self.excess(ahead)
        self.divergence.apply_transpose(self.multipliers, self.reaction)


class Projection(Preconditioner):
    """Each flux is projected on Av = b in the norm of T⁻¹, and the steps follow the flux.

    One solver of (A T Aᵀ) λ = Av − b serves all sources. It finds the change in λ, so that neither
    the shift of the diagonal nor an inexact solve moves the fixed point.
    """

    relaxation, follows_flux = _RELAXATION, True

    def __init__(self, share: Share, ranks: Ranks, parameters: Mapping[str, Any]) -> None:
        super().__init__(share, ranks)
        self._pairing_sizes = self._operator(abs(share.pairing))
        self._divergence_sizes = self._operator(abs(share.divergence))
        self._solver = LinearSolver(parameters, ranks)
        self._change = Columns(len(share.rows), len(share.masses), ranks)
        self._correction = Columns(len(share.unknowns), len(share.masses), ranks)
        self._matrices = self._excess.as_matrix(), self._change.as_matrix()
        self._waivers = _Waivers(share, ranks)

    def renew(self, flux: Array) -> None:
        share = self._share
        total = self._ranks.sum(flux @ share.weights) or 1.0  # before there is any flux
        mean = max(total, 1e-3) / share.extent
        self.point_steps = _LEVEL * share.costs / (share.weights * (flux + mean))
        self.unknown_steps = _inverse(self._stiffness())

        matrix = self.divergence.gram(self.unknown_steps)
        scales = matrix.getDiagonal()
        scales.array[:] = np.sqrt(_inverse(scales.array_r))
        matrix.diagonalScale(scales, scales)
        matrix.shift(_SHIFT)
        self._scales = np.array(scales.array_r)[:, None]
        self._solver.set_matrix(matrix)
        self._waivers.renew(self._solver)

    def _stiffness(self) -> Array:
        """Return T⁻¹: the row sums of |K|ᵀΣ|K|, which bound KᵀΣK.

        An unknown that has no energy, as at a vertex in `p2`, borrows from those in its rows of A.
        """
        pairing, divergence = self._pairing_sizes, self._divergence_sizes
        ones, steps = np.ones(len(self._share.unknowns)), self.point_steps
        own = pairing.transpose_times(np.repeat(steps, self._share.dimension) * pairing.times(ones))
        sizes = divergence.times(ones)
        of_rows = divergence.times(own) * _inverse(sizes)
        borrowed = divergence.transpose_times(of_rows)
        borrowed *= _inverse(divergence.transpose_times(np.ones(len(sizes))))
        return np.where(own > 0, own, _IDLE * borrowed)

    def constrain(self, stepped: Columns, ahead: Columns, before: Array) -> None:
        self.excess(stepped)[:] *= self._scales
        self._solver.solve(*self._matrices)
        self._waivers.release(self._change.array)
        self._change.array *= self._scales
        self.divergence.apply_transpose(self._change, self._correction)
        self.multipliers.array += self._change.array
        self.reaction.array += self._correction.array
        stepped.array -= self.unknown_steps[:, None] * self._correction.array
        np.subtract(2 * stepped.array, before, out=ahead.array)


class _Waivers:
    """Frees each source from the few rows that it waives, although all share one matrix.

    A solution gets that multiple of the responses to those rows which leaves it zero on them.
    """

    def __init__(self, share: Share, ranks: Ranks) -> None:
        self._ranks, self._binds = ranks, share.binds
        (self._own,) = np.nonzero(~share.binds.all(axis=1))
        self._numbers = share.rows[self._own]
        self._everywhere = np.concatenate(ranks.all(self._numbers))
        self._waived = ~self._gathered(share.binds)  # (rows that any source waives, sources)
        self._updates: list[Array] = []

    def _gathered(self, values: Array) -> Array:
        return np.concatenate(self._ranks.all(values[self._own]))

    def renew(self, solver: LinearSolver) -> None:
        if not len(self._everywhere):
            return
        units, responses = (
            Columns(len(self._binds), len(self._everywhere), self._ranks) for _ in range(2)
        )
        units.array[self._own] = self._numbers[:, None] == self._everywhere
        solver.solve(units.as_matrix(), responses.as_matrix())
        among = self._gathered(responses.array)
        self._updates = [
            responses.array[:, rows] @ np.linalg.inv(among[np.ix_(rows, rows)])
            for rows in self._waived.T
        ]

    def release(self, solutions: Array) -> None:
        if not self._updates:
            return
        values = self._gathered(solutions)
        for source, update in enumerate(self._updates):
            solutions[:, source] -= update @ values[self._waived[:, source], source]
        solutions *= self._binds
