"""The state of ADMM on the Dreyfus–Wagner inequalities, and its steps.

The functions w have two copies: their gradients q, which are projected on balls, and their values,
which are projected on the splits at each row. All functions share the penalties, so the linear step
has one factor, of the weighted Laplacian plus a diagonal.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....support.arrays import Array, expand
from ....support.team import Team
from ...discrete import SubsetFlux
from ...dreyfus_wagner.problem import RecursionProblem, RecursionStart, SplitUse
from ...dreyfus_wagner.table import (
    BLOCK,
    FunctionTable,
    greatest_shifts,
    in_blocks,
    offsets_for,
    runs_of,
)
from ...subsets.gauge import axes
from ..admm.layout import extract_stencils
from ..cholesky import numeric
from ..cholesky.symbolic import analyse
from . import gradients, splits

_SPARE_ENTRIES = 32  # in each row's list, beyond one for each subset
_LEAST_USE = 1e-4  # a flux or a split with less than this share of one network is not exported


class Penalties(NamedTuple):
    points: Array  # r
    rows: Array  # in the problem's order


@dataclass(frozen=True, eq=False)
class Survey:
    """What the iterate shows. Arrays are in the problem's order."""

    objective: float
    steepness: Array  # (subsets,) the greatest ‖∇w_J‖ / c
    lengths: Array  # (subsets,) ∫ c ‖flux‖
    split_use: Array  # (subsets,) the multipliers of the splits that each takes part in
    flux: Array  # (points,) Σ_J ‖flux‖
    branching: Array  # (rows,) the multipliers of the splits there


