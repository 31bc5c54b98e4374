"""The state of ADMM on the dual problem, max b·u with Gu = q and q ∈ cK^α, and its steps.

The rows are renumbered for the factor, and the points sorted by the subtree that they touch. A
thread then runs its back substitution, its points and its forward substitution without meeting
another; only the few rows above the subtrees are solved serially.
"""

import numpy as np

from .._arrays import Array, expand
from .._compiled.lanes import padded
from .._compiled.team import Team
from .._discrete import DiscreteProblem, Parts, Start
from .._subsets.gauge import axes, make_gauge, pad
from .._subsets.projection import in_use, make_active_sets, make_scratch
from . import admm_kernels as kernels
from .cholesky import numeric
from .cholesky.symbolic import analyse, share_out, with_cliques

_SEARCH_SLACK = 1e-3  # while iterating; ratios are always exact
_POINT_WORK = 40  # a point costs about as much as this many entries of the factor


class Iteration:
    """Arrays over points or rows are in the internal order, unless a method says otherwise."""

    unknowns = None  # v is the sum of the multipliers

    def __init__(self, problem: DiscreteProblem, team: Team) -> None:
        assert problem.order is not None
        self.problem, self._team = problem, team
        self._dims = axes(problem.dimension)
        rows, blocks = kernels.extract_stencils(problem)
        self._structure, self._number = analyse(rows, problem.order)
        rows = self._number[rows]

        columns = self._structure.columns
        panel = np.searchsorted(columns, rows.min(axis=1), side="right") - 1
        work = np.diff(self._structure.offsets) + _POINT_WORK * np.bincount(
            panel, minlength=len(columns) - 1
        )
        share = share_out(self._structure, work, team.size)
        *self._nodes, self._top = (np.flatnonzero(share == k) for k in range(team.size + 1))
        self._top_rows = np.flatnonzero(np.repeat(share, np.diff(columns)) == team.size)
        owner = share[panel] % team.size
        self._points = np.lexsort((panel, owner))
        ends = np.cumsum(np.bincount(owner, minlength=team.size)).tolist()
        self._ranges = list(zip([0, *ends], ends, strict=False))
        self._stencils = kernels.Stencils(rows[self._points], blocks[self._points])
        self._structure = with_cliques(self._structure, self._stencils.rows)

        count, width = len(rows), padded(problem.sources)
        self.weights, self.costs = problem.weights[self._points], problem.costs[self._points]
        # A light source has small gradients. Dividing its penalty by their scale keeps its
        # violations small in proportion, and the factor still serves all sources.
        scales = problem.masses**problem.alpha
        self.penalties = np.ones(count)
        self.state = kernels.State(
            np.zeros((count, problem.dimension, width)),
            make_active_sets(count, problem.dimension, problem.sources, scales),
            self.costs,
            self.weights.copy(),
            np.zeros(count, np.int8),
        )
        self.u = np.zeros((len(self._number), width))
        terminals = np.flatnonzero(problem.supply.any(axis=1))
        self._terminals, self._supply = self._number[terminals], pad(problem.supply[terminals])
        row_share = share[np.searchsorted(columns, self._terminals, side="right") - 1] % team.size
        self._loads = [
            (self._terminals[row_share == k], self._supply[row_share == k] * pad(scales))
            for k in range(team.size)
        ]
        self._values = np.zeros(self._structure.offsets[-1] + numeric.slack(self._structure))
        self._right = [np.zeros(self.u.shape) for _ in range(team.size)]
        self._scratch = [make_scratch(self.state.active, width) for _ in range(team.size)]
        self._gauges = [
            make_gauge(problem.masses, problem.alpha, problem.dimension) for _ in range(team.size)
        ]

        self._rough_gauges = [gauge._replace(slack=_SEARCH_SLACK) for gauge in self._gauges]

    def resume(self, start: Start) -> None:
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
        kernels.restart(self._dims, self._stencils, self.state, self._scratch[0], self.u)

    def set_penalties(self, penalties: Array) -> None:
        """Change r, keeping q and the flux ry, and factor GᵀWrG."""
        kernels.rescale(self._dims, self.state, self._scratch[0], self.penalties / penalties)
        self.penalties = penalties
        self.state.stiffness[:] = self.weights * penalties

        def factorise(nodes: Array) -> None:
            numeric.factor(
                self._structure,
                nodes,
                *self._stencils,
                self.state.stiffness,
                self._values,
                grounded=True,
            )

        self._team.run(lambda share: factorise(self._nodes[share]))
        factorise(self._top)
        for right in self._right:
            right.fill(0.0)
        self._team.run(lambda share: self._update(share, 0.0))

    def step(self) -> None:
        """One iteration."""
        first = self._right[0]
        for right in self._right[1:]:
            first[self._top_rows] += right[self._top_rows]
            right[self._top_rows] = 0.0
        numeric.forward(self._structure, self._top, self._values, first)
        numeric.backward(self._structure, self._top, self._values, first, self.u)
        self._team.run(self._step)

    def _step(self, share: int) -> None:
        numeric.backward(
            self._structure, self._nodes[share], self._values, self._right[share], self.u
        )
        self._update(share, kernels.OVER_RELAXATION)

    def _update(self, share: int, relaxation: float) -> None:
        right = self._right[share]
        rows, supply = self._loads[share]
        right[rows] += supply
        kernels.sweep(
            self._ranges[share],
            self._dims,
            self._stencils,
            self.state,
            self._scratch[share],
            self._rough_gauges[share],
            self.u,
            right,
            relaxation,
        )
        numeric.forward(self._structure, self._nodes[share], self._values, right)

    def objective(self, u: Array) -> float:
        return float((u[self._terminals] * self._supply).sum())

    def ratios(self, floor: float) -> Array:
        """(points,) the exact worst ratio of Gu, or `floor` where that is greater."""
        ratios = np.empty(len(self.costs))
        self._team.run(
            lambda k: kernels.measure(
                self._ranges[k],
                self._dims,
                self._stencils,
                self._scratch[k],
                self._gauges[k],
                self.u,
                self.costs,
                floor,
                ratios,
            )
        )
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
        parts = Parts(self._points[points], subsets, psi * self.penalties[points, None])
        penalties = np.empty(len(self._points))
        penalties[self._points] = self.penalties
        return Start(parts, u[self._number, : self.problem.sources], penalties)
