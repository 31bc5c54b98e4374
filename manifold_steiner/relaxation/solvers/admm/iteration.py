"""The state of ADMM on the dual problem, max b·u with Gu = q and q ∈ cK^α, and its steps.

The rows are renumbered for the factor, and the points sorted by the subtree that they touch. A
thread then runs its back substitution, its points and its forward substitution without meeting
another; only the few rows above the subtrees are solved serially.
"""

from itertools import pairwise

import numpy as np

from ....support.arrays import Array, expand
from ....support.lanes import padded
from ....support.team import Team
from ...discrete import DiscreteProblem, Start, SubsetFlux
from ...subsets.gauge import axes, make_gauge, pad
from ...subsets.projection import in_use, make_active_sets, make_scratch
from ..cholesky import numeric
from ..cholesky.symbolic import analyse, share_out, with_cliques
from . import kernels

_SEARCH_SLACK = 1e-3  # while iterating, a subset violated by less can wait; ratios are always exact
_POINT_WORK = 40  # a point costs about as much as this many entries of the factor


class Iteration:
    """Arrays over points or rows are in the internal order, unless a method says otherwise."""

    unknowns = None  # v is the sum of the multipliers

    def __init__(
        self, problem: DiscreteProblem, stiffness: float, start: Start | None, team: Team
    ) -> None:
        assert problem.order is not None
        self.problem, self._team = problem, team
        rows, blocks = kernels.extract_stencils(problem)
        structure, self._number = analyse(rows, problem.order)
        rows, columns = self._number[rows], structure.columns

        panel = np.searchsorted(columns, rows.min(axis=1), side="right") - 1
        points_in_panel = np.bincount(panel, minlength=len(columns) - 1)
        work = np.diff(structure.offsets) + _POINT_WORK * points_in_panel
        share = share_out(structure, work, team.size)
        *self._nodes, self._top = (np.flatnonzero(share == k) for k in range(team.size + 1))
        self._top_rows = np.flatnonzero(np.repeat(share, np.diff(columns)) == team.size)
        owner = share[panel] % team.size
        self._points = np.lexsort((panel, owner))
        self._stencils = numeric.Stencils(rows[self._points], blocks[self._points])
        self._factor = numeric.make_factor(with_cliques(structure, self._stencils.rows), True)

        count, width = len(rows), padded(problem.sources)
        self.weights, self.costs = problem.weights[self._points], problem.costs[self._points]
        # A light source has small gradients. Dividing its penalty by their scale keeps its
        # violations small in proportion, and the factor still serves all sources.
        scales = problem.tariff.price(problem.masses)
        self.penalties = stiffness / problem.extent / self.costs
        self.u = np.zeros((len(self._number), width))
        active = make_active_sets(count, problem.dimension, problem.sources, scales)
        z, rest = np.zeros((count, problem.dimension, width)), np.zeros(count, np.int8)
        self.state = kernels.State(self.u, z, active, self.costs, self.weights.copy(), rest)
        terminals = np.flatnonzero(problem.supply.any(axis=1))
        self._terminals, self._supply = self._number[terminals], pad(problem.supply[terminals])
        row_share = share[np.searchsorted(columns, self._terminals, side="right") - 1] % team.size
        self._loads = [
            (self._terminals[row_share == k], self._supply[row_share == k] * pad(scales))
            for k in range(team.size)
        ]
        ends = np.cumsum(np.bincount(owner, minlength=team.size)).tolist()
        self._workers = [self._worker(*run) for run in pairwise([0, *ends])]
        if start is not None:
            self._resume(start)

    def _worker(self, begin: int, end: int) -> kernels.Worker:
        problem = self.problem
        gauge = make_gauge(problem.masses, problem.tariff, problem.dimension)
        scratch = make_scratch(self.state.active, gauge._replace(slack=_SEARCH_SLACK))
        return kernels.Worker(axes(problem.dimension), begin, end, scratch, np.zeros(self.u.shape))

    def _resume(self, start: Start) -> None:
        """Take over a start, given in the problem's order."""
        if start.penalties is not None:
            self.penalties = start.penalties[self._points]
        if start.potentials is not None:
            self.u[self._number] = pad(start.potentials)
        parts, active = start.parts.inherit(self._points, len(self._points)), self.state.active
        _, slots = expand(np.bincount(parts.points, minlength=len(self._points)))
        fits = slots < len(active.psi) - 1
        parts, slots = parts.take(fits), slots[fits]
        active.filled[:] = np.bincount(parts.points, minlength=len(self._points))
        active.subsets[slots, parts.points] = parts.subsets
        active.psi[slots, parts.points] = parts.psi / self.penalties[parts.points, None]
        active.limits[slots, parts.points] = parts.limits(self.problem)
        kernels.restart(self._workers[0], self._stencils, self.state)

    def set_penalties(self, penalties: Array) -> None:
        """Change r, keeping q and the flux ry, and factor GᵀWrG."""
        kernels.rescale(self._workers[0], self.state, self.penalties / penalties)
        self.penalties = penalties
        self.state.stiffness[:] = self.weights * penalties

        def factorise(nodes: Array) -> None:
            numeric.factorise(self._factor, nodes, self._stencils, self.state.stiffness)

        self._team.run(lambda share: factorise(self._nodes[share]))
        factorise(self._top)
        for worker in self._workers:
            worker.right.fill(0.0)
        self._team.run(lambda share: self._update(share, 0.0))

    def step(self) -> None:
        """One iteration."""
        first, *others = (worker.right for worker in self._workers)
        for right in others:
            first[self._top_rows] += right[self._top_rows]
            right[self._top_rows] = 0.0
        numeric.forward(self._factor, self._top, first)
        numeric.backward(self._factor, self._top, first, self.u)
        self._team.run(self._step)

    def _step(self, share: int) -> None:
        numeric.backward(self._factor, self._nodes[share], self._workers[share].right, self.u)
        self._update(share, kernels.OVER_RELAXATION)

    def _update(self, share: int, relaxation: float) -> None:
        worker, (rows, supply) = self._workers[share], self._loads[share]
        worker.right[rows] += supply
        kernels.sweep(worker, self._stencils, self.state, relaxation)
        numeric.forward(self._factor, self._nodes[share], worker.right)

    def objective(self, u: Array) -> float:
        return float((u[self._terminals] * self._supply).sum())

    def ratios(self, floor: float) -> Array:
        """(points,) the exact worst ratio of Gu, or `floor` where that is greater."""
        ratios = np.empty(len(self.costs))

        def measure(share: int) -> None:
            worker = self._workers[share]
            exact = worker.scratch._replace(gauge=worker.scratch.gauge._replace(slack=0.0))
            worker = worker._replace(scratch=exact)
            kernels.measure(worker, self._stencils, self.state, floor, ratios)

        self._team.run(measure)
        return ratios

    def test_field(self, u: Array) -> Array:
        """Gu, shape (points, dimension, sources), in the problem's order."""
        problem = self.problem
        gradients = problem.gradient @ u[self._number, : problem.sources]
        return gradients.reshape(-1, problem.dimension, problem.sources)

    def flux(self) -> tuple[Array, Array]:
        return kernels.flux_and_density(self.state.active, self.penalties, self.costs)

    def export(self, u: Array) -> Start:
        """The potentials u with the present multipliers and penalties, in the problem's order."""
        points, subsets, psi = in_use(self.state.active)
        parts = SubsetFlux(self._points[points], subsets, psi * self.penalties[points, None])
        penalties = np.empty(len(self._points))
        penalties[self._points] = self.penalties
        return Start(parts, u[self._number, : self.problem.sources], penalties)
