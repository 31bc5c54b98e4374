"""The one problem that every scheme yields and every solver takes.

    minimise  Σ_q w_q c_q Ψ_α((B v_1)_q, …, (B v_n)_q)    subject to  A v_i = b_i

Its dual maximises Σ_i b_i·u_i subject to Aᵀu_i = BᵀWφ_i and φ_q ∈ c_q K^α.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from ..problem.tariff import Tariff
from ..support.arrays import Array, Sparse, expand, group, lengths
from .subsets.gauge import unpack


@dataclass(frozen=True, eq=False)
class DiscreteProblem:
    divergence: Sparse  # A, (rows, unknowns)
    supply: Array  # b, (rows, sources)
    averaging: Sparse | None  # B, (points × dimension, unknowns); None is the identity
    weights: Array  # w, (points,)
    costs: Array  # c, (points,)
    masses: Array  # (sources,)
    tariff: Tariff
    redundant: Array  # rows of A that the others imply
    waived: tuple[Array, ...] = ()  # for each source, the rows of A that do not bind it
    order: Array | None = None  # the rows of A, in an order that eliminates them with little fill

    @property
    def sources(self) -> int:
        return len(self.masses)

    @property
    def dimension(self) -> int:
        matrix = self.averaging
        rows = self.divergence.shape[1] if matrix is None else matrix.shape[0]
        return rows // len(self.weights)

    @cached_property
    def extent(self) -> float:
        """The measure over which the flux may spread. It never fills a cell above unit size."""
        return float(self.weights.clip(max=1).sum())

    @cached_property
    def pairing(self) -> Sparse:
        """WB: the energy is the largest φ·WBv."""
        weights = sparse.diags_array(np.repeat(self.weights, self.dimension), format="csr")
        return weights if self.averaging is None else weights @ self.averaging

    @cached_property
    def gradient(self) -> Sparse:
        """G = W⁻¹Aᵀ, which gives φ from u where B is the identity."""
        inverse = sparse.diags_array(np.repeat(1 / self.weights, self.dimension))
        return (inverse @ self.divergence.T).tocsr()

    def binding_rows(self, source: int) -> Array:
        """The rows of A that bind a source, less the redundant ones."""
        keep = np.ones(len(self.supply), bool)
        keep[self.redundant] = False
        if self.waived:
            keep[self.waived[source]] = False
        return np.flatnonzero(keep)


@dataclass(frozen=True, eq=False)
class SubsetFlux:
    """The paper's ψ_J (4.4), for the pairs of a point and a subset that are in use."""

    points: Array  # (parts,)
    subsets: Array  # (parts, words)
    psi: Array  # (parts, dimension)

    def take(self, chosen: Array) -> "SubsetFlux":
        return SubsetFlux(self.points[chosen], self.subsets[chosen], self.psi[chosen])

    def inherit(self, donors: Array, old_points: int) -> "SubsetFlux":
        """Give each new point q the parts of the old point `donors[q]`."""
        starts, members = group(self.points, old_points)
        points, k = expand(np.diff(starts)[donors])
        chosen = members[starts[donors[points]] + k]
        return SubsetFlux(points, self.subsets[chosen], self.psi[chosen])

    def energies(self, problem: DiscreteProblem) -> tuple[Array, Array, Array]:
        """The first part with each distinct subset, the subset of each part, and their energies."""
        keys = self.subsets[:, 0]
        if self.subsets.shape[1] > 1:
            keys = np.ascontiguousarray(self.subsets).view(f"V{8 * self.subsets.shape[1]}").ravel()
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        energies = self.densities(problem) * problem.weights[self.points]
        return first, which, np.bincount(which, energies)

    def limits(self, problem: DiscreteProblem) -> Array:
        """(parts,) m(J)^α."""
        members = unpack(self.subsets, problem.sources)
        return problem.tariff.price(np.einsum("pj,j->p", members, problem.masses))

    def densities(self, problem: DiscreteProblem) -> Array:
        """(parts,) c m(J)^α ‖ψ_J‖."""
        return problem.costs[self.points] * self.limits(problem) * lengths(self.psi)


@dataclass(frozen=True, eq=False)
class Solution:
    energy: float
    potentials: Array  # u, (rows, sources)
    parts: SubsetFlux
    converged: bool  # false if the solver was stopped short of its goal
    iterations: int = 0
    unknowns: Array | None = None  # v, (unknowns, sources), where the solver has it
    cones: int | None = None  # in the last conic model
    penalties: Array | None = None  # (points,) ADMM's r, for its warm start

    def density(self, problem: DiscreteProblem) -> Array:
        """(points,) the energy per unit measure."""
        return np.bincount(self.parts.points, self.parts.densities(problem), len(problem.weights))

    def carried(self, donors: Array, old_points: int) -> "Start":
        """Give each point q of the next mesh the parts and the penalty of the point `donors[q]`."""
        penalties = None if self.penalties is None else self.penalties[donors]
        return Start(self.parts.inherit(donors, old_points), None, penalties)

    def flux(self, problem: DiscreteProblem) -> Array:
        """(points, dimension, sources) Bv, which is Σ_{J∋i} ψ_J for source i."""
        parts = self.parts
        flux = np.empty((len(problem.weights), problem.dimension, problem.sources))
        for source, inside in enumerate(unpack(parts.subsets, problem.sources).T):
            for axis in range(problem.dimension):
                flux[:, axis, source] = np.bincount(
                    parts.points[inside], parts.psi[inside, axis], len(flux)
                )
        return flux


@dataclass(frozen=True, eq=False)
class Start:
    """What a solution on the last mesh says of the next one."""

    parts: SubsetFlux
    potentials: Array | None = None
    penalties: Array | None = None


@dataclass(frozen=True)
class Goal:
    """When a solver stops."""

    tolerance: float = 1e-5  # relative
    enough: float = np.inf  # a proved dual value at which to stop at once
    iterations: int = 600  # the most that ADMM spends on this goal
    final: bool = True  # if not, a solve that cannot reach `enough` may be left rough
    stopped: Callable[[], bool] = field(default=lambda: False)  # polled: time is up, or a signal


class Minimiser(Protocol):
    def run(self, goal: Goal) -> Solution:
        """Minimise. A second call goes on from the first."""
