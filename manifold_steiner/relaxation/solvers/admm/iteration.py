"""The state of ADMM on the dual problem, max b·u with Gu = q and q ∈ cK^α, and its steps.

The linear step falls apart into one Laplace problem for each patch, zero on its border. It would
not in the norm of the projection alone, so a proximal term on the clusters that are split makes up
the difference. Such a term leaves ADMM convergent.
"""

from functools import cached_property

import numpy as np

from ....problem.tariff import Tariff
from ....support.arrays import Array, expand
from ....support.lanes import padded
from ....support.parallel import Ranks
from ....support.team import Team
from ...clusters import Clusters
from ...discrete import Start, SubsetFlux
from ...subsets.gauge import axes, make_gauge, pad
from ...subsets.projection import MOST_SLOTS, Effort, in_use, make_active_sets, make_scratch
from ..cholesky import numeric
from . import kernels
from .choosing import Chooser
from .points import SweepPlan, Worker
from .repair import Crew, Repair
from .subproblems import Answer, Subproblem

# Each projection starts from the last one, so two sweeps keep up with the iterate. A subset that is
# missing holds it back more. The accuracy is below the smallest gap that ADMM is asked for.
_EFFORT = Effort(searches=3, sweeps=2, accuracy=1e-6, resweeps=1)
# The search is the dearest step, so a point rests after one that found nothing. With local
# potentials, guesses do most of its work: that pays with many sources, but not with a few.
_GLOBAL_PACE = kernels.Pace(_EFFORT, rest=4)
_LOCAL_EFFORT = _EFFORT._replace(searches=1, guesses=2, skims=True, keeps=1.0)
_LOCAL_PACE = kernels.Pace(_LOCAL_EFFORT, rest=7, nap=3)
_WAKING = 4  # at first the potentials move far, so a rest is at most the iterations over this
_HASTE = 0.2  # by this, a cluster's weight grows with a higher power of its mass than its price
_LOCAL_SLOTS = 28  # guesses soon find a subset again; with fewer, the last violations linger


def _haste(clusters: Clusters, tariff: Tariff) -> Array:
    """Return (clusters,) a factor on the weight of each, which is greatest for the heaviest.

    The flux of a large cluster spreads wide and thin, so under the penalty of the small ones its
    potential would rise slowly. The more mass costs, the more of the bound waits for that.
    """
    if len(clusters.splits) == 1:
        return np.ones(len(clusters.totals))
    shares = clusters.totals / clusters.masses.sum()
    return len(clusters.masses) ** _HASTE * shares ** min(_HASTE, 1 - tariff.exponent())


def _scales(clusters: Clusters, tariff: Tariff) -> tuple[Array, Array]:
    """Return the weights of `SweepPlan`.

    A cluster's gradient is about as large as the price of its mass. Dividing its penalty by that
    keeps all violations in proportion. Within a patch the weights must go as the masses, and sum to
    no less than the weight above: `lift` makes up the difference.
    """
    scales = np.where(clusters.totals > 0, tariff.price(clusters.totals), 0.0)
    scales = (scales * _haste(clusters, tariff)).reshape(-1, clusters.width)
    passed = np.ones(len(clusters.splits))
    for patch, above in enumerate(clusters.splits[1:], 1):
        passed[patch] = min(scales.flat[above] / scales[patch].sum(), 1.0)
        scales[patch] = clusters.shares[patch] * scales.flat[above] / passed[patch]
    return scales, passed


