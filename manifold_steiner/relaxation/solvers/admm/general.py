"""The steps of ADMM where B is not the identity.

The linear step minimises ½‖Bv‖² in the weights W/r, plus a linear term, subject to Av = b. A stiff
augmented Lagrangian on that constraint makes the system positive definite, so that one Cholesky
factor serves all sources. A small update then frees each from its waived rows.
"""

import numpy as np
from scipy import sparse

from ....support.arrays import Array, Sparse, dissection_rank, expand
from ...discrete import DiscreteProblem, Start, SubsetFlux
from ...subsets.gauge import pad
from ...subsets.projection import Effort, Projector, in_use
from ...subsets.worst import worst_subsets
from ..cholesky import numeric
from ..cholesky.symbolic import analyse
from . import kernels
from .subproblems import Answer

# Relative to the energy's own scale at each row or unknown:
_CONSTRAINT = 1e6  # nearly exact in one step, yet leaves the factor ten digits
_DAMPING = 1e-5  # some fields have neither divergence nor mean
_EFFORT = Effort(1, 4, 1e-6, 4)  # one search in every iteration, as no point rests here


class GeneralIteration:
    """It has the methods of `PotentialIteration`. Its arrays are in the problem's own order."""

    cells = None  # its solution is no proof, so no cell pays a toll

    def __init__(self, problem: DiscreteProblem, stiffness: float, start: Start | None) -> None:
        assert problem.averaging is not None
        self.problem, self.weights, self.costs = problem, problem.weights, problem.costs
        unknowns = problem.divergence.shape[1]
        stacked = sparse.vstack(
            [problem.averaging, problem.divergence, sparse.eye_array(unknowns)], format="csr"
        )
        row, place = expand(np.diff(stacked.indptr))
        cliques = np.repeat(stacked.indices[stacked.indptr[:-1], None], place.max() + 1, axis=1)
        cliques[row, place] = stacked.indices
        blocks = np.zeros((*cliques.shape, 1))
        blocks[row, place, 0] = stacked.data
        links = sparse.triu(abs(stacked).T @ abs(stacked), 1, format="coo")
        order = np.argsort(dissection_rank(np.column_stack(links.coords), unknowns))
        structure, number = analyse(cliques, order)
        self._number = number[:-1]
        self._stencils = numeric.Stencils(
            number[cliques], np.arange(len(cliques), dtype=np.int32), blocks
        )
        self._factor = numeric.make_factor(structure, np.zeros(unknowns, bool))
        self._panels = np.arange(len(structure.parent))
        columns = np.argsort(self._number)
        self._averaging = problem.averaging[:, columns]
        self._divergence = problem.divergence.tocsr()[:, columns]
        self._pull = problem.pairing[:, columns].T.tocsr()

        self._project = Projector(problem.costs, problem.dimension, problem.masses, problem.tariff)
        self._q, self._y = np.zeros((2, len(self.weights), problem.dimension, problem.sources))
        self._v = np.zeros((unknowns, problem.sources))
        self.penalties = stiffness / problem.extent / self.costs
        # The multipliers of one mesh mean little on the next, but the penalties carry over.
        if start is not None and start.penalties is not None:
            self.penalties = start.penalties
        # The dual point is the multipliers of the rows with, below them, the test field.
        self.u = np.zeros((len(problem.supply) + problem.averaging.shape[0], problem.sources))
        self._multipliers = self.u[: len(problem.supply)]
        self._field = self.u[len(problem.supply) :].reshape(self._q.shape)

    @property
    def unknowns(self) -> Array:
        return self._v[self._number]

    def tolerate(self, slack: float) -> None:
        """Do nothing: its projections are always exact."""

    def set_penalties(self, penalties: Array) -> None:
        factors, active = self.penalties / penalties, self._project.active
        self._y *= factors[:, None, None]
        active.psi[: active.filled.max()] *= factors[:, None]
        self.penalties = penalties
        softness = np.repeat(self.weights / penalties, self.problem.dimension)
        squares = self._divergence.power(2)
        sizes = squares.sum(axis=1).clip(1e-300)
        scale = self._averaging.power(2).T @ softness
        # The unknowns at the vertices of `p2` have no energy of their own, and borrow their rows'.
        scale += squares.T @ ((squares > 0) @ scale / sizes)
        natural = (squares > 0) @ scale / sizes / 3
        self._damping = _DAMPING * (squares.T @ natural)
        self._stiffness = _CONSTRAINT * natural
        stiffness = np.concatenate([softness, self._stiffness, self._damping[self._number]])
        numeric.factorise(self._factor, self._panels, self._stencils, stiffness)
        self._releases = [self._release(rows) for rows in self.problem.waived]

    def _solve(self, right: Array) -> Array:
        wide = pad(right)
        solved = np.empty_like(wide)
        numeric.forward(self._factor, self._panels, wide)
        numeric.backward(self._factor, self._panels, wide, solved)
        return np.ascontiguousarray(solved[:, : right.shape[1]])

    def _release(self, rows: Array) -> tuple[Sparse, Array]:
        """Woodbury's update, which takes rows out of the factor: v += update @ block @ v."""
        block = self._divergence[rows]
        response = self._solve(block.T.toarray())
        slack = np.diag(1 / self._stiffness[rows])
        return block, response @ np.linalg.pinv(slack - block @ response)

    def step(self) -> None:
        supply, target = self.problem.supply, self._q - self._y
        right = self._divergence.T @ (self._multipliers + self._stiffness[:, None] * supply)
        right += self._damping[:, None] * self._v - self._pull @ target.reshape(-1, supply.shape[1])
        self._v = self._solve(right)
        for source, (block, update) in enumerate(self._releases):
            self._v[:, source] += update @ (block @ self._v[:, source])
        self._multipliers -= self._stiffness[:, None] * (self._divergence @ self._v - supply)
        for source, rows in enumerate(self.problem.waived):
            self._multipliers[rows, source] = 0.0
        self._field[:] = (
            target
            + (self._averaging @ self._v).reshape(target.shape) / self.penalties[:, None, None]
        )
        self._y += self._q + kernels.OVER_RELAXATION * (self._field - self._q)
        self._q[:] = self._y
        self._project(self._q, _EFFORT)
        self._y -= self._q

    def objective(self, u: Array) -> float:
        return float(np.vdot(u[: len(self._multipliers)], self.problem.supply))

    def ratios(self, u: Array, floor: float) -> Array:
        ratios = worst_subsets(self.test_field(u), self.problem.masses, self.problem.tariff)[0]
        return np.maximum(ratios / self.costs, floor)

    def test_field(self, u: Array) -> Array:
        """Return (points, dimension, sources) the test field of a dual point, as a view."""
        return u[len(self._multipliers) :].reshape(self._q.shape)

    def flux(self) -> tuple[Array, Array]:
        return kernels.flux_and_density(self._project.active, self.penalties, self.costs)

    def export(self, u: Array) -> Answer:
        points, subsets, psi, limits = in_use(self._project.active)
        parts = SubsetFlux(points, subsets, psi * self.penalties[points, None], limits)
        found = Start(parts, u[: len(self._multipliers)], self.penalties)
        return Answer(
            np.arange(len(self.costs)), np.arange(len(self._multipliers)), found, np.zeros(1)
        )