class SubsetIteration:
    """Functions with like detours share a block, so that whole blocks can rest."""

    def __init__(
        self, problem: RecursionProblem, start: RecursionStart, penalties: Penalties, threads: int
    ) -> None:
        self._problem, self._team = problem, Team(threads)
        self._lay_out()
        rows, subsets = len(self._number), len(problem.prices)
        self._order = np.argsort(start.detours, kind="stable")
        self._places = np.argsort(self._order)
        self._offsets, self._runs = offsets_for(self._places, rows), runs_of(rows, threads)
        w = in_blocks(start.potentials[np.ix_(self._nodes, self._order)])
        z = np.empty((len(w), len(problem.weights), problem.dimension, BLOCK))
        prices = in_blocks(problem.prices[None, self._order])[:, 0].copy()
        self._iterate = gradients.Block(w, w.copy(), np.zeros(w.shape), z, prices)
        self._lists = splits.make_lists(rows, subsets + _SPARE_ENTRIES)
        self._scratch = [splits.make_scratch(subsets, subsets + _SPARE_ENTRIES) for _ in self._runs]
        self._steepness, self._lengths = np.zeros((2, *prices.shape))
        # The objective reads each leaf's own function at the leaf, and the last at the root.
        self._end_subsets = np.append(1 << np.arange(problem.sources), subsets)
        self._end_rows = self._rows[np.append(problem.leaves, problem.root)]
        self._ends = self._offsets[self._end_subsets] + BLOCK * self._end_rows
        self._loads = np.append(-np.ones(problem.sources), 1.0)
        self._take_penalties(penalties)
        self.wake(np.ones(subsets, bool))
        self._resume(start)

    def _lay_out(self) -> None:
        """Analyse the matrix. Its diagonal part is one more point at each row."""
        problem = self._problem
        assert problem.order is not None
        nodes, blocks = extract_stencils(problem)
        rows, size = len(problem.order), nodes.shape[1]
        own_nodes = np.full((rows, size), rows, np.int32)
        own_blocks = np.zeros((rows, *blocks.shape[1:]))
        own_nodes[:, 0], own_blocks[:, 0, 0] = np.arange(rows), 1.0
        cliques = np.vstack([nodes, own_nodes])
        structure, number = analyse(cliques, problem.order)
        numbers = np.arange(len(cliques), dtype=np.int32)
        self._stencils = numeric.Stencils(number[cliques], numbers, np.vstack([blocks, own_blocks]))
        self._number, self._panels = number[:-1], np.arange(len(structure.parent))
        self._rows, self._nodes = number[problem.rows], problem.nodes[np.argsort(self._number)]
        self._factor = numeric.make_factor(structure, np.zeros(rows, bool))
        stiffness, anchors = np.empty(len(nodes)), np.empty(rows)
        dims = axes(problem.dimension)
        self._plan = gradients.GradientPlan(
            dims, number[nodes], blocks, problem.costs, stiffness, anchors
        )

    def _resume(self, start: RecursionStart) -> None:
        self._team.run(lambda k: gradients.begin(self._plan, self._iterate, self._awake[k]))
        parts, used, lists = start.parts, start.splits, self._lists
        block, lane = np.divmod(self._places[parts.subsets[:, 0] - 1], BLOCK)
        changes = parts.psi / self.penalties.points[parts.points, None]
        self._iterate.z[block, parts.points, :, lane] += changes
        rows = self._rows[used.nodes]
        order, counts = np.argsort(rows, kind="stable"), np.bincount(rows, None, len(lists.filled))
        entries = expand(counts)[1]
        fits = entries < lists.subsets.shape[1]
        order, at = order[fits], (rows[order[fits]], entries[fits])
        lists.filled[:] = counts.clip(max=lists.subsets.shape[1])
        lists.subsets[at], lists.parts[at] = used.subsets[order], used.parts[order]
        lists.multipliers[at] = used.weights[order] / self._plan.anchors[at[0]]

    def _table(self, blocks: Array) -> FunctionTable:
        return FunctionTable(blocks.reshape(-1), self._offsets, blocks.shape[1])

    def _by_subset(self, values: Array) -> Array:
        return values.ravel()[self._places]

    def wake(self, subsets: Array) -> None:
        """From now on, move only the blocks that hold a flagged subset. The others stay fixed."""
        places = np.append(self._places[subsets], self._places[self._end_subsets - 1])
        is_awake = np.bincount(places // BLOCK, minlength=len(self._iterate.w)) > 0
        blocks, threads = np.flatnonzero(is_awake), self._team.size
        self._awake = [blocks[k::threads].copy() for k in range(threads)]
        self._mobility = np.append(0.0, is_awake[self._places // BLOCK])
        for block in np.flatnonzero(~is_awake):
            self._iterate.copy[block] = self._iterate.w[block]

    @property
    def awake(self) -> int:
        """The number of functions that move."""
        return int(np.count_nonzero(self._mobility))

    def _take_penalties(self, penalties: Penalties) -> None:
        self.penalties = penalties
        self._plan.stiffness[:] = self._problem.weights * penalties.points
        self._plan.anchors[self._number] = penalties.rows

    def set_penalties(self, penalties: Penalties) -> None:
        """Change the penalties, keeping the copies and the multipliers, and factor the matrix."""
        plan, changes = self._plan, self.penalties.points / penalties.points
        old_anchors = plan.anchors.copy()
        self._take_penalties(penalties)
        splits.rescale(self._lists, old_anchors / plan.anchors)
        diagonal = np.append(plan.stiffness, penalties.rows)
        numeric.factorise(self._factor, self._panels, self._stencils, diagonal)
        self._team.run(lambda k: gradients.restart(plan, self._iterate, changes, self._awake[k]))
        self._team.run(self._push)

    def _push(self, share: int) -> None:
        right = self._table(self._iterate.right)
        splits.push(right, self._lists, self._runs[share], self._mobility, self._plan.anchors)

    def step(self, renews: bool) -> None:
        """Do one iteration. If it `renews`, it looks through all splits for those that matter."""
        copy, linear = self._table(self._iterate.copy), (self._factor, self._panels)

        def project(share: int) -> None:
            if renews:
                splits.renew(copy, self._lists, self._runs[share], self._scratch[share])
            splits.project(copy, self._lists, self._runs[share], self._mobility)
            self._push(share)

        np.add.at(self._iterate.right.reshape(-1), self._ends, self._loads)
        self._team.run(lambda k: gradients.step(self._plan, self._iterate, *linear, self._awake[k]))
        self._team.run(project)

    def survey(self) -> Survey:
        """Return the measures of the iterate. A function at rest keeps those that it had."""
        flux = np.zeros((self._team.size, len(self._plan.costs)))

        def measure(k: int) -> None:
            self._steepness[self._awake[k]] = self._lengths[self._awake[k]] = 0.0
            scratch = np.empty((2, BLOCK))
            found = gradients.Measures(self._steepness, self._lengths, flux[k], scratch)
            gradients.measure(self._plan, self._iterate, self._awake[k], found)

        self._team.run(measure)
        by_row, by_subset = np.zeros(len(self._number)), np.zeros(len(self._offsets))
        splits.add_up(self._lists, self._plan.anchors, by_row, by_subset)
        return Survey(
            objective=float(self._iterate.w.reshape(-1)[self._ends] @ self._loads),
            steepness=self._by_subset(self._steepness),
            lengths=self._by_subset(self._lengths),
            split_use=by_subset[1:],
            flux=flux.sum(axis=0) * self.penalties.points,
            branching=by_row[self._number],
        )

    def mended(self, factors: Array) -> tuple[Array, float]:
        """Return the shifts that make the functions obey the splits, once they are multiplied by
        `factors`; and the bound that they then give, if their gradients are feasible.
        """
        table = self._table(self._iterate.w)
        shifts = greatest_shifts(table, factors, self._end_rows[:-1], self._team)
        return shifts, float(factors[-1] * table.values[self._ends[-1]] + shifts[-1])

    def functions(self, factors: Array, shifts: Array) -> Array:
        """Return (nodes, subsets) each function times its factor, plus its shift."""
        found = np.empty((len(self._rows), len(self._order)))
        for block, first in zip(self._iterate.w, range(0, len(self._order), BLOCK), strict=True):
            own = self._order[first : first + BLOCK]
            found[:, own] = block[self._rows, : len(own)] * factors[own] + shifts[own]
        return found

    def fluxes(self) -> SubsetFlux:
        """Return the flux of each subset that is in use, at the points where it has one."""
        lengths, found = self._by_subset(self._lengths), []
        for column in np.flatnonzero(lengths >= _LEAST_USE * lengths.max()):
            (block, lane), price = divmod(self._places[column], BLOCK), self._problem.prices[column]
            y = gradients.multipliers(self._plan, self._iterate.z[block, :, :, lane], price)
            (points,) = np.nonzero(y.any(axis=1))
            psi, ones = y[points] * self.penalties.points[points, None], np.ones(len(points), int)
            found.append(SubsetFlux(points, (column + 1) * ones[:, None], psi, price * ones))
        return SubsetFlux.joined(found)

    def split_use(self) -> SplitUse:
        """Return the multipliers of the splits."""
        lists = self._lists
        at = expand(lists.filled)
        weights = lists.multipliers[at] * self._plan.anchors[at[0]]
        subsets, parts = lists.subsets[at].astype(np.int64), lists.parts[at].astype(np.int64)
        columns = self._nodes[at[0]], subsets, parts, weights
        is_used = weights > _LEAST_USE**2
        return SplitUse(*(column[is_used] for column in columns))
