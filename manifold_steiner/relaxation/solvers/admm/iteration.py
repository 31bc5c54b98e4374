"""The state of ADMM on the dual problem, max b·u with Gu = q and q ∈ cK^α, and its steps.

The linear step falls apart into one Laplace problem for each patch, zero on its border. It would
not in the norm of the projection alone, so a proximal term on the clusters that are split makes up
the difference. Such a term leaves ADMM convergent.
"""

import numpy as np

from ....problem.tariff import Tariff
from ....support.arrays import Array, expand
from ....support.lanes import padded
from ....support.team import Team
from ...clusters import Clusters
from ...discrete import DiscreteProblem, Start, SubsetFlux
from ...subsets.gauge import axes, make_gauge, pad
from ...subsets.projection import in_use, make_active_sets, make_scratch
from ..cholesky import numeric
from . import kernels
from .choosing import Chooser
from .layout import lay_out

_SEARCH_SLACK = 1e-3  # while iterating, a subset violated by less can wait; ratios are always exact


def _scales(clusters: Clusters, tariff: Tariff) -> tuple[Array, Array]:
    """The weights of `Plan`. A cluster's gradient is about as large as the price of its mass.

    Dividing its penalty by that keeps all violations in proportion. Within a patch the weights must
    go as the masses, and sum to no less than the weight above: `_lift` makes up the difference.
    """
    scales = np.where(clusters.totals > 0, tariff.price(clusters.totals), 0.0)
    scales, passed = scales.reshape(-1, clusters.width), np.ones(len(clusters.splits))
    for patch, above in enumerate(clusters.splits[1:], 1):
        passed[patch] = min(scales.flat[above] / scales[patch].sum(), 1.0)
        scales[patch] = clusters.shares[patch] * scales.flat[above] / passed[patch]
    return scales, passed