class PotentialIteration:
    """One rank's part of ADMM.

    Its methods are collective, and its arrays are in the order of its layout.
    """

    unknowns = None  # v is the sum of the multipliers

    def __init__(self, subproblem: Subproblem, ranks: Ranks) -> None:
        self._layout = layout = subproblem.layout
        self._ranks, self._team, clusters = ranks, Team(len(layout.runs)), subproblem.clusters
        self.weights, self.costs, self.penalties = (
            subproblem.weights,
            subproblem.costs,
            subproblem.penalties,
        )
        self.cells = subproblem.cells
        count, _, dimension = layout.stencils.blocks.shape
        self._width, width = clusters.width, padded(clusters.width)
        self._top = numeric.TopSeparators(layout.structure, layout.panels[-1], ranks.adder)
        self._add_top_separators = ranks.adder(self._top.values_in(width))

        scales, passed = _scales(clusters, subproblem.tariff)
        tables = map(pad, (clusters.totals.reshape(scales.shape), scales, clusters.shares))
        self._plan = SweepPlan._make([layout.lanes, layout.stencils, *tables, passed])
        self._pace, self._steps = _GLOBAL_PACE if len(passed) == 1 else _LOCAL_PACE, 0
        self._base, self._change = np.zeros((2, len(layout.unknowns) + 1, width))
        slots = MOST_SLOTS if len(passed) == 1 else _LOCAL_SLOTS
        active = make_active_sets(count, dimension, subproblem.widest * clusters.width, slots)
        rest = np.zeros(count, np.int8)
        self.state = kernels.State(self._base, active, self.costs, self.weights.copy(), rest)

        self._terminals, supply, self._load_patches = subproblem.loads
        self._supply, self._chooser, threads = pad(supply), None, self._team.size
        if subproblem.choice is not None:
            amounts = None if subproblem.start is None else subproblem.start.amounts
            self._chooser = Chooser(*subproblem.choice, self._supply, scales[0], amounts)
        self._mine = layout.row_shares[self._terminals] % threads == np.arange(threads)[:, None]
        self._load()
        self._workers = [self._worker(subproblem, *run) for run in layout.runs]
        if subproblem.start is not None:
            self._resume(subproblem.start)

    @cached_property
    def _factor(self) -> numeric.Factor:
        return numeric.make_factor(self._layout.structure, self._layout.grounded)

    @property
    def u(self) -> Array:
        """(rows, width) the potentials of the last linear step, as a new array."""
        return self._potentials(slice(None))

    def _potentials(self, rows: Array | slice) -> Array:
        u = (1 - kernels.OVER_RELAXATION) * self._change[rows]
        u += self._base[rows]
        return u

    def _load(self) -> None:
        loads = self._supply * self._plan.scales[self._load_patches]
        loads -= self._plan.shares[self._load_patches] * loads.sum(axis=1, keepdims=True)
        self._loads = [(self._terminals[chosen], loads[chosen]) for chosen in self._mine]

    def _worker(self, subproblem: Subproblem, begin: int, end: int) -> Worker:
        dimension, lanes = self.state.active.psi.shape[2], subproblem.widest * self._width
        if len(self._plan.masses) == 1:
            gauge = make_gauge(subproblem.masses, subproblem.tariff, dimension)
            scales = self._plan.scales[0, :lanes]
        else:  # both are filled in at each point
            gauge = make_gauge(np.ones(lanes), subproblem.tariff, dimension, listing=False)
            scales = np.zeros(lanes)
        scratch = make_scratch(self.state.active, gauge, scales)
        field = np.zeros((dimension + 4, scratch.q.shape[1]))[:dimension]
        return Worker(axes(dimension), begin, end, scratch, field, np.zeros(self._base.shape))

    def _resume(self, start: Start) -> None:
        layout, active, parts = self._layout, self.state.active, start.parts
        if start.penalties is not None:
            self.penalties = start.penalties
        if start.potentials is not None:
            self._base[:-1, : self._width] = start.potentials
        _, slots = expand(np.bincount(parts.points, minlength=len(layout.points)))
        fits = slots < len(active.psi) - 1
        parts, slots = parts.take(fits), slots[fits]
        active.filled[:] = np.bincount(parts.points, minlength=len(layout.points))
        subsets = parts.subsets
        if start.cover is not None and len(self._plan.masses) > 1:
            before, subsets = start.cover, np.zeros((len(slots), active.subsets.shape[2]), np.int64)
            old = (
                before.indptr.astype(np.int64),
                before.indices.astype(np.int32),
                np.ascontiguousarray(parts.subsets),
            )
            kernels.widen(self._plan, parts.points, old, subsets)
        active.subsets[slots, parts.points] = subsets
        active.psi[slots, parts.points] = parts.psi / self.penalties[parts.points, None]
        active.offsets[slots, parts.points] = active.psi[slots, parts.points]  # so that q is Gu
        active.limits[slots, parts.points] = parts.limits

    def tolerate(self, slack: float) -> None:
        """Let the projections miss a subset that is violated by less. Ratios are always exact."""
        self._workers = [worker.with_slack(slack) for worker in self._workers]

    def set_penalties(self, penalties: Array) -> None:
        """Change r, keeping q and the flux ry, and factor GᵀWrG."""
        layout, factor, changes = self._layout, self._factor, self.penalties / penalties
        self.penalties = penalties
        self.state.stiffness[:] = self.weights * penalties
        matrix = layout.stencils, self.state.stiffness

        def prepare(share: int) -> None:
            kernels.rescale(self.state.active, *layout.runs[share], changes)
            numeric.factorise(factor, layout.panels[share], *matrix)
            self._workers[share].right.fill(0.0)
            self._update(share, 0.0)

        self._team.run(prepare)
        self._top.factorise(factor, *matrix)
        if self._chooser is not None:
            right = np.zeros(self._base.shape)
            panels = np.sort(np.concatenate(layout.panels))
            right[self._terminals] = self._chooser.probe - self._chooser.probe.mean(axis=0)
            response = np.zeros(self._base.shape)
            numeric.forward(factor, panels, right)
            numeric.backward(factor, panels, right, response)
            self._chooser.calibrate(response[self._terminals])

    def step(self) -> None:
        """Do one iteration."""
        self._steps += 1
        first, *others = (worker.right for worker in self._workers)
        factor, top, rows = self._factor, self._top.nodes, self._top.rows
        for right in others:
            first[rows] += right[rows]
            right[rows] = 0.0
        self._add_top_separators(first)
        numeric.forward(factor, top, first)
        self._solve_for(top, first)
        if self._chooser is None:
            return self._team.run(self._step)
        self._team.run(self._substitute)
        self._chooser.step(self._potentials(self._terminals))
        self._load()
        return self._team.run(lambda share: self._update(share, kernels.OVER_RELAXATION))

    def _substitute(self, share: int) -> None:
        self._solve_for(self._layout.panels[share], self._workers[share].right)

    def _solve_for(self, panels: Array, right: Array) -> None:
        """Substitute back for the change of u in some panels, and take that step."""
        numeric.backward(self._factor, panels, right, self._change)
        kernels.advance(self._layout.structure.columns, panels, self._base, self._change)

    def _step(self, share: int) -> None:
        self._substitute(share)
        self._update(share, kernels.OVER_RELAXATION)

    def _update(self, share: int, relaxation: float) -> None:
        worker, (rows, supply) = self._workers[share], self._loads[share]
        worker.right[rows] += supply
        (effort, rest, nap), longest = self._pace, self._steps // _WAKING
        pace = kernels.Pace(effort, min(rest, longest), min(nap, longest))
        kernels.sweep(worker, self._plan, self.state, pace, relaxation)
        numeric.forward(self._factor, self._layout.panels[share], worker.right)

    def objective(self, u: Array) -> float:
        if self._chooser is not None:
            return self._chooser.value(u[self._terminals])
        return float(self._ranks.sum((u[self._terminals] * self._supply).sum()))

    def ratios(self, u: Array, floor: float) -> Array:
        """Return (points,) the exact worst ratio of Gu, or `floor` where that is greater."""
        ratios = np.empty(len(self.costs))

        def measure(share: int) -> None:
            exact = self._workers[share].with_slack(0.0)
            kernels.measure(exact, self._plan, u, self.costs, floor, ratios)

        self._team.run(measure)
        return ratios

    def repair(self, u: Array, ratios: Array) -> Repair:
        """Return a repair of u, in place. `ratios` (points,) are no lower than those of u."""
        crew = Crew(self._team, self._workers, self._add_top_separators, self._ranks)
        return Repair(u, ratios, self.costs, self._ease, self._plan, self._layout, crew)

    @cached_property
    def _ease(self) -> Array:
        """(rows,) one over the Laplacian's diagonal, in the rows of the global patch."""
        rows = self._layout.stencils.rows[self._layout.lanes.starts[:-1]]
        blocks, diagonal = self._layout.stencils.blocks, np.zeros(self._base.shape)
        stiffness = np.einsum("pnk,pnk,p->pn", blocks, blocks, self.weights)
        diagonal[:, 0] = np.bincount(rows.ravel(), stiffness.ravel(), len(diagonal))
        self._add_top_separators(diagonal)
        return 1 / diagonal[:, 0].clip(1e-300)

    def flux(self) -> tuple[Array, Array]:
        return kernels.flux_and_density(self.state.active, self.penalties, self.costs)

    def _leaks(self) -> Array:
        """Return (patches,) how much of a unit flux fails to balance on the border of each."""
        leaks = np.zeros((self._team.size, len(self._plan.masses)))
        if len(self._plan.masses) > 1:
            self._team.run(
                lambda k: kernels.leaks(self._workers[k], self._plan, self.state, leaks[k])
            )
        return leaks.sum(axis=0)

    def export(self, u: Array) -> Answer:
        """Return the potentials u with the present multipliers and penalties.

        The factor is dropped, as it is the largest array, and `set_penalties` must come next.
        """
        vars(self).pop("_factor", None)
        points, subsets, psi, limits = in_use(self.state.active)
        parts = SubsetFlux(points, subsets, psi * self.penalties[points, None], limits)
        amounts = None if self._chooser is None else self._chooser.amounts
        found = Start(parts, u[:-1, : self._width], self.penalties, amounts=amounts)
        return Answer(self._layout.points, self._layout.unknowns, found, self._leaks())
