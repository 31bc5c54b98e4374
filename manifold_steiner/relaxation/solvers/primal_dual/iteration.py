"""The iteration on one rank. Every method is collective."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....support.arrays import Array, lengths
from ....support.parallel import Ranks
from ...discrete import SubsetFlux
from ...subsets.projection import Effort, Projector, in_use
from .algebra import Columns, Operator
from .preconditioners import Preconditioner
from .shares import Share

_EFFORT = Effort(2, 8, 1e-9, 8)  # the scheme converges only with a nearly exact projection
_FIRST_RENEWAL = 25  # iterations; then the steps are renewed each time that the count has doubled


class Measures(NamedTuple):
    """Sums over one rank. Each residual is weighed by its multiplier, which makes it an energy."""

    energy: float  # Σ w c m(J)^α ‖ψ_J‖
    dual_value: float  # b·u
    primal: float  # by how much Av = b and Bv = Σ ψ_J fail
    dual: float  # by how much Aᵀu = Kᵀφ fails


class Iterate(NamedTuple):
    """One rank's part of a solution."""

    parts: SubsetFlux
    potentials: Array
    unknowns: Array
    test_field: Array


class PrimalDualIteration:
    def __init__(
        self, make: Callable[[Share, Ranks], Preconditioner], share: Share, ranks: Ranks
    ) -> None:
        self._share, self._preconditioner = share, make(share, ranks)
        self._pairing = Operator(share.pairing, len(share.unknowns), ranks)
        unknowns, rows, sources = len(share.unknowns), share.pairing.shape[0], len(share.masses)
        self._pull, self._stepped, self._ahead = (
            Columns(unknowns, sources, ranks) for _ in range(3)
        )
        self._field, self._push = (Columns(rows, sources, ranks) for _ in range(2))
        self._flux = np.zeros((unknowns, sources), order="F")
        self._projected = np.zeros((rows, sources), order="F")  # the last φ that is in cK^α
        self._project = Projector(share.costs, share.dimension, share.masses, share.tariff)
        self._done, self._renewal = 0, _FIRST_RENEWAL
        self._preconditioner.renew(share.flux)
        self._take_steps()
        if self._preconditioner.follows_flux:
            self._start_warm()

    def _take_steps(self) -> None:
        steps = self._preconditioner
        self._tau = steps.unknown_steps[:, None]
        self._sigma = np.repeat(steps.point_steps, self._share.dimension)[:, None]

    def _start_warm(self) -> None:
        """Take φ from the last mesh, and fit v to its fluxes by one step of least squares."""
        share, shape = self._share, self._field.array.shape
        self._field.array[:] = share.test_field.reshape(shape)
        wanted = np.repeat(share.weights, share.dimension)[:, None] * share.fluxes.reshape(shape)
        self._push.array[:] = self._sigma * wanted
        self._pairing.apply_transpose(self._push, self._pull)
        self._flux[:] = self._tau * self._pull.array

    def _renew(self) -> None:
        parts, before = self._parts(), self._preconditioner.point_steps
        self._preconditioner.renew(np.bincount(parts.points, lengths(parts.psi), len(before)))
        self._take_steps()
        self._project.active.psi[:] *= (self._preconditioner.point_steps / before)[:, None]

    def _step(self) -> None:
        steps, field = self._preconditioner, self._field.array
        self._pairing.apply_transpose(self._field, self._pull)
        self._pull.array += steps.reaction.array
        np.subtract(self._flux, self._tau * self._pull.array, out=self._stepped.array)
        steps.constrain(self._stepped, self._ahead, self._flux)

        self._pairing.apply(self._ahead, self._push)
        np.add(field, self._sigma * self._push.array, out=self._projected)
        self._project(self._at_points(self._projected), _EFFORT)
        self._flux += steps.relaxation * (self._stepped.array - self._flux)
        field += steps.relaxation * (self._projected - field)

    def _at_points(self, field: Array) -> Array:
        """Return a view (points, dimension, sources) of an array with a column for each source."""
        return field.T.reshape(field.shape[1], -1, self._share.dimension).transpose(1, 2, 0)

    def _parts(self) -> SubsetFlux:
        """Return the ψ_J. The projection's corrections are those times Σ and the weights."""
        points, subsets, corrections, limits = in_use(self._project.active)
        scales = self._preconditioner.point_steps * self._share.weights
        return SubsetFlux(points, subsets, corrections / scales[points, None], limits)

    def advance(self, count: int) -> Measures:
        """Do so many iterations, and return the measures of the last."""
        for _ in range(count):
            if self._done == self._renewal and self._preconditioner.follows_flux:
                self._renew()
                self._renewal *= 2
            self._step()
            self._done += 1
        return self._measures()

    def _measures(self) -> Measures:
        share, steps, parts = self._share, self._preconditioner, self._parts()
        prices = share.weights * share.costs
        energy = prices[parts.points] * parts.limits @ lengths(parts.psi)
        dual_value = -np.vdot(steps.multipliers.array, share.supply)

        self._pairing.apply(self._stepped, self._push)
        summed = parts.summed(len(prices), len(share.masses)) * share.weights[:, None, None]
        mismatch = self._at_points(self._push.array) - summed
        primal = np.abs((mismatch * self._at_points(self._projected)).sum(axis=1)).sum()
        primal += np.abs(steps.excess(self._stepped) * steps.multipliers.array).sum()

        self._push.array[:] = self._projected
        self._pairing.apply_transpose(self._push, self._pull)
        dual = np.abs((self._pull.array + steps.reaction.array) * self._stepped.array).sum()
        return Measures(float(energy), float(dual_value), float(primal), float(dual))

    def collect(self, _: None) -> Iterate:
        potentials = -self._preconditioner.multipliers.array
        field = self._at_points(self._projected)
        return Iterate(self._parts(), potentials, self._stepped.array.copy(), field.copy())