class Iteration:
    """Arrays over points or rows are in the layout's order, unless a method says otherwise."""

    unknowns = None  # v is the sum of the multipliers

    def __init__(
        self, problem: DiscreteProblem, stiffness: float, start: Start | None, team: Team
    ) -> None:
        self.problem, self._team, patches = problem, team, problem.layout
        self._layout = layout = lay_out(problem, patches, team.size)
        self._top_rows = np.flatnonzero(layout.row_shares == team.size)
        self.weights, self.costs = problem.weights[layout.points], problem.costs[layout.points]
        self.penalties = stiffness / problem.extent / self.costs

        clusters, count, width = (
            patches.clusters,
            len(layout.points),
            padded(patches.clusters.width),
        )
        self._lanes = int(np.diff(layout.lanes.starts).max()) * clusters.width
        scales, passed = _scales(clusters, problem.tariff)
        tables = map(pad, (clusters.totals.reshape(scales.shape), scales, clusters.shares))
        self._plan = kernels.Plan._make([layout.lanes, layout.stencils, *tables, passed])
        self.u = np.zeros((len(layout.number) + 1, width))
        z = np.zeros((layout.lanes.starts[-1], problem.dimension, width))
        active, rest = (
            make_active_sets(count, problem.dimension, self._lanes),
            np.zeros(count, np.int8),
        )
        self.state = kernels.State(self.u, z, active, self.costs, self.weights.copy(), rest)

        loaded, self._chooser = np.flatnonzero(problem.supply.any(axis=1)), None
        if problem.choice is not None:
            loaded, places = np.unique(problem.choice[1], return_inverse=True)
        self._terminals, self._supply = layout.number[loaded], pad(problem.supply[loaded])
        if problem.choice is not None:
            amounts = None if start is None else start.amounts
            self._chooser = Chooser(problem.choice[0], places, self._supply, scales[0], amounts)
        self._load_patches = patches.free.indices[loaded]
        self._mine = layout.row_shares[self._terminals] % team.size == np.arange(team.size)[:, None]
        self._load()
        self._workers = [self._worker(*run) for run in layout.runs]
        if start is not None:
            self._resume(start)

    def _load(self) -> None:
        loads = self._supply * self._plan.scales[self._load_patches]
        loads -= self._plan.shares[self._load_patches] * loads.sum(axis=1, keepdims=True)
        self._loads = [(self._terminals[chosen], loads[chosen]) for chosen in self._mine]

    def _worker(self, begin: int, end: int) -> kernels.Worker:
        problem, plan, dims = self.problem, self._plan, axes(self.problem.dimension)
        if problem.layout.is_single:
            gauge = make_gauge(problem.masses, problem.tariff, problem.dimension)
            scales = plan.scales[0, : problem.sources]
        else:  # both are filled in at each point
            gauge = make_gauge(
                np.ones(self._lanes), problem.tariff, problem.dimension, listing=False
            )
            scales = np.zeros(self._lanes)
        scratch = make_scratch(self.state.active, gauge._replace(slack=_SEARCH_SLACK), scales)
        field = np.zeros((problem.dimension + 4, scratch.q.shape[1]))[: problem.dimension]
        return kernels.Worker(dims, begin, end, scratch, field, np.zeros(self.u.shape))

    def _resume(self, start: Start) -> None:
        """Take over a start, given in the problem's order."""
        layout, active = self._layout, self.state.active
        if start.penalties is not None:
            self.penalties = start.penalties[layout.points]
        if start.potentials is not None:
            values, merged = start.potentials, self.problem.merged
            if merged is not None:
                values = values[np.unique(merged, return_index=True)[1]]
            local = start.cover is not None
            self.u[layout.number] = pad(self.problem.layout.gather(values) if local else values)
        parts = start.parts.inherit(layout.points, len(layout.points))
        _, slots = expand(np.bincount(parts.points, minlength=len(layout.points)))
        fits = slots < len(active.psi) - 1
        parts, slots = parts.take(fits), slots[fits]
        active.filled[:] = np.bincount(parts.points, minlength=len(layout.points))
        subsets = parts.subsets
        if start.cover is not None:
            before, subsets = (
                start.cover[layout.points],
                np.zeros((len(slots), active.subsets.shape[2]), np.int64),
            )
            old = (
                before.indptr.astype(np.int64),
                before.indices.astype(np.int32),
                np.ascontiguousarray(parts.subsets),
            )
            kernels.widen(self._plan, parts.points, old, subsets)
        active.subsets[slots, parts.points] = subsets
        active.psi[slots, parts.points] = parts.psi / self.penalties[parts.points, None]
        active.limits[slots, parts.points] = parts.limits
        self._team.run(lambda k: kernels.restart(self._workers[k], self._plan, self.state))

    def set_penalties(self, penalties: Array) -> None:
        """Change r, keeping q and the flux ry, and factor GᵀWrG."""
        layout, factors = self._layout, self.penalties / penalties
        self.penalties = penalties
        self.state.stiffness[:] = self.weights * penalties

        def factorise(share: int) -> None:
            numeric.factorise(
                layout.factor, layout.panels[share], layout.stencils, self.state.stiffness
            )

        def prepare(share: int) -> None:
            kernels.rescale(self._workers[share], self._plan, self.state, factors)
            factorise(share)
            self._workers[share].right.fill(0.0)
            self._update(share, 0.0)

        self._team.run(prepare)
        factorise(-1)
        if self._chooser is not None:
            right, panels = np.zeros(self.u.shape), np.sort(np.concatenate(layout.panels))
            right[self._terminals] = self._chooser.probe - self._chooser.probe.mean(axis=0)
            response = np.zeros(self.u.shape)
            numeric.forward(layout.factor, panels, right)
            numeric.backward(layout.factor, panels, right, response)
            self._chooser.calibrate(response[self._terminals])

    def step(self) -> None:
        """One iteration."""
        first, *others = (worker.right for worker in self._workers)
        factor, top = self._layout.factor, self._layout.panels[-1]
        for right in others:
            first[self._top_rows] += right[self._top_rows]
            right[self._top_rows] = 0.0
        numeric.forward(factor, top, first)
        numeric.backward(factor, top, first, self.u)
        if self._chooser is None:
            return self._team.run(self._step)
        self._team.run(self._substitute)
        self._chooser.step(self.u[self._terminals])
        self._load()
        return self._team.run(lambda share: self._update(share, kernels.OVER_RELAXATION))

    def _substitute(self, share: int) -> None:
        layout = self._layout
        numeric.backward(layout.factor, layout.panels[share], self._workers[share].right, self.u)

    def _step(self, share: int) -> None:
        self._substitute(share)
        self._update(share, kernels.OVER_RELAXATION)

    def _update(self, share: int, relaxation: float) -> None:
        worker, (rows, supply) = self._workers[share], self._loads[share]
        worker.right[rows] += supply
        kernels.sweep(worker, self._plan, self.state, relaxation)
        numeric.forward(self._layout.factor, self._layout.panels[share], worker.right)

    def objective(self, u: Array) -> float:
        if self._chooser is not None:
            return self._chooser.value(u[self._terminals])
        return float((u[self._terminals] * self._supply).sum())

    def ratios(self, floor: float) -> Array:
        """(points,) the exact worst ratio of Gu, or `floor` where that is greater."""
        ratios = np.empty(len(self.costs))

        def measure(share: int) -> None:
            worker = self._workers[share]
            exact = worker.scratch._replace(gauge=worker.scratch.gauge._replace(slack=0.0))
            kernels.measure(worker._replace(scratch=exact), self._plan, self.state, floor, ratios)

        self._team.run(measure)
        return ratios

    def test_field(self, u: Array) -> Array:
        """Gu of one global patch, shape (points, dimension, sources), in the problem's order."""
        problem = self.problem
        gradients = problem.gradient @ u[self._layout.number, : problem.sources]
        return gradients.reshape(-1, problem.dimension, problem.sources)

    def flux(self) -> tuple[Array, Array]:
        return kernels.flux_and_density(self.state.active, self.penalties, self.costs)

    def leaks(self) -> Array:
        """(patches,) how much of a unit flux fails to balance on the border of each."""
        leaks = np.zeros((self._team.size, len(self._plan.masses)))
        if not self.problem.layout.is_single:
            self._team.run(
                lambda k: kernels.leaks(self._workers[k], self._plan, self.state, leaks[k])
            )
        return leaks.sum(axis=0)

    def export(self, u: Array) -> Start:
        """The potentials u with the present multipliers and penalties, in the problem's order."""
        order, used = self._layout.points, in_use(self.state.active)
        psi = used.psi * self.penalties[used.points, None]
        penalties = np.empty(len(order))
        penalties[order] = self.penalties
        potentials = u[self._layout.number, : self.problem.layout.clusters.width]
        parts = SubsetFlux(order[used.points], used.subsets, psi, used.limits)
        amounts = None if self._chooser is None else self._chooser.amounts
        return Start(parts, potentials, penalties, amounts=amounts)
